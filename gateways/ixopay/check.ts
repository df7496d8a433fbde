import { z } from 'zod';
import { baseUrlSetting, commonSettings, rateSetting, secretSetting } from '../../platform/settings.js';
import type { InputFault } from '../../schedule/invalid-input.js';
import { currencyDigits } from '../../schedule/money.js';
import type { Instrument, Terms } from '../../schedule/terms.js';
import { schemaFaults, textLimitFaults } from '../checks.js';
import { BODY_DIGESTS } from './signature.js';

export const settingsSchema = z.strictObject({
  ...commonSettings,
  baseUrl: baseUrlSetting.refine((url) => url.endsWith('/api/v3'), 'must end with /api/v3'),
  apiKey: secretSetting,
  username: secretSetting,
  password: secretSetting,
  sharedSecret: secretSetting,
  bodyDigest: z.enum(BODY_DIGESTS).default('sha512'),
  /** Just under the 60 a minute that one API user is allowed. */
  lookupsPerSecond: rateSetting.default(0.9),
});
export type Settings = z.infer<typeof settingsSchema>;

export const MAX_TEXT_LENGTH = 255;
const MAX_IDENTIFICATION_LENGTH = 36;
const MAX_DECIMALS = 3;

const upTo = (length: number): z.ZodString => z.string().min(1).max(length);

export const optionsSchema = z
  .strictObject({
    transactionIndicator: z.enum(['RECURRING', 'CARDONFILE-MERCHANT-INITIATED']),
    language: z.string().regex(/^[a-z]{2}$/, 'must be two lower-case letters, such as "en"'),
    extraData: z.record(z.string(), z.string()),
    threeDSecureData: z
      .object({ '3dsecure': z.enum(['OFF', 'OPTIONAL', 'MANDATORY']).optional() })
      .catchall(z.union([z.string(), z.number(), z.boolean()])),
    customer: z
      .strictObject({
        identification: upTo(MAX_IDENTIFICATION_LENGTH),
        firstName: upTo(50),
        lastName: upTo(50),
        company: upTo(50),
        birthDate: z.iso.date(),
        ipAddress: upTo(50),
        nationalId: upTo(20),
        billingAddress1: upTo(50),
        billingAddress2: upTo(50),
        billingCity: upTo(50),
        billingPostcode: upTo(16),
        billingState: upTo(30),
        billingCountry: z.string().regex(/^[A-Z]{2}$/, 'must be two capital letters, such as "AT"'),
        billingPhone: upTo(20),
      })
      .partial(),
  })
  .partial();

const instrumentSchema = z.strictObject({ token: z.string().min(1) });

/** Whether the card is still to be registered: typed on the hosted page, or held by a single-use payment.js token. */
export function needsRegistering(instrument: Instrument | undefined): boolean {
  return instrument === undefined || instrument.token.startsWith('ix::');
}

export function warnOfTerms({ instrument, initialPayment, gatewayOptions, definition, kind }: Terms): InputFault[] {
  const { transactionIndicator, threeDSecureData = {} } = optionsSchema.safeParse(gatewayOptions).data ?? {};
  const warnings: InputFault[] = [];
  const varies = new Set(definition.amountsMinor).size > 1 || definition.finalAmountMinor !== undefined;
  if (kind === 'PAYMENT' && transactionIndicator === undefined && (varies || definition.calendar.type === 'fixed')) {
    warnings.push({
      field: 'gatewayOptions.transactionIndicator',
      message:
        'is RECURRING by default, which IXOPAY keeps for equal amounts at regular intervals. Consider CARDONFILE-MERCHANT-INITIATED',
    });
  }
  const hasBrowser = Object.keys(threeDSecureData).some((name) => name.startsWith('browser'));
  if (initialPayment && !needsRegistering(instrument) && !hasBrowser && threeDSecureData['3dsecure'] !== 'OFF') {
    warnings.push({
      field: 'gatewayOptions.threeDSecureData',
      message: 'has no browser fields, and 3-D Secure on a stored card fails without them. Add them',
    });
  }
  return warnings;
}

export function checkTerms(terms: Terms): InputFault[] {
  const { instrument, initialPayment, currency, kind } = terms;
  const faults = [
    ...(instrument ? schemaFaults(instrumentSchema, instrument, 'instrument') : []),
    ...schemaFaults(optionsSchema, terms.gatewayOptions ?? {}, 'gatewayOptions'),
    ...textLimitFaults(terms, 'merchantRef', MAX_TEXT_LENGTH),
    ...textLimitFaults(terms, 'description', MAX_TEXT_LENGTH),
  ];
  const refuse = (field: string, message: string): number => faults.push({ field, message });

  if ((currencyDigits(currency) ?? 0) > MAX_DECIMALS) {
    refuse('currency', `${currency} has more than the ${MAX_DECIMALS} decimal places that IXOPAY takes. Use another`);
  }
  const identification = optionsSchema.safeParse(terms.gatewayOptions).data?.customer?.identification;
  if ((identification ?? terms.customer?.reference ?? '').length > MAX_IDENTIFICATION_LENGTH) {
    refuse(
      'customer.reference',
      `is over IXOPAY's ${MAX_IDENTIFICATION_LENGTH} characters. Shorten it, or set gatewayOptions.customer.identification`,
    );
  }
  if (kind === 'PAYOUT' && terms.capture === 'MANUAL') refuse('capture', 'IXOPAY cannot hold a payout. Use AUTOMATIC');
  if (kind === 'PAYOUT' && (initialPayment?.amountMinor ?? 0) > 0) {
    refuse('initialPayment.amount', 'must be zero for payouts, where it only registers the card');
  }
  if (instrument && needsRegistering(instrument) && !initialPayment) {
    refuse(
      'instrument.token',
      "is a single-use payment.js token. Add an initialPayment, or give a registration's UUID",
    );
  }
  if (!needsRegistering(instrument) && initialPayment?.amountMinor === 0) {
    refuse('initialPayment.amount', 'is zero, and IXOPAY cannot check a card it has registered. Remove initialPayment');
  }
  if (!instrument && initialPayment && initialPayment.returnUrl === undefined) {
    refuse('initialPayment.returnUrl', "is required for IXOPAY's hosted page");
  }
  return faults;
}
