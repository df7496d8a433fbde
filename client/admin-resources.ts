import { z } from 'zod';
import { EVENT_TYPES } from '../schedule/vocabulary.js';
import type { PageOptions } from './operations.js';
import { eventSchema } from './resources.js';

// What operators see of webhooks, gateways and erasures. Fields may be added; none may change or go.

const instant = z.string().describe('ISO 8601, in UTC.');

export const DELIVERY_STATUSES = ['PENDING', 'DELIVERED', 'FAILED', 'SKIPPED'] as const;
export type DeliveryStatus = (typeof DELIVERY_STATUSES)[number];

export const deliverySchema = z.object({
  id: z.string(),
  endpoint: z.string().describe("The endpoint's name. Its address is never shown."),
  webhookId: z.string().describe('The `webhook-id` header, which is the same on every try.'),
  eventId: z.string(),
  eventType: z.enum(EVENT_TYPES),
  scheduleId: z.string(),
  status: z
    .enum(DELIVERY_STATUSES)
    .describe('FAILED: it is tried no more, unless it is resent. SKIPPED: an email that was not needed.'),
  tries: z.int(),
  lastTryAt: instant.nullable(),
  lastResult: z.string().nullable().describe('Such as "HTTP 500".'),
  nextTryAt: instant.nullable(),
  createdAt: instant,
});
/** One event on its way to one endpoint. */
export type Delivery = z.infer<typeof deliverySchema>;

/** Newest first. */
export interface DeliveryFilter extends PageOptions {
  status?: DeliveryStatus;
  scheduleId?: string;
  /** The endpoint's name. */
  endpoint?: string;
  /** True for those `PENDING` or `FAILED`, false for the rest. */
  undelivered?: boolean;
}

export const webhookBodySchema = z.object({
  type: z.enum(EVENT_TYPES),
  timestamp: instant.describe('When the event happened.'),
  data: eventSchema.extend({ customerReference: z.string().nullable(), metadata: z.record(z.string(), z.string()) }),
});

export const GATEWAY_STATUSES = ['OK', 'HALTED', 'FAILING'] as const;

export const gatewaySchema = z.object({
  name: z.string(),
  status: z
    .enum(GATEWAY_STATUSES)
    .describe('HALTED: it rejected our credentials. FAILING: its latest calls met faults or have no known outcome.'),
  since: instant.nullable().describe('Null when OK.'),
  message: z.string().nullable().describe('Null when OK.'),
  abilities: z.object({
    dedupes: z.boolean().describe('A repeated reference cannot move money twice.'),
    lookup: z.boolean(),
    callbacks: z.boolean(),
    refund: z.boolean(),
    payout: z.boolean(),
    manualCapture: z.boolean(),
    hostedSetup: z.boolean().describe('An initial payment can start with no instrument.'),
    deleteInstrument: z.boolean(),
    ratePerSecond: z.number().nullable(),
  }),
});
export type GatewayInfo = z.infer<typeof gatewaySchema>;

export const resumedGatewaySchema = gatewaySchema.extend({
  wasHalted: z.boolean(),
  schedulesWoken: z.int().describe('How many overdue schedules will now try again without waiting.'),
});
export type ResumedGateway = z.infer<typeof resumedGatewaySchema>;

export const erasureSchema = z.object({
  scheduleIds: z
    .array(z.string())
    .describe('The schedules erased. Empty if none has that customer, as when an erasure is repeated.'),
});
export type Erasure = z.infer<typeof erasureSchema>;
