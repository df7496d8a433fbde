import { DAY_MS } from '../../schedule/civil-date.js';
import type { GatewayRequest, GatewayTrace, LookupResult } from '../gateway.js';
import type { JsonApi } from '../json-call.js';
import { notUnderstood, unknown, unlessTurnedAway } from '../results.js';
import { accepted, chargeResult, findFollowUp, orderIdOf, readOrder } from './mapping.js';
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
  const reply = unlessTurnedAway(await api.call('GET', `/${orderId}${EXPAND}`));
  if ('outcome' in reply) return reply;
  const order = readOrder(reply);
  if (!order) return notUnderstood(reply);
  if (isCharge) return chargeResult(order, request.customer?.reference);
  const found = findFollowUp(order, request.operation, reference);
  if (found.outcome === 'PAID' || known.data?.accepted !== 'true') return found;
  const overdue = Date.now() - request.requestedAt > DAY_MS;
  return overdue ? unknown('Swedbank Pay accepted this operation, and has not completed it.') : accepted(orderId);
}
