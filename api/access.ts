import rateLimit from '@fastify/rate-limit';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { EpisodicError } from '../client/errors.js';
import { MINUTE_MS } from '../schedule/civil-date.js';
import { type ApiKey, bearerToken, findKey } from './keys.js';

const WRONG_KEYS_PER_MINUTE = 100;
const MAX_KNOWN_CALLERS = 10_000;

/** Returns the caller's key, or throws the refusal. */
export type Admit = (request: FastifyRequest, reply: FastifyReply, needed: ApiKey['access']) => Promise<ApiKey>;

/** Authentication, authorisation and both rate limits. The counts belong to this process. */
export async function createAdmission(
  scope: FastifyInstance,
  keys: readonly ApiKey[],
  requestsPerMinute: number,
): Promise<Admit> {
  await scope.register(rateLimit, { global: false, timeWindow: MINUTE_MS });
  const keyOf = (request: FastifyRequest): ApiKey | undefined =>
    findKey(keys, bearerToken(request.headers.authorization));
  const countRequest = scope.createRateLimit({
    max: requestsPerMinute,
    keyGenerator: (request) => keyOf(request)?.name ?? '',
  });
  const countWrongKey = scope.createRateLimit({ max: WRONG_KEYS_PER_MINUTE });
  // A guesser who is over the limit must not learn that a guess was right. Callers that have already proved a key from
  // the same address carry on, so that a neighbour behind one proxy cannot lock them out.
  const knownCallers = new Set<string>();

  async function authenticate(request: FastifyRequest): Promise<ApiKey> {
    if (bearerToken(request.headers.authorization) === undefined) {
      throw new EpisodicError('unauthenticated', 'Send an API key as "Authorization: Bearer KEY".');
    }
    const key = keyOf(request);
    const caller = `${key?.name ?? ''} ${request.ip}`;
    if (key !== undefined && knownCallers.has(caller)) return key;
    const guesses = await countWrongKey(request, { increment: key === undefined });
    if (!guesses.isAllowed && guesses.isExceeded) {
      throw tooMany('Too many wrong API keys have come from this address.', guesses.ttlInSeconds);
    }
    if (key === undefined) throw new EpisodicError('unauthenticated', 'The API key is not one of those configured.');
    if (knownCallers.size >= MAX_KNOWN_CALLERS) knownCallers.clear();
    knownCallers.add(caller);
    return key;
  }

  return async (request, reply, needed) => {
    const key = await authenticate(request);
    request.log = request.log.child({ keyName: key.name });
    const usage = await countRequest(request);
    if (!usage.isAllowed) {
      const { max, remaining, ttlInSeconds, isExceeded } = usage;
      reply.headers({ 'ratelimit-limit': max, 'ratelimit-remaining': remaining, 'ratelimit-reset': ttlInSeconds });
      if (isExceeded) throw tooMany(`The key "${key.name}" is over its ${max} requests a minute.`, ttlInSeconds);
    }
    if (needed === 'write' && key.access !== 'write') {
      throw new EpisodicError('forbidden', `The key "${key.name}" is read-only. Use one with "write" access.`);
    }
    return key;
  };
}

function tooMany(reason: string, retryAfterSeconds: number): EpisodicError {
  return new EpisodicError('rate_limited', `${reason} Try again in ${retryAfterSeconds} s.`, { retryAfterSeconds });
}
