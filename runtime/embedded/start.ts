import { Client } from '@temporalio/client';
import { NativeConnection, Runtime } from '@temporalio/worker';
import { z } from 'zod';
import { openGateways } from '../../activities/throttled-gateway.js';
import { parseFields } from '../../platform/parse-fields.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { ScheduleService } from '../../service/schedule-service.js';
import { DEFAULT_TASK_QUEUE } from '../../workflows/contract.js';
import { openLedger } from '../backend.js';
import { sharedSettingsSchema, workerSettingsSchema } from '../configuration.js';
import { startWholeWorker } from '../whole-worker.js';
import { readGateways } from './gateways.js';
import { loggerFor } from './logger.js';
import type { EpisodicWorker, EpisodicWorkerOptions } from './options.js';

const leftToTheSdk = z.unknown().optional();

const optionsSchema = z.strictObject({
  ...sharedSettingsSchema.shape,
  ...workerSettingsSchema.shape,
  // Two copies of the SDK have a native runtime each, and one cannot use the other's connection.
  connection: z.custom(
    (value) => value instanceof NativeConnection,
    'must be a NativeConnection from the copy of @temporalio/worker that Episodic uses. Check "npm ls @temporalio/worker"',
  ),
  namespace: z.string().min(1).optional(),
  databaseUrl: z.string().min(1),
  // With none, it would take charges from the other workers and could make none of them.
  gateways: z.record(z.string(), z.unknown()).refine((all) => Object.keys(all).length > 0, 'needs at least one'),
  logger: leftToTheSdk,
  dataConverter: leftToTheSdk,
  interceptors: leftToTheSdk,
  sinks: leftToTheSdk,
  identity: leftToTheSdk,
} satisfies Record<keyof EpisodicWorkerOptions, z.ZodType>);

/**
 * Runs Episodic's worker in this process. It reads no environment variable, takes no signals and sets no globals.
 * @throws InvalidInputError naming each option at fault, or WrongLedgerError, before any task is taken.
 */
export async function startEpisodicWorker(options: EpisodicWorkerOptions): Promise<EpisodicWorker> {
  const parsed = parseFields(optionsSchema, options, 'options');
  if (!parsed.success) throw new InvalidInputError(parsed.faults);
  const settings = parsed.data;
  const { connection, namespace, dataConverter, interceptors, sinks, identity } = options;
  const { entries, extraTypes } = readGateways(options.gateways);
  const logger = loggerFor(options.logger ?? Runtime.instance().logger);
  const client = new Client({ connection, namespace, dataConverter, identity, interceptors: interceptors?.client });
  const temporal = { client, taskQueue: settings.taskQueue ?? DEFAULT_TASK_QUEUE };

  const ledger = await openLedger(settings.databaseUrl, 'databaseUrl');
  try {
    const gateways = openGateways(ledger, entries, { publicUrl: settings.publicUrl, extraTypes });
    const parts = { ledger, gateways, temporal };
    const sdkOptions = { interceptors, sinks, identity: client.options.identity };
    const worker = await startWholeWorker({ ...parts, connection, logger, settings, sdkOptions });
    // The app's own Runtime may stop the worker, on a signal, with no call to `stop`.
    const finished = worker.finished.finally(() => ledger.close());
    return {
      schedules: new ScheduleService(parts),
      finished,
      async stop() {
        await Promise.all([worker.stop(), finished]);
      },
    };
  } catch (error) {
    await ledger.close();
    throw error;
  }
}
