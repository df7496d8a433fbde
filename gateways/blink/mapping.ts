import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import { classifyDecline } from '../card-scheme.js';
import type { GatewayRequest, LookupResult, SendResult, Unknown, Verdict } from '../gateway.js';
import { bodyOf, type JsonReply, lenient, replyText, succeeded, webAddress } from '../replies.js';
import { notSent, notUnderstood, unknown } from '../results.js';
import { transactionIdSchema } from './check.js';

/** `Failed_3DS` and ` failed 3ds` are one status. */
const statusSchema = z.string().transform((status) =>
  status
    .toLowerCase()
    .replace(/[\s_-]+/g, ' ')
    .trim(),
);

const transactionSchema = z.object({
  status: statusSchema,
  amount: replyText,
  currency: lenient(z.string().toUpperCase()),
  message: replyText,
  transaction_unique: replyText,
  reference: replyText,
  merchant_data: lenient(
    z.preprocess(
      (value) => (typeof value === 'string' ? parseJson(value) : value),
      z.object({ initialReference: replyText, cardCheck: lenient(z.boolean()) }),
    ),
  ),
});

/** Newer replies have `status` and older ones `success`. */
const actionSchema = z.object({
  status: lenient(statusSchema),
  success: lenient(z.union([z.boolean(), z.stringbool(), z.literal([0, 1]).transform(Boolean)])),
  transaction_id: lenient(transactionIdSchema),
  message: replyText,
  error: replyText,
});

export type Transaction = z.infer<typeof transactionSchema> & { id: string };

const PAID = new Set(['captured', 'tendered', 'success', 'successful', 'accept', 'accepted', 'paid', 'settled']);
const UNDECIDED = new Set(['pending', 'pending submission', 'received']);
const DECLINED = new Set(['declined', 'failed', 'failed 3ds']);
const CANCELLED = new Set(['cancelled', 'canceled', 'voided']);
/** A delayed capture that is still waiting. */
const HELD = 'approved';

const DONE_BY_ACTION = {
  captures: PAID,
  cancels: new Set([...CANCELLED, 'success']),
  refunds: new Set([...PAID, 'refunded']),
};

export type FollowUpAction = keyof typeof DONE_BY_ACTION;

/** Blink publishes no decline codes, so the wording is all there is. It only ever sorts a decline. */
const HARD_WORDING =
  /stolen|\blost\b|pick.?up|retain|keep card|expired card|card.{0,9}expired|invalid card|closed|revo[ck]/i;
const DECLINE_WORDING = /declin|insufficient funds|do not honou?r/i;

export function readTransaction(reply: JsonReply, id: string): Transaction | undefined {
  const parsed = bodyOf(reply, z.object({ data: transactionSchema }));
  return parsed && { ...parsed.data, id };
}

interface Charge {
  held: boolean;
  isCardCheck: boolean;
  /** Whether the transaction is the one that later episodes rerun. */
  storesCard: boolean;
}

function chargeOf({ capture, amountMinor, instrument }: GatewayRequest): Charge {
  const isCardCheck = amountMinor === 0;
  return { held: capture === 'MANUAL', isCardCheck, storesCard: instrument?.type === 'PAYMENT_TOKEN' };
}

function declineOf(code: string, message: string | undefined): Verdict {
  return { ...classifyDecline({ hard: HARD_WORDING.test(message ?? '') }), code, message };
}

export function statusResult(
  transaction: Pick<Transaction, 'id' | 'status' | 'message'>,
  charge: Charge,
): Verdict | Unknown {
  const { id, status: code, message } = transaction;
  const trace = { gatewayId: id, code };
  const accepted = { ...trace, instrument: charge.storesCard ? { token: id } : undefined };
  if (PAID.has(code) || (charge.isCardCheck && (code === 'verified' || code === HELD))) {
    return { outcome: 'PAID', ...accepted };
  }
  if (code === HELD && charge.held) return { outcome: 'AUTHORISED', ...accepted };
  if (code === HELD || UNDECIDED.has(code)) return { outcome: 'PENDING', ...trace };
  if (DECLINED.has(code)) return { ...declineOf(code, message), ...trace };
  return { ...unknown('The payment was undone outside Episodic, or its status is not understood.'), ...trace };
}

export function chargeResult(transaction: Transaction, request: GatewayRequest): Verdict | Unknown {
  return statusResult(transaction, chargeOf(request));
}

