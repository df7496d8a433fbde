import { SECOND_MS } from '../../schedule/civil-date.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { startApiSide } from './api-side.js';
import { type BackendOptions, ledgerName, openParts, readBackendSettings, temporalFault } from '../backend.js';
import { startTracing } from '../tracing/index.js';
import { runUntilStopped } from './lifetime.js';
import { listen } from './listening.js';
import { createJsonLogger } from './logging.js';

const TEMPORAL_WAIT_MS = 3 * SECOND_MS;

export interface ServeOptions extends BackendOptions {
  host: string;
  port: number;
}

export async function runServe(options: ServeOptions): Promise<void> {
  const logger = createJsonLogger('api');
  const settings = await readBackendSettings(options);
  const { apiKeys, gateways, taskQueue } = settings.configuration;
  if (apiKeys.length === 0) {
    throw InvalidInputError.at(
      'EPISODIC_API_KEY',
      'is not set, and the configuration has no "apiKeys". Make a key with "openssl rand -hex 32"',
    );
  }

  await runUntilStopped(
    async (lifetime) => {
      const backend = await openParts(settings, logger, await startTracing());
      lifetime.onStop(() => backend.close());

      const fault = await temporalFault(backend, TEMPORAL_WAIT_MS);
      // Even its reads would be wrong on another namespace's ledger. Any other fault may pass.
      if (fault?.kind === 'refused') throw fault;
      if (fault !== undefined) logger.warn(`${fault.message} Until then, reads work and writes answer 503.`);
      if (Object.keys(gateways).length === 0) logger.warn('No gateway is configured, so no schedule can be created.');

      const app = await startApiSide(backend, lifetime);
      const url = await listen(app, { host: options.host, port: options.port, portFlag: '--port' });
      const { namespace, connection } = settings.temporalSettings;
      const ledger = ledgerName(settings.databaseUrl);
      logger.info(
        { url, temporal: connection.address, namespace, taskQueue, ledger, gateways: Object.keys(gateways) },
        'API ready',
      );
    },
    (signal) => logger.info({ signal }, 'Stopping once the requests in flight have been answered'),
  );
  logger.info('API stopped');
}
