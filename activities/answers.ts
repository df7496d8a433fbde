import type { Unknown, Verdict } from '../gateways/gateway.js';
import type { StoredOperation } from '../ledger/schedules/records.js';
import type { Cause, ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import type { Instant } from '../schedule/civil-date.js';
import { redactCardNumbers } from '../schedule/input/card-number.js';
import { isUnsettled, type OperationKey } from '../schedule/machine/state.js';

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
  dispatch.redirect = answer.outcome === 'PENDING' ? (answer.redirect ?? dispatch.redirect) : undefined;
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
  const { type, episode, attempt } = stored.operation;
  if (type === 'CAPTURE' && attempt !== undefined && answer.outcome === 'PAID' && answer.data !== undefined) {
    // A refund is addressed to the charge, but some gateways want the capture's ids with it.
    const { dispatch } = await storedOperation(transaction, { type: 'CHARGE', episode, number: attempt });
    dispatch.data = { ...dispatch.data, ...answer.data };
  }
  const { outcome, code } = answer;
  const message = answer.message === undefined ? undefined : redactCardNumbers(answer.message);
  const verdict = answer.outcome === 'UNKNOWN' ? undefined : answer;
  const result = {
    outcome,
    code,
    message,
    checkAgainAt,
    retryAfterSeconds: verdict?.retryAfterSeconds,
    instrument: verdict?.instrument,
  };
  await transaction.apply({ type: 'result', operation: key, result }, cause);
}
