import type { Database } from './tables.js';

// Single named values that belong to the ledger as a whole.

export async function readFact(db: Database, name: string): Promise<string | undefined> {
  return (await db.selectFrom('ledger_facts').select('value').where('name', '=', name).executeTakeFirst())?.value;
}

/** Replaces any value that has the name. */
export async function writeFact(db: Database, name: string, value: string): Promise<void> {
  await db
    .insertInto('ledger_facts')
    .values({ name, value })
    .onConflict((conflict) => conflict.column('name').doUpdateSet({ value }))
    .execute();
}
