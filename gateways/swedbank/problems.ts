import { z } from 'zod';
import type { OperationType } from '../../schedule/vocabulary.js';
import { classifyDecline } from '../card-scheme.js';
import type { SendResult, Verdict } from '../gateway.js';
import { type JsonReply, lenient, replyText } from '../replies.js';
import { credentialsRejected, notSent, notUnderstood, unknown, unlessTurnedAway } from '../results.js';

export const problemSchema = z.object({
  /** Only the last segment of the address names the problem. */
  type: z.string().transform((address) => address.slice(address.lastIndexOf('/') + 1).toLowerCase()),
  title: replyText,
  detail: replyText,
  problems: z.array(z.object({ name: replyText, description: replyText })).catch([]),
  modification: lenient(z.object({ required: replyText })),
});

export type Problem = z.infer<typeof problemSchema>;

const HARD_TYPES = new Set([
  'acquirererrordonotretry',
  'acquirererrormodificationsrequired',
  'acquirercardstolen',
  'acquirercardblacklisted',
  'acquirercardexpired',
  'acquirerpossiblefraud',
  'cardblacklisted',
  'frauddetected',
  'paymenttokenerror',
  'paymenttokeninactive',
  'cardbranddisabled',
  'cardtyperejected',
  'accountholdertyperejected',
  'authenticationrequired',
  'authenticationstatusrejected',
  '3dsecurerequired',
  '3dsecuredeclined',
]);

const SOFT_TYPES = new Set([
  'acquirerinsufficientfunds',
  'acquirerinvalidamount',
  'acquirererror',
  'carddeclined',
  'suspensionwarning',
  '3dsecureusercancelled',
]);

/** Caps on one card's attempts. The reply does not say when a rolling window clears, so the whole of it is waited. */
const WAIT_DAYS_BY_TYPE = new Map([
  ['velocitycheck', 1],
  ['dailylimitexceeded', 1],
  ['monthlylimitexceeded', 30],
]);

export function messageOf({ title, detail, problems }: Problem): string {
  const specifics = problems.flatMap(({ name, description }) => (name === 'Component' ? [] : (description ?? [])));
  return [detail ?? title ?? 'Swedbank Pay gave no reason.', ...specifics].join(' ');
}

function names({ problems }: Problem, field: RegExp): boolean {
  return problems.some(({ name = '' }) => field.test(name));
}

export function namesToken(problem: Problem): boolean {
  return names(problem, /(recurrence|unscheduled)token$/i);
}

/** The order that already has a payeeReference, which the refusal of a duplicate names. */
export function conflictingOrderId({ status, body }: JsonReply): string | undefined {
  const problems = status === 409 ? problemSchema.safeParse(body).data?.problems : undefined;
  return z.guid().safeParse(problems?.find(({ name }) => name === 'ConflictingPaymentOrderId')?.description).data;
}

/** The decline that a problem stands for, if it is one. */
export function declineOf(problem: Problem): Verdict | undefined {
  const { type: code } = problem;
  const message = messageOf(problem);
  const responseCode = /response-code: (\w\w)\b/.exec(message)?.[1];
  const waitDays = WAIT_DAYS_BY_TYPE.get(code);
  if (waitDays !== undefined) return { outcome: 'SOFT_DECLINE', code, message, retryAfterSeconds: waitDays * 86_400 };

  const hardType = HARD_TYPES.has(code) || (code === 'inputerror' && namesToken(problem));
  if (!hardType && !SOFT_TYPES.has(code)) return undefined;
  // A suspension warning takes the place of the decline's own type.
  const needsChange = problem.modification?.required === 'YES' || names(problem, /^AUTHENTICATION_REQUIRED$/);
  return { ...classifyDecline({ responseCode, hard: hardType || needsChange }), code, message };
}

/** Anything but success, in reply to a call that moves money. */
export function problemResult(reply: JsonReply, operation: OperationType): SendResult {
  const problem = reply.status >= 400 ? problemSchema.safeParse(reply.body).data : undefined;
  if (problem && reply.status !== 401 && reply.status < 500) {
    if (names(problem, /payeereference$/i)) {
      const message = 'Swedbank Pay refused the payeeReference, so it may already have processed this operation.';
      return unknown(`${message} ${messageOf(problem)}`, problem.type);
    }
    // Before the status is read: `velocitycheck` is a decline that arrives as a 429.
    const decline = declineOf(problem);
    if (decline) return decline;
  }
  const screened = unlessTurnedAway(reply);
  if ('outcome' in screened) return screened;
  if (!problem) return notUnderstood(reply);

  const { type: code } = problem;
  const message = messageOf(problem);
  if (reply.status >= 500 || names(problem, /^ExternalResponse$/)) return unknown(message, code);
  if (operation !== 'CHARGE') {
    const refused = ['inputerror', 'forbidden', 'notfound', 'configurationerror'].includes(code);
    return refused ? { outcome: 'HARD_DECLINE', code, message } : unknown(message, code);
  }
  const isAboutAccount = code === 'forbidden' || code === 'configurationerror' || names(problem, /payeeid$/i);
  if (isAboutAccount) return { ...credentialsRejected(code), message };
  return code === 'inputerror' ? notSent('INVALID', message, code) : unknown(message, code);
}
