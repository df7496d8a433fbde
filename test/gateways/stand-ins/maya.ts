import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { parseJson } from '../../../platform/transport.js';
import { formatAmount, parseAmount } from '../../../schedule/money.js';
import type { Instrument } from '../../../schedule/terms.js';
import {
  type BookEntry,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  startStandInServer,
} from './stand-in.js';

const SECRET_KEY = 'sk-maya-stand-in';
const SHOWN_CARD = { cardType: 'master-card', maskedPan: '2346' };

export interface MayaStandIn extends StandIn {
  /** What Maya's browser library would give for a card. It can be vaulted once. */
  newPaymentToken(): string;
  /** Vaults a card whose payments fail with this code, or with `charges` succeed behind it. */
  failingCard(code: string, options?: { charges: boolean }): Instrument;
  /** Ends the customer's visit to a card's verification page. */
  verifyCard(token: string, state: 'VERIFIED' | 'VERIFICATION_FAILED'): void;
  /** Passes midnight GMT+8 for the payments made so far. */
  passCutOff(): void;
  webhookBody(reference: string): string;
  /** Answers every later capture, void and refund with this error. */
  refuseFollowUps(code: string, status: number): void;
  /** Does in Maya Manager what a person can. */
  inPortal(reference: string, action: 'capture' | 'voids' | 'refunds', amount?: number): void;
}

interface Card {
  customerId: string;
  state: string;
  needs3ds?: boolean;
  error?: { code: string; charges: boolean };
}

interface Payment {
  id: string;
  status: string;
  errorCode?: string;
  token: string;
  metadata?: unknown;
  entry: BookEntry;
  holds: boolean;
  pastCutOff: boolean;
  capturedMinor?: number;
  voids: object[];
  refunds: { amountMinor: number }[];
}

const money = z.object({ amount: z.number().positive(), currency: z.literal('PHP') });
const requestReferenceNumber = z.string().min(1).max(36);
const paymentRequest = z.object({
  totalAmount: money,
  requestReferenceNumber,
  authorizationType: z.literal('NORMAL').optional(),
  metadata: z.unknown(),
});

const ok = (body: unknown): StandInReply => ({ status: 200, body });
/** From Maya's page of errors. The rest are 400. */
const STATUSES = { PY0017: 404, PY0019: 401, PY0047: 401 };
const failure = (code: string, status = STATUSES[code] ?? 400): StandInReply => ({
  status,
  body: { code, message: `Error ${code}.` },
});

