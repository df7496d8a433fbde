import rateLimit from '@fastify/rate-limit';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { EpisodicError } from '../client/errors.js';
import { MINUTE_MS } from '../schedule/civil-date.js';
import { type ApiKey, bearerToken, findKey } from './keys.js';
import { requireRight, type Right } from './roles.js';

const DEFAULT_REQUESTS_PER_MINUTE = 6000;
const WRONG_KEYS_PER_MINUTE = 100;
const MAX_KNOWN_CALLERS = 10_000;

/**
 * Counts a request that came with credentials, and throws the refusal if it is over a limit. `name` says whose they
 * are, and is undefined if they are wrong.
 */
export type Limit = (request: FastifyRequest, reply: FastifyReply, name: string | undefined) => Promise<void>;

/** Both rate limits, for one group of routes. The counts belong to this process. */
export async function createLimit(scope: FastifyInstance, perMinute = DEFAULT_REQUESTS_PER_MINUTE): Promise<Limit> {
  await scope.register(rateLimit, { global: false, timeWindow: MINUTE_MS });
  const names = new WeakMap<FastifyRequest, string>();
  const countRequest = scope.createRateLimit({ max: perMinute, keyGenerator: (request) => names.get(request) ?? '' });
  const countWrongKey = scope.createRateLimit({ max: WRONG_KEYS_PER_MINUTE });
  // A guesser who is over the limit must not learn that a guess was right. Callers that have already proved a key from
  // the same address carry on, so that a neighbour behind one proxy cannot lock them out.
  const knownCallers = new Set<string>();

  return async (request, reply, name) => {
    const caller = `${name ?? ''} ${request.ip}`;
    if (name === undefined || !knownCallers.has(caller)) {
      const guesses = await countWrongKey(request, { increment: name === undefined });
      if (!guesses.isAllowed && guesses.isExceeded) {
        throw tooMany('Too many wrong API keys have come from this address.', guesses.ttlInSeconds);
      }
      if (name === undefined) return;
      if (knownCallers.size >= MAX_KNOWN_CALLERS) knownCallers.clear();
      knownCallers.add(caller);
    }
    request.log = request.log.child({ keyName: name });
    names.set(request, name);
    const usage = await countRequest(request);
    if (usage.isAllowed) return;
    const { max, remaining, ttlInSeconds, isExceeded } = usage;
    reply.headers({ 'ratelimit-limit': max, 'ratelimit-remaining': remaining, 'ratelimit-reset': ttlInSeconds });
    if (isExceeded) throw tooMany(`The key "${name}" is over its ${max} requests a minute.`, ttlInSeconds);
  };
}

/** Returns the caller's key, or throws the refusal. */
export type Admit = (request: FastifyRequest, reply: FastifyReply, needed: Right) => Promise<ApiKey>;

/** Authentication, the rate limits and authorisation. */
export async function createAdmission(
  scope: FastifyInstance,
  keys: readonly ApiKey[],
  requestsPerMinute?: number,
): Promise<Admit> {
  const limit = await createLimit(scope, requestsPerMinute);
  return async (request, reply, needed) => {
    const presented = bearerToken(request.headers.authorization);
    if (presented === undefined) {
      throw new EpisodicError('unauthenticated', 'Send an API key as "Authorization: Bearer KEY".');
    }
    const key = findKey(keys, presented);
    await limit(request, reply, key?.name);
    if (key === undefined) throw new EpisodicError('unauthenticated', 'The API key is not one of those configured.');
    requireRight(key, needed);
    return key;
  };
}

function tooMany(reason: string, retryAfterSeconds: number): EpisodicError {
  return new EpisodicError('rate_limited', `${reason} Try again in ${retryAfterSeconds} s.`, { retryAfterSeconds });
}
