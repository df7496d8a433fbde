import { Worker } from '@temporalio/worker';

/**
 * The SDK's worker, without its five-second limit on each call into workflow code. Node starts and joins a thread to
 * enforce that limit, on every call, and on billing day that was most of the time spent in workflows.
 *
 * The limit catches a workflow that loops without awaiting. Ours runs no rules and walks no data, so it has no such
 * loop. The SDK has no option for this, hence the protected method, and its version is pinned.
 */
export class UntimedWorker extends Worker {
  protected static override createWorkflowCreator(
    ...[bundle, options, logger]: Parameters<typeof Worker.createWorkflowCreator>
  ): ReturnType<typeof Worker.createWorkflowCreator> {
    const isolateExecutionTimeoutMs = undefined as unknown as number;
    return super.createWorkflowCreator(bundle, { ...options, isolateExecutionTimeoutMs }, logger);
  }
}
