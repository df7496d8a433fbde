import type { z } from 'zod';
import type { GatewayRequest, NotSent, SendResult } from '../gateway.js';
import type { JsonApi } from '../json-call.js';
import { bodyOf, type CallResult } from '../replies.js';
import { beforeSending, notSent, refusingFollowUps } from '../results.js';
import { initialCardSchema, type VaultedCard, vaultedCardSchema } from './check.js';
import { errorCodeOf, errorResult, NO_SUCH_CARD, NO_SUCH_PAYMENT, REFUND_BEFORE_CUT_OFF } from './errors.js';
import { fetchPayment } from './look-up.js';
import {
  capturedAlready,
  captureResult,
  type Card,
  cardResult,
  cardSchema,
  chargeResult,
  customerSchema,
  detailsOf,
  paymentSchema,
  reversalResult,
  reversalSchema,
  withCard,
} from './mapping.js';
import {
  captureBody,
  cardPath,
  customerBody,
  paymentBody,
  paymentPathOf,
  refundBody,
  secondsUntilCutOff,
  vaultBody,
  voidBody,
} from './requests.js';

export async function send(api: JsonApi, request: GatewayRequest): Promise<SendResult> {
  if (request.kind === 'PAYOUT') return notSent('INVALID', "Maya's vault makes no payouts.");
  if (request.operation === 'CHARGE') return sendCharge(api, request);
  return refusingFollowUps(request, await sendFollowUp(api, request));
}

async function sendCharge(api: JsonApi, request: GatewayRequest): Promise<SendResult> {
  if (!request.initial) {
    const card = vaultedCardSchema.safeParse(request.instrument).data;
    return card ? pay(api, request, card) : notSent('INVALID', 'The instrument needs a token and a customerId.');
  }
  const vaulted = await vault(api, request);
  if ('outcome' in vaulted) return vaulted;
  const card = { token: vaulted.cardTokenId, customerId: vaulted.customerId };
  // Maya verifies a new card by its first payment, or else on the page that vaulting it gave.
  const result = request.amountMinor === 0 ? cardResult(vaulted) : await pay(api, request, card);
  const isVerdict = result.outcome !== 'UNKNOWN' && result.outcome !== 'NOT_SENT';
  return withCard(isVerdict ? { ...result, card: detailsOf(vaulted) ?? result.card } : result, request, card);
}

async function pay(api: JsonApi, request: GatewayRequest, card: VaultedCard): Promise<SendResult> {
  const reply = await api.call('POST', `${cardPath(card)}/payments`, paymentBody(request, card.customerId));
  if ('outcome' in reply) return reply;
  const payment = bodyOf(reply, paymentSchema);
  return payment ? chargeResult(payment, request) : errorResult(reply, 'CHARGE');
}

async function vault(api: JsonApi, request: GatewayRequest): Promise<(Card & { customerId: string }) | SendResult> {
  const given = initialCardSchema.safeParse(request.instrument).data;
  if (!given) return notSent('INVALID', 'The instrument must be a Maya payment token.');

  let { customerId } = given;
  if (customerId === undefined) {
    const customer = prepared(await api.call('POST', '/customers', customerBody(request)), customerSchema);
    if ('outcome' in customer) return customer;
    customerId = customer.id;
  } else {
    // A token can be vaulted only once: by the merchant, or by an earlier send that got no further.
    const reply = await api.call('GET', cardPath({ ...given, customerId }));
    if ('outcome' in reply || !NO_SUCH_CARD.has(errorCodeOf(reply) ?? '')) {
      const card = prepared(reply, cardSchema);
      return 'outcome' in card ? card : { ...card, customerId };
    }
  }
  const card = prepared(await api.call('POST', `/customers/${customerId}/cards`, vaultBody(request)), cardSchema);
  return 'outcome' in card ? card : { ...card, customerId };
}

/** Reads the reply to a call that moves no money. */
function prepared<T extends object>(reply: CallResult, schema: z.ZodType<T>): T | SendResult {
  if ('outcome' in reply) return beforeSending(reply);
  const value = bodyOf(reply, schema);
  if (value) return value;
  const result = errorResult(reply, 'CHARGE');
  return result.outcome === 'UNKNOWN' ? beforeSending(result) : result;
}

async function sendFollowUp(api: JsonApi, request: GatewayRequest): Promise<SendResult> {
  const path = paymentPathOf(request);
  if (path === undefined) return notSent('INVALID', "Maya's id for the payment is not known.");
  if (request.operation === 'VOID') return reverse(api, request, `${path}/voids`, voidBody(request));
  if (request.operation === 'REFUND') return refund(api, request, path);

  const reply = await api.call('POST', `${path}/capture`, captureBody(request));
  if ('outcome' in reply) return reply;
  const capture = bodyOf(reply, paymentSchema);
  const result = capture ? captureResult(capture) : errorResult(reply, 'CAPTURE');
  if (result.outcome !== 'HARD_DECLINE' || result.code === NO_SUCH_PAYMENT) return result;
  // The refusal may mean that the money was captured in the portal, and must not be asked for again.
  const payment = await fetchPayment(api, path);
  return 'outcome' in payment ? beforeSending(payment) : (capturedAlready(payment) ?? result);
}

async function refund(api: JsonApi, request: GatewayRequest, path: string): Promise<SendResult> {
  const payment = await fetchPayment(api, path);
  if ('outcome' in payment) {
    return payment.code === NO_SUCH_PAYMENT ? { ...payment, outcome: 'HARD_DECLINE' } : beforeSending(payment);
  }
  // Maya's own flags say which side of the cut-off this is, so our clock cannot be wrong about it.
  const beforeCutOff = payment.status === 'PAYMENT_SUCCESS' && payment.canVoid === true && payment.canRefund !== true;
  if (!beforeCutOff) return reverse(api, request, `${path}/refunds`, refundBody(request));
  if (request.amountMinor !== request.original?.amountMinor) return waitForCutOff();

  const result = await reverse(api, request, `${path}/voids`, voidBody(request));
  if (result.outcome !== 'HARD_DECLINE') return result;
  // Midnight may have passed between the two calls. If so the next send is a refund.
  const later = await fetchPayment(api, path);
  const nowRefundable = !('outcome' in later) && later.canRefund === true;
  return nowRefundable ? notSent('UNAVAILABLE', 'The cut-off for voids has just passed.', result.code) : result;
}

function waitForCutOff(): NotSent {
  const message = 'Maya takes this refund only after midnight GMT+8 on the day of the payment.';
  return {
    ...notSent('UNAVAILABLE', message, REFUND_BEFORE_CUT_OFF),
    retryAfterSeconds: secondsUntilCutOff(Date.now()),
  };
}

async function reverse(api: JsonApi, request: GatewayRequest, path: string, body: object): Promise<SendResult> {
  const reply = await api.call('POST', path, body);
  if ('outcome' in reply) return reply;
  const reversal = bodyOf(reply, reversalSchema);
  if (reversal) return reversalResult(reversal, request.currency);
  return errorCodeOf(reply) === REFUND_BEFORE_CUT_OFF ? waitForCutOff() : errorResult(reply, request.operation);
}
