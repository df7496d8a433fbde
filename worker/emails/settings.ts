import addressparser from 'nodemailer/lib/addressparser';
import { z } from 'zod';
import { flagSetting, isLoopback, numberSetting } from '../../platform/settings.js';
import { type Mailbox, oneLine, plainAddress } from './address.js';

// No message here quotes the server's address, which holds a password.

export interface SmtpServer {
  host: string;
  port: number;
  secure: boolean;
  requireTLS: boolean;
  ignoreTLS: boolean;
  tls: { rejectUnauthorized: boolean };
  auth?: { user: string; pass: string };
}

const URL_FORM = 'Write it like smtps://user:password@smtp.example.com, with the user and password percent-encoded';

/** Nodemailer would take any of its options from the query, among them one that logs each message with its link. */
function readSmtpUrl(text: string): SmtpServer | string {
  if (!URL.canParse(text)) return `is not an address. ${URL_FORM}`;
  const url = new URL(text);
  const secure = url.protocol === 'smtps:';
  if ((!secure && url.protocol !== 'smtp:') || url.hostname === '' || url.pathname.length > 1 || url.hash !== '') {
    return `is not a mail server's address. ${URL_FORM}`;
  }
  const ignoreTLS = url.search === '?ignoreTLS=true' && !secure;
  if (url.search !== '' && !ignoreTLS) return 'takes no query but ?ignoreTLS=true, and that only with smtp://';
  const isLocal = isLoopback(url);
  const server = {
    host: url.hostname.replace(/^\[(.*)\]$/, '$1'),
    port: url.port === '' ? (secure ? 465 : 587) : Number(url.port),
    secure,
    ignoreTLS,
    requireTLS: !secure && !ignoreTLS && !isLocal,
    tls: { rejectUnauthorized: !isLocal },
  };
  if (url.username === '' && url.password === '') return server;
  try {
    return { ...server, auth: { user: decodeURIComponent(url.username), pass: decodeURIComponent(url.password) } };
  } catch {
    return 'has a "%" in its user or password. Write that as %25';
  }
}

function readSender(text: string): Mailbox | string {
  const [first, ...others] = addressparser(text);
  const address = plainAddress(first?.address ?? '');
  if (first === undefined || address === undefined || others.length > 0) {
    return 'must be one address, such as billing@example.com or "Example Gym <billing@example.com>"';
  }
  return first.name === '' ? { address } : { name: oneLine(first.name), address };
}

function readBy<Value extends object>(read: (text: string) => Value | string): z.ZodType<Value, string> {
  return z.string().transform((text, context) => {
    const value = read(text.trim());
    if (typeof value !== 'string') return value;
    context.addIssue({ code: 'custom', message: value });
    return z.NEVER;
  });
}

/** The configuration's `email`. */
export const emailSettingsSchema = z.strictObject({
  smtpUrl: readBy(readSmtpUrl),
  from: readBy(readSender),
  paymentFailed: flagSetting.default(true),
  /** Days after the latest email about a failure. */
  reminderDays: z
    .array(numberSetting(z.number().int().min(1).max(365)))
    .max(12)
    .refine((days) => days.every((day, index) => day > (days[index - 1] ?? 0)), 'must rise, as [3, 7, 14] does')
    .default([3, 7, 14]),
  /** How long before a card expires its holder is told. 0 turns it off. */
  cardExpiryDays: numberSetting(z.number().int().min(0).max(90)).default(30),
  upcoming: flagSetting.default(false),
  receipt: flagSetting.default(false),
  /** A folder. */
  templates: z.string().min(1).optional(),
});

/** For `episodic dev` with no `email`, which has no server and only prints. */
export function printOnlySettings(): EmailSettings {
  return emailSettingsSchema.omit({ smtpUrl: true }).parse({ from: 'Example Gym <billing@example.com>' });
}

export type EmailSettings = Omit<z.output<typeof emailSettingsSchema>, 'smtpUrl'> & { smtpUrl?: SmtpServer };
