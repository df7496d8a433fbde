import type { GatewayRequest, Unknown, Verdict } from '../gateways/gateway.js';
import type { StoredOperation } from '../ledger/schedules/records.js';
import type { Cause, ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import type { Instant } from '../schedule/civil-date.js';
import { redactCardNumbers } from '../schedule/input/card-number.js';
import type { Answer, NotSent } from '../schedule/machine/outcomes/operation-result.js';
import { attemptKeyOf, isUnsettled, type Operation, type OperationKey } from '../schedule/machine/state.js';
import { recordRefunds } from './outside-refunds.js';

/** An adapter's code for a payment that the gateway has in another currency, or for a sum that cannot be recorded. */
export const AMOUNT_MISMATCH = 'amount_mismatch';

export async function storedOperation(transaction: ScheduleTransaction, key: OperationKey): Promise<StoredOperation> {
  const stored = await transaction.operation(key);
  if (stored === undefined) throw new Error(`The ledger has no operation ${transaction.referenceOf(key)}.`);
  return stored;
}

/** Keeps the gateway's ids. Once an operation is settled, a stale answer may add to them but not replace them. */
export function keepTrace({ operation, dispatch }: StoredOperation, answer: Verdict | Unknown): void {
  const replaces = isUnsettled(operation) || (answer.outcome === 'PAID' && operation.status !== 'PAID');
  dispatch.gatewayId = replaces ? (answer.gatewayId ?? dispatch.gatewayId) : (dispatch.gatewayId ?? answer.gatewayId);
  if (answer.data !== undefined) {
    dispatch.data = replaces ? { ...dispatch.data, ...answer.data } : { ...answer.data, ...dispatch.data };
  }
  if (!replaces || answer.outcome === 'UNKNOWN') return;
  const awaitsCustomer = answer.outcome === 'PENDING' && answer.submitted !== true;
  dispatch.redirect = awaitsCustomer ? (answer.redirect ?? dispatch.redirect) : undefined;
}

/** A reply tells of the moment of its send, so what the gateway has said since is later. A person's word is not. */
export function datedReply({ operation }: StoredOperation, reply: Verdict | Unknown): Verdict | Unknown {
  if (reply.outcome === 'UNKNOWN') return reply;
  return { ...reply, freshness: isUnsettled(operation) || operation.resolved === true ? undefined : 'STALE' };
}

/** Records what a gateway said, whether in a reply, a look-up or a callback. */
export async function recordAnswer(
  transaction: ScheduleTransaction,
  key: OperationKey,
  answer: Verdict | Unknown,
  cause: Cause,
  checkAgainAt?: Instant,
): Promise<void> {
  const stored = await storedOperation(transaction, key);
  keepTrace(stored, answer);
  const charge = await chargeOf(transaction, stored);
  if (key.type === 'CAPTURE' && answer.outcome === 'PAID' && answer.data !== undefined) {
    // A refund is addressed to the charge, but some gateways want the capture's ids with it.
    charge.dispatch.data = { ...charge.dispatch.data, ...answer.data };
  }
  const result = { ...machineAnswer(stored, answer), checkAgainAt };
  if (key.type === 'CHARGE' && answer.outcome !== 'UNKNOWN' && answer.returned === true) {
    // As a mere decline it would be overturned by word of the success, if that came after it.
    const success = { type: 'result', operation: key, result: { outcome: 'PAID' } } as const;
    if (isUnsettled(stored.operation)) await transaction.apply(success, cause);
    result.freshness = 'CURRENT';
  }
  await transaction.apply({ type: 'result', operation: key, result }, cause);
  await recordRefunds(transaction, charge, key.type === 'CHARGE' && answer.outcome !== 'UNKNOWN' ? answer : {}, cause);
}

function machineAnswer({ dispatch }: StoredOperation, answer: Verdict | Unknown): Answer {
  const { outcome, code } = answer;
  const words = {
    outcome,
    code,
    message: answer.message === undefined ? undefined : redactCardNumbers(answer.message),
  };
  if (answer.outcome === 'UNKNOWN') return { ...words, notUnderstood: answer.notUnderstood };
  const { retryAfterSeconds, instrument, card, amountMinor, cancelled, settlesWithinMs, freshness } = answer;
  // With no instrument the customer has a page to fill in, even if its address never reached us.
  const hasCard = (dispatch.request as GatewayRequest | undefined)?.instrument !== undefined;
  const { submitted = hasCard && dispatch.redirect === undefined } = answer;
  return {
    ...words,
    retryAfterSeconds,
    instrument,
    card,
    amountMinor,
    cancelled,
    submitted,
    settlesWithinMs,
    freshness,
  };
}

/** Records a look-up that was begun when the operation stood as `asRead`. It is later than any status recorded by then. */
export async function recordLookUp(
  transaction: ScheduleTransaction,
  asRead: Operation,
  found: Verdict | Unknown,
  cause: Cause,
): Promise<void> {
  const { operation } = await storedOperation(transaction, asRead);
  const isLater = operation.status === asRead.status;
  if (found.outcome === 'UNKNOWN') {
    if (!isLater || found.code !== AMOUNT_MISMATCH || isUnsettled(operation)) return;
    const result = { outcome: 'UNKNOWN', code: found.code, freshness: 'CURRENT' } as const;
    await transaction.apply({ type: 'result', operation, result }, cause);
    return;
  }
  // Many gateways show an authorisation as it was given, whatever has been done with it since.
  const isEcho = operation.status === 'VOIDED' && found.outcome === 'AUTHORISED';
  await recordAnswer(
    transaction,
    operation,
    { ...found, freshness: isLater && !isEcho ? 'CURRENT' : undefined },
    cause,
  );
}

/** Records that the gateway does not have an operation. */
export async function recordUnsent(
  transaction: ScheduleTransaction,
  stored: StoredOperation,
  result: NotSent,
  cause: Cause,
): Promise<void> {
  const { operation, dispatch } = stored;
  if (result.cause === 'ABSENT') {
    dispatch.absentSends = (dispatch.absentSends ?? 0) + dispatch.sends.length;
    dispatch.sends = [];
  }
  await transaction.apply({ type: 'result', operation, result }, cause);
  await recordRefunds(transaction, await chargeOf(transaction, stored), {}, cause);
}

/** The attempt that an operation is, or acts on. */
export async function chargeOf(transaction: ScheduleTransaction, stored: StoredOperation): Promise<StoredOperation> {
  const key = attemptKeyOf(stored.operation);
  return key === undefined ? stored : storedOperation(transaction, key);
}
