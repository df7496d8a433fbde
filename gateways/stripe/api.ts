import type { z } from 'zod';
import { perOperation } from '../json-call.js';
import type { CallResult, Unanswered } from '../replies.js';
import type { Settings } from './check.js';
import { readFault } from './mapping.js';
import { encodeForm, type Form, type StripeCall } from './requests.js';

/** Pinned, so that upgrading the account's default version cannot change what a reply means. */
const API_VERSION = '2026-12-16.endive';

export interface StripeApi {
  post(call: StripeCall, idempotencyKey?: string): Promise<CallResult>;
  get<T>(schema: z.ZodType<T>, path: string, query?: Form): Promise<{ value: T } | Unanswered>;
}

export function connect(settings: Settings): () => StripeApi {
  const common = { authorization: `Bearer ${settings.secretKey}`, 'stripe-version': API_VERSION };
  return perOperation(settings, (call) => ({
    post({ path, form }, idempotencyKey) {
      const headers = {
        ...common,
        'content-type': 'application/x-www-form-urlencoded',
        ...(idempotencyKey !== undefined && { 'idempotency-key': idempotencyKey }),
      };
      return call('POST', path, { headers, body: encodeForm(form) });
    },
    async get(schema, path, query = {}) {
      const search = encodeForm(query);
      const reply = await call('GET', path + (search === '' ? '' : `?${search}`), { headers: common });
      if ('outcome' in reply) return reply;
      const parsed = schema.safeParse(reply.body);
      if (reply.status === 200 && parsed.success) return { value: parsed.data };
      return readFault(reply);
    },
  }));
}
