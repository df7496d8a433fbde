import type { EpisodicError } from '../../client/errors.js';
import { Spool } from '../files/spool.js';
import type { CheckedRow, LeftOutRow } from './check-rows.js';
import { type Forecast, Totals } from './forecast.js';
import type { Finding } from './sources/records.js';

export type PlannedRow = CheckedRow & { forecast: Forecast };

/** What an import found and did. Its lists are on disk, so it must be closed. */
export class ImportReport {
  /**
   * `checked`: a dry run with no fault. `refused`: the first pass found a fault, and nothing was created.
   * `incomplete`: the second pass stopped, or the server refused some rows.
   */
  outcome: 'checked' | 'refused' | 'imported' | 'incomplete' = 'refused';
  rows = 0;
  existing = 0;
  /** Rows whose status or dates say that they have ended. They are not listed in `leftOut`. */
  ended = 0;
  notes: string[] = [];
  /** Why the second pass stopped. */
  stoppedBy?: EpisodicError;
  readonly faults = new Spool<Finding>();
  readonly warnings = new Spool<Finding>();
  readonly leftOut = new Spool<Finding>();
  /** Those created, or in a dry run those that would be. */
  readonly schedules = new Spool<PlannedRow>();
  readonly totals = new Totals();

  addFaults(faults: Finding[]): void {
    for (const fault of faults) this.faults.push(fault);
  }

  addSchedule(planned: PlannedRow): void {
    this.schedules.push(planned);
    this.totals.add(planned.forecast);
    for (const warning of planned.warnings) this.warnings.push(warning);
  }

  addLeftOut({ leftOut, hasEnded, warnings }: LeftOutRow): void {
    if (hasEnded) this.ended += 1;
    else this.leftOut.push(leftOut);
    for (const warning of warnings) this.warnings.push(warning);
  }

  close(): void {
    for (const list of [this.faults, this.warnings, this.leftOut, this.schedules]) list.close();
  }
}
