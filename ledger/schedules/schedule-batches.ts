import type { Ledger } from '../ledger.js';
import { scheduleFromRow, type StoredSchedule } from './records.js';
import { ScheduleTransaction } from './schedule-transaction.js';
import type { Database } from '../tables.js';

/** In order of creation. Ids that the ledger does not have are left out. */
export async function findSchedules(db: Database, ids: string[], lockRows = false): Promise<StoredSchedule[]> {
  if (ids.length === 0) return [];
  const query = db
    .selectFrom('schedules')
    .innerJoin('schedule_documents', 'schedule_id', 'id')
    .selectAll()
    .where('id', 'in', ids)
    .orderBy('serial');
  return (await (lockRows ? query.forUpdate() : query).execute()).map(scheduleFromRow);
}

/**
 * As `Ledger.change`, for several schedules in one commit. All are locked first and in one order, so that two batches
 * cannot deadlock, and so that the lock on the event log is never held while waiting for a schedule.
 */
export async function changeTogether<Value>(
  ledger: Ledger,
  ids: string[],
  work: (transactions: ScheduleTransaction[], db: Database) => Promise<Value>,
): Promise<Value> {
  return ledger.transaction(async (db) => {
    const schedules = await findSchedules(db, ids, ledger.engine === 'postgres');
    const transactions = schedules.map((stored) => new ScheduleTransaction(db, ledger, stored));
    const value = await work(transactions, db);
    for (const transaction of transactions) await transaction.flush();
    return value;
  });
}
