import { z } from 'zod';
import { commonSettings, flagSetting, secretSetting } from '../../platform/settings.js';
import type { InputFault } from '../../schedule/invalid-input.js';
import type { Terms } from '../../schedule/terms.js';
import { currenciesSetting, schemaFaults } from '../checks.js';

export const settingsSchema = z.strictObject({
  ...commonSettings,
  apiKey: secretSetting,
  secretKey: secretSetting,
  /** Allows `capture: MANUAL`, as a delayed capture that Blink takes by itself after 30 days. Default false. */
  manualCapture: flagSetting.default(false),
  currencies: currenciesSetting.default(['GBP']),
});
export type Settings = z.infer<typeof settingsSchema>;

export const TRANSACTION_ID = /^[\w-]{1,64}$/;
export const transactionIdSchema = z.string().regex(TRANSACTION_ID);

const instrumentSchema = z
  .strictObject({
    token: z.string(),
    /** Default `TRANSACTION`. A `PAYMENT_TOKEN`, from the hosted fields, only starts an initial payment. */
    type: z.enum(['TRANSACTION', 'PAYMENT_TOKEN']).default('TRANSACTION'),
  })
  .refine(({ token, type }) => type === 'PAYMENT_TOKEN' || TRANSACTION_ID.test(token), {
    path: ['token'],
    error: 'must be the id of a card transaction. For a token from the hosted fields, set type to "PAYMENT_TOKEN"',
  });

const text = z.string().min(1).max(255);
const headerText = z.string().regex(/^[\x20-\x7e]{1,512}$/, 'must be 1 to 512 printable ASCII characters');

export const optionsSchema = z.strictObject({
  billingAddress: z.strictObject({ address: text, postcode: text }).optional(),
  /** The customer's browser, for 3-D Secure on the initial payment. */
  device: z
    .strictObject({
      timezone: z.coerce.number().int().min(-840).max(840),
      capabilities: text.default('javascript'),
      acceptLanguage: text,
      screenResolution: z.string().regex(/^\d+x\d+x\d+$/, 'must be written like 1366x768x24'),
      ipAddress: z.union([z.ipv4(), z.ipv6()], "must be the customer's IP address"),
      userAgent: headerText,
      accept: headerText.default('*/*'),
    })
    .optional(),
});

export type BlinkOptions = z.infer<typeof optionsSchema>;

export function checkTerms(terms: Terms, callbackUrl: string | undefined): InputFault[] {
  return [
    ...schemaFaults(instrumentSchema, terms.instrument, 'instrument'),
    ...schemaFaults(optionsSchema, terms.gatewayOptions ?? {}, 'gatewayOptions'),
    ...(terms.instrument?.type === 'PAYMENT_TOKEN' ? setUpFaults(terms, callbackUrl) : []),
  ];
}

function setUpFaults({ initialPayment, customer, gatewayOptions }: Terms, callbackUrl?: string): InputFault[] {
  if (!initialPayment) {
    return [{ field: 'instrument.type', message: '"PAYMENT_TOKEN" cannot be charged later. Add an initialPayment' }];
  }
  const required = {
    'initialPayment.returnUrl': initialPayment.returnUrl,
    'customer.name': customer?.name,
    'customer.email': customer?.email,
    'gatewayOptions.device': gatewayOptions?.device,
  };
  const faults = Object.entries(required).flatMap(([field, value]) =>
    value === undefined ? [{ field, message: "is required for Blink's 3-D Secure" }] : [],
  );
  if (callbackUrl === undefined) {
    const message = "needs Blink's notification to learn how 3-D Secure ended. Set publicUrl in the configuration";
    faults.push({ field: 'initialPayment', message });
  }
  return faults;
}
