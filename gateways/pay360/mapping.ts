import { z } from 'zod';
import { DAY_MS } from '../../schedule/civil-date.js';
import { formatMoney } from '../../schedule/money.js';
import type { Instrument } from '../../schedule/terms.js';
import { cardDetails } from '../card-details.js';
import { classifyDecline } from '../card-scheme.js';
import type { GatewayRequest, NotSent, SendResult, Unknown, Verdict } from '../gateway.js';
import { type JsonReply, lenient, minorUnitsOf, replyText, webAddress } from '../replies.js';
import { credentialsRejected, notSent, notUnderstood, rateLimited, unknown } from '../results.js';

const reasonSchema = z.object({ reasonCode: replyText, reasonMessage: replyText });
const linkedId = z.object({ transactionId: z.string() });

/** A transaction, as a reply, a read and a notification give it. An error may hold only the reason. */
export const recordSchema = reasonSchema.extend({
  transaction: lenient(
    z.object({
      transactionId: replyText,
      merchantRef: replyText,
      status: replyText,
      type: replyText,
      amount: replyText,
      currency: replyText,
      deferred: lenient(z.boolean()),
      relatedTransaction: lenient(z.object({ transactionId: replyText, merchantRef: replyText })),
    }),
  ),
  outcome: lenient(reasonSchema.extend({ status: replyText })),
  history: lenient(z.array(reasonSchema.extend({ transactionStatus: replyText }))),
  processing: lenient(z.object({ authResponse: z.object({ status: replyText, statusCode: replyText }) })),
  paymentMethod: lenient(
    z.object({
      card: z.object({ cardToken: replyText, cardScheme: replyText, maskedPan: replyText, expiryDate: replyText }),
    }),
  ),
  customer: lenient(z.object({ id: replyText })),
  followUpStatus: lenient(z.object({ status: z.array(z.object({ followUpTransaction: z.array(linkedId) })) })),
});
export type TransactionRecord = z.infer<typeof recordSchema>;

const sessionSchema = z.object({ status: z.literal('SUCCESS'), sessionId: z.string().min(1), redirectUrl: webAddress });

export const TYPES_BY_OPERATION = {
  CHARGE: ['REPEAT', 'PAYMENT', 'PREAUTH', 'VERIFY', 'PAYOUT', 'PAYOUT_INITIALIZE'],
  CAPTURE: ['CAPTURE', 'PAYOUT_COMPLETE'],
  VOID: ['CANCEL', 'PREAUTH_VOID', 'PAYOUT_VOID'],
  REFUND: ['REFUND'],
};

const FIREWALL_CODE = 'V101';
/** The firewall, or no right to the installation. */
const ACCESS_CODES = new Set([FIREWALL_CODE, 'V103']);
/** A callback that the merchant set up at Pay360 has failed, which is no fault of the card. */
const CALLBACK_FAULT_CODES = new Set(['C103', 'C104']);
/** Unsupported card, failed 3-D Secure, fraud and territory rules, deleted card. */
const HARD_CODES = new Set(['A104', 'A113', 'A114', 'A115', 'A116', 'A117', 'A120', 'A123', 'A136']);
/** No such account, original, customer or card, or a missing field. */
const INVALID_CODES = new Set(['A102', 'A103', 'A107', 'A108', 'A109', 'A118', 'A121', 'A124', 'A138', 'A400']);
/** Another transaction on the same original is in progress, or the token service is down. */
const BUSY_CODES = new Set(['A125', 'A128']);
/** An authorisation lapses after this, so a review cannot take longer. */
const REVIEW_MS = 7 * DAY_MS;

export function reasonOf(record: TransactionRecord): z.infer<typeof reasonSchema> {
  const status = record.transaction?.status;
  return record.outcome ?? record.history?.findLast((entry) => entry.transactionStatus === status) ?? record;
}

export function isHeld({ transaction }: TransactionRecord): boolean {
  if (transaction?.status !== 'SUCCESS' || !TYPES_BY_OPERATION.CHARGE.includes(transaction.type ?? '')) return false;
  if (transaction.type === 'PREAUTH' || transaction.type === 'PAYOUT_INITIALIZE') return true;
  return transaction.deferred === true && transaction.type !== 'VERIFY';
}

/** The transaction itself is what later episodes repeat. */
export function savedInstrument({ transaction, paymentMethod, customer }: TransactionRecord): Instrument | undefined {
  const token = transaction?.transactionId;
  if (token === undefined) return undefined;
  const cardToken = paymentMethod?.card.cardToken;
  return cardToken === undefined || customer?.id === undefined
    ? { token }
    : { token, cardToken, customerId: customer.id };
}

function successVerdict(request: GatewayRequest, record: TransactionRecord): Verdict | Unknown {
  const { transactionId: gatewayId, type = '', amount, currency } = record.transaction ?? {};
  const code = reasonOf(record).reasonCode;
  if (gatewayId === undefined || !TYPES_BY_OPERATION[request.operation].includes(type)) {
    return { ...unknown('Pay360 reports a transaction of a type that was not asked for.', code), gatewayId };
  }
  const amountMinor = minorUnitsOf(amount, currency);
  const isUnreadable = amountMinor === undefined || currency !== request.currency;
  if (amount !== undefined && request.amountMinor > 0 && request.operation !== 'VOID' && isUnreadable) {
    const asked = formatMoney(request.amountMinor, request.currency);
    return { ...unknown(`Pay360 processed ${amount} ${currency ?? ''}, not ${asked}.`, 'amount_mismatch'), gatewayId };
  }

  const { cardScheme: brand, maskedPan: maskedNumber, expiryDate: expiry } = record.paymentMethod?.card ?? {};
  const saved = request.operation === 'CHARGE' && request.initial ? { instrument: savedInstrument(record) } : {};
  const details = { gatewayId, code, amountMinor, card: cardDetails({ brand, maskedNumber, expiry }), ...saved };
  if (!isHeld(record)) return { outcome: 'PAID', ...details };
  if (request.capture === 'MANUAL') return { outcome: 'AUTHORISED', ...details };
  // A fraud rule deferred it. As AUTHORISED it would be captured at once, over the analyst's head.
  const message = 'Pay360 is holding it for review.';
  return { outcome: 'PENDING', gatewayId, code, message, submitted: true, settlesWithinMs: REVIEW_MS };
}

