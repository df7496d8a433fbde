import { randomUUID } from 'node:crypto';
import { readFact, writeFact } from '../facts.js';
import type { Ledger } from '../ledger.js';

const FACT_NAME = 'worker_pulse';

/** Changes while any worker is running and can reach Temporal. It is not a time, so no clocks need agree. */
export async function readWorkerHeartbeat({ db }: Ledger): Promise<string | undefined> {
  return readFact(db, FACT_NAME);
}

export async function writeWorkerHeartbeat(ledger: Ledger): Promise<void> {
  await ledger.transaction((db) => writeFact(db, FACT_NAME, randomUUID()));
}
