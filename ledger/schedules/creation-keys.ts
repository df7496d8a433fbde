import type { Instant } from '../../schedule/civil-date.js';
import type { Ledger } from '../ledger.js';

/** The schedule that an idempotency key has made, if any. */
export async function scheduleOfCreationKey({ db }: Ledger, key: string): Promise<string | undefined> {
  const receipt = db.selectFrom('receipts').select('fingerprint').where('schedule_id', '=', '').where('key', '=', key);
  return (await receipt.executeTakeFirst())?.fingerprint;
}

/** Ties an idempotency key to one schedule id for good. Returns false if it already belongs to another. */
export async function claimCreationKey(
  ledger: Ledger,
  key: string,
  scheduleId: string,
  now: Instant,
): Promise<boolean> {
  const { fingerprint } = await ledger.transaction((db) =>
    db
      .insertInto('receipts')
      .values({ schedule_id: '', key, fingerprint: scheduleId, result: '{}', created_at: now })
      // Changes nothing, but makes the existing row the one returned.
      .onConflict((conflict) => conflict.columns(['schedule_id', 'key']).doUpdateSet({ key }))
      .returning('fingerprint')
      .executeTakeFirstOrThrow(),
  );
  return fingerprint === scheduleId;
}
