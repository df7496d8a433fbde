import pMap from 'p-map';
import { messageOf } from '../../platform/foreseen-error.js';
import { presumeQueuedSent } from '../../activities/ledger-check.js';
import { countUnfinished, findOutlines, listUnfinished } from '../../ledger/recovery/health.js';
import { type Ledger, NoSuchScheduleError } from '../../ledger/ledger.js';
import type { StoredSchedule } from '../../ledger/schedules/records.js';
import { type LostSpan, recordLostSpan } from '../../ledger/recovery/restoration.js';
import { formatInstant, type Instant } from '../../schedule/civil-date.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { dueInCalendar } from '../../schedule/machine/outlook.js';
import { hasEnded } from '../../schedule/machine/state.js';
import type { ScheduleStatus } from '../../schedule/vocabulary.js';
import { bindLedger, boundLedger, WrongLedgerError } from '../../service/ledger-binding.js';
import { moveStrandedRun, stallOf } from './stalls.js';
import {
  applyCorrection,
  type Correction,
  correctionFor,
  idsOf,
  lostCancellation,
  type Records,
  suspectRuns,
} from './watchdog-closed-runs.js';
import { type LatestRun, latestRun, listRuns, withRpcDeadline, resultOf, type Run } from './watchdog-runs.js';
import { startNewWorkflow, refreshWorkflow, type TemporalTarget } from '../../service/workflow-starter.js';

const PAGE_SIZE = 500;
const CONCURRENCY = 16;
/** This many failures mean an outage, not a few bad schedules. */
const MAX_FAILURES = 20;

export interface RecoverySetup {
  temporal: TemporalTarget;
  ledger: Ledger;
  /** When the backup was taken, if the ledger has just been restored from one. */
  restoredFrom?: Instant;
  /** Reports what would be done, and changes nothing. Default false. */
  dryRun?: boolean;
  onProgress?: (done: number, total: number) => void;
}

export interface RecoveryReport {
  dryRun: boolean;
  lostSpan: { from: string; to: string } | null;
  /** Workflows started from the ledger because Temporal had no trace of them. */
  started: number;
  /** Workflows that Temporal knew, and that will now compare themselves with the ledger. */
  woken: number;
  /** Schedules whose cancellation only Temporal still knew of. */
  cancelled: string[];
  /** Those whose workflow is running suspend themselves once a worker runs, and are not listed. */
  suspended: { id: string; reason: 'LEDGER_RESTORED' | 'WORKFLOW_STOPPED' }[];
  /** Workflows whose schedule the ledger lacks. `status` is null unless the workflow has completed. */
  missing: { id: string; status: ScheduleStatus | null }[];
  failed: { id: string; error: string }[];
  /** False if anything failed, or was left undone after too many failures. */
  complete: boolean;
}

/**
 * Gives every unfinished schedule a workflow that has read the ledger. It sends nothing to a gateway, needs no worker,
 * and is safe to repeat or to interrupt.
 *
 * @throws WrongLedgerError, before anything is changed.
 */
export async function recover(setup: RecoverySetup): Promise<RecoveryReport> {
  const { restoredFrom: from } = setup;
  const to = Date.now();
  if (from !== undefined && from > to) {
    const message = `"${formatInstant(from)}" is in the future. Give the time at which the backup was begun.`;
    throw InvalidInputError.at('--restored-from', message);
  }
  return new Recovery(setup, from === undefined ? undefined : { from, to }).run();
}

class Recovery {
  private readonly records: Records;
  private readonly changes: boolean;
  private readonly corrections = new Map<string, Correction>();
  private readonly missing = new Map<string, ScheduleStatus | null>();
  private readonly failed: RecoveryReport['failed'] = [];
  private started = 0;
  private woken = 0;

  constructor(
    private readonly setup: RecoverySetup,
    private readonly span: LostSpan | undefined,
  ) {
    this.records = { client: setup.temporal.client, ledger: setup.ledger };
    this.changes = setup.dryRun !== true;
  }

  async run(): Promise<RecoveryReport> {
    const { span } = this;
    await this.checkBinding();
    if (span !== undefined) {
      // First, because no workflow may be woken until the charge activity knows what to presume sent.
      if (this.changes) await recordLostSpan(this.records.ledger.db, span);
      await this.compareListedRuns(span);
    }
    await this.wakeUnfinished();
    return this.report();
  }

  private async checkBinding(): Promise<void> {
    const { client, ledger } = this.records;
    const bound = await withRpcDeadline(client, () => boundLedger(client));
    if (bound !== undefined && bound !== ledger.identity) {
      throw new WrongLedgerError(client.options.namespace, bound, ledger.identity);
    }
    // A mistyped address opens an empty ledger, which must not take the namespace from the real one.
    if (this.changes && (await countUnfinished(ledger)) > 0) {
      await withRpcDeadline(client, () => bindLedger(client, ledger.identity));
    }
  }

