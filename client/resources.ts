import { z } from 'zod';
import { type DefinitionJson, definitionSchema } from '../schedule/input/definition-schema.js';
import {
  ATTENTION_REASONS,
  EPISODE_REASONS,
  EPISODE_STATUSES,
  EVENT_TYPES,
  OPERATION_TYPES,
  SCHEDULE_STATUSES,
  STATUS_REASONS,
} from '../schedule/vocabulary.js';
import { amount, balanceSchema, date, impactSchema, instant, plannedChangeSchema } from './balance-resources.js';

// What callers see, in the library and over HTTP alike. Fields may be added; none may change or go.

const gatewayCall = {
  number: z.int().describe('Counts from 1 within the episode.'),
  reference: z.string().describe('What the gateway knows this call by.'),
  amount,
  at: instant,
  gatewayId: z.string().nullable(),
  code: z.string().nullable().describe("The gateway's own code."),
  message: z.string().nullable(),
  resolvedByPerson: z.boolean().describe('The outcome was stated with `resolve`, not by the gateway.'),
};

export const attemptSchema = z.object({
  ...gatewayCall,
  outcome: z
    .enum(['PAID', 'SOFT_DECLINE', 'HARD_DECLINE', 'PENDING', 'UNKNOWN', 'NOT_SENT', 'VOIDED'])
    .nullable()
    .describe('Null while the gateway is being called. NOT_SENT: it provably never reached the gateway.'),
  authorised: z.boolean().describe('The money is held, and waits for `capture` or `void`.'),
  trigger: z.enum(['SCHEDULE', 'RETRY', 'MANUAL', 'INITIAL', 'CUSTOMER']),
  merchantRef: z.string().nullable(),
});
export type Attempt = z.infer<typeof attemptSchema>;

export const followUpSchema = z.object({
  ...gatewayCall,
  status: z.enum(['PROCESSING', 'SUCCEEDED', 'FAILED', 'PENDING', 'UNKNOWN', 'NOT_SENT']),
  madeAtGateway: z.boolean().describe("It was made in the gateway's own portal, and not by a command."),
});
/** A refund, capture or void. */
export type FollowUp = z.infer<typeof followUpSchema>;

export const episodeSchema = z.object({
  index: z.int().describe('Counts from 1. The initial payment is 0.'),
  status: z.enum(EPISODE_STATUSES),
  reason: z.enum(EPISODE_REASONS).nullable(),
  date,
  dueAt: instant,
  amount,
  currency: z.string(),
  nextRetryAt: instant.nullable(),
  stoppedBy: z
    .enum(['PAUSE', 'SUSPENSION', 'CANCEL'])
    .nullable()
    .describe('What keeps a coming episode from being charged on its date, be it in force or booked.'),
  paidAmount: amount.describe('Collected and not returned, or settled outside.'),
  owedAmount: amount.describe("Its part of the balance's `owed`."),
  settledAmount: amount.describe('The part of `paidAmount` that was settled outside.'),
  returnedAmount: amount.describe('Taken back by the bank or the gateway after success. Not part of `paidAmount`.'),
  chargedBackAmount: amount.describe('Not taken off `paidAmount`.'),
  refundableAmount: amount.describe('What the gateway collected and still holds.'),
  refundedAmount: amount.describe('Unsettled refunds included.'),
  attempts: z.array(attemptSchema),
  captures: z.array(followUpSchema),
  voids: z.array(followUpSchema),
  refunds: z.array(followUpSchema),
});
export type Episode = z.infer<typeof episodeSchema>;

export const scheduleSchema = z.object({
  id: z.string(),
  status: z.enum(SCHEDULE_STATUSES),
  statusReason: z.enum(STATUS_REASONS).nullable(),
  attention: z.enum(ATTENTION_REASONS).nullable().describe('Why a person should look at it.'),
  broken: z
    .string()
    .nullable()
    .describe('With BROKEN: what went wrong. The dates and the balance may then be incomplete.'),
  summary: z.string().describe('The terms in a sentence.'),
  nextDueAt: instant.nullable().describe('The next automatic attempt, a retry included. Null while stopped or ended.'),
  nextEpisode: z.int().nullable(),
  nextAmount: amount.nullable(),
  pausedUntil: instant.nullable(),
  balance: balanceSchema,
  planned: z.array(plannedChangeSchema).describe('Changes that are booked ahead. `withdraw` calls them off.'),
  redirect: z
    .object({ url: z.string().optional(), html: z.string().optional() })
    .nullable()
    .describe('While PENDING: where the customer must go to finish the initial payment.'),
  gateway: z.string(),
  instrument: z.object({ token: z.string() }).catchall(z.string()).nullable(),
  card: z
    .object({ brand: z.string(), last4: z.string(), expiryMonth: z.int(), expiryYear: z.int() })
    .partial()
    .nullable()
    .describe('What the gateway has said of the stored card, if anything.'),
  currency: z.string(),
  amount: amount.nullable(),
  kind: z.enum(['PAYMENT', 'PAYOUT']),
  capture: z.enum(['AUTOMATIC', 'MANUAL']),
  customer: z
    .object({ reference: z.string().optional(), name: z.string().optional(), email: z.string().optional() })
    .nullable(),
  metadata: z.record(z.string(), z.string()),
  gatewayOptions: z.record(z.string(), z.unknown()).nullable(),
  schedule: (definitionSchema as z.ZodType<DefinitionJson>).nullable().describe('Null for a payment taken alone.'),
  workflowId: z.string(),
  version: z.int().describe('Rises with every change.'),
  createdAt: instant,
  updatedAt: instant,
});
export type Schedule = z.infer<typeof scheduleSchema>;

export const createdScheduleSchema = scheduleSchema.extend({
  created: z.boolean().describe('False when the same request had already made this schedule.'),
  warnings: z.array(z.string()),
  initialPayment: episodeSchema.nullable(),
});
export type CreatedSchedule = z.infer<typeof createdScheduleSchema>;

export const commandResultSchema = scheduleSchema.extend({
  dryRun: z.boolean().describe('Nothing was changed. The reply shows the schedule as the command would leave it.'),
  warnings: z.array(z.string()).describe('What the sender may not expect.'),
  impact: impactSchema
    .nullable()
    .describe(
      'What the command does to the money. Null if the schedule is broken, or the key was first used by a signal or with 0.1.0.',
    ),
  episode: episodeSchema.nullable().describe('The episode that the command named or charged.'),
  reference: z.string().nullable().describe('Of the attempt, capture, void or refund that the command made, if any.'),
  inFlight: z
    .array(z.object({ type: z.enum(OPERATION_TYPES), episode: z.int(), number: z.int(), reference: z.string() }))
    .describe(
      'Gateway calls already permitted, and with no outcome, when the command took effect. They may yet succeed.',
    ),
});
export type CommandResult = z.infer<typeof commandResultSchema>;

export const eventSchema = z.object({
  id: z.string().describe('Unique, and usable as the cursor from which to read on.'),
  type: z.enum(EVENT_TYPES),
  scheduleId: z.string(),
  sequence: z.int().describe('Counts from 1 within the schedule, without gaps.'),
  episode: z.int().nullable(),
  at: instant,
  actor: z.string().describe('Who or what caused it.'),
  data: z.record(z.string(), z.unknown()),
});
export type ScheduleEvent = z.infer<typeof eventSchema>;

export interface Page<Item> {
  data: Item[];
  /** Pass it as `cursor` for the next page. Null on the last. */
  nextCursor: string | null;
}
