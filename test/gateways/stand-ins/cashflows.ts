import { createHash } from 'node:crypto';
import { z } from 'zod';
import { formatAmount, parseAmount } from '../../../schedule/money.js';
import { parseJson } from '../../../platform/transport.js';
import { incomingCallback } from '../samples.js';
import {
  type BookEntry,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  startStandInServer,
} from './stand-in.js';

const CONFIGURATION_ID = '200426117314086912';
const API_KEY = 'cashflows-stand-in-key';
const MAX_BAD_HASHES = 3;

export const CASHFLOWS_CRITERIA = {
  recurrenceType: 'Subscription',
  recurringExpiry: '2099-12-31',
  recurringFrequency: 28,
};

export interface CashflowsStandIn extends StandIn {
  /** The webhook that Cashflows would post for an order. */
  webhookBody(reference: string): string;
  /** Makes a parent job whose children are declined with these codes. */
  decliningParent(issuerCode: string, acquirerCode: string): { token: string };
  /** Does in the portal what a person can. */
  inPortal(reference: string, action: 'captures' | 'refunds' | 'cancel', amount?: string): void;
}

interface Parent {
  recurrenceType: string;
  status: 'Paid' | 'Pending' | 'Failed';
  details?: object;
}

const decimal = z.string().regex(/^\d+(\.\d+)?$/);
const series = { recurringExpiry: z.iso.date(), recurringFrequency: z.coerce.number().int() };
const jobRequest = z.object({
  amountToCollect: decimal,
  currency: z.string().length(3),
  order: z.object({ orderNumber: z.string() }),
  options: z.array(z.enum(['IsRecurringPaymentJobParent', 'IsMoto'])).default([]),
  parameters: z.object({ token: z.string().optional(), cardHolderName: z.string().optional() }).default({}),
  parentPaymentJobReference: z.string().optional(),
  recurrenceCriteria: z.union([
    z.object({ recurrenceType: z.literal('Subscription'), ...series }),
    z.object({ recurrenceType: z.literal('Instalment'), ...series, instalments: z.coerce.number().int() }),
    z.object({ recurrenceType: z.literal('Unscheduled') }),
  ]),
});

interface Job {
  reference: string;
  request: z.infer<typeof jobRequest>;
  entry: BookEntry;
  payment: {
    reference: string;
    status: string;
    paidAmount?: string;
    steps: { status: string }[];
    attributes: { cashFlowsAcquiringDetails?: string };
    captures: { amountToCapture: string }[];
    refunds: { amountToRefund: string }[];
  };
}

const failure = (status: number, message: string): StandInReply => ({
  status,
  body: { errorReport: { isFatalError: true, errors: [{ code: `stand_in_${status}`, message }], warnings: [] } },
});

