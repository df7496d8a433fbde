import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import type { CallbackNotice, CallbackReading, IncomingCallback } from '../gateway.js';
import { lenient, replyText } from '../replies.js';
import { timedSignatureFault } from '../signature.js';
import { fromStripeAmount } from './amounts.js';
import { chargeVerdict, objectSchema, refundVerdict, type StripeObject } from './mapping.js';

const eventSchema = z.object({ type: z.string(), account: replyText, data: z.object({ object: z.unknown() }) });

const disputeSchema = z.object({
  id: z.string().min(1),
  status: z.string(),
  payment_intent: z.string().min(1),
  amount: lenient(z.number()),
  currency: replyText,
});

export function readCallback(callback: IncomingCallback, secret: string | undefined): CallbackReading {
  if (secret === undefined) return { accepted: false, reason: 'This gateway has no "webhookSecret".' };
  const reason = timedSignatureFault(callback, 'Stripe-Signature', secret);
  if (reason !== undefined) return { accepted: false, reason };
  const event = eventSchema.safeParse(parseJson(callback.body.toString('utf8'))).data;
  if (!event) return { accepted: false, reason: 'The body is not a Stripe event.' };
  return {
    accepted: true,
    // A connected account writes its own metadata, and Episodic charges none.
    notices: event.account === undefined ? noticesOf(event.type, event.data.object) : [],
    acknowledgement: { contentType: 'application/json', body: '{"received":true}' },
  };
}

function noticesOf(type: string, subject: unknown): CallbackNotice[] {
  if (type.startsWith('charge.dispute.')) return disputeNotices(type, subject);
  const object = objectSchema.safeParse(subject).data;
  const reference = object?.metadata?.episodic_reference;
  if (!object || reference === undefined || type === 'payment_intent.created') return [];
  const verdict = standaloneVerdict(object);
  if (!verdict || verdict.outcome === 'UNKNOWN') return [{ type: 'recheck', reference }];
  return [{ type: 'verdict', reference, gatewayId: object.id, verdict }];
}

/** Undefined where an event alone can mislead: a customer may still be trying cards, or it may be about a capture. */
function standaloneVerdict(object: StripeObject): ReturnType<typeof chargeVerdict> | undefined {
  if (object.object === 'refund') return refundVerdict(object);
  if (object.object !== 'payment_intent' || object.metadata?.episodic_episode === '0') return undefined;
  return object.capture_method === 'manual' ? undefined : chargeVerdict(object, false);
}

function disputeNotices(type: string, subject: unknown): CallbackNotice[] {
  const dispute = disputeSchema.safeParse(subject).data;
  // An inquiry takes no money. If it becomes a chargeback, the funds are withdrawn and that is an event of its own.
  if (!dispute || dispute.status.startsWith('warning_')) return [];
  const { id, payment_intent: gatewayId, status } = dispute;
  const details = { id, gatewayId, amountMinor: fromStripeAmount(dispute.amount, dispute.currency) };
  if (type === 'charge.dispute.created' || type === 'charge.dispute.funds_withdrawn') {
    return [{ type: 'chargeback', ...details }];
  }
  if (type === 'charge.dispute.funds_reinstated' || (type === 'charge.dispute.closed' && status === 'won')) {
    return [{ type: 'chargeback-reversed', ...details }];
  }
  return [];
}
