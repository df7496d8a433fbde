import { z } from 'zod';
import type { Instrument } from '../../schedule/terms.js';
import type { OperationType } from '../../schedule/vocabulary.js';
import type { GatewayTrace, Unknown, Verdict } from '../gateway.js';
import { bodyOf, type JsonReply, lenient, replyText, webAddress } from '../replies.js';
import { unknown } from '../results.js';
import { declineOf, problemSchema } from './problems.js';

/** A payment order's UUID, alone or as its path. Only the UUID is kept, so no reply or callback can steer a call. */
export const orderIdSchema = z
  .string()
  .transform((id) => id.replace(/^\/psp\/paymentorders\//i, '').toLowerCase())
  .pipe(z.guid());

const transactionSchema = z.object({ id: z.string(), payeeReference: replyText });

const orderSchema = z.object({
  id: orderIdSchema,
  operation: replyText,
  status: z.string(),
  remainingCaptureAmount: lenient(z.number()),
  paid: lenient(
    z.object({
      transactionType: replyText,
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
  const redirectUrl = parsed?.operations.find(({ rel }) => rel === 'redirect-checkout')?.href;
  return parsed && { ...parsed.paymentOrder, redirectUrl };
}

export function chargeResult(order: Order, payerReference: string | undefined): Verdict | Unknown {
  return { code: order.status, ...chargeOutcome(order, payerReference), gatewayId: order.id };
}

function chargeOutcome(order: Order, payerReference: string | undefined): Verdict | Unknown {
  const { status, paid, failed, redirectUrl: url } = order;
  const isSetUp = order.operation === 'Purchase';
  if (status === 'Initialized') return { outcome: 'PENDING', redirect: isSetUp && url ? { url } : undefined };
  if (status === 'Aborted') return { outcome: 'SOFT_DECLINE' };
  if (status === 'Failed') return (failed?.problem && declineOf(failed.problem)) ?? { outcome: 'SOFT_DECLINE' };
  if (status !== 'Paid')
    return unknown('The payment was undone outside Episodic, or its status is not understood.', status);

  // "Paid" is also the status of a payment that is only authorised.
  const isSale = paid?.transactionType === 'Sale';
  if (!isSale && paid?.transactionType !== 'Authorization' && !order.remainingCaptureAmount) {
    return unknown('Swedbank Pay did not say whether the payment is captured.', status);
  }
  const outcome = isSale ? 'PAID' : 'AUTHORISED';
  if (!isSetUp) return { outcome };
  const instrument = instrumentOf(order, payerReference);
  return instrument ? { outcome, instrument } : unknown('The first payment succeeded, but it has no token.', status);
}

function instrumentOf({ paid }: Order, payerReference: string | undefined): Instrument | undefined {
  const made = paid?.tokens?.find(({ type }) => type === 'RECURRENCE' || type === 'UNSCHEDULED');
  return made && { token: made.token, type: made.type, ...(payerReference !== undefined && { payerReference }) };
}

/** Finds a capture, cancellation or reversal on its payment order. */
export function findFollowUp(
  order: Order,
  operation: OperationType,
  payeeReference: string,
): Verdict | Unknown | { outcome: 'NOT_FOUND' } {
  const data = { paymentOrderId: order.id };
  const transactions = order.financialTransactions?.financialTransactionsList;
  const ours = transactions?.find((transaction) => transaction.payeeReference === payeeReference);
  if (ours) return { outcome: 'PAID', gatewayId: ours.id.slice(ours.id.lastIndexOf('/') + 1), data };
  if (operation === 'VOID' && order.status === 'Cancelled') return { outcome: 'PAID', code: order.status, data };
  if (transactions?.every((transaction) => transaction.payeeReference !== undefined)) return { outcome: 'NOT_FOUND' };
  return unknown('The payment order does not show whether this operation reached it.', order.status);
}

export function orderIdOf(trace: GatewayTrace | undefined): string | undefined {
  return orderIdSchema.safeParse(trace?.data?.paymentOrderId ?? trace?.gatewayId).data;
}

/** Accepted, but not yet among the payment order's transactions. */
export function accepted(paymentOrderId: string): Verdict {
  return { outcome: 'PENDING', data: { paymentOrderId, accepted: 'true' } };
}
