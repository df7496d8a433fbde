import { createHmac } from 'node:crypto';
import { incomingCallback } from '../samples.js';
import {
  type BookEntry,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  startStandInServer,
} from './stand-in.js';
import {
  CARD_ERRORS,
  type Fields,
  hostedPage,
  METHODS,
  offeredChoices,
  PAGE_CHOICES,
  type PageChoice,
  parameterRefusal,
  refusal,
  SINGLE_USE,
  within,
} from './stripe-rules.js';

const SECRET_KEY = 'sk_test_standin';
const WEBHOOK_SECRET = 'whsec_standin';

type Resource = Record<string, unknown> & { id: string; object: string; status: string };

export interface StripeStandIn extends StandIn {
  /** What the customer does on the hosted page. A browser can do the same at the session's `url`. */
  finishPage(reference: string, how: PageChoice | 'expire'): void;
  /** Changes an intent as the Dashboard would, and gives the webhook's object. */
  change(reference: string, fields: object): Resource;
  /** From now on the key lacks the permission for requests whose path and query match. */
  deny(requests: RegExp): void;
  /** The latest object that carries the reference. */
  objectOf(reference: string): Resource;
  /** A signed webhook. */
  event(type: string, object: object, extra?: object): { body: string; headers: Record<string, string> };
  /** The headers of a webhook with that body. */
  sign(body: string): Record<string, string>;
  /** What Stripe does to idempotency keys after 24 hours. */
  forgetKeys(): void;
}

function sign(body: string) {
  const seconds = Math.floor(Date.now() / 1000);
  const hmac = createHmac('sha256', WEBHOOK_SECRET).update(`${seconds}.${body}`).digest('hex');
  return { 'content-type': 'application/json', 'stripe-signature': `t=${seconds},v1=${hmac}` };
}

