import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { parseJson } from '../../../platform/transport.js';
import type { Instrument } from '../../../schedule/terms.js';
import {
  type BookEntry,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  startStandInServer,
} from './stand-in.js';

const ACCESS_TOKEN = 'swedbank-stand-in-token';
const PAYEE_ID = '5cabf558-5283-482f-b252-4d58e06f6f3b';

export interface SwedbankStandIn extends StandIn {
  /** Makes a token whose payments get this problem, with any further members. */
  failingToken(type: string, status: number, members?: object): Instrument;
  callbackBody(reference: string): string;
}

interface Token {
  type: 'recurrence' | 'unscheduled';
  deleted?: boolean;
  pending?: boolean;
  failure?: StandInReply;
}

interface Order {
  id: string;
  operation: string;
  status: string;
  entry: BookEntry;
  makes?: Token['type'];
  tokens?: object[];
  problem?: unknown;
  capturable: number;
  reversible: number;
  transactions: object[];
}

function problem(type: string, status: number, members: object = {}): StandInReply {
  const body = { type: `https://api.payex.com/psp/errordetail/${type}`, title: 'Operation failed', status, ...members };
  return { status, headers: { 'content-type': 'application/problem+json' }, body };
}

const inputError = (name: string, description: string, status = 400) =>
  problem('paymentorders/inputerror', status, { problems: [{ name, description }] });

const totals = { amount: z.int().positive(), vatAmount: z.int().min(0) };
const orderItem = z.object({
  ...totals,
  reference: z.string(),
  name: z.string(),
  type: z.enum(['PRODUCT', 'SERVICE']),
  class: z.string().regex(/^[\w-]*$/),
  quantity: z.number(),
  quantityUnit: z.string(),
  unitPrice: z.int(),
  vatPercent: z.int().max(10_000),
});
const priced = z
  .object({ ...totals, orderItems: z.array(orderItem) })
  .refine((order) =>
    (['amount', 'vatAmount'] as const).every(
      (field) => order.orderItems.reduce((sum, item) => sum + item[field], 0) === order[field],
    ),
  );
const description = z.string().min(1).max(40);
const orderRequest = z.object({
  operation: z.enum(['Purchase', 'Recur', 'UnscheduledPurchase']),
  currency: z.enum(['DKK', 'EUR', 'NOK', 'SEK']),
  description,
  userAgent: z.string(),
  language: z.string(),
  urls: z.record(z.string(), z.unknown()),
  payeeInfo: z.object({ payeeId: z.literal(PAYEE_ID), payeeReference: z.string(), orderReference: z.string().max(50) }),
  recurrenceToken: z.string().optional(),
  unscheduledToken: z.string().optional(),
  generateUnscheduledToken: z.boolean().optional(),
});
const purchaseRequest = z.object({
  urls: z.object({ hostUrls: z.array(z.url()), completeUrl: z.url(), callbackUrl: z.url() }),
  payer: z.object({ payerReference: z.string() }),
});

