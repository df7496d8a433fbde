import { randomUUID } from 'node:crypto';
import {
  fastify,
  type FastifyBaseLogger,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
  LogController,
} from 'fastify';
import type { ScheduleService } from '../service/schedule-service.js';
import { SECOND_MS } from '../schedule/civil-date.js';
import { MAX_REQUEST_BYTES } from '../schedule/input/limits.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { DryRunner } from './dry-run/runner.js';
import { keyedRoutes } from './keyed-routes.js';
import type { ApiKey } from './keys.js';
import { logReply, withoutAddresses } from './logging.js';
import { openApiDocument } from './openapi.js';
import { connectionErrorHandler, notFoundHandler, problemHandler } from './problems.js';
import { reportRoutes } from './routes/reports.js';
import { administrationRoutes } from './routes/administration.js';
import { callbackRoutes } from './routes/callbacks.js';
import { commandRoutes } from './routes/commands.js';
import { dryRunRoutes } from './routes/dry-runs.js';
import { healthRoutes } from './routes/health.js';
import { importRoutes } from './routes/imports.js';
import { linkRoutes } from './routes/links.js';
import { paymentRoutes } from './routes/payments.js';
import { scheduleRoutes } from './routes/schedules.js';

export interface ApiSetup {
  service: ScheduleService;
  keys: readonly ApiKey[];
  logger: FastifyBaseLogger;
  /** What customers' links start with. Default: the address by which the caller reached this server. */
  publicUrl?: string;
  /** For each key, in this process. Default 6,000. */
  rateLimitPerMinute?: number;
  /** Which proxies' `X-Forwarded-*` headers to believe: all, or those at these addresses or ranges. Default none. */
  trustProxy?: boolean | string | string[];
  /** After this long a read answers 503. Default 10,000. */
  readTimeoutMs?: number;
  /** After this long anything else answers 503. Longer than the service's own waits together. Default 30,000. */
  writeTimeoutMs?: number;
}

/** The server's decorator `missingPage`. A plugin sets `show` to answer browsers that ask for an unknown address. */
export interface MissingPage {
  show?: (request: FastifyRequest, reply: FastifyReply) => Promise<FastifyReply>;
}

/** A customer's reference of 255 characters, each of four bytes and percent-encoded. */
const MAX_PATH_PART_CHARACTERS = 255 * 4 * 3;
const UPLOAD_TIMEOUT_MS = 30 * SECOND_MS;

/** The HTTP API, neither ready nor listening, so that more plugins can be registered. They need no API key. */
export async function createApi(setup: ApiSetup): Promise<FastifyInstance> {
  const { service, keys, rateLimitPerMinute } = setup;
  const { readTimeoutMs = 10 * SECOND_MS, writeTimeoutMs = 30 * SECOND_MS } = setup;
  const app = fastify({
    loggerInstance: withoutAddresses(setup.logger),
    logController: new LogController({ disableRequestLogging: true }),
    genReqId: () => randomUUID(),
    trustProxy: setup.trustProxy ?? false,
    bodyLimit: MAX_REQUEST_BYTES,
    requestTimeout: UPLOAD_TIMEOUT_MS,
    routerOptions: { maxParamLength: MAX_PATH_PART_CHARACTERS },
    // A request that slips in during shutdown is served, and its connection then closed.
    return503OnClosing: false,
    frameworkErrors: problemHandler,
    clientErrorHandler: connectionErrorHandler,
  });
  app.addHook('onRequest', async (request, reply) => {
    reply.headers({ 'x-request-id': request.id, 'x-content-type-options': 'nosniff' });
  });
  app.addHook('preValidation', async (request) => refuseStrayDryRun(request));
  app.addHook('onResponse', async (request, reply) => logReply(request, reply));
  closeConnectionsOnShutdown(app);
  // Defaults for the whole server, since Fastify's own repeat the address. A plugin may set others.
  const missingPage: MissingPage = {};
  app.decorate('missingPage', missingPage);
  app.setNotFoundHandler((request, reply) =>
    missingPage.show !== undefined && wantsPage(request)
      ? missingPage.show(request, reply)
      : notFoundHandler(request, reply),
  );
  app.setErrorHandler((error, request, reply) =>
    request.is404 ? notFoundHandler(request, reply) : problemHandler(error, request, reply),
  );

  const dryRunner = new DryRunner();
  app.addHook('onClose', () => dryRunner.stop());
  const routes = [
    ...scheduleRoutes(service),
    ...importRoutes(service),
    ...commandRoutes(service),
    ...linkRoutes(service, setup.publicUrl),
    ...dryRunRoutes(dryRunner),
    ...administrationRoutes(service),
    ...reportRoutes(service),
    ...paymentRoutes(service),
  ];
  let document: object | undefined;
  app.get('/openapi.json', async () => (document ??= openApiDocument(routes)));
  await app.register(keyedRoutes({ reader: service, routes, keys, rateLimitPerMinute, readTimeoutMs, writeTimeoutMs }));
  await app.register(callbackRoutes(service, writeTimeoutMs));
  await app.register(healthRoutes(service, readTimeoutMs));
  return app;
}

function wantsPage({ method, headers, url }: FastifyRequest): boolean {
  return method === 'GET' && headers.accept?.includes('text/html') === true && !url.startsWith('/v1/');
}

/** Some routes ignore what they do not know, as the vendors' do. Whoever sends this believes that nothing will change. */
function refuseStrayDryRun({ method, query, headers, routeOptions, is404 }: FastifyRequest): void {
  if (method === 'GET' || is404) return;
  const parameters = routeOptions.config.checksQuery === true ? [] : Object.keys(query ?? {});
  if ([...parameters, ...Object.keys(headers)].some((name) => /^(x-)?dry[-_]?run$/i.test(name))) {
    throw InvalidInputError.at('dryRun', "is taken only by Episodic's own commands, as ?dryRun=true; nothing was done");
  }
}

/** Closing ends only the connections that are idle. One that is busy would be kept alive, and hold it up for 72 s. */
function closeConnectionsOnShutdown(app: FastifyInstance): void {
  let isClosing = false;
  app.addHook('preClose', async () => {
    isClosing = true;
  });
  app.addHook('onSend', (_request, reply, _payload, done) => {
    if (isClosing) reply.header('connection', 'close');
    done();
  });
}
