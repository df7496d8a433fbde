import type { Client } from '@temporalio/client';

type History = Awaited<ReturnType<ReturnType<Client['workflow']['getHandle']>['fetchHistory']>>;

/** A history's events as words such as "timerStarted". */
export function eventNames(history: History): string[] {
  return history.events.map((event) =>
    Object.keys(event)
      .find((key) => key.endsWith('EventAttributes'))
      .replace('EventAttributes', ''),
  );
}

/** Every run of a workflow from the given one on, following continue-as-new. */
export async function runsOf(client: Client, workflowId: string, firstRunId: string): Promise<History[]> {
  const runs: History[] = [];
  for (let runId = firstRunId; runId;) {
    runs.push(await client.workflow.getHandle(workflowId, runId).fetchHistory());
    runId = runs.at(-1).events.at(-1).workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId;
  }
  return runs;
}
