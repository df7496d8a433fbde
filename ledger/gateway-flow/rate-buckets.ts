import type { Instant } from '../../schedule/civil-date.js';
import type { Ledger } from '../ledger.js';

/** A slot any nearer could be gone before a busy worker has committed the booking. */
const MIN_NOTICE_US = 150_000;

export type Turn = { granted: true; at: Instant } | { granted: false; comeBackAt: Instant };

/**
 * Books the next evenly spaced slot of a rate shared by all workers. A caller that would wait longer than `maxWaitMs`
 * gets no slot but a place in line, so that those turned away come back one at a time and not all at once.
 */
export async function bookTurn(ledger: Ledger, name: string, perSecond: number, maxWaitMs: number): Promise<Turn> {
  const intervalUs = Math.ceil(1_000_000 / perSecond);
  return withBucket(ledger, name, (bucket, nowUs): Turn => {
    const slotUs = Math.max(bucket.next_slot_us, nowUs + MIN_NOTICE_US);
    if (slotUs - nowUs <= maxWaitMs * 1000) {
      bucket.next_slot_us = slotUs + intervalUs;
      return { granted: true, at: slotUs / 1000 };
    }
    bucket.queue_end_us = Math.max(bucket.queue_end_us, slotUs) + intervalUs;
    return { granted: false, comeBackAt: bucket.queue_end_us / 1000 - maxWaitMs / 2 };
  });
}

/** Grants no slot before `until`, as a gateway's Retry-After asks. */
export async function holdTurns(ledger: Ledger, name: string, until: Instant): Promise<void> {
  await withBucket(ledger, name, (bucket) => {
    bucket.next_slot_us = Math.max(bucket.next_slot_us, Math.ceil(until * 1000));
  });
}

async function withBucket<Value>(
  ledger: Ledger,
  name: string,
  edit: (bucket: { next_slot_us: number; queue_end_us: number }, nowUs: number) => Value,
): Promise<Value> {
  return ledger.transaction(async (transaction) => {
    // The upsert changes nothing, but locks the row on either engine.
    const bucket = await transaction
      .insertInto('rate_buckets')
      .values({ name, next_slot_us: 0, queue_end_us: 0 })
      .onConflict((conflict) => conflict.column('name').doUpdateSet({ name }))
      .returning(['next_slot_us', 'queue_end_us'])
      .executeTakeFirstOrThrow();
    // A gateway counts calls in real time, whatever the workflow's clock says.
    const value = edit(bucket, Date.now() * 1000);
    await transaction.updateTable('rate_buckets').set(bucket).where('name', '=', name).execute();
    return value;
  });
}
