import { IANAZone } from 'luxon';
import { Faults } from '../../schedule/input/faults.js';
import { isJsonObject } from '../../schedule/input/json.js';
import { parseRequest } from '../../schedule/input/request.js';
import { type InputFault, InvalidInputError } from '../../schedule/invalid-input.js';
import { currencyDigits, formatAmount, parseAmount } from '../../schedule/money.js';
import type { JsonObject, JsonValue } from '../../schedule/terms.js';
import { readCell } from './cells/cells.js';
import { meansNone, plainText } from './cells/text.js';
import { readCount } from './cells/words.js';
import { COLUMNS, UTC_SUFFIX } from './columns.js';
import { readTime } from './cells/dates.js';
import { type Cell, cellFault, type Field, type Finding, type SourceRecord } from './sources/records.js';
import type { Survey } from './survey.js';

/** Values for rows that give none. */
export interface RowDefaults {
  gateway?: string;
  currency?: string;
  timeZone?: string;
  time?: string;
  /** Amounts are whole numbers of the currency's smallest unit. */
  minorUnits?: boolean;
}

export interface RowValues {
  /** The request, along with `status`, `standing`, `commands` and `export`. */
  values: JsonObject;
  /** UTC if the row's own is not valid. */
  timeZone: string;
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

/** The count, as the text of a whole number. */
function countOf(cell: Cell): string {
  const count = readCount(plainText(cell) ?? '');
  if (!/^\d{1,9}$/.test(count)) throw cellFault('has a quantity that is not a whole number; correct it');
  return count;
}

/** `sum + amount × count`, exactly. With a currency that is not valid, that is the row's fault and not this. */
function added(sum: JsonValue, amount: JsonValue, count: string, currency: string): JsonValue {
  if (currencyDigits(currency) === undefined) return amount;
  const minorOf = (value: JsonValue): bigint =>
    BigInt(parseAmount(typeof value === 'number' || typeof value === 'string' ? value : '', currency, ''));
  return formatAmount(minorOf(sum) + minorOf(amount) * BigInt(count), currency);
}

class RowReader {
  readonly values: JsonObject = {};
  readonly faults: InputFault[] = [];
  /** The values so far of columns that a mapping adds up from several cells. */
  private readonly parts = new Map<string[], JsonValue>();

  constructor(
    private readonly survey: Survey,
    private readonly defaults: RowDefaults,
  ) {}

  get currency(): string {
    const { currency = this.defaults.currency } = this.values;
    return typeof currency === 'string' ? currency.toUpperCase() : '';
  }

  get timeZone(): string {
    const { schedule } = this.values;
    const zone = (isJsonObject(schedule) ? schedule.timeZone : undefined) ?? this.defaults.timeZone;
    return typeof zone === 'string' && IANAZone.create(zone).isValid ? zone : 'UTC';
  }

  read({ header, column, cell, reading = {} }: Field): void {
    if (column === undefined) return;
    const { path, kind, name } = column;
    this.attempt(path, () => {
      if (meansNone(cell, column)) {
        // That there is no next payment is worth knowing.
        if (name === 'nextDate') merge(this.values, path, null);
        return;
      }
      const { survey, currency, timeZone } = this;
      const minorUnits = reading.minorUnits ?? this.defaults.minorUnits ?? false;
      const writtenIn = kind === 'date' && UTC_SUFFIX.test(header) ? 'UTC' : reading.timeZone;
      let value = readCell(cell, column, { survey, currency, minorUnits, timeZone, writtenIn });
      const before = reading.add === true ? this.parts.get(path) : undefined;
      if (kind === 'amount' && (before ?? reading.times) !== undefined)
        value = added(before ?? 0, value, countOf(reading.times ?? '1'), currency);
      else if (typeof before === 'string' && typeof value === 'string') value = `${before} ${value}`;
      if (reading.add === true) this.parts.set(path, value);
      else merge(this.values, path, value);
    });
  }

  finish(): void {
    const { values } = this;
    for (const [path, value] of this.parts) this.attempt(path, () => merge(values, path, value));
    const { standing, schedule, amount } = values;
    if (!isJsonObject(standing) || standing.quantity === undefined) return;
    const { quantity } = standing;
    this.attempt(['standing', 'quantity'], () => {
      const count = countOf({ type: 'json', value: quantity });
      const own = isJsonObject(schedule) && (schedule.amounts ?? schedule.totalAmount ?? schedule.finalAmount);
      if (count === '1') return;
      if (own !== false && own !== undefined)
        throw cellFault('multiplies amount alone; write the other amounts for the whole quantity, and empty this cell');
      if (amount !== undefined)
        this.attempt(['amount'], () => (values.amount = added(0, amount, count, this.currency)));
    });
  }

  private attempt(path: string[], work: () => unknown): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      this.faults.push({ field: path.join('.'), message: error.message });
    }
  }
}

export function readRow({ fields }: SourceRecord, survey: Survey, defaults: RowDefaults): RowValues {
  const reader = new RowReader(survey, defaults);
  // These go first, because an amount's sign and units depend on the one, and an instant's date on the other.
  const goesFirst = ({ column }: Field): boolean => column?.name === 'currency' || column?.name === 'timeZone';
  for (const field of fields) if (goesFirst(field)) reader.read(field);
  for (const field of fields) if (!goesFirst(field)) reader.read(field);
  reader.finish();
  const { values, faults, timeZone } = reader;
  applyDefaults(values, defaults);
  return { values, faults, timeZone };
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
