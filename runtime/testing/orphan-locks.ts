import type { TestWorkflowEnvironment } from '@temporalio/testing';
import type { ActivityInterceptorsFactory } from '@temporalio/worker';

/** The ways of closing that the server reports to a parent. */
const REPORTED = ['COMPLETED', 'FAILED', 'CANCELLED'];

/**
 * When a child workflow closes, the time-skipping server stops its clock until the parent has been told. If the parent
 * closed first, it never starts it again (temporalio/sdk-java#2392), and that is the usual end of a schedule that a
 * merchant's workflow started. This gives back one lock for each such run.
 */
export class OrphanLocks {
  /** Workflow ids by run id, of the runs that may yet leave a lock. */
  private readonly watched = new Map<string, string>();
  private readonly seen = new Set<string>();

  constructor(private readonly server: TestWorkflowEnvironment) {}

  /** The server cannot list runs, but each of ours calls an activity before it ends. */
  readonly interceptor: ActivityInterceptorsFactory = ({ info: { workflowExecution: run } }) => {
    if (run !== undefined && !this.seen.has(run.runId)) {
      this.seen.add(run.runId);
      this.watched.set(run.runId, run.workflowId);
    }
    return {};
  };

  async release(): Promise<void> {
    const { workflow } = this.server.client;
    for (const [runId, workflowId] of this.watched) {
      const { parentExecution: parent, status, closeTime } = await workflow.getHandle(workflowId, runId).describe();
      if (parent !== undefined && status.name === 'RUNNING') continue;
      this.watched.delete(runId);
      if (parent?.workflowId == null || closeTime === undefined || !REPORTED.includes(status.name)) continue;
      const { closeTime: parentClosed } = await workflow
        .getHandle(parent.workflowId, parent.runId ?? undefined)
        .describe();
      if (parentClosed !== undefined && parentClosed <= closeTime) {
        await this.server.connection.testService?.unlockTimeSkipping({});
      }
    }
  }
}
