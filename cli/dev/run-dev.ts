import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import type { ApiKey } from '../../api/keys.js';
import {
  type LocalTemporal,
  type LocalTemporalOptions,
  startLocalTemporal,
} from '../../runtime/dev/temporal/local-temporal.js';
import { LOOPBACK, PortInUseError } from '../../platform/ports.js';
import { findTemporalProgram } from '../../runtime/dev/temporal/temporal-program.js';
import { loadConfiguration, unusedKeyName } from '../../runtime/configuration.js';
import { DataFolder, type DevRecord } from '../../runtime/data-folder.js';
import { variable } from '../../platform/environment.js';
import { ForeseenError, messageOf } from '../../platform/foreseen-error.js';
import { printLine, printWarning, toned } from '../output.js';
import { startApiSide } from '../../runtime/processes/api-side.js';
import { type BackendOptions, openParts } from '../../runtime/backend.js';
import { type Lifetime, runUntilStopped } from '../../runtime/processes/lifetime.js';
import { listen } from '../../runtime/processes/listening.js';
import { createPlainLogger } from '../plain-logger.js';
import { localTemporalSettings } from '../../runtime/processes/temporal-settings.js';
import { startWorkerSide } from '../../runtime/processes/worker-side.js';
import { assertPortsFree, type DevPorts, holdPort } from '../../runtime/dev/dev-ports.js';
import { SANDBOX_NAME, startDevSandbox } from '../../runtime/dev/dev-sandbox.js';
import { printOnlySettings } from '../../worker/emails/settings.js';
import { openEventFeed } from './event-feed.js';
import { createExamples } from '../../runtime/dev/examples.js';
import { lockFolder } from '../../runtime/dev/folder-lock.js';
import { printWelcome } from './welcome.js';

export interface DevOptions extends BackendOptions, DevPorts {
  examples?: boolean;
}

export async function runDev(options: DevOptions): Promise<void> {
  const logger = createPlainLogger();
  const configuration = await loadConfiguration(options.config);
  const hasSandbox = configuration.gateways[SANDBOX_NAME] === undefined;
  const hasExamples = options.examples === true && hasSandbox;
  if (options.examples === true && !hasSandbox) {
    printWarning(`No examples are created, because the gateway "${SANDBOX_NAME}" is your own.`);
  }
  // A shell that is set up for production must not have its ledger run by this machine's Temporal.
  for (const name of ['EPISODIC_DATABASE_URL', 'TEMPORAL_ADDRESS'].filter((name) => variable(name) !== undefined)) {
    printWarning(`${name} is ignored: dev has its own ledger and Temporal server.`);
  }

  const folder = new DataFolder(options);
  const unlock = lockFolder(folder);
  await assertPortsFree(options);
  const apiPort = await holdPort(options.port);
  const url = `http://${LOOPBACK}:${apiPort.port}`;
  printLine(toned('faint', 'Starting Temporal, the worker and the API…'));
  // A first download can be slow. Until signals are taken over below, Ctrl-C ends it at once.
  const onDownload = (): void => printLine(toned('faint', 'Fetching the Temporal server. This happens once.'));
  await findTemporalProgram('temporal', { onDownload }).catch((error: unknown) =>
    Promise.reject(new ForeseenError('unavailable', messageOf(error))),
  );

  await runUntilStopped(
    async (lifetime) => {
      lifetime.onStop(unlock);
      const { address: temporalAddress, uiUrl: temporalUiUrl = '' } = await startTemporal(lifetime, {
        dataFile: folder.file('temporal.sqlite'),
        port: options.temporalPort,
        uiPort: options.uiPort,
        codecEndpoint: configuration.encryptionKeys.length > 0 ? `${url}/codec` : undefined,
      });
      lifetime.stopping.throwIfAborted();

      const sandbox = hasSandbox ? await startDevSandbox(folder, url) : undefined;
      lifetime.onStop(() => sandbox?.close());
      const usesOwnKey = variable('EPISODIC_API_KEY') === undefined;
      const { apiKeys, gateways, publicUrl = url, file: configFile } = configuration;
      const settings = {
        configuration: {
          ...configuration,
          apiKeys: usesOwnKey ? [...apiKeys, ownKey(folder, apiKeys)] : apiKeys,
          gateways: sandbox ? { ...gateways, [SANDBOX_NAME]: sandbox.settings } : gateways,
          publicUrl,
          temporalUiUrl,
        },
        databaseUrl: folder.file('ledger.sqlite'),
        temporalSettings: localTemporalSettings(temporalAddress),
      };
      const backend = await openParts(settings, logger);
      lifetime.onStop(() => backend.close());

      const feed = await openEventFeed(backend, lifetime);
      await startWorkerSide(backend, lifetime, {
        settings: { ...backend.configuration, email: configuration.email ?? printOnlySettings() },
        onEmail: feed.addEmail,
      });
      lifetime.stopping.throwIfAborted();
      if (hasExamples) await createExamples(backend.service);
      const app = await startApiSide(backend, lifetime, { trustTemporalUi: true, printsEmail: true });

      // Written before the API answers, so that whoever waits for /healthz can use the other commands at once.
      const record: DevRecord = { pid: process.pid, url, temporalAddress, temporalUiUrl, usesOwnKey, configFile };
      folder.write('dev.json', JSON.stringify({ ...record, sandbox: sandbox?.settings }, undefined, 2));
      lifetime.onStop(() => rmSync(folder.file('dev.json'), { force: true }));
      await apiPort.release();
      await listen(app, { host: LOOPBACK, port: apiPort.port, portFlag: '--port' });

      await printWelcome(backend, { record, folder, sandboxUrl: sandbox?.url, hasExamples });
      feed.start();
    },
    () => {
      printLine();
      printLine('Stopping once the charges in flight have finished. Ctrl-C again stops at once.');
    },
  );
  printLine(`Stopped. The next start carries on from ${folder.path}.`);
}

async function startTemporal(lifetime: Lifetime, options: LocalTemporalOptions): Promise<LocalTemporal> {
  const server = await startLocalTemporal(options).catch((error: unknown) =>
    Promise.reject(error instanceof PortInUseError ? error : new ForeseenError('unavailable', messageOf(error))),
  );
  lifetime.onStop(() => server.stop());
  void server.exited.then(() => {
    if (lifetime.stopping.aborted) return;
    lifetime.fail(new ForeseenError('unavailable', 'The local Temporal server ended. Start dev again to carry on.'));
  });
  return server;
}

function ownKey(folder: DataFolder, others: ApiKey[]): ApiKey {
  const key = folder.read('api-key') ?? `dev_${randomBytes(24).toString('base64url')}`;
  folder.write('api-key', key);
  return { name: unusedKeyName(others, 'dev'), key, access: 'write' };
}