/** Does not dedupe. With `sameDay`, a new payment can only be voided until `passCutOff`; without, only refunded. */
export async function startMayaStandIn({ sameDay = false } = {}): Promise<MayaStandIn> {
  const customers = new Set<string>();
  const unvaulted = new Set<string>();
  const cards = new Map<string, Card>();
  const payments: Payment[] = [];
  const books: BookEntry[] = [];
  let refusal: StandInReply | undefined;
  const newToken = () => `tok${randomUUID().replaceAll('-', '')}`;

  function addCard(card: Partial<Card> = {}): Instrument {
    const instrument = { token: newToken(), customerId: randomUUID() };
    customers.add(instrument.customerId);
    cards.set(instrument.token, { customerId: instrument.customerId, state: 'VERIFIED', ...card });
    return instrument;
  }

  const canVoid = ({ status, pastCutOff }: Payment) =>
    status === 'AUTHORIZED' || (status === 'PAYMENT_SUCCESS' && !pastCutOff);
  const canRefund = ({ status, pastCutOff }: Payment) => pastCutOff && ['PAYMENT_SUCCESS', 'REFUNDED'].includes(status);

  function show(payment: Payment) {
    const { id, status, errorCode, token, metadata, entry } = payment;
    return {
      id,
      status,
      errorCode,
      metadata,
      isPaid: status === 'PAYMENT_SUCCESS',
      amount: formatAmount(entry.amountMinor, 'PHP'),
      capturedAmount: payment.capturedMinor && formatAmount(payment.capturedMinor, 'PHP'),
      currency: 'PHP',
      canVoid: canVoid(payment),
      canRefund: canRefund(payment),
      paymentTokenId: token,
      requestReferenceNumber: entry.reference,
      verificationUrl: status === 'FOR_AUTHENTICATION' ? `https://maya.example.com/authenticate?id=${id}` : undefined,
    };
  }

  function book(operation: BookEntry['operation'], reference: string, amountMinor: number): BookEntry {
    const entry: BookEntry = { reference, operation, amountMinor, currency: 'PHP', outcome: 'PAID' };
    books.push(entry);
    return entry;
  }

  function addPayment(entry: BookEntry, fields: Pick<Payment, 'token' | 'holds' | 'metadata'>): Payment {
    entry.outcome = 'PENDING';
    const start = { id: randomUUID(), status: 'FOR_AUTHENTICATION', pastCutOff: !sameDay, voids: [], refunds: [] };
    payments.push({ ...start, entry, ...fields });
    return payments.at(-1)!;
  }

  function decide(payment: Payment, errorCode?: string) {
    payment.errorCode = errorCode;
    payment.status = errorCode ? 'PAYMENT_FAILED' : payment.holds ? 'AUTHORIZED' : 'PAYMENT_SUCCESS';
    payment.entry.outcome = errorCode ? 'DECLINED' : payment.holds ? 'AUTHORISED' : 'PAID';
    const card = cards.get(payment.token);
    if (card && !errorCode) card.state = 'VERIFIED';
  }

  function pay(token: string, card: Card, body: unknown): StandInReply {
    const request = paymentRequest.safeParse(body).data;
    if (!request) return failure('2553');
    const entry = book('CHARGE', request.requestReferenceNumber, parseAmount(request.totalAmount.amount, 'PHP'));
    const holds = request.authorizationType !== undefined;
    const payment = addPayment(entry, { token, holds, metadata: request.metadata });
    if (card.state === 'VERIFIED' && !card.needs3ds)
      decide(payment, card.error?.charges ? undefined : card.error?.code);
    return card.error ? failure(card.error.code) : ok(show(payment));
  }

  function onCustomer(method: string, [customerId, , token, action]: string[], body: unknown): StandInReply {
    if (customerId === undefined) {
      const id = randomUUID();
      customers.add(id);
      return ok({ id });
    }
    if (!customers.has(customerId)) return failure('PY0023', 404);
    if (token === undefined) {
      const { paymentTokenId: cardTokenId } = z.object({ paymentTokenId: z.string() }).parse(body);
      if (!unvaulted.delete(cardTokenId)) return failure('PY0008');
      cards.set(cardTokenId, { customerId, state: 'PREVERIFICATION' });
      const verificationUrl = 'https://maya.example.com/verify';
      return ok({ cardTokenId, state: 'PREVERIFICATION', id: randomUUID(), verificationUrl, ...SHOWN_CARD });
    }
    const card = cards.get(token);
    if (card?.customerId !== customerId) return failure('PY0027', 404);
    if (method === 'POST') return action === 'payments' ? pay(token, card, body) : { status: 404, body: 'Not Found' };
    if (method === 'DELETE') cards.delete(token);
    return ok({ cardTokenId: token, state: card.state, ...SHOWN_CARD });
  }

  function onPayment(method: string, [id, action]: string[], body: unknown): StandInReply {
    const payment = payments.find((candidate) => candidate.id === id);
    if (!payment) return failure('PY0009', 404);
    if (action === undefined) return ok(show(payment));
    if (method === 'GET') {
      const [list, none] = action === 'voids' ? [payment.voids, 'PY0063'] : [payment.refunds, 'PY0046'];
      return list.length > 0 ? ok(list) : failure(none, 404);
    }
    if (refusal) return refusal;

    if (action === 'capture') {
      const request = z.object({ requestReferenceNumber, captureAmount: money }).parse(body);
      const amountMinor = parseAmount(request.captureAmount.amount, 'PHP');
      if (payment.status !== 'AUTHORIZED') return failure('PY0094');
      if (amountMinor > payment.entry.amountMinor) return failure('PY0095');
      payment.status = 'CAPTURED';
      payment.capturedMinor = amountMinor;
      const entry = book('CAPTURE', request.requestReferenceNumber, amountMinor);
      const capture = addPayment(entry, { token: payment.token, holds: false });
      decide(capture);
      return ok(show(capture));
    }
    const { reason, totalAmount } = z.object({ reason: z.string(), totalAmount: money.optional() }).parse(body);
    const reversal = { id: randomUUID(), payment: id, status: 'SUCCESS', reason };
    if (action === 'voids') {
      if (!canVoid(payment)) return failure(payment.pastCutOff ? 'PY0073' : 'PY0045');
      payment.status = 'VOIDED';
      payment.voids.push(reversal);
      book('VOID', reason, payment.entry.amountMinor);
      return ok(reversal);
    }
    if (!totalAmount) return failure('2553');
    if (!canRefund(payment)) return failure(payment.status === 'PAYMENT_SUCCESS' ? 'PY0072' : 'PY0047');
    const shown = { amount: String(totalAmount.amount), currency: 'PHP' };
    const refund = { ...reversal, ...shown, amountMinor: parseAmount(totalAmount.amount, 'PHP') };
    const refunded = [...payment.refunds, refund].reduce((sum, { amountMinor }) => sum + amountMinor, 0);
    if (refunded > payment.entry.amountMinor) return failure('PY0048');
    payment.status = 'REFUNDED';
    payment.refunds.push(refund);
    book('REFUND', reason, refund.amountMinor);
    return ok(refund);
  }

  const unauthorised = failure('K003', 401);
  const paymentsOf = (reference?: string) => payments.filter(({ entry }) => entry.reference === reference);

  function handle({ method, path, headers, body }: StandInRequest): StandInReply {
    if (headers.authorization !== `Basic ${btoa(`${SECRET_KEY}:`)}`) return unauthorised;
    const [resource, ...rest] = path.startsWith('/payments/v1/') ? path.split('/').slice(3) : [];
    if (resource === 'customers') return onCustomer(method, rest, parseJson(body));
    if (resource === 'payments') return onPayment(method, rest, parseJson(body));
    if (resource !== 'payment-rrns') return { status: 404, body: { message: 'No such route.' } };
    const found = paymentsOf(rest[0]);
    return found.length > 0 ? ok(found.map(show)) : failure('PY0009', 404);
  }

  const failingCard: MayaStandIn['failingCard'] = (code, { charges } = { charges: false }) =>
    addCard({ error: { code, charges } });
  const server = await startStandInServer({
    handle,
    unauthorised,
    movesMoney: ({ method, path }) => method === 'POST' && /\/(payments|capture|voids|refunds)$/.test(path),
  });
  return {
    ...server,
    settings: { type: 'maya', baseUrl: server.url, secretKey: SECRET_KEY, manualCapture: true },
    wrongCredentials: { secretKey: 'sk-not-the-maya-key' },
    currency: 'PHP',
    instruments: {
      paid: addCard(),
      soft: failingCard('PY0105'),
      hard: failingCard('PY0002'),
      pending: addCard({ needs3ds: true }),
    },
    books: () => books,
    settle(reference, outcome) {
      decide(paymentsOf(reference)[0]!, outcome === 'PAID' ? undefined : 'PY0120');
    },
    newPaymentToken() {
      const token = newToken();
      unvaulted.add(token);
      return token;
    },
    failingCard,
    refuseRefunds: () => void (refusal = failure('PY0047')),
    refundOutside(reference, amountMinor) {
      this.inPortal(reference, 'refunds', amountMinor / 100);
      return undefined;
    },
    refuseFollowUps: (code, status) => void (refusal = failure(code, status)),
    inPortal(reference, action, amount = 25) {
      const sum = { amount, currency: 'PHP' };
      const body = { reason: 'By hand', requestReferenceNumber: 'byhand', totalAmount: sum, captureAmount: sum };
      onPayment('POST', [paymentsOf(reference)[0]!.id, action], body);
    },
    verifyCard: (token, state) => void (cards.get(token)!.state = state),
    passCutOff() {
      for (const payment of payments) payment.pastCutOff = true;
    },
    webhookBody: (reference) => JSON.stringify(show(paymentsOf(reference)[0]!)),
  };
}
