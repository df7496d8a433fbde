import { randomUUID } from 'node:crypto';
import type { Ledger } from './ledger.js';

const FACT_NAME = 'worker_pulse';

/** Changes while any worker is running and can reach Temporal. It is not a time, so no clocks need agree. */
export async function readPulse({ db }: Ledger): Promise<string | undefined> {
  const row = await db.selectFrom('ledger_facts').select('value').where('name', '=', FACT_NAME).executeTakeFirst();
  return row?.value;
}

export async function writePulse(ledger: Ledger): Promise<void> {
  const value = randomUUID();
  await ledger.transaction((db) =>
    db
      .insertInto('ledger_facts')
      .values({ name: FACT_NAME, value })
      .onConflict((conflict) => conflict.column('name').doUpdateSet({ value }))
      .execute(),
  );
}
