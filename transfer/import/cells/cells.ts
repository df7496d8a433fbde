import { quote } from '../../../schedule/text/quote.js';
import { currencyDigits } from '../../../schedule/money.js';
import type { JsonValue } from '../../../schedule/terms.js';
import { isGuarded, unguardCell } from '../../../platform/cell-guard.js';
import { readJson } from '../../../platform/json-parser.js';
import type { NumberCell } from '../../files/sheet.js';
import { checkFormat, fromMinorUnits, readAmount } from './amounts.js';
import type { Column } from '../columns.js';
import { dateOfSerial, readTime, timeOfFraction } from './dates.js';
import { checkIdentifier, checkJsonIdentifier, digitsOfNumber, KEPT_DIGITS } from './identifiers.js';
import { entriesOf } from './lists.js';
import { dateAtTime, dateOfEpoch, readMoment, type Zones } from './moments.js';
import { type Cell, cellFault } from '../sources/records.js';
import { TEXT_FORMULA } from './text.js';
import type { Survey } from '../survey.js';
import { keyword, readCount, readFlag, readInterval, readMonth, readPlace, readUnit, readWeekday } from './words.js';

const SPREADSHEET_ERROR = /^(?:#(?:N\/A|REF!|VALUE!|DIV\/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|ERROR!)|#{3,})$/;

export interface CellContext extends Zones {
  survey: Survey;
  /** The row's, in upper case. It may be missing or wrong. */
  currency: string;
  minorUnits: boolean;
}

function readText(text: string, column: Column, context: CellContext): JsonValue {
  const { survey, currency, minorUnits } = context;
  switch (column.kind) {
    case 'amount': {
      const amount = readAmount(text, survey.decimalMarks, currency);
      return minorUnits ? fromMinorUnits(text, amount, currency) : amount;
    }
    case 'date':
      return readMoment(text, survey.dateOrders, context);
    case 'time':
      return readTime(text);
    case 'count':
      return readCount(text);
    case 'flag':
      return readFlag(text);
    case 'interval':
      return readInterval(text);
    case 'unit':
      return readUnit(text);
    case 'weekday':
      return readWeekday(text);
    case 'monthDay':
      return readPlace(text, 31);
    case 'monthWeek':
      return readPlace(text, -1);
    case 'month':
      return readMonth(text);
    case 'word':
      return keyword(text);
    case 'object':
      if (!text.startsWith('{'))
        throw cellFault(`takes a JSON object; or give each value a column such as ${column.name}.NAME`);
      return readJson(text);
    case 'commands':
      if (!text.startsWith('[')) throw cellFault('takes a JSON list, such as [{"type": "pause"}]');
      return readJson(text);
    case 'name':
      return text.normalize('NFC').replace(/[\u00a0\u202f]/g, ' ');
    default:
      // macOS keeps accents apart from their letters. What goes to a gateway is never touched.
      return column.path[0] === 'instrument' || column.path[0] === 'gatewayOptions' ? text : text.normalize('NFC');
  }
}

function readTyped(typed: string, column: Column, context: CellContext): JsonValue {
  if (SPREADSHEET_ERROR.test(typed)) throw cellFault(`${quote(typed)} is a spreadsheet's error; give the value itself`);
  const wrapped = TEXT_FORMULA.exec(typed)?.[1];
  if (column.kind === 'identifier' && wrapped === undefined && !isGuarded(typed)) {
    checkIdentifier(typed, context.survey.roundedColumns.has(column.name));
  }
  return readText(wrapped ?? unguardCell(typed), column, context);
}

function readDateCell({ value, dayOffset }: NumberCell, context: CellContext): string {
  const fromEpoch = dateOfEpoch(String(value), context);
  if (fromEpoch !== undefined) return fromEpoch;
  const date = dateOfSerial(value + dayOffset);
  if (!context.survey.mayHaveSwappedDates || date.slice(5, 7) === date.slice(8))
    return Number.isInteger(value) ? date : dateAtTime(date, { time: timeOfFraction(value % 1) }, context);
  throw cellFault(
    `the spreadsheet may have swapped the day and month of ${date}, since it left other dates as text; ` +
      'check them against their source, and make them all dates or all text',
  );
}

function readNumber(cell: NumberCell, column: Column, context: CellContext): JsonValue {
  const { value, isMoment } = cell;
  const { kind } = column;
  if (kind === 'date') return readDateCell(cell, context);
  if (kind === 'time' && value >= 0 && value < 1) return timeOfFraction(value);
  if (kind === 'text' && isMoment)
    return value < 1 ? timeOfFraction(value) : dateOfSerial(Math.floor(value) + cell.dayOffset);
  if (kind === 'identifier' || isMoment || (kind === 'text' && Number.isInteger(value))) return digitsOfNumber(cell);
  // What the spreadsheet shows: the digits beyond these are noise from binary fractions, as in 9.9900000000000002.
  const shown = Number(value.toPrecision(KEPT_DIGITS));
  return kind === 'amount' ? readAmountCell(shown, cell, context) : readText(String(shown), column, context);
}

function readAmountCell(shown: number, { signs }: NumberCell, { currency, minorUnits }: CellContext): JsonValue {
  checkFormat(signs, currency, minorUnits);
  if (minorUnits) return fromMinorUnits(String(shown), String(shown), currency);
  const digits = currencyDigits(currency);
  if (digits === undefined || Number(shown.toFixed(digits)) === shown) return shown;
  throw cellFault(
    `${quote(shown)} is finer than ${currency} allows, whatever the sheet shows, and amounts are never rounded; ` +
      `if it is a formula, write it as ROUND(…, ${digits})`,
  );
}

function readJsonCell(value: JsonValue, column: Column, context: CellContext): JsonValue {
  if (typeof value === 'number') {
    if (column.kind === 'amount' && context.minorUnits)
      return fromMinorUnits(String(value), String(value), context.currency);
    if (column.kind === 'date') return dateOfEpoch(String(value), context) ?? value;
    if (['interval', 'monthDay', 'flag'].includes(column.kind)) return readText(String(value), column, context);
  }
  if (typeof value !== 'string') return value;
  const text = value.trim();
  const isPlainAmount = column.kind === 'amount' && context.survey.fitsDecimalPoint && /^\d+\.\d+$/.test(text);
  if (isPlainAmount) return context.minorUnits ? fromMinorUnits(text, text, context.currency) : text;
  return readText(column.kind === 'identifier' ? checkJsonIdentifier(text) : text, column, context);
}

function readOne(cell: Cell, column: Column, context: CellContext): JsonValue {
  if (typeof cell === 'string') return readTyped(cell, column, context);
  if (cell.type === 'broken') throw cellFault(cell.problem);
  return cell.type === 'number' ? readNumber(cell, column, context) : readJsonCell(cell.value, column, context);
}

/**
 * A cell's value as a request would give it.
 * @throws InvalidInputError if it is ambiguous or damaged. Whether it is a valid value is the request's affair.
 */
export function readCell(cell: Cell, column: Column, context: CellContext): JsonValue {
  if (column.kind === 'refused') {
    throw cellFault('an import takes no initial payment; remove it, or create this schedule with "episodic create"');
  }
  if (!column.isList) return readOne(cell, column, context);
  return entriesOf(cell, column).map((entry) => readOne(entry, column, context));
}
