import { domainToASCII } from 'node:url';

export interface Mailbox {
  name?: string;
  address: string;
}

/** RFC 5322's dot-atom, with the letters that RFC 6531 adds. `%` and `!` are left out: relays read them as routes. */
const LOCAL_PART = /^[\p{L}\p{M}\p{N}#$&'*+/=?^_`{|}~.-]{1,64}$/u;
const DOMAIN = /^[\p{L}\p{M}\p{N}.-]+$/u;
const ASCII_DOMAIN = /^[a-z\d-]+(\.[a-z\d-]+)*$/;

/**
 * The address if it is exactly one, with no quoting, comment, group or route that a mail server could read as another.
 * A customer's is checked only loosely when it is stored.
 */
export function plainAddress(text: string): string | undefined {
  const [local = '', domain = '', ...more] = text.split('@');
  // Some programs decode an encoded word even inside an address.
  if (more.length > 0 || !LOCAL_PART.test(local) || local.includes('=?') || !DOMAIN.test(domain)) return undefined;
  const host = domainToASCII(domain);
  return ASCII_DOMAIN.test(host) ? `${local}@${host}` : undefined;
}

/** Without what could start a header or a paragraph, drive a terminal, or reorder the amount that follows. */
export function oneLine(text: string): string {
  return text
    .replace(/[\u202a-\u202e\u2066-\u2069]/g, '')
    .replace(/[\p{Cc}\s]+/gu, ' ')
    .trim();
}
