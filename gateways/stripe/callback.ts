import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import type { CallbackNotice, CallbackReading, IncomingCallback } from '../gateway.js';
import { replyText } from '../replies.js';
import { timedSignatureFault } from '../signature.js';
import { fromStripeAmount } from './amounts.js';
import { isReturn, returned } from './declines.js';
import { chargeVerdict, refundVerdict, reportedRefund } from './mapping.js';
import { disputeSchema, objectSchema, type Refund, type StripeObject } from './objects.js';

const eventSchema = z.object({ type: z.string(), account: replyText, data: z.object({ object: z.unknown() }) });

const thinEventSchema = z.object({ object: z.literal('v2.core.event') });
const linkedSchema = z.object({ id: replyText, payment_intent: replyText });
const endedMandateSchema = z.object({
  type: z.literal('multi_use'),
  status: z.literal('inactive'),
  payment_method: replyText,
});

export function readCallback(callback: IncomingCallback, secret: string | undefined): CallbackReading {
  if (secret === undefined) return { accepted: false, reason: 'This gateway has no "webhookSecret".' };
  const reason = timedSignatureFault(callback, 'Stripe-Signature', secret);
  if (reason !== undefined) return { accepted: false, reason };
  const body = parseJson(callback.body.toString('utf8'));
  if (thinEventSchema.safeParse(body).success) {
    return { accepted: false, reason: 'This is a thin event. Set the destination to send snapshot events.' };
  }
  const event = eventSchema.safeParse(body).data;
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
  if (type === 'payment_method.detached') return closedNotices(linkedSchema.safeParse(subject).data?.id);
  if (type === 'mandate.updated') return closedNotices(endedMandateSchema.safeParse(subject).data?.payment_method);
  if (type === 'charge.refunded') {
    const gatewayId = linkedSchema.safeParse(subject).data?.payment_intent;
    return gatewayId === undefined ? [] : [{ type: 'recheck', gatewayId }];
  }
  const object = objectSchema.safeParse(subject).data;
  if (object?.object === 'refund') return refundNotices(object);
  const reference = object?.metadata?.episodic_reference;
  if (!object || reference === undefined || type === 'payment_intent.created') return [];
  const verdict = standaloneVerdict(object);
  if (!verdict || verdict.outcome === 'UNKNOWN') return [{ type: 'recheck', reference }];
  return [{ type: 'verdict', reference, gatewayId: object.id, verdict }];
}

/** Undefined where an event alone can mislead: a customer may still be trying cards, or it may be about a capture. */
function standaloneVerdict(object: StripeObject): ReturnType<typeof chargeVerdict> | undefined {
  // Intents from before `episodic_initial` are told by their episode.
  const isInitial = object.metadata?.episodic_initial !== undefined || object.metadata?.episodic_episode === '0';
  if (object.object !== 'payment_intent' || isInitial) return undefined;
  return object.capture_method === 'manual' ? undefined : chargeVerdict(object, false);
}

function closedNotices(token: string | undefined): CallbackNotice[] {
  return token === undefined ? [] : [{ type: 'instrument-closed', token }];
}

function refundNotices(refund: Refund): CallbackNotice[] {
  const reference = refund.metadata?.episodic_reference;
  const hint = { reference, gatewayId: refund.id };
  const verdict = refundVerdict(refund);
  // A refund can fail after it succeeded, and never the other way round.
  if (verdict.outcome === 'HARD_DECLINE')
    return [{ type: 'verdict', ...hint, verdict: { ...verdict, freshness: 'CURRENT' } }];
  if (reference !== undefined) {
    // Word of a success can arrive after word of its failure, so it is read back.
    return [verdict.outcome === 'PENDING' ? { type: 'verdict', ...hint, verdict } : { type: 'recheck', reference }];
  }
  const made = reportedRefund(refund);
  return made && refund.payment_intent !== undefined
    ? [{ type: 'refund', gatewayId: refund.payment_intent, refund: made }]
    : [];
}

function disputeNotices(type: string, subject: unknown): CallbackNotice[] {
  const dispute = disputeSchema.safeParse(subject).data;
  // An inquiry takes no money. If it becomes a chargeback, the funds are withdrawn and that is an event of its own.
  if (!dispute || dispute.status.startsWith('warning_')) return [];
  const { id, payment_intent: gatewayId, status } = dispute;
  const details = { id, gatewayId, amountMinor: fromStripeAmount(dispute.amount, dispute.currency) };
  if (type === 'charge.dispute.created' || type === 'charge.dispute.funds_withdrawn') {
    if (!isReturn(dispute)) return [{ type: 'chargeback', ...details }];
    return [{ type: 'verdict', gatewayId, verdict: { ...returned(dispute), freshness: 'CURRENT' } }];
  }
  if (type === 'charge.dispute.funds_reinstated' || (type === 'charge.dispute.closed' && status === 'won')) {
    return [isReturn(dispute) ? { type: 'recheck', gatewayId } : { type: 'chargeback-reversed', ...details }];
  }
  return [];
}
