import type { Instant } from '../../schedule/civil-date.js';
import type { Ledger } from '../ledger.js';

/** When any schedule's workflow should next act. It may be in the past. */
export async function earliestWake({ db }: Ledger): Promise<Instant | undefined> {
  const wakes = db.selectFrom('schedules').select('wake_at').where('wake_at', 'is not', null);
  return (await wakes.orderBy('wake_at').limit(1).executeTakeFirst())?.wake_at ?? undefined;
}

/** The first of all schedules' next attempts that is later than `time`. */
export async function firstDueAfter({ db }: Ledger, time: Instant): Promise<Instant | undefined> {
  const later = db.selectFrom('schedules').select('next_due_at').where('next_due_at', '>', time);
  return (await later.orderBy('next_due_at').limit(1).executeTakeFirst())?.next_due_at ?? undefined;
}