/** Does not dedupe, and locks the account after three bad hashes. `manualCapture` is the portal's Auto Capture, off. */
export async function startCashflowsStandIn({ manualCapture = false } = {}): Promise<CashflowsStandIn> {
  // Too long for a JavaScript number, as the real ones are.
  let lastReference = 210221017179873300n;
  const newReference = () => String(++lastReference);
  const parents = new Map<string, Parent>();
  const jobs = new Map<string, Job>();
  const books: BookEntry[] = [];
  let badHashes = 0;

  function addParent(status: Parent['status'], details?: object) {
    const token = newReference();
    parents.set(token, { recurrenceType: CASHFLOWS_CRITERIA.recurrenceType, status, details });
    return { token };
  }
  const decliningParent = (IssuerResponseCode: string, AcquirerResponseCode: string) =>
    addParent('Failed', { Message: 'Not authorised', IssuerResponseCode, AcquirerResponseCode });

  function setStatus({ payment }: Job, status: string) {
    payment.status = status;
    payment.steps.push({ status });
  }

  function decide(job: Job, { status, details }: Pick<Parent, 'status' | 'details'>) {
    const held = status === 'Paid' && manualCapture && job.entry.amountMinor > 0;
    setStatus(job, held ? 'Reserved' : status === 'Paid' && job.entry.amountMinor === 0 ? 'Verified' : status);
    job.entry.outcome = held
      ? 'AUTHORISED'
      : ({ Paid: 'PAID', Pending: 'PENDING', Failed: 'DECLINED' } as const)[status];
    job.payment.attributes.cashFlowsAcquiringDetails = JSON.stringify({
      ...details,
      TruncatedCardNumber: '400000******0002',
    });
    if (job.payment.status === 'Paid') job.payment.paidAmount = job.request.amountToCollect;
    if (status === 'Paid' && job.request.options.length > 0) {
      parents.set(job.reference, { recurrenceType: job.request.recurrenceCriteria.recurrenceType, status });
    }
  }

  function show({ reference, request, payment }: Job) {
    const { options, recurrenceCriteria: _criteria, parameters: _parameters, ...fields } = request;
    const flags = options.length > 0 ? { recurringParent: true } : { direct: true };
    return {
      data: { reference, ...fields, flags, paymentStatus: payment.status, payments: [payment] },
      links: { action: { url: `https://cashflows.example.com/payment?ref=${reference}`, type: 'text/html' } },
    };
  }

  function createJob(body: unknown): StandInReply {
    const request = jobRequest.safeParse(body).data;
    if (!request) return failure(400, 'Request contains errors.');
    const isMoto = request.options.includes('IsMoto');
    const { token, cardHolderName } = request.parameters;
    if (token !== undefined && !isMoto && !cardHolderName) return failure(400, 'The cardholder name is required.');
    const parent = parents.get(request.parentPaymentJobReference ?? '');
    if (request.options.length === 0) {
      if (!parent) return failure(404, 'Payment job not found.');
      if (parent.recurrenceType !== request.recurrenceCriteria.recurrenceType) {
        return failure(400, 'The recurrence type does not match the parent.');
      }
    }
    const { currency, order, amountToCollect } = request;
    const amountMinor = parseAmount(amountToCollect, currency);
    const job: Job = {
      reference: newReference(),
      request,
      entry: { reference: order.orderNumber, operation: 'CHARGE', amountMinor, currency, outcome: 'PENDING' },
      payment: { reference: newReference(), status: '', steps: [], attributes: {}, captures: [], refunds: [] },
    };
    jobs.set(job.reference, job);
    books.push(job.entry);
    decide(job, parent ?? { status: isMoto && token !== undefined ? 'Paid' : 'Pending' });
    return { status: 201, body: show(job) };
  }

  function act(job: Job, action: string, body: unknown): StandInReply {
    const { payment, entry } = job;
    const minor = (amount: string) => parseAmount(amount, entry.currency);
    const book = (operation: BookEntry['operation'], amountMinor: number, reference = '') =>
      books.push({ reference, operation, amountMinor, currency: entry.currency, outcome: 'PAID' });

    if (action === 'PATCH cancel') {
      if (payment.status !== 'Reserved') return failure(400, 'Payment job can not be cancelled.');
      setStatus(job, 'Cancelled');
      book('VOID', entry.amountMinor);
      return { status: 200, body: { data: payment } };
    }
    if (action === 'POST captures') {
      const { amountToCapture } = z.object({ amountToCapture: decimal }).parse(body);
      if (payment.status !== 'Reserved' || minor(amountToCapture) > entry.amountMinor) {
        return failure(400, 'The total capture amount exceeds original authorised amount.');
      }
      const capture = { reference: newReference(), status: 'Completed', amountToCapture };
      payment.captures.push(capture);
      payment.paidAmount = amountToCapture;
      setStatus(job, 'Paid');
      book('CAPTURE', minor(amountToCapture));
      return { status: 200, body: { data: capture } };
    }
    if (action !== 'POST refunds') return failure(404, 'Not found.');
    const fields = z.object({ amountToRefund: decimal, refundNumber: z.string().optional() }).parse(body);
    const [capture] = payment.captures;
    const refunded = [...payment.refunds, fields].reduce((sum, refund) => sum + minor(refund.amountToRefund), 0);
    if (payment.status !== 'Paid' || refunded > (capture ? minor(capture.amountToCapture) : entry.amountMinor)) {
      return failure(400, 'The total refund amount exceeds original paid amount.');
    }
    const refund = { reference: newReference(), status: 'Completed', ...fields };
    payment.refunds.push(refund);
    book('REFUND', minor(fields.amountToRefund), fields.refundNumber);
    return { status: 201, body: { data: refund } };
  }

  const unauthorised = failure(401, 'Invalid token.');

  function handle({ method, path, headers, body }: StandInRequest): StandInReply {
    if (headers.configurationid !== CONFIGURATION_ID) return failure(404, 'Configuration not found.');
    const hash = createHash('sha512').update(API_KEY).update(body).digest('hex');
    if (headers.hash?.toLowerCase() !== hash || badHashes >= MAX_BAD_HASHES) {
      badHashes += 1;
      return unauthorised;
    }
    if (path === '/api/gateway/supported-payment-methods') return { status: 200, body: { data: [] } };
    if (method === 'POST' && path === '/api/gateway/payment-jobs') return createJob(parseJson(body));
    const [, jobReference = '', paymentReference, action] =
      /^\/api\/gateway\/payment-jobs\/(\d+)(?:\/payments\/(\d+)\/(\w+))?$/.exec(path) ?? [];
    const job = jobs.get(jobReference);
    if (job && method === 'GET' && action === undefined) return { status: 200, body: show(job) };
    if (job && paymentReference === job.payment.reference) return act(job, `${method} ${action}`, parseJson(body));
    return failure(404, 'Payment job not found.');
  }

  const jobOf = (reference: string) => [...jobs.values()].find(({ entry }) => entry.reference === reference)!;
  const server = await startStandInServer({ handle, unauthorised, movesMoney: ({ method }) => method !== 'GET' });
  return {
    ...server,
    settings: {
      type: 'cashflows',
      baseUrl: server.url,
      configurationId: CONFIGURATION_ID,
      apiKey: API_KEY,
      manualCapture,
    },
    wrongCredentials: { apiKey: 'not-the-cashflows-key' },
    currency: 'GBP',
    gatewayOptions: { recurrenceCriteria: CASHFLOWS_CRITERIA },
    instruments: {
      paid: addParent('Paid'),
      soft: decliningParent('51', 'D102'),
      hard: decliningParent('43', 'D101'),
      pending: addParent('Pending'),
    },
    books: () => books,
    settle(reference, outcome) {
      const details = outcome === 'PAID' ? {} : { IssuerResponseCode: '05', AcquirerResponseCode: 'D101' };
      decide(jobOf(reference), { status: outcome === 'PAID' ? 'Paid' : 'Failed', details });
    },
    webhookBody(reference) {
      const job = jobOf(reference);
      return JSON.stringify({ paymentJobReference: job.reference, paymentReference: job.payment.reference });
    },
    decliningParent,
    refundOutside(reference, amountMinor) {
      this.inPortal(reference, 'refunds', formatAmount(amountMinor, 'GBP'));
      return incomingCallback(this.webhookBody(reference));
    },
    inPortal(reference, action, amount) {
      if (action === 'cancel') setStatus(jobOf(reference), 'Cancelled');
      else act(jobOf(reference), `POST ${action}`, { amountToCapture: amount, amountToRefund: amount });
    },
  };
}
