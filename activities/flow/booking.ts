import { bookSlot } from '../../ledger/gateway-flow/slots.js';
import type { StoredSchedule } from '../../ledger/schedules/records.js';
import { dueOperation, nextAttempt } from '../../schedule/machine/outlook.js';
import type { Snapshot } from '../../workflows/contract.js';
import type { ActivityContext } from '../context.js';
import { snapshotOf } from '../snapshot.js';

/** What two cores can keep up, with Temporal's development server on them too. See docs/performance.md. */
export const DEFAULT_WAKES_PER_SECOND = 25;
/** Of a gateway's rate limit. It is under what the calls themselves keep to, so that a late one can catch up. */
const BOOKED_SHARE = 0.925;

export interface BookingContext extends ActivityContext {
  wakesPerSecond?: number;
}

/** A snapshot whose next wake has its slot. Only the calendar makes crowds, so a call already under way needs none. */
export async function bookedSnapshot(
  context: BookingContext,
  stored: StoredSchedule,
  { notAhead = false } = {},
): Promise<Snapshot> {
  const { ledger, gateways, wakesPerSecond = DEFAULT_WAKES_PER_SECOND } = context;
  const { state } = stored;
  const snapshot = await snapshotOf(context, stored);
  const { wake } = snapshot;
  if (wake === undefined || dueOperation(state, wake.at) !== undefined) return snapshot;

  const { gateway: name } = state.terms;
  const rate = gateways.get(name)?.gateway.abilities.ratePerSecond;
  const isLimited = rate !== undefined && nextAttempt(state)?.at === wake.at;
  const gateway = isLimited ? { name: `gateway/${name}`, perSecond: rate * BOOKED_SHARE } : undefined;
  const request = { scheduleId: state.id, dueAt: wake.at, wakesPerSecond, gateway, notAhead };
  const { actAt, ahead } = await bookSlot(ledger, request, Date.now());
  // A slot can be hours away, and must not hold up a refund or a check that is wanted sooner.
  const callAt = dueOperation(state, actAt)?.nextAt;
  return { ...snapshot, wake: callAt === undefined ? { ...wake, at: actAt, ahead } : { ...wake, at: callAt } };
}
