import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import { HOUR_MS } from '../../schedule/civil-date.js';
import { cardDetails } from '../card-details.js';
import { classifyDecline } from '../card-scheme.js';
import type {
  GatewayRequest,
  LookupResult,
  NotSent,
  ReportedRefund,
  SendResult,
  Unknown,
  Verdict,
} from '../gateway.js';
import { bodyOf, type JsonReply, lenient, minorUnitsOf, replyText, webAddress } from '../replies.js';
import { notSent, notUnderstood, unknown } from '../results.js';
import { JOB_REFERENCE } from './check.js';

export const referenceSchema = z.union([z.string(), z.int().transform(String)]).pipe(z.string().regex(JOB_REFERENCE));

const errorReportSchema = z.object({ errors: z.array(z.object({ code: replyText, message: replyText })) });

const acquiringDetailsSchema = z
  .string()
  .transform(parseJson)
  .pipe(
    z.object({
      IssuerResponseCode: replyText,
      AcquirerResponseCode: replyText,
      Message: replyText,
      TruncatedCardNumber: replyText,
    }),
  );

/** A capture or a refund. */
const transferSchema = z.object({
  reference: referenceSchema,
  status: z.string(),
  refundNumber: replyText,
  amountToCapture: replyText,
  amountToRefund: replyText,
  lastErrorReport: lenient(errorReportSchema),
});

const paymentSchema = z.object({
  reference: referenceSchema,
  status: z.string(),
  paidAmount: replyText,
  steps: lenient(z.array(z.object({ status: replyText }))),
  attributes: lenient(z.object({ cashFlowsAcquiringDetails: lenient(acquiringDetailsSchema) })),
  lastErrorReport: lenient(errorReportSchema),
  captures: lenient(z.array(transferSchema)),
  refunds: lenient(z.array(transferSchema)),
});

const jobSchema = z.object({
  data: z.object({
    reference: referenceSchema,
    paymentStatus: z.string(),
    currency: replyText,
    amountToCollect: replyText,
    order: lenient(z.object({ orderNumber: replyText })),
    parentPaymentJobReference: replyText,
    flags: lenient(z.object({ recurringParent: lenient(z.boolean()) })),
    payments: z.array(paymentSchema).default([]),
  }),
  links: lenient(z.object({ action: lenient(z.object({ url: webAddress })) })),
});

type Transfer = z.infer<typeof transferSchema>;
type Payment = z.infer<typeof paymentSchema>;
export type Job = z.infer<typeof jobSchema>['data'] & { actionUrl?: string };

/** The address of one payment. Stored as the `data` of every verdict, so any of them can be followed up. */
export type PaymentAddress = Record<'jobReference' | 'paymentReference', string>;

const ACCEPTED = new Set(['Paid', 'Reserved', 'Verified']);
const UNDECIDED = new Set(['Pending', 'Commissioned']);
const REFUSED = new Set(['Failed', 'Rejected', 'Declined', 'Blocked', 'Expired', 'Cancelled']);

/**
 * A letter, a digit to ignore and two digits: blocked; retain the card, deny list, authentication needed, fraud; and
 * every fault that validation finds, which no retry can mend.
 */
const HARD_ACQUIRER_CODE = /^([BV]\d{3}|D\d(03|05|49|90|91))$/;
/** The faults that are not the card's: its dates, number, issue number, security code or type. */
const INVALID_ACQUIRER_CODE = /^V\d(?!0[2-6]|19|29|3[0-29])\d\d$/;
/** A system fault or a suspected duplicate, which says nothing of whether the issuer approved. */
const DOUBTFUL_ACQUIRER_CODE = /^(S\d{3}|V\d(33|54))$/;

/**
 * Errors that may follow an attempt on the card. Only the wording of Cashflows' errors is confirmed, not their codes.
 * A charge's error that matches neither suspends the schedule, so nothing is sent again without a person.
 */
const DOUBTFUL_ERROR = /communicat|not unique|time.?out|timed out|invalid status/i;
const DECLINE_ERROR = /payment has been refused/i;

export function readJob(reply: JsonReply): Job | undefined {
  const parsed = bodyOf(reply, jobSchema);
  return parsed && { ...parsed.data, actionUrl: parsed.links?.action?.url };
}

function wasAccepted({ status, steps = [] }: Payment): boolean {
  return ACCEPTED.has(status) || steps.some((step) => ACCEPTED.has(step.status ?? ''));
}