/** Payment orders 3.1. Refuses a payeeReference it has seen, and never captures by itself. */
export async function startSwedbankStandIn({ numericReferences = false } = {}): Promise<SwedbankStandIn> {
  const tokens = new Map<string, Token>();
  const orders: Order[] = [];
  const books: BookEntry[] = [];

  function addToken(fields: Partial<Token> = {}) {
    const token = randomUUID();
    tokens.set(token, { type: 'recurrence', ...fields });
    return { token };
  }

  function referenceFault(reference: string): StandInReply | undefined {
    const name = 'PaymentOrder.PayeeInfo.PayeeReference';
    if (!(numericReferences ? /^\d{1,12}$/ : /^[A-Za-z\d]{1,30}$/).test(reference)) return inputError(name, 'Invalid.');
    const used = books.some((entry) => entry.reference === reference);
    return used ? inputError(name, `The given PayeeReference has already been used (${reference}).`) : undefined;
  }

  function show(order: Order, query: URLSearchParams): StandInReply {
    const id = `/psp/paymentorders/${order.id}`;
    const expanded = query.get('$expand')?.split(',') ?? [];
    const part = (name: string, fields: object | false) => ({
      id: `${id}/${name}`,
      ...(expanded.includes(name) && fields),
    });
    const paymentOrder = {
      id,
      operation: order.operation,
      status: order.status,
      remainingCaptureAmount: order.capturable || undefined,
      paid: part('paid', order.status === 'Paid' && { transactionType: 'Authorization', tokens: order.tokens }),
      failed: part('failed', { problem: order.problem }),
      financialTransactions: part('financialtransactions', { financialTransactionsList: order.transactions }),
    };
    const operations = [{ method: 'GET', rel: 'redirect-checkout', href: `https://payex.example.com/${order.id}` }];
    return { status: 200, body: { paymentOrder, operations } };
  }

  function decide(order: Order, failure?: StandInReply) {
    order.status = failure ? 'Failed' : 'Paid';
    order.entry.outcome = failure ? 'DECLINED' : 'AUTHORISED';
    order.problem = failure?.body;
    if (failure) return;
    order.capturable = order.entry.amountMinor;
    if (order.makes) order.tokens = [{ type: order.makes, ...addToken({ type: order.makes }) }];
  }

  function createOrder(body: unknown, query: URLSearchParams): StandInReply {
    const fields = z.object({ paymentorder: z.unknown() }).parse(body).paymentorder;
    const parsed = z.intersection(orderRequest, priced).safeParse(fields);
    if (!parsed.success) return inputError(parsed.error.issues[0]!.path.join('.'), 'Invalid.');
    const { operation, currency, amount: amountMinor, payeeInfo, ...request } = parsed.data;
    const fault = referenceFault(payeeInfo.payeeReference);
    if (fault) return fault;

    const type = operation === 'Recur' ? 'recurrence' : 'unscheduled';
    const token = tokens.get(request[`${type}Token`] ?? '');
    if (operation === 'Purchase') {
      if (!purchaseRequest.safeParse(fields).success) return inputError('Urls', 'Invalid.');
    } else if (token?.type !== type) return inputError(`${type}Token`, 'The given token does not exist.', 404);
    else if (token.deleted) return problem('paymentorders/paymenttokeninactive', 422);

    const reference = payeeInfo.payeeReference;
    const order: Order = {
      id: randomUUID(),
      operation,
      status: 'Initialized',
      entry: { reference, operation: 'CHARGE', amountMinor, currency, outcome: 'PENDING' },
      makes: token ? undefined : request.generateUnscheduledToken ? 'unscheduled' : 'recurrence',
      capturable: 0,
      reversible: 0,
      transactions: [],
    };
    orders.push(order);
    books.push(order.entry);
    if (token && !token.pending) decide(order, token.failure);
    return token?.failure ?? { ...show(order, query), status: 201 };
  }

  function transact(order: Order, action: string, body: unknown): StandInReply | undefined {
    const { transaction } = z
      .object({ transaction: z.looseObject({ description, payeeReference: z.string() }) })
      .parse(body);
    const { payeeReference } = transaction;
    const operation = ({ captures: 'CAPTURE', cancellations: 'VOID', reversals: 'REFUND' } as const)[action]!;
    const amountMinor = operation === 'VOID' ? order.capturable : priced.parse(transaction).amount;
    const fault = referenceFault(payeeReference);
    if (fault) return fault;
    const available = operation === 'REFUND' ? order.reversible : order.capturable;
    if (amountMinor === 0 || amountMinor > available) return problem('forbidden', 403);

    if (operation === 'REFUND') order.reversible -= amountMinor;
    else order.capturable -= amountMinor;
    if (operation === 'CAPTURE') order.reversible += amountMinor;
    if (operation === 'VOID') order.status = 'Cancelled';
    else {
      const id = `/psp/paymentorders/${order.id}/financialtransactions/${randomUUID()}`;
      order.transactions.push({ id, amount: amountMinor, payeeReference });
    }
    books.push({ reference: payeeReference, operation, amountMinor, currency: order.entry.currency, outcome: 'PAID' });
    return undefined;
  }

  const unauthorised = { status: 401, body: '' };

  function handle({ method, path, query, headers, body }: StandInRequest): StandInReply {
    if (headers.authorization !== `Bearer ${ACCESS_TOKEN}`) return unauthorised;
    if (body !== '' && headers['content-type'] !== 'application/json;version=3.1') return problem('inputerror', 415);
    if (method === 'POST' && path === '/psp/paymentorders') return createOrder(parseJson(body), query);
    const [, first, second = ''] = /^\/psp\/paymentorders\/([\w-]+)(?:\/([\w-]+))?$/.exec(path) ?? [];
    const token = tokens.get(second);
    if (method === 'PATCH' && token && first === `${token.type}Tokens`) {
      if (token.deleted) return problem('paymentorders/paymenttokeninactive', 422);
      token.deleted = z.object({ state: z.literal('Deleted'), comment: z.string() }).safeParse(parseJson(body)).success;
      return { status: token.deleted ? 200 : 400, body: {} };
    }
    const order = orders.find(({ id }) => id === first);
    if (!order) return problem('notfound', 404);
    return (method === 'POST' ? transact(order, second, parseJson(body)) : undefined) ?? show(order, query);
  }

  const orderOf = (reference: string) => orders.find(({ entry }) => entry.reference === reference)!;
  const failingToken: SwedbankStandIn['failingToken'] = (type, status, members) =>
    addToken({ failure: problem(`creditcard/${type}`, status, members) });
  const server = await startStandInServer({ handle, unauthorised });
  return {
    ...server,
    settings: {
      type: 'swedbank',
      baseUrl: server.url,
      accessToken: ACCESS_TOKEN,
      payeeId: PAYEE_ID,
      numericReferences,
    },
    wrongCredentials: { accessToken: 'not-the-swedbank-token' },
    currency: 'SEK',
    instruments: {
      paid: addToken(),
      soft: failingToken('acquirerinsufficientfunds', 403),
      hard: failingToken('acquirercardstolen', 403),
      pending: addToken({ pending: true }),
    },
    books: () => books,
    settle(reference, outcome) {
      decide(orderOf(reference), outcome === 'PAID' ? undefined : problem('creditcard/carddeclined', 403));
    },
    failingToken,
    callbackBody: (reference) =>
      JSON.stringify({ paymentOrder: { id: `/psp/paymentorders/${orderOf(reference).id}`, instrument: 'CreditCard' } }),
  };
}
