import { z } from 'zod';
import type { OperationType } from '../../schedule/vocabulary.js';
import { classifyDecline } from '../card-scheme.js';
import type { SendResult, Verdict } from '../gateway.js';
import { type JsonReply, lenient, replyText } from '../replies.js';
import { notSent, notUnderstood, unknown } from '../results.js';

const errorSchema = z.object({
  code: z.union([z.string().min(1), z.number().transform(String)]),
  message: replyText,
  details: lenient(z.object({ responseCode: replyText })),
});

const HARD_CODES = new Set([
  // The card or its token is expired, unknown or of a scheme that the account does not take.
  ...'PY0002 PY0007 PY0008 PY0023 PY0027 PY0029 PY0030 PY0036 PY0070 PY0117 PY0121'.split(' '),
  // Fraud. PY0119 covers lost cards among other issuer declines, and Maya says not to retry it.
  ...'PY0101 PY0119 PY0136 PY0137 PY0138 2041'.split(' '),
]);
const SOFT_CODES = new Set(['PY0100', 'PY0105', 'PY0120', 'PY0123', '2051']);
const INVALID_CODES = new Set(['PY0037', 'PY0043', 'PY0044', 'PY0064', 'PY0127', '2553']);
/** No such merchant, a feature that is not activated, a key without the scope. */
const ACCOUNT_CODES = new Set(['PY0017', 'PY0019', 'K007']);
const REFUSAL_CODES = new Set([
  ...INVALID_CODES,
  ...ACCOUNT_CODES,
  // No such payment, or an expired one.
  ...'PY0009 PY0057 PY0103'.split(' '),
  // Cannot be voided.
  ...'PY0045 PY0055 PY0073'.split(' '),
  // Cannot be refunded, or not for that amount.
  ...'PY0047 PY0048 PY0082 PY0113'.split(' '),
  // Cannot be captured, or not for that amount.
  ...'PY0094 PY0095 PY0096'.split(' '),
]);

export const NO_SUCH_PAYMENT = 'PY0009';
export const REFUND_BEFORE_CUT_OFF = 'PY0072';
/** No such customer, no such card, the customer has no card. */
export const NO_SUCH_CARD = new Set(['PY0023', 'PY0027', 'PY0029']);

function errorOf({ status, body }: JsonReply): z.infer<typeof errorSchema> | undefined {
  return status >= 400 && status < 500 ? errorSchema.safeParse(body).data : undefined;
}

export function errorCodeOf(reply: JsonReply): string | undefined {
  return errorOf(reply)?.code;
}

/** Maya also answers 401 to a good key, for a refund that is too old or a feature that is not activated. */
export function isAboutThisCall(reply: JsonReply): boolean {
  return reply.status === 401 && REFUSAL_CODES.has(errorCodeOf(reply) ?? '');
}

/** Maya writes the issuer's code behind a 20, as in 2051. */
export function declineOf(code: string, message?: string, detailCode = code): Verdict {
  const responseCode = /^20(\w\w)$/.exec(detailCode)?.[1];
  return { ...classifyDecline({ responseCode, hard: HARD_CODES.has(code) }), code, message };
}

/**
 * HTTP 400 proves nothing here: PY9999 and PY0015 are timeouts, and PY0001 and PY0016 are faults in mid-payment.
 * They are unknown, as is every other code that is not listed.
 */
export function errorResult(reply: JsonReply, operation: OperationType): SendResult {
  const error = errorOf(reply);
  if (!error) return notUnderstood(reply);
  const { code, message = 'Maya gave no reason.' } = error;
  if (HARD_CODES.has(code) || SOFT_CODES.has(code)) return declineOf(code, message, error.details?.responseCode);
  if (operation !== 'CHARGE') {
    return REFUSAL_CODES.has(code) ? { outcome: 'HARD_DECLINE', code, message } : unknown(message, code);
  }
  // An account that cannot take this charge can take no other.
  if (ACCOUNT_CODES.has(code)) return notSent('CREDENTIALS', message, code);
  return INVALID_CODES.has(code) ? notSent('INVALID', message, code) : unknown(message, code);
}
