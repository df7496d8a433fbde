import { z } from 'zod';
import type { LookupResult, SendResult, Verdict } from '../gateway.js';
import { bodyOf, type JsonReply, lenient, replyText, webAddress } from '../replies.js';
import { credentialsRejected, notSent, notUnderstood, rateLimited, unknown } from '../results.js';

const MAX_ADVISED_WAIT_SECONDS = 366 * 86_400;

export const VERDICT_OUTCOMES = ['PAID', 'AUTHORISED', 'SOFT_DECLINE', 'HARD_DECLINE', 'PENDING'] as const;

export const details = z.object({
  id: replyText,
  code: replyText,
  message: replyText,
  retryAfterSeconds: lenient(
    z
      .number()
      .min(0)
      .transform((wait) => Math.min(Math.ceil(wait), MAX_ADVISED_WAIT_SECONDS)),
  ),
  redirect: lenient(z.object({ url: lenient(webAddress), html: replyText })),
  instrument: lenient(z.object({ token: z.string().min(1) }).catchall(z.string())),
});
const answer = details.extend({ outcome: z.enum([...VERDICT_OUTCOMES, 'UNKNOWN']) });

export function toVerdict(outcome: Verdict['outcome'], fields: z.infer<typeof details>): Verdict {
  const { id, code, message, retryAfterSeconds, redirect, instrument } = fields;
  return { outcome, gatewayId: id, code, message, retryAfterSeconds, redirect, instrument };
}

export function readReply(reply: JsonReply): SendResult {
  const { status } = reply;
  if (status === 401 || status === 403) return credentialsRejected(`HTTP_${status}`);
  if (status === 429) return rateLimited(reply);
  const { body } = reply;
  if (status === 400 || status === 422) {
    const { code, message } = details.safeParse(body).data ?? {};
    return notSent('INVALID', message ?? 'The gateway rejected the request as invalid.', code ?? `HTTP_${status}`);
  }

  const fields = bodyOf(reply, answer);
  if (!fields) return notUnderstood(reply);
  if (fields.outcome === 'UNKNOWN') {
    return { ...unknown(fields.message ?? 'The gateway cannot tell the outcome.', fields.code), gatewayId: fields.id };
  }
  return toVerdict(fields.outcome, fields);
}

export function readLookupReply(reply: JsonReply): LookupResult {
  // A web page comes from a proxy or from a framework with no such route, and says nothing about the reference.
  if (reply.status === 404 && !reply.text.trimStart().startsWith('<')) return { outcome: 'NOT_FOUND' };
  if (reply.status === 400 || reply.status === 422) return notUnderstood(reply);
  return readReply(reply);
}
