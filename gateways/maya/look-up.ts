import { z } from 'zod';
import type { GatewayRequest, GatewayTrace, LookupResult, NotFound, SendResult } from '../gateway.js';
import type { JsonApi } from '../json-call.js';
import { bodyOf, type Unanswered } from '../replies.js';
import { notUnderstood, unknown } from '../results.js';
import { type VaultedCard, vaultedCardSchema } from './check.js';
import { errorCodeOf, NO_SUCH_CARD, NO_SUCH_PAYMENT } from './errors.js';
import {
  capturedAlready,
  captureResult,
  cardResult,
  cardSchema,
  chargeResult,
  decisivePayment,
  type Payment,
  paymentSchema,
  reportedRefunds,
  type Reversal,
  reversalResult,
  reversalSchema,
  withCard,
} from './mapping.js';
import { cardPath, paymentPathOf } from './requests.js';

/** The payment's status once such a list has an entry, and Maya's error while it has none. */
const LISTS = { voids: { status: 'VOIDED', empty: 'PY0063' }, refunds: { status: 'REFUNDED', empty: 'PY0046' } };

export function lookUp(api: JsonApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  return (request.operation === 'CHARGE' ? lookUpCharge : lookUpFollowUp)(api, request, known);
}

async function lookUpCharge(api: JsonApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  if (request.amountMinor === 0) return lookUpCardCheck(api, request, known);
  const payment = await findPayment(api, request.reference, known);
  if ('outcome' in payment) return payment;
  const card = request.initial && initialCard(request, known, payment);
  const result = await standingOf(api, request, payment, known);
  return card ? withCard(result, request, card) : result;
}

/** Once an authorisation is captured, it is the capture that can be voided or refunded. */
async function standingOf(
  api: JsonApi,
  request: GatewayRequest,
  payment: Payment,
  known: GatewayTrace,
): Promise<SendResult> {
  const captureId = z.guid().safeParse(known.data?.capturePaymentId).data;
  const capture =
    captureId !== undefined && capturedAlready(payment) && (await fetchPayment(api, `/payments/${captureId}`));
  const taken = capture || payment;
  if ('outcome' in taken) return taken;
  const result = { ...chargeResult(taken, request), gatewayId: payment.id };
  if (result.outcome !== 'PAID' || taken.status !== LISTS.refunds.status) return result;
  const refunds = await fetchList(api, `/payments/${taken.id}`, 'refunds');
  return 'outcome' in refunds ? refunds : { ...result, refunds: reportedRefunds(refunds, request.currency) };
}

/** Finds a charge or a capture by our reference. Maya's "not found" does not name it, so is no evidence by itself. */
async function findPayment(
  api: JsonApi,
  reference: string,
  known: GatewayTrace,
): Promise<Payment | Unanswered | NotFound> {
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
    if (!('outcome' in capture)) return captureResult(capture);
    if (capture.outcome !== 'NOT_FOUND') return capture;
  }
  const path = paymentPathOf(request);
  if (path === undefined) return unknown("Maya's id for the payment is not known.");
  const payment = await fetchPayment(api, path);
  if ('outcome' in payment) return payment;
  const absent = { outcome: 'NOT_FOUND', evidence: request.original?.reference } as const;
  if (request.operation === 'CAPTURE') return capturedAlready(payment) ?? absent;

  let absenceProven = known.gatewayId === undefined;
  for (const list of ['voids', 'refunds'] as const) {
    const reversals = await fetchList(api, path, list);
    if ('outcome' in reversals) return reversals;
    const ours = reversals.filter(({ reason }) => reason === request.reference);
    const decisive = ours.find(({ status }) => status !== 'FAILED') ?? ours[0];
    if (decisive) return reversalResult(decisive, request.currency);
    const incomplete = reversals.length === 0 && payment.status === LISTS[list].status;
    if (incomplete || reversals.some(({ reason }) => reason === undefined)) absenceProven = false;
  }
  return absenceProven ? absent : unknown("Maya's lists do not show whether this was done.");
}

async function fetchList(api: JsonApi, path: string, list: keyof typeof LISTS): Promise<Reversal[] | Unanswered> {
  const reply = await api.call('GET', `${path}/${list}`);
  if ('outcome' in reply) return reply;
  if (errorCodeOf(reply) === LISTS[list].empty) return [];
  return bodyOf(reply, z.array(reversalSchema)) ?? notUnderstood(reply);
}

export async function fetchPayment(api: JsonApi, path: string): Promise<Payment | Unanswered> {
  const reply = await api.call('GET', path);
  if ('outcome' in reply) return reply;
  if (errorCodeOf(reply) === NO_SUCH_PAYMENT) return unknown('Maya does not know the payment.', NO_SUCH_PAYMENT);
  return bodyOf(reply, paymentSchema) ?? notUnderstood(reply);
}
