import type { Instant } from '../../schedule/civil-date.js';
import { eventFromRow } from '../schedules/records.js';
import type { Database } from '../tables.js';
import type { DebtEmailsTable } from './tables.js';

// A schedule's row is changed only under that schedule's lock, so that two workers cannot both decide to write.

export async function findDebtEmail(db: Database, scheduleId: string): Promise<DebtEmailsTable | undefined> {
  return db.selectFrom('debt_emails').selectAll().where('schedule_id', '=', scheduleId).executeTakeFirst();
}

export async function saveDebtEmail(db: Database, row: DebtEmailsTable): Promise<void> {
  const { schedule_id, ...rest } = row;
  await db
    .insertInto('debt_emails')
    .values(row)
    .onConflict((conflict) => conflict.column('schedule_id').doUpdateSet(rest))
    .execute();
}

export async function schedulesToRemind(db: Database, now: Instant): Promise<string[]> {
  const due = db.selectFrom('debt_emails').select('schedule_id').where('remind_at', '<=', now);
  return (await due.orderBy('remind_at').execute()).map((row) => row.schedule_id);
}

/** Whether the schedule has been given an instrument since the event with this sequence. */
export async function hasNewInstrumentSince(db: Database, scheduleId: string, sequence: number): Promise<boolean> {
  const later = db
    .selectFrom('events')
    .selectAll()
    .where('schedule_id', '=', scheduleId)
    .where('sequence', '>', sequence);
  // The type is tested here, or SQLite may choose the index that holds every schedule's events of that type.
  return (await later.execute())
    .map(eventFromRow)
    .some(({ type, data }) => type === 'schedule.updated' && [data.changed].flat().includes('instrument'));
}
