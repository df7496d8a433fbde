import type { Insertable, Updateable } from 'kysely';
import { batchesOf } from '../../platform/batches.js';
import type { Episode, ScheduleState } from '../../schedule/machine/state.js';
import { prepared } from '../engines/prepared.js';
import { type Database, type EpisodesTable, type OperationsTable, ROWS_PER_INSERT, type Tables } from '../tables.js';
import type { StoredOperation } from './records.js';
import { episodeRow, operationRow } from './rows.js';

/** Columns that are undefined keep their values. */
export const updateSchedule = prepared((db, { id, ...columns }: Updateable<Tables['schedules']> & { id: string }) =>
  db.updateTable('schedules').set(columns).where('id', '=', id),
);

export const updateDocument = prepared((db, { id, ...columns }: { id: string; state: string; terms?: string }) =>
  db.updateTable('schedule_documents').set(columns).where('schedule_id', '=', id),
);

const insertOperationRow = prepared((db, row: OperationsTable) => db.insertInto('operations').values(row));

export async function insertOperation(db: Database, state: ScheduleState, stored: StoredOperation): Promise<void> {
  await insertOperationRow(db, operationRow(state, stored));
}

const updateOperationRow = prepared((db, row: OperationsTable) => {
  const { status, trigger, amount_minor, started_at, gateway_id, record, dispatch } = row;
  return db
    .updateTable('operations')
    .set({ status, trigger, amount_minor, started_at, gateway_id, record, dispatch })
    .where('reference', '=', row.reference);
});

export async function updateOperation(db: Database, state: ScheduleState, stored: StoredOperation): Promise<void> {
  await updateOperationRow(db, operationRow(state, stored));
}

const saveEpisodeRows = prepared((db, ...rows: EpisodesTable[]) =>
  db
    .insertInto('episodes')
    .values(rows)
    .onConflict((conflict) =>
      conflict.columns(['schedule_id', 'episode']).doUpdateSet((row) => ({
        status: row.ref('excluded.status'),
        amount_minor: row.ref('excluded.amount_minor'),
        owed_minor: row.ref('excluded.owed_minor'),
        record: row.ref('excluded.record'),
      })),
    ),
);

export async function saveEpisodes(db: Database, scheduleId: string, episodes: Episode[]): Promise<void> {
  const rows = episodes.map((episode) => episodeRow(scheduleId, episode));
  for (const some of batchesOf(rows, ROWS_PER_INSERT)) await saveEpisodeRows(db, ...some);
}

const insertEventRows = prepared((db, ...rows: Insertable<Tables['events']>[]) => db.insertInto('events').values(rows));

export async function insertEvents(db: Database, events: Insertable<Tables['events']>[]): Promise<void> {
  for (const some of batchesOf(events, ROWS_PER_INSERT)) await insertEventRows(db, ...some);
}
