import { EpisodicError } from '../../client/errors.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { ForeseenError } from '../../platform/foreseen-error.js';
import { Spool } from '../files/spool.js';
import { BATCH_ROWS } from './batches.js';
import type { LeftOutRow, RowChecker, RowVerdict } from './check-rows.js';
import { Destination, type ImportClient } from './destination.js';
import { mapConcurrently } from './pacing.js';
import { type ReadOptions, readPlans } from './read-plans.js';
import type { Finding } from './sources/records.js';
import { ImportReport, type PlannedRow } from './report.js';
import { checkDefaults } from './row-request.js';

export interface ImportOptions extends ReadOptions {
  /** Absent in a dry run. */
  connect?: () => ImportClient;
  /** Requests in flight at once. */
  concurrency: number;
}

type Judged = { faults: Finding[] } | { planned: PlannedRow } | { exists: true } | LeftOutRow;

/**
 * The file is read in the first pass alone. What that pass approved is kept on disk, and the second creates exactly
 * that, even if the file changes meanwhile.
 */
class Import {
  private readonly verdicts = new Spool<RowVerdict>();
  private readonly approved = new Spool<PlannedRow>();
  /** The card and customer keys of every valid row. */
  private readonly keys = new Set<string>();
  private hasFaultyRow = false;

  constructor(
    private readonly options: ImportOptions,
    private readonly report: ImportReport,
  ) {}

  async run(path: string): Promise<void> {
    const { report, options } = this;
    try {
      const checker = await readPlans(path, options, report, (verdict) => this.keep(verdict));
      const destination = await this.reach(checker);
      await this.judgeRows(checker, destination);
      if (report.faults.length > 0) return;
      if (destination === undefined) this.listRows();
      else await this.createRows(destination);
    } finally {
      options.progress.clear();
      this.verdicts.close();
      this.approved.close();
    }
  }

  private get rowsAtOnce(): number {
    return this.options.concurrency * BATCH_ROWS;
  }

  private keep(verdict: RowVerdict): void {
    this.verdicts.push(verdict);
    this.hasFaultyRow ||= 'faults' in verdict;
    if (!('checked' in verdict) || this.options.connect === undefined) return;
    const { cardKey, customerKey = cardKey } = verdict.checked;
    this.keys.add(cardKey).add(customerKey);
  }

  private async reach({ rowById }: RowChecker): Promise<Destination | undefined> {
    const { connect } = this.options;
    try {
      return connect && (await Destination.survey(connect(), { ids: rowById, keys: this.keys }, this.options));
    } catch (error) {
      // The file's own faults are worth having, and they already rule out creating anything.
      const isRefused = this.hasFaultyRow || this.report.faults.length > 0;
      const isForeseen =
        error instanceof EpisodicError || error instanceof InvalidInputError || error instanceof ForeseenError;
      if (!isRefused || !isForeseen) throw error;
      this.report.notes.push(`The rows were not checked against the server: ${error.message}`);
      return undefined;
    }
  }

  private async judgeRows(checker: RowChecker, destination: Destination | undefined): Promise<void> {
    const { report, options } = this;
    const judge = async (verdict: RowVerdict): Promise<Judged> => {
      if (!('checked' in verdict)) return verdict;
      const { checked } = verdict;
      if (destination?.has(checked)) {
        const faults = await destination.conflicts(checked);
        return faults.length > 0 ? { faults } : { exists: true };
      }
      const { row, forecast, obstacles, warnings } = checked;
      if (forecast === undefined && obstacles.length === 0)
        return { leftOut: { row, message: 'has finished' }, hasEnded: true, warnings };
      const faults = [
        ...checker.sharedCardFaults(checked),
        ...obstacles,
        ...((await destination?.obstacles(checked)) ?? []),
      ];
      return faults.length > 0 || forecast === undefined ? { faults } : { planned: { ...checked, forecast } };
    };
    options.progress.begin('Comparing', this.verdicts.length);
    for await (const judged of mapConcurrently(this.verdicts, this.rowsAtOnce, judge)) {
      if ('faults' in judged) report.addFaults(judged.faults);
      else if ('planned' in judged) this.approved.push(judged.planned);
      else if ('exists' in judged) report.existing += 1;
      else report.addLeftOut(judged);
      options.progress.advance();
    }
  }

  private listRows(): void {
    for (const planned of this.approved) this.report.addSchedule(planned);
    this.report.outcome = 'checked';
  }

  private async createRows(destination: Destination): Promise<void> {
    const { report, options } = this;
    options.progress.begin('Creating', this.approved.length);
    const work = (planned: PlannedRow): Promise<void> => this.createRow(destination, planned);
    for await (const _ of mapConcurrently(this.untilStopped(), this.rowsAtOnce, work)) options.progress.advance();
    report.outcome = report.stoppedBy === undefined && report.faults.length === 0 ? 'imported' : 'incomplete';
  }

  private *untilStopped(): Generator<PlannedRow> {
    for (const planned of this.approved) {
      if (this.report.stoppedBy !== undefined) return;
      yield planned;
    }
  }

  private async createRow(destination: Destination, planned: PlannedRow): Promise<void> {
    const { report } = this;
    const { row, forecast } = planned;
    try {
      const { outcome, nextDueAt, faults } = await destination.create(planned);
      if (outcome === 'existing') report.existing += 1;
      report.addFaults(faults.map(({ field, message }) => ({ row, column: field || undefined, message })));
      if (outcome !== 'created') return;
      report.addSchedule(planned);
      if (nextDueAt === null || nextDueAt === forecast.nextDueAt) return;
      const message = `the day changed after it was checked, so it is next due at ${nextDueAt} and not ${forecast.nextDueAt ?? 'never'}`;
      report.warnings.push({ row, message });
    } catch (error) {
      if (!(error instanceof EpisodicError)) throw error;
      report.stoppedBy ??= error;
    }
  }
}

/**
 * Checks every row and then, if none is at fault and there is a connection, creates those that are new.
 * @throws InvalidInputError if the file as a whole cannot be read. Faults in rows are in the report.
 */
export async function runImport(pathOrDash: string, options: ImportOptions): Promise<ImportReport> {
  checkDefaults(options);
  const report = new ImportReport();
  try {
    await new Import(options, report).run(pathOrDash);
    return report;
  } catch (error) {
    report.close();
    throw error;
  }
}