/** The reply to a rerun, in either shape, or a card payment's failure. */
export function chargeReplyResult(reply: JsonReply, request: GatewayRequest): SendResult {
  const action = reply.status < 500 && reply.status !== 408 ? actionSchema.safeParse(reply.body).data : undefined;
  if (!action) return notUnderstood(reply);
  const { status, success, transaction_id: id } = action;
  const message = action.message ?? action.error;

  if (status !== undefined && DECLINED.has(status)) return { ...declineOf(status, message), gatewayId: id };
  if (succeeded(reply) && success !== false && id !== undefined && (status !== undefined || success)) {
    const implied = request.capture === 'MANUAL' ? HELD : 'success';
    return statusResult({ id, status: status ?? implied, message }, chargeOf(request));
  }
  if (success !== true && status === undefined && message !== undefined) {
    if (success === false && DECLINE_WORDING.test(message)) return { ...declineOf('declined', message), gatewayId: id };
    const unprocessed = id === undefined && (reply.status === 404 || reply.status === 422);
    if (unprocessed) return notSent('INVALID', message, `HTTP_${reply.status}`);
  }
  return { ...notUnderstood(reply), ...(message !== undefined && { message }), gatewayId: id };
}

/** The reply to a capture, a cancellation or a refund. */
export function followUpReplyResult(reply: JsonReply, name: FollowUpAction, transactionId: string): SendResult {
  const action = reply.status < 500 && reply.status !== 408 ? actionSchema.safeParse(reply.body).data : undefined;
  if (!action) return notUnderstood(reply);
  const { status, success } = action;
  const message = action.message ?? action.error;
  // A capture or cancellation repeats the payment's id, which must go on naming the charge alone.
  const ownId = action.transaction_id === transactionId ? undefined : action.transaction_id;
  const trace = { gatewayId: ownId, data: { transactionId }, code: status, message };

  if (status !== undefined && DECLINED.has(status)) return { outcome: 'HARD_DECLINE', ...trace };
  if (success === false && status === undefined && message !== undefined) {
    return { outcome: 'HARD_DECLINE', ...trace, code: `HTTP_${reply.status}` };
  }
  const done = status === undefined ? success === true : DONE_BY_ACTION[name].has(status);
  if (succeeded(reply) && success !== false && done) return { outcome: 'PAID', ...trace };
  return { ...notUnderstood(reply), gatewayId: ownId };
}

/** What the payment's own status proves about a capture, void or refund of it. */
export function findFollowUp({ id, status }: Transaction, { operation }: GatewayRequest, whole: boolean): LookupResult {
  const cancelled = CANCELLED.has(status) && (operation === 'VOID' || whole);
  const done = operation === 'CAPTURE' ? PAID.has(status) : cancelled;
  if (done) return { outcome: 'PAID', code: status, data: { transactionId: id } };
  if (status === HELD && operation !== 'REFUND') return { outcome: 'NOT_FOUND' };
  return unknown('Blink does not show whether this was done. Look for it in the portal.', status);
}

/** A refund's own transaction. */
export function refundResult({ id, status: code, message }: Transaction): Verdict | Unknown {
  if (DONE_BY_ACTION.refunds.has(code)) return { outcome: 'PAID', gatewayId: id, code };
  if (DECLINED.has(code)) return { outcome: 'HARD_DECLINE', gatewayId: id, code, message };
  return unknown('Blink reported a status that is not understood.', code);
}

const cardPaymentSchema = z.object({ acsform: replyText, url: lenient(webAddress) });

/** A card payment answers with a 3-D Secure form or, when there is no challenge, the customer's return address. */
export function readCardPayment(reply: JsonReply): Verdict | undefined {
  const { acsform, url } = cardPaymentSchema.safeParse(reply.body).data ?? {};
  if (succeeded(reply) && acsform !== undefined) {
    // Blink's form does not submit itself.
    const html = `<div>${acsform}<script>document.currentScript.parentNode.querySelector('form').submit()</script></div>`;
    return { outcome: 'PENDING', redirect: { html } };
  }
  if (url === undefined || reply.status >= 500) return undefined;
  const transactionId = transactionIdSchema.safeParse(new URL(url).searchParams.get('transaction_id')).data;
  return { outcome: 'PENDING', gatewayId: transactionId, redirect: { url } };
}
