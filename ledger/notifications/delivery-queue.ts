import { randomUUID } from 'node:crypto';
import { DAY_MS, type Instant } from '../../schedule/civil-date.js';
import { type LogPage, moveNamedPlace } from '../event-log.js';
import type { Ledger } from '../ledger.js';
import { eventFromRow, type StoredEvent } from '../schedules/records.js';
import type { DeliveriesTable } from '../tables.js';

// The workers' side of deliveries. Each function commits at most once, and takes no write lock when it has nothing to do.

/** For how long a delivery is tried, from when it is queued or resent. */
export const RETRY_WINDOW_MS = 3 * DAY_MS;
/** For how long a delivery that was accepted can still be listed and resent. */
const KEEP_DELIVERED_MS = 90 * DAY_MS;
const PRUNED_AT_ONCE = 2000;
/** Nothing is left for a worker or an operator to do. */
export const FINISHED: DeliveriesTable['status'][] = ['DELIVERED', 'SKIPPED'];

export interface ClaimedDelivery {
  id: number;
  event: StoredEvent;
  failures: number;
  dueAt: Instant;
  giveUpAt: Instant;
}

export interface Claim {
  lease: string;
  /** Oldest event first. */
  deliveries: ClaimedDelivery[];
}

export interface Settlement {
  status: DeliveriesTable['status'];
  nextTryAt: Instant | null;
  /** Absent if the delivery is handed back untried. */
  result?: string;
}

/**
 * Moves a channel along the log and queues what it wanted on the way, or does neither if another worker has moved it.
 * An event with a `fault` is recorded as `FAILED`, untried.
 */
export async function queueDeliveries(
  { db }: Ledger,
  channel: string,
  page: LogPage,
  wanted: { event: StoredEvent; fault?: string }[],
  now: Instant,
): Promise<void> {
  await db.transaction().execute(async (transaction) => {
    if (!(await moveNamedPlace(transaction, channel, page)) || wanted.length === 0) return;
    const rows = wanted.map(({ event, fault }) => ({
      channel,
      event_id: event.id,
      schedule_id: event.scheduleId,
      status: fault === undefined ? ('PENDING' as const) : ('FAILED' as const),
      tries: 0,
      failures: 0,
      next_try_at: fault === undefined ? now : null,
      give_up_at: now + RETRY_WINDOW_MS,
      last_result: fault ?? null,
      created_at: now,
    }));
    await transaction.insertInto('deliveries').values(rows).execute();
  });
}

/** Leases those that have been due longest. If they are not settled by `leaseUntil`, they are simply due again. */
export async function claimDeliveries(
  { db, engine }: Ledger,
  channel: string,
  { now, leaseUntil, limit }: { now: Instant; leaseUntil: Instant; limit: number },
): Promise<Claim | undefined> {
  const anyDue = db
    .selectFrom('deliveries')
    .select('id')
    .where('channel', '=', channel)
    .where('next_try_at', '<=', now);
  if ((await anyDue.orderBy('next_try_at').limit(1).executeTakeFirst()) === undefined) return undefined;

  return db.transaction().execute(async (transaction) => {
    const due = transaction
      .selectFrom('deliveries')
      .select(['id', 'event_id', 'failures', 'next_try_at', 'give_up_at'])
      .where('channel', '=', channel)
      .where('next_try_at', '<=', now)
      .orderBy('next_try_at')
      .orderBy('id')
      .limit(limit);
    const rows = await (engine === 'postgres' ? due.forUpdate().skipLocked() : due).execute();
    if (rows.length === 0) return undefined;
    const lease = randomUUID();
    const ids = rows.map(({ id }) => id);
    await transaction
      .updateTable('deliveries')
      .set({ lease, next_try_at: leaseUntil })
      .where('id', 'in', ids)
      .execute();

    const byEvent = new Map(rows.map((row) => [row.event_id, row]));
    const events = transaction.selectFrom('events').selectAll();
    const eventRows = await events
      .where('id', 'in', [...byEvent.keys()])
      .orderBy('id')
      .execute();
    const deliveries = eventRows.map(eventFromRow).flatMap((event): ClaimedDelivery[] => {
      const row = byEvent.get(event.id);
      if (row === undefined) return [];
      return [{ id: row.id, event, failures: row.failures, dueAt: row.next_try_at ?? now, giveUpAt: row.give_up_at }];
    });
    return { lease, deliveries };
  });
}

/** Records what became of a batch, by delivery id. One that has since been resent or claimed again is left alone. */
export async function settleDeliveries(
  { db }: Ledger,
  lease: string,
  settlements: Map<number, Settlement>,
  now: Instant,
): Promise<void> {
  const alike = new Map<string, Settlement & { ids: number[] }>();
  for (const [id, settlement] of settlements) {
    const key = JSON.stringify(settlement);
    const group = alike.get(key) ?? { ...settlement, ids: [] };
    group.ids.push(id);
    alike.set(key, group);
  }
  await db.transaction().execute(async (transaction) => {
    for (const { status, nextTryAt, result, ids } of alike.values()) {
      await transaction
        .updateTable('deliveries')
        .set((row) => ({
          status,
          next_try_at: nextTryAt,
          lease: null,
          ...(result !== undefined && {
            tries: row('tries', '+', 1),
            failures: row('failures', '+', FINISHED.includes(status) ? 0 : 1),
            last_try_at: now,
            last_result: result,
          }),
        }))
        .where('id', 'in', ids)
        .where('lease', '=', lease)
        .execute();
    }
  });
}

/** Fails deliveries that have been due for a whole retry window, as those of a removed endpoint will be. */
export async function failAbandonedDeliveries({ db }: Ledger, now: Instant): Promise<void> {
  await db
    .updateTable('deliveries')
    .set({ status: 'FAILED', next_try_at: null, lease: null, last_result: 'No worker sent it for three days.' })
    .where('next_try_at', '<', now - RETRY_WINDOW_MS)
    .execute();
}

/** Deletes some deliveries that were finished long ago, and returns whether there may be more. Their events stay. */
export async function pruneDeliveries({ db }: Ledger, now: Instant): Promise<boolean> {
  const before = now - KEEP_DELIVERED_MS;
  const oldest = db.selectFrom('deliveries').select('id').orderBy('id');
  // Ids follow time, so this bound keeps the search off the recent ones, which are nearly all.
  const firstRecent = await oldest.where('created_at', '>=', before).limit(1).executeTakeFirst();
  const old = await oldest
    .where('id', '<', firstRecent?.id ?? Number.MAX_SAFE_INTEGER)
    .where('status', 'in', FINISHED)
    .where('last_try_at', '<', before)
    .limit(PRUNED_AT_ONCE)
    .execute();
  if (old.length === 0) return false;
  const ids = old.map(({ id }) => id);
  // One of them may just have been resent.
  await db.deleteFrom('deliveries').where('id', 'in', ids).where('status', 'in', FINISHED).execute();
  return old.length === PRUNED_AT_ONCE;
}
