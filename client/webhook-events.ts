import { z } from 'zod';
import {
  ATTENTION_REASONS,
  EPISODE_REASONS,
  type EventType,
  OPERATION_TYPES,
  SCHEDULE_STATUSES,
  STATUS_REASONS,
} from '../schedule/vocabulary.js';
import type { webhookBodySchema } from './admin-resources.js';
import { attemptSchema } from './resources.js';

// Each event's own `data`. These schemas give the types, and the tests hold the machine's events to them. Events are
// kept for ever, so a field that an earlier release did not write, or that erasure removes, is optional.

const text = z.string();
const maybeText = text.optional();

const noted = z.object({ note: maybeText });
const money = noted.extend({ amount: text, currency: text });
const status = noted.extend({ status: z.enum(SCHEDULE_STATUSES), previousStatus: z.enum(SCHEDULE_STATUSES) });
const episodeEnd = money.extend({ date: text, reason: z.enum(EPISODE_REASONS) });
const dispute = money.extend({ id: text });

const operation = money.extend({
  operation: z.enum(OPERATION_TYPES),
  number: z.int(),
  trigger: z.enum([...attemptSchema.shape.trigger.options, 'GATEWAY']),
  reference: text,
  gatewayId: maybeText,
  merchantRef: maybeText,
  code: maybeText,
  message: maybeText,
});

const booking = noted.extend({
  change: z.enum(['PRICE', 'PAUSE', 'CANCEL']),
  from: maybeText,
  amount: maybeText,
  until: text.nullish(),
  missed: z.enum(['SKIP', 'CHARGE', 'DEFER']).nullish(),
  on: maybeText,
});

export const eventDataSchemas = {
  'schedule.created': noted.extend({ status: z.enum(SCHEDULE_STATUSES), skippedEpisodes: z.int() }),
  'schedule.activated': status,
  'schedule.updated': noted.extend({
    changed: z.array(text),
    values: z.record(text, z.object({ from: z.unknown(), to: z.unknown() })).optional(),
    amounts: z.array(text).optional(),
    from: maybeText,
    nextDate: maybeText,
    instrumentDeleted: z.boolean().optional(),
  }),
  'schedule.change_planned': booking.extend({ replaced: z.array(booking.omit({ note: true })) }),
  'schedule.change_withdrawn': booking,
  'schedule.paused': status.extend({ until: maybeText, previousUntil: text.nullish() }),
  'schedule.continued': status,
  'schedule.suspended': status.extend({ reason: z.enum(STATUS_REASONS) }),
  'schedule.completed': status,
  'schedule.cancelled': status.extend({ reason: z.enum(STATUS_REASONS).optional() }),
  // BROKEN is about no operation, and has its reason in `message`.
  'schedule.alert': operation.partial().extend({
    alert: z.enum(ATTENTION_REASONS),
    asked: maybeText,
    reportedOutcome: maybeText,
    reportedCode: maybeText,
    reportedAmount: maybeText,
    reportedRefund: maybeText,
  }),
  'schedule.alert_dismissed': noted.extend({ alert: z.enum(ATTENTION_REASONS) }),
  'schedule.signal_ignored': noted.extend({ signal: maybeText, reason: maybeText }),
  'schedule.instrument_closed': noted,
  'schedule.card_expiring': noted,
  'schedule.link_requested': noted,
  'schedule.erased': noted,
  'episode.skipped': episodeEnd,
  'episode.failed': episodeEnd,
  'payment.upcoming': money.extend({ dueAt: text }),
  'payment.requested': operation,
  'payment.delayed': operation,
  'payment.pending': operation,
  'payment.authorised': operation,
  // An episode of zero is paid with no operation.
  'payment.succeeded': operation.partial().extend({ ...money.shape, reason: z.literal('ZERO_AMOUNT').optional() }),
  'payment.failed': operation.extend({
    outcome: z.enum(['SOFT_DECLINE', 'HARD_DECLINE', 'NOT_SENT']),
    nextRetryAt: text.nullable(),
  }),
  'payment.overdue': money,
  'payment.unknown': operation,
  'payment.resolved': operation.extend({ outcome: z.enum(['PAID', 'SOFT_DECLINE', 'HARD_DECLINE', 'NOT_SENT']) }),
  'payment.settled': money.extend({ method: maybeText, date: text, left: text }),
  'payment.returned': operation,
  'payment.corrected': operation.extend({ previousAmount: text }),
  'payment.voided': operation,
  'payment.refunded': operation,
  'payment.refund_failed': operation.extend({ reversed: z.literal(true).optional() }),
  'payment.charged_back': dispute,
  'payment.chargeback_reversed': dispute.extend({
    early: z.literal(true).optional().describe('It came before its chargeback, and is sent again after that.'),
  }),
} satisfies Record<EventType, z.ZodObject>;

type DataByType = { [Type in EventType]: z.output<(typeof eventDataSchemas)[Type]> };
type Envelope = Omit<z.output<typeof webhookBodySchema>['data'], 'type' | 'data'>;

/** The `data` of an event of one type. A later release may add fields, so any other name reads as `unknown`. */
export type EventData<Type extends EventType> = DataByType[Type] & Record<string, unknown>;

/** What an endpoint receives. Testing `type` narrows `data.data`. */
export type WebhookBody<Type extends EventType = EventType> = {
  [Each in Type]: { type: Each; timestamp: string; data: Envelope & { type: Each; data: EventData<Each> } };
}[Type];
