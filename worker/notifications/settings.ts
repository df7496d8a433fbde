import { createHash } from 'node:crypto';
import { z } from 'zod';
import { isPrivateTransport, numberSetting } from '../../platform/settings.js';
import { nearest } from '../../schedule/text/nearest.js';
import { quote } from '../../schedule/text/quote.js';
import { EVENT_TYPES, type EventType } from '../../schedule/vocabulary.js';

// No message here quotes an address or a secret.

export const SECRET_PREFIX = 'whsec_';
const MIN_SECRET_BYTES = 24;
const MAX_NOTICE_HOURS = 366 * 24;

function isSafeUrl(text: string): boolean {
  return URL.canParse(text) && isPrivateTransport(new URL(text));
}

function isSecret(text: string): boolean {
  const encoded = text.slice(SECRET_PREFIX.length);
  const isShaped = text.startsWith(SECRET_PREFIX) && z.base64().safeParse(encoded).success;
  return isShaped && Buffer.from(encoded, 'base64').length >= MIN_SECRET_BYTES;
}

/** Whether an entry of `events`, such as `payment.failed`, `payment.*` or `*`, covers a type. */
export function coversEvent(entry: string, type: EventType): boolean {
  return entry === type || entry === '*' || entry === type.replace(/\..*/, '.*');
}

/** The ledger knows an endpoint by this. The digest is too short to confirm a guess at a secret in the address. */
export function endpointName({ name, url }: { name?: string; url: string }): string {
  if (name !== undefined) return name;
  const { hostname, href } = new URL(url);
  const host = hostname.replace(/[^a-z\d.-]/g, '').slice(0, 56);
  return `${host}-${createHash('sha256').update(href).digest('hex').slice(0, 6)}`;
}

const eventEntry = z.string().superRefine((entry, context) => {
  if (EVENT_TYPES.some((type) => coversEvent(entry, type))) return;
  const near = nearest(entry, EVENT_TYPES);
  const remedy = near === undefined ? 'Use one such as "payment.failed", or "payment.*"' : `Did you mean "${near}"?`;
  context.addIssue({ code: 'custom', message: `${quote(entry)} is not an event type. ${remedy}` });
});

const secret = z
  .string()
  .trim()
  .refine(
    isSecret,
    `must be ${SECRET_PREFIX} and then at least ${MIN_SECRET_BYTES} bytes in base64, as "openssl rand -base64 32" prints`,
  );

const endpointSchema = z.strictObject({
  /** Default: made from the address, so that a new address is a new endpoint. */
  name: z
    .string()
    .regex(/^[A-Za-z0-9][\w.-]{0,63}$/, 'is not a usable name. Use up to 64 letters, digits, ".", "_" and "-"')
    .optional(),
  url: z
    .string()
    .trim()
    .refine(isSafeUrl, { error: 'must be an https:// address (http:// is allowed on loopback only)', abort: true }),
  /** Each of several signs every message, so that receivers can change over in their own time. */
  secret: z.union([secret, z.array(secret).min(1, 'is empty. Give at least one secret')], {
    error: `must be a ${SECRET_PREFIX} secret, or a list of them`,
  }),
  /** Default: every type. */
  events: z.array(eventEntry).min(1, 'is empty. Leave it out to receive every event').optional(),
});
export type WebhookEndpoint = z.output<typeof endpointSchema>;

/** The configuration's `webhooks`. */
export const webhookSettingsSchema = z.strictObject({
  endpoints: z
    .array(endpointSchema)
    .superRefine((endpoints, context) => {
      const names = endpoints.map(endpointName);
      for (const [index, name] of names.entries()) {
        if (names.indexOf(name) === index) continue;
        const message = `is the same as that of endpoint ${names.indexOf(name)}. Give each endpoint a name of its own`;
        context.addIssue({ code: 'custom', path: [index, 'name'], message });
      }
    })
    .default([]),
  /** How long before a charge `payment.upcoming` is recorded. Default 72; 0 turns it off. */
  upcomingNoticeHours: numberSetting(z.number().min(0).max(MAX_NOTICE_HOURS)).default(72),
});
export type WebhookSettings = z.output<typeof webhookSettingsSchema>;
