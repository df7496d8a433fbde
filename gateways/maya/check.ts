import { z } from 'zod';
import { commonSettings, flagSetting, rateSetting, secretSetting } from '../../platform/settings.js';
import type { InputFault } from '../../schedule/invalid-input.js';
import type { Terms } from '../../schedule/terms.js';
import { currenciesSetting, schemaFaults } from '../checks.js';

export const settingsSchema = z.strictObject({
  ...commonSettings,
  secretKey: secretSetting.refine((key) => !key.startsWith('pk-'), 'is the public key. Use the secret key, "sk-..."'),
  /** Default 50: Maya allows 200 calls a second, and one operation makes up to four. */
  ratePerSecond: rateSetting.default(50),
  /** Whether Maya has enabled Authorize and Capture for the account. Default false. */
  manualCapture: flagSetting.default(false),
  currencies: currenciesSetting.default(['PHP']),
});
export type Settings = z.infer<typeof settingsSchema>;

const token = z.string().regex(/^[\w-]+$/, "must be Maya's token: letters, digits, hyphens and underscores");
const customerId = z.guid({
  error: ({ input }) => (input === undefined ? 'is required: the Maya customer who owns the card' : 'must be a UUID'),
});

export const vaultedCardSchema = z.strictObject({ token, customerId });
/** An initial payment vaults a payment token, under a new customer unless one is named. */
export const initialCardSchema = z.strictObject({ token, customerId: customerId.optional() });

export type VaultedCard = z.infer<typeof vaultedCardSchema>;

const text = z.string().min(1).max(255).optional();

export const optionsSchema = z.strictObject({
  billingAddress: z
    .strictObject({
      line1: text,
      line2: text,
      city: text,
      state: text,
      zipCode: text,
      countryCode: z
        .string()
        .regex(/^[A-Z]{2}$/, 'must be two capitals, such as PH')
        .optional(),
    })
    .optional(),
});

export function checkTerms({ instrument, initialPayment, gatewayOptions = {} }: Terms): InputFault[] {
  return [
    ...schemaFaults(initialPayment ? initialCardSchema : vaultedCardSchema, instrument, 'instrument'),
    ...schemaFaults(optionsSchema, gatewayOptions, 'gatewayOptions'),
  ];
}
