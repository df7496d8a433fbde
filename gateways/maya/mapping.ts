import { z } from 'zod';
import type { OperationType } from '../../schedule/vocabulary.js';
import { classifyDecline } from '../card-scheme.js';
import type { GatewayRequest, SendResult, Unknown, Verdict } from '../gateway.js';
import { type JsonReply, lenient, replyText, webAddress } from '../replies.js';
import { notSent, notUnderstood, unknown } from '../results.js';
import type { VaultedCard } from './check.js';

const verificationUrl = lenient(webAddress);

const errorSchema = z.object({
  code: z.union([z.string().min(1), z.number().transform(String)]),
  message: replyText,
  details: lenient(z.object({ responseCode: replyText })),
});

export const paymentSchema = z.object({
  id: z.guid(),
  status: z.string(),
  canVoid: lenient(z.boolean()),
  canRefund: lenient(z.boolean()),
  errorCode: replyText,
  errorMessage: replyText,
  paymentTokenId: replyText,
  metadata: lenient(z.object({ customerId: replyText })),
  verificationUrl,
});

export const cardSchema = z.object({ cardTokenId: z.string(), state: z.string(), id: replyText, verificationUrl });

export const customerSchema = z.object({ id: z.guid() });

/** A void or a refund. */
export const reversalSchema = z.object({ id: z.guid(), status: z.string(), reason: replyText });

export type Payment = z.infer<typeof paymentSchema>;
export type Card = z.infer<typeof cardSchema>;
export type Reversal = z.infer<typeof reversalSchema>;

/** `CAPTURED` and `DONE` are an authorisation whose capture is a payment of its own. */
const HELD = new Set(['AUTHORIZED', 'CAPTURED', 'DONE']);
const UNDECIDED = new Set([
  'PENDING_TOKEN',
  'PENDING_PAYMENT',
  'FOR_AUTHENTICATION',
  'AUTHENTICATING',
  'AUTH_SUCCESS',
  'PAYMENT_PROCESSING',
  // Maya's reference spells it so.
  'PAYMENT_PROCESSIING',
]);
const FAILED = new Set(['PAYMENT_FAILED', 'PAYMENT_EXPIRED', 'PAYMENT_CANCELLED', 'AUTH_FAILED']);

/** PY0119 covers lost cards among other issuer declines, and Maya says not to retry it. */
const HARD_CODES = new Set(
  'PY0002 PY0007 PY0008 PY0023 PY0027 PY0029 PY0030 PY0036 PY0117 PY0119 PY0121 PY0136 2041'.split(' '),
);
const SOFT_CODES = new Set(['PY0105', 'PY0120', 'PY0123', '2051']);
const INVALID_CODES = new Set(['PY0037', 'PY0044', '2553']);
/** No such payment, cannot be voided, cannot be refunded, refund too large. */
const REFUSAL_CODES = new Set(['PY0009', 'PY0045', 'PY0047', 'PY0048']);

export const NO_SUCH_PAYMENT = 'PY0009';
export const REFUND_BEFORE_CUT_OFF = 'PY0072';
/** No such customer, no such card, the customer has no card. */
export const NO_SUCH_CARD = new Set(['PY0023', 'PY0027', 'PY0029']);

function errorOf({ status, body }: JsonReply): z.infer<typeof errorSchema> | undefined {
  return status >= 400 && status < 500 ? errorSchema.safeParse(body).data : undefined;
}

export function errorCodeOf(reply: JsonReply): string | undefined {
  return errorOf(reply)?.code;
}

/** Maya writes the issuer's code behind a 20, as in 2051. */
function declineOf(code: string, message?: string, detailCode = code): Verdict {
  const responseCode = /^20(\w\w)$/.exec(detailCode)?.[1];
  return { ...classifyDecline({ responseCode, hard: HARD_CODES.has(code) }), code, message };
}

