import { z } from 'zod';
import { OPERATION_TYPES } from '../../schedule/vocabulary.js';
import type { GatewayRequest, ListPage, LookupResult, ReportedRefund, SendResult, Verdict } from '../gateway.js';
import { bodyOf, type JsonReply, lenient, minorUnitsOf, replyText, type Unanswered, webAddress } from '../replies.js';
import { credentialsRejected, notSent, notUnderstood, rateLimited, unknown } from '../results.js';

const MAX_WAIT_SECONDS = 366 * 86_400;

const VERDICT_OUTCOMES = ['PAID', 'AUTHORISED', 'SOFT_DECLINE', 'HARD_DECLINE', 'PENDING'] as const;
/** Two more kinds of decline: the bank took the payment back, or a person called it off. */
export const BRIDGE_OUTCOMES = [...VERDICT_OUTCOMES, 'RETURNED', 'CANCELLED'] as const;
type BridgeOutcome = (typeof BRIDGE_OUTCOMES)[number];

const seconds = lenient(
  z
    .number()
    .min(0)
    .transform((wait) => Math.min(Math.ceil(wait), MAX_WAIT_SECONDS)),
);

/** The amount must be text: a provider's number, passed on as it is, may be in minor units. */
export const money = { amount: z.string(), currency: z.string() };

const refund = z.object({ id: z.string().min(1).max(255), reference: replyText, ...money });

export const details = z.object({
  id: replyText,
  code: replyText,
  message: replyText,
  retryAfterSeconds: seconds,
  redirect: lenient(z.object({ url: lenient(webAddress), html: replyText })),
  instrument: lenient(z.object({ token: z.string().min(1) }).catchall(z.string())),
  card: lenient(
    z.object({
      brand: lenient(z.string().max(30).toLowerCase()),
      last4: lenient(z.string().regex(/^\d{4}$/)),
      expiryMonth: lenient(z.int().min(1).max(12)),
      expiryYear: lenient(z.int().min(2000).max(9999)),
    }),
  ),
  // Not lenient: passing over an amount that cannot be read would record the amount that was asked for.
  taken: z.object(money).nullish(),
  submitted: lenient(z.boolean()),
  settlesWithinSeconds: seconds,
  refunds: lenient(z.array(lenient(refund))),
});
const answer = details.extend({ outcome: z.enum([...BRIDGE_OUTCOMES, 'UNKNOWN']) });
const absence = z.object({ outcome: z.literal('NOT_FOUND'), reference: replyText });

const page = z.object({
  operations: z.array(
    z.object({
      type: z.enum(OPERATION_TYPES),
      outcome: z.enum(BRIDGE_OUTCOMES),
      ...money,
      id: replyText,
      reference: replyText,
      scheduleId: replyText,
      episode: lenient(z.int().min(0)),
      original: lenient(z.object({ reference: replyText, id: replyText })),
    }),
  ),
  next: replyText,
});

function outcomeOf(outcome: BridgeOutcome): Pick<Verdict, 'outcome' | 'cancelled' | 'returned' | 'freshness'> {
  // Only what has succeeded can be returned, so this word is later than the success.
  if (outcome === 'RETURNED') return { outcome: 'HARD_DECLINE', returned: true, freshness: 'CURRENT' };
  return outcome === 'CANCELLED' ? { outcome: 'HARD_DECLINE', cancelled: true } : { outcome };
}

export function toRefund({ id, reference, amount, currency }: z.infer<typeof refund>): ReportedRefund | undefined {
  const amountMinor = minorUnitsOf(amount, currency);
  return amountMinor === undefined ? undefined : { id, reference, amountMinor };
}

/** Undefined if the amount taken cannot be read. */
export function toVerdict(outcome: BridgeOutcome, fields: z.infer<typeof details>): Verdict | undefined {
  const { id, code, message, retryAfterSeconds, redirect, instrument, card, taken, submitted } = fields;
  const amountMinor = minorUnitsOf(taken?.amount, taken?.currency);
  if (taken && amountMinor === undefined) return undefined;
  return {
    ...outcomeOf(outcome),
    ...{ gatewayId: id, code, message, retryAfterSeconds, redirect, instrument, card, amountMinor, submitted },
    settlesWithinMs: fields.settlesWithinSeconds && fields.settlesWithinSeconds * 1000,
    refunds: fields.refunds?.flatMap((each) => (each && toRefund(each)) ?? []),
  };
}

function turnedAway(reply: JsonReply): Unanswered | undefined {
  const { status } = reply;
  if (status === 401 || status === 403) return credentialsRejected(`HTTP_${status}`);
  return status === 429 ? rateLimited(reply) : undefined;
}

export function readReply(reply: JsonReply, request: GatewayRequest): SendResult {
  const { status, body } = reply;
  // With the right secret, a capture, void or refund may still be forbidden. That is no reason to stop the charges.
  const isForbiddenFollowUp = status === 403 && request.operation !== 'CHARGE';
  if (status === 400 || status === 422 || isForbiddenFollowUp) {
    const { code, message } = details.safeParse(body).data ?? {};
    const why = isForbiddenFollowUp ? 'The gateway forbids it.' : 'The gateway rejected the request as invalid.';
    return notSent('INVALID', message ?? why, code ?? `HTTP_${status}`);
  }
  return readAnswer(reply, request);
}

function readAnswer(reply: JsonReply, request: GatewayRequest): SendResult {
  const fields = bodyOf(reply, answer);
  if (!fields) return turnedAway(reply) ?? notUnderstood(reply);
  const unclear = (message: string): SendResult => ({ ...unknown(message, fields.code), gatewayId: fields.id });
  if (fields.outcome === 'UNKNOWN') return unclear(fields.message ?? 'The gateway cannot tell the outcome.');
  const isInCurrency = (fields.taken?.currency ?? request.currency) === request.currency;
  const verdict = isInCurrency ? toVerdict(fields.outcome, fields) : undefined;
  return verdict ?? unclear(`The amount that the gateway took is not an amount of ${request.currency}.`);
}

export function readLookupReply(reply: JsonReply, request: GatewayRequest): LookupResult {
  const named = reply.status === 404 || reply.status === 200 ? absence.safeParse(reply.body).data : undefined;
  if (named?.reference === request.reference) return { outcome: 'NOT_FOUND', evidence: named.reference };
  // A web page comes from a proxy or from a framework with no such route, and says nothing about the reference.
  const mayBeItsOwn = named?.reference === undefined && !reply.text.trimStart().startsWith('<');
  return reply.status === 404 && mayBeItsOwn ? { outcome: 'NOT_FOUND' } : readAnswer(reply, request);
}

/** One entry that cannot be read spoils the page, because a list with a gap would pass for a whole one. */
export function readListReply(reply: JsonReply): ListPage | Unanswered {
  const body = bodyOf(reply, page);
  if (!body) return turnedAway(reply) ?? notUnderstood(reply);
  const operations: ListPage['operations'] = [];
  for (const { type, outcome, amount, id, original, ...rest } of body.operations) {
    const amountMinor = minorUnitsOf(amount, rest.currency);
    if (amountMinor === undefined) return notUnderstood(reply);
    operations.push({
      ...rest,
      operation: type,
      outcome: outcomeOf(outcome).outcome,
      amountMinor,
      gatewayId: id,
      original: original && { reference: original.reference, gatewayId: original.id },
    });
  }
  return { operations, next: body.next };
}
