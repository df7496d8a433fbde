import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { parseJson } from '../../../platform/transport.js';
import { formatAmount, parseAmount } from '../../../schedule/money.js';
import type { Instrument, JsonObject } from '../../../schedule/terms.js';
import { incomingCallback } from '../samples.js';
import {
  type BookEntry,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  startStandInServer,
} from './stand-in.js';

const KEYS = { api_key: 'blink-stand-in-api-key', secret_key: 'blink-stand-in-secret-key' };

/** The `gatewayOptions.device` of an initial payment. */
export const BLINK_DEVICE: JsonObject = {
  timezone: 0,
  acceptLanguage: 'en-GB',
  screenResolution: '1366x768x24',
  ipAddress: '192.0.2.7',
  userAgent: 'Mozilla/5.0 (Example)',
};

export interface BlinkStandIn extends StandIn {
  /** What the hosted fields would give for a card. It can be used once. */
  newPaymentToken(options?: { challenge: boolean }): Instrument;
  /** Ends every access token early. */
  revokeAccessTokens(): void;
  notificationBody(reference: string): string;
  /** What the acquirer, the night's settlement or a person in the portal makes of a payment. */
  setStatus(reference: string, status: string): void;
  /** Answers every later call whose path ends so with this error. */
  refuse(pathEnd: string, status: number, message: string): void;
}

interface Transaction {
  id: string;
  status: string;
  message?: string;
  entry: BookEntry;
  delayed: boolean;
  refundable: number;
  merchantData?: string;
  /** What a rerun of it comes to. */
  rerun?: { status: string; message: string };
}

const delay = z.int().min(1).max(30).optional();
const intentFields = z.object({
  payment_type: z.literal('credit-card'),
  currency: z.literal('GBP'),
  delay_capture_days: delay,
  return_url: z.url(),
  notification_url: z.url(),
});
const intentRequest = z.union([
  intentFields.extend({ transaction_type: z.literal('SALE'), amount: z.number().min(1) }),
  intentFields.extend({ transaction_type: z.literal('VERIFY'), amount: z.never().optional() }),
]);
const BROWSER_HEADERS = ['user-agent', 'accept', 'accept-encoding', 'accept-charset'];
const cardRequest = z.object({
  raw_amount: z.number().min(1).optional(),
  payment_intent: z.string(),
  paymentToken: z.string(),
  type: z.literal(1),
  transaction_unique: z.string(),
  merchant_data: z.string().optional(),
  customer_name: z.string(),
  customer_email: z.email(),
  device_timezone: z.int(),
  device_capabilities: z.string(),
  device_accept_language: z.string(),
  device_screen_resolution: z.string(),
  remote_address: z.string(),
});
const actionRequest = z.object({
  amount: z.number().positive().optional(),
  transaction_unique: z.string().optional(),
  reference: z.string().optional(),
  note: z.string().optional(),
  partial_refund: z.boolean().optional(),
  delay_capture_days: delay,
});

const failure = (status: number, message: string): StandInReply => ({ status, body: { success: false, message } });

/**
 * Does not dedupe and cannot be searched. `oldReplies` answers reruns with `success` in place of `status`. With
 * `sameDay`, a payment stays `Captured`, and can only be cancelled; without, it has settled at once.
 */