/**
 * HTTP 400 proves nothing here: PY9999 and PY0015 are timeouts, and PY0001 and PY0016 are faults in mid-payment.
 * They are unknown, as is every other code that is not listed.
 */
export function errorResult(reply: JsonReply, operation: OperationType): SendResult {
  const error = errorOf(reply);
  if (!error) return notUnderstood(reply);
  const { code, message = 'Maya gave no reason.' } = error;
  if (HARD_CODES.has(code) || SOFT_CODES.has(code)) return declineOf(code, message, error.details?.responseCode);
  if (operation === 'CHARGE')
    return INVALID_CODES.has(code) ? notSent('INVALID', message, code) : unknown(message, code);
  const refused = INVALID_CODES.has(code) || REFUSAL_CODES.has(code);
  return refused ? { outcome: 'HARD_DECLINE', code, message } : unknown(message, code);
}

export function paymentResult(payment: Payment): Verdict | Unknown {
  const { id: gatewayId, status: code, verificationUrl: url } = payment;
  if (code === 'PAYMENT_SUCCESS') return { outcome: 'PAID', gatewayId, code };
  if (HELD.has(code)) return { outcome: 'AUTHORISED', gatewayId, code };
  if (UNDECIDED.has(code)) return { outcome: 'PENDING', gatewayId, code, redirect: url ? { url } : undefined };
  if (FAILED.has(code)) return { ...declineOf(payment.errorCode ?? code, payment.errorMessage), gatewayId };
  return { ...unknown('The payment was undone outside Episodic, or its status is not understood.', code), gatewayId };
}

/** Maya allows several payments under one reference. A failure counts only if they all failed. */
export function decisivePayment(payments: Payment[]): Payment | undefined {
  return (
    payments.find(({ status }) => status === 'PAYMENT_SUCCESS' || HELD.has(status)) ??
    payments.find(({ status }) => !FAILED.has(status)) ??
    payments[0]
  );
}

/** The outcome of a card check. */
export function cardResult({ id: gatewayId, state: code, verificationUrl: url }: Card): Verdict | Unknown {
  if (code === 'VERIFIED') return { outcome: 'PAID', gatewayId, code };
  if (code === 'PREVERIFICATION' || code === 'VERIFYING') {
    return { outcome: 'PENDING', gatewayId, code, redirect: url ? { url } : undefined };
  }
  if (code === 'VERIFICATION_FAILED' || code === 'EXPIRED') return { outcome: 'HARD_DECLINE', gatewayId, code };
  return { ...unknown("The card's state is not understood.", code), gatewayId };
}

export function reversalResult({ id: gatewayId, status: code }: Reversal): Verdict | Unknown {
  if (code === 'SUCCESS') return { outcome: 'PAID', gatewayId, code };
  if (code === 'PENDING') return { outcome: 'PENDING', gatewayId, code };
  if (code === 'FAILED') return { outcome: 'HARD_DECLINE', gatewayId, code };
  return { ...unknown('Maya reported a status that is not understood.', code), gatewayId };
}

export function captureResult(capture: Payment): SendResult {
  const result = paymentResult(capture);
  if (result.outcome === 'AUTHORISED') return unknown('Maya answered a capture with an authorisation.', result.code);
  return { ...result, data: { capturePaymentId: capture.id } };
}

/** Adds what a later look-up needs and, once the card is proven, the instrument for the episodes to come. */
export function withCard(result: SendResult, request: GatewayRequest, card: VaultedCard): SendResult {
  if (result.outcome === 'NOT_SENT') return result;
  // A vaulted card keeps its payment token's value, as a rule, and then need not be stored twice.
  const renamed = card.token !== request.instrument?.token;
  const data = { customerId: card.customerId, ...(renamed && { cardTokenId: card.token }) };
  if (result.outcome !== 'PAID' && result.outcome !== 'AUTHORISED') return { ...result, data };
  return { ...result, data, instrument: card } satisfies Verdict;
}
