import { z } from 'zod';
import { DAY_MS } from '../../schedule/civil-date.js';
import { cardDetails } from '../card-details.js';
import { classifyDecline } from '../card-scheme.js';
import type { LookupResult, NotSent, SendResult, Verdict } from '../gateway.js';
import { type JsonReply, lenient, minorUnitsOf, replyText, webAddress } from '../replies.js';
import { credentialsRejected, notSent, notUnderstood, rateLimited, unknown } from '../results.js';

export const DUPLICATE_CODE = '3004';
const NOT_FOUND_CODE = '8001';
const CONFIGURATION_CODE = '1007';

/** Starts the `merchantMetaData` of a transaction that stores a card, since a callback has no other way to show it. */
export const REGISTRATION_MARK = 'episodic:register';

const DECLINE_CODE = /^2\d{3}$/;
const HARD_CODES = new Set([
  // The card may not be charged again.
  ...['2001', '2008', '2010', '2011', '2014', '2015', '2016'],
  // The customer must act.
  ...['2007', '2009', '2017', '2018', '2019', '2020', '2021', '2022'],
  // Cancelled, abandoned or blocked.
  ...['2002', '2005', '2012', '2013'],
]);

/** Errors that come before processing. Any other, an upstream timeout for one, may hide a payment. */
const FAULTS_BY_CODE = new Map<string, NotSent['fault']>([
  ['1000', 'INVALID'],
  ['1002', 'INVALID'],
  ['1005', 'INVALID'],
  ['1006', 'INVALID'],
  ['3002', 'INVALID'],
  ['1004', 'CREDENTIALS'],
  ['1007', 'CREDENTIALS'],
  ['1009', 'RATE_LIMITED'],
  ['1010', 'UNAVAILABLE'],
  ['3003', 'UNAVAILABLE'],
]);

/** A callback has these directly under `returnData`, and a reply or status under its `creditcardData`. */
const cardData = z.object({
  type: replyText,
  lastFourDigits: replyText,
  expiryMonth: replyText,
  expiryYear: replyText,
  merchantAdviceCode: replyText,
  parsedMerchantAdviceCode: replyText,
});

/** A transaction's reply says `errorCode` and `errorMessage` where a status or callback says `code` and `message`. */
export const errorSchema = z.object({
  errorCode: replyText,
  errorMessage: replyText,
  code: replyText,
  message: replyText,
  adapterCode: replyText,
  adapterMessage: replyText,
});

export const transactionSchema = errorSchema.extend({
  uuid: replyText,
  merchantTransactionId: replyText,
  merchantMetaData: replyText,
  referenceUuid: replyText,
  paymentMethod: replyText,
  amount: replyText,
  currency: replyText,
  errors: lenient(z.array(errorSchema)),
  extraData: lenient(
    z.object({
      doNotResubmit: z.unknown().optional(),
      lastCardUpdateResult: replyText,
      networkTokenStatus: replyText,
      lastNetworkTokenUpdateResult: replyText,
    }),
  ),
  returnData: lenient(cardData.extend({ creditcardData: lenient(cardData) })),
});
type TransactionFields = z.infer<typeof transactionSchema>;

const replySchema = transactionSchema.extend({
  success: z.boolean(),
  returnType: replyText,
  transactionType: replyText,
  transactionStatus: replyText,
  redirectUrl: lenient(webAddress),
  htmlContent: replyText,
});

/** What success means for the transaction in question. */
export interface Purpose {
  /** The transaction's type, in lower case. */
  type: string;
  registers: boolean;
  /** It may be from release 0.1.0, which registered no stored card anew, so a status must show the mark. */
  needsMark?: boolean;
  currency?: string;
}

export function isMarkedAsRegistering({ merchantMetaData = '' }: TransactionFields): boolean {
  return merchantMetaData.startsWith(REGISTRATION_MARK);
}

export function successVerdict(uuid: string, { type, registers }: Purpose, transaction: TransactionFields): Verdict {
  const { returnData, amount, currency } = transaction;
  const { type: brand, lastFourDigits, expiryMonth, expiryYear } = returnData?.creditcardData ?? returnData ?? {};
  const expiry = [expiryMonth?.padStart(2, '0'), expiryYear].join('/');
  return {
    outcome: type === 'preauthorize' ? 'AUTHORISED' : 'PAID',
    gatewayId: uuid,
    amountMinor: minorUnitsOf(amount, currency),
    card: cardDetails({ brand, maskedNumber: lastFourDigits, expiry }),
    ...(registers && { instrument: { token: uuid } }),
    // A refund must name the capture, not the preauthorization.
    ...(type === 'capture' && { data: { capture: uuid } }),
  };
}

/** IXOPAY is waiting for the provider. While it waits for the customer, the status is `REDIRECT`. */
export function pendingVerdict(gatewayId: string, { paymentMethod }: TransactionFields): Verdict {
  const settlesWithinMs = paymentMethod === 'Creditcard' ? DAY_MS : undefined;
  return { outcome: 'PENDING', gatewayId, code: 'PENDING', submitted: true, settlesWithinMs };
}

