import { InvalidInputError } from '../../schedule/invalid-input.js';
import { type BackendOptions, ledgerName, openParts, readBackendSettings } from '../backend.js';
import { startTracing } from '../tracing/index.js';
import { runUntilStopped } from './lifetime.js';
import { createJsonLogger } from './logging.js';
import { type ProbeOptions, serveProbes } from './probes.js';
import { startWorkerSide } from './worker-side.js';

export type WorkerOptions = BackendOptions & ProbeOptions;

export async function runWorker(options: WorkerOptions): Promise<void> {
  const logger = createJsonLogger('worker');
  const settings = await readBackendSettings(options);
  const { gateways, taskQueue } = settings.configuration;
  // It would take charges from the other workers, and could make none of them.
  if (Object.keys(gateways).length === 0) {
    throw InvalidInputError.at('--config', 'a worker needs a configuration file with at least one of "gateways"');
  }

  await runUntilStopped(
    async (lifetime) => {
      const backend = await openParts(settings, logger, await startTracing());
      lifetime.onStop(() => backend.close());

      // Up first and down last, so that the process counts as alive while its charges finish.
      let hasStarted = false;
      const probes = await serveProbes(backend, lifetime, options, () => hasStarted && !lifetime.stopping.aborted);
      await startWorkerSide(backend, lifetime, { probes });
      hasStarted = true;

      const { namespace, connection } = settings.temporalSettings;
      const ledger = ledgerName(settings.databaseUrl);
      const metricsUrl = probes?.url;
      logger.info(
        { temporal: connection.address, namespace, taskQueue, ledger, gateways: Object.keys(gateways), metricsUrl },
        'Worker ready',
      );
    },
    (signal) => logger.info({ signal }, 'Stopping once the charges in flight have finished'),
  );
  logger.info('Worker stopped');
}
