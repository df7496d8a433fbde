import type { Instant } from '../../schedule/civil-date.js';
import { isJsonObject } from '../../schedule/input/json.js';
import { printable, quote } from '../../schedule/text/quote.js';
import { type ParsedRequest, parseRequest, type ScheduleRequest } from '../../schedule/input/request.js';
import { type InputFault, InvalidInputError } from '../../schedule/invalid-input.js';
import type { JsonValue, Terms } from '../../schedule/terms.js';
import type { ScheduleStatus } from '../../schedule/vocabulary.js';
import { columnNear } from './columns.js';
import { type Forecast, forecastOf } from './forecast.js';
import { customerKeys, derivedId, termsDigest } from './identity.js';
import type { Finding, SourceRecord } from './sources/records.js';
import { locate, overlaps, readRow, type RowDefaults } from './row-request.js';
import type { Survey } from './survey.js';
import { readStatus } from './cells/words.js';

export interface CheckOptions extends RowDefaults {
  now: Instant;
  /** For an exported schedule with an episode that cannot move with it. Default: the row is a fault. */
  outstanding?: 'leave-out' | 'write-off';
}

/** A row whose request is valid. Whether it can be created depends on whether it exists already. */
export interface CheckedRow {
  row: number;
  /** In canonical spellings, and always with its id. */
  request: ScheduleRequest & { id: string };
  hasOwnId: boolean;
  /** The id that it would have without its own. */
  cardKey: string;
  customerKey?: string;
  exported?: { mark: string; termsDigest: string };
  /** Absent if there is an obstacle. */
  forecast?: Forecast;
  /** Faults only if the schedule is new: a plan imported last year may have no date left today. */
  obstacles: Finding[];
  warnings: Finding[];
}

export type RowVerdict = { checked: CheckedRow } | { faults: Finding[] } | { leftOut: Finding; hasEnded: boolean };

type ExportCells = Partial<Record<'nextDate' | 'outstanding' | 'note' | 'source', JsonValue>>;

const HOW_TO_SETTLE = 'settle that in the old ledger and export again, or choose --outstanding leave-out or write-off';

function sameTokenAs(row: number): string {
  return `is missing, and row ${row} has the same token; remove one row, or give each an id if both are to be charged`;
}

function attempt<Value>(faults: InputFault[], work: () => Value, field?: string): Value | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof InvalidInputError)) throw error;
    faults.push(...error.faults.map((fault) => ({ ...fault, field: field ?? fault.field })));
    return undefined;
  }
}

/** Whether a refusal may be no more than the gap left by a cell that could not be read. */
function followsFrom(unreadPath: string, { code, field }: InputFault): boolean {
  if (code === 'needs_episode_count') return /(?:episodeLimit|fixed)$/.test(unreadPath);
  if (code !== 'missing') return false;
  if (field === 'schedule') return /^schedule\.(?:frequency|pattern|fixed)/.test(unreadPath);
  return field === 'amount' ? /amounts?$/i.test(unreadPath) : overlaps(unreadPath, field);
}

/** Longer than `quote` allows, and as safe to print. */
function sentence(value: JsonValue): string {
  return typeof value === 'string' ? value.slice(0, 1000).split(' ').map(printable).join(' ') : quote(value);
}

export function unknownColumnFaults({ unknownHeaders }: Survey): Finding[] {
  return [...unknownHeaders].map(([header, row]) => {
    const near = columnNear(header);
    const remedy = near === undefined ? 'Keep it as metadata.NAME' : `Did you mean "${near.name}"? Rename it`;
    return { row, column: header, message: `is not a known column. ${remedy}, or pass over it with --ignore-column` };
  });
}

/** The first pass: everything that can be known of a row without a server. */
export class RowChecker {
  /** Every id that a valid row has, with that row. */
  readonly rowById = new Map<string, number>();
  private readonly rowByCard = new Map<string, number>();
  /** Paths that a misspelt header was meant to fill. One typo is then one fault, and not one on every row. */
  private readonly misspelt: string[];

  constructor(
    private readonly survey: Survey,
    private readonly options: CheckOptions,
  ) {
    this.misspelt = [...survey.unknownHeaders.keys()].flatMap((header) => columnNear(header)?.path.join('.') ?? []);
  }

