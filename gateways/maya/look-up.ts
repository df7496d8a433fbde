import { z } from 'zod';
import type { GatewayRequest, GatewayTrace, LookupResult } from '../gateway.js';
import type { JsonApi } from '../json-call.js';
import { bodyOf, type Unanswered } from '../replies.js';
import { notUnderstood, unknown } from '../results.js';
import { type VaultedCard, vaultedCardSchema } from './check.js';
import {
  captureResult,
  cardResult,
  cardSchema,
  decisivePayment,
  errorCodeOf,
  NO_SUCH_CARD,
  NO_SUCH_PAYMENT,
  type Payment,
  paymentResult,
  paymentSchema,
  reversalResult,
  reversalSchema,
  withCard,
} from './mapping.js';
import { cardPath, paymentPathOf } from './requests.js';

export function lookUp(api: JsonApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  return (request.operation === 'CHARGE' ? lookUpCharge : lookUpFollowUp)(api, request, known);
}

async function lookUpCharge(api: JsonApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  if (request.amountMinor === 0) return lookUpCardCheck(api, request, known);
  const payment = await findPayment(api, request.reference, known);
  if ('outcome' in payment) return payment;
  const card = request.initial && initialCard(request, known, payment);
  return card ? withCard(paymentResult(payment), request, card) : paymentResult(payment);
}

/** Finds a charge or a capture by our reference. */
async function findPayment(
  api: JsonApi,
  reference: string,
  known: GatewayTrace,
): Promise<Payment | Unanswered | { outcome: 'NOT_FOUND' }> {
  const reply = await api.call('GET', `/payment-rrns/${encodeURIComponent(reference)}`);
  if ('outcome' in reply) return reply;
  if (reply.status === 404 && errorCodeOf(reply) === NO_SUCH_PAYMENT) {
    if (known.gatewayId === undefined) return { outcome: 'NOT_FOUND' };
    return unknown('Maya no longer finds a payment that it reported.', NO_SUCH_PAYMENT);
  }
  return decisivePayment(bodyOf(reply, z.array(paymentSchema)) ?? []) ?? notUnderstood(reply);
}

async function lookUpCardCheck(api: JsonApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  const card = initialCard(request, known);
  if (!card) return unknown('The Maya customer who holds the card is not known.');
  const reply = await api.call('GET', cardPath(card));
  if ('outcome' in reply) return reply;
  const found = bodyOf(reply, cardSchema);
  if (found) return withCard(cardResult({ ...found, id: known.gatewayId }), request, card);
  const code = errorCodeOf(reply) ?? '';
  if (!NO_SUCH_CARD.has(code)) return notUnderstood(reply);
  return known.data ? { outcome: 'HARD_DECLINE', code, message: 'Maya dropped the card.' } : { outcome: 'NOT_FOUND' };
}

function initialCard({ instrument }: GatewayRequest, known: GatewayTrace, payment?: Payment): VaultedCard | undefined {
  return vaultedCardSchema.safeParse({
    token: known.data?.cardTokenId ?? payment?.paymentTokenId ?? instrument?.token,
    customerId: instrument?.customerId ?? known.data?.customerId ?? payment?.metadata?.customerId,
  }).data;
}

async function lookUpFollowUp(api: JsonApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  if (request.operation === 'CAPTURE') {
    const capture = await findPayment(api, request.reference, known);
    return 'outcome' in capture ? capture : captureResult(capture);
  }
  const path = paymentPathOf(request);
  if (path === undefined) return unknown("Maya's id for the payment is not known.");
  const payment = await fetchPayment(api, path);
  if ('outcome' in payment) return payment;

  let absenceProven = known.gatewayId === undefined;
  for (const [list, statusIfAny] of [
    ['voids', 'VOIDED'],
    ['refunds', 'REFUNDED'],
  ] as const) {
    const reply = await api.call('GET', `${path}/${list}`);
    if ('outcome' in reply) return reply;
    const isEmpty = reply.status === 404 && errorCodeOf(reply) !== undefined;
    const reversals = isEmpty ? [] : bodyOf(reply, z.array(reversalSchema));
    if (!reversals) return notUnderstood(reply);
    const ours = reversals.filter(({ reason }) => reason === request.reference);
    const decisive = ours.find(({ status }) => status !== 'FAILED') ?? ours[0];
    if (decisive) return reversalResult(decisive);
    const incomplete = reversals.length === 0 && payment.status === statusIfAny;
    if (incomplete || reversals.some(({ reason }) => reason === undefined)) absenceProven = false;
  }
  return absenceProven ? { outcome: 'NOT_FOUND' } : unknown("Maya's lists do not show whether this was done.");
}

export async function fetchPayment(api: JsonApi, path: string): Promise<Payment | Unanswered> {
  const reply = await api.call('GET', path);
  if ('outcome' in reply) return reply;
  if (errorCodeOf(reply) === NO_SUCH_PAYMENT) return unknown('Maya does not know the payment.', NO_SUCH_PAYMENT);
  return bodyOf(reply, paymentSchema) ?? notUnderstood(reply);
}
