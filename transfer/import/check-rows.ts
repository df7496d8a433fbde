import type { Instant } from '../../schedule/civil-date.js';
import { withCommands } from '../../schedule/imported.js';
import { compact, isJsonObject } from '../../schedule/input/json.js';
import { type ParsedRequest, parseRequest, type ScheduleRequest } from '../../schedule/input/request.js';
import { type InputFault, InvalidInputError } from '../../schedule/invalid-input.js';
import type { JsonValue, Terms } from '../../schedule/terms.js';
import { quote } from '../../schedule/text/quote.js';
import { localDateOf } from '../../schedule/zone.js';
import { pathMeantBy } from './advice.js';
import { readStatus } from './cells/words.js';
import { type Forecast, forecastOf } from './forecast.js';
import { customerKeys, derivedId, termsDigest } from './identity.js';
import { placeInCalendar } from './plan/first-charge.js';
import { settleFrequency } from './plan/frequency.js';
import {
  isPastItsEnd,
  type LeaveOutOptions,
  type Omission,
  omissionOf,
  type RowPlan,
  sentence,
} from './plan/leaving-out.js';
import { applyEnd, commandsFor, isRunning, readStanding } from './plan/standing.js';
import { dateWarnings, planWarnings } from './plan/warnings.js';
import { locate, overlaps, readRow, type RowDefaults } from './row-request.js';
import type { Finding, Remark, SourceRecord } from './sources/records.js';
import type { Survey } from './survey.js';

export interface CheckOptions extends RowDefaults, LeaveOutOptions {
  now: Instant;
}

/** A row whose request is valid. Whether it can be created depends on whether it exists already. */
export interface CheckedRow {
  row: number;
  /** In canonical spellings, and always with its id. */
  request: ScheduleRequest & { id: string };
  /** Obeyed in the transaction that creates it. */
  commands: JsonValue[];
  hasOwnId: boolean;
  /** The id that it would have without its own. */
  cardKey: string;
  customerKey?: string;
  exported?: { mark: string; termsDigest: string };
  /** Absent if there is an obstacle, or if the plan has finished. */
  forecast?: Forecast;
  /** Faults only if the schedule is new: a pause imported last year may have ended by today. */
  obstacles: Finding[];
  warnings: Finding[];
}

export interface LeftOutRow {
  leftOut: Finding;
  hasEnded: boolean;
  warnings: Finding[];
}

export type RowVerdict = { checked: CheckedRow } | { faults: Finding[] } | LeftOutRow;

const HOW_TO_SETTLE = 'settle that in the old ledger and export again, or choose --outstanding leave-out or write-off';
const FINISHED = 'has no payment left by its dates, so it was counted as ended';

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

function remarked(row: number, remarks: Remark[], wanted: Remark['effect']): Finding[] {
  const made = remarks.filter(({ effect }) => effect === wanted);
  return made.map(({ column, message }) => ({ row, column, message: sentence(message) }));
}

/** A debt never moves, so it is reported whatever becomes of its row. */
function debtWarnings(row: number, { exported: { owed } }: RowPlan): Finding[] {
  if (owed === undefined) return [];
  const message = `${sentence(owed)} is owed for failed episodes. That stays in the old ledger, and is not collected here`;
  return [{ row, column: 'export.owed', message }];
}

function leftOut(row: number, plan: RowPlan, { why, hasEnded }: Omission): LeftOutRow {
  const { id } = plan.request;
  const message = typeof id === 'string' ? `${quote(id)} ${why}` : why;
  const warnings = [...debtWarnings(row, plan), ...(why === FINISHED ? [{ row, message }] : [])];
  const { outstanding } = plan.exported;
  if (outstanding !== undefined && !why.includes(sentence(outstanding)))
    warnings.push({ row, column: 'export.outstanding', message: sentence(outstanding) });
  return { leftOut: { row, message }, hasEnded, warnings };
}

function cardKeyOf({ terms, instrumentFrom }: ParsedRequest): string {
  return derivedId(
    instrumentFrom === undefined ? terms : { ...terms, instrument: { token: `from ${instrumentFrom}` } },
  );
}

