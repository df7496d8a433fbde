import { type Client, WorkflowNotFoundError } from '@temporalio/client';
import { z } from 'zod';
import { instantOfTimestamp } from '../../platform/protobuf-time.js';
import { formatInstant, type Instant, SECOND_MS } from '../../schedule/civil-date.js';
import { SCHEDULE_STATUSES } from '../../schedule/vocabulary.js';
import { scheduleIdOf, SEARCH_ATTRIBUTES, WORKFLOW_TYPE, workflowIdOf } from '../../workflows/contract.js';

// What Temporal can say of schedules' workflows without a worker.

const CALL_TIMEOUT_MS = 10 * SECOND_MS;
const PAGE_SIZE = 500;
/** In Temporal's states of a pending workflow task and of a pending activity alike. */
const SCHEDULED = 1;

/** `stopped` is any end that the workflow did not choose. */
export type RunState = 'running' | 'completed' | 'stopped';

/** Temporal's `WorkflowExecutionStatus`, by its name in queries. A run that has rolled over goes on in the next. */
const STATUSES = [
  { name: 'Running', code: 1, state: 'running' },
  { name: 'Completed', code: 2, state: 'completed' },
  { name: 'Failed', code: 3, state: 'stopped' },
  { name: 'Canceled', code: 4, state: 'stopped' },
  { name: 'Terminated', code: 5, state: 'stopped' },
  { name: 'TimedOut', code: 7, state: 'stopped' },
] as const;

export interface Run {
  scheduleId: string;
  runId: string;
  state: RunState;
  startedAt: Instant;
  closedAt?: Instant;
}

export interface LatestRun extends Run {
  /** It has a task or an activity waiting or under way, so a signal would tell it nothing sooner. */
  isBusy: boolean;
  taskQueue: string;
  /** Of its workflow task, if it has one. Each failure or time-out raises it. */
  taskAttempt: number;
  /** Since when a task of either kind has been ready, and taken by no worker. */
  waitingSince?: Instant;
  /** Its search attribute says that the schedule was cancelled. */
  showsCancelled: boolean;
}

const resultSchema = z.object({ status: z.enum(SCHEDULE_STATUSES), version: z.number() });
export type RunResult = z.infer<typeof resultSchema>;

/** Bounds one call to Temporal. */
export async function withRpcDeadline<Value>(client: Client, call: () => Promise<Value>): Promise<Value> {
  return client.withDeadline(Date.now() + CALL_TIMEOUT_MS, call);
}

function stateOf(code: number): RunState {
  return STATUSES.find((status) => status.code === code)?.state ?? 'running';
}

function unlessNotFound(error: unknown): undefined {
  if (error instanceof WorkflowNotFoundError) return undefined;
  throw error;
}

/** Unlike a listing, this never lags. Absent if Temporal has lost the workflow, or retention has deleted it. */
export async function latestRun(client: Client, scheduleId: string): Promise<LatestRun | undefined> {
  const handle = client.workflow.getHandle(workflowIdOf(scheduleId));
  const description = await withRpcDeadline(client, () => handle.describe()).catch(unlessNotFound);
  if (description === undefined) return undefined;
  const { runId, status, startTime, closeTime, raw, typedSearchAttributes, taskQueue } = description;
  const task = raw.pendingWorkflowTask;
  // An activity in back-off is not ready.
  const ready = [task, ...(raw.pendingActivities ?? []).filter(({ attempt }) => attempt === 1)];
  const untaken = ready.flatMap((each) =>
    Number(each?.state) === SCHEDULED ? (instantOfTimestamp(each?.scheduledTime) ?? []) : [],
  );
  return {
    scheduleId,
    runId,
    state: stateOf(status.code),
    startedAt: startTime.getTime(),
    closedAt: closeTime?.getTime(),
    isBusy: raw.pendingWorkflowTask != null || (raw.pendingActivities?.length ?? 0) > 0,
    taskQueue,
    taskAttempt: task?.attempt ?? 0,
    waitingSince: untaken.length === 0 ? undefined : Math.min(...untaken),
    showsCancelled: typedSearchAttributes.get(SEARCH_ATTRIBUTES.status) === 'CANCELLED',
  };
}

/** What a completed run returned. Absent if retention has just deleted it. */
export async function resultOf(client: Client, { scheduleId, runId }: Run): Promise<RunResult | undefined> {
  const handle = client.workflow.getHandle(workflowIdOf(scheduleId), runId, { followRuns: false });
  return resultSchema.optional().parse(await withRpcDeadline(client, () => handle.result()).catch(unlessNotFound));
}

export function runsQuery(state: RunState, closedSince?: Instant): string {
  const statuses = STATUSES.filter((status) => status.state === state).map(({ name }) => `ExecutionStatus = '${name}'`);
  const since = closedSince === undefined ? '' : ` AND CloseTime >= '${formatInstant(closedSince)}'`;
  return `WorkflowType = '${WORKFLOW_TYPE}' AND (${statuses.join(' OR ')})${since}`;
}

/** A page at a time, each with a deadline of its own, which the SDK's iterator cannot give. */
export async function* listRuns(
  client: Client,
  state: RunState,
  closedSince?: Instant,
  filter?: string,
): AsyncGenerator<Run[], void> {
  const query = runsQuery(state, closedSince) + (filter === undefined ? '' : ` AND ${filter}`);
  const request = { namespace: client.options.namespace, query, pageSize: PAGE_SIZE };
  let nextPageToken: Uint8Array = new Uint8Array();
  do {
    const page = await withRpcDeadline(client, () =>
      client.workflowService.listWorkflowExecutions({ ...request, nextPageToken }),
    );
    ({ nextPageToken } = page);
    yield page.executions.flatMap(({ execution, startTime, closeTime }): Run[] => {
      const scheduleId = scheduleIdOf(execution?.workflowId ?? '');
      if (scheduleId === undefined) return [];
      const times = { startedAt: instantOfTimestamp(startTime) ?? 0, closedAt: instantOfTimestamp(closeTime) };
      return [{ scheduleId, runId: execution?.runId ?? '', state, ...times }];
    });
  } while (nextPageToken.length > 0);
}
