import { sql } from 'kysely';
import type { Database, Engine } from '../tables.js';

/** Advisory locks are shared by everything in a database, so ours sit under a number of their own. */
const LOCK_SPACE = 0x45_50_49_53;
/** Release 0.1.0 used 2. */
const LOCKS = { migrations: 1 };

/** Held until the transaction ends. A SQLite transaction already excludes every other writer. */
export async function takeAdvisoryLock(transaction: Database, engine: Engine, name: keyof typeof LOCKS): Promise<void> {
  if (engine === 'postgres')
    await sql`select pg_advisory_xact_lock(${LOCK_SPACE}, ${LOCKS[name]})`.execute(transaction);
}