/** The request with only what placing it has changed, because writing out a default would give it other terms. */
function withPlace({ id, submitted }: ParsedRequest, { paidThrough, definition }: Terms): ParsedRequest {
  const request = JSON.parse(submitted) as ScheduleRequest;
  const { startDate, episodeLimit, businessDay } = definition;
  const terminator = compact({ ...request.schedule.terminator, episodeLimit });
  const holidays = businessDay?.holidays.length === 0 ? {} : { businessDay };
  return parseRequest({
    ...request,
    id,
    paidThrough,
    schedule: { ...request.schedule, startDate, terminator, ...holidays },
  });
}

/** The first pass: everything that can be known of a row without a server. */
export class RowChecker {
  /** Every id that a valid row has, with that row. */
  readonly rowById = new Map<string, number>();
  private readonly rowByCard = new Map<string, number>();
  /** Paths that an unknown header was meant to fill. One typo is then one fault, and not one on every row. */
  private readonly misspelt: string[];

  constructor(
    private readonly survey: Survey,
    private readonly options: CheckOptions,
  ) {
    this.misspelt = [...survey.unknownHeaders.keys()].flatMap((header) => pathMeantBy(header) ?? []);
  }

  check(record: SourceRecord): RowVerdict {
    const { row, problem } = record;
    if (problem !== undefined) return { faults: [{ row, message: problem }] };
    const { plan, faults, isStatusRead } = this.read(record);
    const { request, standing, exported, remarks } = plan;
    const omission = isStatusRead ? omissionOf(plan, this.options) : undefined;
    // A reason other than its status is as doubtful as the row's cells.
    const isDoubtful = faults.some(({ field }) => field.startsWith('standing') || field === 'amount');
    if (omission !== undefined && !(isRunning(standing.status) && isDoubtful)) return leftOut(row, plan, omission);
    const missing = { id: request.id === undefined, status: !plan.hasStatus };
    for (const field of (['id', 'status'] as const).filter((key) => exported.source !== undefined && missing[key])) {
      faults.push({
        field,
        message: 'must stay in an exported row, or a plan could be doubled or revived; export again',
      });
    }

    const isOver = faults.length === 0 && isPastItsEnd(plan);
    const { day, warnings = [] } = attempt(faults, () => settleFrequency(request, standing)) ?? {};
    const refused = remarks.filter(({ effect }) => effect === 'refuse');
    const unread = [
      ...faults.map(({ field }) => field),
      ...this.misspelt,
      ...refused.flatMap(({ path }) => path ?? []),
    ];
    const refusals: InputFault[] = [];
    const given = attempt(refusals, () => parseRequest(request));
    faults.push(...refusals.filter((refusal) => !unread.some((path) => followsFrom(path, refusal))));
    const placed =
      given && faults.length === 0 ? attempt(faults, () => placeInCalendar(given.terms, standing, day)) : undefined;
    const isUsedUp = placed?.definition.episodeLimit === 0;
    const parsed = given && placed && placed !== given.terms ? attempt(faults, () => withPlace(given, placed)) : given;
    const isValid = parsed !== undefined && faults.length + refused.length === 0;
    // A finished plan often has no token left, and needs none.
    if (isUsedUp || (isOver && !isValid)) return leftOut(row, plan, { why: FINISHED, hasEnded: true });

    const id = isValid ? (parsed.id ?? cardKeyOf(parsed)) : request.id;
    if (typeof id === 'string' || typeof id === 'number')
      faults.push(...this.claim(String(id), row, request.id !== undefined));
    if (!isValid || faults.length > 0)
      return { faults: [...remarked(row, remarks, 'refuse'), ...faults.map((fault) => locate(record, fault))] };
    const checked = this.withForecast(record, parsed, plan, isOver);
    checked.warnings.push(...warnings.map((message) => locate(record, { field: 'schedule.frequency', message })));
    return { checked };
  }

