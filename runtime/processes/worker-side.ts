import { NativeConnection } from '@temporalio/worker';
import { SECOND_MS } from '../../schedule/civil-date.js';
import { type Backend, temporalFault } from '../backend.js';
import { startWholeWorker, type WholeWorkerSetup } from '../whole-worker.js';
import type { Lifetime } from './lifetime.js';
import type { Probes } from './probes.js';
import { installRuntime } from './temporal-runtime.js';
import { explainTemporalFailure } from './temporal-settings.js';

const CONNECT_TIMEOUT_MS = 10 * SECOND_MS;

interface WorkerSideOptions extends Partial<Pick<WholeWorkerSetup, 'settings' | 'onEmail'>> {
  probes?: Probes;
}

/** The worker in a process of its own, for which it sets up the SDK's runtime and connection. Once in a process. */
export async function startWorkerSide(
  backend: Backend,
  lifetime: Lifetime,
  { probes, ...overrides }: WorkerSideOptions = {},
): Promise<void> {
  const { configuration, temporal, temporalSettings, ledger, gateways, logger, tracing } = backend;
  const fault = await temporalFault(backend, CONNECT_TIMEOUT_MS);
  lifetime.stopping.throwIfAborted();
  if (fault !== undefined) throw fault;

  installRuntime(logger, await probes?.sdkMetricsAddress());
  const connection = await NativeConnection.connect(temporalSettings.connection).catch((error: unknown) =>
    Promise.reject(explainTemporalFailure(error, temporalSettings)),
  );
  lifetime.onStop(() => connection.close());

  const setup = { temporal, connection, ledger, gateways, logger, settings: configuration };
  const worker = await startWholeWorker({
    ...setup,
    ...overrides,
    onResult: probes?.onResult,
    sdkOptions: { interceptors: tracing?.worker },
  });
  lifetime.onStop(() => worker.stop());
  worker.finished.catch((error: unknown) => lifetime.fail(error));
}
