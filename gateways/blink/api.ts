import { z } from 'zod';
import { MINUTE_MS } from '../../schedule/civil-date.js';
import type { NotSent } from '../gateway.js';
import { type Call, perOperation } from '../json-call.js';
import { bodyOf, type CallResult, replyText } from '../replies.js';
import { beforeSending, credentialsRejected, notUnderstood, unlessTurnedAway } from '../results.js';
import type { Settings } from './check.js';

interface BlinkCall {
  path: string;
  /** Makes it a POST. */
  json?: object;
  headers?: Record<string, string>;
  /** A 401 to a new token, or a 403, is about this call and not the keys. Default false. */
  refusable?: boolean;
}

interface AccessToken {
  value: string;
  renewAt: number;
}

const tokenSchema = z.object({ access_token: z.string().regex(/^[\x21-\x7e]+$/), expired_on: replyText });

const ROOT = '/api/pay/v1';
const RENEWAL_MARGIN_MS = MINUTE_MS;
/** For an `expired_on` that is missing, or that leaves its time zone to be guessed. */
const ASSUMED_LIFE_MS = 5 * MINUTE_MS;

export interface BlinkApi {
  call(call: BlinkCall): Promise<CallResult>;
}

export function connect(settings: Settings): () => BlinkApi {
  let token: AccessToken | undefined;
  let renewal: Promise<AccessToken | NotSent> | undefined;

  /** Calls that find no token share one request for it. */
  async function currentToken(call: Call): Promise<AccessToken | NotSent> {
    if (token && Date.now() < token.renewAt) return token;
    renewal ??= requestToken(call).finally(() => (renewal = undefined));
    return renewal;
  }

  async function requestToken(call: Call): Promise<AccessToken | NotSent> {
    const json = { api_key: settings.apiKey, secret_key: settings.secretKey };
    const reply = unlessTurnedAway(await call('POST', `${ROOT}/tokens`, { json }));
    if ('outcome' in reply) return beforeSending(reply);
    // The keys are all that this call holds, so they are what Blink's refusal is about.
    const refused = [400, 403, 422].includes(reply.status) && reply.body !== undefined;
    if (refused) return credentialsRejected(`HTTP_${reply.status}`);
    const issued = bodyOf(reply, tokenSchema);
    if (!issued) return beforeSending(notUnderstood(reply));

    const expiry = z.iso.datetime({ offset: true }).safeParse(issued.expired_on).data;
    const renewAt = expiry === undefined ? Date.now() + ASSUMED_LIFE_MS : Date.parse(expiry) - RENEWAL_MARGIN_MS;
    token = { value: issued.access_token, renewAt };
    return token;
  }

  async function authorised(call: Call, { path, json, headers, refusable }: BlinkCall): Promise<CallResult> {
    function screened(reply: CallResult): CallResult {
      if ('outcome' in reply || (refusable === true && (reply.status === 401 || reply.status === 403))) return reply;
      // Blink's 403 means that the API is switched off for the account. A firewall's is not JSON.
      return reply.status === 403 && reply.body !== undefined
        ? credentialsRejected('HTTP_403')
        : unlessTurnedAway(reply);
    }
    const callWith = ({ value }: AccessToken): Promise<CallResult> =>
      call(json ? 'POST' : 'GET', ROOT + path, { json, headers: { ...headers, authorization: `Bearer ${value}` } });
    const kept = token;
    if (kept && Date.now() < kept.renewAt) {
      const reply = await callWith(kept);
      // A token can end early. A 401 was not processed, and only a new token's refusal is a fault in the credentials.
      if ('outcome' in reply || reply.status !== 401) return screened(reply);
      if (token === kept) token = undefined;
    }
    const current = await currentToken(call);
    return 'outcome' in current ? current : screened(await callWith(current));
  }

  return perOperation(settings, (call) => ({ call: (request) => authorised(call, request) }));
}
