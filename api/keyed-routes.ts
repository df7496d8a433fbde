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
import { RoleLimits } from './role-limits.js';
import { Download } from '../service/payments.js';
import type { ScheduleReader } from '../service/reader.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** The route itself refuses a parameter that it does not know. */
    checksQuery?: boolean;
  }
}

export interface KeyedRoutesSetup {
  reader: ScheduleReader;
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
    scope.decorateRequest('apiKey', null);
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
          request.setDecorator('apiKey', await admit(request, reply, route.access));
        },
        handler: (request, reply) => withinDeadline(timeoutMs, advice, serve(setup.reader, route, request, reply)),
      });
    }
  };
}

async function serve(
  reader: ScheduleReader,
  route: Route,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<unknown> {
  const { body } = request;
  const params = request.params as Record<string, string>;
  const query = request.query as RawQuery;
  const idempotencyKey = request.headers['idempotency-key']?.toString();
  for (const part of [params, query, { 'Idempotency-Key': idempotencyKey }, body]) refuseCardNumbers(part);
  if (route.access !== 'read' && idempotencyKey !== undefined && !IDEMPOTENCY_KEY.test(idempotencyKey)) {
    throw InvalidInputError.at('Idempotency-Key', 'is not valid; give 1 to 255 printable ASCII characters');
  }
  if (route.body === undefined && body !== undefined && canonicalJson(body) !== '{}') {
    throw InvalidInputError.at('', 'this route takes no body; remove it');
  }
  const key = request.getDecorator<ApiKey>('apiKey');
  const limits = new RoleLimits(reader, key);
  const shown = <Value>(value: Value): Promise<Value> => limits.shown(value, params.id);
  const answer = route.handle({
    params,
    query: parseQuery(route.query ?? NO_PARAMETERS, query),
    body,
    acting: { actor: `key:${key.name}`, idempotencyKey },
    limits,
    shown,
    origin: `${request.protocol}://${request.host}`,
    accept: request.headers.accept,
    markCreated: (location) => void reply.code(201).headers(location === undefined ? {} : { location }),
  });
  const result = await answer.catch(async (error: unknown) => {
    throw await limits.shownFailure(error, params.id);
  });
  if (result instanceof Download) return reply.headers(result.headers).send(result.body);
  return typeof result === 'string' ? result : shown(result);
}
