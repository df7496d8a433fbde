import { type NativeConnection, Worker, type WorkerOptions } from '@temporalio/worker';
import type { ActivityContext } from '../activities/context.js';
import { WaitingRoom } from '../activities/flow/waiting-room.js';
import { createActivities } from '../activities/index.js';
import { forgetPastSlots } from '../ledger/gateway-flow/slots.js';
import { repeat } from '../platform/repeating-task.js';
import { HOUR_MS, SECOND_MS } from '../schedule/civil-date.js';
import { bindLedger } from '../service/ledger-binding.js';
import { forgetOtherSettings, probeGateways } from './gateway-probes.js';
import { ensureSearchAttributes, SEARCH_ATTRIBUTES_REMEDY } from './search-attributes.js';
import { WORKER_TUNING } from './tuning.js';
import { markingUndecryptable } from './undecryptable.js';
import { sweepRefreshes } from './recovery/refresh-sweep.js';
import { loadWorkflowBundle } from './workflow-bundle.js';
import type { TemporalTarget } from '../service/workflow-starter.js';

/** A send, a look-up and a resend. With the default timeout, a worker stops within two minutes whatever happens. */
const CALLS_PER_CHARGE = 3;
const RECORDING_MS = 25 * SECOND_MS;

export interface WorkerSetup extends Omit<ActivityContext, 'searchAttributes'> {
  /** Its client's namespace and data converter are the worker's too. */
  temporal: TemporalTarget;
  connection: NativeConnection;
  /** How long a workflow task waits for the worker that last ran its workflow. Default 10, as in the SDK. */
  stickyTimeoutSeconds?: number;
  /** How many timers a second the whole installation is given, at most. Default 25. */
  wakesPerSecond?: number;
  /** A merchant's own. */
  sdkOptions?: Pick<WorkerOptions, 'interceptors' | 'sinks' | 'identity'>;
}

export interface RunningWorker {
  /** Settles when the worker has stopped, and rejects if it broke. */
  finished: Promise<void>;
  isRunning(): boolean;
  /** Takes no new work, hands back the charges that are waiting, and lets those in flight finish. */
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
  const activityContext = { ...context, client, connection, searchAttributes, waitingRoom: new WaitingRoom() };
  await forgetOtherSettings(activityContext);
  const longestCallMs = Math.max(0, ...[...gateways.values()].map(({ gateway }) => gateway.abilities.timeoutMs));
  const stopWithinMs = CALLS_PER_CHARGE * longestCallMs + RECORDING_MS;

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
    activities: createActivities(activityContext),
    // The SDK's default of zero would cancel a ledger write that is under way.
    shutdownGraceTime: stopWithinMs,
    shutdownForceTime: stopWithinMs,
  });
  const isRunning = (): boolean => worker.getState() === 'RUNNING';
  const tasks = [
    sweepRefreshes(temporal, ledger, logger),
    probeGateways(activityContext),
    // A merchant's Runtime can stop the worker on a signal, with no call to `stop`, and the SDK has no event for that.
    repeat({ name: 'watching for a shutdown', pauseMs: SECOND_MS / 2, logger }, async () => {
      if (worker.getState() !== 'INITIALIZED' && !isRunning()) activityContext.waitingRoom.close();
    }),
    repeat({ name: 'forgetting past slots', pauseMs: HOUR_MS, logger }, () => forgetPastSlots(ledger, Date.now())),
  ];
  const finished = worker.run().finally(() => Promise.all(tasks.map((task) => task.stop())));
  return {
    finished,
    isRunning,
    async stop() {
      if (isRunning()) worker.shutdown();
      activityContext.waitingRoom.close();
      await finished;
    },
  };
}
