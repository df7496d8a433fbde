import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { ScheduleReader } from '../../service/reader.js';
import { scratchFolder } from '../support/scratch.js';

export const FIXTURES = fileURLToPath(new URL('../fixtures', import.meta.url));

export const readFixture = (release: string, name: string) =>
  JSON.parse(readFileSync(join(FIXTURES, release, name), 'utf8'));

export function copyOfLedger(release: string): string {
  const copy = join(scratchFolder('upgrade'), 'ledger.sqlite');
  copyFileSync(join(FIXTURES, release, 'ledger.sqlite'), copy);
  return copy;
}

/** All that a caller can read of these schedules, less the sentence that sums each up, whose wording may change. */
export async function shownBy(reader: ScheduleReader, ids: string[]) {
  const shown = {};
  for (const id of ids) {
    const { summary, ...schedule } = await reader.get(id);
    const events = await reader.events({ scheduleId: id, limit: 500 });
    shown[id] = { schedule, episodes: (await reader.episodes(id)).data, events: events.data };
  }
  return shown;
}
