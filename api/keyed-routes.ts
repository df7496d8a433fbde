import type { FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { refuseCardNumbers } from '../schedule/input/card-number.js';
import { canonicalJson } from '../schedule/input/json.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { IDEMPOTENCY_KEY } from '../schedule/input/limits.js';
import { createAdmission } from './access.js';
import { withinDeadline } from './deadline.js';
import { acceptJsonOnly } from './json-body.js';
import type { ApiKey } from './keys.js';
import { parseQuery, type RawQuery } from './query.js';
import type { Route } from './route.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** The route itself refuses a parameter that it does not know. */
    checksQuery?: boolean;
  }
}

export interface KeyedRoutesSetup {
  routes: Route[];
  keys: readonly ApiKey[];
  rateLimitPerMinute: number | undefined;
  readTimeoutMs: number;
  writeTimeoutMs: number;
}

const NO_PARAMETERS = z.strictObject({});
const LATE_READ = 'The ledger did not answer in time. Try again.';
const LATE_WRITE =
  'There was no answer in time, so the request is not confirmed. Repeat it with the same idempotency key.';

/** Serves routes behind the API keys. Nothing that it adds reaches the rest of the server. */
export function keyedRoutes(setup: KeyedRoutesSetup): FastifyPluginAsync {
  return async (scope) => {
    acceptJsonOnly(scope);
    scope.decorateRequest('actor', '');
    const admit = await createAdmission(scope, setup.keys, setup.rateLimitPerMinute);
    for (const route of setup.routes) {
      const [timeoutMs, advice] =
        route.method === 'GET' ? [setup.readTimeoutMs, LATE_READ] : [setup.writeTimeoutMs, LATE_WRITE];
      scope.route({
        method: route.method,
        url: route.path.replace(/\{(\w+)\}/g, ':$1'),
        config: { checksQuery: true },
        // Before the body is read, so that a stranger cannot make the server parse one.
        async onRequest(request, reply) {
          reply.header('cache-control', 'no-store').type('application/json');
          request.setDecorator('actor', `key:${(await admit(request, reply, route.access)).name}`);
        },
        handler: (request, reply) => withinDeadline(timeoutMs, advice, serve(route, request, reply)),
      });
    }
  };
}

async function serve(route: Route, request: FastifyRequest, reply: FastifyReply): Promise<unknown> {
  const { body } = request;
  const params = request.params as Record<string, string>;
  const query = request.query as RawQuery;
  const idempotencyKey = request.headers['idempotency-key']?.toString();
  for (const part of [params, query, { 'Idempotency-Key': idempotencyKey }, body]) refuseCardNumbers(part);
  if (route.access === 'write' && idempotencyKey !== undefined && !IDEMPOTENCY_KEY.test(idempotencyKey)) {
    throw InvalidInputError.at('Idempotency-Key', 'is not valid; give 1 to 255 printable ASCII characters');
  }
  if (route.body === undefined && body !== undefined && canonicalJson(body) !== '{}') {
    throw InvalidInputError.at('', 'this route takes no body; remove it');
  }
  return route.handle({
    params,
    query: parseQuery(route.query ?? NO_PARAMETERS, query),
    body,
    acting: { actor: request.getDecorator<string>('actor'), idempotencyKey },
    origin: `${request.protocol}://${request.host}`,
    markCreated: (location) => void reply.code(201).headers(location === undefined ? {} : { location }),
  });
}
