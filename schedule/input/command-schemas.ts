import { z } from 'zod';
import type { CommandType, CommandTypeThat } from '../command.js';
import { amounts, definitionSchema } from './definition-schema.js';
import { amount, date, flag, moment, oneOf, text, wholeNumber } from './fields.js';
import { MAX_COUNT } from './limits.js';
import { instrumentSchema } from './request-schema.js';

type Nullable<Shape extends z.ZodRawShape> = { [Key in keyof Shape]: z.ZodNullable<Shape[Key]> };

const definitionChanges = z
  .strictObject(
    Object.fromEntries(
      Object.entries(definitionSchema.shape).map(([key, field]) => [key, field.nullable()]),
    ) as Nullable<typeof definitionSchema.shape>,
  )
  .describe(
    'With fixed, frequency or pattern, this replaces the definition, keeping only timeZone and timeOfDay if they are ' +
      'absent. Otherwise each field given replaces that field whole, and null removes it.',
  );

export const plainCommandSchema = z.strictObject({
  reason: text.describe('Why, for the record. It changes nothing else.').optional(),
});

const episodeCommand = plainCommandSchema.extend({
  episode: wholeNumber(0, MAX_COUNT).describe("The episode's number; 0 is the initial payment."),
});

const missed = oneOf(['SKIP', 'CHARGE', 'DEFER']).describe(
  'What becomes of episodes that fell due during the stop. Default SKIP, or DEFER with totalAmount.',
);

/** Each command's input in canonical spellings. */
export const commandSchemas = {
  pause: plainCommandSchema.extend({
    until: moment
      .describe(
        "When to continue: an instant with its offset, or a date for the start of that day in the schedule's zone.",
      )
      .optional(),
    missed: missed.optional(),
  }),
  continue: plainCommandSchema.extend({
    missed: missed.optional(),
    force: flag.describe('Needed after a hard decline. Default false.').optional(),
  }),
  cancel: plainCommandSchema,
  skip: episodeCommand,
  retry: episodeCommand,
  update: plainCommandSchema.extend({
    instrument: instrumentSchema.optional(),
    amount: amount.describe('The amount of every episode not yet begun.').optional(),
    amounts: amounts.describe('For the episodes not yet begun, in order; the last repeats.').optional(),
    schedule: definitionChanges.optional(),
    nextDate: date.describe("The next episode's date, from which later ones are counted.").optional(),
  }),
  resolve: episodeCommand.extend({
    outcome: oneOf(['PAID', 'SOFT_DECLINE', 'HARD_DECLINE', 'NOT_SENT']).describe(
      'What happened at the gateway. NOT_SENT tries again and uses no retry.',
    ),
    gatewayId: text.describe("The gateway's id for the payment, which a later refund needs.").optional(),
    refund: wholeNumber(1, MAX_COUNT)
      .describe("The refund's number, when it is a refund that is unsettled.")
      .optional(),
  }),
  capture: episodeCommand.extend({
    amount: amount.describe('Above zero. Default: all that was authorised.').optional(),
  }),
  void: episodeCommand,
  refund: episodeCommand.extend({ amount: amount.describe('Above zero. Default: all not yet refunded.').optional() }),
  dismiss: plainCommandSchema,
} satisfies Record<CommandType, z.ZodObject> & Record<CommandTypeThat<'takesEpisode'>, z.ZodType<{ episode: number }>>;

export type CommandInput<Type extends CommandType> = z.output<(typeof commandSchemas)[Type]>;
