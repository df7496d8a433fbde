import type { WorkerOptions } from '@temporalio/worker';
import { CHARGE_SLOTS } from '../activities/flow/charge-task.js';

/** The worker's settings for billing day, when most schedules fall due in the same minute. See docs/performance.md. */
export const WORKER_TUNING = {
  // Many more than this replay in lockstep and finish in waves, which leaves the server idle between them.
  maxConcurrentWorkflowTaskExecutions: 48,
  // With few polls open, the server writes each task to its database before anyone asks for it.
  maxConcurrentWorkflowTaskPolls: 24,
  // Most polls go to the shared queue, where a new worker finds due charges. Its own queue then holds only bookkeeping.
  nonStickyToStickyPollRatio: 0.8,
  // Charges spend their time waiting, for their due time or for a gateway.
  maxConcurrentActivityTaskExecutions: CHARGE_SLOTS.due + CHARGE_SLOTS.ahead,
  // Bounds memory. A schedule need only stay cached from its timer to the end of its charge.
  maxCachedWorkflows: 1000,
} satisfies Partial<WorkerOptions>;
