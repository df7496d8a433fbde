import { createHash, createHmac, randomBytes } from 'node:crypto';
import { formatAmount, parseAmount } from '../../../schedule/money.js';
import { CALLBACK_URL, incomingCallback } from '../samples.js';
import {
  type BookEntry,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  startStandInServer,
} from './stand-in.js';

const ACCOUNT = {
  apiKey: 'my-api-key',
  username: 'anyApiUser',
  password: 'myPassword',
  sharedSecret: 'my-shared-secret',
};
const CONTENT_TYPE = 'application/json; charset=utf-8';
const OPERATIONS: Record<string, BookEntry['operation']> = { capture: 'CAPTURE', void: 'VOID', refund: 'REFUND' };
/** The first transaction that each later indicator must refer to. */
const FIRST_INDICATORS: Record<string, string> = {
  RECURRING: 'INITIAL',
  CARDONFILE: 'SINGLE',
  'CARDONFILE-MERCHANT-INITIATED': 'SINGLE',
};
const CARD = { type: 'visa', expiryMonth: '4', expiryYear: '2031', firstSixDigits: '411111', lastFourDigits: '1111' };

interface Body {
  merchantTransactionId?: string;
  merchantMetaData?: string;
  description?: string;
  amount?: unknown;
  currency?: string;
  referenceUuid?: string;
  transactionToken?: string;
  transactionIndicator?: string;
  withRegister?: boolean;
}

interface Transaction extends Body {
  uuid: string;
  type: string;
  amountMinor: number;
  status: 'SUCCESS' | 'PENDING' | 'REDIRECT' | 'ERROR';
  code?: number;
}

interface Callback {
  body: string;
  headers: Record<string, string>;
}

export interface IxopayStandIn extends StandIn {
  /** The signed callback for a transaction as it now stands, to be posted to `uri`. */
  callbackFor(reference: string, uri: string, changes?: object): Callback;
  /** Staff act on a transaction in the portal. Gives the reference that IXOPAY makes up. */
  actInPortal(type: 'capture' | 'void' | 'refund', reference: string, amountMinor?: number): string;
  signCallback(body: string, uri: string, options?: { digest?: string; date?: Date }): Callback;
}

function signature(method: string, body: string, date: string, uri: string, digest: string) {
  const lines = [method, createHash(digest).update(body).digest('hex'), CONTENT_TYPE, date, uri];
  return createHmac('sha512', ACCOUNT.sharedSecret).update(lines.join('\n')).digest('base64');
}

function refusal(status: number, errorCode: number, errorMessage: string): StandInReply {
  return { status, body: { success: false, errorCode, errorMessage } };
}

