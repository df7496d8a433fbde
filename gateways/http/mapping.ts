import { z } from 'zod';
import { formatAmount } from '../../schedule/money.js';
import type { CallbackNotice, GatewayRequest, LookupResult, SendResult, Verdict } from '../gateway.js';
import {
  credentialsRejected,
  lenient,
  minorUnitsOf,
  notSent,
  notUnderstood,
  rateLimited,
  replyText,
  unknown,
  webAddress,
} from '../results.js';
import { type HttpReply, parseJson } from '../../platform/transport.js';
import type { Collection } from './protocol.js';

const FOLLOW_UP_COLLECTIONS = { CAPTURE: 'captures', VOID: 'voids', REFUND: 'refunds' } as const;
const MAX_ADVISED_WAIT_SECONDS = 366 * 86_400;

export function collectionOf({ operation, kind }: GatewayRequest): Collection {
  if (operation !== 'CHARGE') return FOLLOW_UP_COLLECTIONS[operation];
  return kind === 'PAYOUT' ? 'payouts' : 'charges';
}

/** Fields beyond those of a plain charge appear only when a schedule uses them. */
export function requestBody(request: GatewayRequest): string {
  const { original, initial } = request;
  return JSON.stringify({
    reference: request.reference,
    scheduleId: request.scheduleId,
    episode: request.episode,
    amount: formatAmount(request.amountMinor, request.currency),
    currency: request.currency,
    instrument: request.instrument,
    merchantRef: request.merchantRef,
    description: request.description,
    gatewayOptions: request.gatewayOptions,
    ...(request.agreement === 'INSTALMENT' && { agreement: 'INSTALMENT' }),
    ...(request.operation === 'CHARGE' && request.capture === 'MANUAL' && { capture: 'MANUAL' }),
    ...(initial && { initial, customer: request.customer }),
    ...(original && { original: { reference: original.reference, id: original.gatewayId } }),
  });
}

const VERDICT_OUTCOMES = ['PAID', 'AUTHORISED', 'SOFT_DECLINE', 'HARD_DECLINE', 'PENDING'] as const;

const details = z.object({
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

function toVerdict(outcome: Verdict['outcome'], fields: z.infer<typeof details>): Verdict {
  const { id, code, message, retryAfterSeconds, redirect, instrument } = fields;
  return { outcome, gatewayId: id, code, message, retryAfterSeconds, redirect, instrument };
}

export function readReply(reply: HttpReply): SendResult {
  const { status } = reply;
  if (status === 401 || status === 403) return credentialsRejected(`HTTP_${status}`);
  if (status === 429) return rateLimited(reply);
  const body = parseJson(reply.text);
  if (status === 400 || status === 422) {
    const { code, message } = details.safeParse(body).data ?? {};
    return notSent('INVALID', message ?? 'The gateway rejected the request as invalid.', code ?? `HTTP_${status}`);
  }

  const fields = status >= 200 && status < 300 ? answer.safeParse(body).data : undefined;
  if (!fields) return notUnderstood(reply);
  if (fields.outcome === 'UNKNOWN') {
    return { ...unknown(fields.message ?? 'The gateway cannot tell the outcome.', fields.code), gatewayId: fields.id };
  }
  return toVerdict(fields.outcome, fields);
}

export function readLookupReply(reply: HttpReply): LookupResult {
  // A web page comes from a proxy or from a framework with no such route, and says nothing about the reference.
  if (reply.status === 404 && !reply.text.trimStart().startsWith('<')) return { outcome: 'NOT_FOUND' };
  if (reply.status === 400 || reply.status === 422) return notUnderstood(reply);
  return readReply(reply);
}

const reference = z.string().min(1).max(255);
const callback = z.discriminatedUnion('type', [
  details.extend({ type: z.literal('verdict'), reference, outcome: z.enum(VERDICT_OUTCOMES) }),
  z.object({
    type: z.enum(['chargeback', 'chargeback-reversed']),
    reference,
    id: reference,
    amount: replyText,
    currency: replyText,
  }),
]);

/** What a callback claims, or undefined if it is not in the protocol. */
export function readNotice(text: string): CallbackNotice | undefined {
  const body = callback.safeParse(parseJson(text)).data;
  if (!body) return undefined;
  if (body.type === 'verdict') {
    return { type: 'verdict', reference: body.reference, gatewayId: body.id, verdict: toVerdict(body.outcome, body) };
  }
  const amountMinor = minorUnitsOf(body.amount, body.currency);
  return { type: body.type, reference: body.reference, id: body.id, amountMinor };
}
