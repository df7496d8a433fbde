import { createHash, createHmac } from 'node:crypto';
import { secretsMatch } from '../../platform/secrets-match.js';
import type { IncomingCallback } from '../gateway.js';

export const CONTENT_TYPE = 'application/json; charset=utf-8';
export const BODY_DIGESTS = ['sha512', 'md5'] as const;
const TOLERANCE_SECONDS = 60;

export interface SignedParts {
  method: string;
  body: string | Buffer;
  contentType: string;
  date: string;
  /** Path and query string. */
  uri: string;
}

export function sign(parts: SignedParts, secret: string, digest: (typeof BODY_DIGESTS)[number]): string {
  const bodyHash = createHash(digest).update(parts.body).digest('hex');
  const message = [parts.method, bodyHash, parts.contentType, parts.date, parts.uri].join('\n');
  return createHmac('sha512', secret).update(message).digest('base64');
}

/** Why a callback's signature is refused, or undefined if it holds. */
export function signatureFault(callback: IncomingCallback, secret: string, callbackUrl?: string): string | undefined {
  const { method, body, headers, url } = callback;
  const signature = headers['x-signature'];
  if (signature === undefined) return 'The X-Signature header is missing.';

  // IXOPAY signs what it sent. A proxy may since have dropped a path prefix, or rewritten the date or content type.
  const uris = new Set([url, callbackUrl === undefined ? url : new URL(callbackUrl).pathname]);
  const contentTypes = new Set([headers['content-type'] ?? CONTENT_TYPE, CONTENT_TYPE]);
  const isSigned = (date: string): boolean =>
    [...uris].some((uri) =>
      [...contentTypes].some((contentType) =>
        BODY_DIGESTS.some((digest) =>
          secretsMatch(signature, sign({ method, body, contentType, date, uri }, secret, digest)),
        ),
      ),
    );
  const date = [headers.date, headers['x-date']].find((each) => each !== undefined && isSigned(each));
  if (date === undefined) return 'The signature does not match.';
  const fresh = Math.abs(callback.receivedAt - Date.parse(date)) <= TOLERANCE_SECONDS * 1000;
  return fresh ? undefined : `The signature's time is more than ${TOLERANCE_SECONDS} seconds from this server's clock.`;
}
