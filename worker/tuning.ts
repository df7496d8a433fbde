import type { WorkerOptions } from '@temporalio/worker';
import { CHARGE_SLOTS } from '../activities/index.js';

/** The worker's settings for billing day, when most schedules fall due in the same minute. */
export const WORKER_TUNING = {
  // A task spends most of its time waiting on the server, so more are kept going than the SDK's 40.
  maxConcurrentWorkflowTaskExecutions: 200,
  maxConcurrentWorkflowTaskPolls: 60,
  maxConcurrentActivityTaskExecutions: CHARGE_SLOTS,
  // Bounds memory. A schedule need only stay cached from its timer to the end of its charge.
  maxCachedWorkflows: 1000,
} satisfies Partial<WorkerOptions>;