  /** Call once every row has been checked, because the other row may be a later one. */
  sharedCardFaults({ row, cardKey, hasOwnId }: CheckedRow): Finding[] {
    const other = hasOwnId ? undefined : this.rowByCard.get(cardKey);
    return other === undefined ? [] : [{ row, column: 'id', message: sameTokenAs(other) }];
  }

  private read(record: SourceRecord): { plan: RowPlan; faults: InputFault[]; isStatusRead: boolean } {
    const { values, faults, timeZone } = readRow(record, this.survey, this.options);
    const { status: statusCell, standing: standingCells, commands = [], export: exportCells, ...request } = values;
    const status = statusCell === undefined ? 'ACTIVE' : attempt(faults, () => readStatus(statusCell), 'status');
    const known = status ?? 'ACTIVE';
    const standing = attempt(faults, () => readStanding(known, standingCells)) ?? { status: known };
    if (!Array.isArray(commands)) faults.push({ field: 'commands', message: 'must be a list' });
    applyEnd(request, standing);
    const plan = {
      request,
      standing,
      hasStatus: statusCell !== undefined,
      commands: Array.isArray(commands) ? commands : [],
      exported: isJsonObject(exportCells) ? exportCells : {},
      remarks: record.remarks ?? [],
      today: localDateOf(this.options.now, timeZone),
    };
    return { plan, faults, isStatusRead: status !== undefined };
  }

  private claim(id: string, row: number, isOwn: boolean): InputFault[] {
    const earlier = this.rowById.get(id);
    if (earlier === undefined) this.rowById.set(id, row);
    if (earlier === undefined) return [];
    const message = isOwn
      ? `${quote(id)} is also the id of row ${earlier}; remove one row if they are the same plan, or give each its own id`
      : sameTokenAs(earlier);
    return [{ field: 'id', message }];
  }

  private withForecast(record: SourceRecord, parsed: ParsedRequest, plan: RowPlan, isOver: boolean): CheckedRow {
    const { row } = record;
    const { id: ownId, terms, submitted } = parsed;
    const { standing, exported, today } = plan;
    const cardKey = cardKeyOf(parsed);
    const id = ownId ?? cardKey;
    if (ownId !== undefined) this.rowByCard.set(cardKey, row);
    const { source, note, outstanding } = exported;
    const commands = commandsFor(standing, plan.commands, source !== undefined);
    const obstacles: InputFault[] = [];
    const forecast = isOver ? undefined : attempt(obstacles, () => forecastOf(id, terms, commands, this.options.now));
    const warnings = forecast === undefined ? [{ field: '', message: FINISHED }] : planWarnings(terms, plan, forecast);
    if (forecast !== undefined && source === undefined) warnings.push(...dateWarnings(terms, standing, today));
    const { nextDate } = standing;
    if (forecast !== undefined && typeof nextDate === 'string' && nextDate >= today && forecast.nextDate !== nextDate) {
      const message = `${nextDate} is not a day on which this plan charges: the next is ${forecast.nextDate ?? 'none'}; correct one`;
      obstacles.push({ field: 'standing.nextDate', message });
    }
    if (note !== undefined) warnings.push({ field: '', message: sentence(note) });
    if (outstanding !== undefined) {
      const owed = sentence(outstanding);
      if (this.options.outstanding === 'write-off') warnings.push({ field: '', message: `written off: ${owed}` });
      else obstacles.push({ field: 'export.outstanding', message: `${owed}; ${HOW_TO_SETTLE}` });
    }
    return {
      row,
      request: { id, ...(JSON.parse(submitted) as ScheduleRequest) },
      commands,
      hasOwnId: ownId !== undefined,
      cardKey,
      customerKey: ownId === undefined ? customerKeys(terms.customer ?? {})[0] : undefined,
      exported:
        typeof source === 'string'
          ? { mark: source, termsDigest: termsDigest(withCommands(submitted, plan.commands)) }
          : undefined,
      forecast,
      obstacles: obstacles.map((fault) => locate(record, fault)),
      warnings: [
        ...warnings.map((warning) => locate(record, warning)),
        ...remarked(row, plan.remarks, 'warn'),
        ...debtWarnings(row, plan),
      ],
    };
  }
}
