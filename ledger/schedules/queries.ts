import { sql } from 'kysely';
import { HOUR_MS, type Instant } from '../../schedule/civil-date.js';
import type { Episode } from '../../schedule/machine/state.js';
import type { EventType, ScheduleStatus } from '../../schedule/vocabulary.js';
import { lastReadableEvent } from '../event-log.js';
import type { Ledger } from '../ledger.js';
import {
  episodeFromRow,
  eventFromRow,
  operationFromRow,
  type StoredEvent,
  type StoredOperation,
  type StoredSchedule,
} from './records.js';
import { hasLabel } from './label-filter.js';
import { scheduleOrStandIn } from './stand-in.js';
import { matching, resembling } from '../staff/search.js';
import type { Customer } from '../../schedule/terms.js';

export interface ScheduleQuery {
  statuses?: ScheduleStatus[];
  customer?: string;
  gateway?: string;
  currency?: string;
  metadata?: Record<string, string>;
  /** See `matching`. */
  search?: string;
  /** See `resembling`. */
  resembles?: Customer;
  /** At least one. */
  ids?: string[];
  needsAttention?: boolean;
  owing?: boolean;
  /** Inclusive. */
  dueFrom?: Instant;
  /** Exclusive. */
  dueBefore?: Instant;
  /** The sort key of the previous page's last row. */
  after?: { serial: number; nextDueAt: Instant };
  limit: number;
}

export interface ListedSchedule extends StoredSchedule {
  sortKey: { serial: number; nextDueAt: Instant };
}

/** Newest first; with a due filter, soonest due first. */
export async function listSchedules({ db, engine }: Ledger, query: ScheduleQuery): Promise<ListedSchedule[]> {
  const { statuses = [], customer, gateway, search, needsAttention, owing, dueFrom, dueBefore, after } = query;
  const byDue = dueFrom !== undefined || dueBefore !== undefined;
  let page = db.selectFrom('schedules').select('serial').limit(query.limit);
  if (statuses.length > 0) page = page.where('status', 'in', statuses);
  if (customer !== undefined) page = page.where('customer_reference', '=', customer);
  if (gateway !== undefined) page = page.where('gateway', '=', gateway);
  if (query.currency !== undefined) page = page.where('currency', '=', query.currency);
  for (const [label, value] of Object.entries(query.metadata ?? {})) page = page.where(hasLabel(engine, label, value));
  if (needsAttention !== undefined) page = page.where('attention', needsAttention ? 'is not' : 'is', null);
  // A literal, so that the partial index is used.
  if (owing !== undefined) page = page.where('owed_minor', owing ? '>' : '=', sql.lit(0));
  if (search !== undefined) page = page.where(await matching(db, search));
  if (query.resembles !== undefined) page = page.where(resembling(query.resembles));
  if (query.ids !== undefined) page = page.where('id', 'in', query.ids);
  if (dueFrom !== undefined) page = page.where('next_due_at', '>=', dueFrom);
  if (dueBefore !== undefined) page = page.where('next_due_at', '<', dueBefore);
  if (after !== undefined) {
    page = byDue
      ? page.where(sql<boolean>`(next_due_at, serial) > (${after.nextDueAt}, ${after.serial})`)
      : page.where('serial', '<', after.serial);
  }
  // The page is chosen from the narrow table alone, and only its rows are joined to their documents.
  const rows = db
    .selectFrom('schedules')
    .innerJoin('schedule_documents', 'schedule_id', 'id')
    .selectAll()
    .where('serial', 'in', byDue ? page.orderBy('next_due_at').orderBy('serial') : page.orderBy('serial', 'desc'));
  const ordered = byDue ? rows.orderBy('next_due_at').orderBy('serial') : rows.orderBy('serial', 'desc');
  return (await ordered.execute()).map((row) => ({
    ...scheduleOrStandIn(row),
    sortKey: { serial: row.serial, nextDueAt: row.next_due_at ?? 0 },
  }));
}

