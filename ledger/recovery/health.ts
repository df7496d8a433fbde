import { sql, type SqlBool } from 'kysely';
import { type Instant, MINUTE_MS } from '../../schedule/civil-date.js';
import type { AttentionReason, ScheduleStatus } from '../../schedule/vocabulary.js';
import { hasNoSlotAfter } from '../gateway-flow/slots.js';
import type { Ledger } from '../ledger.js';

// What the watchdog, `doctor`, `recover` and the metrics read. None of it walks the operations or the event log.

/** A schedule whose workflow should have acted this long ago is overdue. */
export const OVERDUE_AFTER_MS = 15 * MINUTE_MS;
const EXAMPLES = 5;

/** How many schedules are in some condition, and the ids of the first few. */
export interface Tally {
  count: number;
  examples: string[];
}

export interface ScheduleOutline {
  id: string;
  serial: number;
  status: ScheduleStatus;
  /** Whether it needs a running workflow. */
  isUnfinished: boolean;
  needsRefresh: boolean;
  updatedAt: Instant;
}

type Condition = ReturnType<typeof sql<SqlBool>>;

const IS_LIVE = sql<SqlBool>`status not in ('COMPLETED', 'CANCELLED')`;
const IS_UNFINISHED = sql<SqlBool>`(${IS_LIVE} or wake_at is not null or untold = 1)`;
// Literals, so that the partial indexes are used.
const NEEDS_ATTENTION = sql<SqlBool>`attention is not null`;
const NEEDS_REFRESH = sql<SqlBool>`untold = 1`;

function isOverdue(now: Instant): Condition {
  // As a subquery, so that asking for them in order of creation does not walk every schedule.
  const since = now - OVERDUE_AFTER_MS;
  return sql<SqlBool>`serial in (select serial from schedules where wake_at < ${since} and ${hasNoSlotAfter(since)})`;
}

async function count({ db }: Ledger, condition: Condition): Promise<number> {
  const query = db.selectFrom('schedules').select(({ fn }) => fn.countAll<number>().as('count'));
  return (await query.where(condition).executeTakeFirstOrThrow()).count;
}

async function outlines({ db }: Ledger, condition: Condition, limit: number, after = 0): Promise<ScheduleOutline[]> {
  const rows = await db
    .selectFrom('schedules')
    .select(['id', 'serial', 'status', 'untold', 'updated_at as updatedAt', IS_UNFINISHED.as('unfinished')])
    .where(condition)
    .where('serial', '>', sql.lit(after))
    .orderBy('serial')
    .limit(limit)
    .execute();
  return rows.map(({ unfinished, untold, ...outline }) => ({
    ...outline,
    needsRefresh: untold === 1,
    isUnfinished: Boolean(unfinished),
  }));
}

async function tally(ledger: Ledger, condition: Condition): Promise<Tally> {
  const total = await count(ledger, condition);
  const examples = total === 0 ? [] : await outlines(ledger, condition, EXAMPLES);
  return { count: total, examples: examples.map(({ id }) => id) };
}

/** By id. Those that the ledger does not have are left out. */
export async function findOutlines(ledger: Ledger, ids: string[]): Promise<Map<string, ScheduleOutline>> {
  const found = ids.length === 0 ? [] : await outlines(ledger, sql`id in (${sql.join(ids)})`, ids.length);
  return new Map(found.map((outline) => [outline.id, outline]));
}

export async function countUnfinished(ledger: Ledger): Promise<number> {
  return count(ledger, IS_UNFINISHED);
}

/** In order of creation, carrying on past the serial `after`. */
export async function listUnfinished(ledger: Ledger, limit: number, after = 0): Promise<ScheduleOutline[]> {
  return outlines(ledger, IS_UNFINISHED, limit, after);
}

/** In order of creation, carrying on past the serial `after`. */
export async function listOverdue(ledger: Ledger, now: Instant, limit: number, after = 0): Promise<ScheduleOutline[]> {
  return outlines(ledger, isOverdue(now), limit, after);
}

