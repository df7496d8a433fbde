import type { Instant } from './civil-date.js';
import type { CommandType } from './command.js';
import { parseCommand } from './input/command.js';
import { canonicalJson, isJsonObject } from './input/json.js';
import { type InputFault, InvalidInputError } from './invalid-input.js';
import { createSchedule } from './machine/creation.js';
import { isRefusal } from './machine/refusal.js';
import type { StepResult } from './machine/state.js';
import { step } from './machine/step.js';
import type { Terms } from './terms.js';
import { instantOf, localDateOf } from './zone.js';

/** Those that say where a running plan stands. None of them calls a gateway on a new schedule. */
export const IMPORT_COMMANDS = ['pause', 'cancel', 'update', 'skip', 'settle'] as const satisfies CommandType[];

/** What is compared when an import is repeated. It is stored, so its form must never change. */
export function withCommands(submitted: string, commands: readonly unknown[]): string {
  return commands.length === 0 ? submitted : submitted + canonicalJson(commands);
}

/**
 * A new schedule that has already obeyed some commands, as one step. Stored whole, it is never active without them.
 *
 * They count as given when the day began, so that a plan which arrives paused does not owe this morning's episode.
 *
 * @throws InvalidInputError, also for a command that the schedule refuses.
 */
export function createImported(id: string, terms: Terms, commands: readonly unknown[], now: Instant): StepResult {
  const result = createSchedule(id, terms, now);
  if (commands.length === 0) return result;
  const { timeZone } = terms.definition;
  const dayBegan = instantOf(localDateOf(now, timeZone), '00:00:00', timeZone);
  for (const [place, given] of commands.entries()) {
    const field = `commands[${place}]`;
    const { type: named, ...input } = isJsonObject(given) ? given : { type: undefined };
    const type = IMPORT_COMMANDS.find((candidate) => candidate === named);
    if (type === undefined) throw InvalidInputError.at(`${field}.type`, `must be one of ${IMPORT_COMMANDS.join(', ')}`);
    try {
      const command = parseCommand(type, input, result.state.terms);
      const { state, effects } = step(result.state, { type: 'command', command }, dayBegan);
      result.state = state;
      result.effects.episodes.push(...effects.episodes);
      result.effects.operations.push(...effects.operations);
      result.effects.events.push(...effects.events);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      const faults: InputFault[] =
        error instanceof InvalidInputError ? error.faults : [{ field: '', message: error.message }];
      throw new InvalidInputError(
        faults.map((fault) => ({ ...fault, field: fault.field === '' ? field : `${field}.${fault.field}` })),
      );
    }
  }
  return result;
}
