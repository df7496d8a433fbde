import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_WAKES_PER_SECOND } from '../../activities/flow/booking.js';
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
  dedupes?: boolean;
  wakesPerSecond?: number;
  /** Schedules are two years old, and the worker is replaced before their timers fire. */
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
      gateways: {
        main: { type: 'http', baseUrl: gatewayUrl, ratePerSecond: setup.ratePerSecond, dedupes: setup.dedupes },
      },
      wakesPerSecond: setup.wakesPerSecond,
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
  const client = new EpisodicClient({ url: api.url, apiKey, maxRetries: 0 });
  const ledger = await Ledger.open(databaseUrl);
  const commands = [
    (id: string) => client.skip(id, { episode: 6 }),
    (id: string) => client.pause(id),
    (id: string) => client.continue(id),
    (id: string) => client.update(id, { amount: '30.00' }),
    (id: string) => client.cancel(id),
  ];
  const commandsSent = new Map<string, number>();
  const replaced: Promise<unknown>[] = [];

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
      await (setup.aged ? createAged({ ledger, temporal: temporal.client }, request, dueAt) : client.create(request));
    },
    ...(setup.aged && {
      async beforeBurst() {
        await Promise.all(workers.map((worker) => worker.stop()));
        workers = await startWorkers();
        await untilQuiet(workers.map(({ pid }) => pid));
      },
    }),
    aheadMs(schedules) {
      const pace = setup.wakesPerSecond ?? DEFAULT_WAKES_PER_SECOND;
      return (setup.ratePerSecond ?? Infinity) <= pace || schedules <= pace
        ? 0
        : Math.min(600, schedules / pace + 3) * 1000;
    },
    async plannedSpan(dueAt) {
      const slots = await ledger.db.selectFrom('slots').selectAll().where('due_at', '=', dueAt).execute();
      return {
        from: Math.min(dueAt, ...slots.map((slot) => slot.ahead_at ?? slot.act_at)),
        to: Math.max(dueAt, ...slots.map((slot) => slot.report_at ?? slot.act_at)),
      };
    },
    async command(id) {
      const sent = commandsSent.get(id) ?? 0;
      commandsSent.set(id, sent + 1);
      await commands[sent](id);
    },
    async replaceWorkers(signal) {
      replaced.push(...workers.map((worker) => worker.stop(signal)));
      workers = await startWorkers();
    },
    costOf: (id, since) => costSince(temporal.client, `schedule/${id}`, since),
    async stop() {
      await Promise.all([api, ...workers].map((running) => running.stop('SIGKILL')));
      await Promise.all(replaced);
      await ledger.close();
      await Promise.all([temporal.stop(), postgres?.stop()]);
    },
  };
}
