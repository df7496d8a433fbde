import { createHmac } from 'node:crypto';
import { z } from 'zod';
import { EpisodicError } from '../../client/errors.js';
import { formatInstant, type Instant, MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';
import type { BlinkSettings } from '../settings.js';
import { allMatch, type Caller } from '../vendor-api.js';

const TOKEN_LIFE_MS = 30 * MINUTE_MS;

const keysSchema = z.object({ api_key: z.string(), secret_key: z.string() });

/** A token proves itself, so every server accepts it, and changing either key revokes them all. */
function tokenFor(expirySeconds: string, { apiKey, secretKey }: BlinkSettings): string {
  return `${expirySeconds}.${createHmac('sha256', secretKey).update(`${expirySeconds}.${apiKey}`).digest('base64url')}`;
}

export function hasKeys(body: unknown, settings: BlinkSettings): boolean {
  const keys = keysSchema.safeParse(body).data;
  return allMatch([keys?.api_key, settings.apiKey], [keys?.secret_key, settings.secretKey]);
}

export function issueToken(body: unknown, settings: BlinkSettings, now: Instant): object {
  if (!hasKeys(body, settings))
    throw new EpisodicError('unauthenticated', 'The api_key or secret_key is missing or wrong.');
  const expirySeconds = Math.floor((now + TOKEN_LIFE_MS) / SECOND_MS);
  return {
    access_token: tokenFor(String(expirySeconds), settings),
    expired_on: formatInstant(expirySeconds * SECOND_MS),
    payment_types: ['credit-card'],
  };
}

export function hasValidToken({ headers }: Caller, settings: BlinkSettings, now: Instant): boolean {
  const [, token, expirySeconds = ''] = /^Bearer +((\d{1,12})\.\S+)$/i.exec(headers.authorization ?? '') ?? [];
  return allMatch([token, tokenFor(expirySeconds, settings)]) && Number(expirySeconds) * SECOND_MS > now;
}