/** Episodes that have left the calendar, oldest first, from `from` up to but not including `before`. */
export async function listEpisodes(
  { db }: Ledger,
  scheduleId: string,
  from: number,
  before: number,
): Promise<Episode[]> {
  const rows = await db
    .selectFrom('episodes')
    .select('record')
    .where('schedule_id', '=', scheduleId)
    .where('episode', '>=', from)
    .where('episode', '<', before)
    .orderBy('episode')
    .execute();
  return rows.map(episodeFromRow);
}

/** The operations of the episodes from `from` up to but not including `before`. */
export async function listOperations(
  { db }: Ledger,
  scheduleId: string,
  from: number,
  before: number,
): Promise<StoredOperation[]> {
  const rows = await db
    .selectFrom('operations')
    .selectAll()
    .where('schedule_id', '=', scheduleId)
    .where('episode', '>=', from)
    .where('episode', '<', before)
    .orderBy('episode')
    .orderBy('type')
    .orderBy('number')
    .execute();
  return rows.map(operationFromRow);
}

/** By our reference if there is one, or else by the gateway's id, which a charge may share with its capture. */
export async function findOperations(
  { db }: Ledger,
  gateway: string,
  { reference, gatewayId }: { reference?: string; gatewayId?: string },
): Promise<StoredOperation[]> {
  const ofGateway = db.selectFrom('operations').selectAll().where('gateway', '=', gateway);
  const byReference = reference === undefined ? [] : await ofGateway.where('reference', '=', reference).execute();
  const rows =
    byReference.length > 0 || gatewayId === undefined
      ? byReference
      : await ofGateway.where('gateway_id', '=', gatewayId).execute();
  return rows.map(operationFromRow);
}

export interface EventQuery {
  scheduleId?: string;
  type?: EventType;
  actor?: string;
  /** Leaves out what the workflow did by itself. */
  notAutomatic?: boolean;
  /** Inclusive. */
  from?: Instant;
  /** Carries on past the event with this id, in the order asked for. */
  after?: number;
  newestFirst?: boolean;
  limit: number;
}

export async function listEvents(ledger: Ledger, query: EventQuery): Promise<StoredEvent[]> {
  const { scheduleId, type, actor, from, after, newestFirst = false, limit } = query;
  let events = ledger.db.selectFrom('events').selectAll().limit(limit);
  if (scheduleId !== undefined) events = events.where('schedule_id', '=', scheduleId);
  else events = events.where('id', '<=', await lastReadableEvent(ledger));
  // Within one schedule, the expressions keep the planner from walking the whole log by type or by id.
  if (type !== undefined) events = events.where(scheduleId === undefined ? sql`type` : sql`type || ''`, '=', type);
  if (actor !== undefined) events = events.where(scheduleId === undefined ? sql`actor` : sql`actor || ''`, '=', actor);
  // A literal, so that the partial indexes are used.
  if (query.notAutomatic === true || (actor ?? 'workflow') !== 'workflow')
    events = events.where('actor', '<>', sql.lit('workflow'));
  if (from !== undefined) events = events.where(sql`at + 0`, '>=', from);
  if (from !== undefined && scheduleId === undefined) {
    const first = await firstEventFrom(ledger, from);
    if (first === null) return [];
    // Given two lower bounds, SQLite would seek to only one of them.
    if (newestFirst || after === undefined || after < first) events = events.where('id', '>=', first);
  }
  if (after !== undefined)
    events = events.where(scheduleId === undefined ? sql`id` : sql`id + 0`, newestFirst ? '<' : '>', after);
  const rows = await events
    .orderBy(scheduleId === undefined ? 'id' : 'sequence', newestFirst ? 'desc' : 'asc')
    .execute();
  return rows.map(eventFromRow);
}

/** Ids follow time but for slow transactions and clocks that differ, for which an hour is allowed. */
async function firstEventFrom({ db }: Ledger, from: Instant): Promise<number | null> {
  const { rows } = await sql<{ first: number | null }>`
    select min(id + 0) as first from events
    where at >= ${from} and at <= (select min(at) from events where at >= ${from}) + ${HOUR_MS}`.execute(db);
  return rows[0]?.first ?? null;
}
