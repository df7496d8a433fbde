import { randomUUID } from 'node:crypto';
import { DAY_MS, type Instant, MINUTE_MS } from '../../schedule/civil-date.js';
import type { Ledger } from '../ledger.js';
import { eventFromRow, type StoredEvent } from '../schedules/records.js';
import type { DeliveriesTable } from '../tables.js';

// The workers' side of deliveries. Each function commits at most once, and takes no write lock when it has nothing to do.

/** For how long a delivery is tried, from when it is queued or resent. */
export const RETRY_WINDOW_MS = 3 * DAY_MS;
/** Events are in order of commit, which their times follow only this closely. */
const EVENT_TIME_SLACK_MS = 5 * MINUTE_MS;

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

export async function newestEventId({ db }: Ledger): Promise<number> {
  return (await db.selectFrom('events').select('id').orderBy('id', 'desc').limit(1).executeTakeFirst())?.id ?? 0;
}

/**
 * The id of the last event that the channel has read. A channel that the ledger has not met is placed just before the
 * first event dated `startedAt` or later, so it loses nothing however long the ledger took to answer.
 */
export async function channelPosition(ledger: Ledger, name: string, startedAt: Instant): Promise<number> {
  const { db } = ledger;
  const position = db.selectFrom('delivery_channels').select('last_event_id').where('name', '=', name);
  const known = await position.executeTakeFirst();
  if (known !== undefined) return known.last_event_id;

  const newest = await newestEventId(ledger);
  const first = db.selectFrom('events').select('id').limit(1);
  const longBefore = await first
    .where('at', '<', startedAt - EVENT_TIME_SLACK_MS)
    .orderBy('id', 'desc')
    .executeTakeFirst();
  const since = await first
    .where('id', '>', longBefore?.id ?? 0)
    .where('at', '>=', startedAt)
    .orderBy('id')
    .executeTakeFirst();
  await db
    .insertInto('delivery_channels')
    .values({ name, last_event_id: Math.min(newest, (since?.id ?? Infinity) - 1) })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return (await position.executeTakeFirstOrThrow()).last_event_id;
}

/**
 * Moves a channel along the log and queues what it wanted on the way, or does neither if another worker has moved it.
 * An event with a `fault` is recorded as `FAILED`, untried.
 */
export async function queueDeliveries(
  { db }: Ledger,
  channel: string,
  read: { after: number; through: number; wanted: { event: StoredEvent; fault?: string }[] },
  now: Instant,
): Promise<void> {
  await db.transaction().execute(async (transaction) => {
    const { numUpdatedRows } = await transaction
      .updateTable('delivery_channels')
      .set({ last_event_id: read.through })
      .where('name', '=', channel)
      .where('last_event_id', '=', read.after)
      .executeTakeFirst();
    if (numUpdatedRows === 0n || read.wanted.length === 0) return;
    const rows = read.wanted.map(({ event, fault }) => ({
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
            failures: row('failures', '+', status === 'DELIVERED' ? 0 : 1),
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