function failureVerdict(record: TransactionRecord): SendResult {
  const { transactionId: gatewayId, status } = record.transaction ?? {};
  const { reasonCode: code = '', reasonMessage: message = 'Pay360 gave no reason.' } = reasonOf(record);
  const { status: authorisation, statusCode } = record.processing?.authResponse ?? {};
  const details = { gatewayId, code: code === '' ? status : code, message };

  // Failed, yet the authoriser did not say no: the money may have moved.
  if (authorisation !== undefined && authorisation !== 'DECLINED' && authorisation !== 'REVERSED') {
    return { outcome: 'UNKNOWN', ...details };
  }
  if (CALLBACK_FAULT_CODES.has(code)) return { outcome: 'SOFT_DECLINE', ...details };
  if (HARD_CODES.has(code) || code.startsWith('C') || status === 'CANCELLED' || status === 'VOIDED') {
    return { outcome: 'HARD_DECLINE', ...details };
  }
  if (code.startsWith('D') || authorisation !== undefined || status === 'EXPIRED') {
    // Some routes put their own numbers here. ISO 8583's always have two characters.
    const responseCode = statusCode?.length === 2 ? statusCode : undefined;
    const issuerText = statusCode === undefined ? '' : ` (authoriser's code ${statusCode})`;
    const network = record.paymentMethod?.card.cardScheme;
    return { ...classifyDecline({ responseCode, network }), ...details, message: message + issuerText };
  }
  if (ACCESS_CODES.has(code)) return credentialsRejected(code);
  if (BUSY_CODES.has(code)) return notSent('UNAVAILABLE', message, code);
  if (/^V\d{3}$/.test(code) || INVALID_CODES.has(code)) return notSent('INVALID', message, code);
  return { outcome: 'UNKNOWN', ...details };
}

export function verdictOf(request: GatewayRequest, record: TransactionRecord): SendResult {
  const { transactionId: gatewayId, status = 'FAILED' } = record.transaction ?? {};
  const code = reasonOf(record).reasonCode;
  // With the customer present, it is suspended for 3-D Secure, which they may never finish.
  if (status === 'PENDING')
    return { outcome: 'PENDING', gatewayId, code, submitted: !request.initial, settlesWithinMs: DAY_MS };
  if (status === 'SUCCESS' && record.outcome?.status !== 'FAILED') return successVerdict(request, record);
  if (['FAILED', 'EXPIRED', 'CANCELLED', 'VOIDED'].includes(status)) return failureVerdict(record);
  return { ...unknown('Pay360 reports a status that is not understood.', status), gatewayId };
}

/** What any call, reading or writing, can be turned away for. */
export function accessFault(reply: JsonReply, code: string | undefined): NotSent | undefined {
  if (reply.status === 429) return rateLimited(reply);
  const aboutThePayment = [HARD_CODES, INVALID_CODES, BUSY_CODES].some((codes) => codes.has(code ?? ''));
  const denied = (reply.status === 401 || reply.status === 403) && !aboutThePayment;
  return denied || ACCESS_CODES.has(code ?? '') ? credentialsRejected(code ?? `HTTP_${reply.status}`) : undefined;
}

export function readReply(request: GatewayRequest, reply: JsonReply): SendResult {
  if (reply.status >= 500) return notUnderstood(reply);
  const record = recordSchema.safeParse(reply.body).data;
  const code = record && reasonOf(record).reasonCode;
  const fault = record?.processing ? undefined : accessFault(reply, code);
  if (fault) return fault;
  return record && (code ?? record.transaction) ? verdictOf(request, record) : notUnderstood(reply);
}

/** An API user that may not capture, cancel or refund can still take payments. */
export function followUpRefusal(
  { operation }: GatewayRequest,
  reply: JsonReply,
  result: SendResult,
): NotSent | undefined {
  if (operation === 'CHARGE' || result.outcome !== 'NOT_SENT' || result.fault !== 'CREDENTIALS') return undefined;
  if (reply.status === 401 || result.code === FIREWALL_CODE) return undefined;
  return notSent('INVALID', `Pay360 does not allow this ${operation.toLowerCase()}.`, result.code);
}

export function readSessionReply(reply: JsonReply): SendResult {
  if (reply.status >= 500) return notUnderstood(reply);
  const { body } = reply;
  const session = reply.status < 300 ? sessionSchema.safeParse(body).data : undefined;
  if (session) {
    return {
      outcome: 'PENDING',
      data: { session: session.sessionId },
      submitted: false,
      redirect: { url: session.redirectUrl },
    };
  }
  const { reasonCode: code, reasonMessage: message = 'Pay360 gave no reason.' } =
    reasonSchema.safeParse(body).data ?? {};
  if (code?.startsWith('exception.authenticationFailure')) return credentialsRejected(code);
  return accessFault(reply, code) ?? (code === undefined ? notUnderstood(reply) : notSent('INVALID', message, code));
}