/** The ids of those whose workflow should have acted before then, the longest ago first. */
export async function listLate({ db }: Ledger, before: Instant, limit: number): Promise<string[]> {
  const late = db.selectFrom('schedules').select('id').where('wake_at', '<', before).where(hasNoSlotAfter(before));
  return (await late.orderBy('wake_at').limit(limit).execute()).map(({ id }) => id);
}

export async function tallyOverdue(ledger: Ledger, now: Instant): Promise<Tally> {
  return tally(ledger, isOverdue(now));
}

/** Those unchanged since `before`, which the workers' sweep has had time to deal with. */
export async function tallyNeedingRefresh(ledger: Ledger, before: Instant): Promise<Tally> {
  return tally(ledger, sql`${NEEDS_REFRESH} and updated_at < ${before}`);
}

export async function tallyAttention(ledger: Ledger, reasons: readonly AttentionReason[]): Promise<Tally> {
  return tally(ledger, sql`${NEEDS_ATTENTION} and attention in (${sql.join(reasons)})`);
}

/** Suspended by an accident of operations, not by anything that the customer's card did. */
export async function tallySuspendedBy(ledger: Ledger, reason: 'LEDGER_RESTORED' | 'WORKFLOW_STOPPED'): Promise<Tally> {
  const statusReason =
    ledger.engine === 'postgres' ? sql`state::json ->> 'statusReason'` : sql`state ->> 'statusReason'`;
  const ofSchedule = sql`(select ${statusReason} from schedule_documents where schedule_id = id)`;
  return tally(ledger, sql`status = 'SUSPENDED' and ${ofSchedule} = ${reason}`);
}

/** Schedules with an attempt, capture, void or refund that is `UNKNOWN`. */
export async function tallyUnknown(ledger: Ledger): Promise<Tally> {
  return tally(ledger, sql`${NEEDS_ATTENTION} and ${UNKNOWN_OPERATIONS} > 0`);
}

/** An `UNKNOWN` operation always puts its schedule among those that need attention, which are few and indexed. */
const UNKNOWN_OPERATIONS = sql<number>`(
  select count(*) from operations where schedule_id = schedules.id and episode >= 0 and operations.status = 'UNKNOWN')`;

export interface GatewayLoad {
  gateway: string;
  unfinished: number;
}

export async function countUnfinishedByGateway({ db }: Ledger): Promise<GatewayLoad[]> {
  return db
    .selectFrom('schedules')
    .select(({ fn }) => ['gateway', fn.countAll<number>().as('unfinished')])
    .where(IS_UNFINISHED)
    .groupBy('gateway')
    .orderBy('gateway')
    .execute();
}

export interface HealthCounts {
  unknownOperations: number;
  suspended: number;
  overdue: number;
}

export async function healthCounts(ledger: Ledger, now: Instant): Promise<HealthCounts> {
  const { unknown } = await ledger.db
    .selectFrom('schedules')
    .select(sql<number>`cast(coalesce(sum(${UNKNOWN_OPERATIONS}), 0) as integer)`.as('unknown'))
    .where(NEEDS_ATTENTION)
    .executeTakeFirstOrThrow();
  return {
    unknownOperations: unknown,
    suspended: await count(ledger, sql`status = 'SUSPENDED'`),
    overdue: await count(ledger, isOverdue(now)),
  };
}

export interface AttemptOrigin {
  gateway: string;
  episode: number;
  startedAt: Instant;
  scheduleCreatedAt: Instant;
}

/** The attempts first sent at these instants, each with the time at which its schedule was created. */
export async function findAttemptOrigins({ db }: Ledger, startTimes: Instant[]): Promise<AttemptOrigin[]> {
  if (startTimes.length === 0) return [];
  return db
    .selectFrom('operations')
    .innerJoin('schedules', 'schedules.id', 'schedule_id')
    .select(['operations.gateway', 'episode', 'started_at as startedAt', 'created_at as scheduleCreatedAt'])
    .where('started_at', 'in', startTimes)
    .execute();
}
