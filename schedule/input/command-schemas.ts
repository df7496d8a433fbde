import { z } from 'zod';
import type { CommandType, CommandTypeThat } from '../command.js';
import { amounts, calendarSchema, definitionSchema } from './definition-schema.js';
import { amount, date, dateOr, flag, moment, oneOf, text, wholeNumber } from './fields.js';
import { MAX_COUNT } from './limits.js';
import { customerSchema, instrumentFromSchema, instrumentSchema, metadataValue } from './request-schema.js';

type Changeable<Shape extends z.ZodRawShape> = { [Key in keyof Shape]: z.ZodOptional<z.ZodNullable<Shape[Key]>> };

/** An object of which each field can be left as it is, given, or removed with null. */
function changesTo<Shape extends z.ZodRawShape>({
  shape,
}: {
  shape: Shape;
}): z.ZodObject<Changeable<Shape>, z.core.$strict> {
  const fields = Object.entries(shape).map(([key, field]) => [key, z.nullable(field).optional()]);
  return z.strictObject(Object.fromEntries(fields) as Changeable<Shape>);
}

const { terminator, retry, businessDay } = definitionSchema.shape;
const definitionChanges = changesTo(
  definitionSchema.extend({
    terminator: changesTo(terminator.unwrap()),
    retry: changesTo(retry.unwrap()),
    businessDay: changesTo(businessDay.unwrap()),
  }),
).describe(
  'With fixed, frequency or pattern, this replaces the definition, keeping only timeZone and timeOfDay if they are ' +
    'absent. Otherwise it changes the fields given, within terminator, retry and businessDay too, and null removes one.',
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
    from: moment.describe('When to begin: an instant, or a date for the start of that day. Default: now.').optional(),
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
  cancel: plainCommandSchema.extend({
    on: dateOr('PERIOD_END')
      .describe("A date, or PERIOD_END for the next episode's date. Nothing is charged from that day. Default: now.")
      .optional(),
  }),
  withdraw: plainCommandSchema.extend({
    change: oneOf(['CANCEL', 'PAUSE', 'PRICE']).describe('Which booked change to call off. Default: all.').optional(),
  }),
  settle: episodeCommand.extend({
    amount: amount.describe('Above zero. Default: all that is left to pay.').optional(),
    method: text.describe('How it was paid, such as "bank transfer".').optional(),
  }),
  skip: episodeCommand,
  retry: episodeCommand,
  update: plainCommandSchema.extend({
    instrument: instrumentSchema.optional(),
    instrumentFrom: instrumentFromSchema.optional(),
    collect: flag
      .describe('Lift a suspension that declines caused, and try everything owed once, oldest first. Default false.')
      .optional(),
    missed: missed.optional(),
    amount: amount.describe('The amount of every episode dated today or later, and not yet begun.').optional(),
    from: date.describe('With amount: the day from which it applies. Default: today.').optional(),
    amounts: amounts.describe('For the episodes not yet begun, in order; the last repeats.').optional(),
    calendar: calendarSchema.describe('New dates alone: the end, retries and prices stay.').optional(),
    schedule: definitionChanges.optional(),
    customer: changesTo(customerSchema).nullable().describe('The fields to correct. Null removes one.').optional(),
    metadata: z
      .record(z.string(), metadataValue.nullable())
      .nullable()
      .describe('The labels to set. Null removes one.')
      .optional(),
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

type CommandInputs = { [Type in CommandType]: z.output<(typeof commandSchemas)[Type]> };
export type CommandInput<Type extends CommandType> = CommandInputs[Type];
