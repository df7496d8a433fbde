import { randomBytes } from 'node:crypto';
import { readFact, writeFact } from './facts.js';
import type { Ledger } from './ledger.js';
import type { Database } from './tables.js';

// What customers' links are signed with. It is in the ledger so that every process agrees, with nothing to configure.

const KEY_FACT = 'link_key';

/** Made on first use. Not for use inside a transaction. */
export async function ensureLinkKey(ledger: Ledger): Promise<string> {
  const key = await readLinkKey(ledger.db);
  if (key !== undefined) return key;
  return ledger.transaction(async (db) => {
    const { value } = await db
      .insertInto('ledger_facts')
      .values({ name: KEY_FACT, value: randomBytes(32).toString('base64url') })
      // Changes nothing, and so returns the key of a process that was quicker.
      .onConflict((conflict) => conflict.column('name').doUpdateSet({ name: KEY_FACT }))
      .returning('value')
      .executeTakeFirstOrThrow();
    return value;
  });
}

export async function readLinkKey(db: Database): Promise<string | undefined> {
  return readFact(db, KEY_FACT);
}

/** Part of what each of a schedule's links signs. Empty until they are first revoked. */
export async function readLinkSalt(db: Database, scheduleId: string): Promise<string> {
  return (await readFact(db, `link_salt/${scheduleId}`)) ?? '';
}

/** Random, not counted, so that no later revocation brings back a value that a restored ledger has forgotten. */
export async function replaceLinkSalt(db: Database, scheduleId: string): Promise<void> {
  await writeFact(db, `link_salt/${scheduleId}`, randomBytes(9).toString('base64url'));
}

export async function scheduleIdOfSerial(db: Database, serial: number): Promise<string | undefined> {
  return (await db.selectFrom('schedules').select('id').where('serial', '=', serial).executeTakeFirst())?.id;
}
