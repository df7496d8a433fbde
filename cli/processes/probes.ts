import { fastify, type FastifyInstance } from 'fastify';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { problemHandler } from '../../api/problems.js';
import { healthRoutes } from '../../api/routes/health.js';
import { unavailable } from '../../client/service/failures.js';
import { SECOND_MS } from '../../schedule/civil-date.js';
import type { Backend } from '../backend.js';

const PROBE_TIMEOUT_MS = 4 * SECOND_MS;

/** A worker's `/healthz`, `/readyz` and `/metrics`. They need no key. */
export async function createProbes({ service }: Backend, isTakingWork: () => boolean): Promise<FastifyInstance> {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });

  const app = fastify({ forceCloseConnections: true });
  app.setErrorHandler(problemHandler);
  app.addHook('onRequest', async ({ routeOptions }) => {
    if (routeOptions.url === '/readyz' && !isTakingWork()) throw unavailable('The worker is not running.', undefined);
  });
  await app.register(healthRoutes(service, PROBE_TIMEOUT_MS));
  app.get('/metrics', async (_request, reply) => reply.type(registry.contentType).send(await registry.metrics()));
  return app;
}
