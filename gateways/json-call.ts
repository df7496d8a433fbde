import type { NotSent, Unknown } from './gateway.js';
import { credentialsRejected, failureResult, notSent, rateLimited } from './results.js';
import { callHttp, type HttpCall, type HttpReply, parseJson } from '../platform/transport.js';

export interface JsonReply extends HttpReply {
  /** Undefined when the text is not JSON. */
  body: unknown;
}

/** A call that brought no usable answer. Tell it from a reply by its `outcome`. */
export type Unanswered = NotSent | Unknown;

export async function callJson(call: HttpCall): Promise<JsonReply | Unanswered> {
  const headers = call.body === undefined ? call.headers : { 'content-type': 'application/json', ...call.headers };
  const result = await callHttp({ ...call, headers });
  return result.type === 'reply' ? { ...result, body: parseJson(result.text) } : failureResult(result);
}

/** Replaces a 401 or a 429, which mean that the request was not processed. */
export function unlessTurnedAway(reply: JsonReply | Unanswered): JsonReply | Unanswered {
  if ('outcome' in reply) return reply;
  if (reply.status === 401) return credentialsRejected('HTTP_401');
  return reply.status === 429 ? rateLimited(reply) : reply;
}

export function succeeded({ status }: HttpReply): boolean {
  return status >= 200 && status < 300;
}

/** For a call that only prepares the one that moves money: however it failed, nothing has been sent. */
export function beforeSending(result: Unanswered): NotSent {
  return result.outcome === 'NOT_SENT' ? result : notSent('UNAVAILABLE', result.message, result.code);
}
