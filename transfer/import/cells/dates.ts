import { addDays, type CivilDate, isCivilDate } from '../../../schedule/civil-date.js';
import { quote } from '../../../schedule/text/quote.js';
import { cellFault } from '../sources/records.js';
import { monthNumberOf } from './words.js';

export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

const SPREADSHEET_EPOCH = '1899-12-30';
/** The years 1970 to 2199. Any other number is more likely a day of the month or a slip than a date. */
const [FIRST_SERIAL, LAST_SERIAL] = [25_569, 109_574];
const FIRST_SHORT_YEAR_OF_1900S = 70;

const TIME = /(?:T|,? +)(\d\d?:\d\d(?::\d\d)?)(?:[.,]\d+)?( ?[AP]M)? ?(Z|[+-]\d\d(?::?\d\d)?|[A-Z]{3,4})?$/i;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const YEAR_FIRST = /^(\d{4})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d\d)(\d\d))$/;
const YEAR_LAST = /^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d\d|\d{4})\.?$/;
const DAY_THEN_MONTH_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d\d|\d{4})$/i;
const MONTH_NAME_THEN_DAY = /^([a-z]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d\d|\d{4})$/i;

function dateOf(year = '', month: string | number = '', day = ''): CivilDate | undefined {
  const century = year.length === 4 ? '' : Number(year) < FIRST_SHORT_YEAR_OF_1900S ? '20' : '19';
  const date = `${century}${year}-${String(month).padStart(2, '0')}-${day.padStart(2, '0')}`;
  return isCivilDate(date) ? date : undefined;
}

function bareDate(text: string): string {
  return text.normalize('NFKC').replace(TIME, '').replace(WEEKDAY, '');
}

/** The time of day after a date, and the zone or offset after that. */
export function timeAfterDate(text: string): { time: string; zone?: string } | undefined {
  const [, clock, half = '', zone] = TIME.exec(text.normalize('NFKC')) ?? [];
  return clock === undefined ? undefined : { time: readTime(clock + half), zone };
}

/** The date under each order that gives one, if the text is of the kind whose order can be in doubt. */
export function readingsByOrder(text: string): Map<DateOrder, CivilDate> | undefined {
  const [, first, second, third] = YEAR_LAST.exec(bareDate(text)) ?? [];
  if (third === undefined) return undefined;
  const readings = {
    dmy: dateOf(third, second, first),
    mdy: dateOf(third, first, second),
    ymd: third.length === 2 ? dateOf(first, second, third) : undefined,
  };
  return new Map(DATE_ORDERS.flatMap((order) => (readings[order] === undefined ? [] : [[order, readings[order]]])));
}

export function isSerial(text: string): boolean {
  return /^\d{5,6}(?:[.,]0+)?$/.test(text);
}

/** `days` counts from 1899-12-30, as spreadsheets do. */
export function dateOfSerial(days: number): CivilDate {
  if (days < FIRST_SERIAL || days > LAST_SERIAL)
    throw cellFault(`${quote(days)} is not a date; write it like 2027-01-31`);
  return addDays(SPREADSHEET_EPOCH, Math.floor(days));
}

function unmistakableDate(text: string): CivilDate | undefined {
  const [, year, month, day, packedMonth, packedDay] = YEAR_FIRST.exec(text) ?? [];
  if (year !== undefined) return dateOf(year, month ?? packedMonth, day ?? packedDay);
  const dayFirst = DAY_THEN_MONTH_NAME.exec(text);
  if (dayFirst) return dateOf(dayFirst[3], monthNumberOf(dayFirst[2] ?? ''), dayFirst[1]);
  const monthFirst = MONTH_NAME_THEN_DAY.exec(text);
  if (monthFirst) return dateOf(monthFirst[3], monthNumberOf(monthFirst[1] ?? ''), monthFirst[2]);
  return isSerial(text) ? dateOfSerial(parseInt(text, 10)) : undefined;
}

/** `orders` are those that the file may be using. The date must be the same under all of them. A time is dropped. */
export function readDate(text: string, orders: readonly DateOrder[]): CivilDate {
  const readings = readingsByOrder(text);
  if (readings === undefined || readings.size === 0) {
    const date = unmistakableDate(bareDate(text));
    if (date !== undefined) return date;
    throw cellFault(`${quote(text)} is not a date that exists; write it like 2027-01-31`);
  }
  const allowed = [...readings].filter(([order]) => orders.includes(order));
  const [date, rival] = new Set(allowed.map(([, reading]) => reading));
  if (date === undefined)
    throw cellFault(`${quote(text)} is not a date with --date-order ${orders.join()}; correct one of them`);
  if (rival === undefined) return date;
  const choices = allowed.map(([order, reading]) => `${reading} with --date-order ${order}`);
  throw cellFault(`${quote(text)} is ambiguous: it is ${choices.join(', or ')}`);
}

/** A spreadsheet stores a time as a fraction of a day. */
export function timeOfFraction(fraction: number): string {
  return new Date(Math.round(fraction * 86_400) * 1000).toISOString().slice(11, 19);
}

/** Other text is returned as it is, for the request's own checks to refuse. */
export function readTime(text: string): string {
  const [, hour, minute, second = '00', half] =
    /^(\d\d?)(?::(\d\d)(?::(\d\d)(?:\.0+)?)?)? ?(?:([ap])\.?m\.?)?$/i.exec(text.normalize('NFKC')) ?? [];
  if (hour === undefined || (half === undefined ? minute === undefined : Number(hour) > 12)) return text;
  const hours = half === undefined ? Number(hour) : (Number(hour) % 12) + (half.toLowerCase() === 'p' ? 12 : 0);
  return `${String(hours).padStart(2, '0')}:${minute ?? '00'}:${second}`;
}
