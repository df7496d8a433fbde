/** A day on the calendar with no zone, as `yyyy-MM-dd`. These compare correctly as strings. */
export type CivilDate = string;

/** Milliseconds since 1970-01-01T00:00:00Z. */
export type Instant = number;

export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

/** Arithmetic stops at this date, which keeps years at four digits. Nothing is ever due on it. */
export const END_OF_CALENDAR: CivilDate = '9999-12-31';
const END_OF_CALENDAR_MS = Date.parse(END_OF_CALENDAR);

export interface DateParts {
  year: number;
  month: number;
  day: number;
}

export function partsOf(date: CivilDate): DateParts {
  return { year: Number(date.slice(0, 4)), month: Number(date.slice(5, 7)), day: Number(date.slice(8, 10)) };
}

export function daysInMonth(year: number, month: number): number {
  return new Date(Date.UTC(year, month, 0)).getUTCDate();
}

/** Whether the text is `yyyy-MM-dd` and names a day that exists. */
export function isCivilDate(text: string): boolean {
  if (!/^[1-9]\d{3}-\d{2}-\d{2}$/.test(text)) return false;
  const { year, month, day } = partsOf(text);
  return month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month);
}

export function utcDateOf(instant: Instant): CivilDate {
  if (!(instant < END_OF_CALENDAR_MS)) return END_OF_CALENDAR;
  // Every calendar is counted through this, and `toISOString` is slow.
  const date = new Date(instant);
  const padded = (part: number, width: number): string => String(part).padStart(width, '0');
  return `${padded(date.getUTCFullYear(), 4)}-${padded(date.getUTCMonth() + 1, 2)}-${padded(date.getUTCDate(), 2)}`;
}

export function addDays(date: CivilDate, days: number): CivilDate {
  return utcDateOf(Date.parse(date) + days * DAY_MS);
}

/** Clamps to the end of a short month: 31 January plus one month is 28 February. */
export function addMonths(date: CivilDate, months: number, day: number = partsOf(date).day): CivilDate {
  const { year, month } = partsOf(date);
  return utcDateOf(Date.UTC(year, month - 1 + months, Math.min(day, daysInMonth(year, month + months))));
}

export function daysBetween(from: CivilDate, to: CivilDate): number {
  return (Date.parse(to) - Date.parse(from)) / DAY_MS;
}

/** Counts month boundaries and ignores the days. */
export function monthsBetween(from: CivilDate, to: CivilDate): number {
  const [start, end] = [partsOf(from), partsOf(to)];
  return (end.year - start.year) * 12 + end.month - start.month;
}

/** 1 is Monday, 7 is Sunday. */
export function weekdayOf(date: CivilDate): number {
  return new Date(date).getUTCDay() || 7;
}

export function laterDate(first: CivilDate, second: CivilDate): CivilDate {
  return first > second ? first : second;
}

/** ISO 8601 in UTC, without a fraction when there is none: `2027-01-31T09:00:00Z`. */
export function formatInstant(instant: Instant): string {
  return new Date(instant).toISOString().replace('.000Z', 'Z');
}
