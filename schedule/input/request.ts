import type { z } from 'zod';
import { currencyDigits, parseAmount } from '../money.js';
import type { JsonObject, JsonValue, Terms } from '../terms.js';
import { definitionFromJson, optionalAmount } from './definition.js';
import { checkAmounts, checkDefinition } from './definition-rules.js';
import { Faults } from './faults.js';
import { admitJson, canonicalJson, compact, isJsonObject } from './json.js';
import { completeDraft, type Draft, readDraft } from './read.js';
import { scheduleRequestSchema } from './request-schema.js';

export { type DefinitionJson, definitionSchema } from './definition-schema.js';
export { MAX_REQUEST_BYTES } from './limits.js';
export { type ScheduleRequest, scheduleRequestSchema } from './request-schema.js';

const DEFAULT_INITIAL_PAYMENT_MINUTES = 24 * 60;

export interface ParsedRequest {
  id?: string;
  terms: Terms;
  /** The schedule whose instrument is to be copied. The terms then have none yet. */
  instrumentFrom?: string;
  /**
   * The request without its `id` and before defaults, as canonical JSON: two requests have the same terms if this is
   * the same. It is compared with copies stored years earlier, so its form must never change. It holds the token.
   */
  submitted: string;
}

export interface RequestOptions {
  /** For a preview or simulation: `gateway` and `instrument` may be absent. Default false. */
  offline?: boolean;
  /** `schedule` may be absent if there is an `initialPayment`. Default false. */
  paymentOnly?: boolean;
}

/** Whether `gateway` and `schedule` are needed depends on the options, so `checkRequest` decides. */
export const anyRequestSchema = scheduleRequestSchema.partial({ gateway: true, schedule: true });
type AnyRequest = z.output<typeof anyRequestSchema>;

/** Amounts are read in the request's own currency, so that has to be known before the rest. */
export function currencyOf(request: JsonValue): string | undefined {
  if (!isJsonObject(request) || typeof request.currency !== 'string') return undefined;
  const code = request.currency.toUpperCase();
  return currencyDigits(code) === undefined ? undefined : code;
}

export function checkRequest(request: Draft<AnyRequest>, options: RequestOptions, faults: Faults): void {
  const { schedule } = request;
  const hasInitialPayment = request.initialPayment !== undefined || faults.has('initialPayment');
  if (!options.offline && request.gateway === undefined) {
    faults.add('gateway', "is missing; give the gateway's name in the configuration", 'missing');
  }
  const isCopied = request.instrumentFrom !== undefined || faults.has('instrumentFrom');
  if (isCopied && request.instrument !== undefined)
    faults.add('instrumentFrom', 'cannot be combined with instrument; give only one');
  if (!options.offline && request.instrument === undefined && !isCopied && !hasInitialPayment) {
    const remedy = 'give a stored card as {"token": "…"}, or an initialPayment to set one up';
    faults.add('instrument', `is missing; ${remedy}`, 'missing');
  }
  if (request.kind === 'PAYOUT' && request.capture === 'MANUAL') {
    faults.add('capture', '"MANUAL" does not apply to a payout, which is never authorised first; remove it');
  }

  const hasNoEpisodes = !schedule || (schedule.fixed?.length === 0 && !schedule.frequency && !schedule.pattern);
  if (options.paymentOnly && hasInitialPayment && hasNoEpisodes) return;
  if (schedule) {
    checkDefinition(schedule, schedule.amounts?.length ?? 1, faults);
    checkAmounts(schedule, request.amount, faults);
  } else {
    faults.add('schedule', 'is missing; give an object such as {"frequency": {"unit": "MONTH"}}', 'missing');
  }
}

export function requestFromJson({ id, ...request }: AnyRequest): ParsedRequest {
  const { currency, initialPayment } = request;
  const terms = compact<Terms>({
    gateway: request.gateway ?? '',
    instrument: request.instrument,
    currency,
    amountMinor: optionalAmount(request.amount, currency),
    kind: request.kind ?? 'PAYMENT',
    capture: request.capture ?? 'AUTOMATIC',
    customer: request.customer,
    metadata: request.metadata,
    // `admitJson` let nothing but JSON through.
    gatewayOptions: request.gatewayOptions as JsonObject | undefined,
    initialPayment:
      initialPayment &&
      compact({
        amountMinor: parseAmount(initialPayment.amount, currency),
        returnUrl: initialPayment.returnUrl,
        expiresInMinutes: initialPayment.expiresInMinutes ?? DEFAULT_INITIAL_PAYMENT_MINUTES,
      }),
    paidThrough: request.paidThrough,
    definition: definitionFromJson(request.schedule ?? {}, currency),
  });
  return compact({ id, terms, instrumentFrom: request.instrumentFrom, submitted: canonicalJson(request) });
}

/**
 * Makes every check that needs neither the calendar, today's date nor the gateway.
 * @throws InvalidInputError with all the faults found.
 */
export function parseRequest(input: unknown, options: RequestOptions = {}): ParsedRequest {
  const faults = new Faults();
  const json = admitJson(input, faults);
  const draft = readDraft(anyRequestSchema, json, currencyOf(json), faults);
  checkRequest(draft, options, faults);
  return requestFromJson(completeDraft(anyRequestSchema, draft, faults));
}
