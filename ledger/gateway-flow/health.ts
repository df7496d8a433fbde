import { randomInt } from 'node:crypto';
import { type SelectQueryBuilder, sql, type SqlBool } from 'kysely';
import { DAY_MS, type Instant } from '../../schedule/civil-date.js';
import type { Operation, OperationStatus } from '../../schedule/machine/state.js';
import type { Ledger } from '../ledger.js';
import { episodeFromRow } from '../schedules/records.js';
import type { Database, Tables } from '../tables.js';
import { hasNoSlotAfter } from './slots.js';

/** A fault is tried again at least hourly, so an outage never ages out of this. */
const RECENT_MS = DAY_MS;
const OPERATIONS_READ = 200;
const PROBE_CANDIDATES = 100;
const ANSWERS: OperationStatus[] = ['PAID', 'AUTHORISED', 'PENDING', 'SOFT_DECLINE', 'HARD_DECLINE', 'VOIDED'];

export interface GatewayTrouble {
  since: Instant;
  /** Of the latest failure. */
  message: string;
}

/** Present if the gateway's latest operations met faults or are `UNKNOWN`. A decline is an answer, and so ends it. */
export async function gatewayTrouble(
  { db }: Ledger,
  gateway: string,
  now: Instant,
): Promise<GatewayTrouble | undefined> {
  const rows = await db
    .selectFrom('operations')
    .select((row) => [
      'record',
      row
        .selectFrom('episodes')
        .select('episodes.record')
        .whereRef('episodes.schedule_id', '=', 'operations.schedule_id')
        .whereRef('episodes.episode', '=', 'operations.episode')
        .as('episodeRecord'),
      'schedule_id',
    ])
    .where('gateway', '=', gateway)
    .where('started_at', '>', now - RECENT_MS)
    .where('status', '!=', 'SENT')
    .orderBy('started_at', 'desc')
    .limit(OPERATIONS_READ)
    .execute();

  const failures: (Operation & { scheduleId: string })[] = [];
  let answeredAt = 0;
  for (const { record, episodeRecord, schedule_id: scheduleId } of rows) {
    const operation = JSON.parse(record) as Operation;
    if (operation.resolved === true) continue;
    if (ANSWERS.includes(operation.status)) {
      answeredAt = operation.startedAt;
      break;
    }
    // Operations that were called off, or rejected as invalid, are unsent too, but only a fault delays their episode.
    const isDelayed = episodeRecord !== null && episodeFromRow({ record: episodeRecord }).delayed === true;
    const metFault = isDelayed && operation.message !== undefined;
    if (metFault || operation.status === 'UNKNOWN') failures.push({ ...operation, scheduleId });
  }
  const [latest, earliest] = [failures[0], failures.at(-1)];
  if (latest === undefined || earliest === undefined) return undefined;

  // Each try moves an operation's start, so the time of its first fault comes from the event log.
  const firstFault = await db
    .selectFrom('events')
    .select('at')
    .where('schedule_id', '=', earliest.scheduleId)
    .where('episode', '=', earliest.episode)
    .where('type', 'in', ['payment.delayed', 'payment.unknown'])
    .orderBy('sequence', 'desc')
    .limit(1)
    .executeTakeFirst();
  return {
    since: Math.max(answeredAt, Math.min(earliest.startedAt, firstFault?.at ?? Infinity)),
    message: latest.message ?? 'The gateway has not said what became of an operation.',
  };
}

/**
 * Has the workers' sweep wake every schedule that is overdue on a gateway, and returns how many there are. A workflow
 * drops an activity that is in back-off only when it sees a newer version, so the version rises too.
 */
export async function wakeOverdueSchedules(
  { db, engine }: Ledger,
  gateway: string,
  now: Instant,
  only?: number,
): Promise<number> {
  const overdue = overdueOn(db, gateway, now).$if(only !== undefined, (all) => all.where('serial', '=', only ?? 0));
  const { numUpdatedRows } = await db
    .updateTable('schedules')
    .set((row) => ({ untold: 1, version: row('version', '+', 1) }))
    // Locked in the order that `changeTogether` uses.
    .where('serial', 'in', engine === 'postgres' ? overdue.orderBy('serial').forUpdate() : overdue)
    .executeTakeFirst();
  return Number(numUpdatedRows);
}

/** Chosen by chance, so that a schedule whose own requests fail is not the probe every time. Returns whether there was one. */
export async function wakeOneOverdue(ledger: Ledger, gateway: string, now: Instant): Promise<boolean> {
  const candidates = await overdueOn(ledger.db, gateway, now).limit(PROBE_CANDIDATES).execute();
  if (candidates.length === 0) return false;
  await wakeOverdueSchedules(ledger, gateway, now, candidates[randomInt(candidates.length)]?.serial);
  return true;
}

function overdueOn(
  db: Database,
  gateway: string,
  now: Instant,
): SelectQueryBuilder<Tables, 'schedules', { serial: number }> {
  const ofGateway = db.selectFrom('schedules').select('serial').where('gateway', '=', gateway);
  return ofGateway.where('wake_at', '<=', now).where(hasNoSlotAfter(now));
}

/** The ids of a gateway's schedules that have an `UNKNOWN` operation. */
export async function listUnknownSchedules({ db }: Ledger, gateway: string): Promise<string[]> {
  const rows = await db
    .selectFrom('schedules')
    .select('id')
    // They all need attention, and those that do are few and indexed.
    .where('attention', 'is not', null)
    .where('gateway', '=', gateway)
    .where(
      sql<SqlBool>`exists (select 1 from operations where schedule_id = schedules.id and operations.status = 'UNKNOWN')`,
    )
    .orderBy('serial')
    .execute();
  return rows.map(({ id }) => id);
}
