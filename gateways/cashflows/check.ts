import { z } from 'zod';
import { parseFields } from '../../platform/parse-fields.js';
import { commonSettings, flagSetting, secretSetting } from '../../platform/settings.js';
import { nextCalendarDate } from '../../schedule/calendar.js';
import { addDays, daysBetween } from '../../schedule/civil-date.js';
import type { InputFault } from '../../schedule/invalid-input.js';
import type { Definition, Terms } from '../../schedule/terms.js';
import { currenciesSetting, schemaFaults } from '../checks.js';

export const settingsSchema = z.strictObject({
  ...commonSettings,
  configurationId: z.string().trim().regex(/^\d+$/, 'must be digits, written as a string'),
  apiKey: secretSetting,
  /** Whether Auto Capture is off in the portal, which no request can override. Default false. */
  manualCapture: flagSetting.default(false),
  currencies: currenciesSetting.default('AUD CAD CHF DKK EUR GBP HKD JPY NOK NZD SEK SGD USD ZAR'.split(' ')),
});
export type Settings = z.infer<typeof settingsSchema>;

export const JOB_REFERENCE = /^\d{1,19}$/;

export const instrumentSchema = z
  .strictObject({
    token: z.string(),
    /** Default `PARENT_JOB`. A `CARD_TOKEN` only starts an initial payment, which makes the parent job. */
    type: z.enum(['PARENT_JOB', 'CARD_TOKEN']).default('PARENT_JOB'),
  })
  .refine(({ token, type }) => type === 'CARD_TOKEN' || JOB_REFERENCE.test(token), {
    path: ['token'],
    error: "must be the parent payment job's reference, which is all digits",
  });

const count = z.coerce.number().int().min(1).max(9999);
const series = { recurringExpiry: z.iso.date('must be a date, as yyyy-MM-dd'), recurringFrequency: count };
const text = z.string().min(1).max(255).optional();

const recurrenceCriteria = z.discriminatedUnion(
  'recurrenceType',
  [
    z.strictObject({ recurrenceType: z.literal('Subscription'), ...series }),
    z.strictObject({ recurrenceType: z.literal('Instalment'), ...series, instalments: count }),
    z.strictObject({ recurrenceType: z.literal('Unscheduled') }),
  ],
  'must give the parent job\'s recurrenceType, "Subscription", "Instalment" or "Unscheduled", as in ' +
    '{ "recurrenceType": "Subscription", "recurringExpiry": "2030-12-31", "recurringFrequency": 28 }',
);

export const optionsSchema = z.strictObject({
  recurrenceCriteria,
  locale: z
    .string()
    .regex(/^[a-z]{2}_[A-Z]{2}$/, 'must be written like en_GB')
    .default('en_GB'),
  billingAddress: z
    .strictObject({
      firstName: text,
      lastName: text,
      addressLine1: text,
      addressLine2: text,
      city: text,
      stateProvince: text,
      zipCode: text,
      countryIso3166Alpha2: z
        .string()
        .regex(/^[A-Z]{2}$/, 'must be two capitals, such as GB')
        .optional(),
    })
    .optional(),
  /** A parent job made from a card token is a mail or telephone order, with no 3-D Secure. Default false. */
  moto: flagSetting.default(false),
  /** The merchant category code, which financial institutions send with `recipientDetails`. */
  mcc: z.coerce
    .string()
    .regex(/^\d{4}$/, 'must be four digits, such as "6012"')
    .optional(),
  /** Demanded of financial institutions. */
  recipientDetails: z
    .strictObject({
      lastname: z.string().regex(/^[A-Za-z-]{2,64}$/, 'must be 2 to 64 letters and hyphens'),
      dateOfBirth: z.iso.date('must be a date, as yyyy-MM-dd'),
      postcode: z.string().regex(/^[A-Za-z\d ]{2,16}$/, 'must be 2 to 16 letters, digits and spaces'),
      primaryAccountNumber: z.string().regex(/^[A-Za-z\d/-]{1,32}$/, 'must be 1 to 32 letters, digits, "/" and "-"'),
    })
    .optional(),
});

export type CashflowsOptions = z.infer<typeof optionsSchema>;