  check(record: SourceRecord): RowVerdict {
    const { row, problem } = record;
    if (problem !== undefined) return { faults: [{ row, message: problem }] };
    const { values, faults } = readRow(record, this.survey, this.options);
    const { status: statusCell, export: exportCells, ...request } = values;
    const exported: ExportCells = isJsonObject(exportCells) ? exportCells : {};
    const status = statusCell === undefined ? 'ACTIVE' : attempt(faults, () => readStatus(statusCell), 'status');
    const why = this.reasonToLeaveOut(status, exported);
    if (why !== undefined) {
      const message = typeof request.id === 'string' ? `${quote(request.id)} ${why}` : why;
      return { leftOut: { row, message }, hasEnded: status === 'COMPLETED' || status === 'CANCELLED' };
    }
    for (const field of exported.source === undefined
      ? []
      : ['id', 'status'].filter((key) => values[key] === undefined)) {
      faults.push({
        field,
        message: 'must stay in an exported row, or a plan could be doubled or revived; export again',
      });
    }

    const unread = [...faults.map(({ field }) => field), ...this.misspelt];
    const refusals: InputFault[] = [];
    const parsed = attempt(refusals, () => parseRequest(request));
    faults.push(...refusals.filter((refusal) => !unread.some((path) => followsFrom(path, refusal))));
    const id = parsed && faults.length === 0 ? (parsed.id ?? derivedId(parsed.terms)) : request.id;
    if (typeof id === 'string' || typeof id === 'number')
      faults.push(...this.claim(String(id), row, request.id !== undefined));
    if (parsed === undefined || faults.length > 0) return { faults: faults.map((fault) => locate(record, fault)) };
    return { checked: this.withForecast(record, parsed, exported) };
  }

  /** Call once every row has been checked, because the other row may be a later one. */
  sharedCardFaults({ row, cardKey, hasOwnId }: CheckedRow): Finding[] {
    const other = hasOwnId ? undefined : this.rowByCard.get(cardKey);
    return other === undefined ? [] : [{ row, column: 'id', message: sameTokenAs(other) }];
  }

  private reasonToLeaveOut(
    status: ScheduleStatus | undefined,
    { nextDate, outstanding }: ExportCells,
  ): string | undefined {
    if (status === undefined) return undefined;
    if (status === 'COMPLETED' || status === 'CANCELLED') return `is ${status}`;
    if (status !== 'ACTIVE')
      return `is ${status}, and a new schedule would start charging; make its status ACTIVE to import it`;
    if (outstanding === undefined) return nextDate === 'none' ? 'has nothing left to charge' : undefined;
    const { outstanding: policy } = this.options;
    const isLeftOut = policy === 'leave-out' || (policy === 'write-off' && nextDate === 'none');
    return isLeftOut ? `has money outstanding: ${sentence(outstanding)}` : undefined;
  }

  private claim(id: string, row: number, isOwn: boolean): InputFault[] {
    const earlier = this.rowById.get(id);
    if (earlier === undefined) this.rowById.set(id, row);
    if (earlier === undefined) return [];
    const message = isOwn
      ? `${quote(id)} is also the id of row ${earlier}; remove one row, or give each its own id`
      : sameTokenAs(earlier);
    return [{ field: 'id', message }];
  }

  private withForecast(
    record: SourceRecord,
    { id: ownId, terms, submitted }: ParsedRequest,
    exported: ExportCells,
  ): CheckedRow {
    const cardKey = derivedId(terms);
    const id = ownId ?? cardKey;
    if (ownId !== undefined) this.rowByCard.set(cardKey, record.row);
    const obstacles: InputFault[] = [];
    const forecast = attempt(obstacles, () => forecastOf(id, terms, this.options.now));
    const warnings = forecast === undefined ? [] : warningsAbout(terms, forecast);
    if (exported.note !== undefined) warnings.push({ field: '', message: sentence(exported.note) });
    if (exported.outstanding !== undefined) {
      const owed = sentence(exported.outstanding);
      if (this.options.outstanding === 'write-off') warnings.push({ field: '', message: `written off: ${owed}` });
      else obstacles.push({ field: 'export.outstanding', message: `${owed}; ${HOW_TO_SETTLE}` });
    }
    return {
      row: record.row,
      request: { id, ...(JSON.parse(submitted) as ScheduleRequest) },
      hasOwnId: ownId !== undefined,
      cardKey,
      customerKey: ownId === undefined ? customerKeys(terms.customer ?? {})[0] : undefined,
      exported:
        typeof exported.source === 'string'
          ? { mark: exported.source, termsDigest: termsDigest(submitted) }
          : undefined,
      forecast,
      obstacles: obstacles.map((fault) => locate(record, fault)),
      warnings: warnings.map((warning) => locate(record, warning)),
    };
  }
}

function warningsAbout({ definition, paidThrough }: Terms, { unbilledCount, firstCharge }: Forecast): InputFault[] {
  const warnings: InputFault[] = [];
  if (paidThrough !== undefined && unbilledCount > 0) {
    const which = unbilledCount === 1 ? '1 episode falls' : `${unbilledCount} episodes fall`;
    warnings.push({
      field: 'paidThrough',
      message: `${which} after ${paidThrough} and before today, and will never be billed`,
    });
  }
  if (definition.startDate === undefined && definition.calendar.type === 'frequency') {
    warnings.push({
      field: 'schedule.startDate',
      message: 'is not given, so the dates count from the day of the import',
    });
  }
  if (firstCharge === undefined) warnings.push({ field: '', message: 'has only free episodes left' });
  return warnings;
}
