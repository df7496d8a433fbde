import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import type { Client } from '@temporalio/client';
import { DefaultLogger, NativeConnection, Runtime } from '@temporalio/worker';
import { pino } from 'pino';
import { openGateways } from '../../activities/throttled-gateway.js';
import type { ScheduleRequest } from '../../schedule/input/request.js';
import { ScheduleService, type ServiceSetup } from '../../service/schedule-service.js';
import type { GatewayEntry, GatewayRegistryOptions } from '../../gateways/registry.js';
import { type SandboxOptions, startSandbox } from '../../runtime/dev/sandbox/index.js';
import { Ledger } from '../../ledger/ledger.js';
import { type RunningWorker, startWorker } from '../../worker/worker.js';
import { eventually } from './eventually.js';
import { scratchFolder } from './scratch.js';
import { startTestTemporal } from './temporal.js';

export interface SystemOptions
  extends Pick<ServiceSetup, 'temporalTimeoutMs' | 'outcomeWaitMs'>, GatewayRegistryOptions {
  /** Gateways beside `sandbox`. */
  gateways?: Record<string, GatewayEntry>;
  sandbox?: SandboxOptions;
  /** Default 5, since tests crash servers and cannot wait for the worker's own. */
  stickyTimeoutSeconds?: number;
  wakesPerSecond?: number;
  /** A SQLite file in a scratch folder by default. */
  databaseUrl?: string;
  /** A server that the caller owns. By default the system starts a dev server of its own. */
  temporal?: { address: string; client: Client };
}

// At import, because the runtime cannot be set up once a test server or worker has started it.
Runtime.install({
  logger: new DefaultLogger(process.env.TEST_LOGS ? 'INFO' : 'ERROR'),
  shutdownSignals: [],
  telemetryOptions: { logging: { forward: {} } },
});

/** The whole back end in this process, on real parts: Temporal, a ledger, a worker and the sandbox gateway. */
export async function startSystem(options: SystemOptions = {}) {
  const ownServer = options.temporal ? undefined : await startTestTemporal();
  const { address, client } = options.temporal ?? ownServer!;
  const sandbox = await startSandbox(options.sandbox);
  const databaseUrl = options.databaseUrl ?? join(scratchFolder(), 'ledger.sqlite');
  const ledger = await Ledger.open(databaseUrl);
  const gateways = openGateways(ledger, { sandbox: sandbox.settings, ...options.gateways }, options);
  const logger = pino({ level: process.env.TEST_LOGS ? 'info' : 'silent' });
  const temporal = { client, taskQueue: 'episodic' };
  const connection = await NativeConnection.connect({ address });
  const service = new ScheduleService({ ...options, ledger, gateways, temporal });
  const { stickyTimeoutSeconds = 5, wakesPerSecond } = options;
  let worker: RunningWorker | undefined;

  const system = {
    /** Temporal's address. */
    address,
    client,
    /** Absent if the caller gave a server. */
    server: ownServer,
    sandbox,
    databaseUrl,
    ledger,
    gateways,
    logger,
    service,
    async startWorker() {
      worker = await startWorker({
        temporal,
        connection,
        stickyTimeoutSeconds,
        wakesPerSecond,
        ledger,
        gateways,
        logger,
      });
    },
    async stopWorker() {
      await worker?.stop();
      worker = undefined;
    },
    /** What the sandbox processed for one schedule. */
    books: (id: string) => sandbox.books().filter(({ scheduleId }) => scheduleId === id),
    /** Waits until an episode has a status, and returns it. */
    untilEpisode: (id: string, index: number, status: string) =>
      eventually(async () => {
        const episode = await service.episode(id, index);
        if (episode?.status !== status) throw new Error(`Episode ${index} of ${id} is ${JSON.stringify(episode)}`);
        return episode;
      }),
    async stop() {
      await system.stopWorker();
      await connection.close();
      await sandbox.close();
      await ledger.close();
      await ownServer?.stop();
    },
  };
  await system.startWorker();
  return system;
}

export type System = Awaited<ReturnType<typeof startSystem>>;

/** A monthly 25.00 GBP request with a new id, whose first episode is due at once. */
export function dueNow(token = 'tok_ok', schedule: object = {}, rest: object = {}) {
  const calendar = 'fixed' in schedule || 'pattern' in schedule ? {} : { frequency: { unit: 'MONTH' } };
  return {
    id: `test-${randomUUID().replaceAll('-', 'x').slice(0, 13)}`,
    gateway: 'sandbox',
    instrument: { token },
    currency: 'GBP',
    amount: '25.00',
    schedule: { timeOfDay: '00:00:00', ...calendar, ...schedule },
    ...rest,
  } as ScheduleRequest & { id: string };
}

/** As `dueNow`, with the first episode at a given second. */
export function dueAt(time: number, schedule: object = {}, rest: object = {}) {
  const [startDate, timeOfDay] = new Date(time).toISOString().slice(0, 19).split('T');
  return dueNow('tok_ok', { startDate, timeOfDay, ...schedule }, rest);
}
