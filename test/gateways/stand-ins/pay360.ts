import { formatAmount, parseAmount } from '../../../schedule/money.js';
import { incomingCallback } from '../samples.js';
import {
  type BookEntry,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  startStandInServer,
} from './stand-in.js';

const ACCOUNT = { installationId: '5300001', username: 'API-USER', password: 'api-password' };
const ORIGINALS = { paid: '10000000001', soft: '10000000002', hard: '10000000003', pending: '10000000004' };
const AUTHORISER_CODES: Record<string, string> = { soft: '51', hard: '43' };
const OPERATIONS: Record<string, BookEntry['operation']> = {
  CAPTURE: 'CAPTURE',
  PAYOUT_COMPLETE: 'CAPTURE',
  CANCEL: 'VOID',
  PAYOUT_VOID: 'VOID',
  REFUND: 'REFUND',
};

interface Body {
  transaction?: {
    merchantRef?: string;
    merchantReference?: string;
    amount?: string;
    currency?: string;
    description?: string;
    commerceType?: string;
    deferred?: boolean;
    recurring?: boolean;
    instalment?: boolean;
    money?: { currency: string; amount?: { fixed: string } };
  };
  paymentMethod?: { cardToken?: { token: string }; fromCustomer?: object };
  customer?: { id?: string; merchantRef?: string; details?: { name?: string } };
  session?: { returnUrl?: { url?: string } };
}

interface Transaction {
  transactionId: string;
  type: string;
  status: string;
  /** `paid`, `soft`, `hard` or `pending`. */
  card: string;
  amountMinor: number;
  currency: string;
  merchantRef?: string;
  deferred?: boolean;
  repeatable?: boolean;
  relatedId?: string;
}

export interface Pay360StandIn extends StandIn {
  /** A registered card, for payouts and initial payments. */
  storedCard: { token: string; customerId: string };
  /** The customer pays on the hosted page, fails a card there, or lets it expire. */
  finishPage(reference: string, how: 'pay' | 'fail-a-card' | 'expire'): void;
  /** From now on a search by reference finds nothing. */
  blindSearch(): void;
  /** From now on a fraud rule defers every payout. */
  deferPayouts(): void;
  /** The fraud analyst decides on a deferred payout, or staff capture or cancel a hold in the portal. */
  review(reference: string, type: 'PAYOUT_COMPLETE' | 'PAYOUT_VOID' | 'CAPTURE' | 'CANCEL'): void;
  /** The unsigned notification for a reference's latest transaction. */
  notificationFor(reference: string): string;
}

function refusal(status: number, reasonCode: string, reasonMessage: string): StandInReply {
  return {
    status,
    body: { transaction: { status: 'FAILED' }, outcome: { status: 'FAILED', reasonCode, reasonMessage } },
  };
}

function absent(reasonCode: string): StandInReply {
  return { status: 404, body: { status: 'FAILED', reasonCode, reasonMessage: 'No such thing' } };
}

