import type { StoredEvent } from '../ledger/schedules/records.js';
import type { Payment } from './payment.js';
import type { VendorSchedules } from './vendor-schedules.js';

/** The verdict on a charge that an event reports, if it is one of the vendor's. */
export function verdictIn(
  { idPrefix }: VendorSchedules,
  { scheduleId, type, data }: StoredEvent,
): 'SUCCEEDED' | 'FAILED' | undefined {
  if (!scheduleId.startsWith(idPrefix) || data.operation !== 'CHARGE') return undefined;
  return type === 'payment.succeeded' ? 'SUCCEEDED' : type === 'payment.failed' ? 'FAILED' : undefined;
}

/** The attempt that an event is about. A chargeback names none, and means the one that paid. */
export async function paymentIn(schedules: VendorSchedules, event: StoredEvent): Promise<Payment> {
  const { scheduleId, episode = 0, data } = event;
  const payment = await schedules.paymentAt(
    scheduleId,
    episode,
    typeof data.number === 'number' ? data.number : undefined,
  );
  if (payment === undefined) throw new Error(`Event ${event.id} is about no payment of ${scheduleId}.`);
  return payment;
}
