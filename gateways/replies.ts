import { z } from 'zod';
import type { HttpReply } from '../platform/transport.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { parseAmount } from '../schedule/money.js';
import type { MinorUnits } from '../schedule/terms.js';
import type { NotSent, Unknown } from './gateway.js';

export interface JsonReply extends HttpReply {
  /** Undefined when the text is not JSON. */
  body: unknown;
}

/** A call that brought no usable answer. Tell it from a reply by its `outcome`. */
export type Unanswered = NotSent | Unknown;

export type CallResult = JsonReply | Unanswered;

export function succeeded({ status }: HttpReply): boolean {
  return status >= 200 && status < 300;
}

/** The body of a successful reply, if it fits the schema. */
export function bodyOf<T>(reply: JsonReply, schema: z.ZodType<T>): T | undefined {
  return succeeded(reply) ? schema.safeParse(reply.body).data : undefined;
}

/** A reply's optional field. A malformed one counts as absent, so that it cannot hide a clear verdict. */
export function lenient<T>(schema: z.ZodType<T>): z.ZodCatch<z.ZodOptional<z.ZodType<T>>> {
  return schema.optional().catch(undefined);
}

/** An id, code or message in a reply, which gateways send as text or as a number. */
export const replyText = lenient(z.union([z.string().min(1), z.number().transform(String)]));

/** An address that a customer's browser may be sent to. */
export const webAddress = z.url({ protocol: /^https?$/ });

/** A reply's decimal amount, or undefined if it is missing or is not an amount of that currency. */
export function minorUnitsOf(amount: string | undefined, currency: string | undefined): MinorUnits | undefined {
  if (amount === undefined || currency === undefined) return undefined;
  try {
    return parseAmount(amount, currency);
  } catch (error) {
    if (error instanceof InvalidInputError) return undefined;
    throw error;
  }
}
