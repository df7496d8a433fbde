import { z } from 'zod';
import { parseFields } from '../../platform/parse-fields.js';
import { commonSettings, flagSetting, secretSetting } from '../../platform/settings.js';
import type { InputFault } from '../../schedule/invalid-input.js';
import type { Terms } from '../../schedule/terms.js';
import { schemaFaults, textLimitFaults } from '../checks.js';

export const settingsSchema = z.strictObject({
  ...commonSettings,
  installationId: z.preprocess(
    (value) => (typeof value === 'number' ? String(value) : value),
    z.string().regex(/^\w+$/, 'must be the number that Pay360 gave the installation'),
  ),
  username: secretSetting,
  password: secretSetting,
  /**
   * Whether finding nothing by reference is proof. It is unconfirmed that a repeat keeps the reference it is given, or
   * that Pay360 would catch a duplicate. If neither, believing "not found" would charge twice. Default false.
   */
  trustNotFound: flagSetting.default(false),
});
export type Settings = z.infer<typeof settingsSchema>;

const MAX_TEXT_LENGTH = 255;
export const TRANSACTION_ID = /^\d+$/;
/** Stands for a card token, and means the customer's default card. */
export const DEFAULT_CARD = 'default';

const text = z.string().min(1).max(MAX_TEXT_LENGTH);

export const instrumentSchema = z.strictObject({
  /** The transaction to repeat. For a payout or an initial payment it may instead be the card's token. */
  token: text,
  cardToken: text.optional(),
  customerId: text.optional(),
  customerRef: text.optional(),
});
export type Pay360Instrument = z.infer<typeof instrumentSchema>;

const addressSchema = z
  .strictObject({
    line1: text,
    line2: text,
    line3: text,
    line4: text,
    city: text,
    region: text,
    postcode: text,
    countryCode: z.string().regex(/^[A-Z]{3}$/, 'must be three capital letters, such as "GBR"'),
  })
  .partial();

export const optionsSchema = z
  .strictObject({
    commerceType: z.enum(['ECOM', 'MOTO', 'CNP']),
    channel: z.enum(['WEB', 'MOBILE', 'SMS', 'RETAIL', 'MOTO', 'IVR', 'OTHER']),
    recipient: z.strictObject({ givenName: text, surname: text }),
    billingAddress: addressSchema,
    skin: text,
    do3DSecure: z.boolean(),
    /** Who is paid, for a merchant in category 6012. */
    financialServices: z
      .strictObject({
        dateOfBirth: z
          .string()
          .regex(/^\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$/, 'must be YYYYMMDD, such as "19870818"'),
        surname: z.string().regex(/^[A-Za-z]{1,6}$/, 'must be the first six letters at most'),
        accountNumber: text,
        postCode: z
          .string()
          .regex(/^[A-Za-z0-9]{1,6}$/, 'must be the first six letters and digits at most, with no space'),
      })
      .partial(),
  })
  .partial();
export type Options = z.infer<typeof optionsSchema>;

/** The registered card that an instrument names, if it names a customer to find it under. */
export function storedCardOf({ token, cardToken, customerId, customerRef }: Pay360Instrument): string | undefined {
  if (customerId === undefined && customerRef === undefined) return undefined;
  return cardToken ?? (TRANSACTION_ID.test(token) ? undefined : token);
}

export function instrumentFaults(value: unknown, use: { payout: boolean; initial: boolean }): InputFault[] {
  const parsed = parseFields(instrumentSchema, value, 'instrument');
  if (!parsed.success) return parsed.faults;
  if (use.payout || use.initial) {
    if (storedCardOf(parsed.data) !== undefined) return [];
    const purpose = use.payout ? 'a payout' : 'an initial payment';
    const message = `must name a stored card for ${purpose}: its token or "${DEFAULT_CARD}", with customerId or customerRef`;
    return [{ field: 'instrument', message }];
  }
  if (TRANSACTION_ID.test(parsed.data.token)) return [];
  const message =
    'must be the id of the Pay360 transaction to repeat. To start from a stored card, add an initialPayment';
  return [{ field: 'instrument.token', message }];
}

export function warnOfTerms({ instrument, initialPayment, gatewayOptions }: Terms): InputFault[] {
  const { commerceType = 'ECOM', do3DSecure } = optionsSchema.safeParse(gatewayOptions).data ?? {};
  if (!instrument || !initialPayment || commerceType !== 'ECOM' || do3DSecure === false) return [];
  const message =
    "cannot finish 3-D Secure on a stored card, and expires if Pay360 asks for it. Leave out the instrument to use Pay360's hosted page";
  return [{ field: 'initialPayment', message }];
}

export function checkTerms(terms: Terms): InputFault[] {
  const { instrument, initialPayment, customer } = terms;
  const payout = terms.kind === 'PAYOUT';
  const faults = [
    ...(instrument ? instrumentFaults(instrument, { payout, initial: initialPayment !== undefined }) : []),
    ...schemaFaults(optionsSchema, terms.gatewayOptions ?? {}, 'gatewayOptions'),
    ...textLimitFaults(terms, 'merchantRef', MAX_TEXT_LENGTH),
    ...textLimitFaults(terms, 'description', MAX_TEXT_LENGTH),
  ];
  if (payout && (initialPayment?.amountMinor ?? 0) > 0) {
    faults.push({ field: 'initialPayment.amount', message: 'must be zero for payouts, where it only checks the card' });
  }
  if (!instrument && initialPayment) {
    const message = "is required for Pay360's hosted page";
    if (initialPayment.returnUrl === undefined) faults.push({ field: 'initialPayment.returnUrl', message });
    if (customer?.name === undefined) faults.push({ field: 'customer.name', message });
  }
  return faults;
}
