import { chargeOf, recordAnswer, recordLookUp, storedOperation } from '../activities/answers.js';
import { asVerdict, isOutage } from '../activities/inquiry.js';
import { recordRefunds } from '../activities/outside-refunds.js';
import type { ThrottledGateway } from '../activities/throttled-gateway.js';
import type { CallbackNotice, GatewayRequest, LookupResult, OperationHint, Verdict } from '../gateways/gateway.js';
import type { Ledger } from '../ledger/ledger.js';
import { fingerprintOf } from '../ledger/reference.js';
import { schedulesUsingToken } from '../ledger/schedules/instrument-users.js';
import { findOperations } from '../ledger/schedules/queries.js';
import type { StoredOperation, StoredSchedule } from '../ledger/schedules/records.js';
import type { Cause, ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { hasEnded, isUnsettled, type Operation } from '../schedule/machine/state.js';

type NoticeOf<Type> = CallbackNotice & { type: Type };
type Work<Value> = (transaction: ScheduleTransaction) => Promise<Value>;

/**
 * Writes one notice from a gateway's callback to the ledger, and returns the schedule if its workflow must now be
 * told. It sends nothing that can move money. A notice about an operation that is not ours is passed over.
 */
export async function recordNotice(
  ledger: Ledger,
  throttled: ThrottledGateway,
  notice: CallbackNotice,
  now = Date.now(),
): Promise<StoredSchedule | undefined> {
  const cause = { actor: `gateway:${throttled.name}`, now };
  const subject = await subjectOf(ledger, throttled, notice);
  if (notice.type === 'instrument-closed') {
    const token = notice.token ?? (subject?.dispatch.request as GatewayRequest | undefined)?.instrument?.token;
    await recordClosedInstrument(ledger, throttled, token ?? (await firstToken(ledger, subject)), cause);
    return undefined;
  }
  if (subject === undefined) return undefined;
  let latest: StoredSchedule | undefined;
  const change = async <Value>(work: Work<Value>): Promise<Value> => {
    const { stored, value } = await ledger.change(subject.scheduleId, (transaction) => {
      transaction.markNeedsRefresh();
      return work(transaction);
    });
    latest = stored;
    return value;
  };

  if (notice.type === 'verdict') {
    // A callback can overtake the reply that holds the redirect, so the lack of one says nothing.
    const verdict = { ...notice.verdict, submitted: notice.verdict.submitted ?? false };
    const contradicted = await change(async (transaction) => {
      const stored = await storedOperation(transaction, subject.operation);
      if (canLookUp(throttled, stored) && isUnprovenContradiction(stored.operation, verdict)) return stored;
      await recordAnswer(transaction, stored.operation, verdict, cause);
      return undefined;
    });
    if (contradicted !== undefined) {
      const found = asVerdict(await lookUp(throttled, contradicted));
      await change((transaction) =>
        found === undefined || found.outcome === 'PENDING'
          ? recordAnswer(transaction, contradicted.operation, verdict, cause)
          : recordLookUp(transaction, contradicted.operation, found, cause),
      );
    }
  } else if (notice.type === 'recheck') {
    const found = await lookUp(throttled, subject);
    // Failing makes the gateway call again.
    if (found?.outcome === 'NOT_SENT') throw new Error(`"${throttled.name}" could not be asked: ${found.message}`);
    if (found === undefined || found.outcome === 'NOT_FOUND') return undefined;
    if (found.outcome === 'UNKNOWN' && isOutage(found) && !isUnsettled(subject.operation)) {
      // Nothing else will ask about a settled operation again.
      throw new Error(`"${throttled.name}" could not be asked: ${found.message}`);
    }
    await change((transaction) => recordLookUp(transaction, subject.operation, found, cause));
  } else if (notice.type === 'refund') {
    await change(async (transaction) => {
      const charge = await chargeOf(transaction, await storedOperation(transaction, subject.operation));
      await recordRefunds(transaction, charge, { refunds: [notice.refund] }, cause);
    });
  } else {
    await change((transaction) => recordChargeback(transaction, subject.operation.episode, notice, cause));
  }
  return latest?.needsRefresh === true ? latest : undefined;
}

function canLookUp({ gateway }: ThrottledGateway, { dispatch }: StoredOperation): boolean {
  return gateway.lookUp !== undefined && dispatch.request !== undefined;
}

async function lookUp(throttled: ThrottledGateway, stored: StoredOperation): Promise<LookupResult | undefined> {
  if (!canLookUp(throttled, stored)) return undefined;
  const { request, gatewayId, data } = stored.dispatch;
  await throttled.takeTurn('lookUp');
  return throttled.gateway.lookUp?.(request as GatewayRequest, { gatewayId, data });
}

/** Word of a payment on a declined attempt is believed as it is: a look-up that lags would have it charged again. */
function isUnprovenContradiction(operation: Operation, { outcome, amountMinor, freshness }: Verdict): boolean {
  const { status } = operation;
  if (isUnsettled(operation) || freshness !== undefined || outcome === 'PENDING') return false;
  if (outcome === 'AUTHORISED') return status !== 'PAID' && status !== 'VOIDED' && operation.resolved !== true;
  if (outcome !== 'PAID') return status === 'PAID';
  return status === 'VOIDED' || (status === 'PAID' && (amountMinor ?? operation.amountMinor) !== operation.amountMinor);
}

async function recordChargeback(
  transaction: ScheduleTransaction,
  episode: number,
  { type, id, amountMinor }: NoticeOf<'chargeback' | 'chargeback-reversed'>,
  cause: Cause,
): Promise<void> {
  const keyOf = (kind: string): string => `${kind}/${fingerprintOf(id)}`;
  if (!(await transaction.once(keyOf(type), cause.now))) return;
  const event = { type: 'chargeback', episode, id, amountMinor } as const;
  const isReversal = type === 'chargeback-reversed';
  // A reversal that overtook its chargeback is applied after it.
  const hasBoth = (await transaction.receipt(keyOf(isReversal ? 'chargeback' : 'chargeback-reversed'))) !== undefined;
  await transaction.apply({ ...event, reversed: isReversal }, cause);
  if (!isReversal && hasBoth) await transaction.apply({ ...event, reversed: true }, cause);
}

/** An initial payment's request may have no instrument, because it is what stored one. */
async function firstToken(ledger: Ledger, subject?: StoredOperation): Promise<string | undefined> {
  if (subject?.operation.trigger !== 'INITIAL') return undefined;
  return (await ledger.find(subject.scheduleId))?.state.terms.instrument?.token;
}

/** Only tells. Whether the card still pays is for its next charge to show. */
async function recordClosedInstrument(
  ledger: Ledger,
  throttled: ThrottledGateway,
  token: string | undefined,
  cause: Cause,
): Promise<void> {
  if (token === undefined) return;
  for (const { state } of await schedulesUsingToken(ledger, throttled.name, token)) {
    if (hasEnded(state)) continue;
    await ledger.change(state.id, async (transaction) => {
      if (!(await transaction.once(`closed/${fingerprintOf(ledger.identity + token)}`, cause.now))) return;
      transaction.record({ type: 'schedule.instrument_closed', data: {} }, cause);
    });
  }
}

/** A gateway's id can be shared by a charge and its capture, void or refunds. Alone, it means the charge. */
async function subjectOf(
  ledger: Ledger,
  throttled: ThrottledGateway,
  hint: OperationHint & { type: string },
): Promise<StoredOperation | undefined> {
  const found = await findOperations(ledger, throttled.name, hint);
  const followUp = found.find(({ operation }) => operation.type !== 'CHARGE' && isUnsettled(operation));
  const charge = found.find(({ operation }) => operation.type === 'CHARGE');
  return (hint.type === 'recheck' ? (followUp ?? charge) : charge) ?? found[0];
}
