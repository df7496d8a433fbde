import type { ClientInterceptors } from '@temporalio/client';
import type { WorkerInterceptors } from '@temporalio/worker';
import type { FastifyInstance } from 'fastify';
import { variable } from '../../platform/environment.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';

const SWITCH = 'EPISODIC_TRACES';
const PACKAGES =
  '@opentelemetry/sdk-trace-node@2 @opentelemetry/resources@2 @opentelemetry/exporter-trace-otlp-http@0.223';

export interface Tracing {
  client: ClientInterceptors;
  worker: WorkerInterceptors;
  /** Call before the server is ready. */
  traceRequests(app: FastifyInstance): void;
  /** Sends the spans that are waiting. */
  stop(): Promise<void>;
}

/** Undefined, with nothing loaded, unless traces are asked for. OpenTelemetry's own variables say where they go. */
export async function startTracing(): Promise<Tracing | undefined> {
  const setting = variable(SWITCH) ?? 'false';
  if (setting === 'false') return undefined;
  if (setting !== 'true') throw InvalidInputError.at(SWITCH, 'must be true or false');
  const { startExporting } = await import('./exporter.js').catch((error: unknown) => {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw InvalidInputError.at(SWITCH, `needs OpenTelemetry's SDK beside Episodic. Run "npm install ${PACKAGES}"`);
  });
  return { ...(await import('./spans.js')).SPANS, stop: startExporting() };
}
