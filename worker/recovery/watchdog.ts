import pMap from 'p-map';
import type { Logger } from 'pino';
import { noteScannedThrough, scannedThrough } from '../../ledger/recovery/closed-runs.js';
import { listOverdue } from '../../ledger/recovery/health.js';
import type { Ledger } from '../../ledger/ledger.js';
import { MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';
import { REFRESH_SIGNAL, workflowIdOf } from '../../workflows/contract.js';
import { repeat, type RepeatingTask, together } from '../../platform/repeating-task.js';
import { listStallSuspects, moveStrandedRun, type Stall, stallOf } from './stalls.js';
import { applyCorrection, type Correction, correctionFor, type Records, suspectRuns } from './watchdog-closed-runs.js';
import { type LatestRun, latestRun, listRuns, withRpcDeadline, type Run } from './watchdog-runs.js';
import type { TemporalTarget } from '../../service/workflow-starter.js';

/** Each scan reads again this much of what it has read, because visibility lags and clocks differ. */
const OVERLAP_MS = { stopped: 10 * MINUTE_MS, completed: 2 * MINUTE_MS };
/** Completions come in thousands on billing day, and overdue schedules too, so these are looked at less often. */
const SLOW_ROUND_FACTOR = 6;
const OVERDUE_PER_ROUND = 100;
const CALLS_AT_ONCE = 8;

const CORRECTION_MESSAGES: Record<Exclude<Correction['type'], 'none'>, string> = {
  stopped:
    'workflow was stopped in Temporal, so it is started again with nothing to charge until a person continues it',
  behind: 'ledger is behind a completed workflow; if it was restored, run "episodic recover --restored-from TIME"',
  cancelled: 'ledger had lost a cancellation; if it was restored, run "episodic recover --restored-from TIME"',
};

type Trouble = Stall | 'abandoned';

const TROUBLE_MESSAGES: Record<Trouble, string> = {
  abandoned: 'overdue schedules have no workflow in Temporal; run "episodic recover"',
  stranded: 'workflows are on a task queue that no worker polls; run "episodic doctor"',
  failing: 'workflows are stalled by a task that keeps failing; run "episodic doctor"',
  waiting: 'workflows have tasks that no worker takes; run "episodic doctor"',
};

export interface WatchdogSetup {
  temporal: TemporalTarget;
  ledger: Ledger;
  logger: Logger;
  /** Between looks for stopped workflows. The other checks wait six times as long. Default 10,000. */
  pauseMs?: number;
}

/** Notices schedules that the ledger shows as live while no workflow is serving them. Any number may run at once. */
export function startWatchdog({ temporal, ledger, logger, pauseMs = 10 * SECOND_MS }: WatchdogSetup): RepeatingTask {
  const watchdog = new Watchdog(temporal, ledger, logger);
  const slowly = { pauseMs: pauseMs * SLOW_ROUND_FACTOR, logger };
  const tasks = [
    repeat({ name: 'looking for stopped workflows', pauseMs, logger }, (stop) => watchdog.scan('stopped', stop)),
    repeat({ name: 'checking completed workflows', ...slowly }, (stop) => watchdog.scan('completed', stop)),
    repeat({ name: 'checking overdue schedules', ...slowly }, (stop) => watchdog.checkOverdue(stop)),
    repeat({ name: 'looking for stalled workflows', ...slowly }, (stop) => watchdog.checkStalled(stop)),
  ];
  return together(tasks);
}

export class Watchdog {
  private readonly records: Records;
  private overdueAfterSerial = 0;

  constructor(
    private readonly temporal: TemporalTarget,
    ledger: Ledger,
    private readonly logger: Logger,
  ) {
    this.records = { client: temporal.client, ledger };
  }

  /** The first scan reads all that Temporal has kept. Its place is kept in the ledger, so no downtime hides a run. */
  async scan(state: keyof typeof OVERLAP_MS, stopping: AbortSignal): Promise<void> {
    const { client, ledger } = this.records;
    const startedAt = Date.now();
    const through = await scannedThrough(ledger, state);
    const since = through === undefined ? undefined : Math.min(through, startedAt) - OVERLAP_MS[state];
    let isWhole = true;
    for await (const runs of listRuns(client, state, since)) {
      for (const run of await suspectRuns(ledger, runs)) {
        if (stopping.aborted) return;
        const isDone = await this.follow(run).catch((error: unknown) => this.failed(run.scheduleId, error));
        isWhole &&= isDone;
      }
      if (stopping.aborted) return;
    }
    if (isWhole) await noteScannedThrough(ledger, state, startedAt);
  }

  /** The backstop for whatever the scans miss. Each round carries on where the last left off. */
  async checkOverdue(stopping: AbortSignal): Promise<void> {
    const { ledger } = this.records;
    const overdue = await listOverdue(ledger, Date.now(), OVERDUE_PER_ROUND, this.overdueAfterSerial);
    this.overdueAfterSerial = overdue.length < OVERDUE_PER_ROUND ? 0 : (overdue.at(-1)?.serial ?? 0);
    await this.examine(
      overdue.map(({ id }) => id),
      stopping,
      async (id, run) => {
        // Starting one here could charge from a restored ledger before anyone has said that it was restored.
        if (run === undefined) return 'abandoned';
        if (run.state !== 'running') await this.follow(run);
        else if (!run.isBusy) await this.refresh(id);
        return this.unstall(run);
      },
    );
  }

  /** Finds stalled workflows before they are overdue. */
  async checkStalled(stopping: AbortSignal): Promise<void> {
    await this.examine(await listStallSuspects(this.temporal), stopping, async (_, run) => run && this.unstall(run));
  }

  /** Deals with each schedule by itself, and logs each kind of trouble once. */
  private async examine(
    ids: string[],
    stopping: AbortSignal,
    deal: (id: string, run: LatestRun | undefined) => Promise<Trouble | undefined>,
  ): Promise<void> {
    const examineOne = async (id: string): Promise<Trouble | false | undefined> => {
      if (stopping.aborted) return undefined;
      return latestRun(this.records.client, id)
        .then((run) => deal(id, run))
        .catch((error: unknown) => this.failed(id, error));
    };
    const troubles = await pMap(ids, examineOne, { concurrency: CALLS_AT_ONCE });
    for (const [trouble, message] of Object.entries(TROUBLE_MESSAGES)) {
      const found = ids.filter((_, index) => troubles[index] === trouble);
      if (found.length > 0) this.logger.error({ count: found.length, scheduleIds: found.slice(0, 10) }, message);
    }
  }

  /** Returns the stall, unless there is none or it has been mended. */
  private async unstall(run: LatestRun): Promise<Stall | undefined> {
    const stall = await stallOf(this.temporal, run, Date.now());
    if (stall !== 'stranded' || !(await moveStrandedRun(this.temporal, this.records.ledger, run))) return stall;
    const { scheduleId, taskQueue } = run;
    this.logger.warn(
      { scheduleId, taskQueue },
      'workflow was on a task queue that no worker polls, and has been moved',
    );
    return undefined;
  }

  /** Returns false if the run must be looked at again. */
  private async follow(run: Run): Promise<boolean> {
    const correction = await correctionFor(this.records, run);
    if (correction === undefined) return true;
    const isApplied = await applyCorrection(this.records.ledger, correction);
    if (isApplied && correction.type !== 'none') {
      this.logger.warn({ scheduleId: run.scheduleId, runId: run.runId }, CORRECTION_MESSAGES[correction.type]);
    }
    return isApplied;
  }

  /** A workflow that sleeps while the ledger says it is due knows more than the ledger, and will find that out. */
  private async refresh(id: string): Promise<void> {
    const { client } = this.records;
    await withRpcDeadline(client, () => client.workflow.getHandle(workflowIdOf(id)).signal(REFRESH_SIGNAL));
  }

  private failed(scheduleId: string, error: unknown): false {
    this.logger.warn({ err: error, scheduleId }, 'checking a workflow failed and will be tried again');
    return false;
  }
}