/** A registration named `error-NNNN` fails every transaction with that code. */
export async function startIxopayStandIn(): Promise<IxopayStandIn> {
  const transactions: Transaction[] = [];
  const registrations = new Set(['registration-paid', 'registration-pending']);
  const statusCallTimes: number[] = [];
  const unauthorised = refusal(401, 1001, 'Invalid credentials');
  let refusesRefunds = false;
  const find = (reference: unknown) => transactions.find((each) => each.merchantTransactionId === reference);

  function conclude(transaction: Transaction, code?: number) {
    Object.assign(transaction, { status: code ? 'ERROR' : 'SUCCESS', code });
    if (!code && (transaction.withRegister || transaction.type === 'register')) registrations.add(transaction.uuid);
  }

  function followUpError({ type, referenceUuid, amountMinor }: Transaction) {
    const original = transactions.find(({ uuid, status }) => uuid === referenceUuid && status === 'SUCCESS');
    const earlier = transactions.filter((each) => each.referenceUuid === referenceUuid && each.status === 'SUCCESS');
    if (!original || !(type === 'refund' ? ['debit', 'capture'] : ['preauthorize']).includes(original.type))
      return 1006;
    if (type !== 'refund' && earlier.length > 0) return 1006;
    const refunded = earlier.filter((each) => each.type === 'refund').reduce((sum, each) => sum + each.amountMinor, 0);
    return refunded + amountMinor > original.amountMinor ? 1006 : undefined;
  }

  function process(transaction: Transaction) {
    const { type, referenceUuid: card, transactionToken } = transaction;
    if (type in OPERATIONS) conclude(transaction, followUpError(transaction));
    else if (type === 'deregister') conclude(transaction, registrations.delete(card ?? '') ? undefined : 1006);
    else if (card === undefined && transactionToken === undefined) transaction.status = 'REDIRECT';
    else if (card === undefined) conclude(transaction);
    else if (card.startsWith('error-')) conclude(transaction, Number(card.slice(6)));
    else if (card !== 'registration-pending') conclude(transaction, registrations.has(card) ? undefined : 1006);
  }

  function transact(type: string, body: Body): StandInReply {
    const { merchantTransactionId: id = '', amount, currency = '' } = body;
    const hasAmount = !['void', 'register', 'deregister'].includes(type);
    const wellFormed = typeof amount === 'string' && /^\d+(\.\d{1,3})?$/.test(amount) && /^[A-Z]{3}$/.test(currency);
    const texts = [body.description, body.merchantMetaData];
    if (id === '' || id.length > 50 || hasAmount !== wellFormed || texts.some((text = '') => text.length > 255)) {
      return refusal(422, 1002, 'Invalid request data');
    }
    if ((type === 'debit' || type === 'preauthorize') && !body.transactionIndicator) {
      return refusal(422, 1002, 'transactionIndicator is needed for a stored card');
    }
    const first = transactions.find(({ uuid }) => uuid === body.referenceUuid);
    const needed = FIRST_INDICATORS[body.transactionIndicator ?? ''];
    if (first && needed && (first.transactionIndicator ?? 'INITIAL') !== needed) {
      return refusal(422, 1002, `${body.transactionIndicator} must refer to ${needed}`);
    }
    if (type === 'refund' && refusesRefunds) return refusal(403, 1007, 'Not allowed for this connector');
    if (find(id)) return refusal(400, 3004, `The transaction ID '${id}' already exists!`);

    const amountMinor = hasAmount ? parseAmount(amount as string, currency) : 0;
    const transaction: Transaction = {
      ...body,
      type,
      amountMinor,
      uuid: randomBytes(10).toString('hex'),
      status: 'PENDING',
    };
    process(transaction);
    transactions.push(transaction);
    const { uuid, status, code } = transaction;
    return {
      status: 200,
      body: {
        success: status !== 'ERROR',
        uuid,
        returnType: status === 'SUCCESS' ? 'FINISHED' : status,
        redirectUrl: status === 'REDIRECT' ? `https://pay.example.com/${uuid}` : undefined,
        paymentMethod: 'Creditcard',
        returnData: status === 'SUCCESS' ? { creditcardData: CARD } : undefined,
        errors: code && [{ errorCode: code, errorMessage: 'Failed', adapterCode: '14', adapterMessage: 'Refused' }],
      },
    };
  }

  function describe({
    uuid,
    merchantTransactionId,
    merchantMetaData,
    referenceUuid,
    type,
    amount,
    currency,
  }: Transaction) {
    const names = { uuid, merchantTransactionId, merchantMetaData, referenceUuid };
    return { ...names, transactionType: type.toUpperCase(), paymentMethod: 'Creditcard', amount, currency };
  }

  function status(transaction: Transaction | undefined): StandInReply {
    if (statusCallTimes.filter((time) => time > Date.now() - 60_000).length >= 60)
      return refusal(429, 1009, 'Too many');
    statusCallTimes.push(Date.now());
    if (!transaction) return refusal(404, 8001, 'Transaction not found');
    const errors = transaction.code && [{ code: String(transaction.code), message: 'Failed' }];
    return {
      status: 200,
      body: {
        success: true,
        transactionStatus: transaction.status,
        ...describe(transaction),
        errors,
        returnData: { creditcardData: CARD },
      },
    };
  }

  function handle({ method, url, path, headers, body }: StandInRequest): StandInReply {
    const [area, apiKey, action = '', reference = ''] = path.replace(/^\/api\/v3\//, '').split('/');
    if (headers.authorization !== 'Basic YW55QXBpVXNlcjpteVBhc3N3b3Jk' || apiKey !== ACCOUNT.apiKey)
      return unauthorised;
    const { date = '', 'x-signature': given } = headers;
    const signed = ['md5', 'sha512'].some((digest) => given === signature(method, body, date, url, digest));
    if (!signed || headers['content-type'] !== CONTENT_TYPE || !(Math.abs(Date.parse(date) - Date.now()) < 60_000)) {
      return refusal(400, 1004, 'Signature invalid');
    }
    if (area !== 'status') return transact(action, JSON.parse(body) as Body);
    return status(action === 'getByUuid' ? transactions.find(({ uuid }) => uuid === reference) : find(reference));
  }

  const signCallback: IxopayStandIn['signCallback'] = (body, uri, { digest = 'sha512', date = new Date() } = {}) => {
    const stamp = date.toUTCString().replace('GMT', 'UTC');
    const headers = {
      'content-type': CONTENT_TYPE,
      date: stamp,
      'x-signature': signature('POST', body, stamp, uri, digest),
    };
    return { body, headers };
  };

  function outcomeOf({ status, type }: Transaction): BookEntry['outcome'] {
    if (status === 'SUCCESS') return type === 'preauthorize' ? 'AUTHORISED' : 'PAID';
    return status === 'ERROR' ? 'DECLINED' : 'PENDING';
  }

  const callbackFor: IxopayStandIn['callbackFor'] = (reference, uri, changes) => {
    const transaction = find(reference)!;
    const result = { SUCCESS: 'OK', ERROR: 'ERROR', PENDING: 'PENDING', REDIRECT: 'PENDING' }[transaction.status];
    const returnData = { _TYPE: 'cardData', ...CARD };
    return signCallback(
      JSON.stringify({ result, code: transaction.code, ...describe(transaction), returnData, ...changes }),
      uri,
    );
  };
  const told = (reference: string, changes?: object) => {
    const { body, headers } = callbackFor(reference, new URL(CALLBACK_URL).pathname, changes);
    return incomingCallback(body, headers);
  };
  const actInPortal: IxopayStandIn['actInPortal'] = (type, reference, amountMinor) => {
    const { uuid: referenceUuid, currency = '' } = find(reference)!;
    const merchantTransactionId = `auto-${randomBytes(10).toString('hex')}`;
    const money = amountMinor === undefined ? {} : { amount: formatAmount(amountMinor, currency), currency };
    transact(type, { merchantTransactionId, referenceUuid, ...money });
    return merchantTransactionId;
  };

  const server = await startStandInServer({ handle, unauthorised });
  return {
    ...server,
    settings: { type: 'ixopay', baseUrl: `${server.url}/api/v3`, ...ACCOUNT },
    wrongCredentials: { sharedSecret: 'another-secret' },
    currency: 'EUR',
    instruments: {
      paid: { token: 'registration-paid' },
      soft: { token: 'error-2006' },
      hard: { token: 'error-2016' },
      pending: { token: 'registration-pending' },
    },
    books: () =>
      transactions
        .filter(({ type }) => type !== 'deregister')
        .map((transaction) => ({
          reference: transaction.merchantTransactionId!,
          operation: OPERATIONS[transaction.type] ?? 'CHARGE',
          amountMinor: transaction.amountMinor,
          currency: transaction.currency ?? '',
          outcome: outcomeOf(transaction),
          payout: transaction.type === 'payout',
        })),
    settle: (reference, outcome) => conclude(find(reference)!, outcome === 'PAID' ? undefined : 2003),
    signCallback,
    callbackFor,
    actInPortal,
    refuseRefunds: () => void (refusesRefunds = true),
    refundOutside: (reference, amountMinor) => told(actInPortal('refund', reference, amountMinor)),
    returnPayment(reference) {
      conclude(find(reference)!, 2003);
      return told(reference, { notificationSource: 'reconciliation' });
    },
  };
}
