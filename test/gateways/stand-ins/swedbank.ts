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
const PAYER = 'payer-1';
const PAYEE_ID = '5cabf558-5283-482f-b252-4d58e06f6f3b';

export interface SwedbankStandIn extends StandIn {
  /** Makes a token whose payments get this problem, with any further members. */
  failingToken(type: string, status: number, members?: object): Instrument;
  callbackBody(reference: string): string;
  /** Answers every later capture, cancellation and reversal with this problem. With 202, it accepts and then fails them. */
  refuseFollowUps(type: string, status: number): void;
  /** Does in the merchant portal what a person can. */
  inPortal(reference: string, action: 'captures' | 'cancellations' | 'reversals', amount?: number): void;
}

interface Token {
  type: 'recurrence' | 'unscheduled';
  payerReference: string;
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
  failedAttempts: object[];
  payerReference: string;
  metadata?: object;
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
  operation: z.enum(['Purchase', 'Verify', 'Recur', 'UnscheduledPurchase']),
  currency: z.enum(['DKK', 'EUR', 'NOK', 'SEK']),
  description,
  userAgent: z.string(),
  language: z.string(),
  urls: z.record(z.string(), z.unknown()),
  payeeInfo: z.object({ payeeId: z.literal(PAYEE_ID), payeeReference: z.string(), orderReference: z.string().max(50) }),
  payer: z.object({ payerReference: z.string() }),
  metadata: z.looseObject({}).optional(),
  recurrenceToken: z.string().optional(),
  unscheduledToken: z.string().optional(),
  generateUnscheduledToken: z.boolean().optional(),
});
const purchaseRequest = z.object({
  urls: z.object({ hostUrls: z.array(z.url()), completeUrl: z.url(), callbackUrl: z.url() }),
});
const unpriced = z
  .object({ generateUnscheduledToken: z.literal(true), amount: z.never().optional(), orderItems: z.never().optional() })
  .transform(() => ({}));

/** Payment orders 3.1. Refuses a payeeReference it has seen, and never captures by itself. */
export async function startSwedbankStandIn({ numericReferences = false } = {}): Promise<SwedbankStandIn> {
  const tokens = new Map<string, Token>();
  const orders: Order[] = [];
  const books: BookEntry[] = [];
  let refusal: StandInReply | undefined;

  function addToken(fields: Partial<Token> = {}) {
    const token = randomUUID();
    tokens.set(token, { type: 'recurrence', payerReference: PAYER, ...fields });
    return { token, payerReference: fields.payerReference ?? PAYER };
  }

  function referenceFault(reference: string): StandInReply | undefined {
    const name = 'PaymentOrder.PayeeInfo.PayeeReference';
    if (!(numericReferences ? /^\d{1,12}$/ : /^[A-Za-z\d]{1,30}$/).test(reference)) return inputError(name, 'Invalid.');
    const first = orders.find(({ entry }) => entry.reference === reference);
    const conflict = { problems: [{ name: 'ConflictingPaymentOrderId', description: first?.id }] };
    if (first) return problem('paymentorders/conflict', 409, conflict);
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
    const paid = {
      transactionType: order.operation === 'Verify' ? 'Verification' : 'Authorization',
      amount: order.entry.amountMinor,
      tokens: order.tokens,
      details: { cardBrand: 'Visa', maskedPan: '492500******0004', expiryDate: '12/2032' },
    };
    const paymentOrder = {
      id,
      operation: order.operation,
      status: order.status,
      amount: order.entry.amountMinor,
      currency: order.entry.currency,
      remainingCaptureAmount: order.capturable || undefined,
      remainingReversalAmount: order.reversible || undefined,
      payeeInfo: part('payeeinfo', { payeeReference: order.entry.reference }),
      metadata: part('metadata', order.metadata ?? false),
      paid: part('paid', order.status === 'Paid' && paid),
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
    if (order.makes)
      order.tokens = [
        { type: order.makes, token: addToken({ type: order.makes, payerReference: order.payerReference }).token },
      ];
  }

  function createOrder(body: unknown, query: URLSearchParams): StandInReply {
    const fields = z.object({ paymentorder: z.unknown() }).parse(body).paymentorder;
    const parsed = z
      .intersection(orderRequest, (fields as any).operation === 'Verify' ? unpriced : priced)
      .safeParse(fields);
    if (!parsed.success) return inputError(parsed.error.issues[0]!.path.join('.'), 'Invalid.');
    const {
      operation,
      currency,
      amount: amountMinor = 0,
      payeeInfo,
      ...request
    } = parsed.data as typeof parsed.data & { amount?: number };
    const fault = referenceFault(payeeInfo.payeeReference);
    if (fault) return fault;

    const type = operation === 'Recur' ? 'recurrence' : 'unscheduled';
    const token = tokens.get(request[`${type}Token`] ?? '');
    if (operation === 'Purchase' || operation === 'Verify') {
      if (!purchaseRequest.safeParse(fields).success) return inputError('Urls', 'Invalid.');
    } else if (token?.type !== type) return inputError(`${type}Token`, 'The given token does not exist.', 404);
    else if (token.deleted) return problem('paymentorders/paymenttokeninactive', 422);
    else if (token.payerReference !== request.payer.payerReference) return inputError('PayerReference', 'Another.');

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
      failedAttempts: [],
      payerReference: request.payer.payerReference,
      metadata: request.metadata,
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
    const type = operation === 'REFUND' ? 'Reversal' : 'Capture';
    if (refusal) {
      order.failedAttempts.push({ created: new Date().toISOString(), status: 'Failed', type, problem: refusal.body });
      return refusal.status === 202 ? { status: 202, body: '' } : refusal;
    }
    const available = operation === 'REFUND' ? order.reversible : order.capturable;
    if (amountMinor === 0 || amountMinor > available) return problem('forbidden', 403);

    if (operation === 'REFUND') order.reversible -= amountMinor;
    else order.capturable -= amountMinor;
    if (operation === 'CAPTURE') order.reversible += amountMinor;
    if (operation === 'REFUND' && order.reversible + order.capturable === 0) order.status = 'Reversed';
    if (operation === 'VOID') order.status = 'Cancelled';
    else {
      const id = `/psp/paymentorders/${order.id}/financialtransactions/${randomUUID()}`;
      order.transactions.push({ id, type, amount: amountMinor, payeeReference });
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
    if (second === 'postpurchasefailedattempts') {
      return {
        status: 200,
        body: { postpurchaseFailedAttempts: { postpurchaseFailedAttemptList: order.failedAttempts } },
      };
    }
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
    refuseRefunds: () => void (refusal = problem('configurationerror', 403)),
    refundOutside(reference, amountMinor) {
      this.inPortal(reference, 'reversals', amountMinor);
      return undefined;
    },
    refuseFollowUps: (type, status) => void (refusal = problem(type, status)),
    inPortal(reference, action, amount = 2500) {
      const sums = { amount, vatAmount: 0 };
      const line = { reference: 'P', name: 'P', type: 'SERVICE', class: 'P', quantity: 1, quantityUnit: 'pcs' };
      const orderItems = [{ ...line, ...sums, unitPrice: amount, vatPercent: 0 }];
      const transaction = { description: 'By hand', payeeReference: String(books.length), ...sums, orderItems };
      transact(orderOf(reference), action, { transaction });
    },
    callbackBody: (reference) =>
      JSON.stringify({ paymentOrder: { id: `/psp/paymentorders/${orderOf(reference).id}`, instrument: 'CreditCard' } }),
  };
}
