import { type NativeConnection, Worker } from '@temporalio/worker';
import type { ActivityContext } from '../activities/context.js';
import { createActivities } from '../activities/index.js';
import { liftHalts } from '../ledger/gateway-halts.js';
import { bindLedger } from './ledger-binding.js';
import { ensureSearchAttributes, SEARCH_ATTRIBUTES_REMEDY } from './search-attributes.js';
import { WORKER_TUNING } from './tuning.js';
import { sweepUntold } from './untold-sweep.js';
import { loadWorkflowBundle } from './workflow-bundle.js';
import type { TemporalTarget } from './workflow-starter.js';

export interface WorkerSetup extends Omit<ActivityContext, 'searchAttributes'> {
  /** Its client's namespace and data converter are the worker's too. */
  temporal: TemporalTarget;
  connection: NativeConnection;
}

export interface RunningWorker {
  /** Settles when the worker has stopped, and rejects if it broke. */
  finished: Promise<void>;
  isRunning(): boolean;
  /** Takes no new work, and lets charges in flight finish. */
  stop(): Promise<void>;
}

/** @throws WrongLedgerError, before any task is taken. */
export async function startWorker({ temporal, connection, ...context }: WorkerSetup): Promise<RunningWorker> {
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
    connection,
    namespace,
    taskQueue,
    dataConverter,
    workflowBundle: await loadWorkflowBundle(dataConverter),
    activities: createActivities({ ...context, searchAttributes }),
    // The SDK's default of zero would cancel a ledger write that is under way.
    shutdownGraceTime: '5 minutes',
  });
  const sweep = sweepUntold(temporal, ledger, logger);
  const finished = worker.run().finally(() => sweep.stop());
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
