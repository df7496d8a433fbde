import type { StoredSchedule } from '../../ledger/schedules/records.js';
import { formatInstant, type Instant } from '../../schedule/civil-date.js';
import { withCommands } from '../../schedule/imported.js';
import { compact, isJsonObject } from '../../schedule/input/json.js';
import { parseRequest } from '../../schedule/input/request.js';
import { termsToRequest } from '../../schedule/input/request-json.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { formatAmount } from '../../schedule/money.js';
import type { JsonObject, JsonValue } from '../../schedule/terms.js';
import type { ScheduleStatus } from '../../schedule/vocabulary.js';
import { guardCell } from '../../platform/cell-guard.js';
import { type Column, COLUMNS } from '../import/columns.js';
import { exportMark, termsDigest } from '../import/identity.js';
import { continuationOf } from './continuation.js';

/** The other columns are only other ways to write these. */
const WRITTEN = COLUMNS.filter(
  ({ kind, path, isList }) =>
    kind !== 'interval' && !['standing', 'instrumentFrom'].includes(path[0] ?? '') && (isList || path[1] !== 'pattern'),
);

export const SCHEDULE_HEADER = WRITTEN.map(({ name }) => name);

export interface ExportedSchedule {
  /** A request, with `status`, `commands` and `export` besides. */
  record: JsonObject;
  status: ScheduleStatus;
  owedMinor: bigint;
  hasOutstanding: boolean;
}

/** Empty for terms that an import leaves out unread, such as those of a schedule whose token has been erased. */
function submittedForm(request: unknown): string {
  try {
    return parseRequest(request).submitted;
  } catch (error) {
    if (error instanceof InvalidInputError) return '';
    throw error;
  }
}

export function exportedSchedule({ state, createdAt }: StoredSchedule, now: Instant): ExportedSchedule {
  const { id } = state;
  const { status, terms, commands, nextDate = 'none', outstanding, owedMinor, note } = continuationOf(state, now);
  const request = termsToRequest(undefined, terms);
  // A sheet cannot tell an empty list from none.
  if (request.schedule.businessDay?.holidays?.length === 0)
    request.schedule.businessDay = { roll: request.schedule.businessDay.roll };
  const source = exportMark(id, formatInstant(createdAt), termsDigest(withCommands(submittedForm(request), commands)));
  const owed = owedMinor === 0n ? undefined : `${formatAmount(owedMinor, terms.currency)} ${terms.currency}`;
  const record = {
    id,
    status,
    ...request,
    ...(commands.length > 0 && { commands }),
    export: compact({ nextDate, outstanding, owed, note, source }),
  };
  return { record: record as JsonObject, status, owedMinor, hasOutstanding: outstanding !== undefined };
}

function valueAt(record: JsonObject, { path, name }: Column): JsonValue | undefined {
  const value = path.reduce<JsonValue | undefined>(
    (parent, key) => (isJsonObject(parent) ? parent[key] : undefined),
    record,
  );
  if (name !== 'instrument' || !isJsonObject(value)) return value;
  const { token: _, ...rest } = value;
  return Object.keys(rest).length === 0 ? undefined : rest;
}

function textOf(value: JsonValue, { kind }: Column): string {
  if (typeof value === 'object') return JSON.stringify(value);
  // 1.500 dinars could be taken for fifteen hundred, and 1.5000 cannot.
  return kind === 'amount' ? String(value).replace(/\.\d{3}$/, '$&0') : String(value);
}

export function scheduleCells(record: JsonObject): string[] {
  return WRITTEN.map((column) => {
    const value = valueAt(record, column);
    if (value === undefined) return '';
    const text = (column.isList && Array.isArray(value) ? value : [value])
      .map((entry) => textOf(entry, column))
      .join('|');
    // A spreadsheet may do as it likes with dates and amounts, which an import reads back in any form.
    const isFigure =
      ['amount', 'date', 'time', 'count', 'flag'].includes(column.kind) || column.name === 'export.nextDate';
    return isFigure ? text : guardCell(text);
  });
}
