import { Faults } from '../../schedule/input/faults.js';
import { isJsonObject } from '../../schedule/input/json.js';
import { parseRequest } from '../../schedule/input/request.js';
import { type InputFault, InvalidInputError } from '../../schedule/invalid-input.js';
import type { JsonObject, JsonValue } from '../../schedule/terms.js';
import { readCell } from './cells/cells.js';
import { COLUMNS } from './columns.js';
import { readTime } from './cells/dates.js';
import { cellFault, type Field, type Finding, type SourceRecord } from './sources/records.js';
import type { Survey } from './survey.js';

/** Values for rows that give none. */
export interface RowDefaults {
  gateway?: string;
  currency?: string;
  timeZone?: string;
  time?: string;
}

export interface RowValues {
  /** The request, along with `status` and `export`. */
  values: JsonObject;
  /** Of cells that could not be read, by their path in the request. */
  faults: InputFault[];
}

/** The request's own messages give their remedies in JSON, which is no help to someone with a sheet. */
const MISSING = new Map([
  ['gateway', 'is missing; give the name of a configured gateway here or with --gateway'],
  ['currency', 'is missing; give a code such as GBP here or with --currency'],
  ['instrument', "is missing; give the gateway's token for the stored card or mandate"],
  ['amount', 'is missing; give amount, amounts or totalAmount'],
  ['schedule', 'is missing; give a frequency such as "monthly", a pattern such as dayOfMonth, or fixedDates'],
]);
const COLUMN_OF_GROUP = new Map([
  ['instrument', 'token'],
  ['schedule', 'frequency'],
]);

function merge(target: JsonObject, [key = '', ...rest]: string[], value: JsonValue): void {
  if (key === '__proto__') throw cellFault('"__proto__" is a reserved name; use another');
  const present = Object.hasOwn(target, key) ? target[key] : undefined;
  if (present === undefined && rest.length === 0) target[key] = value;
  else if (present === undefined) merge((target[key] = {}), rest, value);
  else if (isJsonObject(present) && rest.length > 0) merge(present, rest, value);
  else if (isJsonObject(present) && isJsonObject(value)) {
    for (const [name, member] of Object.entries(value)) merge(present, [name], member);
  } else if (JSON.stringify(present).replaceAll('"', '') !== JSON.stringify(value).replaceAll('"', '')) {
    throw cellFault('disagrees with another column of this row that gives the same thing; keep one');
  }
}

/** A wrong default is one fault, in its flag, and not one on every row. */
export function checkDefaults({ currency = 'GBP', timeZone, time }: RowDefaults): void {
  const faults = new Faults();
  const schedule = { frequency: { unit: 'DAY' }, timeZone, time: time && readTime(time) };
  const flags: Record<string, string> = {
    currency: '--currency',
    'schedule.timeZone': '--time-zone',
    'schedule.time': '--time',
  };
  faults.attempt(
    () => parseRequest({ currency, amount: 1, schedule }, { offline: true }),
    (field) => flags[field] ?? field,
  );
  faults.throwIfAny();
}

function applyDefaults(values: JsonObject, { gateway, currency, timeZone, time }: RowDefaults): void {
  if (gateway !== undefined) values.gateway ??= gateway;
  if (currency !== undefined) values.currency ??= currency;
  if (!isJsonObject(values.schedule)) return;
  if (timeZone !== undefined) values.schedule.timeZone ??= timeZone;
  if (time !== undefined) values.schedule.timeOfDay ??= readTime(time);
}

export function readRow({ fields }: SourceRecord, survey: Survey, defaults: RowDefaults): RowValues {
  const values: JsonObject = {};
  const faults: InputFault[] = [];
  const isCurrency = ({ column }: Field): boolean => column?.name === 'currency';
  // The currency goes first, because a sign beside an amount must agree with it.
  for (const { column, cell } of [...fields.filter(isCurrency), ...fields.filter((field) => !isCurrency(field))]) {
    if (column === undefined) continue;
    const currency = typeof values.currency === 'string' ? values.currency : (defaults.currency ?? '').toUpperCase();
    try {
      merge(values, column.path, readCell(cell, column, { survey, currency }));
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      faults.push({ field: column.path.join('.'), message: error.message });
    }
  }
  applyDefaults(values, defaults);
  return { values, faults };
}

/** Whether one path is the other, or lies within it. */
export function overlaps(first: string, second: string): boolean {
  const isWithin = (inner: string, outer: string): boolean =>
    inner.startsWith(outer) && /^(?:$|[.[])/.test(inner.slice(outer.length));
  return isWithin(first, second) || isWithin(second, first);
}

/** Puts a fault in a request at the column that it came from, or that it should have come from. */
export function locate({ row, fields }: SourceRecord, { code, field, message }: InputFault): Finding {
  if (field === '') return { row, message };
  const isMissing = code === 'missing';
  const worded = (isMissing ? MISSING.get(field) : undefined) ?? message;
  if (field === 'schedule' && !isMissing) return { row, message };
  const pathOf = ({ column }: Field): string => column?.path.join('.') ?? '';
  const usual = COLUMN_OF_GROUP.get(field) ?? COLUMNS.find(({ path }) => path.join('.') === field)?.name;
  const given =
    fields.find((candidate) => pathOf(candidate) === field) ??
    (isMissing && usual !== undefined ? undefined : fields.find((candidate) => overlaps(pathOf(candidate), field)));
  return { row, column: given?.header ?? usual ?? field, message: worded };
}
