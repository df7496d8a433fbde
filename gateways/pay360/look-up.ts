import { z } from 'zod';
import type { GatewayRequest, GatewayTrace, LookupResult, Unknown, Verdict } from '../gateway.js';
import type { Unanswered } from '../replies.js';
import { unknown } from '../results.js';
import type { Pay360Api } from './api.js';
import { isHeld, savedInstrument, type TransactionRecord, TYPES_BY_OPERATION, verdictOf } from './mapping.js';
import { usesHostedPage } from './requests.js';

type Finding = Verdict | Unknown;
type Records = TransactionRecord[] | Unanswered;

/** One reference can have several transactions. The one that speaks for it is the first in this order. */
const PRECEDENCE = ['PAID', 'AUTHORISED', 'UNKNOWN', 'PENDING', 'HARD_DECLINE', 'SOFT_DECLINE'];

const sessionStatusSchema = z.object({ hostedSessionStatus: z.object({ sessionState: z.string() }) });

export async function lookUp(
  api: Pay360Api,
  request: GatewayRequest,
  known: GatewayTrace,
  trustNotFound: boolean,
): Promise<LookupResult> {
  const result = await search(api, request, known);
  return result.outcome === 'NOT_FOUND' && !(trustNotFound && known.gatewayId === undefined)
    ? unknown('Pay360 lists nothing with this reference. Check in its portal, then resolve it.', 'not_listed')
    : result;
}

async function search(api: Pay360Api, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  const session = usesHostedPage(request) ? known.data?.session : undefined;
  // Read before the transactions: a page that has ended can add none afterwards.
  const pageEnded = session !== undefined && (await hasEnded(api, session));
  const records = await findRecords(api, request, known);
  if (!Array.isArray(records)) return records;

  const best = strongest(request, records);
  if (best && isHeld(best.record)) return afterHold(api, request, best.record, best.finding);
  if (session === undefined || (best && !best.finding.outcome.endsWith('_DECLINE'))) {
    return best?.finding ?? { outcome: 'NOT_FOUND' };
  }
  // Until the page ends, the customer can still pay on it, with another card after a decline.
  if (!pageEnded) return { outcome: 'PENDING', data: { session } };
  return best?.finding ?? { outcome: 'SOFT_DECLINE', code: 'EXPIRED', message: 'The payment page ended unused.' };
}

async function hasEnded(api: Pay360Api, session: string): Promise<boolean> {
  const read = await api.read(sessionStatusSchema, { area: 'sessions', path: `${encodeURIComponent(session)}/status` });
  return 'value' in read && ['TERMINATED', 'EXPIRED'].includes(read.value?.hostedSessionStatus.sessionState ?? '');
}

async function findRecords(api: Pay360Api, request: GatewayRequest, known: GatewayTrace): Promise<Records> {
  const { operation, original, reference } = request;
  if (known.gatewayId !== undefined && !usesHostedPage(request)) return readEach(api, [known.gatewayId]);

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

/** A hold stays SUCCESS for ever. What was decided about it, by a fraud analyst too, is a transaction of its own. */
async function afterHold(
  api: Pay360Api,
  request: GatewayRequest,
  hold: TransactionRecord,
  finding: Finding,
): Promise<LookupResult> {
  const followUps = await readEach(api, followUpIds(hold));
  if (!Array.isArray(followUps)) return followUps;

  const capture = strongest({ ...request, operation: 'CAPTURE' }, ofOperation('CAPTURE', followUps))?.finding;
  if (capture?.outcome === 'PAID') return { ...capture, ...(request.initial && { instrument: savedInstrument(hold) }) };
  const release = ofOperation('VOID', followUps).find(({ transaction }) =>
    ['SUCCESS', 'EXPIRED', 'VOIDED'].includes(transaction?.status ?? ''),
  );
  if (!release) return request.capture === 'MANUAL' ? finding : (capture ?? finding);
  return {
    outcome: release.transaction?.status === 'EXPIRED' ? 'SOFT_DECLINE' : 'HARD_DECLINE',
    gatewayId: finding.gatewayId,
    code: release.transaction?.type,
    message: 'The hold was voided at Pay360, or expired.',
  };
}
