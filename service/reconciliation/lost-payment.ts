import { recordAnswer, storedOperation } from '../../activities/answers.js';
import { buildRequest } from '../../activities/gateway-request.js';
import type { ListedOperation } from '../../gateways/gateway.js';
import type { Ledger } from '../../ledger/ledger.js';
import { referenceOf } from '../../ledger/reference.js';
import type { Cause } from '../../ledger/schedules/schedule-transaction.js';
import type { Operation, OperationKey } from '../../schedule/machine/state.js';

/** Far more attempts than the caps on retries allow an episode. */
const NUMBERS_TRIED = 1000;

/** A reference is a hash, so one that can be worked out again proves which attempt of this ledger it is. */
function attemptNamed(ledger: Ledger, { scheduleId, episode, reference }: ListedOperation): OperationKey | undefined {
  if (scheduleId === undefined || episode === undefined) return undefined;
  for (let number = 1; number <= NUMBERS_TRIED; number += 1) {
    const key = { type: 'CHARGE', episode, number } as const;
    if (referenceOf(ledger.identity, scheduleId, key) === reference) return key;
  }
  return undefined;
}

/** Puts back a paid attempt that a restored ledger has lost. Returns false if it has no episode to put it on. */
export async function restoreLostPayment(
  ledger: Ledger,
  gateway: string,
  listed: ListedOperation,
  cause: Cause,
): Promise<boolean> {
  const { scheduleId = '', amountMinor, gatewayId, currency } = listed;
  const key = listed.outcome === 'PAID' ? attemptNamed(ledger, listed) : undefined;
  const terms = key && (await ledger.find(scheduleId))?.state.terms;
  if (key === undefined || terms?.gateway !== gateway || terms.currency !== currency) return false;
  const { value } = await ledger.change(scheduleId, async (transaction) => {
    if ((await transaction.episode(key.episode)) === undefined) return false;
    transaction.markNeedsRefresh();
    if ((await transaction.operation(key)) === undefined) {
      // It enters as an attempt that was thought unsent, which the gateway's word then overturns.
      const times = { plannedAt: cause.now, startedAt: cause.now };
      const operation: Operation = { ...key, ...times, status: 'NOT_SENT', trigger: 'MANUAL', amountMinor, checks: 0 };
      const effects = { episodes: [], operations: [operation], events: [] };
      await transaction.take({ state: transaction.state, effects, warnings: [] }, cause);
    }
    const { operation, dispatch } = await storedOperation(transaction, key);
    dispatch.request ??= await buildRequest(transaction, operation, cause.now);
    await recordAnswer(transaction, key, { outcome: 'PAID', gatewayId, amountMinor }, cause);
    return true;
  });
  return value;
}
