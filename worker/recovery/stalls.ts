import type { Client, WorkflowHandle } from '@temporalio/client';
import { instantOfTimestamp } from '../../platform/protobuf-time.js';
import { type Instant, MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';
import { GRPC_CODES, grpcCode } from '../../platform/grpc-code.js';
import { refreshWorkflow, type TemporalTarget } from '../../service/workflow-starter.js';
import { REFRESH_SIGNAL, workflowIdOf } from '../../workflows/contract.js';
import { applyCorrection, idsOf } from './watchdog-closed-runs.js';
import { type LatestRun, listRuns, withRpcDeadline } from './watchdog-runs.js';
import type { Ledger } from '../../ledger/ledger.js';

// Workflows that are running, and yet get nowhere.

/** Three sticky timeouts: by then a task that a dead worker left has been handed to another. */
export const STALLED_AFTER_MS = 30 * SECOND_MS;
/** A poll lasts a minute at most. Temporal goes on listing a dead worker for five. */
const POLLED_WITHIN_MS = 1.5 * MINUTE_MS;
/** One failure is ordinary: a task fails when a signal arrives as its run closes. */
const FAILING_FROM_ATTEMPT = 3;
/** Temporal's `TaskQueueType`. */
const QUEUE_TYPES = { workflow: 1, activity: 2 };
const FAILING_QUERY = `TemporalReportedProblems IN ('category=WorkflowTaskFailed', 'category=WorkflowTaskTimedOut')`;

type HistoryEvents = NonNullable<Awaited<ReturnType<WorkflowHandle['fetchHistory']>>['events']>;

/** `stranded`: on another task queue, which nobody polls. `failing`: workers cannot run it. `waiting`: none takes it. */
export type Stall = 'stranded' | 'failing' | 'waiting';

export async function pollers(
  { client, taskQueue }: TemporalTarget,
  type: keyof typeof QUEUE_TYPES,
): Promise<Set<string>> {
  const request = {
    namespace: client.options.namespace,
    taskQueue: { name: taskQueue },
    taskQueueType: QUEUE_TYPES[type],
  };
  // eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment -- The client does not export the enum.
  const { pollers: all } = await withRpcDeadline(client, () => client.workflowService.describeTaskQueue(request));
  const recent = all.filter(
    ({ lastAccessTime }) => Date.now() - (instantOfTimestamp(lastAccessTime) ?? 0) < POLLED_WITHIN_MS,
  );
  return new Set(recent.map(({ identity }) => identity ?? ''));
}

export async function stallOf(target: TemporalTarget, run: LatestRun, now: Instant): Promise<Stall | undefined> {
  const { state, taskQueue, taskAttempt, waitingSince } = run;
  if (state !== 'running') return undefined;
  if (taskQueue !== target.taskQueue && (await pollers({ ...target, taskQueue }, 'workflow')).size === 0)
    return 'stranded';
  if (taskAttempt >= FAILING_FROM_ATTEMPT) return 'failing';
  return waitingSince !== undefined && now - waitingSince > STALLED_AFTER_MS ? 'waiting' : undefined;
}

/** Schedules that Temporal's listings give reason to look at, due or not: a page of each kind. */
export async function listStallSuspects({ client, taskQueue }: TemporalTarget): Promise<string[]> {
  const elsewhere = await firstPage(client, `TaskQueue != ${JSON.stringify(taskQueue)}`);
  const failing = await firstPage(client, FAILING_QUERY).catch((error: unknown) => {
    // Older servers lack this search attribute. There, a failing workflow is noticed once it is due.
    if (grpcCode(error) === GRPC_CODES.INVALID_ARGUMENT) return [];
    throw error;
  });
  return [...new Set([...elsewhere, ...failing])];
}

async function firstPage(client: Client, filter: string): Promise<string[]> {
  const page = await listRuns(client, 'running', undefined, filter).next();
  return page.done === true ? [] : idsOf(page.value);
}

/**
 * Replaces a stranded run with one on the workers' task queue, and returns whether it did. It leaves a run that a worker
 * has ever served, which may know more than the ledger, and one that the ledger has no schedule for.
 */
export async function moveStrandedRun(target: TemporalTarget, ledger: Ledger, run: LatestRun): Promise<boolean> {
  const { client } = target;
  const { scheduleId: id, runId } = run;
  const handle = client.workflow.getHandle(workflowIdOf(id), runId);
  const history = async (): Promise<HistoryEvents> =>
    (await withRpcDeadline(client, () => handle.fetchHistory())).events ?? [];
  if ((await ledger.find(id)) === undefined) return false;
  if ((await history()).some((event) => event.workflowTaskStartedEventAttributes != null)) return false;

  // Of several workers, one gets past this. If it then dies, the run is found like any other that was stopped.
  await withRpcDeadline(client, () => handle.terminate(`No worker polls the task queue "${run.taskQueue}".`));
  const signals = (await history())
    .flatMap((event) => event.workflowExecutionSignaledEventAttributes ?? [])
    .filter(({ signalName }) => signalName !== REFRESH_SIGNAL);
  // The new run would charge before a `pause` or a `cancel` could be sent to it again.
  for (let isHeld = signals.length === 0; !isHeld;) {
    const stored = await ledger.find(id);
    isHeld = stored === undefined || (await applyCorrection(ledger, { type: 'stopped', stored, runId }));
  }
  const version = (await ledger.find(id))?.version ?? 0;
  await withRpcDeadline(client, () => refreshWorkflow(target, ledger, id, version));
  const to = { namespace: client.options.namespace, workflowExecution: { workflowId: workflowIdOf(id) } };
  for (const [index, { signalName, input, identity }] of signals.entries()) {
    const signal = { ...to, signalName, input, identity, requestId: `${runId}/${index}` };
    await withRpcDeadline(client, () => client.workflowService.signalWorkflowExecution(signal));
  }
  return true;
}
