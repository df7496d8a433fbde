import type { CivilDate } from '../../schedule/civil-date.js';
import type { Terms } from '../../schedule/terms.js';

// Summaries behind the reports. They are derived from the event log and the schedules, and billing never reads them.

/** One row. */
export interface ReportProgressTable {
  /** Rises with every write to the summaries, so that two processes cannot both count the same events. */
  revision: number;
  last_event: number;
}

export interface ReportDaysTable {
  report: 'overview' | 'forecast';
  /** In UTC. */
  day: CivilDate;
  currency: string;
  kind: Terms['kind'];
  /** `[measure, count, minor units as text][]`. A sum of amounts can outgrow both engines' integers. */
  figures: string;
}

/** What one schedule has added to the forecast, kept so that it can be taken off again. */
export interface ReportSchedulesTable {
  schedule_id: string;
  version: number;
  kind: Terms['kind'];
  /** `[day, minor units][]`. */
  dues: string;
  /** The day of its first payment beyond those, if it has one. */
  uncounted_from: CivilDate | null;
}

export interface ReportTables {
  report_progress: ReportProgressTable;
  report_days: ReportDaysTable;
  report_schedules: ReportSchedulesTable;
}
