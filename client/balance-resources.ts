import { z } from 'zod';
import type { Balance } from '../schedule/balance/balance.js';
import type { Impact } from '../schedule/balance/impact.js';
import type { PlannedChange } from '../schedule/command.js';

// Where a schedule's money is, what is booked for it, and what a command does to it.

export const instant = z.string().describe('ISO 8601, in UTC.');
export const date = z.string().describe("yyyy-MM-dd, in the schedule's zone.");
export const amount = z.string().describe('A decimal string with the digits of the currency.');

export const balanceSchema = z
  .object({
    paid: amount.describe('Collected, or settled outside.'),
    processing: amount.describe('Sent, and not yet settled.'),
    owed: amount.describe('Failed, retrying, held up or returned. It stays owed after the schedule ends.'),
    skipped: amount.describe('Skipped, waived, written off, or cancelled before it was due.'),
    remaining: amount.nullable().describe('Still to fall due. Null when the schedule has no end.'),
    refunded: amount.describe('Not taken off `paid`.'),
    chargedBack: amount.describe('Not taken off `paid`.'),
    overpaid: amount.describe("Received beyond an episode's amount. Not part of `paid`."),
  })
  .describe("Each episode's amount is in exactly one of the first five.") satisfies z.ZodType<Balance>;

export const plannedChangeSchema = z.discriminatedUnion('change', [
  z.object({ change: z.literal('PRICE'), from: date, amount }),
  z.object({
    change: z.literal('PAUSE'),
    from: instant,
    until: instant.nullable(),
    missed: z.enum(['SKIP', 'CHARGE', 'DEFER']).nullable(),
  }),
  z.object({ change: z.literal('CANCEL'), on: date }),
]) satisfies z.ZodType<PlannedChange>;

const standing = z.object({
  balance: balanceSchema,
  next: z
    .array(z.object({ episode: z.int(), date, at: instant, amount }))
    .describe('The next charges that are not made at once, if every payment succeeds. At most six.'),
});

export const impactSchema = z.object({
  before: standing,
  after: standing,
  chargedNow: amount.describe('What the command charges or captures at once, if every attempt is paid.'),
  refundedNow: amount,
  givenUp: amount.describe('What would have been collected, and now never will be.'),
}) satisfies z.ZodType<Impact>;