/** Reads a transaction that exists and is in error. */
export function errorResult(transaction: TransactionFields): SendResult {
  const { uuid: gatewayId, returnData, extraData } = transaction;
  const error = transaction.errors?.[0] ?? transaction;
  const code = error.errorCode ?? error.code;
  const adapterText = [error.adapterCode, error.adapterMessage].filter(Boolean).join(' ');
  const message = (error.errorMessage ?? error.message ?? 'Failed') + (adapterText === '' ? '' : ` (${adapterText})`);

  const forbidden = extraData?.doNotResubmit === true || extraData?.doNotResubmit === 'true';
  if (forbidden) return { outcome: 'HARD_DECLINE', gatewayId, code, message };
  const fault = FAULTS_BY_CODE.get(code ?? '');
  if (fault) return { ...notSent(fault, message, code), referenceSpent: true };
  if (code === undefined || !DECLINE_CODE.test(code)) return { ...unknown(message, code), gatewayId };

  const parsed = returnData?.parsedMerchantAdviceCode ?? returnData?.creditcardData?.parsedMerchantAdviceCode;
  const raw = returnData?.merchantAdviceCode ?? returnData?.creditcardData?.merchantAdviceCode;
  // `adapterCode` is each provider's own, so the card schemes' table of response codes cannot be applied to it.
  const hard = HARD_CODES.has(code) || classifyDecline({ adviceCode: parsed }).outcome === 'HARD_DECLINE';
  return { ...classifyDecline({ adviceCode: raw ?? parsed, hard }), gatewayId, code, message };
}

/** Reads a reply that is about the call and names no transaction. */
function generalError(reply: JsonReply, body: z.infer<typeof replySchema> | undefined): SendResult {
  const { status } = reply;
  const code = body?.success === false ? body.errorCode : undefined;
  const message = body?.errorMessage ?? 'IXOPAY gave no reason.';
  if (code === DUPLICATE_CODE) return unknown('IXOPAY already has a transaction with this reference.', code);
  const fault = FAULTS_BY_CODE.get(code ?? '');
  if (status === 401 || status === 403) return credentialsRejected(code ?? `HTTP_${status}`);
  if (status === 429 || fault === 'RATE_LIMITED') return rateLimited(reply, code);
  if (code === undefined) return notUnderstood(reply);
  if (fault && (status < 500 || fault === 'UNAVAILABLE')) return notSent(fault, message, code);
  // On a transaction, "not found" is about the registration or payment that it names.
  return code === NOT_FOUND_CODE && status < 500 ? notSent('INVALID', message, code) : unknown(message, code);
}

/** A connector or API user that may not capture, void or refund can still take payments. */
export function readFollowUpReply(reply: JsonReply, purpose: Purpose): SendResult {
  const result = readTransactionReply(reply, purpose);
  if (result.outcome !== 'NOT_SENT' || result.fault !== 'CREDENTIALS') return result;
  const isAboutThisOne = reply.status === 403 || (reply.status !== 401 && result.code === CONFIGURATION_CODE);
  return isAboutThisOne
    ? { ...result, fault: 'INVALID', message: `IXOPAY does not allow this ${purpose.type}.` }
    : result;
}

export function readTransactionReply(reply: JsonReply, purpose: Purpose): SendResult {
  const body = replySchema.safeParse(reply.body).data;
  if (reply.status !== 200 || body?.returnType === undefined) return generalError(reply, body);
  const { uuid: gatewayId, returnType: code, redirectUrl: url, htmlContent: html } = body;

  if (code === 'ERROR' && !body.success) return errorResult(body);
  if (gatewayId === undefined || !body.success) return notUnderstood(reply);
  if (code === 'FINISHED') return successVerdict(gatewayId, purpose, body);
  if (code === 'PENDING') return pendingVerdict(gatewayId, body);
  if (code === 'REDIRECT' || code === 'HTML')
    return { outcome: 'PENDING', gatewayId, code, submitted: false, redirect: { url, html } };
  return { ...unknown('IXOPAY gave a return type that is not understood.', code), gatewayId };
}

/** The preauthorize that a status names, if it is a capture's. */
export function holdOf(reply: JsonReply): string | undefined {
  const { transactionType, referenceUuid } = replySchema.safeParse(reply.body).data ?? {};
  return transactionType?.toUpperCase() === 'CAPTURE' ? referenceUuid : undefined;
}

export function readStatusReply(reply: JsonReply, reference: string, purpose: Purpose): LookupResult {
  const body = replySchema.safeParse(reply.body).data;
  if (reply.status !== 200 || !body?.success) {
    const result = generalError(reply, body);
    if (result.outcome !== 'NOT_SENT' || result.fault !== 'INVALID') return result;
    return result.code === NOT_FOUND_CODE ? { outcome: 'NOT_FOUND' } : unknown(result.message, result.code);
  }
  const { uuid: gatewayId, transactionStatus: code } = body;
  if (gatewayId === undefined || (body.merchantTransactionId ?? reference) !== reference) return notUnderstood(reply);

  if (code === 'SUCCESS') {
    const { currency } = body;
    if (currency !== undefined && purpose.currency !== undefined && currency !== purpose.currency) {
      return { ...unknown(`IXOPAY has this in ${currency}, not ${purpose.currency}.`, 'amount_mismatch'), gatewayId };
    }
    const registers = purpose.registers && (purpose.needsMark !== true || isMarkedAsRegistering(body));
    return successVerdict(gatewayId, { ...purpose, registers }, body);
  }
  if (code === 'PENDING') return pendingVerdict(gatewayId, body);
  if (code === 'REDIRECT') return { outcome: 'PENDING', gatewayId, code, submitted: false };
  if (code === 'ERROR') {
    const result = errorResult(body);
    // An old failure is no reason to halt or slow the gateway now.
    return result.outcome === 'NOT_SENT' && result.fault !== 'INVALID' ? { ...result, fault: 'UNAVAILABLE' } : result;
  }
  if (code === 'CANCELLED')
    return { outcome: 'HARD_DECLINE', cancelled: true, gatewayId, code, message: 'Cancelled at IXOPAY.' };
  return { ...unknown('IXOPAY reports a status that is not understood.', code), gatewayId };
}
