import { messageOf } from '../../platform/foreseen-error.js';
import type { Instant } from '../../schedule/civil-date.js';
import { redactCardNumbers } from '../../schedule/input/card-number.js';
import { CommandRefusedError } from '../../schedule/machine/refusal.js';
import { type ScheduleState, STATE_FORMAT, type StepResult } from '../../schedule/machine/state.js';
import { type MachineEvent, step } from '../../schedule/machine/step.js';
import type { Definition } from '../../schedule/terms.js';

// A schedule on which the rules throw must harm no other, and must still be there for a person to find and cancel.

const MAX_REASON_CHARACTERS = 300;
const NO_DATES: Definition = { calendar: { type: 'fixed', dates: [] }, timeOfDay: '00:00:00', timeZone: 'UTC' };

/** The machine itself failed. Unlike a database fault, trying again with the same code cannot help. */
export class MachineFailedError extends Error {
  override readonly name = 'MachineFailedError';
}

export function brokenReason(error: unknown): string {
  const fault = error instanceof MachineFailedError ? error.cause : error;
  // The parser quotes the text around a fault, which may be a token.
  if (fault instanceof SyntaxError) return 'Its record in the ledger is not valid JSON.';
  return redactCardNumbers(messageOf(fault)).slice(0, MAX_REASON_CHARACTERS);
}

/** The state with nothing left in its calendar. What has already fallen due is untouched. */
export function withoutCalendar(state: ScheduleState): ScheduleState {
  return {
    ...state,
    terms: { ...state.terms, definition: NO_DATES },
    position: {
      index: state.position.index,
      anchor: '1970-01-01',
      after: '1970-01-01',
      amountsFrom: 1,
      assignedMinor: 0,
    },
    waived: [],
    prepaid: undefined,
    booked: undefined,
    stop: state.stop && { since: state.stop.since },
  };
}

/** Cancels a schedule whose calendar cannot be read. The terms stay as they were, for whoever looks into it. */
function cancelWithoutCalendar(state: ScheduleState, now: Instant): StepResult {
  const result = step(withoutCalendar(state), { type: 'command', command: { type: 'cancel' } }, now);
  const { terms, position, waived, prepaid } = state;
  return {
    ...result,
    state: { ...result.state, terms, position, waived, prepaid },
    warnings: ['Its calendar cannot be read, so an episode that fell due meanwhile is not recorded as owed.'],
  };
}

/** A state with no dates and no money, for a schedule of which little more than its row is known. */
export function blankState(
  { id, status, gateway }: Pick<ScheduleState, 'id' | 'status'> & { gateway: string },
  error: unknown,
): ScheduleState {
  return {
    format: STATE_FORMAT,
    id,
    status,
    // Any currency can write the zeros.
    terms: { gateway, currency: 'USD', kind: 'PAYMENT', capture: 'AUTOMATIC', definition: NO_DATES },
    position: { index: 0, anchor: '1970-01-01', after: '1970-01-01', amountsFrom: 1, assignedMinor: 0 },
    ...{ episodes: [], operations: [], waived: [], declines: [] },
    ...{ totals: {}, newestBegun: 0, failedEpisodes: 0, declinesInARow: 0 },
    broken: brokenReason(error),
  };
}

export function isPlainCancel(event: MachineEvent): boolean {
  return event.type === 'command' && event.command.type === 'cancel' && event.command.on === undefined;
}

/** Only a cancellation has a way round a failure of the machine. */
export function despiteFailure(state: ScheduleState, event: MachineEvent, now: Instant, cause: unknown): StepResult {
  const failure = new MachineFailedError(`The rules failed on "${event.type}" for ${state.id}.`, { cause });
  if (!isPlainCancel(event)) throw failure;
  try {
    return cancelWithoutCalendar(state, now);
  } catch (error) {
    throw error instanceof CommandRefusedError ? error : failure;
  }
}
