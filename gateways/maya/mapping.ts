import { z } from 'zod';
import { HOUR_MS } from '../../schedule/civil-date.js';
import { cardDetails } from '../card-details.js';
import type { CardDetails, GatewayRequest, ReportedRefund, SendResult, Unknown, Verdict } from '../gateway.js';
import { lenient, minorUnitsOf, replyText, webAddress } from '../replies.js';
import { unknown } from '../results.js';
import type { VaultedCard } from './check.js';
import { declineOf } from './errors.js';

const verificationUrl = lenient(webAddress);

export const paymentSchema = z.object({
  id: z.guid(),
  status: z.string(),
  amount: replyText,
  capturedAmount: replyText,
  currency: replyText,
  fundSource: lenient(z.object({ details: lenient(z.object({ scheme: replyText, last4: replyText })) })),
  canVoid: lenient(z.boolean()),
  canRefund: lenient(z.boolean()),
  errorCode: replyText,
  errorMessage: replyText,
  paymentTokenId: replyText,
  metadata: lenient(z.object({ customerId: replyText })),
  verificationUrl,
});

export const cardSchema = z.object({
  cardTokenId: z.string(),
  state: z.string(),
  id: replyText,
  cardType: replyText,
  maskedPan: replyText,
  verificationUrl,
});

export const customerSchema = z.object({ id: z.guid() });

/** A void or a refund. */
export const reversalSchema = z.object({ id: z.guid(), status: z.string(), reason: replyText, amount: replyText });

export type Payment = z.infer<typeof paymentSchema>;
export type Card = z.infer<typeof cardSchema>;
export type Reversal = z.infer<typeof reversalSchema>;

/** An authorisation whose capture is a payment of its own. */
const CAPTURED = new Set(['CAPTURED', 'DONE']);
const PAID = new Set(['PAYMENT_SUCCESS', 'REFUNDED', ...CAPTURED]);
const AWAITING_CUSTOMER = new Set(['PENDING_TOKEN', 'PENDING_PAYMENT', 'FOR_AUTHENTICATION', 'AUTHENTICATING']);
/** Maya's reference has the last spelling. */
const PROCESSING = new Set(['AUTH_SUCCESS', 'PAYMENT_PROCESSING', 'PAYMENT_PROCESSIING']);
const FAILED = new Set(['PAYMENT_FAILED', 'PAYMENT_EXPIRED', 'AUTH_FAILED', 'AUTHORIZATION_HOLD_EXPIRED']);
const CANCELLED = new Set(['PAYMENT_CANCELLED', 'VOIDED']);

export function paymentResult(payment: Payment): Verdict | Unknown {
  const { id: gatewayId, status: code, verificationUrl: url } = payment;
  if (PAID.has(code) || code === 'AUTHORIZED') {
    const amountMinor = minorUnitsOf(CAPTURED.has(code) ? payment.capturedAmount : payment.amount, payment.currency);
    const { scheme: brand, last4: maskedNumber } = payment.fundSource?.details ?? {};
    const card = cardDetails({ brand, maskedNumber });
    return { outcome: PAID.has(code) ? 'PAID' : 'AUTHORISED', gatewayId, code, amountMinor, card };
  }
  if (AWAITING_CUSTOMER.has(code) || PROCESSING.has(code)) {
    return {
      outcome: 'PENDING',
      gatewayId,
      code,
      redirect: url ? { url } : undefined,
      submitted: PROCESSING.has(code),
    };
  }
  if (FAILED.has(code)) return { ...declineOf(payment.errorCode ?? code, payment.errorMessage), gatewayId };
  if (CANCELLED.has(code)) return { outcome: 'HARD_DECLINE', gatewayId, code, cancelled: true };
  return { ...unknown('Maya reported a status that is not understood.', code), gatewayId };
}

export function chargeResult(payment: Payment, { currency, initial }: GatewayRequest): Verdict | Unknown {
  if ((payment.currency ?? currency) !== currency) {
    return { ...unknown('Maya reported the payment in another currency.', 'amount_mismatch'), gatewayId: payment.id };
  }
  const result = paymentResult(payment);
  return result.outcome === 'PENDING' && !initial ? { ...result, settlesWithinMs: HOUR_MS } : result;
}

/** Maya allows several payments under one reference. A failure counts only if they all failed. */
export function decisivePayment(payments: Payment[]): Payment | undefined {
  return (
    payments.find(({ status }) => PAID.has(status) || status === 'AUTHORIZED') ??
    payments.find(({ status }) => !FAILED.has(status) && !CANCELLED.has(status)) ??
    payments.find(({ status }) => CANCELLED.has(status)) ??
    payments[0]
  );
}

export function detailsOf({ cardType: brand, maskedPan: maskedNumber }: Card): CardDetails | undefined {
  return cardDetails({ brand, maskedNumber });
}

/** The outcome of a card check. */
export function cardResult(vaulted: Card): Verdict | Unknown {
  const { id: gatewayId, state: code, verificationUrl: url } = vaulted;
  const found = { gatewayId, code, card: detailsOf(vaulted) };
  if (code === 'VERIFIED') return { outcome: 'PAID', ...found };
  if (code === 'PREVERIFICATION' || code === 'VERIFYING') {
    return { outcome: 'PENDING', ...found, redirect: url ? { url } : undefined, submitted: false };
  }
  if (code === 'VERIFICATION_FAILED' || code === 'EXPIRED') return { outcome: 'HARD_DECLINE', ...found };
  return { ...unknown("The card's state is not understood.", code), gatewayId };
}

export function reportedRefunds(refunds: Reversal[], currency: string): ReportedRefund[] {
  return refunds.flatMap(({ id, status, amount, reason: reference }) => {
    const amountMinor = minorUnitsOf(amount, currency);
    return status === 'SUCCESS' && amountMinor !== undefined ? [{ id, amountMinor, reference }] : [];
  });
}

export function reversalResult({ id: gatewayId, status: code, amount }: Reversal, currency: string): Verdict | Unknown {
  if (code === 'SUCCESS') return { outcome: 'PAID', gatewayId, code, amountMinor: minorUnitsOf(amount, currency) };
  if (code === 'PENDING') return { outcome: 'PENDING', gatewayId, code };
  if (code === 'FAILED') return { outcome: 'HARD_DECLINE', gatewayId, code };
  return { ...unknown('Maya reported a status that is not understood.', code), gatewayId };
}

export function captureResult(capture: Payment): SendResult {
  // A capture that was voided afterwards had been made all the same.
  const result = paymentResult(capture.status === 'VOIDED' ? { ...capture, status: 'PAYMENT_SUCCESS' } : capture);
  if (result.outcome === 'AUTHORISED') return unknown('Maya answered a capture with an authorisation.', result.code);
  return { ...result, data: { capturePaymentId: capture.id } };
}

/** The outcome of a capture that was not needed, if somebody has captured the payment already. */
export function capturedAlready({ status: code, capturedAmount, currency }: Payment): Verdict | undefined {
  return CAPTURED.has(code)
    ? { outcome: 'PAID', code, amountMinor: minorUnitsOf(capturedAmount, currency) }
    : undefined;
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