export function checkTerms(terms: Terms): InputFault[] {
  const options = parseFields(optionsSchema, terms.gatewayOptions ?? {}, 'gatewayOptions');
  if (!options.success) return [...instrumentFaults(terms), ...options.faults];
  return [...instrumentFaults(terms), ...parentFaults(terms, options.data), ...recurrenceFaults(terms, options.data)];
}

function parentFaults({ instrument, initialPayment, customer }: Terms, { moto }: CashflowsOptions): InputFault[] {
  if (moto && !instrument) {
    return [{ field: 'gatewayOptions.moto', message: 'is not for the hosted page. Give a "CARD_TOKEN" instrument' }];
  }
  const needsName = !moto && instrument?.type === 'CARD_TOKEN' && initialPayment && customer?.name === undefined;
  return needsName ? [{ field: 'customer.name', message: "is required for Cashflows' 3-D Secure" }] : [];
}

function instrumentFaults({ instrument, initialPayment }: Terms): InputFault[] {
  if (!instrument) return [];
  if (instrument.type === 'CARD_TOKEN' && !initialPayment) {
    return [{ field: 'instrument.type', message: '"CARD_TOKEN" cannot be charged later. Add an initialPayment' }];
  }
  return schemaFaults(instrumentSchema, instrument, 'instrument');
}

function recurrenceFaults({ definition, instrument }: Terms, options: CashflowsOptions): InputFault[] {
  const criteria = options.recurrenceCriteria;
  const fault = (name: string, message: string): InputFault[] => [
    { field: `gatewayOptions.recurrenceCriteria.${name}`, message },
  ];
  // An existing parent job has fixed the type, whatever the plan is.
  const makesParent = !instrument || instrument.type === 'CARD_TOKEN';
  if (makesParent && definition.totalAmountMinor !== undefined && criteria.recurrenceType !== 'Instalment') {
    return fault('recurrenceType', `"${criteria.recurrenceType}" does not fit a totalAmount. Use "Instalment"`);
  }
  if (criteria.recurrenceType === 'Unscheduled') return [];

  const { calendar, finalDate, endOn, startDate } = definition;
  const lastFixedDate = calendar.type === 'fixed' ? calendar.dates.at(-1) : undefined;
  const lastKnownDate = finalDate ?? endOn ?? lastFixedDate ?? startDate;
  if (lastKnownDate === undefined || lastKnownDate <= criteria.recurringExpiry) return [];
  return fault('recurringExpiry', `"${criteria.recurringExpiry}" is too early. Use ${lastKnownDate} or later`);
}

/** From Cashflows' API description of 2021. There may be more by now. */
const LOCALES = ['el_GR', 'en_GB', 'en_US', 'es_ES', 'nl_NL'];
/** Enough for a monthly plan to meet a February of 28 days. */
const GAPS_MEASURED = 24;

function shortestGapDays({ calendar, startDate: anchor = '2001-01-01' }: Definition): number {
  let shortest = Infinity;
  let date = nextCalendarDate(calendar, { anchor, after: addDays(anchor, -1) });
  for (let gap = 0; gap < GAPS_MEASURED && date !== undefined; gap++) {
    const next = nextCalendarDate(calendar, { anchor, after: date });
    if (next !== undefined) shortest = Math.min(shortest, daysBetween(date, next));
    date = next;
  }
  return shortest;
}

export function warnOfTerms({ gatewayOptions, definition }: Terms): InputFault[] {
  const { locale = 'en_GB', recurrenceCriteria: criteria } = optionsSchema.safeParse(gatewayOptions).data ?? {};
  const warnings: InputFault[] = [];
  if (!LOCALES.includes(locale)) {
    const message = `"${locale}" may be refused: Cashflows is known to take ${LOCALES.join(', ')}`;
    warnings.push({ field: 'gatewayOptions.locale', message });
  }
  const gapDays = shortestGapDays(definition);
  if (criteria && criteria.recurrenceType !== 'Unscheduled' && criteria.recurringFrequency > gapDays) {
    const message = `is the fewest days between payments, and this schedule has ${gapDays}. Banks may decline the rest`;
    warnings.push({ field: 'gatewayOptions.recurrenceCriteria.recurringFrequency', message });
  }
  return warnings;
}
