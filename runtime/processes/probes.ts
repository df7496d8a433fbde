import { fastify } from 'fastify';
import type { ResultObserver } from '../../activities/context.js';
import { problemHandler } from '../../api/problems.js';
import { healthRoutes } from '../../api/routes/health.js';
import { unavailable } from '../../service/failures.js';
import { SECOND_MS } from '../../schedule/civil-date.js';
import { createMetrics } from '../../worker/metrics.js';
import type { Backend } from '../backend.js';
import type { Lifetime } from './lifetime.js';
import { listen } from './listening.js';

const PROBE_TIMEOUT_MS = 4 * SECOND_MS;

export interface ProbeOptions {
  host: string;
  metricsPort?: number;
}

/** A worker's `/healthz`, `/readyz` and `/metrics`, if it has a port for them. They need no key. */
export async function serveProbes(
  { service, ledger }: Backend,
  lifetime: Lifetime,
  { host, metricsPort: port }: ProbeOptions,
  isTakingWork: () => boolean,
): Promise<{ url: string; onResult: ResultObserver } | undefined> {
  if (port === undefined) return undefined;
  const metrics = createMetrics({ ledger });
  const app = fastify({ forceCloseConnections: true });
  lifetime.onStop(() => app.close());
  app.setErrorHandler(problemHandler);
  app.addHook('onRequest', async ({ routeOptions }) => {
    if (routeOptions.url === '/readyz' && !isTakingWork()) throw unavailable('The worker is not running.', undefined);
  });
  await app.register(healthRoutes(service, PROBE_TIMEOUT_MS));
  app.get('/metrics', async (_request, reply) => reply.type(metrics.contentType).send(await metrics.render()));
  return { url: await listen(app, { host, port, portFlag: '--metrics-port' }), onResult: metrics.onResult };
}
