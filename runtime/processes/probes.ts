import { fastify } from 'fastify';
import type { ResultObserver } from '../../activities/context.js';
import { problemHandler } from '../../api/problems.js';
import { healthRoutes } from '../../api/routes/health.js';
import { unavailable } from '../../service/failures.js';
import { freePort, LOOPBACK } from '../../platform/ports.js';
import { callHttp } from '../../platform/transport.js';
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

export interface Probes {
  url: string;
  onResult: ResultObserver;
  /** Chooses where on loopback the SDK's native core is to serve its metrics, which `/metrics` then adds to ours. */
  sdkMetricsAddress(): Promise<string>;
}

/** A worker's `/healthz`, `/readyz` and `/metrics`, if it has a port for them. They need no key. */
export async function serveProbes(
  { service, ledger }: Backend,
  lifetime: Lifetime,
  { host, metricsPort: port }: ProbeOptions,
  isTakingWork: () => boolean,
): Promise<Probes | undefined> {
  if (port === undefined) return undefined;
  const metrics = createMetrics({ ledger });
  const app = fastify({ forceCloseConnections: true });
  lifetime.onStop(() => app.close());
  app.setErrorHandler(problemHandler);
  app.addHook('onRequest', async ({ routeOptions }) => {
    if (routeOptions.url === '/readyz' && !isTakingWork()) throw unavailable('The worker is not running.', undefined);
  });
  await app.register(healthRoutes(service, PROBE_TIMEOUT_MS));
  let sdkAddress: string | undefined;
  app.get('/metrics', async (_request, reply) => {
    const parts = await Promise.all([metrics.render(), sdkMetrics(sdkAddress)]);
    return reply.type(metrics.contentType).send(parts.join('\n'));
  });
  return {
    url: await listen(app, { host, port, portFlag: '--metrics-port' }),
    onResult: metrics.onResult,
    sdkMetricsAddress: async () => (sdkAddress = `${LOOPBACK}:${await freePort()}`),
  };
}

/** Empty until the worker has started. Ours are served whatever becomes of these. */
async function sdkMetrics(address: string | undefined): Promise<string> {
  if (address === undefined) return '';
  const result = await callHttp({ method: 'GET', url: `http://${address}/metrics`, timeoutMs: PROBE_TIMEOUT_MS });
  return result.type === 'reply' && result.status === 200 ? result.text : '';
}
