import { createHash } from 'node:crypto';
import { callJson, type JsonReply, succeeded, type Unanswered, unlessTurnedAway } from '../json-call.js';
import { credentialsRejected, notUnderstood } from '../results.js';
import type { HttpCall } from '../../platform/transport.js';

export interface CashflowsAccount {
  baseUrl: string;
  configurationId: string;
  apiKey: string;
}

export function requestHash(apiKey: string, body = ''): string {
  return createHash('sha512').update(`${apiKey}${body}`).digest('hex').toUpperCase();
}

export class CashflowsClient {
  /** When the hash was rejected, if no call has passed since. */
  rejectedAt: number | undefined;

  constructor(private readonly account: CashflowsAccount) {}

  async call(
    method: HttpCall['method'],
    path: string,
    timeLeftMs: () => number,
    json?: object,
  ): Promise<JsonReply | Unanswered> {
    const reply = await this.#signedCall(method, path, timeLeftMs(), json);
    if ('outcome' in reply || (reply.status !== 403 && reply.status !== 404)) return reply;

    // These can be about one job or about the whole configuration. Only the second should halt every schedule.
    const probe = await this.#signedCall('GET', '/supported-payment-methods', timeLeftMs());
    const configurationRefused = 'outcome' in probe ? false : probe.status === 403 || probe.status === 404;
    if (configurationRefused) return credentialsRejected(`HTTP_${reply.status}`);
    return !('outcome' in probe) && succeeded(probe) ? reply : notUnderstood(reply);
  }

  async #signedCall(
    method: HttpCall['method'],
    path: string,
    timeoutMs: number,
    json?: object,
  ): Promise<JsonReply | Unanswered> {
    const { baseUrl, configurationId, apiKey } = this.account;
    const body = json && JSON.stringify(json);
    const headers = { ConfigurationId: configurationId, Hash: requestHash(apiKey, body) };
    const reply = await callJson({ method, url: `${baseUrl}/api/gateway${path}`, headers, body, timeoutMs });
    if (!('outcome' in reply)) {
      if (reply.status === 401) this.rejectedAt = Date.now();
      else if (succeeded(reply)) this.rejectedAt = undefined;
    }
    return unlessTurnedAway(reply);
  }
}
