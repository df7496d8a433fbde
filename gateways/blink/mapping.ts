import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import { DAY_MS, HOUR_MS } from '../../schedule/civil-date.js';
import { classifyDecline } from '../card-scheme.js';
import type { GatewayRequest, LookupResult, SendResult, Unknown, Verdict } from '../gateway.js';
import { bodyOf, type JsonReply, lenient, minorUnitsOf, replyText, succeeded, webAddress } from '../replies.js';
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
  amount: replyText,
  message: replyText,
  error: replyText,
});

export type Transaction = z.infer<typeof transactionSchema> & { id: string };

const PAID = new Set(['captured', 'tendered', 'success', 'successful', 'accept', 'accepted', 'paid', 'settled']);
const REFUNDED = new Set(['refunded', 'fully refunded']);
const TAKEN = new Set([...PAID, ...REFUNDED, 'partially refunded']);
/** With how long each should last. A deferred payment waits for a later night's settlement. */
const UNDECIDED = new Map([
  ['pending', HOUR_MS],
  ['received', HOUR_MS],
  ['deferred', 3 * DAY_MS],
  ['pending submission', 10 * DAY_MS],
]);
/** 3-D Secure failed or could not be tried; turned down after capture. Blink documents these under HTTP 500. */
const DECLINED_WITH_500 = new Set(['finished', '3ds authentication required', 'rejected']);
const DECLINED = new Set(['declined', 'failed', 'failed 3ds', 'referred', ...DECLINED_WITH_500]);
const CANCELLED = new Set(['cancelled', 'canceled', 'voided']);
/** A delayed capture that is still waiting. Where none was asked for, Blink counts it as paid. */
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
/** Keeps an error that may have followed an attempt on the card from passing for a validation error. */
const DOUBTFUL_WORDING = /time.?out|timed out|gateway|went wrong/i;

export function readTransaction(reply: JsonReply, id: string): Transaction | undefined {
  const parsed = bodyOf(reply, z.object({ data: transactionSchema }));
  return parsed && { ...parsed.data, id };
}

interface Charge {
  /** Undefined when the request is not at hand. */
  held: boolean | undefined;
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
  transaction: Pick<Transaction, 'id' | 'status' | 'message' | 'amount' | 'currency'>,
  charge: Charge,
): Verdict | Unknown {
  const { id, status: code, message } = transaction;
  const trace = { gatewayId: id, code };
  const amountMinor = minorUnitsOf(transaction.amount, transaction.currency);
  const accepted = { ...trace, amountMinor, instrument: charge.storesCard ? { token: id } : undefined };
  if (TAKEN.has(code))
    return { outcome: 'PAID', ...accepted, refundedMinor: REFUNDED.has(code) ? amountMinor : undefined };
  if (charge.isCardCheck && (code === 'verified' || code === HELD)) return { outcome: 'PAID', ...accepted };
  if (code === HELD && charge.held !== undefined) return { outcome: charge.held ? 'AUTHORISED' : 'PAID', ...accepted };
  if (code === HELD || UNDECIDED.has(code)) {
    // A first payment can show as pending while the customer is still at 3-D Secure.
    const submitted = !charge.storesCard || code === HELD || code === 'deferred';
    return { outcome: 'PENDING', ...trace, submitted, settlesWithinMs: submitted ? UNDECIDED.get(code) : undefined };
  }
  if (DECLINED.has(code)) return { ...declineOf(code, message), ...trace };
  if (CANCELLED.has(code)) return { outcome: 'HARD_DECLINE', ...trace, cancelled: true };
  return { ...unknown('Blink reported a status that is not understood.'), ...trace };
}

export function chargeResult(transaction: Transaction, request: GatewayRequest): Verdict | Unknown {
  const { currency = request.currency } = transaction;
  if (currency === request.currency) return statusResult(transaction, chargeOf(request));
  return {
    ...unknown('Blink reported the payment in another currency.', 'amount_mismatch'),
    gatewayId: transaction.id,
  };
}

