import type { WorkerOptions } from '@temporalio/worker';
import { CHARGE_SLOTS } from '../activities/index.js';

/** The worker's settings for billing day, when most schedules fall due in the same minute. See docs/performance.md. */
export const WORKER_TUNING = {
  // A task spends most of its time waiting on the server, so more are kept going than the SDK's 40.
  maxConcurrentWorkflowTaskExecutions: 200,
  // With few polls open, the server writes each task to its database before anyone asks for it.
  maxConcurrentWorkflowTaskPolls: 60,
  // The SDK's 100 would cap a gateway that answers in two seconds at 50 charges a second.
  maxConcurrentActivityTaskExecutions: CHARGE_SLOTS,
  // A task that waits longer than this is queued again, at the server's expense. Longer would suit a burst, but it is
  // also how long a task waits for a worker that has just died.
  stickyQueueScheduleToStartTimeout: '20 seconds',
  // Bounds memory. A schedule need only stay cached from its timer to the end of its charge.
  maxCachedWorkflows: 1000,
} satisfies Partial<WorkerOptions>;
