import { z } from 'zod';
import {
  baseUrlSetting,
  commonSettings,
  headerSecretSetting,
  rateSetting,
  secretSetting,
} from '../../platform/settings.js';
import type { InputFault } from '../../schedule/invalid-input.js';
import { formatMoney } from '../../schedule/money.js';
import type { MinorUnits, Terms } from '../../schedule/terms.js';
import { schemaFaults } from '../checks.js';
import { scaleOf, toStripeAmount } from './amounts.js';

export const settingsSchema = z.strictObject({
  ...commonSettings,
  baseUrl: baseUrlSetting.default('https://api.stripe.com'),
  ratePerSecond: rateSetting.default(25),
  secretKey: headerSecretSetting.refine((key) => !key.startsWith('pk_'), 'is a publishable key. Use the secret key'),
  webhookSecret: secretSetting.optional(),
});
export type Settings = z.infer<typeof settingsSchema>;

const customerId = z.string().regex(/^cus_\w+$/, 'must be a Stripe customer id, which starts with "cus_"');

export const instrumentSchema = z.strictObject({
  token: z.string().regex(/^(pm|card|src)_\w+$/, 'must be a saved payment method id, which starts with "pm_"'),
  customer: customerId,
});

export const optionsSchema = z.strictObject({
  /** Who the hosted page saves the card to. By default it creates a customer. */
  customer: customerId.optional(),
  /** The methods that the hosted page may offer. By default, all that the Dashboard enables. */
  paymentMethodTypes: z
    .array(
      z.string().regex(/^[a-z][a-z0-9_]*$/, 'must be a Stripe payment method type, such as "card" or "sepa_debit"'),
    )
    .min(1, 'must list at least one method')
    .optional(),
  statementDescriptorSuffix: z
    .string()
    .regex(/^(?=.*[A-Za-z])[^<>\\'"*]{1,22}$/, 'must be up to 22 characters, with a letter and none of < > \\ \' " *')
    .optional(),
  receiptEmail: z.email().optional(),
});
export type Options = z.infer<typeof optionsSchema>;

export function checkTerms(terms: Terms): InputFault[] {
  const { instrument, initialPayment } = terms;
  const faults = [
    ...(instrument ? schemaFaults(instrumentSchema, instrument, 'instrument') : []),
    ...schemaFaults(optionsSchema, terms.gatewayOptions ?? {}, 'gatewayOptions'),
    ...amountFaults(terms),
  ];
  if (!instrument && initialPayment && initialPayment.returnUrl === undefined) {
    faults.push({ field: 'initialPayment.returnUrl', message: "is required for Stripe's hosted page" });
  }
  return faults;
}

function amountFaults(terms: Terms): InputFault[] {
  const { currency } = terms;
  const scale = scaleOf(currency);
  if (!scale) return [{ field: 'currency', message: `${currency} cannot be charged through Stripe. Use another` }];
  return namedAmounts(terms).flatMap(([field, amountMinor]) => {
    if (amountMinor === undefined || toStripeAmount(amountMinor, currency) !== undefined) return [];
    const step = formatMoney(scale.stepMinor, currency);
    return [
      { field, message: `Stripe cannot charge ${formatMoney(amountMinor, currency)}. Use a multiple of ${step}` },
    ];
  });
}

function namedAmounts({ amountMinor, initialPayment, definition }: Terms): [string, MinorUnits | undefined][] {
  const { calendar, episodeLimit, totalAmountMinor, startDate = '' } = definition;
  const dates = calendar.type === 'fixed' ? calendar.dates.filter((date) => date >= startDate).length : Infinity;
  const count = Math.min(episodeLimit ?? Infinity, dates);
  return [
    ['amount', amountMinor],
    ['initialPayment.amount', initialPayment?.amountMinor],
    ['schedule.finalAmount', definition.finalAmountMinor],
    ['schedule.totalAmount', totalAmountMinor],
    // If the total and the even share can be charged, so can the first share with the remainder.
    ['schedule.totalAmount', totalAmountMinor === undefined ? undefined : Math.floor(totalAmountMinor / count)],
    ...(definition.amountsMinor ?? []).map((each, index): [string, MinorUnits] => [`schedule.amounts[${index}]`, each]),
  ];
}
