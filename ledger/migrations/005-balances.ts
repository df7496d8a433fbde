import { owedMinor } from '../../schedule/machine/episode-money.js';
import { convertedState, episodesBySchedule, isFormat1 } from '../schedules/format-1.js';
import type { Database } from '../tables.js';
import type { Migration } from './migration.js';

const SCHEDULES_PER_BATCH = 200;

export const balances: Migration = {
  name: '005-balances',
  statements: () => [
    `alter table schedules add column owed_minor bigint not null default 0`,
    `alter table episodes add column owed_minor bigint not null default 0`,
    `create index schedules_owing on schedules (serial) where owed_minor > 0`,
    `create index episodes_owed on episodes (due_at, schedule_id, episode) where owed_minor > 0`,
  ],
  async convert(db) {
    for (let after: string | undefined = ''; after !== undefined;) after = await convertBatch(db, after);
  },
};

/** Returns the last id converted. It names its columns, because later migrations have not yet added theirs. */
async function convertBatch(db: Database, after: string): Promise<string | undefined> {
  const documents = await db
    .selectFrom('schedule_documents')
    .select(['schedule_id', 'state'])
    .where('schedule_id', '>', after)
    .orderBy('schedule_id')
    .limit(SCHEDULES_PER_BATCH)
    .execute();
  const episodesOf = await episodesBySchedule(db, documents);
  for (const document of documents.filter(isFormat1)) {
    const id = document.schedule_id;
    const episodes = episodesOf.get(id) ?? [];
    const state = convertedState(document, episodes);
    await db.updateTable('schedule_documents').set({ state }).where('schedule_id', '=', id).execute();
    let owed = 0;
    for (const episode of episodes.filter((each) => owedMinor(each) > 0)) {
      owed = Math.min(owed + owedMinor(episode), Number.MAX_SAFE_INTEGER);
      await db
        .updateTable('episodes')
        .set({ owed_minor: owedMinor(episode) })
        .where('schedule_id', '=', id)
        .where('episode', '=', episode.index)
        .execute();
    }
    if (owed > 0) await db.updateTable('schedules').set({ owed_minor: owed }).where('id', '=', id).execute();
  }
  return documents.at(-1)?.schedule_id;
}
