import { callHttp, type HttpCall, parseJson, startCountdown } from '../platform/transport.js';
import type { GatewayAbilities } from './gateway.js';
import type { CallResult } from './replies.js';
import { failureResult } from './results.js';

/** Sends `json`, or a `body` that is already text, to a path under the gateway's `baseUrl`. */
export type Call = (
  method: HttpCall['method'],
  path: string,
  content: Pick<HttpCall, 'headers' | 'body'> & { json?: object },
) => Promise<CallResult>;

/** One operation's calls to a gateway that needs no more than a method, a path and JSON. */
export interface JsonApi {
  call(method: HttpCall['method'], path: string, json?: object): Promise<CallResult>;
}

/** Gives a function that starts an operation: each gets an API of its own, whose calls share the time limit. */
export function perOperation<Api>(
  settings: { baseUrl: string; timeoutMs: number },
  apiOf: (call: Call) => Api,
): () => Api {
  return () => {
    const timeLeftMs = startCountdown(settings.timeoutMs);
    return apiOf(async (method, path, { json, body = json && JSON.stringify(json), headers: given }) => {
      const headers = body === undefined ? given : { 'content-type': 'application/json', ...given };
      const result = await callHttp({ method, url: settings.baseUrl + path, headers, body, timeoutMs: timeLeftMs() });
      return result.type === 'reply' ? { ...result, body: parseJson(result.text) } : failureResult(result);
    });
  };
}

type CallLimits = Pick<GatewayAbilities, 'arrivalWindowMs' | 'timeoutMs' | 'ratePerSecond'>;

/** The abilities that come from the settings common to all gateways. */
export function callLimits({ arrivalWindowMs, timeoutMs, ratePerSecond }: CallLimits): CallLimits {
  return { arrivalWindowMs, timeoutMs, ratePerSecond };
}
