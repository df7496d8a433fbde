import { z } from 'zod';

const LOOPBACK_HOST = /^(localhost|127(\.\d{1,3}){3}|\[::1\])$/;

export function isLoopback({ hostname }: Pick<URL, 'hostname'>): boolean {
  return LOOPBACK_HOST.test(hostname);
}

/** Whether secrets can be sent there: HTTPS, or HTTP on loopback. */
export function isPrivateTransport({ protocol, hostname }: URL): boolean {
  return protocol === 'https:' || (protocol === 'http:' && isLoopback({ hostname }));
}

function baseUrlFault(text: string): string | undefined {
  if (!URL.canParse(text)) return 'is not an address. Write it like https://gateway.example.com';
  const url = new URL(text);
  if (!isPrivateTransport(url)) return 'must start with https:// (http:// is allowed on loopback only)';
  if (url.username !== '' || url.password !== '' || /[?#]/.test(text)) {
    return 'must hold no user name, password, query or fragment';
  }
  return undefined;
}

/** HTTPS except on loopback. The result has no final slash. */
export const baseUrlSetting = z
  .string()
  .superRefine((text, context) => {
    const message = baseUrlFault(text);
    if (message !== undefined) context.addIssue({ code: 'custom', message });
  })
  .transform((text) => new URL(text).href.replace(/\/+$/, ''));

/** A key or password. The line break that a secrets file leaves at its end is dropped. */
export const secretSetting = z
  .string()
  .trim()
  .min(1, 'is empty. Check the environment variable that it comes from')
  .regex(/^\P{Cc}*$/u, 'holds a line break or another control character');

/** A secret that travels in a header as it is. */
export const headerSecretSetting = secretSetting.regex(/^[\x20-\x7e]*$/, 'must be printable ASCII');

/** `${NAME}` always yields text, so numbers and flags are accepted as text too. */
export function numberSetting(schema: z.ZodNumber): z.ZodType<number> {
  return z.preprocess((value) => (typeof value === 'string' && /^\d+(\.\d+)?$/.test(value) ? +value : value), schema);
}

export const flagSetting = z.preprocess(
  (value) => (value === 'true' || value === 'false' ? value === 'true' : value),
  z.boolean(),
);

export const durationMsSetting = numberSetting(z.number().int().min(0));
export const rateSetting = numberSetting(z.number().positive());

/** Spread into a gateway's `z.strictObject`, overriding the defaults that its vendor calls for. */
export const commonSettings = {
  baseUrl: baseUrlSetting,
  /** Bounds one operation. Default 30 seconds. */
  timeoutMs: numberSetting(z.number().int().min(1).max(600_000)).default(30_000),
  /** Calls a second across all workers. No limit by default. */
  ratePerSecond: rateSetting.optional(),
  /** The most calls in flight across all workers. Default 100. */
  maxConcurrency: numberSetting(z.number().int().min(1).max(10_000)).optional(),
  /** How long after a call has ended its request could still show in a look-up. Default 15 minutes. */
  arrivalWindowMs: durationMsSetting.default(900_000),
};
