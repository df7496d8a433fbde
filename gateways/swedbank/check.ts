import { z } from 'zod';
import { commonSettings, flagSetting, headerSecretSetting } from '../../platform/settings.js';
import type { InputFault } from '../../schedule/invalid-input.js';
import type { Terms } from '../../schedule/terms.js';
import { currenciesSetting, schemaFaults, textLimitFaults } from '../checks.js';

export const settingsSchema = z.strictObject({
  ...commonSettings,
  accessToken: headerSecretSetting,
  payeeId: z.guid('must be the UUID that Swedbank Pay gave the merchant'),
  payeeName: z.string().min(1).optional(),
  termsOfServiceUrl: z.url({ protocol: /^https$/, error: 'must be an https:// address' }).optional(),
  /** For a merchant who handles settlement, and so may send only 12 digits. Default false. */
  numericReferences: flagSetting.default(false),
  currencies: currenciesSetting.default(['DKK', 'EUR', 'NOK', 'SEK']),
});
export type Settings = z.infer<typeof settingsSchema>;

const tokenType = z.enum(['RECURRENCE', 'UNSCHEDULED']);

export const instrumentSchema = z.strictObject({
  token: z.guid("must be Swedbank Pay's recurrence or unscheduled token, which is a UUID"),
  /** Default `RECURRENCE`. */
  type: tokenType.default('RECURRENCE'),
  /** The payer that the token was made for. Default `customer.reference`. */
  payerReference: z.string().min(1).optional(),
});

const text = z.string().min(1).max(50).optional();

export const optionsSchema = z.strictObject({
  /** The rate of the VAT that each amount includes, such as `25` or `"12.5"`. Default 0. */
  vatPercent: z
    .union([z.string(), z.number().transform(String)], 'must be a rate such as 25 or 12.5')
    .pipe(z.string().regex(/^\d{1,2}(\.\d{1,2})?$/, 'must be a rate below 100 with at most two decimals, such as 25'))
    .default('0'),
  /** The kind of token that an initial payment makes. Default `RECURRENCE`. */
  tokenType: tokenType.default('RECURRENCE'),
  language: z
    .string()
    .regex(/^[a-z]{2}-[A-Z]{2}$/, 'must be written like sv-SE')
    .default('en-US'),
  productCategory: text,
  subsite: z
    .string()
    .regex(/^[A-Za-z\d]{1,40}$/, 'must be up to 40 letters and digits')
    .optional(),
  billingAddress: z
    .strictObject({
      firstName: text,
      lastName: text,
      streetAddress: text,
      coAddress: text,
      city: text,
      zipCode: text,
      countryCode: z
        .string()
        .regex(/^[A-Z]{2}$/, 'must be two capitals, such as SE')
        .optional(),
    })
    .optional(),
});

export type SwedbankInstrument = z.infer<typeof instrumentSchema>;
export type SwedbankOptions = z.infer<typeof optionsSchema>;

export function checkTerms(terms: Terms, callbackUrl: string | undefined): InputFault[] {
  const faults = [
    ...(terms.instrument ? schemaFaults(instrumentSchema, terms.instrument, 'instrument') : []),
    ...(terms.instrument ? [] : setUpFaults(terms, callbackUrl)),
    ...schemaFaults(optionsSchema, terms.gatewayOptions ?? {}, 'gatewayOptions'),
    ...textLimitFaults(terms, 'description', 40),
    ...textLimitFaults(terms, 'merchantRef', 50),
  ];
  const { instrument, customer, initialPayment, gatewayOptions } = terms;
  if (instrument && (instrument.payerReference ?? customer?.reference) === undefined) {
    const message = 'is required: the payer that the token was made for. Give it, or customer.reference';
    faults.push({ field: 'instrument.payerReference', message });
  }
  if (initialPayment?.amountMinor === 0 && gatewayOptions?.tokenType !== 'UNSCHEDULED') {
    const message =
      'cannot be zero for a recurrence token: banks decline recurring payments above the first. Take a real first ' +
      'payment, or set gatewayOptions.tokenType to "UNSCHEDULED"';
    faults.push({ field: 'initialPayment.amount', message });
  }
  return faults;
}

export function warnOfTerms({
  instrument,
  initialPayment,
  gatewayOptions,
  amountMinor,
  definition,
}: Terms): InputFault[] {
  if (instrument || !initialPayment || gatewayOptions?.tokenType === 'UNSCHEDULED') return [];
  const { amountsMinor, finalAmountMinor = 0, totalAmountMinor = 0, episodeLimit = Infinity } = definition;
  const regular = amountsMinor ?? [amountMinor ?? Math.ceil(totalAmountMinor / episodeLimit)];
  if (Math.max(finalAmountMinor, ...regular) <= initialPayment.amountMinor) return [];
  const message =
    'is below a later payment, and banks decline recurring payments above the first. Raise it, or set ' +
    'gatewayOptions.tokenType to "UNSCHEDULED"';
  return [{ field: 'initialPayment.amount', message }];
}

function setUpFaults({ initialPayment, customer }: Terms, callbackUrl: string | undefined): InputFault[] {
  const faults: InputFault[] = [];
  if (initialPayment?.returnUrl === undefined) {
    faults.push({ field: 'initialPayment.returnUrl', message: "is required for Swedbank Pay's payment page" });
  }
  if (customer?.reference === undefined) {
    faults.push({ field: 'customer.reference', message: 'is required: Swedbank Pay ties a new token to a payer' });
  }
  if (callbackUrl === undefined) {
    const message = "needs a callback address for Swedbank Pay's payment page. Set publicUrl in the configuration";
    faults.push({ field: 'initialPayment', message });
  }
  return faults;
}
