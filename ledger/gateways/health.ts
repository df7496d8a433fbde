import { DAY_MS, type Instant } from '../../schedule/civil-date.js';
import type { Operation, OperationStatus } from '../../schedule/machine/state.js';
import type { Ledger } from '../ledger.js';
import { episodeFromRow } from '../schedules/records.js';

/** A fault is tried again at least hourly, so an outage never ages out of this. */
const RECENT_MS = DAY_MS;
const OPERATIONS_READ = 200;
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
export async function wakeOverdueSchedules({ db, engine }: Ledger, gateway: string, now: Instant): Promise<number> {
  const overdue = db
    .selectFrom('schedules')
    .select('serial')
    .where('gateway', '=', gateway)
    .where('wake_at', '<=', now);
  const { numUpdatedRows } = await db
    .updateTable('schedules')
    .set((row) => ({ untold: 1, version: row('version', '+', 1) }))
    // Locked in the order that `changeTogether` uses.
    .where('serial', 'in', engine === 'postgres' ? overdue.orderBy('serial').forUpdate() : overdue)
    .executeTakeFirst();
  return Number(numUpdatedRows);
}
