import { type NativeConnection, Worker, type WorkerOptions } from '@temporalio/worker';
import type { ActivityContext } from '../activities/context.js';
import { createActivities } from '../activities/index.js';
import { liftHalts } from '../ledger/gateways/halts.js';
import { SECOND_MS } from '../schedule/civil-date.js';
import { bindLedger } from '../service/ledger-binding.js';
import { ensureSearchAttributes, SEARCH_ATTRIBUTES_REMEDY } from './search-attributes.js';
import { WORKER_TUNING } from './tuning.js';
import { markingUndecryptable } from './undecryptable.js';
import { sweepRefreshes } from './recovery/refresh-sweep.js';
import { loadWorkflowBundle } from './workflow-bundle.js';
import type { TemporalTarget } from '../service/workflow-starter.js';

export interface WorkerSetup extends Omit<ActivityContext, 'searchAttributes'> {
  /** Its client's namespace and data converter are the worker's too. */
  temporal: TemporalTarget;
  connection: NativeConnection;
  /** How long a workflow task waits for the worker that last ran its workflow. Default 10, as in the SDK. */
  stickyTimeoutSeconds?: number;
  /** A merchant's own. */
  sdkOptions?: Pick<WorkerOptions, 'interceptors' | 'sinks' | 'identity'>;
}

export interface RunningWorker {
  /** Settles when the worker has stopped, and rejects if it broke. */
  finished: Promise<void>;
  isRunning(): boolean;
  /** Takes no new work, and lets charges in flight finish. */
  stop(): Promise<void>;
}

/** @throws WrongLedgerError, before any task is taken. */
export async function startWorker({
  temporal,
  connection,
  stickyTimeoutSeconds,
  sdkOptions: { interceptors: { workflowModules, ...interceptors } = {}, ...sdkOptions } = {},
  ...context
}: WorkerSetup): Promise<RunningWorker> {
  const { client, taskQueue } = temporal;
  const { namespace, dataConverter } = client.options;
  const { ledger, gateways, logger } = context;
  await bindLedger(client, ledger.identity);
  const searchAttributes = await ensureSearchAttributes(client, connection);
  if (!searchAttributes)
    logger.warn(`Search attributes are off until they are registered: ${SEARCH_ATTRIBUTES_REMEDY}`);
  // New settings are a fresh chance for a gateway that rejected the old ones.
  for (const { name, settingsDigest } of gateways.values()) await liftHalts(ledger.db, name, settingsDigest);

  const worker = await Worker.create({
    ...WORKER_TUNING,
    ...(stickyTimeoutSeconds !== undefined && { stickyQueueScheduleToStartTimeout: stickyTimeoutSeconds * SECOND_MS }),
    ...sdkOptions,
    interceptors,
    connection,
    namespace,
    taskQueue,
    dataConverter: markingUndecryptable(dataConverter),
    workflowBundle: await loadWorkflowBundle(dataConverter, workflowModules),
    activities: createActivities({ ...context, client, searchAttributes }),
    // The SDK's default of zero would cancel a ledger write that is under way.
    shutdownGraceTime: '5 minutes',
  });
  const tasks = [sweepRefreshes(temporal, ledger, logger)];
  const finished = worker.run().finally(() => Promise.all(tasks.map((task) => task.stop())));
  const isRunning = (): boolean => worker.getState() === 'RUNNING';
  return {
    finished,
    isRunning,
    async stop() {
      if (isRunning()) worker.shutdown();
      await finished;
    },
  };
}
