import type { CivilDate } from '../../../schedule/civil-date.js';
import { isJsonObject } from '../../../schedule/input/json.js';
import type { JsonObject, JsonValue } from '../../../schedule/terms.js';
import { printable, quote } from '../../../schedule/text/quote.js';
import type { Remark } from '../sources/records.js';
import { hasTimedPause, isRunning, type Standing } from './standing.js';

export interface LeaveOutOptions {
  /** For an exported schedule with an episode that cannot move with it. Default: the row is a fault. */
  outstanding?: 'leave-out' | 'write-off';
  /** Default: `import` with a mapping or an end to the pause, and otherwise `leave-out`. */
  paused?: 'leave-out' | 'import';
  /** The file is read through a mapping. */
  isMapped?: boolean;
}

export type ExportCells = Partial<Record<'nextDate' | 'outstanding' | 'owed' | 'note' | 'source', JsonValue>>;

/** All that a row says, read but not yet checked. */
export interface RowPlan {
  request: JsonObject;
  standing: Standing;
  hasStatus: boolean;
  /** From its own column. */
  commands: JsonValue[];
  exported: ExportCells;
  remarks: Remark[];
  /** In the row's zone. */
  today: CivilDate;
}

export interface Omission {
  why: string;
  /** It is counted, and not listed. */
  hasEnded: boolean;
}

/** Longer than `quote` allows, and as safe to print. */
export function sentence(value: JsonValue): string {
  return typeof value === 'string' ? value.slice(0, 1000).split(' ').map(printable).join(' ') : quote(value);
}

/** Whether the row's own dates say that it is over, which needs none of its other cells to be right. */
export function isPastItsEnd({ request: { schedule }, standing, today }: RowPlan): boolean {
  const { cancelOn = 'PERIOD_END', nextDate } = standing;
  const terminator = isJsonObject(schedule) ? schedule.terminator : undefined;
  const endOn = isJsonObject(terminator) ? terminator.endOn : undefined;
  if (cancelOn !== 'PERIOD_END' && cancelOn <= today) return true;
  return typeof endOn === 'string' && (endOn < today || endOn < (nextDate ?? ''));
}

function stopped({ standing, commands }: RowPlan, { paused, isMapped }: LeaveOutOptions): string | undefined {
  const { status } = standing;
  if (isRunning(status)) return undefined;
  const advice = 'if it is to be charged, make its status ACTIVE';
  if (status !== 'PAUSED') return `is ${status}, and a new schedule would start charging; ${advice}`;
  const isWanted = paused === undefined ? isMapped === true || hasTimedPause(standing, commands) : paused === 'import';
  return isWanted ? undefined : 'is PAUSED; to create it as paused, add --paused import';
}

function listed(plan: RowPlan, options: LeaveOutOptions): string | undefined {
  const { request, standing, exported, remarks } = plan;
  const { status, cancelledAt, cancelOn } = standing;
  const remark = remarks.find(({ effect }) => effect === 'leaveOut');
  const why = remark === undefined ? stopped(plan, options) : sentence(remark.message);
  if (why !== undefined) return why;
  if (cancelledAt !== undefined && cancelOn === undefined)
    return `was cancelled on ${cancelledAt}. If it runs on until a later day, give that in cancelOn`;
  if (standing.nextDate === null && status !== 'PAUSED') return 'has no next payment';
  const isFree = typeof request.amount !== 'object' && Number(request.amount) === 0;
  const hasAmounts = isJsonObject(request.schedule) && request.schedule.amounts !== undefined;
  if (options.isMapped === true && isFree && !hasAmounts) return 'is free';
  const { nextDate, outstanding } = exported;
  if (outstanding === undefined) return nextDate === 'none' ? 'has nothing left to charge' : undefined;
  const { outstanding: policy } = options;
  const isLeftOut = policy === 'leave-out' || (policy === 'write-off' && nextDate === 'none');
  return isLeftOut ? `has money outstanding: ${sentence(outstanding)}` : undefined;
}

export function omissionOf(plan: RowPlan, options: LeaveOutOptions): Omission | undefined {
  const { status, cancelledAt, cancelOn } = plan.standing;
  if (status === 'COMPLETED' || status === 'CANCELLED') return { why: `is ${status}`, hasEnded: true };
  const isCancelled =
    !plan.hasStatus && cancelOn === undefined && cancelledAt !== undefined && cancelledAt <= plan.today;
  const why = isCancelled ? 'is CANCELLED' : listed(plan, options);
  return why === undefined ? undefined : { why, hasEnded: isCancelled };
}
