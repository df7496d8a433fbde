import { type RawBuilder, sql } from 'kysely';
import type { ScheduleStatus } from '../../schedule/vocabulary.js';
import type { Ledger } from '../ledger.js';

// What the vendors' routes read. A vendor's schedules are those whose ids start with its prefix, which is never the
// caller's text and holds no wildcard.

/** SQLite's `like` ignores letter case, and so cannot use an index. */
function startsWith({ engine }: Ledger, column: string, prefix: string): RawBuilder<boolean> {
  return engine === 'sqlite'
    ? sql<boolean>`${sql.ref(column)} glob ${sql.lit(`${prefix}*`)}`
    : sql<boolean>`${sql.ref(column)} like ${`${prefix}%`}`;
}

export async function findIdBySerial({ db }: Ledger, serial: number): Promise<string | undefined> {
  return (await db.selectFrom('schedules').select('id').where('serial', '=', serial).executeTakeFirst())?.id;
}

export interface NumberedPageQuery {
  idPrefix: string;
  statuses?: ScheduleStatus[];
  /** Whether a payment after the initial one has been attempted. */
  hasBegun?: boolean;
  offset: number;
  limit: number;
}

/** Oldest first, so that a new schedule moves no other to another page. */
export async function listNumberedPage(
  ledger: Ledger,
  { idPrefix, statuses, hasBegun, offset, limit }: NumberedPageQuery,
): Promise<{ total: number; rows: { id: string; serial: number }[] }> {
  let matching = ledger.db.selectFrom('schedules').where(startsWith(ledger, 'id', idPrefix));
  if (statuses !== undefined) matching = matching.where('status', 'in', statuses);
  if (hasBegun !== undefined) {
    const begun = sql<boolean>`exists (select 1 from operations where schedule_id = schedules.id and episode > 0)`;
    matching = matching.where(hasBegun ? begun : sql<boolean>`not ${begun}`);
  }
  const { total } = await matching.select(sql<number>`cast(count(*) as integer)`.as('total')).executeTakeFirstOrThrow();
  const rows = await matching.select(['id', 'serial']).orderBy('serial').limit(limit).offset(offset).execute();
  return { total, rows };
}

/** Newest first. */
export async function listCustomerIds(ledger: Ledger, idPrefix: string, customer: string): Promise<string[]> {
  const rows = await ledger.db
    .selectFrom('schedules')
    .select('id')
    .where('customer_reference', '=', customer)
    .orderBy('serial', 'desc')
    .execute();
  return rows.map(({ id }) => id).filter((id) => id.startsWith(idPrefix));
}
