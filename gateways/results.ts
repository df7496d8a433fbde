import { z } from 'zod';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { parseAmount } from '../schedule/money.js';
import type { MinorUnits } from '../schedule/terms.js';
import type { GatewayRequest, LookupResult, NotSent, Unknown, Verdict } from './gateway.js';
import { type HttpFailure, type HttpReply, retryAfterSeconds } from '../platform/transport.js';

export function unknown(message: string, code?: string): Unknown {
  return { outcome: 'UNKNOWN', code, message };
}

export function notSent(fault: NotSent['fault'], message: string, code?: string): NotSent {
  return { outcome: 'NOT_SENT', fault, code, message };
}

/** What a call that got no reply means. */
export function failureResult({ type, code, message }: HttpFailure): NotSent | Unknown {
  return type === 'never-left' ? notSent('UNAVAILABLE', message, code) : unknown(message, code);
}

export function rateLimited(reply: HttpReply, code = 'HTTP_429'): NotSent {
  return {
    ...notSent('RATE_LIMITED', 'The gateway is limiting the rate of requests.', code),
    retryAfterSeconds: retryAfterSeconds(reply),
  };
}

export function credentialsRejected(code: string): NotSent {
  return notSent('CREDENTIALS', 'The gateway rejected the credentials. Correct them in the configuration.', code);
}

/** The body is left out: an error page can quote the request. */
export function notUnderstood({ status }: HttpReply): Unknown {
  return unknown(`The gateway's reply (HTTP ${status}) was not understood.`, `HTTP_${status}`);
}

/** A capture, void or refund that the gateway will not do is refused. It is no reason to suspend the schedule. */
export function refusingFollowUps<Result extends LookupResult>(
  request: GatewayRequest,
  result: Result,
): Result | Verdict {
  if (request.operation === 'CHARGE' || result.outcome !== 'NOT_SENT' || result.fault !== 'INVALID') return result;
  return { outcome: 'HARD_DECLINE', code: result.code, message: result.message };
}

/** For a call that throws when it fails, such as deleting a card. Only the code is quoted: text can hold the token. */
export function gatewayError(action: string, result: LookupResult): Error {
  const code = ('code' in result ? result.code : undefined) ?? result.outcome;
  return new Error(`The gateway did not ${action} (${code.replace(/[^\w.-]/g, '').slice(0, 64)}).`);
}

/** A reply's optional field. A malformed one counts as absent, so that it cannot hide a clear verdict. */
export function lenient<T>(schema: z.ZodType<T>): z.ZodCatch<z.ZodOptional<z.ZodType<T>>> {
  return schema.optional().catch(undefined);
}

/** An id, code or message in a reply, which gateways send as text or as a number. */
export const replyText = lenient(z.union([z.string().min(1), z.number().transform(String)]));

/** An address that a customer's browser may be sent to. */
export const webAddress = z.url({ protocol: /^https?$/ });

/** A reply's decimal amount, or undefined if it is missing or is not an amount of that currency. */
export function minorUnitsOf(amount: string | undefined, currency: string | undefined): MinorUnits | undefined {
  if (amount === undefined || currency === undefined) return undefined;
  try {
    return parseAmount(amount, currency);
  } catch (error) {
    if (error instanceof InvalidInputError) return undefined;
    throw error;
  }
}
