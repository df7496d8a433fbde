import { DAY_MS } from '../../schedule/civil-date.js';
import type { GatewayRequest, GatewayTrace, LookupResult } from '../gateway.js';
import type { JsonApi } from '../json-call.js';
import type { Unanswered } from '../replies.js';
import { notUnderstood, unknown, unlessTurnedAway } from '../results.js';
import {
  accepted,
  chargeResult,
  failureSince,
  findFollowUp,
  mayBelongTo,
  type Order,
  orderIdOf,
  readOrder,
} from './mapping.js';
import { EXPAND, type Payee, payeeReference } from './requests.js';

export async function lookUp(
  api: JsonApi,
  request: GatewayRequest,
  known: GatewayTrace,
  payee: Payee,
): Promise<LookupResult> {
  const reference = payeeReference(request.reference, payee.numericReferences);
  const isCharge = request.operation === 'CHARGE';
  const orderId = orderIdOf(isCharge ? known : request.original);
  if (orderId === undefined) {
    const where = `Find payeeReference ${reference} in its portal`;
    return unknown(`Swedbank Pay cannot be searched by reference. ${where}.`);
  }
  const order = await fetchOrder(api, orderId);
  if ('outcome' in order) return order;
  if (isCharge) {
    if (!mayBelongTo(order, request, reference)) return unknown('The payment order is for another payment.');
    return chargeResult(order, request.customer?.reference);
  }
  const found = findFollowUp(order, request, reference);
  if (found.outcome === 'PAID' || known.data?.accepted !== 'true') return found;

  const attempts = await api.call('GET', `/${orderId}/postpurchasefailedattempts`);
  const failure = 'outcome' in attempts ? undefined : failureSince(attempts, request, Number(known.data.sentAt));
  if (failure) return failure;
  const overdue = Date.now() - request.requestedAt > DAY_MS;
  return overdue ? unknown('Swedbank Pay accepted this operation, and has not completed it.') : accepted(orderId);
}

export async function fetchOrder(api: JsonApi, orderId: string): Promise<Order | Unanswered> {
  const reply = unlessTurnedAway(await api.call('GET', `/${orderId}${EXPAND}`));
  return 'outcome' in reply ? reply : (readOrder(reply) ?? notUnderstood(reply));
}
