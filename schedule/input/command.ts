import type { z } from 'zod';
import type { Instant } from '../civil-date.js';
import type { Command, CommandType } from '../command.js';
import type { Terms } from '../terms.js';
import { commandSchemas, plainCommandSchema } from './command-schemas.js';
import { optionalAmount } from './definition.js';
import { isZero } from './definition-rules.js';
import { Faults } from './faults.js';
import { instantOfMoment } from './fields.js';
import { admitJson, compact, isJsonObject } from './json.js';
import { quote } from '../text/quote.js';
import { completeDraft, readDraft } from './read.js';
import { parseChanges } from './update.js';

export { type CommandInput, commandSchemas } from './command-schemas.js';

/**
 * Checks a command's own fields against the schedule's current terms. Whether the schedule's state allows the command
 * is for the state machine to say.
 * @throws InvalidInputError with all the faults found.
 */
export function parseCommand(type: CommandType, input: unknown, terms: Terms): Command {
  const faults = new Faults();
  const json = admitJson(input ?? {}, faults);
  const read = <Schema extends z.ZodObject>(schema: Schema): z.output<Schema> =>
    completeDraft(schema, readDraft(schema, json, terms.currency, faults), faults);

  switch (type) {
    case 'pause': {
      const { from, until, missed } = read(commandSchemas.pause);
      const instant = (moment?: string): Instant | undefined =>
        moment === undefined ? undefined : instantOfMoment(moment, terms.definition.timeZone);
      return compact({ type, from: instant(from), until: instant(until), missed });
    }
    case 'continue': {
      const { missed, force } = read(commandSchemas.continue);
      return compact({ type, missed, force });
    }
    case 'cancel':
      return compact({ type, on: read(commandSchemas.cancel).on });
    case 'withdraw':
      return compact({ type, change: read(commandSchemas.withdraw).change });
    case 'dismiss':
      read(commandSchemas[type]);
      return { type };
    case 'skip':
    case 'retry':
    case 'void':
      return { type, episode: read(commandSchemas[type]).episode };
    case 'capture':
    case 'refund':
    case 'settle': {
      const draft = readDraft(commandSchemas[type], json, terms.currency, faults);
      if (draft.amount !== undefined && isZero(draft.amount)) {
        faults.add('amount', `${quote(draft.amount)} is nothing to ${type}; give more, or leave it out to ${type} all`);
      }
      const { amount, reason, ...fields } = completeDraft(commandSchemas[type], draft, faults);
      return compact({ type, ...fields, amountMinor: optionalAmount(amount, terms.currency) });
    }
    case 'resolve': {
      const { episode, outcome, gatewayId, refund } = read(commandSchemas.resolve);
      return compact({ type, episode, outcome, gatewayId, refund });
    }
    case 'update':
      return { type, changes: parseChanges(json, terms, faults) };
  }
}

/** A command's `reason`. One that `parseCommand` would refuse counts as none, so this is safe on any input. */
export function commandReason(input: unknown): string | undefined {
  if (!isJsonObject(input)) return undefined;
  const faults = new Faults();
  return faults.attempt(() => {
    const draft = readDraft(plainCommandSchema, admitJson({ reason: input.reason }, faults), undefined, faults);
    return completeDraft(plainCommandSchema, draft, faults).reason;
  });
}
