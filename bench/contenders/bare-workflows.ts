import { proxyActivities, sleep } from '@temporalio/workflow';

const { charge } = proxyActivities<{ charge(id: string): Promise<void> }>({ startToCloseTimeout: '1 minute' });

/** The least that a workflow for each schedule can do: a timer, an activity, and the next timer. */
export async function bareSchedule(id: string, dueAt: number): Promise<void> {
  await sleep(dueAt - Date.now());
  await charge(id);
  await sleep('30 days');
}

/** What a built-in Schedule starts for each episode. */
export async function oneCharge(id: string): Promise<void> {
  await charge(id);
}
