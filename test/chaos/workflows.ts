import type { Client } from '@temporalio/client';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import { loadWorkflowBundle } from '../../worker/workflow-bundle.js';
import { WORKFLOW_TYPE } from '../../workflows/contract.js';
import { eventNames } from '../support/histories.js';

Runtime.install({ logger: new DefaultLogger('ERROR'), shutdownSignals: [] });

/** Replays every run, since one that cannot be replayed stops for good as soon as it leaves a worker's cache. */
export async function replayFaults(client: Client): Promise<string[]> {
  const histories = client.workflow.list({ query: `WorkflowType = '${WORKFLOW_TYPE}'` }).intoHistories();
  const faults: string[] = [];
  for await (const { workflowId, error } of Worker.runReplayHistories(
    { workflowBundle: await loadWorkflowBundle() },
    histories,
  )) {
    if (error) faults.push(`${workflowId}: ${error.message}`);
  }
  return faults;
}

/** What Temporal says of a schedule whose work never drained. The servers are gone by the time anyone reads the report. */
export async function describeStuck(client: Client, id: string): Promise<string> {
  const handle = client.workflow.getHandle(`schedule/${id}`);
  const { status, raw } = await handle.describe();
  const pending = JSON.stringify({ task: raw.pendingWorkflowTask, activities: raw.pendingActivities });
  const history = await handle.fetchHistory();
  const failure = history.events.findLast((event) => event.workflowTaskFailedEventAttributes);
  const why = failure?.workflowTaskFailedEventAttributes.failure?.message ?? 'none';
  return `${id} is ${status.name}; pending ${pending}; last task failure: ${why}; history ends ${eventNames(history).slice(-25).join(' ')}`;
}
