import { createHash } from 'node:crypto';
import type { HttpCall } from '../../platform/transport.js';
import { type Call, type JsonApi, perOperation } from '../json-call.js';
import { type CallResult, succeeded } from '../replies.js';
import { credentialsRejected, notUnderstood, unlessTurnedAway } from '../results.js';
import type { Settings } from './check.js';

export interface CashflowsApi extends JsonApi {
  /** When the hash was rejected, if no call had passed since when this operation began. */
  rejectedAt: number | undefined;
}

export function connect(settings: Settings): () => CashflowsApi {
  let rejectedAt: number | undefined;

  async function signed(call: Call, method: HttpCall['method'], path: string, json?: object): Promise<CallResult> {
    const body = json && JSON.stringify(json);
    const hash = createHash('sha512').update(settings.apiKey + (body ?? ''));
    const headers = { ConfigurationId: settings.configurationId, Hash: hash.digest('hex').toUpperCase() };
    const reply = await call(method, `/api/gateway${path}`, { headers, body });
    if ('outcome' in reply) return reply;
    if (reply.status === 401) rejectedAt = Date.now();
    else if (succeeded(reply)) rejectedAt = undefined;
    return unlessTurnedAway(reply);
  }

  return perOperation(settings, (call) => ({
    rejectedAt,
    async call(method, path, json) {
      const reply = await signed(call, method, path, json);
      if ('outcome' in reply || (reply.status !== 403 && reply.status !== 404)) return reply;

      // These can be about one job or about the whole configuration. Only the second should halt every schedule.
      const probe = await signed(call, 'GET', '/supported-payment-methods');
      if ('outcome' in probe) return notUnderstood(reply);
      if (probe.status === 403 || probe.status === 404) return credentialsRejected(`HTTP_${reply.status}`);
      return succeeded(probe) ? reply : notUnderstood(reply);
    },
  }));
}
