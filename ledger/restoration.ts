import type { Instant } from '../schedule/civil-date.js';
import type { Database } from './tables.js';

/** The span in which a restored ledger may have lost attempts. */
export interface LostSpan {
  /** When the backup was taken. */
  from: Instant;
  /** When it was put back. */
  to: Instant;
}

const FACT = 'lost_span';

export async function lostSpan(db: Database): Promise<LostSpan | undefined> {
  const row = await db.selectFrom('ledger_facts').select('value').where('name', '=', FACT).executeTakeFirst();
  return row && (JSON.parse(row.value) as LostSpan);
}

/** From now on, attempts that were due by the end of the span count as unsettled, not as unsent. */
export async function recordLostSpan(db: Database, span: LostSpan): Promise<void> {
  const value = JSON.stringify(span);
  await db
    .insertInto('ledger_facts')
    .values({ name: FACT, value })
    .onConflict((conflict) => conflict.column('name').doUpdateSet({ value }))
    .execute();
}