/** It has no duplicate check: a reference sent twice is charged twice. */
export async function startPay360StandIn(): Promise<Pay360StandIn> {
  const transactions: Transaction[] = Object.entries(ORIGINALS).map(([card, transactionId]) => {
    return {
      transactionId,
      card,
      type: 'PAYMENT',
      status: 'SUCCESS',
      amountMinor: 1099,
      currency: 'GBP',
      repeatable: true,
    };
  });
  const seeded = transactions.length;
  const sessions: { state: string; type: string; body: Body; latest?: Transaction }[] = [];
  const removedCards = new Set<string>();
  const unauthorised = { status: 401, headers: { 'content-type': 'text/html' }, body: '<h1>Unauthorized</h1>' };
  let deferring = false;
  let isSearchBlind = false;
  let refusesRefunds = false;

  const withId = (id: unknown) => transactions.find(({ transactionId }) => transactionId === id);
  const withReference = (reference: unknown) => transactions.filter(({ merchantRef }) => merchantRef === reference);
  const followUps = (id: string) =>
    transactions.filter(({ relatedId, type }) => relatedId === id && type in OPERATIONS);

  function add(fields: Omit<Transaction, 'transactionId' | 'status'>): Transaction {
    const status = fields.card === 'pending' ? 'PENDING' : fields.card in AUTHORISER_CODES ? 'FAILED' : 'SUCCESS';
    const transaction = { ...fields, status, transactionId: String(10_000_000_001 + transactions.length) };
    transactions.push(transaction);
    return transaction;
  }

  function render({ card, amountMinor, relatedId, repeatable, ...transaction }: Transaction, as: 'reply' | 'read') {
    const { status, transactionId, currency, type } = transaction;
    const reason = { reasonCode: { SUCCESS: 'S100', PENDING: 'U101' }[status] ?? 'D100', reasonMessage: status };
    const authResponse = {
      status: status === 'SUCCESS' ? 'AUTHORISED' : 'DECLINED',
      statusCode: AUTHORISER_CODES[card] ?? '00',
    };
    const followUpTransaction = followUps(transactionId).map((each) => ({ transactionId: each.transactionId }));
    return {
      transaction: {
        ...transaction,
        recurring: repeatable,
        amount: type === 'VERIFY' ? undefined : Number(formatAmount(amountMinor, currency)),
        relatedTransaction: relatedId && { transactionId: relatedId, merchantRef: withId(relatedId)?.merchantRef },
      },
      processing: status === 'PENDING' ? {} : { authResponse },
      paymentMethod: {
        card: { cardToken: `MT_${card}`, cardScheme: 'MASTERCARD', maskedPan: '990000******5159', expiryDate: '1235' },
      },
      customer: { id: '10501' },
      ...(as === 'reply'
        ? { outcome: { status: status === 'FAILED' ? 'FAILED' : 'SUCCESS', ...reason } }
        : {
            history: [{ transactionStatus: status, ...reason }],
            followUpStatus:
              followUpTransaction.length > 0 ? { status: [{ name: 'FOLLOWED', followUpTransaction }] } : {},
          }),
    };
  }

  const created = (transaction: Transaction) => ({ status: 201, body: render(transaction, 'reply') });

  function primary(action: string, { transaction: fields = {}, paymentMethod, customer }: Body): StandInReply {
    const { amount, currency, commerceType, merchantRef, deferred } = fields;
    if (!currency || !commerceType || (action === 'verify') !== (amount === undefined))
      return refusal(400, 'V100', 'Invalid');
    if (customer?.id !== '10501' && customer?.merchantRef !== 'c-77') return refusal(400, 'A108', 'Customer not found');
    const token = paymentMethod?.fromCustomer ? 'MT_paid' : (paymentMethod?.cardToken?.token ?? '');
    if (!token.startsWith('MT_')) return refusal(400, 'A109', 'Card not found');
    if (removedCards.has(token)) return refusal(400, 'A123', 'Card is in deleted status');
    const held = deferred || (action === 'payout' && deferring);
    const type = held ? (action === 'payout' ? 'PAYOUT_INITIALIZE' : 'PREAUTH') : action.toUpperCase();
    const amountMinor = parseAmount(amount ?? 0, currency);
    const repeatable = fields.recurring ?? fields.instalment;
    return created(add({ type, card: token.slice(3), amountMinor, currency, merchantRef, deferred: held, repeatable }));
  }

  function secondary(original: Transaction, action: string, { transaction: fields = {} }: Body): StandInReply {
    const { currency = original.currency, merchantRef, deferred } = fields;
    const amountMinor = fields.amount === undefined ? original.amountMinor : parseAmount(fields.amount, currency);
    const base = { card: 'paid', amountMinor, currency, relatedId: original.transactionId };
    const notValid = refusal(400, 'A103', 'The related transaction was not valid for this operation');
    if (original.status !== 'SUCCESS') return notValid;
    if (action === 'repeat') {
      return original.repeatable
        ? created(add({ ...base, type: 'REPEAT', card: original.card, merchantRef, deferred }))
        : notValid;
    }
    const earlier = followUps(original.transactionId);
    if (action === 'refund') {
      if (refusesRefunds) return refusal(403, 'V103', 'Access Denied');
      // In the recorded replies a captured hold's refund relates to the hold.
      const isCaptured = earlier.some(({ type }) => type === 'CAPTURE');
      if (original.type === 'CAPTURE' || (original.deferred && !isCaptured)) return notValid;
      const total = earlier.reduce((sum, each) => sum + (each.type === 'REFUND' ? each.amountMinor : 0), amountMinor);
      if (total > original.amountMinor) return refusal(400, 'V402', 'Amount exceeds amount refundable');
      return created(add({ ...base, type: 'REFUND', merchantRef }));
    }
    if (!original.deferred || earlier.length > 0) return notValid;
    const types = original.type === 'PAYOUT_INITIALIZE' ? ['PAYOUT_COMPLETE', 'PAYOUT_VOID'] : ['CAPTURE', 'CANCEL'];
    return created(add({ ...base, type: types[action === 'capture' ? 0 : 1]! }));
  }

  function hosted(method: string, target: string, body: Body): StandInReply {
    if (method === 'GET') {
      const { state: sessionState, latest } = sessions[Number(target)] ?? {};
      const transactionState = { id: latest?.transactionId, transactionState: latest?.status ?? 'NOT_SUBMITTED' };
      return { status: 200, body: { status: 'SUCCESS', hostedSessionStatus: { sessionState, transactionState } } };
    }
    if (!body.session?.returnUrl?.url || !body.customer?.details?.name) {
      return {
        status: 400,
        body: { status: 'FAILED', reasonCode: 'exception.config.noReturnUrl', reasonMessage: 'Missing' },
      };
    }
    const type = target === 'verify' ? 'VERIFY' : body.transaction?.deferred ? 'PREAUTH' : 'PAYMENT';
    const sessionId = String(sessions.push({ state: 'STARTED', type, body }) - 1);
    return {
      status: 201,
      body: { status: 'SUCCESS', sessionId, redirectUrl: `https://secure.example.com/${sessionId}` },
    };
  }

  function handle({ method, path, query, headers, body: text }: StandInRequest): StandInReply {
    const [, , , area, installationId, target = '', action = '', token = ''] = path.split('/');
    if (headers.authorization !== `Basic ${btoa(`${ACCOUNT.username}:${ACCOUNT.password}`)}`) return unauthorised;
    if (installationId !== ACCOUNT.installationId) return refusal(400, 'V103', 'Access Denied');
    const body = (text === '' ? {} : JSON.parse(text)) as Body;
    if ((body.transaction?.description?.length ?? 0) > 255) return refusal(400, 'V100', 'Invalid request');
    if (area === 'sessions') return hosted(method, target, body);
    if (area === 'customers') {
      if (target === 'byRef')
        return query.get('merchantRef') === 'c-77' ? { status: 200, body: { id: '10501' } } : absent('A108');
      if (removedCards.has(token)) return absent('A109');
      removedCards.add(token);
      return { status: 200, body: '' };
    }
    if (method === 'POST' && action === '') return primary(target, body);
    if (target === 'byRef') {
      const found = isSearchBlind ? [] : withReference(query.get('merchantRef'));
      return found.length > 0 ? { status: 200, body: found.map((each) => render(each, 'read')) } : absent('A400');
    }
    const transaction = withId(target);
    if (!transaction) return absent('A400');
    return method === 'GET' ? { status: 200, body: render(transaction, 'read') } : secondary(transaction, action, body);
  }

  function outcomeOf({ status, deferred }: Transaction): BookEntry['outcome'] {
    if (status === 'SUCCESS') return deferred ? 'AUTHORISED' : 'PAID';
    return status === 'PENDING' ? 'PENDING' : 'DECLINED';
  }

  const server = await startStandInServer({ handle, unauthorised });
  const instrument = (card: keyof typeof ORIGINALS) => ({
    token: ORIGINALS[card],
    cardToken: `MT_${card}`,
    customerId: '10501',
  });
  return {
    ...server,
    settings: { type: 'pay360', baseUrl: server.url, ...ACCOUNT },
    wrongCredentials: { password: 'old-password' },
    currency: 'GBP',
    payoutOptions: { recipient: { givenName: 'A.', surname: 'Example' } },
    instruments: {
      paid: instrument('paid'),
      soft: instrument('soft'),
      hard: instrument('hard'),
      pending: instrument('pending'),
    },
    storedCard: { token: 'MT_paid', customerId: '10501' },
    books: () =>
      transactions.slice(seeded).map((transaction) => ({
        reference: transaction.merchantRef ?? '',
        operation: OPERATIONS[transaction.type] ?? 'CHARGE',
        amountMinor: transaction.amountMinor,
        currency: transaction.currency,
        outcome: outcomeOf(transaction),
        payout: transaction.type.startsWith('PAYOUT'),
      })),
    settle(reference, outcome) {
      const change = outcome === 'PAID' ? { status: 'SUCCESS', card: 'paid' } : { status: 'FAILED', card: 'soft' };
      Object.assign(withReference(reference)[0]!, change);
    },
    finishPage(reference, how) {
      const session = sessions.find(({ body }) => body.transaction?.merchantReference === reference)!;
      session.state = { pay: 'TERMINATED', expire: 'EXPIRED', 'fail-a-card': 'STARTED' }[how];
      if (how === 'expire') return;
      const { money, deferred, recurring, instalment } = session.body.transaction!;
      const { currency, amount } = money!;
      const amountMinor = parseAmount(amount?.fixed ?? 0, currency);
      const card = how === 'pay' ? 'paid' : 'soft';
      session.latest = add({
        type: session.type,
        card,
        amountMinor,
        currency,
        merchantRef: reference,
        deferred,
        repeatable: recurring ?? instalment,
      });
    },
    blindSearch: () => void (isSearchBlind = true),
    refuseRefunds: () => void (refusesRefunds = true),
    refundOutside(reference, amountMinor) {
      const { transactionId: relatedId, currency } = withReference(reference)[0]!;
      const refund = add({ type: 'REFUND', card: 'paid', amountMinor, currency, relatedId });
      return incomingCallback(JSON.stringify(render(refund, 'reply')));
    },
    deferPayouts: () => void (deferring = true),
    review(reference, type) {
      const { transactionId: relatedId, amountMinor, currency } = withReference(reference)[0]!;
      add({ type, card: 'paid', amountMinor, currency, relatedId });
    },
    notificationFor: (reference) => JSON.stringify(render(withReference(reference).at(-1)!, 'reply')),
  };
}
