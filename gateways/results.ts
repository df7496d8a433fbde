import { type HttpFailure, type HttpReply, retryAfterSeconds } from '../platform/transport.js';
import type { GatewayRequest, LookupResult, NotSent, Unknown, Verdict } from './gateway.js';
import type { CallResult, Unanswered } from './replies.js';

export function unknown(message: string, code?: string): Unknown {
  return { outcome: 'UNKNOWN', code, message };
}

export function notSent(fault: NotSent['fault'], message: string, code?: string): NotSent {
  return { outcome: 'NOT_SENT', fault, code, message };
}

/** What a call that got no reply means. */
export function failureResult({ type, code, message }: HttpFailure): Unanswered {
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

/** Replaces a 401 or a 429, which mean that the request was not processed. */
export function unlessTurnedAway(reply: CallResult): CallResult {
  if ('outcome' in reply) return reply;
  if (reply.status === 401) return credentialsRejected('HTTP_401');
  return reply.status === 429 ? rateLimited(reply) : reply;
}

/** For a call that only prepares the one that moves money: however it failed, nothing has been sent. */
export function beforeSending(result: Unanswered): NotSent {
  return result.outcome === 'NOT_SENT' ? result : notSent('UNAVAILABLE', result.message, result.code);
}
