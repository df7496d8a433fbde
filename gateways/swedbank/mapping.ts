import { z } from 'zod';
import { HOUR_MS, type Instant } from '../../schedule/civil-date.js';
import type { Instrument, MinorUnits } from '../../schedule/terms.js';
import { cardDetails } from '../card-details.js';
import type { GatewayRequest, GatewayTrace, NotFound, ReportedRefund, Unknown, Verdict } from '../gateway.js';
import { bodyOf, type JsonReply, lenient, replyText, webAddress } from '../replies.js';
import { unknown } from '../results.js';
import { declineOf, messageOf, problemSchema } from './problems.js';

/** A payment order's UUID, alone or as its path. Only the UUID is kept, so no reply or callback can steer a call. */
export const orderIdSchema = z
  .string()
  .transform((id) => id.replace(/^\/psp\/paymentorders\//i, '').toLowerCase())
  .pipe(z.guid());

const minorUnits = lenient(z.int().min(0));

const transactionSchema = z.object({
  id: z.string().transform((path) => path.slice(path.lastIndexOf('/') + 1)),
  type: replyText,
  amount: minorUnits,
  payeeReference: replyText,
});

const orderSchema = z.object({
  id: orderIdSchema,
  operation: replyText,
  status: z.string(),
  amount: minorUnits,
  currency: replyText,
  remainingCaptureAmount: minorUnits,
  remainingReversalAmount: minorUnits,
  payeeInfo: lenient(z.object({ payeeReference: replyText })),
  metadata: lenient(z.object({ reference: replyText })),
  paid: lenient(
    z.object({
      transactionType: replyText,
      amount: minorUnits,
      details: lenient(z.object({ cardBrand: replyText, maskedPan: replyText, expiryDate: replyText })),
      tokens: lenient(z.array(z.object({ type: z.string().toUpperCase(), token: z.string() }))),
    }),
  ),
  failed: lenient(z.object({ problem: lenient(problemSchema) })),
  financialTransactions: lenient(z.object({ financialTransactionsList: lenient(z.array(transactionSchema)) })),
});

const replySchema = z.object({
  paymentOrder: orderSchema,
  operations: z.array(z.object({ rel: replyText, href: lenient(webAddress) })).catch([]),
});

export type Order = z.infer<typeof orderSchema> & { redirectUrl?: string };

export function readOrder(reply: JsonReply): Order | undefined {
  const parsed = bodyOf(reply, replySchema);
  const redirectUrl = parsed?.operations.find(
    ({ rel }) => rel === 'redirect-checkout' || rel === 'redirect-verification',
  )?.href;
  return parsed && { ...parsed.paymentOrder, redirectUrl };
}

/** Whether nothing on an order shows it to be another payment's. Twelve-digit references can collide. */
export function mayBelongTo(order: Order, { reference, currency }: GatewayRequest, payeeReference: string): boolean {
  return (
    (order.payeeInfo?.payeeReference ?? payeeReference) === payeeReference &&
    (order.metadata?.reference ?? reference) === reference &&
    (order.currency ?? currency) === currency
  );
}

export function chargeResult(order: Order, payerReference: string | undefined): Verdict | Unknown {
  return { code: order.status, ...chargeOutcome(order, payerReference), gatewayId: order.id };
}

function chargeOutcome(order: Order, payerReference: string | undefined): Verdict | Unknown {
  const { status, paid, failed, redirectUrl: url } = order;
  const isSetUp = order.operation === 'Purchase' || order.operation === 'Verify';
  if (status === 'Initialized') {
    if (!isSetUp) return { outcome: 'PENDING', settlesWithinMs: HOUR_MS };
    return { outcome: 'PENDING', redirect: url ? { url } : undefined, submitted: false };
  }
  if (status === 'Failed') return (failed?.problem && declineOf(failed.problem)) ?? { outcome: 'SOFT_DECLINE' };
  const taken = takenOf(order);
  if (!taken && (status === 'Aborted' || status === 'Cancelled')) return { outcome: 'HARD_DECLINE', cancelled: true };
  if (!taken && status !== 'Paid') return unknown('Swedbank Pay reported a status that is not understood.', status);

  // "Paid" is also the status of a payment that is only authorised.
  if (!taken && paid?.transactionType !== 'Authorization' && !order.remainingCaptureAmount) {
    return unknown('Swedbank Pay did not say whether the payment is captured.', status);
  }
  const { cardBrand: brand, maskedPan: maskedNumber, expiryDate: expiry } = paid?.details ?? {};
  const card = cardDetails({ brand, maskedNumber, expiry });
  const verdict: Verdict = taken
    ? { outcome: 'PAID', ...taken, card, refunds: transactionsOf(order, 'Reversal') }
    : { outcome: 'AUTHORISED', amountMinor: paid?.amount, card };
  if (!isSetUp) return verdict;
  const instrument = instrumentOf(order, payerReference);
  // An order that has moved on from "Paid" no longer shows its token.
  if (instrument || status !== 'Paid') return { ...verdict, instrument };
  return unknown('The first payment succeeded, but it has no token.', status);
}

function transactionsOf({ financialTransactions }: Order, wanted: string): ReportedRefund[] {
  return (financialTransactions?.financialTransactionsList ?? []).flatMap(({ id, type, amount, payeeReference }) =>
    type === wanted && amount !== undefined ? [{ id, amountMinor: amount, reference: payeeReference }] : [],
  );
}

/** Defined once the order needs no capture from here, whoever made one, with the amount if the order shows it. */
function takenOf(order: Order): { amountMinor?: MinorUnits } | undefined {
  const { status, paid, remainingCaptureAmount, remainingReversalAmount = 0 } = order;
  const capturedMinor = transactionsOf(order, 'Capture').reduce((sum, { amountMinor }) => sum + amountMinor, 0);
  if (capturedMinor > 0) return { amountMinor: capturedMinor };
  if (status !== 'Paid' && status !== 'Reversed') return undefined;
  if (order.operation === 'Verify' || paid?.transactionType === 'Sale') return { amountMinor: paid?.amount };
  return status === 'Reversed' || remainingCaptureAmount === 0 || remainingReversalAmount > 0 ? {} : undefined;
}

function instrumentOf({ paid }: Order, payerReference: string | undefined): Instrument | undefined {
  const made = paid?.tokens?.find(({ type }) => type === 'RECURRENCE' || type === 'UNSCHEDULED');
  return made && { token: made.token, type: made.type, ...(payerReference !== undefined && { payerReference }) };
}

/** Finds a capture, cancellation or reversal on its payment order. A capture made in the portal does for ours. */
export function findFollowUp(
  order: Order,
  { operation, original }: GatewayRequest,
  payeeReference: string,
): Verdict | Unknown | NotFound {
  const data = { paymentOrderId: order.id };
  const transactions = order.financialTransactions?.financialTransactionsList;
  const ours = transactions?.find((transaction) => transaction.payeeReference === payeeReference);
  if (ours) return { outcome: 'PAID', gatewayId: ours.id, data, amountMinor: ours.amount };
  if (operation === 'VOID' && order.status === 'Cancelled') return { outcome: 'PAID', code: order.status, data };
  const taken = operation === 'CAPTURE' && takenOf(order);
  if (taken) return { outcome: 'PAID', code: order.status, data, ...taken };
  if (transactions?.every((transaction) => transaction.payeeReference !== undefined)) {
    return { outcome: 'NOT_FOUND', evidence: original?.reference };
  }
  return unknown('The payment order does not show whether this operation reached it.', order.status);
}

const failedAttemptList = z.object({
  postpurchaseFailedAttemptList: z.array(
    z.object({ created: replyText, type: replyText, problem: lenient(problemSchema) }),
  ),
});
/** The API writes the first, and its documentation the second. */
const failedAttemptsSchema = z.union([
  z.object({ postpurchaseFailedAttempts: failedAttemptList }).transform((reply) => reply.postpurchaseFailedAttempts),
  z.object({ postPurchaseFailedAttempts: failedAttemptList }).transform((reply) => reply.postPurchaseFailedAttempts),
]);

/** A failed attempt carries no reference. It is ours if it is of our kind, and no older than our call. */
export function failureSince(reply: JsonReply, { operation }: GatewayRequest, sentAt: Instant): Verdict | undefined {
  const kind = operation === 'REFUND' ? 'Reversal' : operation === 'CAPTURE' ? 'Capture' : 'Cancellation';
  const attempts = bodyOf(reply, failedAttemptsSchema)?.postpurchaseFailedAttemptList;
  const ours = attempts?.find(({ type, created = '' }) => type === kind && Date.parse(created) >= sentAt);
  return (
    ours && { outcome: 'HARD_DECLINE', code: ours.problem?.type, message: ours.problem && messageOf(ours.problem) }
  );
}

export function orderIdOf(trace: GatewayTrace | undefined): string | undefined {
  return orderIdSchema.safeParse(trace?.data?.paymentOrderId ?? trace?.gatewayId).data;
}

/** Accepted, but not yet among the payment order's transactions. */
export function accepted(paymentOrderId: string, sentAt?: Instant): Verdict {
  const data = { paymentOrderId, accepted: 'true' };
  return { outcome: 'PENDING', data: sentAt === undefined ? data : { ...data, sentAt: String(sentAt) } };
}
