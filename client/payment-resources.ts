import { z } from 'zod';
import { PAYMENT_STATUSES, PAYMENT_TYPES, type PaymentStatus, type PaymentType } from '../schedule/vocabulary.js';
import type { PageOptions } from './operations.js';

const text = z.string().nullable();

export const paymentSchema = z.object({
  id: z.string().describe('The id of the event that recorded it.'),
  at: z.iso.datetime().describe('When Episodic learnt the outcome.'),
  date: z.iso.date().describe('The day of `at`, in the zone asked for.'),
  type: z.enum(PAYMENT_TYPES),
  status: z.enum(PAYMENT_STATUSES),
  amount: z.string(),
  net: z.string().describe('What it adds to your money: negative for money out, and zero if it failed.'),
  currency: z.string(),
  gateway: text.describe('Null for a payment made outside.'),
  scheduleId: z.string(),
  episode: z.int().nullable(),
  customer: z.object({ reference: z.string(), name: z.string(), email: z.string() }).partial().nullable(),
  reference: text,
  gatewayId: text.describe("The gateway's id for the payment, refund or dispute."),
  merchantRef: text,
  method: text.describe('How a payment was made outside.'),
  code: text.describe("The gateway's own code."),
});
export type Payment = z.output<typeof paymentSchema>;

const totalsSchema = z.object({
  currency: z.string(),
  throughGateways: z.string().describe("The sum of `net`, less payments made outside. It is before gateways' fees."),
  outside: z.string(),
  byType: z.array(z.object({ type: z.enum(PAYMENT_TYPES), count: z.int(), net: z.string() })),
});
export type PaymentTotals = z.output<typeof totalsSchema>;

export const paymentPageSchema = z.object({
  data: z.array(paymentSchema),
  nextCursor: text.describe('Pass it as `cursor`, with the same filters. Null on the last page.'),
  totals: z
    .array(totalsSchema)
    .nullable()
    .describe(
      'Of all pages, for each currency. On the first page, given `from`, a customer, a schedule or a reference.',
    ),
});
export type PaymentPage = z.output<typeof paymentPageSchema>;

export interface PaymentFilter extends PageOptions {
  /** The first day, as `yyyy-MM-dd`. Default: the beginning. */
  from?: string;
  /** The last day, which is included. Default: no end. */
  to?: string;
  /** The IANA zone that days are counted in. Default UTC. */
  timeZone?: string;
  status?: PaymentStatus;
  type?: PaymentType[];
  gateway?: string;
  /** The customer's `reference`. */
  customer?: string;
  scheduleId?: string;
  /** Episodic's reference, or the gateway's id. */
  reference?: string;
}
