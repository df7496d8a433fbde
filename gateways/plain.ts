import { z } from 'zod';
import { parseFields } from '../platform/parse-fields.js';
import { commonSettings, durationMsSetting } from '../platform/settings.js';
import { type InputFault, InvalidInputError } from '../schedule/invalid-input.js';
import { formatAmount } from '../schedule/money.js';
import type { Terms } from '../schedule/terms.js';
import type { Gateway, GatewayRequest, NotSent, Unknown, Verdict } from './gateway.js';
import { notSent, refusingFollowUps, unknown } from './results.js';

export interface PlainRequest extends GatewayRequest {
  /** `amountMinor` as a decimal, such as "25.00". */
  amount: string;
  /** Aborted after `timeoutMs`. Pass it to your HTTP client. */
  signal: AbortSignal;
}

/** A charge is always made on a stored card. */
export interface ChargeRequest extends PlainRequest {
  instrument: NonNullable<GatewayRequest['instrument']>;
}

export interface RefundRequest extends PlainRequest {
  original: NonNullable<GatewayRequest['original']>;
}

export type ChargeResult =
  | (Pick<Verdict, 'gatewayId' | 'data' | 'code' | 'message' | 'retryAfterSeconds'> & {
      outcome: Exclude<Verdict['outcome'], 'AUTHORISED'>;
    })
  | Unknown
  | NotSent;

/** An exception, or a result that is not understood, is `UNKNOWN`. */
export type ChargeFunction = (request: ChargeRequest) => ChargeResult | Promise<ChargeResult>;

type PlainLookupResult = ChargeResult | { outcome: 'NOT_FOUND' };

/** A gateway made of functions. With `charge` alone it promises nothing, so nothing in doubt is ever sent again. */
export interface PlainGateway {
  charge: ChargeFunction;
  /** Without it, `refund` is refused. */
  refund?: (request: RefundRequest) => ChargeResult | Promise<ChargeResult>;
  /** Finds a charge or refund by its `reference`. `NOT_FOUND` must be proof, because it leads to another try. */
  lookUp?: (request: PlainRequest) => PlainLookupResult | Promise<PlainLookupResult>;
  /** Refuses at creation what would be refused on billing day. */
  check?: (terms: Terms) => InputFault[];
  /** For how long your provider moves no money twice under one `reference`. Default 0. */
  dedupeWindowMs?: number;
  /** When the request's `signal` is aborted. Default 30,000. */
  timeoutMs?: number;
  /** How long after a call has ended it could still show in `lookUp`. Default 15 minutes. */
  arrivalWindowMs?: number;
  /** Calls a second, across all workers. No limit by default. */
  ratePerSecond?: number;
  /** The most calls in flight, across all workers. Default 100. */
  maxConcurrency?: number;
}

const aFunction = z.custom((value) => typeof value === 'function', 'must be a function');

const plainSchema = z
  .strictObject({
    ...commonSettings,
    dedupeWindowMs: durationMsSetting.default(0),
    charge: aFunction,
    refund: aFunction.optional(),
    lookUp: aFunction.optional(),
    check: aFunction.optional(),
  })
  .omit({ baseUrl: true });

// A provider's ids and codes are often numbers or null. Neither may cost us the knowledge that it was paid.
const text = z
  .union([z.string(), z.number().transform(String)])
  .optional()
  .catch(undefined);
const details = {
  gatewayId: text,
  code: text,
  message: text,
  data: z.record(z.string(), z.string()).optional().catch(undefined),
  retryAfterSeconds: z.number().min(0).optional().catch(undefined),
};
const explained = { ...details, message: text.transform((message) => message ?? 'No reason was given.') };

const resultSchema = z.discriminatedUnion('outcome', [
  z.object({ outcome: z.enum(['PAID', 'SOFT_DECLINE', 'HARD_DECLINE', 'PENDING']), ...details }),
  z.object({ outcome: z.literal('UNKNOWN'), ...explained }),
  z.object({
    outcome: z.literal('NOT_SENT'),
    fault: z.enum(['UNAVAILABLE', 'RATE_LIMITED', 'CREDENTIALS', 'INVALID']),
    referenceSpent: z.boolean().optional(),
    ...explained,
  }),
]);
const absenceSchema = z.object({ outcome: z.literal('NOT_FOUND') });

function understood(result: unknown): ChargeResult {
  return (
    resultSchema.safeParse(result).data ??
    unknown('The function\'s result was not understood. Return one such as { outcome: "PAID" }.')
  );
}

/**
 * Makes a whole gateway of a `charge` function, or of a few functions.
 * @param field What to call it in errors.
 */
export function plainGateway(given: ChargeFunction | PlainGateway, field = 'gateway'): Gateway {
  const plain = typeof given === 'function' ? { charge: given } : given;
  const parsed = parseFields(plainSchema, plain, field);
  if (!parsed.success) throw new InvalidInputError(parsed.faults);
  const { charge, refund, lookUp, check, ...limits } = parsed.data;

  // A call that outlives its signal is still waited for. Were it recorded as ended, a look-up could "prove" that it
  // never arrived, and the episode would be charged again while the first call could still succeed.
  const plainRequest = (request: GatewayRequest): PlainRequest => ({
    ...structuredClone(request),
    amount: formatAmount(request.amountMinor, request.currency),
    signal: AbortSignal.timeout(limits.timeoutMs),
  });

  async function send(request: PlainRequest): Promise<ChargeResult> {
    const { operation, instrument, original } = request;
    if (operation === 'CHARGE' && instrument && request.kind === 'PAYMENT' && request.capture === 'AUTOMATIC') {
      return understood(await plain.charge({ ...request, instrument }));
    }
    if (operation === 'REFUND' && original && plain.refund) {
      return understood(await plain.refund({ ...request, original }));
    }
    // Only a schedule that was created while this name meant another gateway can get here.
    return notSent('INVALID', 'This gateway has no function for that kind of operation.');
  }

  const gateway: Gateway = {
    abilities: { ...limits, refund: refund !== undefined, payout: false, manualCapture: false, hostedSetup: false },
    check: (terms) => plain.check?.(terms) ?? [],
    send: async (request) => refusingFollowUps(request, await send(plainRequest(request))),
  };
  if (lookUp !== undefined) {
    gateway.lookUp = async (request) => {
      const found = await plain.lookUp?.(plainRequest(request));
      return absenceSchema.safeParse(found).data ?? understood(found);
    };
  }
  return gateway;
}
