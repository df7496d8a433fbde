import type { WriteOptions } from '../operations.js';
import { IDEMPOTENCY_KEY } from '../../schedule/input/limits.js';
import { invalidInput, jsonBody, queryString } from './encoding.js';
import { EpisodicRequestError, errorOfReply } from './request-error.js';

export interface ClientOptions {
  /** Where the API is, such as `http://127.0.0.1:8080`, without `/v1`. */
  url: string;
  apiKey: string;
  /** For each try. The default, 35,000, outlasts the server's own limit. */
  timeoutMs?: number;
  /** Further tries after a 429, a 503 or a network fault, with the same idempotency key. 0 turns them off. Default 2. */
  maxRetries?: number;
}

export interface ApiRequest {
  method: 'GET' | 'POST' | 'PATCH' | 'DELETE';
  path: string;
  query?: object;
  body?: unknown;
  /** Present on whatever changes something. */
  write?: WriteOptions;
}

const FIRST_BACK_OFF_MS = 500;
const MAX_BACK_OFF_MS = 8000;
/** A longer Retry-After is left to the caller. */
const MAX_WAIT_SECONDS = 60;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Sends requests, and repeats those that are worth repeating. Replies are not checked, so later servers can add to them. */
export class Transport {
  // Truly private, so that logging a client cannot print its key.
  readonly #authorization: string;
  private readonly baseUrl: string;
  private readonly timeoutMs: number;
  private readonly maxRetries: number;

  constructor({ url, apiKey, timeoutMs = 35_000, maxRetries = 2 }: ClientOptions) {
    if (typeof apiKey !== 'string' || !/^[!-~]+$/.test(apiKey.trim())) {
      throw invalidInput('apiKey', "is missing or malformed; give one of the server's API keys");
    }
    this.#authorization = `Bearer ${apiKey.trim()}`;
    this.baseUrl = checkedUrl(url);
    this.timeoutMs = checkedCount('timeoutMs', timeoutMs, 1);
    this.maxRetries = checkedCount('maxRetries', maxRetries, 0);
  }

  async send<Reply>({ method, path, query, body, write }: ApiRequest): Promise<Reply> {
    refuseDryRun(write);
    const idempotencyKey = write && checkedKey(write.idempotencyKey ?? crypto.randomUUID());
    const url = `${this.baseUrl}/v1${path}${queryString(query)}`;
    const init: RequestInit = {
      method,
      headers: {
        authorization: this.#authorization,
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...(idempotencyKey !== undefined && { 'idempotency-key': idempotencyKey }),
      },
      body: body === undefined ? undefined : jsonBody(body),
      // Following one could turn a write into a GET that succeeds.
      redirect: 'manual',
    };

    let doubt: EpisodicRequestError | undefined;
    for (let retries = 0; ; retries += 1) {
      const result = await this.tryOnce(url, init, idempotencyKey);
      if (!(result instanceof EpisodicRequestError)) return result as Reply;
      if (result.code === 'unavailable') doubt = result;
      else if (result.code !== 'rate_limited') throw result;
      const { retryAfterSeconds = 0 } = result;
      // `rate_limited` says that nothing happened, which an earlier try may have made untrue.
      if (retries >= this.maxRetries || retryAfterSeconds > MAX_WAIT_SECONDS) throw doubt ?? result;
      const backOffMs = Math.min(FIRST_BACK_OFF_MS * 2 ** retries, MAX_BACK_OFF_MS) * (0.5 + Math.random() / 2);
      await new Promise((resolve) => setTimeout(resolve, retryAfterSeconds * 1000 + backOffMs));
    }
  }

  private async tryOnce(url: string, init: RequestInit, idempotencyKey: string | undefined): Promise<object> {
    const signal = AbortSignal.timeout(this.timeoutMs);
    try {
      const response = await fetch(url, { ...init, signal });
      const body = jsonObjectIn(await response.text());
      return response.ok && body ? body : errorOfReply(response, body, { origin: this.baseUrl, idempotencyKey });
    } catch (cause) {
      const what = signal.aborted ? `did not answer within ${this.timeoutMs} ms` : `cannot be reached${whyNot(cause)}`;
      return new EpisodicRequestError('unavailable', `Episodic at ${this.baseUrl} ${what}.`, { cause, idempotencyKey });
    }
  }
}

function jsonObjectIn(text: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : undefined;
  } catch {
    return undefined;
  }
}

/** `fetch` says only that it failed, and keeps the reason in its cause. */
function whyNot(error: unknown): string {
  const cause = error instanceof Error ? error.cause : undefined;
  if (!(cause instanceof Error)) return '';
  return ` (${'code' in cause ? String(cause.code) : cause.message})`;
}

function checkedUrl(url: string): string {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (parsed === undefined || !/^https?:$/.test(parsed.protocol) || parsed.href !== parsed.origin + parsed.pathname) {
    throw invalidInput('url', 'is not valid; give an http or https address with no credentials or query');
  }
  return parsed.href.replace(/(?:\/v1)?\/*$/, '');
}

function checkedCount(field: string, value: number, least: number): number {
  if (Number.isInteger(value) && value >= least && value <= MAX_TIMER_MS) return value;
  throw invalidInput(field, `${value} is not valid; give a whole number from ${least} to ${MAX_TIMER_MS}`);
}

/** Other unknown options are ignored, but whoever gives this one believes that nothing will change. */
function refuseDryRun(options: object = {}): void {
  const [name] =
    Object.entries(options).find(([key, value]) => /^dry/i.test(key) && value !== undefined && value !== false) ?? [];
  if (name !== undefined) throw invalidInput(name, 'is not an option here; only commands take one, spelt "dryRun"');
}

function checkedKey(key: string): string {
  if (IDEMPOTENCY_KEY.test(key)) return key;
  throw invalidInput('idempotencyKey', 'is not valid; give 1 to 255 printable ASCII characters');
}