/** A hosted page adds a payment to the job for each try. At most one succeeds. */
export function decisivePayment({ payments }: Job): Payment | undefined {
  return payments.find(wasAccepted) ?? payments.find(({ status }) => !REFUSED.has(status)) ?? payments.at(-1);
}

export function jobResult(job: Job): Verdict | Unknown {
  const payment = decisivePayment(job);
  const data = payment && { jobReference: job.reference, paymentReference: payment.reference };
  return { ...jobOutcome(job, payment), gatewayId: job.reference, data };
}

function jobOutcome(job: Job, payment: Payment | undefined): Verdict | Unknown {
  const isParent = job.flags?.recurringParent === true && job.parentPaymentJobReference === undefined;
  // While a parent job is open the customer can try another card. Nobody can add a payment to a child job.
  const followsPayment = UNDECIDED.has(job.paymentStatus) && payment && (!isParent || ACCEPTED.has(payment.status));
  const isUndone = payment?.status === 'Cancelled' && wasAccepted(payment);
  const status = payment && (followsPayment || isUndone) ? payment.status : job.paymentStatus;

  if (UNDECIDED.has(status)) {
    const redirect = isParent && job.actionUrl !== undefined ? { url: job.actionUrl } : undefined;
    return {
      outcome: 'PENDING',
      code: status,
      ...(isParent ? { redirect, submitted: false } : { settlesWithinMs: HOUR_MS }),
    };
  }
  // A page that nobody used still holds the payment that was opened with it.
  if (REFUSED.has(status)) return declineOf(status, isParent && payment?.status === 'Pending' ? undefined : payment);
  const isCardCheck = minorUnitsOf(job.amountToCollect, job.currency) === 0;
  if (!ACCEPTED.has(status) || (status === 'Verified' && !isCardCheck)) {
    return unknown('Cashflows reported a status that is not understood.', status);
  }
  const captures = payment?.captures ?? [];
  const isCaptured = captures.some((capture) => capture.status === 'Completed');
  const onlyHeld = !isCardCheck && !isCaptured && (status === 'Reserved' || captures.length > 0);
  const accepted = {
    code: status,
    instrument: isParent ? { token: job.reference } : undefined,
    card: cardDetails({ maskedNumber: payment?.attributes?.cashFlowsAcquiringDetails?.TruncatedCardNumber }),
  };
  if (onlyHeld) return { outcome: 'AUTHORISED', ...accepted };
  const capturedMinor = completed(captures, job).reduce((sum, { amountMinor }) => sum + amountMinor, 0);
  const amountMinor = capturedMinor || minorUnitsOf(payment?.paidAmount, job.currency) || undefined;
  return { outcome: 'PAID', ...accepted, amountMinor, refunds: payment?.refunds && completed(payment.refunds, job) };
}

function completed(transfers: Transfer[], { currency }: Job): ReportedRefund[] {
  return transfers.flatMap(({ reference: id, status, amountToCapture, amountToRefund, refundNumber: reference }) => {
    const amountMinor = minorUnitsOf(amountToCapture ?? amountToRefund, currency);
    return status === 'Completed' && amountMinor !== undefined ? [{ id, amountMinor, reference }] : [];
  });
}

function declineOf(status: string, payment: Payment | undefined): Verdict | Unknown {
  if ((payment?.status ?? status) === 'Cancelled')
    return { outcome: 'HARD_DECLINE', code: 'Cancelled', cancelled: true };
  if (payment && wasAccepted(payment)) return unknown('The payment was accepted and later undone.', status);
  if (payment && !REFUSED.has(payment.status)) return unknown('The job has ended, but not its payment.', status);

  const details = payment?.attributes?.cashFlowsAcquiringDetails;
  const [error] = payment?.lastErrorReport?.errors ?? [];
  const acquirerCode = details?.AcquirerResponseCode ?? '';
  const code = [details?.IssuerResponseCode, acquirerCode].filter(Boolean).join('/') || (error?.code ?? status);
  const message = details?.Message ?? error?.message;
  if (DOUBTFUL_ACQUIRER_CODE.test(acquirerCode)) return unknown(message ?? 'The acquirer gave no verdict.', code);
  const hard = status === 'Blocked' || HARD_ACQUIRER_CODE.test(acquirerCode);
  return { ...classifyDecline({ responseCode: details?.IssuerResponseCode, hard }), code, message };
}

