import type { GatewayRequest, SendResult } from '../gateway.js';
import type { JsonApi } from '../json-call.js';
import { beforeSending, notSent, unknown } from '../results.js';
import { instrumentSchema, optionsSchema, type SwedbankOptions } from './check.js';
import { fetchOrder } from './look-up.js';
import { accepted, chargeResult, findFollowUp, mayBelongTo, orderIdOf, readOrder } from './mapping.js';
import { conflictingOrderId, problemResult } from './problems.js';
import { EXPAND, orderBody, type Payee, payeeReference, transactionBody } from './requests.js';

const PATH_BY_OPERATION = { CAPTURE: 'captures', VOID: 'cancellations', REFUND: 'reversals' };

export async function send(api: JsonApi, request: GatewayRequest, payee: Payee): Promise<SendResult> {
  if (request.kind === 'PAYOUT') return notSent('INVALID', 'Swedbank Pay makes no card payouts.');
  const options = optionsSchema.safeParse(request.gatewayOptions ?? {}).data;
  if (!options) return notSent('INVALID', 'gatewayOptions are not valid for Swedbank Pay.');
  if (request.operation === 'CHARGE') return charge(api, request, options, payee);

  const orderId = orderIdOf(request.original);
  if (orderId === undefined) return { outcome: 'HARD_DECLINE', message: "The payment order's id is not known." };
  const path = `/${orderId}/${PATH_BY_OPERATION[request.operation]}${EXPAND}`;
  const reference = payeeReference(request.reference, payee.numericReferences);
  const sentAt = Date.now();
  const reply = await api.call('POST', path, transactionBody(request, options, payee));
  if ('outcome' in reply) return reply;
  const order = readOrder(reply);
  if (order ?? reply.status === 202) {
    const found = order && findFollowUp(order, request, reference);
    return found?.outcome === 'PAID' ? found : accepted(orderId, sentAt);
  }
  const result = problemResult(reply, request.operation);
  if (request.operation !== 'CAPTURE' || result.outcome !== 'HARD_DECLINE' || result.code === 'notfound') return result;
  // The refusal may mean that the money was captured in the portal, and must not be asked for again.
  const current = await fetchOrder(api, orderId);
  if ('outcome' in current) return beforeSending(current);
  const found = findFollowUp(current, request, reference);
  return found.outcome === 'PAID' ? found : result;
}

async function charge(
  api: JsonApi,
  request: GatewayRequest,
  options: SwedbankOptions,
  payee: Payee,
): Promise<SendResult> {
  const instrument = instrumentSchema.safeParse(request.instrument).data;
  if (!instrument && (request.instrument ?? !request.initial)) {
    return notSent('INVALID', 'The instrument is not a Swedbank Pay token.');
  }
  if (request.amountMinor === 0 && (instrument || options.tokenType !== 'UNSCHEDULED')) {
    return notSent('INVALID', 'Swedbank Pay checks a card only on its payment page, for an unscheduled token.');
  }
  const reply = await api.call('POST', EXPAND, orderBody(request, instrument, options, payee));
  if ('outcome' in reply) return reply;
  const order = readOrder(reply);
  if (order) return chargeResult(order, request.customer?.reference);
  const firstOrderId = conflictingOrderId(reply);
  return firstOrderId === undefined ? problemResult(reply, 'CHARGE') : adoptOrder(api, request, firstOrderId, payee);
}

/** The order that an earlier send made, if it proves to be this payment. */
async function adoptOrder(api: JsonApi, request: GatewayRequest, orderId: string, payee: Payee): Promise<SendResult> {
  const order = await fetchOrder(api, orderId);
  const isOurs =
    !('outcome' in order) &&
    (order.payeeInfo?.payeeReference ?? order.metadata?.reference) !== undefined &&
    order.amount === request.amountMinor &&
    mayBelongTo(order, request, payeeReference(request.reference, payee.numericReferences));
  if (isOurs) return chargeResult(order, request.customer?.reference);
  return unknown(`Payment order ${orderId} has this payeeReference, and was not shown to be this payment.`, 'conflict');
}
