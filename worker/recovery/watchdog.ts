import type { Logger } from 'pino';
import { noteScannedThrough, scannedThrough } from '../../ledger/recovery/closed-runs.js';
import { listOverdue } from '../../ledger/recovery/health.js';
import type { Ledger } from '../../ledger/ledger.js';
import { MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';
import { REFRESH_SIGNAL, workflowIdOf } from '../../workflows/contract.js';
import { repeat, type RepeatingTask, together } from '../../platform/repeating-task.js';
import { applyCorrection, type Correction, correctionFor, type Records, suspectRuns } from './watchdog-closed-runs.js';
import { latestRun, listRuns, withRpcDeadline, type Run } from './watchdog-runs.js';
import type { TemporalTarget } from '../../service/workflow-starter.js';

/** Each scan reads again this much of what it has read, because visibility lags and clocks differ. */
const OVERLAP_MS = { stopped: 10 * MINUTE_MS, completed: 2 * MINUTE_MS };
/** Completions come in thousands on billing day, and overdue schedules too, so these are looked at less often. */
const SLOW_ROUND_FACTOR = 6;
const OVERDUE_PER_ROUND = 100;

const CORRECTION_MESSAGES: Record<Exclude<Correction['type'], 'none'>, string> = {
  stopped:
    'workflow was stopped in Temporal, so it is started again with nothing to charge until a person continues it',
  behind: 'ledger is behind a completed workflow; if it was restored, run "episodic recover --restored-from TIME"',
  cancelled: 'ledger had lost a cancellation; if it was restored, run "episodic recover --restored-from TIME"',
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
  const watchdog = new Watchdog({ client: temporal.client, ledger }, logger);
  const slowly = { pauseMs: pauseMs * SLOW_ROUND_FACTOR, logger };
  const tasks = [
    repeat({ name: 'looking for stopped workflows', pauseMs, logger }, (stop) => watchdog.scan('stopped', stop)),
    repeat({ name: 'checking completed workflows', ...slowly }, (stop) => watchdog.scan('completed', stop)),
    repeat({ name: 'checking overdue schedules', ...slowly }, (stop) => watchdog.checkOverdue(stop)),
  ];
  return together(tasks);
}

export class Watchdog {
  private overdueAfterSerial = 0;

  constructor(
    private readonly records: Records,
    private readonly logger: Logger,
  ) {}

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
    const { client, ledger } = this.records;
    const overdue = await listOverdue(ledger, Date.now(), OVERDUE_PER_ROUND, this.overdueAfterSerial);
    this.overdueAfterSerial = overdue.length < OVERDUE_PER_ROUND ? 0 : (overdue.at(-1)?.serial ?? 0);
    const abandoned: string[] = [];
    for (const { id } of overdue) {
      if (stopping.aborted) return;
      // If Temporal cannot be asked, the whole round ends here.
      const run = await latestRun(client, id);
      if (run === undefined) abandoned.push(id);
      else if (run.state !== 'running') await this.follow(run).catch((error: unknown) => this.failed(id, error));
      else if (!run.isBusy) await this.refresh(id).catch((error: unknown) => this.failed(id, error));
    }
    // Starting these here could charge from a restored ledger before anyone has said that it was restored.
    if (abandoned.length > 0) {
      this.logger.error(
        { count: abandoned.length, scheduleIds: abandoned.slice(0, 10) },
        'overdue schedules have no workflow in Temporal; run "episodic recover"',
      );
    }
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
