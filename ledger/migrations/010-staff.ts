import { z } from 'zod';
import { searchTextOf } from '../staff/search.js';
import type { Database } from '../tables.js';
import type { Migration } from './migration.js';

const SCHEDULES_PER_BATCH = 500;

const termsSchema = z.object({
  kind: z.enum(['PAYMENT', 'PAYOUT']),
  customer: z.object({ reference: z.string(), name: z.string(), email: z.string() }).partial().optional(),
  metadata: z.record(z.string(), z.string()).optional(),
});

export const staff: Migration = {
  name: '010-staff',
  statements: () => [
    `alter table schedules add column kind text not null default 'PAYMENT'`,
    `create table ended_sessions (id text primary key, expires_at bigint not null)`,
    // These two hold all that the totals of debts read.
    `create index schedules_in_arrears on schedules (kind, currency, id, owed_minor) where owed_minor > 0`,
    `create index episodes_owed_by_schedule on episodes (schedule_id, due_at, owed_minor) where owed_minor > 0`,
    // Billing day writes to neither of these.
    `create index events_by_actor on events (actor, id) where actor <> 'workflow'`,
    `create index events_not_automatic on events (id) where actor <> 'workflow'`,
    `create index events_by_time on events (at)`,
  ],
  async convert(db) {
    for (let after: number | undefined = 0; after !== undefined;) after = await convertBatch(db, after);
  },
};

/** Returns the last serial converted. */
async function convertBatch(db: Database, after: number): Promise<number | undefined> {
  const rows = await db
    .selectFrom('schedules')
    .innerJoin('schedule_documents', 'schedule_id', 'id')
    .select(['serial', 'id', 'terms'])
    .where('serial', '>', after)
    .orderBy('serial')
    .limit(SCHEDULES_PER_BATCH)
    .execute();
  for (const { serial, id, terms: json } of rows) {
    const terms = readable(json);
    if (terms === undefined) continue;
    const columns = { kind: terms.kind, search_text: searchTextOf(id, terms) };
    await db.updateTable('schedules').set(columns).where('serial', '=', serial).execute();
  }
  return rows.at(-1)?.serial;
}

/** One damaged schedule keeps its old text, and does not stop the upgrade. */
function readable(json: string): z.output<typeof termsSchema> | undefined {
  try {
    return termsSchema.parse(JSON.parse(json));
  } catch {
    return undefined;
  }
}
