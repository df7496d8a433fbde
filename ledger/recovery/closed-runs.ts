import type { Instant } from '../../schedule/civil-date.js';
import { readFact, writeFact } from '../facts.js';
import type { Ledger } from '../ledger.js';

/** The key of the receipt that a schedule keeps for each closed run of its workflow that has been dealt with. */
export function runReceiptKey(runId: string): string {
  return `run/${runId}`;
}

/** The keys of these schedules' receipts for closed runs. */
export async function findRunReceipts({ db }: Ledger, ids: string[]): Promise<Set<string>> {
  if (ids.length === 0) return new Set();
  const receipts = db.selectFrom('receipts').select('key').where('schedule_id', 'in', ids);
  return new Set((await receipts.where('key', 'like', runReceiptKey('%')).execute()).map(({ key }) => key));
}

/** How far a scan of Temporal's closed runs has come. Restoring a backup winds this back too, as it should. */
export async function scannedThrough({ db }: Ledger, scan: string): Promise<Instant | undefined> {
  const through = await readFact(db, `scanned_through/${scan}`);
  return through === undefined ? undefined : Number(through);
}

export async function noteScannedThrough({ db }: Ledger, scan: string, through: Instant): Promise<void> {
  await writeFact(db, `scanned_through/${scan}`, String(through));
}
