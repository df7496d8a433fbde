import { createHmac } from 'node:crypto';
import { secretsMatch } from '../platform/secrets-match.js';
import type { Instant } from '../schedule/civil-date.js';
import type { IncomingCallback } from './gateway.js';

const TOLERANCE_SECONDS = 300;

function timedHmac(secret: string, seconds: string, body: Buffer | string): string {
  return createHmac('sha256', secret).update(`${seconds}.`).update(body).digest('hex');
}

/** `t=<seconds>,v1=<hex>`: Stripe's scheme, which the bridge protocol shares. */
export function timedSignature(secret: string, body: string, now: Instant): string {
  const seconds = String(Math.floor(now / 1000));
  return `t=${seconds},v1=${timedHmac(secret, seconds, body)}`;
}

/** Why a callback's timed signature is refused, or undefined if it holds. There are several `v1` during a rotation. */
export function timedSignatureFault(callback: IncomingCallback, header: string, secret: string): string | undefined {
  const parts = callback.headers[header.toLowerCase()]?.split(',').map((part) => part.trim()) ?? [];
  const seconds = parts.find((part) => /^t=\d{1,12}$/.test(part))?.slice(2);
  if (seconds === undefined) return `The ${header} header is missing or malformed.`;
  const expected = `v1=${timedHmac(secret, seconds, callback.body)}`;
  if (!parts.some((part) => secretsMatch(part, expected))) return 'The signature does not match.';
  if (Math.abs(callback.receivedAt / 1000 - Number(seconds)) > TOLERANCE_SECONDS) {
    return `The signature's time is more than ${TOLERANCE_SECONDS} seconds from this server's clock.`;
  }
  return undefined;
}
