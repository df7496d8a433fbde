import { callJson, type JsonReply, type Unanswered, unlessTurnedAway } from '../json-call.js';
import { basicAuthorization, type HttpCall, startCountdown } from '../../platform/transport.js';
import type { VaultedCard } from './check.js';

export type MayaCall = (method: HttpCall['method'], path: string, json?: object) => Promise<JsonReply | Unanswered>;

/** Starts one operation. Its calls share the time limit. */
export function startCalls(account: { baseUrl: string; secretKey: string; timeoutMs: number }): MayaCall {
  const timeLeftMs = startCountdown(account.timeoutMs);
  const headers = { authorization: basicAuthorization(account.secretKey, '') };
  return async (method, path, json) => {
    const url = `${account.baseUrl}/payments/v1${path}`;
    const body = json && JSON.stringify(json);
    return unlessTurnedAway(await callJson({ method, url, headers, body, timeoutMs: timeLeftMs() }));
  };
}

export function cardPath({ customerId, token }: VaultedCard): string {
  return `/customers/${encodeURIComponent(customerId)}/cards/${encodeURIComponent(token)}`;
}
