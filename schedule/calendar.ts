import {
  addDays,
  addMonths,
  type CivilDate,
  daysBetween,
  daysInMonth,
  END_OF_CALENDAR,
  monthsBetween,
  partsOf,
  weekdayOf,
} from './civil-date.js';
import type { BusinessDay, Calendar, FrequencyCalendar, PatternCalendar } from './terms.js';

/** Weekdays and month lengths repeat within 40 years, so a pattern with no match by then has none. */
const PATTERN_SEARCH_MONTHS = 41 * 12;

/** Where in a calendar a schedule stands. */
export interface CalendarPlace {
  anchor: CivilDate;
  /** The day that months keep to, when the anchor's own month is too short to show it. */
  dayOfMonth?: number;
  /** The next episode takes the calendar's first date after this one. */
  after: CivilDate;
}

/** The calendar's next date, before any roll to a business day. */
export function nextCalendarDate(calendar: Calendar, place: CalendarPlace): CivilDate | undefined {
  const { anchor, dayOfMonth, after } = place;
  const date =
    calendar.type === 'fixed'
      ? calendar.dates.find((candidate) => candidate > after)
      : calendar.type === 'frequency'
        ? nextByFrequency(calendar, place)
        : nextByPattern(withImpliedDay(calendar, anchor, dayOfMonth), after);
  return date === END_OF_CALENDAR ? undefined : date;
}

/** Counts from the anchor and never from the previous date, so a short month does not drag later dates back. */
function nextByFrequency({ unit, quantity }: FrequencyCalendar, place: CalendarPlace): CivilDate {
  const { anchor, dayOfMonth, after } = place;
  if (after < anchor) return anchor;
  const countsDays = unit === 'DAY' || unit === 'WEEK';
  const add: typeof addMonths = countsDays ? addDays : addMonths;
  const between = countsDays ? daysBetween : monthsBetween;
  const period = quantity * { DAY: 1, WEEK: 7, MONTH: 1, YEAR: 12 }[unit];
  const wholePeriods = Math.floor(between(anchor, after) / period);
  const candidate = add(anchor, wholePeriods * period, dayOfMonth);
  return candidate > after ? candidate : add(anchor, (wholePeriods + 1) * period, dayOfMonth);
}

export function withImpliedDay(pattern: PatternCalendar, anchor: CivilDate, dayOfMonth?: number): PatternCalendar {
  if (pattern.daysOfWeek.length > 0 || pattern.daysOfMonth.length > 0) return pattern;
  return pattern.weeksOfMonth.length > 0
    ? { ...pattern, daysOfWeek: [weekdayOf(anchor)] }
    : { ...pattern, daysOfMonth: [dayOfMonth ?? partsOf(anchor).day] };
}

function nextByPattern(pattern: PatternCalendar, after: CivilDate): CivilDate | undefined {
  const from = addDays(after, 1);
  const firstMonth = `${from.slice(0, 8)}01`;
  for (let offset = 0; offset < PATTERN_SEARCH_MONTHS; offset += 1) {
    const monthStart = addMonths(firstMonth, offset);
    const day = firstMatchingDay(pattern, monthStart, offset === 0 ? partsOf(from).day : 1);
    if (day !== undefined) return addDays(monthStart, day - 1);
  }
  return undefined;
}

function firstMatchingDay(pattern: PatternCalendar, monthStart: CivilDate, fromDay: number): number | undefined {
  const { year, month } = partsOf(monthStart);
  if (!fits(pattern.monthsOfYear, (wanted) => wanted === month)) return undefined;
  const lastDay = daysInMonth(year, month);
  const firstWeekday = weekdayOf(monthStart);
  for (let day = fromDay; day <= lastDay; day += 1) {
    if (
      fits(pattern.daysOfMonth, (wanted) => Math.min(wanted, lastDay) === day) &&
      fits(pattern.daysOfWeek, (wanted) => wanted === ((firstWeekday + day - 2) % 7) + 1) &&
      fits(pattern.weeksOfMonth, (week) => (week === -1 ? day > lastDay - 7 : week === Math.ceil(day / 7)))
    ) {
      return day;
    }
  }
  return undefined;
}

function fits(values: number[], matches: (value: number) => boolean): boolean {
  return values.length === 0 || values.some(matches);
}

export function rollToBusinessDay(date: CivilDate, rule: BusinessDay | undefined): CivilDate {
  if (rule === undefined) return date;
  const nearest = (step: 1 | -1): CivilDate => {
    let day = date;
    while (day !== END_OF_CALENDAR && (weekdayOf(day) > 5 || rule.holidays.includes(day))) day = addDays(day, step);
    return day;
  };
  if (rule.roll === 'PRECEDING') return nearest(-1);
  const following = nearest(1);
  return rule.roll === 'MODIFIED_FOLLOWING' && monthsBetween(date, following) > 0 ? nearest(-1) : following;
}
