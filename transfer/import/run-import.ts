import { closeSync } from 'node:fs';
import { EpisodicError } from '../../client/errors.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { ForeseenError } from '../../platform/foreseen-error.js';
import { inFile } from '../files/file-errors.js';
import { openForRereading } from '../files/open-file.js';
import { Spool } from '../files/spool.js';
import { type CheckOptions, RowChecker, type RowVerdict, unknownColumnFaults } from './check-rows.js';
import { Destination, type ImportClient } from './destination.js';
import { mapConcurrently } from './pacing.js';
import type { ImportProgress } from './progress.js';
import type { Finding } from './sources/records.js';
import { ImportReport, type PlannedRow } from './report.js';
import { checkDefaults } from './row-request.js';
import { openSource, type SourceOptions } from './sources/source.js';
import { type SurveyOptions, surveySource } from './survey.js';

export interface ImportOptions extends SourceOptions, SurveyOptions, CheckOptions {
  /** Absent in a dry run. */
  connect?: () => ImportClient;
  /** Requests in flight at once. */
  concurrency: number;
  progress: ImportProgress;
}

type Judged =
  { faults: Finding[] } | { planned: PlannedRow } | { exists: true } | Extract<RowVerdict, { leftOut: Finding }>;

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
      const checker = await this.readFile(path).catch((error: unknown) => {
        throw inFile(path, error);
      });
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

  private async readFile(path: string): Promise<RowChecker> {
    const { options, report } = this;
    const descriptor = await openForRereading(path);
    try {
      const source = await openSource(descriptor, options);
      options.progress.begin('Reading');
      const survey = await surveySource(source, options, options.progress.advance);
      if (survey.rowCount === 0) throw InvalidInputError.at('', 'has no rows to import');
      report.rows = survey.rowCount;
      report.notes = [...source.notes];
      report.addFaults(unknownColumnFaults(survey));
      const checker = new RowChecker(survey, options);
      options.progress.begin('Checking', survey.rowCount);
      for await (const record of source.records()) {
        this.keep(checker.check(record));
        options.progress.advance();
      }
      return checker;
    } finally {
      closeSync(descriptor);
    }
  }

  private keep(verdict: RowVerdict): void {
    this.verdicts.push(verdict);
    this.hasFaultyRow ||= 'faults' in verdict;
    if (!('checked' in verdict) || this.options.connect === undefined) return;
    const { cardKey, customerKey = cardKey } = verdict.checked;
    this.keys.add(cardKey).add(customerKey);
  }

  private async reach({ rowById }: RowChecker): Promise<Destination | undefined> {
    const { connect, progress } = this.options;
    try {
      return connect && (await Destination.survey(connect(), { ids: rowById, keys: this.keys }, progress));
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
      const faults = [
        ...checker.sharedCardFaults(checked),
        ...checked.obstacles,
        ...((await destination?.obstacles(checked)) ?? []),
      ];
      const { forecast } = checked;
      return faults.length > 0 || forecast === undefined ? { faults } : { planned: { ...checked, forecast } };
    };
    options.progress.begin('Comparing', this.verdicts.length);
    for await (const judged of mapConcurrently(this.verdicts, options.concurrency, judge)) {
      if ('faults' in judged) report.addFaults(judged.faults);
      else if ('planned' in judged) this.approved.push(judged.planned);
      else if ('exists' in judged) report.existing += 1;
      else if (judged.hasEnded) report.ended += 1;
      else report.leftOut.push(judged.leftOut);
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
    for await (const _ of mapConcurrently(this.untilStopped(), options.concurrency, work)) options.progress.advance();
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
      const { created, nextDueAt } = await destination.create(planned);
      if (!created) {
        report.existing += 1;
        return;
      }
      report.addSchedule(planned);
      if (nextDueAt === null || nextDueAt === forecast.nextDueAt) return;
      const message = `the day changed after it was checked, so it is next due at ${nextDueAt} and not ${forecast.nextDueAt}`;
      report.warnings.push({ row, message });
    } catch (error) {
      if (!(error instanceof EpisodicError)) throw error;
      if (error.code !== 'invalid_input' && error.code !== 'id_taken') report.stoppedBy ??= error;
      else if (error.faults.length === 0) report.addFaults([{ row, message: error.message }]);
      else report.addFaults(error.faults.map(({ field, message }) => ({ row, column: field || undefined, message })));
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