/** A new job that the acquirer turned down for a fault in the request, which a new card would not mend. */
export function invalidJob(job: Job): NotSent | undefined {
  const { outcome, code, message = 'The acquirer turned the request down.' } = jobResult(job);
  const acquirerCode = decisivePayment(job)?.attributes?.cashFlowsAcquiringDetails?.AcquirerResponseCode ?? '';
  if (outcome !== 'HARD_DECLINE' || !INVALID_ACQUIRER_CODE.test(acquirerCode)) return undefined;
  return { ...notSent('INVALID', message, code), referenceSpent: true };
}

/** The outcome of a capture that was not needed, if somebody has captured the payment already. */
export function capturedAlready(job: Job): Verdict | undefined {
  const result = jobResult(job);
  if (result.outcome !== 'PAID') return undefined;
  return { outcome: 'PAID', code: result.code, amountMinor: result.amountMinor, data: result.data };
}

/** Anything but success. A capture, void or refund that Cashflows turns down is refused; a charge is invalid. */
export function errorResult(reply: JsonReply, { operation }: GatewayRequest): SendResult {
  const [error] = z.object({ errorReport: errorReportSchema }).safeParse(reply.body).data?.errorReport.errors ?? [];
  const isRefusal = error ? [400, 403, 404].includes(reply.status) : reply.status === 403 && operation !== 'CHARGE';
  if (!isRefusal) return notUnderstood(reply);
  const { code = `HTTP_${reply.status}`, message = 'Cashflows turned the request down.' } = error ?? {};
  if (DOUBTFUL_ERROR.test(message)) return unknown(message, code);
  if (operation !== 'CHARGE') return { outcome: 'HARD_DECLINE', code, message };
  return DECLINE_ERROR.test(message) ? { outcome: 'SOFT_DECLINE', code, message } : notSent('INVALID', message, code);
}

function transferResult(transfer: Transfer, data: PaymentAddress, currency: string): Verdict | Unknown {
  const { reference, status, lastErrorReport } = transfer;
  const amountMinor = minorUnitsOf(transfer.amountToCapture ?? transfer.amountToRefund, currency);
  const trace = { gatewayId: reference, data, code: status };
  if (status === 'Completed') return { outcome: 'PAID', ...trace, amountMinor };
  if (status === 'Pending') return { outcome: 'PENDING', ...trace };
  if (status === 'Failed') return { outcome: 'HARD_DECLINE', message: lastErrorReport?.errors[0]?.message, ...trace };
  return { ...unknown('Cashflows reported a status that is not understood.'), ...trace };
}

/** The reply to a capture, void or refund that succeeded as a call. */
export function followUpResult(
  reply: JsonReply,
  { operation, currency }: GatewayRequest,
  data: PaymentAddress,
): SendResult {
  const transfer = z.object({ data: transferSchema }).safeParse(reply.body).data?.data;
  if (!transfer) return notUnderstood(reply);
  if (operation !== 'VOID') return transferResult(transfer, data, currency);
  return transfer.status === 'Cancelled' ? { outcome: 'PAID', code: transfer.status, data } : notUnderstood(reply);
}

/** Finds a capture, void or refund on the job that it acts on. */
export function findFollowUp(job: Job, request: GatewayRequest, knownId?: string): LookupResult {
  const payment = decisivePayment(job);
  if (!payment) return unknown('The payment job holds no payment.');
  const data = { jobReference: job.reference, paymentReference: payment.reference };
  const absent = { outcome: 'NOT_FOUND', evidence: request.original?.reference } as const;
  const stillHeld = payment.status === 'Reserved';
  const undecided = unknown('The payment does not show whether this operation reached it.', payment.status);

  if (request.operation === 'VOID') {
    if (payment.status === 'Cancelled') return { outcome: 'PAID', code: payment.status, data };
    return stillHeld ? absent : undecided;
  }
  if (request.operation === 'CAPTURE') {
    // A capture carries no reference of ours. Each is final, so a payment has at most one that did not fail.
    const captures = payment.captures?.filter(({ reference, status }) => reference === knownId || status !== 'Failed');
    const capture = captures?.find(
      ({ amountToCapture }) => minorUnitsOf(amountToCapture, request.currency) === request.amountMinor,
    );
    if (capture) return transferResult(capture, data, request.currency);
    return capturedAlready(job) ?? (stillHeld && captures?.length === 0 ? absent : undecided);
  }
  const refund = payment.refunds?.find(
    ({ reference, refundNumber }) => refundNumber === request.reference || reference === knownId,
  );
  if (refund) return transferResult(refund, data, request.currency);
  const allNamed = payment.refunds?.every(({ refundNumber }) => refundNumber !== undefined) ?? false;
  return allNamed && knownId === undefined ? absent : undecided;
}
