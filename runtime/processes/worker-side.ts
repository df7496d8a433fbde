import { setFlagsFromString } from 'node:v8';
import { NativeConnection } from '@temporalio/worker';
import type { ResultObserver } from '../../activities/context.js';
import { SECOND_MS } from '../../schedule/civil-date.js';
import { WORKER_V8_FLAGS } from '../../worker/tuning.js';
import { startWatchdog } from '../../worker/recovery/watchdog.js';
import { startWebhooks } from '../../worker/notifications/index.js';
import { startWorker } from '../../worker/worker.js';
import type { Backend } from '../backend.js';
import { temporalFault } from '../backend.js';
import type { Lifetime } from './lifetime.js';
import { installRuntime } from './temporal-runtime.js';
import { explainTemporalFailure } from './temporal-settings.js';

const CONNECT_TIMEOUT_MS = 10 * SECOND_MS;

/** Everything that `worker` and `dev` run beside the ledger. Once in a process. */
export async function startWorkerSide(backend: Backend, lifetime: Lifetime, onResult?: ResultObserver): Promise<void> {
  const { configuration, temporal, temporalSettings, ledger, gateways, logger } = backend;
  const fault = await temporalFault(backend, CONNECT_TIMEOUT_MS);
  lifetime.stopping.throwIfAborted();
  if (fault !== undefined) throw fault;

  setFlagsFromString(WORKER_V8_FLAGS);
  installRuntime(logger);
  const connection = await NativeConnection.connect(temporalSettings.connection).catch((error: unknown) =>
    Promise.reject(explainTemporalFailure(error, temporalSettings)),
  );
  lifetime.onStop(() => connection.close());

  // Started first and so stopped last, to send the events of the last charges.
  const webhooks = startWebhooks({ ledger, settings: configuration.webhooks, logger });
  lifetime.onStop(() => webhooks.stop());

  const { stickyTimeoutSeconds } = configuration;
  const worker = await startWorker({ temporal, connection, stickyTimeoutSeconds, ledger, gateways, logger, onResult });
  lifetime.onStop(() => worker.stop());
  worker.finished.catch((error: unknown) => lifetime.fail(error));

  const watchdog = startWatchdog({ temporal, ledger, logger });
  lifetime.onStop(() => watchdog.stop());
}
