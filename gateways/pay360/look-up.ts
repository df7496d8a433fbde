import { z } from 'zod';
import type { GatewayRequest, GatewayTrace, LookupResult, ReportedRefund, Unknown, Verdict } from '../gateway.js';
import { lenient, minorUnitsOf, replyText, type Unanswered } from '../replies.js';
import { unknown } from '../results.js';
import type { Pay360Api } from './api.js';
import { isHeld, savedInstrument, type TransactionRecord, TYPES_BY_OPERATION, verdictOf } from './mapping.js';
import { usesHostedPage } from './requests.js';

type Finding = Verdict | Unknown;
type Records = TransactionRecord[] | Unanswered;

/** One reference can have several transactions. The one that speaks for it is the first in this order. */
const PRECEDENCE = ['PAID', 'AUTHORISED', 'UNKNOWN', 'PENDING', 'HARD_DECLINE', 'SOFT_DECLINE'];

const sessionStatusSchema = z.object({
  hostedSessionStatus: z.object({
    sessionState: z.string(),
    transactionState: lenient(z.object({ id: replyText, transactionState: replyText })),
  }),
});
const ENDED_PAGE_STATES = ['TERMINATED', 'EXPIRED'];
const UNPAID_PAGE_STATES = ['NOT_SUBMITTED', 'FAILED', 'EXPIRED', 'CANCELLED'];

export async function lookUp(
  api: Pay360Api,
  request: GatewayRequest,
  known: GatewayTrace,
  trustNotFound: boolean,
): Promise<LookupResult> {
  const session = known.data?.session;
  const result =
    usesHostedPage(request) && session !== undefined
      ? await searchPage(api, request, known, session)
      : await search(api, request, known);
  return result.outcome === 'NOT_FOUND' && !(trustNotFound && known.gatewayId === undefined)
    ? unknown('Pay360 lists nothing with this reference. Check in its portal, then resolve it.', 'not_listed')
    : result;
}

async function search(api: Pay360Api, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  const records = await findRecords(api, request, known);
  if (!Array.isArray(records)) return records;
  const best = strongest(request, records);
  if (best) return withFollowUps(api, request, best.record, best.finding);
  // A capture or void is looked for on its hold, which Pay360 has just shown.
  const { operation, original } = request;
  const isOnHold = (operation === 'CAPTURE' || operation === 'VOID') && original?.gatewayId !== undefined;
  return isOnHold ? { outcome: 'NOT_FOUND', evidence: original.reference } : { outcome: 'NOT_FOUND' };
}

/** Only the session's own word shows that a page went unpaid. A search that finds nothing may be lagging. */
async function searchPage(
  api: Pay360Api,
  request: GatewayRequest,
  known: GatewayTrace,
  session: string,
): Promise<LookupResult> {
  // Read before the transactions: a page that has ended can add none afterwards.
  const read = await api.read(sessionStatusSchema, { area: 'sessions', path: `${encodeURIComponent(session)}/status` });
  const page = 'value' in read ? read.value?.hostedSessionStatus : undefined;
  const { id, transactionState = '' } = page?.transactionState ?? {};
  const namedId = id ?? (await paymentIdOf(api, known));
  if (typeof namedId === 'object') return namedId;
  const named = await readEach(api, namedId === undefined ? [] : [namedId]);
  if (!Array.isArray(named)) return named;

  let best = strongest(request, named);
  if (best?.finding.outcome !== 'PAID') {
    const listed = await findRecords(api, request, {});
    if (!Array.isArray(listed)) return listed;
    best = strongest(request, [...named, ...listed]);
  }
  if (best && !best.finding.outcome.endsWith('_DECLINE')) return withFollowUps(api, request, best.record, best.finding);
  // Until the page ends, the customer can still pay on it, with another card after a decline.
  if (!ENDED_PAGE_STATES.includes(page?.sessionState ?? ''))
    return { outcome: 'PENDING', data: { session }, submitted: false };
  if (best && id !== undefined) return best.finding;
  if (!UNPAID_PAGE_STATES.includes(transactionState)) {
    return unknown('The payment page has ended, and Pay360 does not show what became of its payment.', 'not_listed');
  }
  return best?.finding ?? { outcome: 'SOFT_DECLINE', code: 'EXPIRED', message: 'The payment page ended unused.' };
}

/** Release 0.1.0 stored the id of a capture made in the portal as the payment's own. */
export async function paymentIdOf(
  api: Pay360Api,
  { gatewayId, data }: GatewayTrace,
): Promise<string | undefined | Unanswered> {
  if (gatewayId === undefined || gatewayId !== data?.capture) return gatewayId;
  const read = await api.transaction(gatewayId);
  return 'value' in read ? (read.value?.transaction?.relatedTransaction?.transactionId ?? gatewayId) : read;
}

