import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { EpisodicClient, type ScheduleRequest } from '../../client/index.js';
import { Ledger } from '../../ledger/ledger.js';
import { startCliServe, startCliWorker } from '../../test/support/cli.js';
import { startPostgres } from '../../test/support/postgres.js';
import { scratchFolder } from '../../test/support/scratch.js';
import { startTestTemporal } from '../../test/support/temporal.js';
import { type Contender, costSince } from '../contender.js';
import { untilQuiet } from '../process-meter.js';
import { createAged } from './aged-schedule.js';

export interface EpisodicSetup {
  /** Default 1. More than one needs PostgreSQL. */
  workers?: number;
  postgres?: boolean;
  ratePerSecond?: number;
  /** Schedules are two years old, and the worker is replaced just before they fall due. */
  aged?: boolean;
}

/** The product as shipped: `episodic serve` and `episodic worker`, durable commits, the http gateway and webhooks. */
export async function startEpisodic(gatewayUrl: string, setup: EpisodicSetup = {}): Promise<Contender> {
  const folder = scratchFolder('bench');
  const temporal = await startTestTemporal({ dataFile: join(folder, 'temporal.sqlite') });
  const postgres = setup.postgres ? await startPostgres({ durable: true }) : undefined;
  const databaseUrl = (await postgres?.createDatabase()) ?? join(folder, 'ledger.sqlite');
  const apiKey = randomBytes(24).toString('hex');
  const config = join(folder, 'episodic.json');
  writeFileSync(
    config,
    JSON.stringify({
      gateways: { main: { type: 'http', baseUrl: gatewayUrl, ratePerSecond: setup.ratePerSecond } },
      webhooks: {
        endpoints: [{ url: `${gatewayUrl}/webhooks`, secret: `whsec_${randomBytes(32).toString('base64')}` }],
      },
      rateLimitPerMinute: 1_000_000,
    }),
  );
  const env = { TEMPORAL_ADDRESS: temporal.address, EPISODIC_DATABASE_URL: databaseUrl, EPISODIC_API_KEY: apiKey };
  const startWorkers = () =>
    Promise.all(
      Array.from({ length: setup.workers ?? 1 }, () => startCliWorker(['--config', config], { env, built: true })),
    );
  const [api, firstWorkers] = await Promise.all([
    startCliServe(['--config', config], { env, built: true }),
    startWorkers(),
  ]);
  let workers = firstWorkers;
  const client = new EpisodicClient({ url: api.url, apiKey });
  const ledger = setup.aged ? await Ledger.open(databaseUrl) : undefined;

  return {
    workerPids: () => workers.map(({ pid }) => pid),
    serverPids: () => (postgres ? [temporal.pid, postgres.pid()] : [temporal.pid]),
    sendsWebhooks: true,
    async create(id, dueAt) {
      const [startDate, timeOfDay] = new Date(dueAt).toISOString().slice(0, 19).split('T');
      const request: ScheduleRequest = {
        id,
        gateway: 'main',
        instrument: { token: `tok_${id}` },
        currency: 'GBP',
        amount: '25.00',
        customer: { reference: `customer-${id}`, name: 'A. Example', email: 'a@example.com' },
        // This zone keeps UTC's time all year, but is looked up like any other.
        schedule: {
          startDate,
          timeOfDay,
          timeZone: 'Africa/Abidjan',
          frequency: { unit: 'MONTH' },
          retry: { unit: 'DAY' },
        },
      };
      await (ledger ? createAged({ ledger, temporal: temporal.client }, request, dueAt) : client.create(request));
    },
    ...(setup.aged && {
      async beforeBurst() {
        await Promise.all(workers.map((worker) => worker.stop()));
        workers = await startWorkers();
        await untilQuiet(workers.map(({ pid }) => pid));
      },
    }),
    cancel: async (id) => void (await client.cancel(id)),
    costOf: (id, dueAt) => costSince(temporal.client, `schedule/${id}`, dueAt),
    async stop() {
      await Promise.all([api, ...workers].map((running) => running.stop('SIGKILL')));
      await ledger?.close();
      await Promise.all([temporal.stop(), postgres?.stop()]);
    },
  };
}
