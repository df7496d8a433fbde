import type { Insertable } from 'kysely';
import { batchesOf } from '../../platform/batches.js';
import type { Episode, ScheduleState } from '../../schedule/machine/state.js';
import type { Database, Tables } from '../tables.js';
import type { StoredOperation } from './records.js';
import { episodeRow, operationRow } from './rows.js';

/** Well inside both engines' limits on parameters. */
const ROWS_PER_INSERT = 500;

export async function insertOperation(db: Database, state: ScheduleState, stored: StoredOperation): Promise<void> {
  await db.insertInto('operations').values(operationRow(state, stored)).execute();
}

export async function updateOperation(db: Database, state: ScheduleState, stored: StoredOperation): Promise<void> {
  const { status, trigger, amount_minor, started_at, gateway_id, record, dispatch } = operationRow(state, stored);
  await db
    .updateTable('operations')
    .set({ status, trigger, amount_minor, started_at, gateway_id, record, dispatch })
    .where('reference', '=', stored.reference)
    .execute();
}

export async function saveEpisodes(db: Database, scheduleId: string, episodes: Episode[]): Promise<void> {
  for (const some of batchesOf(episodes, ROWS_PER_INSERT)) {
    await db
      .insertInto('episodes')
      .values(some.map((episode) => episodeRow(scheduleId, episode)))
      .onConflict((conflict) =>
        conflict.columns(['schedule_id', 'episode']).doUpdateSet((row) => ({
          status: row.ref('excluded.status'),
          amount_minor: row.ref('excluded.amount_minor'),
          owed_minor: row.ref('excluded.owed_minor'),
          record: row.ref('excluded.record'),
        })),
      )
      .execute();
  }
}

export async function insertEvents(db: Database, events: Insertable<Tables['events']>[]): Promise<void> {
  for (const rows of batchesOf(events, ROWS_PER_INSERT)) await db.insertInto('events').values(rows).execute();
}