  /** A completed run is found this way even if a later one, started from the restored ledger, now hides it. */
  private async compareListedRuns(span: LostSpan): Promise<void> {
    const { client, ledger } = this.records;
    for (const state of ['stopped', 'completed', 'running'] as const) {
      for await (const runs of listRuns(client, state, state === 'running' ? undefined : span.from)) {
        const present = await findOutlines(ledger, idsOf(runs));
        const lacking = runs.filter(({ scheduleId }) => !present.has(scheduleId));
        await this.forEach(lacking, (run) => this.noteMissing(run, span));
        if (state !== 'completed') continue;
        await this.forEach(await suspectRuns(ledger, runs), (run) =>
          this.correct(() => correctionFor(this.records, run)),
        );
      }
    }
  }

  private async noteMissing(run: Run, span: LostSpan): Promise<void> {
    const { client, ledger } = this.records;
    const result = run.state === 'completed' ? await resultOf(client, run) : undefined;
    this.missing.set(run.scheduleId, result?.status ?? this.missing.get(run.scheduleId) ?? null);
    // Created again under this id, it will have the same references, and its first dates may be later than they were.
    if (this.changes) await recordLostSpan(ledger.db, { ...span, throughEpisode: 1 }, run.scheduleId);
  }

  private async wakeUnfinished(): Promise<void> {
    const { ledger, onProgress } = this.setup;
    const total = await countUnfinished(ledger);
    let done = 0;
    for (let after = 0; this.failed.length < MAX_FAILURES;) {
      const page = await listUnfinished(ledger, PAGE_SIZE, after);
      const last = page.at(-1);
      if (last === undefined) return;
      after = last.serial;
      const subjects = page.map(({ id }) => ({ scheduleId: id }));
      await this.forEach(subjects, async ({ scheduleId }) => {
        await this.wake(scheduleId);
        done += 1;
        onProgress?.(done, Math.max(done, total));
      });
    }
  }

  private async wake(id: string): Promise<void> {
    const { temporal, ledger } = this.setup;
    const { client } = temporal;
    const run = await latestRun(client, id);
    if (this.span !== undefined && this.changes) await this.pinPresumedSent(id, this.span, run);
    if (run?.state === 'running') {
      const isStranded = this.changes && (await stallOf(temporal, run, Date.now())) === 'stranded';
      if (isStranded) await moveStrandedRun(temporal, ledger, run);
      if (run.showsCancelled) await this.correct(async () => lostCancellation(await this.stored(id), run));
    } else if (run !== undefined) {
      await this.correct(() => correctionFor(this.records, run));
    }
    if (this.changes) {
      const { version } = await this.stored(id);
      const wake = run === undefined ? startNewWorkflow : refreshWorkflow;
      await withRpcDeadline(client, () => wake(temporal, ledger, id, version));
    }
    if (run === undefined) this.started += 1;
    else this.woken += 1;
  }

  /** Ties what is presumed sent to episodes' numbers, since a deferral or a paid retry can move their dates out of the span. */
  private async pinPresumedSent(id: string, span: LostSpan, run: LatestRun | undefined): Promise<void> {
    await this.records.ledger.change(id, async (transaction) => {
      const { db, state } = transaction;
      const throughEpisode = hasEnded(state) ? undefined : dueInCalendar(state, span.to).at(-1)?.index;
      if (throughEpisode !== undefined) await recordLostSpan(db, { ...span, throughEpisode }, id);
      // A running workflow does this itself. Done here, it would raise the version that the workflow compares.
      if (run?.state !== 'running') await presumeQueuedSent(transaction, { actor: 'recover', now: Date.now() });
    });
  }

  private async correct(find: () => Promise<Correction | undefined>): Promise<void> {
    for (;;) {
      const correction = await find();
      if (correction === undefined) return;
      if (this.changes && !(await applyCorrection(this.records.ledger, correction))) continue;
      if (correction.type !== 'none') this.corrections.set(correction.stored.state.id, correction);
      return;
    }
  }

  private async stored(id: string): Promise<StoredSchedule> {
    const stored = await this.records.ledger.find(id);
    if (stored === undefined) throw new NoSuchScheduleError(id);
    return stored;
  }

  private async forEach<Item extends { scheduleId: string }>(
    items: Item[],
    work: (item: Item) => Promise<void>,
  ): Promise<void> {
    const attempt = async (item: Item): Promise<void> => {
      if (this.failed.length >= MAX_FAILURES) return;
      await work(item).catch((error: unknown) => {
        this.failed.push({ id: item.scheduleId, error: messageOf(error) });
      });
    };
    await pMap(items, attempt, { concurrency: CONCURRENCY });
  }

  private report(): RecoveryReport {
    const { span, started, woken, failed } = this;
    const corrections = [...this.corrections].sort(([first], [second]) => first.localeCompare(second));
    return {
      dryRun: !this.changes,
      lostSpan: span === undefined ? null : { from: formatInstant(span.from), to: formatInstant(span.to) },
      started,
      woken,
      cancelled: corrections.filter(([, { type }]) => type === 'cancelled').map(([id]) => id),
      suspended: corrections
        .filter(([, { type, stored }]) => type !== 'cancelled' && !hasEnded(stored.state))
        .map(([id, { type }]) => ({ id, reason: type === 'stopped' ? 'WORKFLOW_STOPPED' : 'LEDGER_RESTORED' })),
      missing: [...this.missing].map(([id, status]) => ({ id, status })),
      failed,
      complete: failed.length === 0,
    };
  }
}
