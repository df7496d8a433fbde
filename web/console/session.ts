import { createHmac, randomBytes, scryptSync } from 'node:crypto';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { ApiKey } from '../../api/keys.js';
import { secretsMatch } from '../../platform/secrets-match.js';
import { HOUR_MS, type Instant, SECOND_MS } from '../../schedule/civil-date.js';
import type { Ledger } from '../../ledger/ledger.js';
import { hasSessionEnded } from '../../ledger/staff/sessions.js';

// A cookie is signed with a secret derived from the API key, so every server that has the key accepts it, and none
// does once the key is removed or changed. Only sign-outs are stored.

const SESSION_MS = 12 * HOUR_MS;
const NOTICE_SECONDS = 60;
const MAX_NOTICE_CHARACTERS = 600;
const SESSION_COOKIE = 'episodic-session';
const NOTICE_COOKIE = 'episodic-notice';
/** Browsers take a cookie with this prefix only over HTTPS, and never from a sibling domain. */
const SECURE_PREFIX = '__Host-';

export interface Session {
  id: string;
  expiresAt: Instant;
  key: ApiKey;
  /** Every form carries it. */
  csrfToken: string;
}

/** The result of an action, shown once on the page that follows it. */
export interface Notice {
  tone: 'good' | 'warning';
  text: string;
}

const signingSecrets = new WeakMap<ApiKey, Buffer>();

function sign(key: ApiKey, purpose: string, text: string): string {
  // Stretched, so that a stolen cookie is a slow way to test guesses at a weak key.
  const secret = signingSecrets.get(key) ?? scryptSync(key.key, `episodic console ${key.name}`, 32, { N: 2 ** 13 });
  signingSecrets.set(key, secret);
  return createHmac('sha256', secret).update(`${purpose}:${text}`).digest('base64url');
}

/** Each value sent under a name, as the parts between its colons. */
function cookies(request: Pick<FastifyRequest, 'headers'>, name: string): string[][] {
  return (request.headers.cookie ?? '').split(';').flatMap((pair) => {
    const [given, value = ''] = pair.trim().split('=');
    return given === name || given === SECURE_PREFIX + name ? [value.split(':')] : [];
  });
}

/** By its cookie alone, which may have been signed out of. `sessionOf` decides who gets in. */
export function claimedSession(request: Pick<FastifyRequest, 'headers'>, keys: readonly ApiKey[]): Session | undefined {
  for (const [name, expiresAt = '', nonce = '', signature = ''] of cookies(request, SESSION_COOKIE)) {
    const key = keys.find((candidate) => candidate.name === name);
    if (key === undefined || !(Number(expiresAt) > Date.now())) continue;
    if (secretsMatch(signature, sign(key, 'session', `${expiresAt}:${nonce}`))) {
      return { id: nonce, expiresAt: Number(expiresAt), key, csrfToken: sign(key, 'csrf', nonce) };
    }
  }
  return undefined;
}

/** The session of a browser that is signed in to the console. */
export async function sessionOf(
  request: Pick<FastifyRequest, 'headers'>,
  keys: readonly ApiKey[],
  ledger: Ledger,
): Promise<Session | undefined> {
  const session = claimedSession(request, keys);
  return session === undefined || (await hasSessionEnded(ledger, session.id)) ? undefined : session;
}

/** Writes the console's cookies. */
export class CookieJar {
  constructor(private readonly alwaysSecure: boolean | undefined) {}

  startSession(reply: FastifyReply, key: ApiKey): void {
    const claim = `${Date.now() + SESSION_MS}:${randomBytes(16).toString('base64url')}`;
    this.set(reply, SESSION_COOKIE, `${key.name}:${claim}:${sign(key, 'session', claim)}`, SESSION_MS / SECOND_MS);
  }

  endSession(reply: FastifyReply): void {
    this.set(reply, SESSION_COOKIE, '', 0);
  }

  /** In a signed cookie and not in the address, so that no link can make the console say that money moved. */
  leaveNotice(reply: FastifyReply, { key }: Session, { tone, text }: Notice): void {
    const notice = `${tone}:${Buffer.from(text.slice(0, MAX_NOTICE_CHARACTERS)).toString('base64url')}`;
    this.set(reply, NOTICE_COOKIE, `${notice}:${sign(key, 'notice', notice)}`, NOTICE_SECONDS);
  }

  takeNotice(reply: FastifyReply, { key }: Session): Notice | undefined {
    const [parts] = cookies(reply.request, NOTICE_COOKIE);
    if (parts === undefined) return undefined;
    this.set(reply, NOTICE_COOKIE, '', 0);
    const [tone = '', text = '', signature = ''] = parts;
    if (!secretsMatch(signature, sign(key, 'notice', `${tone}:${text}`))) return undefined;
    return { tone: tone === 'good' ? tone : 'warning', text: Buffer.from(text, 'base64url').toString() };
  }

  private set(reply: FastifyReply, name: string, value: string, maxAgeSeconds: number): void {
    const cookie = `${name}=${value}; Path=/; Max-Age=${maxAgeSeconds}; HttpOnly; SameSite=Lax`;
    const isSecure = this.alwaysSecure ?? reply.request.protocol === 'https';
    reply.header('set-cookie', isSecure ? `${SECURE_PREFIX}${cookie}; Secure` : cookie);
  }
}
