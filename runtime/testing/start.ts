import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TestWorkflowEnvironment } from '@temporalio/testing';
import { Runtime } from '@temporalio/worker';
import { fastify } from 'fastify';
import { z } from 'zod';
import { openGateways } from '../../activities/throttled-gateway.js';
import { callbackRoutes } from '../../api/routes/callbacks.js';
import type { ScheduleOperations } from '../../client/operations.js';
import type { WebhookBody } from '../../client/webhook-events.js';
import { Ledger } from '../../ledger/ledger.js';
import { parseFields } from '../../platform/parse-fields.js';
import { LOOPBACK } from '../../platform/ports.js';
import { HOUR_MS, type Instant, MINUTE_MS } from '../../schedule/civil-date.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { EventType } from '../../schedule/vocabulary.js';
import { ScheduleService } from '../../service/schedule-service.js';
import { webhookSettingsSchema } from '../../worker/notifications/settings.js';
import { UpcomingSweep } from '../../worker/notifications/upcoming.js';
import { startWorker } from '../../worker/worker.js';
import { DEFAULT_TASK_QUEUE } from '../../workflows/contract.js';
import { SANDBOX_NAME } from '../dev/dev-sandbox.js';
import { startSandbox } from '../dev/sandbox/index.js';
import { findTemporalProgram } from '../dev/temporal/temporal-program.js';
import { readGateways } from '../embedded/gateways.js';
import { loggerFor } from '../embedded/logger.js';
import type { TestEpisodic, TestEpisodicOptions } from './options.js';
import { OrphanLocks } from './orphan-locks.js';
import { readCharges, WebhookLog } from './records.js';
import { after, futureInstant, TestTime } from './test-time.js';

type OnStop = (step: () => unknown) => void;

/** A charge that is woken ahead of a crowd would wait for its time by the host's clock. */
const NO_PACING = 100_000;

const checkedWhereUsed = z.unknown().optional();

const optionsSchema = z.strictObject({
  upcomingNoticeHours: webhookSettingsSchema.shape.upcomingNoticeHours,
  taskQueue: z.string().min(1).default(DEFAULT_TASK_QUEUE),
  gateways: checkedWhereUsed,
  startAt: checkedWhereUsed,
  onWebhook: checkedWhereUsed,
  logger: checkedWhereUsed,
  dataConverter: checkedWhereUsed,
  interceptors: checkedWhereUsed,
  sinks: checkedWhereUsed,
} satisfies Record<keyof TestEpisodicOptions, z.ZodType>);

/** The real workflow, worker and ledger on Temporal's time-skipping server. Each call has a server and clock of its own. */
export async function startTestEpisodic(options: TestEpisodicOptions = {}): Promise<TestEpisodic> {
  const steps: (() => unknown)[] = [];
  async function stop(): Promise<void> {
    const failures: unknown[] = [];
    for (const step of steps.splice(0).reverse()) {
      await Promise.resolve()
        .then(step)
        .catch((error: unknown) => failures.push(error));
    }
    if (failures.length > 0) throw failures[0];
  }
  try {
    return { ...(await startParts(options, (step) => steps.push(step))), stop };
  } catch (error) {
    await stop().catch(() => undefined);
    throw error;
  }
}

async function startParts(options: TestEpisodicOptions, onStop: OnStop): Promise<Omit<TestEpisodic, 'stop'>> {
  const parsed = parseFields(optionsSchema, options, 'options');
  if (!parsed.success) throw new InvalidInputError(parsed.faults);
  const { taskQueue, upcomingNoticeHours } = parsed.data;
  const { dataConverter, interceptors, sinks, onWebhook } = options;
  const { entries, extraTypes } = readGateways(options.gateways ?? {});
  const startAt = options.startAt === undefined ? undefined : futureInstant('startAt', options.startAt, Date.now());

  const path = await findTemporalProgram('temporal-test-server');
  const server = await TestWorkflowEnvironment.createTimeSkipping({
    server: { executable: { type: 'existing-path', path }, startupTimeout: '60s' },
    client: { dataConverter, interceptors: interceptors?.client },
  });
  onStop(() => server.teardown());
  const { client, nativeConnection: connection } = server;
  const orphans = new OrphanLocks(server);
  const time = new TestTime(server, orphans);
  if (startAt !== undefined) await time.skipTo(startAt);

  const folder = await mkdtemp(join(tmpdir(), 'episodic-testing-'));
  onStop(() => rm(folder, { recursive: true, force: true }));
  const ledger = await Ledger.open(join(folder, 'ledger.sqlite'));
  onStop(() => ledger.close());

  const callbacks = fastify({ forceCloseConnections: true });
  onStop(() => callbacks.close());
  const sandbox = await startSandbox({
    secret: randomBytes(24).toString('base64url'),
    callbackUrl: () => `${callbacks.listeningOrigin}/v1/gateways/${SANDBOX_NAME}/callback`,
  });
  onStop(() => sandbox.close());

  const gateways = openGateways(ledger, { [SANDBOX_NAME]: sandbox.settings, ...entries }, { extraTypes });
  const parts = { ledger, gateways, temporal: { client, taskQueue } };
  const service = new ScheduleService({ ...parts, clock: time.clock });
  callbacks.addHook('onRequest', async () => {
    await time.read();
  });
  await callbacks.register(callbackRoutes(service, MINUTE_MS));
  await callbacks.listen({ host: LOOPBACK, port: 0 });

  // The background jobs go by the host's clock, and the watchdog lists workflows, which this server cannot do. So the
  // worker runs alone, and notices and webhooks are made between steps.
  const logger = loggerFor(options.logger ?? Runtime.instance().logger);
  if (options.logger === undefined) logger.level = 'warn';
  const activity = [...(interceptors?.activity ?? []), orphans.interceptor];
  const sdkOptions = { interceptors: { ...interceptors, activity }, sinks };
  const worker = await startWorker({ ...parts, connection, logger, sdkOptions, wakesPerSecond: NO_PACING });
  onStop(() => worker.stop());

  const noticeMs = Math.ceil(upcomingNoticeHours * HOUR_MS);
  const notices = new UpcomingSweep(ledger, noticeMs, time.clock, logger);
  const log = new WebhookLog(ledger);
  let delivered = 0;
  async function notify(): Promise<void> {
    if (noticeMs > 0) await notices.round(new AbortController().signal);
    // The handler's own commands make more.
    for (let body; onWebhook && (body = (await log.all())[delivered]);) {
      delivered += 1;
      await onWebhook(body);
    }
  }
  const advanceTo = (target: Instant): Promise<void> => time.advanceTo(target, ledger, noticeMs, notify);
  const schedules = onTestTime(service, time);

  return {
    client,
    connection,
    schedules,
    sandbox,
    now: async () => new Date(await time.read()),
    advance: async (span) => advanceTo(after(await time.read(), span)),
    advanceTo: async (target) => advanceTo(futureInstant('time', target, await time.read())),
    charges: (scheduleId) => readCharges(schedules, scheduleId),
    webhooks: async <Type extends EventType>(type?: Type) =>
      (await log.all()).filter((body) => body.type === (type ?? body.type)) as unknown as WebhookBody<Type>[],
  };
}

/** Reads the server's clock before each operation. */
function onTestTime(service: ScheduleOperations, time: TestTime): ScheduleOperations {
  return new Proxy(service, {
    get(target, name) {
      const member: unknown = Reflect.get(target, name);
      if (typeof member !== 'function') return member;
      return (...args: unknown[]) => time.read().then((): unknown => Reflect.apply(member, target, args));
    },
  });
}
