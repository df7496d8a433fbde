import type { z } from 'zod';
import type { NotSent, Unknown } from '../gateway.js';
import { failureResult, notUnderstood } from '../results.js';
import { callHttp, type HttpResult, parseJson, startCountdown } from '../../platform/transport.js';
import { accessFault } from './mapping.js';
import { encodeForm, type Form, type StripeCall } from './requests.js';

/** Pinned, so that upgrading the account's default version cannot change what a reply means. */
const API_VERSION = '2026-12-16.endive';

/** The calls of one operation, which share one time limit. */
export class StripeApi {
  private readonly remainingMs: () => number;

  constructor(private readonly settings: { baseUrl: string; secretKey: string; timeoutMs: number }) {
    this.remainingMs = startCountdown(settings.timeoutMs);
  }

  post({ path, form }: StripeCall, idempotencyKey?: string): Promise<HttpResult> {
    const headers = {
      ...this.headers(),
      'content-type': 'application/x-www-form-urlencoded',
      ...(idempotencyKey !== undefined && { 'idempotency-key': idempotencyKey }),
    };
    const url = this.settings.baseUrl + path;
    return callHttp({ method: 'POST', url, headers, body: encodeForm(form), timeoutMs: this.remainingMs() });
  }

  async get<T>(schema: z.ZodType<T>, path: string, query: Form = {}): Promise<{ value: T } | NotSent | Unknown> {
    const search = encodeForm(query);
    const url = this.settings.baseUrl + path + (search === '' ? '' : `?${search}`);
    const result = await callHttp({ method: 'GET', url, headers: this.headers(), timeoutMs: this.remainingMs() });
    if (result.type !== 'reply') return failureResult(result);
    const parsed = schema.safeParse(parseJson(result.text));
    if (result.status === 200 && parsed.success) return { value: parsed.data };
    return accessFault(result) ?? notUnderstood(result);
  }

  private headers(): Record<string, string> {
    return { authorization: `Bearer ${this.settings.secretKey}`, 'stripe-version': API_VERSION };
  }
}
