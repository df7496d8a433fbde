import type { SelectQueryBuilder } from 'kysely';
import { prepared } from '../engines/prepared.js';
import { hasNul } from '../nul.js';
import { convertedState, episodesBySchedule, isFormat1 } from './format-1.js';
import { scheduleFromRow, type ScheduleRow, type StoredSchedule } from './records.js';
import { scheduleOrStandIn } from './stand-in.js';
import type { Database, Tables } from '../tables.js';

function withIds(
  db: Database,
  ...wanted: { id: string }[]
): SelectQueryBuilder<Tables, 'schedules' | 'schedule_documents', ScheduleRow> {
  const ids = wanted.map(({ id }) => id);
  return db
    .selectFrom('schedules')
    .innerJoin('schedule_documents', 'schedule_id', 'id')
    .selectAll()
    .where('id', 'in', ids)
    .orderBy('serial');
}

const select = prepared(withIds);
const selectLocking = prepared((db, ...wanted: { id: string }[]) => withIds(db, ...wanted).forUpdate());

/** In order of creation. Ids that the ledger does not have are left out. */
export function findSchedules(db: Database, ids: string[], lockRows = false): Promise<StoredSchedule[]> {
  return readSchedules(db, ids, lockRows, scheduleFromRow);
}

/** For showing a schedule, never for changing it. */
export async function findScheduleOrStandIn(db: Database, id: string): Promise<StoredSchedule | undefined> {
  return (await readSchedules(db, [id], false, scheduleOrStandIn))[0];
}

async function readSchedules(
  db: Database,
  ids: string[],
  lockRows: boolean,
  fromRow: typeof scheduleFromRow,
): Promise<StoredSchedule[]> {
  const possible = ids.filter((id) => !hasNul(id));
  if (possible.length === 0) return [];
  const { rows } = await (lockRows ? selectLocking : select)(db, ...possible.map((id) => ({ id })));
  // During an upgrade, a process of 0.1.0 that is still running can create schedules after the migration.
  const episodesOf = await episodesBySchedule(db, rows.filter(isFormat1));
  return rows.map((row) => {
    const episodes = episodesOf.get(row.id);
    return fromRow(episodes === undefined ? row : { ...row, state: convertedState(row, episodes) });
  });
}
