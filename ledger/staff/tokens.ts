import type { Ledger } from '../ledger.js';
import { hasNul } from '../nul.js';

const IDS_PER_QUERY = 500;
/** Read from the text, so that terms which no longer parse still give up their token. */
const TOKEN = /"instrument":\{(?:"(?:[^"\\]|\\.)*":"(?:[^"\\]|\\.)*",)*?"token":("(?:[^"\\]|\\.)*")/;

/** The tokens that these schedules hold, and any that they were ever charged with. */
export async function readTokens({ db }: Ledger, scheduleIds: string[]): Promise<Set<string>> {
  const ids = scheduleIds.filter((id) => !hasNul(id));
  const tokens = new Set<string>();
  for (let from = 0; from < ids.length; from += IDS_PER_QUERY) {
    const batch = ids.slice(from, from + IDS_PER_QUERY);
    const rows = await db
      .selectFrom('schedule_documents')
      .select('terms as json')
      .where('schedule_id', 'in', batch)
      .unionAll(db.selectFrom('operations').select('dispatch as json').where('schedule_id', 'in', batch))
      .execute();
    for (const { json } of rows) {
      const token = TOKEN.exec(json)?.[1];
      if (token !== undefined) tokens.add(JSON.parse(token) as string);
    }
  }
  return tokens;
}
