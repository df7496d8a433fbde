import { randomBytes } from 'node:crypto';
import { z } from 'zod';
import { parseFields } from '../../../platform/parse-fields.js';
import { type Collection, COLLECTIONS } from '../../../gateways/http/protocol.js';
import { minorUnitsOf, webAddress } from '../../../gateways/replies.js';
import { formatAmount } from '../../../schedule/money.js';
import type { Books, SandboxEntry } from './books.js';

export const SANDBOX_TOKENS = [
  'tok_ok',
  'tok_soft_decline',
  'tok_hard_decline',
  'tok_decline_then_pay',
  'tok_pending',
  'tok_returned',
  'tok_lost_reply',
  'tok_invalid',
  'tok_redirect',
] as const;

export type Settlement = 'PAID' | 'SOFT_DECLINE' | 'HARD_DECLINE';
type Decision = Pick<SandboxEntry, 'outcome' | 'code' | 'message' | 'hosted' | 'instrument' | 'originalId'>;
type Operation = Omit<SandboxEntry, keyof Decision>;

const requestSchema = z.object({
  reference: z.string().min(1),
  scheduleId: z.string(),
  episode: z.number().int().min(0),
  amount: z.string(),
  currency: z.string(),
  instrument: z.object({ token: z.string() }).optional(),
  merchantRef: z.string().optional(),
  description: z.string().optional(),
  capture: z.literal('MANUAL').optional(),
  initial: z.object({ returnUrl: webAddress.optional(), expiresAt: z.iso.datetime().optional() }).optional(),
  original: z.object({ reference: z.string() }).optional(),
});

/** Turns a request's body into the entry it deserves, or into the reason it is invalid. Records nothing. */
export function decide(collection: Collection, body: unknown, books: Books): SandboxEntry | { invalid: string } {
  const parsed = parseFields(requestSchema, body, 'body');
  if (!parsed.success) return { invalid: parsed.faults.map(({ field, message }) => `${field}: ${message}`).join('; ') };
  const { instrument, original, ...fields } = parsed.data;
  const amountMinor = minorUnitsOf(fields.amount, fields.currency);
  if (amountMinor === undefined) return { invalid: 'body.amount: is not an amount of that currency' };

  const operation: Operation = {
    id: newId(),
    ...fields,
    operation: COLLECTIONS[collection],
    collection,
    amountMinor,
    token: instrument?.token,
    receivedAt: Date.now(),
  };
  if (operation.operation !== 'CHARGE') {
    if (!original) return { invalid: 'body.original: is required' };
    return { ...operation, ...decideFollowUp(operation, books.withReference(original.reference), books) };
  }
  if (!instrument && !fields.initial) return { invalid: 'body.instrument: is required' };
  if (instrument?.token === 'tok_invalid') return { invalid: 'This sandbox token makes every request invalid.' };
  return { ...operation, ...decideCharge(operation, books) };
}

/** A refund that staff make in the sandbox's own portal. Records nothing. */
export function decideOutsideRefund(charge: SandboxEntry, amountMinor: number, books: Books): SandboxEntry {
  const { scheduleId, episode, currency } = charge;
  const id = newId();
  const refund: Operation = {
    ...{ id, reference: id, scheduleId, episode, currency, amountMinor },
    operation: 'REFUND',
    collection: 'refunds',
    amount: formatAmount(amountMinor, currency),
    receivedAt: Date.now(),
    outside: true,
  };
  return { ...refund, ...decideFollowUp(refund, charge, books) };
}

function newId(): string {
  return `sbx_${randomBytes(12).toString('hex')}`;
}

/** The outcome, code and stored card that go with a charge's settlement. */
export function settlementOf(charge: Operation & Pick<Decision, 'hosted'>, settlement: Settlement): Decision {
  if (settlement === 'SOFT_DECLINE') return { outcome: settlement, code: '51', message: 'Insufficient funds' };
  if (settlement === 'HARD_DECLINE') return { outcome: settlement, code: '43', message: 'Stolen card' };
  const token = charge.hosted ? 'tok_ok' : charge.token;
  return {
    outcome: charge.capture === 'MANUAL' && charge.amountMinor > 0 ? 'AUTHORISED' : 'PAID',
    ...(charge.initial && token !== undefined && { instrument: { token } }),
  };
}

function decideCharge(charge: Operation, books: Books): Decision {
  switch (charge.token) {
    case 'tok_ok':
    case 'tok_returned':
    case 'tok_lost_reply':
      return settlementOf(charge, 'PAID');
    case 'tok_soft_decline':
      return settlementOf(charge, 'SOFT_DECLINE');
    case 'tok_hard_decline':
      return settlementOf(charge, 'HARD_DECLINE');
    case 'tok_decline_then_pay':
      return settlementOf(charge, books.hasAttempted(charge.scheduleId, charge.episode) ? 'PAID' : 'SOFT_DECLINE');
    case 'tok_pending':
      return { outcome: 'PENDING' };
    case 'tok_redirect':
    case undefined:
      return charge.initial
        ? { outcome: 'PENDING', hosted: true }
        : { outcome: 'HARD_DECLINE', code: '1A', message: 'This card needs the customer. Use an initialPayment.' };
    default:
      return {
        outcome: 'HARD_DECLINE',
        code: '14',
        message: `The sandbox does not know this token. Use one of ${SANDBOX_TOKENS.join(', ')}.`,
      };
  }
}

function decideFollowUp(followUp: Operation, named: SandboxEntry | undefined, books: Books): Decision {
  const refuse = (code: string, message: string): Decision => ({ outcome: 'HARD_DECLINE', code, message });
  // A refund may name the charge or its capture.
  const charge = named?.operation === 'CAPTURE' ? books.withId(named.originalId ?? '') : named;
  if (charge?.operation !== 'CHARGE' || charge.currency !== followUp.currency) {
    return refuse('no_original', 'The sandbox has no such payment in this currency.');
  }

  const done = books.followUpsOf(charge.id);
  const total = (operation: SandboxEntry['operation']): number =>
    done.reduce((sum, entry) => sum + (entry.operation === operation ? entry.amountMinor : 0), 0);

  if (followUp.operation === 'REFUND') {
    if (charge.returned) return refuse('returned', 'The bank has taken this payment back.');
    const paid = charge.outcome === 'PAID' ? (charge.takenMinor ?? charge.amountMinor) : total('CAPTURE');
    if (followUp.amountMinor > paid - total('REFUND'))
      return refuse('too_much', 'That is more than is left to refund.');
  } else if (charge.outcome !== 'AUTHORISED' || done.length > 0) {
    return refuse('not_held', 'The payment is not being held.');
  } else if (followUp.amountMinor > charge.amountMinor) {
    return refuse('too_much', 'That is more than was authorised.');
  }
  return { outcome: 'PAID', originalId: charge.id };
}