export async function startStripeStandIn(): Promise<StripeStandIn> {
  const resources: Resource[] = [];
  const entries = new Map<string, BookEntry>();
  const replies = new Map<string, { request: string; reply: StandInReply }>();
  const sessionFields = new Map<string, Fields>();
  const detached = new Set<string>();
  const denied: RegExp[] = [];
  const unauthorised = refusal(401, 'Invalid API Key provided');

  const find = (id: unknown) => resources.find((each) => each.id === id);
  const referenceOf = (resource: Resource) => (resource.metadata as Fields).episodic_reference ?? '';
  const objectOf = (reference: string) => resources.findLast((each) => referenceOf(each) === reference)!;

  function add(object: string, prefix: string, status: string, fields: Fields, more: object = {}): Resource {
    const { customer, payment_method, currency } = fields;
    const metadata = within(fields, 'metadata');
    const id = `${prefix}_${resources.length + 1}`;
    const created = Math.floor(Date.now() / 1000);
    const resource = { id, object, status, created, customer, payment_method, currency, metadata, ...more };
    resources.push(resource);
    return resource;
  }

  function book(
    key: string,
    operation: BookEntry['operation'],
    of: Resource,
    outcome: BookEntry['outcome'],
    amount = of.amount,
  ) {
    const currency = String(of.currency).toUpperCase();
    const reference = operation === 'CHARGE' || operation === 'REFUND' ? referenceOf(of) : key;
    entries.set(key, { reference, operation, amountMinor: Number(amount ?? 0), currency, outcome });
  }

  function addIntent(object: string, fields: Fields, more: object): Resource {
    const isSetup = object === 'setup_intent';
    const intent = add(object, isSetup ? 'seti' : 'pi', 'processing', fields, more);
    const details = {
      payment_method_details: METHODS[String(intent.payment_method)],
      amount_refunded: 0,
      disputed: false,
    };
    const attempt = add(isSetup ? 'setup_attempt' : 'charge', isSetup ? 'setatt' : 'ch', 'pending', {}, details);
    intent[isSetup ? 'latest_attempt' : 'latest_charge'] = attempt.id;
    book(intent.id, 'CHARGE', intent, 'PENDING');
    return intent;
  }

  function conclude(intent: Resource, error?: object) {
    const held = intent.capture_method === 'manual';
    intent.status = error ? 'requires_payment_method' : held ? 'requires_capture' : 'succeeded';
    intent.amount_capturable = intent.status === 'requires_capture' ? intent.amount : 0;
    intent.amount_received = intent.status === 'succeeded' ? intent.amount : 0;
    intent[intent.object === 'setup_intent' ? 'last_setup_error' : 'last_payment_error'] = error ?? null;
    book(intent.id, 'CHARGE', intent, error ? 'DECLINED' : held ? 'AUTHORISED' : 'PAID');
  }

  function confirm(object: 'payment_intent' | 'setup_intent', fields: Fields): StandInReply {
    const { payment_method: card = '', amount, return_url: returnUrl, off_session: offSession } = fields;
    if (fields.confirm !== 'true' || fields.customer === undefined) return refusal(400, 'Nothing to confirm.');
    if (object === 'payment_intent' && !(/^[1-9]\d*$/.test(amount ?? '') && /^[a-z]{3}$/.test(fields.currency ?? ''))) {
      return refusal(400, 'Invalid amount or currency.', { code: 'parameter_invalid_integer' });
    }
    if (!(card in METHODS)) return refusal(400, `No such PaymentMethod: '${card}'`, { code: 'resource_missing' });
    if (SINGLE_USE.includes(card)) return refusal(400, 'This PaymentMethod may not be used again.');
    if (detached.has(card)) return refusal(400, 'This PaymentMethod was detached and may not be used again.');
    if (offSession && fields.setup_future_usage) return refusal(400, 'You cannot set up future usage off session.');
    if (!offSession && !returnUrl && fields['automatic_payment_methods[allow_redirects]'] !== 'never') {
      return refusal(400, 'You must provide a return_url.');
    }

    const more = { amount: Number(amount ?? 0), capture_method: fields.capture_method ?? 'automatic_async' };
    const intent = addIntent(object, fields, more);
    if (card === 'pm_secure' && !offSession) {
      intent.status = 'requires_action';
      intent.next_action = returnUrl ? { redirect_to_url: { url: 'https://hooks.example.com/3ds' } } : {};
    } else if (card !== 'pm_pending') {
      const error = CARD_ERRORS[card] && {
        type: 'card_error',
        message: 'Your card was declined.',
        ...CARD_ERRORS[card],
      };
      conclude(intent, error);
      if (error) return { status: 402, body: { error: { ...error, [object]: intent } } };
    }
    return { status: 200, body: intent };
  }

  function release(key: string, intent: Resource, action: string, fields: Fields): StandInReply {
    if (intent.status !== 'requires_capture') {
      const more = { code: 'payment_intent_unexpected_state', payment_intent: intent };
      return refusal(400, `This PaymentIntent has a status of ${intent.status}.`, more);
    }
    const amount = Number(fields.amount_to_capture ?? intent.amount);
    if (amount > Number(intent.amount)) return refusal(400, 'Too much to capture.', { code: 'amount_too_large' });
    Object.assign(
      intent,
      action === 'capture'
        ? { status: 'succeeded', amount_received: amount }
        : { status: 'canceled', cancellation_reason: null },
    );
    book(key, action === 'capture' ? 'CAPTURE' : 'VOID', intent, 'PAID', amount);
    return { status: 200, body: intent };
  }

  function refund(fields: Fields): StandInReply {
    const intent = find(fields.payment_intent);
    if (!intent) return refusal(400, 'No such payment_intent.', { code: 'resource_missing' });
    const earlier = resources.filter((each) => each.object === 'refund' && each.payment_intent === intent.id);
    const amount = Number(fields.amount);
    if (earlier.reduce((sum, each) => sum + Number(each.amount), amount) > Number(intent.amount_received)) {
      return refusal(400, 'Refund amount is greater than unrefunded amount on charge.');
    }
    const created = add('refund', 're', 'succeeded', fields, {
      amount,
      currency: intent.currency,
      payment_intent: intent.id,
    });
    const charge = find(intent.latest_charge)!;
    charge.amount_refunded = Number(charge.amount_refunded) + amount;
    book(created.id, 'REFUND', created, 'PAID');
    return { status: 200, body: created };
  }

  function post(key: string, [collection = '', id = '', action]: string[], fields: Fields): StandInReply {
    const refused = parameterRefusal(action ?? collection, fields);
    if (refused) return refused;
    if (action === 'detach' && id in METHODS) {
      if (detached.has(id)) return refusal(400, 'The payment method you provided is not attached to a customer.');
      detached.add(id);
      return { status: 200, body: { id, customer: null } };
    }
    if (action) {
      const intent = find(id);
      return intent
        ? release(key, intent, action, fields)
        : refusal(404, 'No such object', { code: 'resource_missing' });
    }
    if (collection === 'refunds') return refund(fields);
    if (collection !== 'sessions')
      return confirm(collection === 'setup_intents' ? 'setup_intent' : 'payment_intent', fields);
    const session = add('checkout.session', 'cs', 'open', fields);
    session.url = `${server.url}/pay/${session.id}`;
    sessionFields.set(session.id, fields);
    return { status: 200, body: session };
  }

  function finishPage(session: Resource, how: PageChoice) {
    const fields = sessionFields.get(session.id)!;
    if (!offeredChoices(fields).includes(how)) throw new Error(`The page does not offer "${how}".`);
    const object = fields.mode === 'setup' ? 'setup_intent' : 'payment_intent';
    const data = within(fields, `${object}_data`);
    const { token } = PAGE_CHOICES[how];
    const intent = addIntent(object, data, {
      amount: Number(fields['line_items[0][price_data][unit_amount]'] ?? 0),
      currency: fields.currency ?? fields['line_items[0][price_data][currency]'],
      customer: fields.customer ?? (fields.customer_creation === 'always' ? 'cus_new' : null),
      payment_method: token,
      capture_method: data.capture_method,
    });
    if (how !== 'debit') conclude(intent, CARD_ERRORS[token]);
    Object.assign(session, { [object]: intent.id }, how !== 'fail-a-card' && { status: 'complete', url: null });
  }

  function servePage({ method, path, body }: StandInRequest): StandInReply {
    const session = find(path.slice('/pay/'.length));
    if (session?.status !== 'open') return { status: 410, body: 'This page has closed.' };
    if (method === 'POST') finishPage(session, new URLSearchParams(body).get('how') as PageChoice);
    const fields = sessionFields.get(session.id)!;
    return session.url === null ? { status: 303, headers: { location: fields.success_url! } } : hostedPage(fields);
  }

  function expand(resource: Resource, [name = '', ...rest]: string[]): Resource {
    const inner = typeof resource[name] === 'string' ? find(resource[name]) : (resource[name] as Resource | undefined);
    return { ...resource, [name]: inner && rest.length > 0 ? expand(inner, rest) : (inner ?? null) };
  }

  function get([collection = '', id]: string[], query: URLSearchParams): StandInReply {
    if (collection === 'payment_methods')
      return { status: 200, body: { id, customer: detached.has(id!) ? null : 'cus_1' } };
    if (id !== undefined) {
      const resource = find(id);
      if (!resource) return refusal(404, 'No such object', { code: 'resource_missing' });
      const expanded = Object.values(within(Object.fromEntries(query), 'expand')) as string[];
      return { status: 200, body: expanded.reduce((body, path) => expand(body, path.split('.')), resource) };
    }
    const fits = (each: Resource, name: string) => !query.has(name) || each[name] === query.get(name);
    const listed = resources
      .filter(
        (each) => `${each.object}s`.endsWith(collection) && fits(each, 'customer') && fits(each, 'payment_intent'),
      )
      .filter(({ created }) => Number(created) >= Number(query.get('created[gte]') ?? 0))
      .filter(({ created }) => Number(created) < Number(query.get('created[lt]') ?? Infinity))
      .reverse();
    const rest = listed.slice(listed.findIndex((each) => each.id === query.get('starting_after')) + 1);
    const limit = Number(query.get('limit') ?? 10);
    return { status: 200, body: { object: 'list', data: rest.slice(0, limit), has_more: rest.length > limit } };
  }

  function handle(request: StandInRequest): StandInReply {
    const { method, url, path, query, headers, body } = request;
    if (path.startsWith('/pay/')) return servePage(request);
    if (path === '/favicon.ico') return { status: 404 };
    if (headers.authorization !== `Bearer ${SECRET_KEY}`) {
      return refusal(401, `Invalid API Key provided: ${headers.authorization?.slice(7)}`);
    }
    if (denied.some((pattern) => pattern.test(url))) {
      return refusal(403, 'The provided key does not have the required permissions for this endpoint.');
    }
    const route = path.replace(/^\/v1\/(checkout\/)?/, '').split('/');
    if (method === 'GET') return get(route, query);
    if (headers['content-type'] !== 'application/x-www-form-urlencoded') return refusal(400, 'Invalid request.');

    const key = headers['idempotency-key'] ?? `none-${replies.size}`;
    const first = replies.get(key);
    if (first && first.request !== path + body) return refusal(400, 'Other parameters.', { type: 'idempotency_error' });
    if (first) return { ...first.reply, headers: { 'idempotent-replayed': 'true' } };
    const reply = structuredClone(post(key, route, Object.fromEntries(new URLSearchParams(body))));
    replies.set(key, { request: path + body, reply });
    return reply;
  }

  const event: StripeStandIn['event'] = (type, object, extra = {}) => {
    const body = JSON.stringify({ id: 'evt_1', object: 'event', type, data: { object }, ...extra });
    return { body, headers: sign(body) };
  };
  const told = (type: string, object: object) => {
    const { body, headers } = event(type, object);
    return incomingCallback(body, headers);
  };

  const movesMoney = ({ method, path }: StandInRequest) => method === 'POST' && path.startsWith('/v1/');
  const server = await startStandInServer({ handle, unauthorised, movesMoney });
  const card = (token: string) => ({ token, customer: 'cus_1' });
  return {
    ...server,
    settings: { type: 'stripe', baseUrl: server.url, secretKey: SECRET_KEY, webhookSecret: WEBHOOK_SECRET },
    wrongCredentials: { secretKey: 'sk_test_revoked' },
    currency: 'GBP',
    instruments: { paid: card('pm_paid'), soft: card('pm_soft'), hard: card('pm_hard'), pending: card('pm_pending') },
    books: () => [...entries.values()],
    settle: (reference, outcome) => conclude(objectOf(reference), outcome === 'PAID' ? undefined : CARD_ERRORS.pm_soft),
    objectOf,
    sign,
    forgetKeys: () => replies.clear(),
    finishPage(reference, how) {
      const session = resources.find((each) => each.object === 'checkout.session' && referenceOf(each) === reference)!;
      if (how === 'expire') Object.assign(session, { status: 'expired', url: null });
      else finishPage(session, how);
    },
    event,
    change: (reference, fields) => Object.assign(objectOf(reference), fields),
    deny: (requests) => void denied.push(requests),
    refuseRefunds: () => void denied.push(/^\/v1\/refunds$/),
    refundOutside: (reference, amount) =>
      told('refund.created', refund({ payment_intent: objectOf(reference).id, amount: String(amount) }).body as object),
    // A debit that fails after it succeeded leaves its intent `succeeded`, and becomes a dispute.
    returnPayment(reference) {
      const { id, amount, currency, latest_charge: charge } = objectOf(reference);
      find(charge)!.disputed = true;
      const dispute = { payment_intent: id, amount, currency, reason: 'insufficient_funds' };
      return told('charge.dispute.created', add('dispute', 'du', 'lost', {}, dispute));
    },
  };
}
