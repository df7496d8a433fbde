import { hasNul } from '../nul.js';
import { scheduleFromRow, type StoredSchedule } from './records.js';
import type { Database } from '../tables.js';

/** In order of creation. Ids that the ledger does not have are left out. */
export async function findSchedules(db: Database, ids: string[], lockRows = false): Promise<StoredSchedule[]> {
  const possible = ids.filter((id) => !hasNul(id));
  if (possible.length === 0) return [];
  const query = db
    .selectFrom('schedules')
    .innerJoin('schedule_documents', 'schedule_id', 'id')
    .selectAll()
    .where('id', 'in', possible)
    .orderBy('serial');
  return (await (lockRows ? query.forUpdate() : query).execute()).map(scheduleFromRow);
}
