import { z } from 'zod';
import type { GatewayRequest, GatewayTrace, LookupResult } from '../gateway.js';
import { lenient, replyText, type Unanswered } from '../replies.js';
import { unknown } from '../results.js';
import type { StripeApi } from './api.js';
import { lookupVerdict, objectSchema } from './mapping.js';
import type { Form } from './requests.js';

const PAGE_SIZE = 100;
const MAX_PAGES = 5;

const pageSchema = z.object({
  data: z.array(z.object({ id: z.string(), metadata: lenient(z.object({ episodic_reference: replyText })) })),
  has_more: z.boolean(),
});

/** Where an operation's object lives, and how to list it when its id was never learnt. */
interface Place {
  path: string;
  id: string | undefined;
  filter: Form;
  query?: Form;
}

function placeOf(request: GatewayRequest, known: GatewayTrace): Place {
  const { operation, instrument, original } = request;
  if (operation === 'REFUND') {
    return { path: '/v1/refunds', id: known.gatewayId, filter: { payment_intent: original?.gatewayId } };
  }
  if (operation !== 'CHARGE') return { path: '/v1/payment_intents', id: original?.gatewayId, filter: {} };
  if (!instrument) {
    const query = { expand: { 0: 'payment_intent', 1: 'setup_intent' } };
    return { path: '/v1/checkout/sessions', id: known.data?.session, filter: {}, query };
  }
  const path = request.amountMinor === 0 ? '/v1/setup_intents' : '/v1/payment_intents';
  return { path, id: known.gatewayId, filter: { customer: instrument.customer } };
}

export async function lookUp(api: StripeApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  const place = placeOf(request, known);
  const id = place.id ?? (await findId(api, place, request.reference));
  if (typeof id !== 'string') return id;
  const read = await api.get(objectSchema, `${place.path}/${encodeURIComponent(id)}`, place.query);
  return 'value' in read ? lookupVerdict(request, read.value) : read;
}

/** Lists rather than searches: Stripe's search lags, and is not offered everywhere. */
async function findId(api: StripeApi, place: Place, reference: string): Promise<string | Unanswered> {
  let after: string | undefined;
  for (let page = 0; page < MAX_PAGES; page++) {
    const read = await api.get(pageSchema, place.path, { ...place.filter, limit: PAGE_SIZE, starting_after: after });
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
