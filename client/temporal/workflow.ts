import type { ScheduleRequest } from '../../schedule/input/request-schema.js';
import {
  DEFAULT_TASK_QUEUE,
  STATIC_DESCRIPTION,
  WORKFLOW_TYPE,
  workflowIdOf,
  type WorkflowStatus,
} from '../../workflows/contract.js';

/** Names and types the workflow, for `start` and `startChild`. Its code runs only in Episodic's worker. */
export const paymentSchedule: (request: ScheduleRequest) => Promise<WorkflowStatus> = Object.defineProperty(
  () => Promise.reject(new TypeError(`${WORKFLOW_TYPE} cannot be called. Pass it to start or startChild.`)),
  // The SDK takes the workflow's type from this name, which a minifier would otherwise change.
  'name',
  { value: WORKFLOW_TYPE },
);

export interface ScheduleStartOptions {
  workflowId: string;
  taskQueue: string;
  args: [ScheduleRequest];
  staticSummary: string;
  staticDetails: string;
}

/** For `client.workflow.start(paymentSchedule, …)`. */
export function scheduleOptions(
  request: ScheduleRequest & { id: string },
  taskQueue = DEFAULT_TASK_QUEUE,
): ScheduleStartOptions {
  return { workflowId: workflowIdOf(request.id), taskQueue, args: [request], ...STATIC_DESCRIPTION };
}

/** For `startChild(paymentSchedule, …)`. With Temporal's defaults, the schedule would stop when its parent did. */
export function childScheduleOptions(
  request: ScheduleRequest & { id: string },
  taskQueue = DEFAULT_TASK_QUEUE,
): ScheduleStartOptions & { parentClosePolicy: 'ABANDON'; cancellationType: 'ABANDON' } {
  return { ...scheduleOptions(request, taskQueue), parentClosePolicy: 'ABANDON', cancellationType: 'ABANDON' };
}
