import { z } from 'zod';
import type { GatewayRequest, GatewayTrace, ListPage, ListQuery, LookupResult, Verdict } from '../gateway.js';
import type { Unanswered } from '../replies.js';
import { unknown } from '../results.js';
import { fromStripeAmount } from './amounts.js';
import type { StripeApi } from './api.js';
import { isReturn, returned } from './declines.js';
import { FORBIDDEN, listedOperation, lookupVerdict, reportedRefund } from './mapping.js';
import {
  disputeSchema,
  type Intent,
  intentSchema,
  objectSchema,
  ourMetadata,
  pageOf,
  refundSchema,
} from './objects.js';
import { type Form, indexed } from './requests.js';

const PAGE_SIZE = 100;
const MAX_PAGES = 5;

const referencesSchema = pageOf(z.object({ id: z.string(), metadata: ourMetadata }));

/** Where an operation's object lives, and how to list it when its id was never learnt. */
interface Place {
  path: string;
  id: string | undefined;
  filter: Form;
  expand?: string[];
}

export function placeOf(request: GatewayRequest, known: GatewayTrace): Place {
  const { operation, instrument, original } = request;
  if (operation === 'REFUND') {
    return { path: '/v1/refunds', id: known.gatewayId, filter: { payment_intent: original?.gatewayId } };
  }
  if (operation !== 'CHARGE') return { path: '/v1/payment_intents', id: original?.gatewayId, filter: {} };
  const [object, attempt] =
    request.amountMinor === 0 ? ['setup_intent', 'latest_attempt'] : ['payment_intent', 'latest_charge'];
  if (!instrument) {
    return { path: '/v1/checkout/sessions', id: known.data?.session, filter: {}, expand: [`${object}.${attempt}`] };
  }
  return { path: `/v1/${object}s`, id: known.gatewayId, filter: { customer: instrument.customer }, expand: [attempt] };
}

export async function lookUp(api: StripeApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  const place = placeOf(request, known);
  const id = place.id ?? (await findId(api, place, request.reference));
  if (typeof id !== 'string') return id;
  const path = `${place.path}/${encodeURIComponent(id)}`;
  let read = await api.get(objectSchema, path, { expand: indexed(place.expand) });
  // A restricted key may not read charges. Only the hosted page needs one, to learn which method was saved.
  if ('outcome' in read && read.code === FORBIDDEN && place.expand && request.instrument) {
    read = await api.get(objectSchema, path);
  }
  if (!('value' in read)) return read;

  const { value: object } = read;
  const result = lookupVerdict(request, object);
  const intent = object.object === 'checkout.session' ? object.payment_intent : object;
  const isPayment = request.operation === 'CHARGE' && result.outcome === 'PAID' && intent?.object === 'payment_intent';
  return isPayment ? afterSuccess(api, intent, result) : result;
}

/** An intent stays `succeeded` whatever happens to its money afterwards. Its charge shows whether anything has. */
async function afterSuccess(api: StripeApi, intent: Intent, paid: Verdict): Promise<LookupResult> {
  const { disputed, amount_refunded: refunded = 0 } = intent.latest_charge ?? {};
  const ofIntent = { payment_intent: intent.id, limit: PAGE_SIZE };
  if (disputed === true) {
    const read = await api.get(pageOf(disputeSchema), '/v1/disputes', ofIntent);
    if (!('value' in read)) return read;
    const dispute = read.value.data.find((each) => isReturn(each) && each.status !== 'won');
    if (dispute) return { ...returned(dispute), data: paid.data };
  }
  if (refunded === 0) return paid;
  const read = await api.get(pageOf(refundSchema), '/v1/refunds', ofIntent);
  return 'value' in read && !read.value.has_more
    ? { ...paid, refunds: read.value.data.flatMap((refund) => reportedRefund(refund) ?? []) }
    : { ...paid, refundedMinor: fromStripeAmount(refunded, intent.currency) };
}

/** Lists rather than searches: Stripe's search lags, and is not offered everywhere. */
async function findId(api: StripeApi, place: Place, reference: string): Promise<string | Unanswered> {
  let after: string | undefined;
  for (let page = 0; page < MAX_PAGES; page++) {
    const read = await api.get(referencesSchema, place.path, {
      ...place.filter,
      limit: PAGE_SIZE,
      starting_after: after,
    });
    if (!('value' in read)) return read;
    const { data, has_more: hasMore } = read.value;
    const match = data.find(({ metadata }) => metadata?.episodic_reference === reference);
    if (match) return match.id;
    if (!hasMore) break;
    after = data.at(-1)?.id;
  }
  // Never NOT_FOUND. Within the key's life a resend is safe anyway, and after it a list is not proof enough.
  return unknown('Stripe lists nothing with this reference.', 'not_listed');
}

const listedSchema = pageOf(z.discriminatedUnion('object', [intentSchema, refundSchema]));

/** The period's payments, then its refunds. A cursor is the collection and the last id read from it. */
export async function list(
  api: StripeApi,
  { from, to, cursor = 'payment_intents' }: ListQuery,
): Promise<ListPage | Unanswered> {
  const [name, after] = cursor.split(' ');
  const collection = name === 'refunds' ? name : 'payment_intents';
  const created = { gte: Math.floor(from / 1000), lt: Math.ceil(to / 1000) };
  const read = await api.get(listedSchema, `/v1/${collection}`, { created, limit: PAGE_SIZE, starting_after: after });
  if (!('value' in read)) return read;
  const { data, has_more: hasMore } = read.value;
  const operations = data.flatMap((object) => listedOperation(object) ?? []);
  const last = data.at(-1);
  if (hasMore && last) return { operations, next: `${collection} ${last.id}` };
  return collection === 'refunds' ? { operations } : { operations, next: 'refunds' };
}
