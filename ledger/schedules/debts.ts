import { MAX_COLLECTED_DEBTS } from '../../schedule/machine/collection.js';
import type { Episode } from '../../schedule/machine/state.js';
import type { Database } from '../tables.js';
import { episodeFromRow } from './records.js';

/** A schedule's final episodes that are still owed, oldest first, and as many as one collection tries. */
export async function findDebts(db: Database, scheduleId: string): Promise<Episode[]> {
  const rows = await db
    .selectFrom('episodes')
    .select('record')
    .where('schedule_id', '=', scheduleId)
    .where('owed_minor', '>', 0)
    .where('status', 'in', ['FAILED', 'CANCELLED', 'PAID'])
    .orderBy('episode')
    .limit(MAX_COLLECTED_DEBTS)
    .execute();
  return rows.map(episodeFromRow);
}
