import type { IncomingHttpHeaders } from 'node:http';
import type { FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify';
import { EpisodicError, ERROR_STATUSES } from '../client/errors.js';
import { asEpisodicError } from '../service/failures.js';
import { secretsMatch } from '../platform/secrets-match.js';
import { parseJson } from '../platform/transport.js';
import { SECOND_MS } from '../schedule/civil-date.js';
import { refuseCardNumbers } from '../schedule/input/card-number.js';
import { MAX_REQUEST_BYTES } from '../schedule/input/limits.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { createLimit } from '../api/access.js';
import { withinDeadline } from '../api/deadline.js';
import { parseJsonBody } from '../api/json-body.js';
import { logFailure } from '../api/logging.js';

/** Longer than the waits of the two creations that one request can make. */
const TIMEOUT_MS = 45 * SECOND_MS;
const RETRY_AFTER_SECONDS = 5;
const LATE = 'There was no answer in time, so the request is not confirmed. Repeat it unchanged.';

export interface Caller {
  method: string;
  /** Path and query. It may hold an API key, so it is never logged. */
  url: string;
  headers: IncomingHttpHeaders;
  params: Record<string, string | undefined>;
}

export interface VendorCall extends Caller {
  query: Record<string, unknown>;
  body: unknown;
  idempotencyKey: string | undefined;
}

export interface VendorReply {
  status: number;
  body: unknown;
}

export interface VendorRoute {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  path: string;
  /** For a route that refuses wrong credentials in its own body: whether they are right, for the rate limits. */
  hasCredentials?: (body: unknown) => boolean;
  handle: (call: VendorCall) => Promise<VendorReply>;
}

export interface VendorApi {
  /** Every route is served beneath each of these. */
  basePaths: string[];
  routes: VendorRoute[];
  /** The scheme that a 401 names. */
  challenge: string;
  /** Asked before the body is read. */
  admits(caller: Caller): boolean;
  /** May refuse a request by its exact bytes. */
  checkSignature?(caller: Caller, bytes: Buffer): void;
  /** An error in the vendor's words. `path` is the pattern of the route, if there is one. */
  refusal(error: EpisodicError, path: string): VendorReply;
}

/** A refusal that is already in the vendor's words. */
export class VendorError extends Error {
  override readonly name = 'VendorError';

  constructor(readonly reply: VendorReply) {
    super(`Refused with HTTP ${reply.status}.`);
  }
}

/** Compares every pair in constant time, without stopping at the first that differs. */
export function allMatch(...pairs: [given: string | undefined, expected: string][]): boolean {
  return pairs.map(([given = '', expected]) => secretsMatch(given, expected)).every(Boolean);
}

/** `user:password`. A final line break is dropped: the example in IXOPAY's own manual encodes one. */
export function basicCredentials({ headers }: Caller): string {
  const [, encoded = ''] = /^Basic +(\S+)$/i.exec(headers.authorization ?? '') ?? [];
  return Buffer.from(encoded, 'base64').toString('utf8').replace(/\n$/, '');
}

function callerOf({ method, url, headers, params }: FastifyRequest): Caller {
  return { method, url, headers, params: params as Caller['params'] };
}

function bytesOf({ body }: FastifyRequest): Buffer {
  return Buffer.isBuffer(body) ? body : Buffer.alloc(0);
}

/** Fastify's own refusals, in our words: its messages may repeat the address. */
function knownError(error: unknown): EpisodicError {
  const { statusCode } = (error ?? {}) as { statusCode?: unknown };
  if (statusCode === 413) return new EpisodicError('too_large', `The body is over ${MAX_REQUEST_BYTES / 1024} KB.`);
  if (typeof statusCode !== 'number' || statusCode >= 500) return asEpisodicError(error);
  return new EpisodicError('invalid_input', 'The body could not be read. Send JSON, with its Content-Type and length.');
}

async function serve(api: VendorApi, route: VendorRoute, request: FastifyRequest): Promise<VendorReply> {
  const caller = callerOf(request);
  const bytes = bytesOf(request);
  api.checkSignature?.(caller, bytes);
  const query = { ...(request.query as object) };
  // Credentials in the path have been checked, and are the one thing there that is neither stored nor sent on.
  const { apiKey: _apiKey, instId: _instId, ...named } = caller.params;
  for (const part of [named, query]) refuseCardNumbers(part);
  for (const [name, value = ''] of Object.entries(named)) {
    if (/\p{Cc}/u.test(value)) throw InvalidInputError.at(name, 'holds a control character; remove it');
  }
  const body = bytes.length === 0 ? undefined : parseJsonBody(bytes);
  refuseCardNumbers(body);
  const idempotencyKey = request.headers['idempotency-key']?.toString();
  return route.handle({ ...caller, query, body, idempotencyKey: idempotencyKey === '' ? undefined : idempotencyKey });
}

/** Serves one vendor's routes. Its parser and its handlers of errors reach nothing else on the server. */
export function vendorPlugin(vendor: string, api: VendorApi, rateLimitPerMinute?: number): FastifyPluginAsync {
  function refuse(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
    const refusal = (known: EpisodicError): VendorReply => {
      if (ERROR_STATUSES[known.code] >= 500) logFailure(request, known);
      if (known.code === 'rate_limited') reply.header('retry-after', known.retryAfterSeconds);
      return api.refusal(known, request.routeOptions.url ?? '');
    };
    const { status, body } = error instanceof VendorError ? error.reply : refusal(knownError(error));
    if (status === 401) reply.header('www-authenticate', api.challenge);
    if (status === 503) reply.header('retry-after', RETRY_AFTER_SECONDS);
    void reply.code(status).send(body);
  }

  return async (scope) => {
    const limit = await createLimit(scope, rateLimitPerMinute);
    const count = (request: FastifyRequest, reply: FastifyReply, isRight: boolean): Promise<void> =>
      limit(request, reply, isRight ? `compat:${vendor}` : undefined);

    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, bytes, done) => done(null, bytes));
    scope.setErrorHandler(refuse);
    scope.setNotFoundHandler((request, reply) => {
      const advice =
        'Episodic serves only the scheduling routes. Call your gateway itself for this, and to store cards.';
      refuse(new EpisodicError('not_found', advice), request, reply);
    });
    for (const route of api.routes) {
      for (const basePath of api.basePaths) {
        scope.route({
          method: route.method,
          url: basePath + route.path,
          bodyLimit: MAX_REQUEST_BYTES,
          async onRequest(request, reply) {
            reply.header('cache-control', 'no-store');
            if (route.hasCredentials !== undefined) return;
            // Some clients send no credentials until they are challenged, which is no guess.
            const isRight = api.admits(callerOf(request));
            if (request.headers.authorization !== undefined) await count(request, reply, isRight);
            if (!isRight) throw new EpisodicError('unauthenticated', 'The credentials are missing, wrong or expired.');
          },
          async handler(request, reply) {
            const isRight = route.hasCredentials?.(parseJson(bytesOf(request).toString()));
            if (isRight !== undefined) await count(request, reply, isRight);
            const { status, body } = await withinDeadline(TIMEOUT_MS, LATE, serve(api, route, request));
            return reply.code(status).send(body);
          },
        });
      }
    }
  };
}
