import { z } from 'zod';
import { addDays, type CivilDate, isCivilDate } from '../../../schedule/civil-date.js';
import { compact, isJsonObject } from '../../../schedule/input/json.js';
import { MAX_COUNT } from '../../../schedule/input/limits.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import type { JsonObject, JsonValue } from '../../../schedule/terms.js';
import type { RowStatus } from '../cells/words.js';

// Where a running plan stands: what an export says that a request cannot. Nothing here that shapes a request or its
// commands may depend on today's date, or a second run on another day would not recognise the first one's schedules.

const NOT_A_DATE = 'is not a date; write it like 2027-01-31';
const NOT_A_COUNT = 'is not a whole number';
const date = z.string(NOT_A_DATE).refine(isCivilDate, NOT_A_DATE).optional();

const standingSchema = z.object({
  /** Null if the row says that there is none. */
  nextDate: date.nullable(),
  trialEnd: date,
  periodStart: date,
  remainingEpisodes: z.coerce.number(NOT_A_COUNT).int(NOT_A_COUNT).min(0, NOT_A_COUNT).max(MAX_COUNT).optional(),
  endsBefore: date,
  cancelAtPeriodEnd: z.boolean('is not yes or no').optional(),
  cancelOn: date,
  cancelledAt: date,
  pauseFrom: date,
  pauseUntil: date,
});

export interface Standing extends Omit<z.output<typeof standingSchema>, 'cancelAtPeriodEnd' | 'cancelOn'> {
  status: RowStatus;
  /** Or `PERIOD_END`. */
  cancelOn?: CivilDate;
}

/** Reads the cells, and settles what they say between them. */
export function readStanding(given: RowStatus, cells: JsonValue = {}): Standing {
  const parsed = standingSchema.safeParse(cells);
  if (!parsed.success) {
    throw new InvalidInputError(
      parsed.error.issues.map(({ path, message }) => ({ field: ['standing', ...path].join('.'), message })),
    );
  }
  const { cancelAtPeriodEnd, ...standing } = parsed.data;
  const { nextDate, cancelOn, endsBefore, remainingEpisodes, pauseFrom, pauseUntil } = standing;
  const isPausedNow = pauseUntil !== undefined && pauseFrom === undefined && isRunning(given);
  const status = isPausedNow ? 'PAUSED' : given;
  const isLastPeriod = cancelAtPeriodEnd === true || remainingEpisodes === 0;
  if (!isLastPeriod && given !== 'CANCELLING') return { ...standing, status };

  const named = isLastPeriod ? (nextDate ?? cancelOn) : (cancelOn ?? nextDate);
  const periodEnd = named ?? endsBefore ?? standing.trialEnd;
  return {
    ...standing,
    status,
    cancelOn: periodEnd ?? 'PERIOD_END',
    // What is paid for runs to that day, whatever the calendar says. The plan's own end then adds nothing.
    nextDate: nextDate ?? periodEnd,
    endsBefore: (endsBefore ?? '') > (periodEnd ?? '') ? endsBefore : undefined,
    remainingEpisodes: remainingEpisodes === 0 ? undefined : remainingEpisodes,
  };
}

export function isRunning(status: RowStatus): boolean {
  return status === 'ACTIVE' || status === 'TRIAL' || status === 'PAST_DUE' || status === 'CANCELLING';
}

/** A request's `endOn` includes its own day. */
export function applyEnd({ schedule }: JsonObject, { endsBefore }: Standing): void {
  if (endsBefore === undefined || !isJsonObject(schedule)) return;
  const terminator = (schedule.terminator ??= {});
  const lastDay = addDays(endsBefore, -1);
  if (isJsonObject(terminator) && !(typeof terminator.endOn === 'string' && terminator.endOn < lastDay))
    terminator.endOn = lastDay;
}

function pausesNow(command: JsonValue): boolean {
  return isJsonObject(command) && command.type === 'pause' && command.from === undefined;
}

/** The row's own commands, after those that its other columns stand for. */
export function commandsFor(standing: Standing, own: JsonValue[], isExported: boolean): JsonValue[] {
  const { status, cancelOn, pauseFrom, pauseUntil: until } = standing;
  const commands: JsonValue[] = [];
  if (status === 'PAUSED' ? !own.some(pausesNow) : pauseFrom !== undefined) {
    commands.push(compact({ type: 'pause', from: status === 'PAUSED' ? undefined : pauseFrom, until }) as JsonObject);
  }
  if (cancelOn !== undefined) commands.push({ type: 'cancel', on: cancelOn });
  // Making an exported row ACTIVE is the way to end its pause.
  return [...commands, ...own.filter((command) => !isExported || status === 'PAUSED' || !pausesNow(command))];
}

/** Whether the row says when its pause ends, so that leaving it out would lose the charges after that. */
export function hasTimedPause({ pauseUntil }: Standing, own: JsonValue[]): boolean {
  return pauseUntil !== undefined || own.some((each) => pausesNow(each) && isJsonObject(each) && 'until' in each);
}
