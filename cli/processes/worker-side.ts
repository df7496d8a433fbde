import { DefaultLogger, type LogEntry, NativeConnection, Runtime } from '@temporalio/worker';
import type { Logger } from 'pino';
import { SECOND_MS } from '../../schedule/civil-date.js';
import { startWebhooks } from '../../worker/webhooks/index.js';
import { type RunningWorker, startWorker } from '../../worker/worker.js';
import type { Backend } from '../backend.js';
import type { Lifetime } from './lifetime.js';
import { explainTemporalFailure, temporalFault } from './temporal-settings.js';

const CONNECT_TIMEOUT_MS = 10 * SECOND_MS;
const PINO_LEVELS = { TRACE: 'trace', DEBUG: 'debug', INFO: 'info', WARN: 'warn', ERROR: 'error' } as const;

/** Everything that `worker` and `dev` run beside the ledger. Once in a process. */
export async function startWorkerSide(backend: Backend, lifetime: Lifetime): Promise<RunningWorker> {
  const { configuration, temporal, temporalSettings, ledger, gateways, logger } = backend;
  const fault = await temporalFault(backend, CONNECT_TIMEOUT_MS);
  lifetime.stopping.throwIfAborted();
  if (fault !== undefined) throw fault;

  installRuntime(logger);
  const connection = await NativeConnection.connect(temporalSettings.connection).catch((error: unknown) =>
    Promise.reject(explainTemporalFailure(error, temporalSettings)),
  );
  lifetime.onStop(() => connection.close());

  // Started first and so stopped last, to send the events of the last charges.
  const webhooks = startWebhooks({ ledger, settings: configuration.webhooks, logger });
  lifetime.onStop(() => webhooks.stop());

  const worker = await startWorker({ temporal, connection, ledger, gateways, logger });
  lifetime.onStop(() => worker.stop());
  worker.finished.catch((error: unknown) => lifetime.fail(error));
  return worker;
}

/** The SDK must not take signals itself: it would stop the worker out of turn. */
function installRuntime(logger: Logger): void {
  const isVerbose = logger.isLevelEnabled('debug');
  const forward = ({ level, message, meta = {} }: LogEntry): void => {
    // The task token lets its holder complete the activity.
    const { error, taskToken, ...fields } = meta as Record<string, unknown>;
    logger[PINO_LEVELS[level]]({ ...fields, err: error }, message);
  };
  Runtime.install({
    logger: new DefaultLogger(isVerbose ? 'DEBUG' : 'WARN', forward),
    shutdownSignals: [],
    telemetryOptions: { logging: { filter: { core: isVerbose ? 'INFO' : 'WARN', other: 'ERROR' }, forward: {} } },
  });
}
