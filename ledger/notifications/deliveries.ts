import { createHash } from 'node:crypto';
import { sql } from 'kysely';
import type { Instant } from '../../schedule/civil-date.js';
import { FINISHED, RETRY_WINDOW_MS } from './delivery-queue.js';
import type { Ledger } from '../ledger.js';
import type { StoredEvent } from '../schedules/records.js';
import type { DeliveriesTable } from '../tables.js';

// The operator's side of deliveries.

type EventIdentity = Pick<StoredEvent, 'id' | 'scheduleId' | 'type' | 'at'>;

export interface StoredDelivery {
  id: number;
  channel: string;
  event: EventIdentity;
  status: DeliveriesTable['status'];
  tries: number;
  nextTryAt: Instant | null;
  lastTryAt: Instant | null;
  lastResult: string | null;
  createdAt: Instant;
}

export interface DeliveryQuery {
  id?: number;
  status?: DeliveriesTable['status'];
  scheduleId?: string;
  channel?: string;
  undelivered?: boolean;
  /** Carries on below this id. */
  before?: number;
  limit: number;
}

export interface DeliveryBacklog {
  channel: string;
  status: DeliveriesTable['status'];
  count: number;
  oldestCreatedAt: Instant;
}

/** A literal, so that the partial index is used. */
const IS_UNDELIVERED = sql<boolean>`status <> 'DELIVERED' and status <> 'SKIPPED'`;

/**
 * What a receiver recognises a repeat by, so the recipe can never change. The event's id would not do alone: a ledger
 * restored from a backup gives the same ids to new events.
 */
export function messageIdOf(ledgerIdentity: string, { id, scheduleId, type, at }: EventIdentity): string {
  const hash = createHash('sha256').update(JSON.stringify([ledgerIdentity, id, scheduleId, type, at]));
  return `msg_${hash.digest('hex').slice(0, 32)}`;
}

/** Newest first. */
export async function findDeliveries({ db }: Ledger, query: DeliveryQuery): Promise<StoredDelivery[]> {
  const { id, status, scheduleId, channel, undelivered, before, limit } = query;
  let page = db.selectFrom('deliveries').selectAll().orderBy('id', 'desc').limit(limit);
  if (id !== undefined) page = page.where('id', '=', id);
  if (status !== undefined) page = page.where('status', '=', status);
  if (undelivered === true || status === 'PENDING' || status === 'FAILED') page = page.where(IS_UNDELIVERED);
  if (undelivered === false) page = page.where('status', 'in', FINISHED);
  if (scheduleId !== undefined) page = page.where('schedule_id', '=', scheduleId);
  if (channel !== undefined) page = page.where('channel', '=', channel);
  if (before !== undefined) page = page.where('id', '<', before);
  const rows = await db
    .selectFrom(page.as('page'))
    .innerJoin('events', 'events.id', 'page.event_id')
    .selectAll('page')
    .select(['events.type', 'events.at'])
    .orderBy('page.id', 'desc')
    .execute();
  return rows.map((row) => ({
    id: row.id,
    channel: row.channel,
    event: { id: row.event_id, scheduleId: row.schedule_id, type: row.type, at: row.at },
    status: row.status,
    tries: row.tries,
    nextTryAt: row.next_try_at,
    lastTryAt: row.last_try_at,
    lastResult: row.last_result,
    createdAt: row.created_at,
  }));
}

/** Makes a delivery due now, whatever its status, with a whole retry window ahead of it. */
export async function requeueDelivery({ db }: Ledger, id: number, now: Instant): Promise<void> {
  await db
    .updateTable('deliveries')
    .set({ status: 'PENDING', failures: 0, next_try_at: now, give_up_at: now + RETRY_WINDOW_MS, lease: null })
    .where('id', '=', id)
    .execute();
}

/** How many deliveries are `PENDING` and how many `FAILED`, for each channel that has any. */
export async function deliveryBacklog({ db }: Ledger): Promise<DeliveryBacklog[]> {
  return db
    .selectFrom('deliveries')
    .select(({ fn }) => [
      'channel',
      'status',
      fn.countAll<number>().as('count'),
      fn.min('created_at').as('oldestCreatedAt'),
    ])
    .where(IS_UNDELIVERED)
    .groupBy(['channel', 'status'])
    .orderBy('channel')
    .orderBy('status')
    .execute();
}
