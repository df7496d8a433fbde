import type { GatewayRequest, SendResult } from '../gateway.js';
import type { JsonApi } from '../json-call.js';
import { notSent } from '../results.js';
import { instrumentSchema, optionsSchema, type SwedbankOptions } from './check.js';
import { accepted, chargeResult, findFollowUp, orderIdOf, readOrder } from './mapping.js';
import { problemResult } from './problems.js';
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
  const reply = await api.call('POST', path, transactionBody(request, options, payee));
  if ('outcome' in reply) return reply;
  const order = readOrder(reply);
  if (!order) return reply.status === 202 ? accepted(orderId) : problemResult(reply, request.operation);
  const found = findFollowUp(order, request.operation, payeeReference(request.reference, payee.numericReferences));
  return found.outcome === 'PAID' ? found : accepted(orderId);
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
  if (request.amountMinor === 0) return notSent('INVALID', 'Swedbank Pay tokens are not made by a card check.');
  const reply = await api.call('POST', EXPAND, orderBody(request, instrument, options, payee));
  if ('outcome' in reply) return reply;
  const order = readOrder(reply);
  return order ? chargeResult(order, request.customer?.reference) : problemResult(reply, 'CHARGE');
}
