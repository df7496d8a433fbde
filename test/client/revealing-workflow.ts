import * as workflow from '@temporalio/workflow';

const options = { startToCloseTimeout: '1 minute', retry: { maximumAttempts: 1 } } as const;
const remote = workflow.proxyActivities<Record<'echo' | 'fail', (text: string) => Promise<string>>>(options);
const local = workflow.proxyLocalActivities<Record<'echo' | 'fail', (text: string) => Promise<string>>>(options);

/** Puts `secret` into history in every way a workflow can, then fails with it. */
export async function reveal(secret: string): Promise<void> {
  let updated = false;
  workflow.setHandler(workflow.defineUpdate('refuse'), () => {
    updated = true;
    throw workflow.ApplicationFailure.nonRetryable(`update ${secret}`);
  });
  await workflow.sleep(1, { summary: `timer ${secret}`.padEnd(200, '.') });
  await remote.echo(secret);
  await local.echo(secret);
  await local.fail(secret).catch(() => undefined);
  const cause = await remote.fail(secret).catch((error) => error);
  await workflow.condition(() => updated);
  throw workflow.ApplicationFailure.create({ message: `workflow ${secret}`, cause });
}

/** A bug in workflow code, which fails the workflow task and not the workflow. */
export async function stumble(secret: string): Promise<void> {
  throw new Error(`task ${secret}`);
}
