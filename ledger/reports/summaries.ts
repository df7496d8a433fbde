import { batchesOf } from '../../platform/batches.js';
import type { CivilDate } from '../../schedule/civil-date.js';
import type { MinorUnits, Terms } from '../../schedule/terms.js';
import { lastReadableEvent } from '../event-log.js';
import type { Ledger } from '../ledger.js';
import type { StoredSchedule } from '../schedules/records.js';
import { scheduleOrStandIn } from '../schedules/stand-in.js';
import { addFigures, type DayChanges, type DayFigures, dayFromRow, dayRow, nameOfDay } from './figures.js';
import type { ReportDaysTable } from './tables.js';
import { type Database, ROWS_PER_INSERT } from '../tables.js';

export interface ReportProgress {
  revision: number;
  /** The last event that the summaries hold. */
  lastEvent: number;
  /** The last event that they could hold. */
  newestEvent: number;
}

export type Due = [day: CivilDate, amountMinor: MinorUnits];

/** What one version of a schedule adds to the forecast. */
export interface ForecastShare {
  scheduleId: string;
  version: number;
  kind: Terms['kind'];
  dues: Due[];
  uncountedFrom: CivilDate | undefined;
}

export async function reportProgress(ledger: Ledger): Promise<ReportProgress> {
  const progress = ledger.db.selectFrom('report_progress').select(['revision', 'last_event as lastEvent']);
  return { ...(await progress.executeTakeFirstOrThrow()), newestEvent: await lastReadableEvent(ledger) };
}

/** From `from` to `to`, both included, oldest first. */
export async function listReportDays(
  { db }: Ledger,
  report: ReportDaysTable['report'],
  from: CivilDate,
  to: CivilDate,
): Promise<DayFigures[]> {
  const days = db.selectFrom('report_days').selectAll().where('report', '=', report);
  return (await days.where('day', '>=', from).where('day', '<=', to).orderBy('day').execute()).map(dayFromRow);
}

/** The kind of each of these schedules whose share of the forecast is up to date. */
export async function kindsOfCurrentShares({ db }: Ledger, ids: string[]): Promise<Map<string, Terms['kind']>> {
  if (ids.length === 0) return new Map();
  // Two look-ups by key. Joined, they would be at the mercy of statistics that a table being filled does not yet have.
  const shares = db.selectFrom('report_schedules').select(['schedule_id', 'version', 'kind']);
  const counted = await shares.where('schedule_id', 'in', ids).execute();
  const current = await db.selectFrom('schedules').select(['id', 'version']).where('id', 'in', ids).execute();
  const versions = new Map(current.map(({ id, version }) => [id, version]));
  return new Map(
    counted.filter((row) => row.version === versions.get(row.schedule_id)).map((row) => [row.schedule_id, row.kind]),
  );
}

/** Schedules with a payment before `day` that the forecast does not hold, soonest first. */
export async function listShortShares({ db }: Ledger, day: CivilDate, limit: number): Promise<string[]> {
  const short = db.selectFrom('report_schedules').select('schedule_id').where('uncounted_from', '<', day);
  return (await short.orderBy('uncounted_from').limit(limit).execute()).map((row) => row.schedule_id);
}

/** Each schedule, with the dues that the forecast now holds for it. */
export async function schedulesWithDues(
  { db }: Ledger,
  ids: string[],
): Promise<Map<string, { stored: StoredSchedule; counted: Due[] }>> {
  if (ids.length === 0) return new Map();
  const shares = db.selectFrom('report_schedules').select(['schedule_id', 'dues']).where('schedule_id', 'in', ids);
  const dues = new Map((await shares.execute()).map((row) => [row.schedule_id, JSON.parse(row.dues) as Due[]]));
  const schedules = db.selectFrom('schedules').innerJoin('schedule_documents', 'schedule_id', 'id').selectAll();
  const rows = await schedules.where('id', 'in', ids).execute();
  return new Map(rows.map((row) => [row.id, { stored: scheduleOrStandIn(row), counted: dues.get(row.id) ?? [] }]));
}

export interface SummaryUpdate {
  /** The revision that was read before anything else. If another process has written since, nothing is saved. */
  revision: number;
  lastEvent: number;
  changes: DayChanges;
  shares: ForecastShare[];
}

export async function saveSummaries(ledger: Ledger, update: SummaryUpdate): Promise<void> {
  await ledger.db.transaction().execute(async (db) => {
    const { numUpdatedRows } = await db
      .updateTable('report_progress')
      .set({ revision: update.revision + 1, last_event: update.lastEvent })
      .where('revision', '=', update.revision)
      .executeTakeFirst();
    if (numUpdatedRows === 0n) return;
    await saveShares(db, update.shares);
    const days = [...update.changes.days.values()];
    for (const report of ['overview', 'forecast'] as const) {
      const own = days.filter((day) => day.report === report);
      if (own.length > 0) await addToDays(db, report, own);
    }
  });
}

async function saveShares(db: Database, shares: ForecastShare[]): Promise<void> {
  if (shares.length === 0) return;
  const rows = shares.map(({ scheduleId, version, kind, dues, uncountedFrom }) => ({
    schedule_id: scheduleId,
    version,
    kind,
    dues: JSON.stringify(dues),
    uncounted_from: uncountedFrom ?? null,
  }));
  await db
    .insertInto('report_schedules')
    .values(rows)
    .onConflict((conflict) =>
      conflict.column('schedule_id').doUpdateSet((row) => ({
        version: row.ref('excluded.version'),
        dues: row.ref('excluded.dues'),
        uncounted_from: row.ref('excluded.uncounted_from'),
      })),
    )
    .execute();
}

async function addToDays(db: Database, report: ReportDaysTable['report'], changes: DayFigures[]): Promise<void> {
  const existing = await db
    .selectFrom('report_days')
    .selectAll()
    .where('report', '=', report)
    .where('day', 'in', [...new Set(changes.map(({ day }) => day))])
    .where('currency', 'in', [...new Set(changes.map(({ currency }) => currency))])
    .execute();
  const before = new Map(existing.map((row) => [nameOfDay(row), row]));
  const after = changes.map((change) => {
    const row = before.get(nameOfDay(change));
    if (row === undefined) return change;
    const day = dayFromRow(row);
    addFigures(day.figures, change.figures);
    return day;
  });
  for (const days of batchesOf(after, ROWS_PER_INSERT)) {
    await db
      .insertInto('report_days')
      .values(days.map(dayRow))
      .onConflict((conflict) =>
        conflict
          .columns(['report', 'day', 'currency', 'kind'])
          .doUpdateSet((row) => ({ figures: row.ref('excluded.figures') })),
      )
      .execute();
  }
  // Otherwise every day that has passed would stay in the forecast for ever, as an empty row.
  const emptied = [...new Set(after.filter(({ figures }) => figures.size === 0).map(({ day }) => day))];
  if (emptied.length === 0) return;
  const empty = db.deleteFrom('report_days').where('report', '=', report).where('figures', '=', '[]');
  await empty.where('day', 'in', emptied).execute();
}
