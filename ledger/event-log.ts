import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { type Instant, MINUTE_MS } from '../schedule/civil-date.js';
import type { EventType } from '../schedule/vocabulary.js';
import type { Ledger } from './ledger.js';
import { eventFromRow, type StoredEvent } from './schedules/records.js';
import type { Database } from './tables.js';

// A follower's place is the id of the last event that it has passed. It keeps that wherever its work is kept: in
// memory, in a row of its own, or under a name here.

const EVENTS_PER_PAGE = 500;
/** Events are in order of writing, which their times follow only this closely. */
const EVENT_TIME_SLACK_MS = 5 * MINUTE_MS;
/** A reader waits this long, in all, for the writers that were under way when it came. */
const WRITER_WAITS_MS = [2, 5, 10, 25, 50, 100];

export interface LogPage {
  /** Oldest first. */
  events: StoredEvent[];
  /** The follower's place before this page, and once it has dealt with it. */
  after: number;
  through: number;
  hasMore: boolean;
}

/**
 * How far the log may now be read: no event with this id or a lower one is still to appear. Whatever reads across
 * schedules must stop here, and must read in a later statement.
 *
 * PostgreSQL's writers commit in any order. Those under way are waited for briefly, so that a caller sees what it has
 * just done. Past that, the log ends where the slowest began: a frozen one holds back readers, and no writer, until its
 * transaction times out. So the answer can be lower than an earlier one.
 */
export async function lastReadableEvent({ db, engine }: Ledger): Promise<number> {
  if (engine === 'sqlite') {
    return (await db.selectFrom('events').select('id').orderBy('id', 'desc').limit(1).executeTakeFirst())?.id ?? 0;
  }
  const { newest, settled } = await logEnds(db);
  let readable = settled;
  for (const waitMs of WRITER_WAITS_MS) {
    if (readable >= newest) break;
    await sleep(waitMs);
    readable = Math.max(readable, (await logEnds(db)).settled);
  }
  return readable;
}

/**
 * The locks are those of migration 007. They are read after the statement's snapshot was taken, so the writer of any id
 * up to `newest` either shows among them or has ended. Transactions that write no event hold nothing back.
 */
async function logEnds(db: Database): Promise<{ newest: number; settled: number }> {
  const { rows } = await sql<{ newest: number; announced: number | null }>`
    select coalesce((select max(id) from events), 0) as newest, (
      select min(((classid::bigint & 4095) << 32) + objid::bigint) from pg_locks
      where locktype = 'advisory' and objsubid = 1 and mode = 'ShareLock'
        and classid::bigint >> 12 = 'events'::regclass::oid::bigint % 524288
        and database = (select oid from pg_database where datname = current_database())
    ) as announced`.execute(db);
  const { newest = 0, announced = null } = rows[0] ?? {};
  return { newest, settled: Math.min(newest, announced ?? newest) };
}

/** The next page for a follower whose place is `after`. Events that `only` leaves out are passed over. */
export async function followLog(
  ledger: Ledger,
  after: number,
  only?: { type: EventType; since: Instant },
): Promise<LogPage> {
  const last = await lastReadableEvent(ledger);
  if (last <= after) return { events: [], after, through: after, hasMore: false };
  let page = ledger.db.selectFrom('events').selectAll().where('id', '>', after).where('id', '<=', last);
  if (only !== undefined) page = page.where('type', '=', only.type).where('at', '>=', only.since);
  const events = (await page.orderBy('id').limit(EVENTS_PER_PAGE).execute()).map(eventFromRow);
  const through = events[EVENTS_PER_PAGE - 1]?.id ?? last;
  return { events, after, through, hasMore: through < last };
}

/**
 * A place that processes share. A name that the ledger has not met is placed just before the first event dated
 * `startedAt` or later, so it loses nothing however long the ledger took to answer.
 */
export async function namedPlace(ledger: Ledger, name: string, startedAt: Instant): Promise<number> {
  const { db } = ledger;
  const place = db.selectFrom('delivery_channels').select('last_event_id').where('name', '=', name);
  const known = await place.executeTakeFirst();
  if (known !== undefined) return known.last_event_id;

  const last = await lastReadableEvent(ledger);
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
    .values({ name, last_event_id: Math.min(last, (since?.id ?? Infinity) - 1) })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return (await place.executeTakeFirstOrThrow()).last_event_id;
}

/** Call in the transaction that saves the page's work. Returns false if another process has dealt with the page. */
export async function moveNamedPlace(db: Database, name: string, { after, through }: LogPage): Promise<boolean> {
  const place = db.updateTable('delivery_channels').set({ last_event_id: through }).where('name', '=', name);
  return (await place.where('last_event_id', '=', after).executeTakeFirst()).numUpdatedRows > 0n;
}