async function findRecords(api: Pay360Api, request: GatewayRequest, known: GatewayTrace): Promise<Records> {
  const { operation, original, reference } = request;
  const id = operation === 'CHARGE' ? await paymentIdOf(api, known) : known.gatewayId;
  if (typeof id === 'object') return id;
  if (id !== undefined) return readEach(api, [id]);

  if ((operation === 'CAPTURE' || operation === 'VOID') && original?.gatewayId !== undefined) {
    // These may not carry a reference of their own, and a hold has only one that succeeds.
    const holds = await readEach(api, [original.gatewayId]);
    const followUps = Array.isArray(holds) ? await readEach(api, holds.flatMap(followUpIds)) : holds;
    if (!Array.isArray(followUps)) return followUps;
    return ofOperation(operation, followUps).filter(
      ({ transaction }) => transaction?.status === 'SUCCESS' || transaction?.merchantRef === reference,
    );
  }

  const read = await api.transactionsByReference(reference);
  if (!('value' in read)) return read;
  const records = read.value ?? [];
  const matches = ofOperation(operation, records).filter(({ transaction }) => transaction?.merchantRef === reference);
  return records.length > 0 && matches.length === 0
    ? unknown('Pay360 lists only transactions of another kind for this reference.')
    : matches;
}

function ofOperation(operation: GatewayRequest['operation'], records: TransactionRecord[]): TransactionRecord[] {
  return records.filter(({ transaction }) => TYPES_BY_OPERATION[operation].includes(transaction?.type ?? ''));
}

function followUpIds({ followUpStatus }: TransactionRecord): string[] {
  return (followUpStatus?.status ?? []).flatMap((entry) => entry.followUpTransaction.map((each) => each.transactionId));
}

async function readEach(api: Pay360Api, ids: string[]): Promise<Records> {
  const records: TransactionRecord[] = [];
  for (const id of ids) {
    const read = await api.transaction(id);
    if (!('value' in read)) return read;
    if (!read.value) return unknown('Pay360 no longer finds a transaction that it acknowledged.', 'A400');
    records.push(read.value);
  }
  return records;
}

/** A send that was turned away unprocessed says nothing of a later one with the same reference, so it is left out. */
function strongest(
  request: GatewayRequest,
  records: TransactionRecord[],
): { record: TransactionRecord; finding: Finding } | undefined {
  return records
    .flatMap((record) => {
      const finding = verdictOf(request, record);
      return finding.outcome === 'NOT_SENT' ? [] : [{ record, finding }];
    })
    .sort((a, b) => PRECEDENCE.indexOf(a.finding.outcome) - PRECEDENCE.indexOf(b.finding.outcome))[0];
}

/** A payment stays SUCCESS for ever. What was done about it, in the portal too, is a transaction of its own. */
async function withFollowUps(
  api: Pay360Api,
  request: GatewayRequest,
  payment: TransactionRecord,
  finding: Finding,
): Promise<LookupResult> {
  if (request.operation !== 'CHARGE' || payment.transaction?.status !== 'SUCCESS') return finding;
  const followUps = await readEach(api, followUpIds(payment));
  if (!Array.isArray(followUps)) return followUps;
  const { gatewayId } = finding;
  const refunds = ofOperation('REFUND', followUps).flatMap(reportedRefunds);

  const capture = strongest({ ...request, operation: 'CAPTURE' }, ofOperation('CAPTURE', followUps))?.finding;
  if (capture?.outcome === 'PAID') {
    const card = finding.outcome === 'UNKNOWN' ? undefined : finding.card;
    return { ...capture, gatewayId, card, refunds, ...(request.initial && { instrument: savedInstrument(payment) }) };
  }
  const release = ofOperation('VOID', followUps).find(({ transaction }) =>
    ['SUCCESS', 'EXPIRED', 'VOIDED'].includes(transaction?.status ?? ''),
  )?.transaction;
  if (release?.status === 'EXPIRED')
    return { outcome: 'SOFT_DECLINE', gatewayId, code: release.type, message: 'The hold expired.' };
  if (release)
    return { outcome: 'HARD_DECLINE', cancelled: true, gatewayId, code: release.type, message: 'Voided at Pay360.' };
  if (capture && isHeld(payment) && request.capture !== 'MANUAL') return { ...capture, gatewayId };
  return finding.outcome === 'PAID' ? { ...finding, refunds } : finding;
}

function reportedRefunds({ transaction }: TransactionRecord): ReportedRefund[] {
  const { transactionId: id, status, amount, currency, merchantRef: reference } = transaction ?? {};
  const amountMinor = minorUnitsOf(amount, currency);
  return status === 'SUCCESS' && id !== undefined && amountMinor !== undefined ? [{ id, amountMinor, reference }] : [];
}