export async function startBlinkStandIn({
  sameDay = false,
  oldReplies = false,
  tokenLifeMs = 1_800_000,
} = {}): Promise<BlinkStandIn> {
  const accessTokens = new Map<string, number>();
  const paymentTokens = new Map<string, { challenge: boolean }>();
  const intents = new Map<string, z.infer<typeof intentRequest>>();
  const transactions = new Map<string, Transaction>();
  const books: BookEntry[] = [];
  const taken = sameDay ? 'Captured' : 'Accepted';
  const refusals = new Map<string, StandInReply>();
  const newId = () => `BL-${randomUUID().slice(0, 8).toUpperCase()}`;

  function entryOf(operation: BookEntry['operation'], reference: string, amountMinor: number): BookEntry {
    return { reference, operation, amountMinor, currency: 'GBP', outcome: 'PAID' };
  }

  function addTransaction(entry: BookEntry, fields: Partial<Transaction> = {}): Transaction {
    const transaction = { id: newId(), status: 'Captured', entry, delayed: false, refundable: 0, ...fields };
    transactions.set(transaction.id, transaction);
    return transaction;
  }

  function decide(transaction: Transaction, { status, message } = { status: 'Captured', message: 'AUTHCODE:1' }) {
    const { entry, delayed } = transaction;
    const accepted = entry.amountMinor === 0 ? 'Verified' : delayed ? 'Approved' : taken;
    Object.assign(transaction, { status: status === 'Captured' ? accepted : status, message });
    const outcomes: Record<string, BookEntry['outcome']> = {
      Approved: 'AUTHORISED',
      Pending: 'PENDING',
      Declined: 'DECLINED',
    };
    entry.outcome = outcomes[transaction.status] ?? 'PAID';
    if (entry.outcome === 'PAID') transaction.refundable = entry.amountMinor;
  }

  function payByCard(body: unknown, headers: StandInRequest['headers']): StandInReply {
    const request = cardRequest.safeParse(body).data;
    const intent = intents.get(request?.payment_intent ?? '');
    const card = paymentTokens.get(request?.paymentToken ?? '');
    if (!request || !card || BROWSER_HEADERS.some((name) => !headers[name])) return failure(400, 'Validation error');
    if (!intent) return failure(401, 'Payment Intent has expired');
    intents.delete(request.payment_intent);
    paymentTokens.delete(request.paymentToken);
    const entry = entryOf('CHARGE', request.transaction_unique, parseAmount(intent.amount ?? 0, 'GBP'));
    books.push(entry);
    const delayed = intent.delay_capture_days !== undefined;
    const transaction = addTransaction(entry, { delayed, merchantData: request.merchant_data });
    decide(transaction, card.challenge ? { status: 'Pending', message: '' } : undefined);
    const acsform = '<form id="form3ds22" method="post" action="https://acs.example.com/"></form>';
    return {
      status: 200,
      body: card.challenge ? { acsform } : { url: `${intent.return_url}?transaction_id=${transaction.id}` },
    };
  }

  function rerun(original: Transaction, request: z.infer<typeof actionRequest>, amountMinor: number): StandInReply {
    const entry = entryOf('CHARGE', request.transaction_unique ?? original.entry.reference, amountMinor);
    books.push(entry);
    const transaction = addTransaction(entry, { delayed: request.delay_capture_days !== undefined });
    decide(transaction, original.rerun);
    const { id, status, message } = transaction;
    const amount = formatAmount(amountMinor, 'GBP');
    const shape =
      oldReplies && status !== 'Pending'
        ? { success: status !== 'Declined', amount, reference: entry.reference }
        : { status, amount: Number(amount), transaction_unique: entry.reference };
    return { status: 200, body: { ...shape, message, transaction_id: id } };
  }

  function act(original: Transaction, action: string, body: unknown): StandInReply {
    const request = actionRequest.safeParse(body).data;
    if (!request) return failure(400, 'Validation error');
    const whole = request.amount === undefined || request.partial_refund === false;
    const amountMinor = whole ? original.entry.amountMinor : parseAmount(request.amount!, 'GBP');
    if (action === 'reruns') return rerun(original, request, amountMinor);

    let { id } = original;
    if (action === 'captures' && original.status === 'Approved' && amountMinor <= original.entry.amountMinor) {
      Object.assign(original, { status: taken, refundable: amountMinor });
      books.push(entryOf('CAPTURE', request.transaction_unique ?? '', amountMinor));
    } else if (action === 'cancels' && ['Approved', 'Captured'].includes(original.status)) {
      Object.assign(original, { status: 'Cancelled', refundable: 0 });
      books.push(entryOf('VOID', request.note ?? '', amountMinor));
    } else if (action === 'refunds' && original.status === 'Accepted' && amountMinor <= original.refundable) {
      original.refundable -= amountMinor;
      books.push(entryOf('REFUND', request.reference ?? '', amountMinor));
      id = addTransaction(books.at(-1)!).id;
    } else return failure(400, 'The transaction does not allow this.');
    return { status: 200, body: { success: true, message: 'Done', transaction_id: id } };
  }

  const unauthorised = { status: 401, body: { error: 'Unauthorised' } };

  function handle({ method, path, headers, body }: StandInRequest): StandInReply {
    const [resource, id = '', action] = path.startsWith('/api/pay/v1/') ? path.split('/').slice(4) : [];
    const json = parseJson(body);
    if (resource === 'tokens') {
      const keys = z.object({ api_key: z.literal(KEYS.api_key), secret_key: z.literal(KEYS.secret_key) });
      if (!keys.safeParse(json).success) return unauthorised;
      const [token, expiry] = [randomUUID(), Date.now() + tokenLifeMs];
      accessTokens.set(`Bearer ${token}`, expiry);
      return { status: 201, body: { access_token: token, expired_on: new Date(expiry).toISOString() } };
    }
    if ((accessTokens.get(headers.authorization ?? '') ?? 0) < Date.now()) return unauthorised;
    const refusal = refusals.get(path.split('/').at(-1)!);
    if (refusal) return refusal;
    if (resource === 'creditcards') return payByCard(json, headers);
    if (resource === 'intents') {
      const [name, intent] = [`pi_${randomUUID()}`, intentRequest.safeParse(json).data];
      if (!intent) return failure(400, 'Validation error');
      intents.set(name, intent);
      return { status: 201, body: { id: intents.size, payment_intent: name } };
    }
    const transaction = resource === 'transactions' ? transactions.get(id) : undefined;
    if (!transaction) return failure(404, 'Transaction not found.');
    if (method === 'POST') return act(transaction, action ?? '', json);
    // Blink is not known to return a transaction's reference, so this does not.
    const { status, message, entry, merchantData } = transaction;
    const amount = formatAmount(entry.amountMinor, 'GBP');
    const data = { transaction_id: id, status, message, amount, currency: 'GBP', merchant_data: merchantData };
    return { status: 200, body: { success: true, data } };
  }

  const storedCard = (rerun?: Transaction['rerun']) => ({
    token: addTransaction(entryOf('CHARGE', 'original', 1234), { rerun }).id,
  });
  const transactionOf = (reference: string) =>
    [...transactions.values()].find(({ entry }) => entry.reference === reference)!;
  const server = await startStandInServer({
    handle,
    unauthorised,
    movesMoney: ({ method, path }) => method === 'POST' && !/\/(tokens|intents)$/.test(path),
  });
  return {
    ...server,
    settings: {
      type: 'blink',
      baseUrl: server.url,
      apiKey: KEYS.api_key,
      secretKey: KEYS.secret_key,
      manualCapture: true,
    },
    wrongCredentials: { secretKey: 'not-the-blink-key' },
    currency: 'GBP',
    instruments: {
      paid: storedCard(),
      soft: storedCard({ status: 'Declined', message: 'CARD DECLINED' }),
      hard: storedCard({ status: 'Declined', message: 'CARD DECLINED - RETAIN CARD' }),
      pending: storedCard({ status: 'Pending', message: '' }),
    },
    books: () => books,
    settle(reference, outcome) {
      decide(
        transactionOf(reference),
        outcome === 'PAID' ? undefined : { status: 'Declined', message: 'CARD DECLINED' },
      );
    },
    newPaymentToken(options = { challenge: true }) {
      const token = btoa(JSON.stringify({ id: randomUUID(), encrypted: 'x'.repeat(600) }));
      paymentTokens.set(token, options);
      return { token, type: 'PAYMENT_TOKEN' };
    },
    setStatus: (reference, status) => void (transactionOf(reference).status = status),
    refuse: (pathEnd, status, message) => void refusals.set(pathEnd, failure(status, message)),
    refuseRefunds: () => void refusals.set('refunds', failure(403, 'Forbidden request')),
    returnPayment(reference) {
      this.setStatus(reference, 'Rejected');
      return incomingCallback(this.notificationBody(reference));
    },
    revokeAccessTokens() {
      accessTokens.clear();
    },
    notificationBody(reference) {
      const { id, status } = transactionOf(reference);
      return JSON.stringify({ transaction_id: id, status });
    },
  };
}
