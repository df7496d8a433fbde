import { z } from 'zod';
import type { GatewayRequest, GatewayTrace, LookupResult, SendResult, Verdict } from '../gateway.js';
import { beforeSending, type JsonReply, type Unanswered } from '../json-call.js';
import { notSent, notUnderstood, unknown } from '../results.js';
import { cardPath, type MayaCall } from './api.js';
import {
  type Card,
  cardResult,
  cardSchema,
  customerSchema,
  decisivePayment,
  errorCodeOf,
  errorResult,
  NO_SUCH_CARD,
  NO_SUCH_PAYMENT,
  type Payment,
  paymentResult,
  paymentSchema,
  read,
} from './mapping.js';
import { customerBody, paymentBody, vaultBody } from './requests.js';
import { initialCardSchema, type VaultedCard, vaultedCardSchema } from './check.js';

export async function sendCharge(call: MayaCall, request: GatewayRequest): Promise<SendResult> {
  if (!request.initial) {
    const card = vaultedCardSchema.safeParse(request.instrument).data;
    return card ? pay(call, request, card) : notSent('INVALID', 'The instrument needs a token and a customerId.');
  }
  const vaulted = await vault(call, request);
  if ('outcome' in vaulted) return vaulted;
  const card = { token: vaulted.cardTokenId, customerId: vaulted.customerId };
  // Maya verifies a new card by its first payment, or else on the page that vaulting it gave.
  const result = request.amountMinor === 0 ? cardResult(vaulted) : await pay(call, request, card);
  return withCard(result, request, card);
}

export async function lookUpCharge(
  call: MayaCall,
  request: GatewayRequest,
  known: GatewayTrace,
): Promise<LookupResult> {
  if (request.amountMinor === 0) return lookUpCardCheck(call, request, known);
  const payment = await findPayment(call, request.reference, known);
  if ('outcome' in payment) return payment;
  const card = request.initial && initialCard(request, known, payment);
  return card ? withCard(paymentResult(payment), request, card) : paymentResult(payment);
}

/** Finds a charge or a capture by our reference. */
export async function findPayment(
  call: MayaCall,
  reference: string,
  known: GatewayTrace,
): Promise<Payment | Unanswered | { outcome: 'NOT_FOUND' }> {
  const reply = await call('GET', `/payment-rrns/${encodeURIComponent(reference)}`);
  if ('outcome' in reply) return reply;
  if (reply.status === 404 && errorCodeOf(reply) === NO_SUCH_PAYMENT) {
    if (known.gatewayId === undefined) return { outcome: 'NOT_FOUND' };
    return unknown('Maya no longer finds a payment that it reported.', NO_SUCH_PAYMENT);
  }
  return decisivePayment(read(reply, z.array(paymentSchema)) ?? []) ?? notUnderstood(reply);
}

async function pay(call: MayaCall, request: GatewayRequest, card: VaultedCard): Promise<SendResult> {
  const reply = await call('POST', `${cardPath(card)}/payments`, paymentBody(request, card.customerId));
  if ('outcome' in reply) return reply;
  const payment = read(reply, paymentSchema);
  return payment ? paymentResult(payment) : errorResult(reply, 'CHARGE');
}

async function vault(call: MayaCall, request: GatewayRequest): Promise<(Card & { customerId: string }) | SendResult> {
  const given = initialCardSchema.safeParse(request.instrument).data;
  if (!given) return notSent('INVALID', 'The instrument must be a Maya payment token.');

  let { customerId } = given;
  if (customerId === undefined) {
    const customer = prepared(await call('POST', '/customers', customerBody(request)), customerSchema);
    if ('outcome' in customer) return customer;
    customerId = customer.id;
  } else {
    // A token can be vaulted only once: by the merchant, or by an earlier send that got no further.
    const reply = await call('GET', cardPath({ ...given, customerId }));
    if ('outcome' in reply || !NO_SUCH_CARD.has(errorCodeOf(reply) ?? '')) {
      const card = prepared(reply, cardSchema);
      return 'outcome' in card ? card : { ...card, customerId };
    }
  }
  const card = prepared(await call('POST', `/customers/${customerId}/cards`, vaultBody(request)), cardSchema);
  return 'outcome' in card ? card : { ...card, customerId };
}

/** Reads the reply to a call that moves no money. */
function prepared<T extends object>(reply: JsonReply | Unanswered, schema: z.ZodType<T>): T | SendResult {
  if ('outcome' in reply) return beforeSending(reply);
  const value = read(reply, schema);
  if (value) return value;
  const result = errorResult(reply, 'CHARGE');
  return result.outcome === 'UNKNOWN' ? beforeSending(result) : result;
}

async function lookUpCardCheck(call: MayaCall, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  const card = initialCard(request, known);
  if (!card) return unknown('The Maya customer who holds the card is not known.');
  const reply = await call('GET', cardPath(card));
  if ('outcome' in reply) return reply;
  const found = read(reply, cardSchema);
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

/** Adds what a later look-up needs and, once the card is proven, the instrument for the episodes to come. */
function withCard(result: SendResult, request: GatewayRequest, card: VaultedCard): SendResult {
  if (result.outcome === 'NOT_SENT') return result;
  // A vaulted card keeps its payment token's value, as a rule, and then need not be stored twice.
  const renamed = card.token !== request.instrument?.token;
  const data = { customerId: card.customerId, ...(renamed && { cardTokenId: card.token }) };
  if (result.outcome !== 'PAID' && result.outcome !== 'AUTHORISED') return { ...result, data };
  return { ...result, data, instrument: card } satisfies Verdict;
}