/** The reply to a rerun, in either shape, or a card payment's failure. */
export function chargeReplyResult(reply: JsonReply, request: GatewayRequest): SendResult {
  const action = actionSchema.safeParse(reply.body).data;
  const isOutage = reply.status === 408 || (reply.status >= 500 && !DECLINED_WITH_500.has(action?.status ?? ''));
  if (!action || isOutage) return notUnderstood(reply);
  const { status, success, transaction_id: id } = action;
  const message = action.message ?? action.error;
  // Blink's older example repeats the original's id. Kept, it would send a refund to the original.
  const gatewayId = id === request.instrument?.token ? undefined : id;

  if (status !== undefined && DECLINED.has(status)) return { ...declineOf(status, message), gatewayId };
  if (succeeded(reply) && success !== false && id !== undefined && (status !== undefined || success)) {
    const implied = request.capture === 'MANUAL' ? HELD : 'success';
    const transaction = { id, status: status ?? implied, message, amount: action.amount, currency: request.currency };
    return { ...statusResult(transaction, chargeOf(request)), gatewayId };
  }
  if (success !== true && status === undefined && message !== undefined) {
    if (success === false && DECLINE_WORDING.test(message)) return { ...declineOf('declined', message), gatewayId };
    const unprocessed = id === undefined && [400, 404, 422].includes(reply.status) && !DOUBTFUL_WORDING.test(message);
    if (unprocessed) return notSent('INVALID', message, `HTTP_${reply.status}`);
  }
  return { ...notUnderstood(reply), ...(message !== undefined && { message }), gatewayId };
}

/** The reply to a capture, a cancellation or a refund. */
export function followUpReplyResult(reply: JsonReply, name: FollowUpAction, transactionId: string): SendResult {
  if (reply.status === 401 || reply.status === 403) {
    return {
      outcome: 'HARD_DECLINE',
      code: `HTTP_${reply.status}`,
      message: 'Blink does not allow the account to do this.',
    };
  }
  const action = reply.status < 500 && reply.status !== 408 ? actionSchema.safeParse(reply.body).data : undefined;
  if (!action) return notUnderstood(reply);
  const { status, success } = action;
  const message = action.message ?? action.error;
  // A capture or cancellation repeats the payment's id, which must go on naming the charge alone.
  const ownId = action.transaction_id === transactionId ? undefined : action.transaction_id;
  const trace = { gatewayId: ownId, data: { transactionId }, code: status, message };

  if (status !== undefined && DECLINED.has(status)) return { outcome: 'HARD_DECLINE', ...trace };
  const isInvalid = reply.status === 400 && success !== true && !DOUBTFUL_WORDING.test(message ?? '');
  if ((success === false || isInvalid) && status === undefined && message !== undefined) {
    return { outcome: 'HARD_DECLINE', ...trace, code: `HTTP_${reply.status}` };
  }
  const done = status === undefined ? success === true : DONE_BY_ACTION[name].has(status);
  if (succeeded(reply) && success !== false && done) return { outcome: 'PAID', ...trace };
  return { ...notUnderstood(reply), gatewayId: ownId };
}

/** What the payment's own status proves about a capture, void or refund of it. */
export function findFollowUp(
  payment: Transaction,
  { operation, original }: GatewayRequest,
  whole: boolean,
): LookupResult {
  const { id, status } = payment;
  const done = { outcome: 'PAID', code: status, data: { transactionId: id } } as const;
  if (operation === 'CAPTURE' ? TAKEN.has(status) : CANCELLED.has(status) && (operation === 'VOID' || whole))
    return done;
  if (status === HELD && operation !== 'REFUND') return { outcome: 'NOT_FOUND', evidence: original?.reference };
  return unknown('Blink does not show whether this was done. Look for it in the portal.', status);
}

/** Until a payment settles, which is overnight, Blink refunds none of it. It can cancel the whole until it is tendered. */
export function settlementOf({ status }: Transaction): 'CANCELLABLE' | 'UNDER_WAY' | 'OVER' {
  if (status === 'captured' || status === HELD) return 'CANCELLABLE';
  return status === 'tendered' || status === 'deferred' ? 'UNDER_WAY' : 'OVER';
}

/** A refund's own transaction. */
export function refundResult({ id, status: code, message }: Transaction): Verdict | Unknown {
  if (DONE_BY_ACTION.refunds.has(code)) return { outcome: 'PAID', gatewayId: id, code };
  if (DECLINED.has(code) || CANCELLED.has(code)) return { outcome: 'HARD_DECLINE', gatewayId: id, code, message };
  return unknown('Blink reported a status that is not understood.', code);
}

const cardPaymentSchema = z.object({ acsform: replyText, url: lenient(webAddress) });

/** A card payment answers with a 3-D Secure form or, when there is no challenge, the customer's return address. */
export function readCardPayment(reply: JsonReply): Verdict | undefined {
  const { acsform, url } = cardPaymentSchema.safeParse(reply.body).data ?? {};
  if (succeeded(reply) && acsform !== undefined) {
    // Blink's form does not submit itself.
    const html = `<div>${acsform}<script>document.currentScript.parentNode.querySelector('form').submit()</script></div>`;
    return { outcome: 'PENDING', redirect: { html }, submitted: false };
  }
  if (url === undefined || reply.status >= 500) return undefined;
  const transactionId = transactionIdSchema.safeParse(new URL(url).searchParams.get('transaction_id')).data;
  return { outcome: 'PENDING', gatewayId: transactionId, redirect: { url } };
}
