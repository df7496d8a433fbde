import { formatInstant, type Instant } from '../civil-date.js';
import type { PlannedChange } from '../command.js';
import { formatAmount } from '../money.js';
import type { Draft } from './draft.js';
import { bookedCancelAt } from './outlook.js';
import type { Bookings, ScheduleState } from './state.js';
import { cancel, pause, resume } from './stopping.js';

// Changes that were booked ahead. Each takes effect as of its own time, however late a worker comes to it.

export function plannedChanges({ booked = {}, position, terms, status }: ScheduleState): PlannedChange[] {
  if (status === 'COMPLETED' || status === 'CANCELLED') return [];
  const planned = (position.prices ?? []).map(({ from, amountMinor }): PlannedChange => ({
    change: 'PRICE',
    from,
    amount: formatAmount(amountMinor, terms.currency),
  }));
  if (booked.pause !== undefined) {
    const { from, until, missed = null } = booked.pause;
    planned.push({
      change: 'PAUSE',
      from: formatInstant(from),
      until: until === undefined ? null : formatInstant(until),
      missed,
    });
  }
  if (booked.cancelOn !== undefined) planned.push({ change: 'CANCEL', on: booked.cancelOn });
  return planned;
}

export function setBookings(state: ScheduleState, changes: Bookings): void {
  const booked = { ...state.booked, ...changes };
  state.booked = booked.pause === undefined && booked.cancelOn === undefined ? undefined : booked;
}

/** Starts and ends pauses, and cancels, in the order of their times up to `through`. */
export function passTime(draft: Draft, through: Instant, { endsPause }: { endsPause: boolean }): void {
  const { state } = draft;
  for (;;) {
    const cancelAt = bookedCancelAt(state) ?? Infinity;
    const booked = state.booked?.pause;
    const { until = Infinity, missed } = (endsPause && state.status === 'PAUSED' && state.stop?.pause) || {};
    const at = Math.min(cancelAt, booked?.from ?? Infinity, until);
    if (at > through) return;
    if (at === cancelAt) cancel(draft, undefined, at);
    else if (at === booked?.from) startBookedPause(draft, booked);
    else resume(draft, at, missed);
  }
}

function startBookedPause(draft: Draft, { from, until, missed }: NonNullable<Bookings['pause']>): void {
  const { state } = draft;
  setBookings(state, { pause: undefined });
  if (state.stop === undefined) {
    pause(draft, from, { until, missed });
    return;
  }
  // It is stopped already, and stays so until both stops have ended.
  const earlier = state.stop.pause ?? { until: from };
  const end = until === undefined || earlier.until === undefined ? undefined : Math.max(until, earlier.until);
  state.stop.pause = { until: end, missed: missed ?? earlier.missed };
  if (state.status === 'PAUSED') draft.setStatus('PAUSED');
}
