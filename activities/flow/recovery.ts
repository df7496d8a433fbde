import { listUnknownSchedules, wakeOverdueSchedules } from '../../ledger/gateway-flow/health.js';
import type { Ledger } from '../../ledger/ledger.js';
import { Draft } from '../../schedule/machine/draft.js';
import type { ThrottledGateway } from '../throttled-gateway.js';

/** Wakes all that waited for a gateway, and returns how many schedules that is. Safe to repeat. */
export async function wakeAllWaiting(ledger: Ledger, throttled: ThrottledGateway): Promise<number> {
  for (const id of await checkableSchedules(ledger, throttled)) await bringChecksForward(ledger, id);
  return wakeOverdueSchedules(ledger, throttled.name, Date.now());
}

/** Those with an unknown operation that a check could settle. */
export async function checkableSchedules(ledger: Ledger, throttled: ThrottledGateway): Promise<string[]> {
  return throttled.canSettleDoubts ? listUnknownSchedules(ledger, throttled.name) : [];
}

export async function bringChecksForward(ledger: Ledger, scheduleId: string): Promise<void> {
  await ledger.change(scheduleId, async (transaction) => {
    const now = Date.now();
    const draft = new Draft(transaction.state, now);
    for (const operation of draft.state.operations.filter(({ status }) => status === 'UNKNOWN')) {
      draft.saveOperation({ ...operation, nextAt: Math.min(now, operation.nextAt ?? now) });
    }
    await transaction.take(draft.result, { actor: 'workflow', now });
    transaction.markNeedsRefresh();
  });
}
