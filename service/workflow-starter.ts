import { type Client, WorkflowExecutionAlreadyStartedError, type WorkflowStartOptions } from '@temporalio/client';
import type { Ledger } from '../ledger/ledger.js';
import {
  type Carried,
  CARRIED_FORMAT,
  REFRESH_SIGNAL,
  STATIC_DESCRIPTION,
  WORKFLOW_TYPE,
  workflowIdOf,
} from '../workflows/contract.js';

export interface TemporalTarget {
  client: Client;
  taskQueue: string;
}

/** Starts a schedule's workflow from the ledger's state. Doing so again, even after it has ended, is harmless. */
export function startFromLedger({ taskQueue }: TemporalTarget, id: string): WorkflowStartOptions & { args: [Carried] } {
  return {
    workflowId: workflowIdOf(id),
    taskQueue,
    ...STATIC_DESCRIPTION,
    args: [{ carriedFormat: CARRIED_FORMAT, id }],
  };
}

/** Makes sure that a workflow is running and has read this version of the schedule, then notes that in the ledger. */
export async function refreshWorkflow(
  target: TemporalTarget,
  ledger: Ledger,
  id: string,
  version: number,
): Promise<void> {
  const options = startFromLedger(target, id);
  await target.client.workflow.signalWithStart(WORKFLOW_TYPE, { ...options, signal: REFRESH_SIGNAL, signalArgs: [] });
  await ledger.markRefreshed(id, version);
}

/** As `refreshWorkflow`, for a schedule that has just been written. Saves the signal in the usual case. */
export async function startNewWorkflow(
  target: TemporalTarget,
  ledger: Ledger,
  id: string,
  version: number,
): Promise<void> {
  try {
    await target.client.workflow.start(WORKFLOW_TYPE, startFromLedger(target, id));
  } catch (error) {
    if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
    return refreshWorkflow(target, ledger, id, version);
  }
  await ledger.markRefreshed(id, version);
}
