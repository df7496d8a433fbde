import { z } from 'zod';
import { definitionSchema } from './definition-schema.js';
import {
  amount,
  currency,
  date,
  freeJson,
  oneOf,
  text,
  textProblem,
  webAddress,
  wholeNumber,
  wholeNumberAsText,
} from './fields.js';
import { MAX_TEXT_CHARACTERS, MAX_TOKEN_CHARACTERS } from './limits.js';
import { withReading } from './read.js';

const MAX_INITIAL_PAYMENT_MINUTES = 30 * 24 * 60;

const ID = /^[A-Za-z0-9][A-Za-z0-9._:@-]{0,199}$/;
const ID_READING = {
  expected: '1 to 200 letters, digits or any of ._:@-, starting with a letter or digit',
  respell: wholeNumberAsText,
};

const id = withReading(z.string().regex(ID), ID_READING);

export const instrumentFromSchema = withReading(z.string().regex(ID), ID_READING).describe(
  'In place of instrument: the id of a schedule on the same gateway, whose instrument is copied.',
);

const token = withReading(z.string().min(1).max(MAX_TOKEN_CHARACTERS), {
  expected: `text of at most ${MAX_TOKEN_CHARACTERS} characters`,
  respell: (value) => (value === '' ? null : wholeNumberAsText(value)),
  problem: textProblem,
});

export const instrumentSchema = withReading(
  z.object({ token: token.describe("The gateway's token. Never a card number.") }).catchall(text),
  { expected: 'an object such as {"token": "tok_123"}', secret: true },
).describe("The gateway's reference to a stored card or mandate. Fields beyond token are that gateway's own.");

const email = withReading(
  z
    .string()
    .max(MAX_TEXT_CHARACTERS)
    .regex(/^[^\s@]+@[^\s@]+$/),
  { expected: 'an address such as "a@example.com"', respell: (value) => (value === '' ? null : value) },
);

export const customerSchema = withReading(
  z.strictObject({
    reference: text.describe('Your own id for the customer.').optional(),
    name: text.optional(),
    email: email.optional(),
  }),
  { expected: 'an object such as {"reference": "c-77"}', emptyIsAbsent: true },
);

export const metadataValue = withReading(z.string().max(MAX_TEXT_CHARACTERS), {
  expected: `text of at most ${MAX_TEXT_CHARACTERS} characters`,
  respell: (value) =>
    typeof value === 'boolean' || (typeof value === 'number' && !Number.isInteger(value))
      ? String(value)
      : wholeNumberAsText(value),
  problem: textProblem,
});

export const metadataSchema = withReading(z.record(z.string(), metadataValue), {
  expected: 'an object such as {"plan": "gold"}',
  emptyIsAbsent: true,
});

const gatewayOptions = withReading(z.record(z.string(), freeJson), {
  expected: "an object of the gateway's options",
  emptyIsAbsent: true,
  secret: true,
});

const initialPayment = withReading(
  z.strictObject({
    amount: amount.describe('Zero is a card check.'),
    returnUrl: webAddress.describe('Where a hosted page or 3-D Secure sends the customer afterwards.').optional(),
    expiresInMinutes: wholeNumber(1, MAX_INITIAL_PAYMENT_MINUTES)
      .describe('How long to wait for the gateway to confirm. Default 1440.')
      .optional(),
  }),
  {
    expected: 'an amount, or an object such as {"amount": "25.00"}',
    respell: (value) => (typeof value === 'string' || typeof value === 'number' ? { amount: value } : value),
  },
);

/** A request in canonical spellings. `parseRequest` also takes the equal spellings, and applies rules across fields. */
export const scheduleRequestSchema = z
  .strictObject({
    id: id
      .describe('The same id with the same terms returns the existing schedule; with other terms it is a conflict.')
      .optional(),
    gateway: text.describe("The gateway's name in the configuration."),
    instrument: instrumentSchema.optional(),
    instrumentFrom: instrumentFromSchema.optional(),
    currency: currency.describe('ISO 4217 code.'),
    amount: amount.describe("Each episode's amount, as a decimal, unless the schedule names its own.").optional(),
    kind: oneOf(['PAYMENT', 'PAYOUT']).describe('Default PAYMENT.').optional(),
    capture: oneOf(['AUTOMATIC', 'MANUAL'])
      .describe('MANUAL leaves each payment authorised until it is captured or voided. Default AUTOMATIC.')
      .optional(),
    customer: customerSchema.optional(),
    metadata: metadataSchema.describe('Your own labels.').optional(),
    gatewayOptions: gatewayOptions.describe('What this gateway needs besides, such as VAT or an address.').optional(),
    initialPayment: initialPayment
      .describe('Episode 0, taken at creation. With it, instrument may be left out for the gateway to set one up.')
      .optional(),
    paidThrough: date.describe('Episodes dated on or before this day were collected elsewhere.').optional(),
    schedule: definitionSchema,
  })
  .describe('A request to create a schedule.');

export type ScheduleRequest = z.output<typeof scheduleRequestSchema>;
