import { retotalled } from '../../schedule/machine/episode-money.js';
import { type Episode, STATE_FORMAT } from '../../schedule/machine/state.js';
import type { Database } from '../tables.js';
import { episodeFromRow } from './records.js';

// State format 1 has no totals, so they are summed from the schedule's episodes.

interface Document {
  schedule_id: string;
  state: string;
}

export function isFormat1({ state }: Document): boolean {
  return state.startsWith('{"format":1,');
}

export async function episodesBySchedule(db: Database, documents: Document[]): Promise<Map<string, Episode[]>> {
  const episodes = new Map(documents.map(({ schedule_id }): [string, Episode[]] => [schedule_id, []]));
  if (documents.length === 0) return episodes;
  const query = db
    .selectFrom('episodes')
    .select(['schedule_id', 'record'])
    .where('schedule_id', 'in', [...episodes.keys()]);
  for (const row of await query.execute()) episodes.get(row.schedule_id)?.push(episodeFromRow(row));
  return episodes;
}

export function convertedState({ state }: Document, episodes: Episode[]): string {
  return JSON.stringify({
    ...(JSON.parse(state) as object),
    format: STATE_FORMAT,
    totals: retotalled({}, [], episodes),
  });
}
