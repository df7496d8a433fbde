import { MONTHS, WEEKDAYS } from '../../../schedule/input/definition-schema.js';
import { quote } from '../../../schedule/text/quote.js';
import type { JsonObject, JsonValue } from '../../../schedule/terms.js';
import { cellFault } from '../sources/records.js';

// People's words for the request's own. A word that is not recognised is passed on, for the request's checks to refuse.

const INTERVALS = new Map(
  Object.entries({
    HOURLY: '1 HOUR',
    DAILY: '1 DAY',
    WEEKLY: '1 WEEK',
    FORTNIGHT: '2 WEEK',
    FORTNIGHTLY: '2 WEEK',
    FOUR_WEEKLY: '4 WEEK',
    MONTHLY: '1 MONTH',
    QUARTER: '3 MONTH',
    QUARTERLY: '3 MONTH',
    HALF_YEARLY: '6 MONTH',
    SEMIANNUAL: '6 MONTH',
    SEMIANNUALLY: '6 MONTH',
    SEMI_ANNUAL: '6 MONTH',
    SEMI_ANNUALLY: '6 MONTH',
    YEARLY: '1 YEAR',
    ANNUAL: '1 YEAR',
    ANNUALLY: '1 YEAR',
  }),
);

/** A schedule's statuses, and three kinds of active plan that other systems tell apart. */
const STATUS_WORDS = {
  ACTIVE: ['LIVE', 'RUNNING', 'CURRENT'],
  PENDING: ['INCOMPLETE', 'PENDING_CUSTOMER_APPROVAL'],
  PAUSED: ['ON_HOLD'],
  SUSPENDED: ['INACTIVE', 'UNPAID', 'FAILED'],
  COMPLETED: ['COMPLETE', 'FINISHED', 'ENDED', 'EXPIRED'],
  CANCELLED: ['CANCELED', 'TERMINATED', 'INCOMPLETE_EXPIRED'],
  TRIAL: ['TRIALING', 'TRIALLING', 'IN_TRIAL', 'ON_TRIAL'],
  PAST_DUE: ['OVERDUE', 'FAILING'],
  CANCELLING: ['CANCELING', 'PENDING_CANCEL', 'PENDING_CANCELLATION', 'NON_RENEWING'],
} satisfies Record<string, string[]>;
export type RowStatus = keyof typeof STATUS_WORDS;

/** `Modified following` is `MODIFIED_FOLLOWING`. */
export function keyword(text: string): string {
  return text
    .normalize('NFKC')
    .toUpperCase()
    .replace(/\.$/, '')
    .replace(/(?<=\w)[\s-]+(?=\w)/g, '_');
}

function nameStartingWith(names: readonly string[], text: string): string | undefined {
  const typed = keyword(text);
  return typed.length < 3 ? undefined : names.find((name) => name.startsWith(typed));
}

/** From 1, or 0 if the text is no month's English name or abbreviation. */
export function monthNumberOf(text: string): number {
  return MONTHS.findIndex((month) => month === nameStartingWith(MONTHS, text)) + 1;
}

export function readMonth(text: string): string {
  return MONTHS[(/^\d\d?$/.test(text) ? Number(text) : monthNumberOf(text)) - 1] ?? text;
}

/** Numbers are not read, because systems disagree on which day is first. */
export function readWeekday(text: string): string {
  return nameStartingWith(WEEKDAYS, text) ?? text;
}

export function readCount(text: string): string {
  return text.normalize('NFKC').replace(/^(\d+)[.,]00?$/, '$1');
}

/** `last` is the number that stands for the last day or week. */
export function readPlace(text: string, last: number): JsonValue {
  const word = keyword(text);
  const place = ['FIRST', 'SECOND', 'THIRD', 'FOURTH'].indexOf(word) + 1;
  return word === 'LAST' || word === '-1' ? last : place || readCount(text).replace(/(?<=\d)(?:st|nd|rd|th)$/i, '');
}

export function readFlag(text: string): JsonValue {
  const word = keyword(text);
  if (['YES', 'Y', '1', 'TRUE'].includes(word)) return true;
  return ['NO', 'N', '0', 'FALSE'].includes(word) ? false : text;
}

/** A unit such as `quarter` comes back as `3 MONTH`, for the row's frequency to multiply out. */
export function readUnit(text: string): string {
  const word = keyword(text);
  return /^(?:1 )?(HOUR|DAY|WEEK|MONTH|YEAR)S?$/.exec(INTERVALS.get(word) ?? word)?.[1] ?? INTERVALS.get(word) ?? text;
}

/** `monthly`, `every 2 weeks`. A quantity of one is left out, so that a column of its own may give another. */
export function readInterval(text: string): JsonObject {
  // Beside a column for the unit.
  if (/^\d+$/.test(readCount(text))) return { quantity: readCount(text) };
  const word = keyword(text)
    .replace(/^(?:EVERY|EACH|PER)_/, '')
    .replace(/^OTHER_/, '2_');
  const [, quantity = '1', unit] =
    /^(?:(\d+)[ _]?)?(HOUR|DAY|WEEK|MONTH|YEAR)(?:S|LY)?$/.exec(INTERVALS.get(word) ?? word) ?? [];
  if (unit !== undefined) return /^\d/.test(word) || quantity !== '1' ? { unit, quantity } : { unit };
  const problem = /^BI_?(?:WEEK|MONTH|ANNUAL)/.test(word)
    ? 'can mean twice in a period or every second one'
    : 'is not an interval';
  throw cellFault(`${quote(text)} ${problem}; write it like "monthly" or "every 2 weeks"`);
}

export function readStatus(value: JsonValue): RowStatus {
  // WooCommerce puts `wc-` before each.
  const word = typeof value === 'string' ? keyword(value).replace(/^WC_/, '') : '';
  const statuses = Object.keys(STATUS_WORDS) as RowStatus[];
  const status = statuses.find((candidate) => [candidate, ...STATUS_WORDS[candidate]].includes(word));
  if (status === undefined) throw cellFault(`${quote(value)} is not a status; use one of ${statuses.join(', ')}`);
  return status;
}
