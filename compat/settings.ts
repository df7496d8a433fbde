import { z } from 'zod';
import { BODY_DIGESTS } from '../gateways/ixopay/signature.js';
import { baseUrlSetting, flagSetting, secretSetting } from '../platform/settings.js';
import { currencyDigits } from '../schedule/money.js';

const MIN_SECRET_CHARACTERS = 16;

const gateway = z.string().min(1);
const password = secretSetting.min(MIN_SECRET_CHARACTERS, `must have at least ${MIN_SECRET_CHARACTERS} characters`);
const currency = z
  .string()
  .refine((code) => currencyDigits(code) !== undefined, 'must be an ISO 4217 code such as "GBP"');

/** HTTPS except on loopback. Unlike a base address, it may have a query and keeps its final slash. */
const endpoint = z.string().superRefine((text, context) => {
  const [issue] = baseUrlSetting.safeParse(text.replace(/\?[^#]*$/, '')).error?.issues ?? [];
  if (issue !== undefined) context.addIssue({ code: 'custom', message: issue.message });
});

const pay360 = z.strictObject({
  gateway,
  installationId: z.preprocess((value) => (typeof value === 'number' ? String(value) : value), secretSetting),
  username: secretSetting,
  password,
  /** Of transactions made elsewhere, when the gateway cannot say. No default. */
  currency: currency.optional(),
});

const blink = z.strictObject({
  gateway,
  apiKey: secretSetting,
  secretKey: password,
  /** Where the customer goes after 3-D Secure. No default. */
  returnUrl: endpoint.optional(),
});

const ixopay = z
  .strictObject({
    gateway,
    apiKey: secretSetting,
    username: secretSetting,
    password,
    /** Signs notifications, and checks any request that is signed. */
    sharedSecret: password.optional(),
    /** How a notification's body is hashed for its signature. Older code knows only `md5`. Default `sha512`. */
    signatureDigest: z.enum(BODY_DIGESTS).default('sha512'),
    /** Refuses requests that are not signed. Default false. */
    requireSignature: flagSetting.default(false),
    /** Where notifications may go. The first is used unless a request names another. Default none. */
    callbackUrls: z.array(endpoint).default([]),
    /** Of the card check that a register with no schedule makes. Default EUR. */
    currency: currency.default('EUR'),
  })
  .refine(
    ({ sharedSecret, requireSignature, callbackUrls }) =>
      sharedSecret !== undefined || (!requireSignature && callbackUrls.length === 0),
    { path: ['sharedSecret'], error: 'is required with callbackUrls or requireSignature' },
  );

export const MAYA_WEBHOOKS = ['RECURRING_PAYMENT_SUCCESS', 'RECURRING_PAYMENT_FAILURE'] as const;

const maya = z.strictObject({
  gateway,
  secretKey: password,
  /** Default none. */
  webhooks: z
    .strictObject({ RECURRING_PAYMENT_SUCCESS: endpoint.optional(), RECURRING_PAYMENT_FAILURE: endpoint.optional() })
    .default({}),
});

/** The configuration's `compat`. A vendor's routes are off until it has an entry. */
export const compatSettingsSchema = z.strictObject({ pay360, blink, ixopay, maya }).partial();

export type CompatSettings = z.output<typeof compatSettingsSchema>;
export type Pay360Settings = z.output<typeof pay360>;
export type BlinkSettings = z.output<typeof blink>;
export type IxopaySettings = z.output<typeof ixopay>;
export type MayaSettings = z.output<typeof maya>;
