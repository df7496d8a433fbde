import { z } from 'zod';
import { MINUTE_MS } from '../../schedule/civil-date.js';
import type { NotSent } from '../gateway.js';
import { beforeSending, callJson, type JsonReply, succeeded, type Unanswered, unlessTurnedAway } from '../json-call.js';
import { credentialsRejected, notUnderstood, replyText } from '../results.js';

export interface BlinkAccount {
  baseUrl: string;
  apiKey: string;
  secretKey: string;
}

export interface BlinkCall {
  path: string;
  /** Makes it a POST. */
  json?: object;
  headers?: Record<string, string>;
}

interface AccessToken {
  value: string;
  renewAt: number;
}

const tokenSchema = z.object({ access_token: z.string().regex(/^[\x21-\x7e]+$/), expired_on: replyText });

const RENEWAL_MARGIN_MS = MINUTE_MS;
/** For an `expired_on` that is missing, or that leaves its time zone to be guessed. */
const ASSUMED_LIFE_MS = 5 * MINUTE_MS;

export class BlinkClient {
  #token: AccessToken | undefined;
  #renewal: Promise<AccessToken | NotSent> | undefined;

  constructor(private readonly account: BlinkAccount) {}

  async call(call: BlinkCall, timeLeftMs: () => number): Promise<JsonReply | Unanswered> {
    const kept = this.#token;
    if (kept && Date.now() < kept.renewAt) {
      const reply = await this.#callWith(kept, call, timeLeftMs);
      // A token can end early. A 401 was not processed, and only a new token's refusal is a fault in the credentials.
      if ('outcome' in reply || reply.status !== 401) return unlessTurnedAway(reply);
      if (this.#token === kept) this.#token = undefined;
    }
    const token = await this.#currentToken(timeLeftMs);
    return 'outcome' in token ? token : unlessTurnedAway(await this.#callWith(token, call, timeLeftMs));
  }

  #callWith(token: AccessToken, call: BlinkCall, timeLeftMs: () => number): Promise<JsonReply | Unanswered> {
    return this.#send({ ...call, headers: { ...call.headers, authorization: `Bearer ${token.value}` } }, timeLeftMs);
  }

  #send({ path, json, headers }: BlinkCall, timeLeftMs: () => number): Promise<JsonReply | Unanswered> {
    const url = `${this.account.baseUrl}/api/pay/v1${path}`;
    const body = json && JSON.stringify(json);
    return callJson({ method: json ? 'POST' : 'GET', url, headers, body, timeoutMs: timeLeftMs() });
  }

  /** Calls that find no token share one request for it. */
  async #currentToken(timeLeftMs: () => number): Promise<AccessToken | NotSent> {
    if (this.#token && Date.now() < this.#token.renewAt) return this.#token;
    this.#renewal ??= this.#requestToken(timeLeftMs).finally(() => (this.#renewal = undefined));
    return this.#renewal;
  }

  async #requestToken(timeLeftMs: () => number): Promise<AccessToken | NotSent> {
    const json = { api_key: this.account.apiKey, secret_key: this.account.secretKey };
    const reply = unlessTurnedAway(await this.#send({ path: '/tokens', json }, timeLeftMs));
    if ('outcome' in reply) return beforeSending(reply);
    // The keys are all that this call holds, so they are what Blink's refusal is about.
    const refused = [400, 403, 422].includes(reply.status) && reply.body !== undefined;
    if (refused) return credentialsRejected(`HTTP_${reply.status}`);
    const issued = succeeded(reply) ? tokenSchema.safeParse(reply.body).data : undefined;
    if (!issued) return beforeSending(notUnderstood(reply));

    const expiry = z.iso.datetime({ offset: true }).safeParse(issued.expired_on).data;
    const renewAt = expiry === undefined ? Date.now() + ASSUMED_LIFE_MS : Date.parse(expiry) - RENEWAL_MARGIN_MS;
    this.#token = { value: issued.access_token, renewAt };
    return this.#token;
  }
}
