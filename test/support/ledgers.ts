import { join } from 'node:path';
import { sql } from 'kysely';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { Ledger } from '../../ledger/ledger.js';
import { parseCommand } from '../../schedule/input/command.js';
import { parseRequest } from '../../schedule/input/request.js';
import { createSchedule } from '../../schedule/machine/creation.js';
import { startPostgres, type TestPostgres } from './postgres.js';
import { scratchFolder } from './scratch.js';

export const ENGINES = ['sqlite', 'postgres'] as const;

/** Call at the top of a test file. Gives a function that makes the address of an empty database on either engine. */
export function useDatabases() {
  let postgres: TestPostgres;
  beforeAll(async () => void (postgres = await startPostgres()));
  afterAll(() => postgres.stop());
  return async (engine: string) =>
    engine === 'sqlite' ? join(scratchFolder(), 'ledger.sqlite') : postgres.createDatabase();
}

/** Closed when the test ends. */
export async function openLedger(url: string) {
  const ledger = await Ledger.open(url);
  onTestFinished(() => ledger.close());
  return ledger;
}

/** Writes a monthly 25.00 GBP schedule straight to the ledger, with no workflow. */
export async function writeSchedule(ledger: Ledger, id: string, now: number, schedule: object = {}, rest: object = {}) {
  const request = { gateway: 'g', instrument: { token: 'tok_private' }, currency: 'GBP', amount: '25.00', ...rest };
  const { terms } = parseRequest({ ...request, schedule: { frequency: { unit: 'MONTH' }, ...schedule } });
  await ledger.create(createSchedule(id, terms, now), 'fingerprint', { actor: 'test', now });
}

export async function writeCommand(ledger: Ledger, id: string, now: number, type, input: object = {}) {
  await ledger.change(id, (transaction) => {
    const command = parseCommand(type, input, transaction.state.terms);
    return transaction.apply({ type: 'command', command }, { actor: 'test', now });
  });
}

/** Every row of every table, those added later included, as text in lower case. */
export async function wholeLedger({ db }: Ledger) {
  const tables = await db.introspection.getTables();
  const contents = await Promise.all(tables.map(({ name }) => sql`select * from ${sql.table(name)}`.execute(db)));
  return JSON.stringify(contents.map(({ rows }) => rows)).toLowerCase();
}
