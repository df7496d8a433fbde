import { rollToBusinessDay } from '../../../schedule/calendar.js';
import {
  addDays,
  addMonths,
  type CivilDate,
  daysBetween,
  laterDate,
  partsOf,
  weekdayOf,
} from '../../../schedule/civil-date.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import type { BusinessDay, Definition, FrequencyCalendar, Terms } from '../../../schedule/terms.js';
import { type BillingDay, DAYS_IN } from './frequency.js';
import type { Standing } from './standing.js';

// Puts a running plan's next payment into a request, which can say only where a calendar starts and what is paid.

/** From Good Friday to the Tuesday after it, with some to spare. */
const LONGEST_ROLL_DAYS = 6;
const MOST_HOLIDAYS_IN_A_ROW = 2;
/** Enough periods to reach a leap day, or a month of 31 days. */
const PERIODS_SEARCHED = 12;

interface Anchor {
  date: CivilDate;
  /** Episodes put before the plan's real first one, because its own month is too short to show its day. */
  lead: number;
}

interface Meeting {
  anchor: Anchor;
  /** How many of the anchor's episodes come before the next payment. */
  before: number;
  /** What the old system must have taken for holidays, to roll the payment where it did. */
  holidays: CivilDate[];
}

function dateAt({ unit, quantity }: FrequencyCalendar, anchor: CivilDate, periods: number, day?: number): CivilDate {
  const length = periods * quantity * { DAY: 1, WEEK: 7, MONTH: 1, YEAR: 12 }[unit];
  return unit === 'DAY' || unit === 'WEEK' ? addDays(anchor, length) : addMonths(anchor, length, day);
}

function periodDays({ unit, quantity }: FrequencyCalendar): number {
  return DAYS_IN[unit] * quantity;
}

/** The anchor whose first real episode is on the billing day, at `from` or soon after it. */
function anchorAt(calendar: FrequencyCalendar, from: CivilDate, billing?: BillingDay, slackDays = 0): Anchor {
  if (billing === undefined) return { date: from, lead: 0 };
  const { day, month } = billing;
  const earliest = addDays(from, -slackDays);
  let first = addMonths(earliest, 0, day);
  while (first < earliest || partsOf(first).month !== (month ?? partsOf(first).month)) first = addMonths(first, 1, day);
  let best = { date: first, lead: 0 };
  for (let lead = 1; lead <= PERIODS_SEARCHED && partsOf(best.date).day < day; lead += 1) {
    const date = dateAt(calendar, first, -lead, day);
    if (partsOf(date).day > partsOf(best.date).day) best = { date, lead };
  }
  return best;
}

function holidaysBetween(unrolled: CivilDate, rolled: CivilDate, rule?: BusinessDay): CivilDate[] | undefined {
  if (rollToBusinessDay(unrolled, rule) === rolled) return [];
  const days = daysBetween(unrolled, rolled);
  if (rule === undefined || Math.abs(days) > LONGEST_ROLL_DAYS) return undefined;
  const passed = Array.from({ length: Math.abs(days) }, (_, offset) => addDays(unrolled, offset * Math.sign(days)));
  const holidays = passed.filter((date) => weekdayOf(date) <= 5 && !rule.holidays.includes(date));
  const fits = rollToBusinessDay(unrolled, { ...rule, holidays: [...rule.holidays, ...holidays].sort() }) === rolled;
  return fits && holidays.length <= MOST_HOLIDAYS_IN_A_ROW ? holidays : undefined;
}

function meeting(
  calendar: FrequencyCalendar,
  anchor: Anchor,
  next: CivilDate,
  rule?: BusinessDay,
): Meeting | undefined {
  const nearest = Math.round(daysBetween(anchor.date, next) / periodDays(calendar));
  for (const before of [nearest, nearest - 1, nearest + 1].filter((count) => count >= anchor.lead)) {
    const holidays = holidaysBetween(dateAt(calendar, anchor.date, before), next, rule);
    if (holidays !== undefined) return { anchor, before, holidays };
  }
  return undefined;
}

function goesByNumber({ amountsMinor = [], totalAmountMinor }: Definition): boolean {
  return amountsMinor.length > 1 || totalAmountMinor !== undefined;
}

function fault(column: string, message: string): InvalidInputError {
  return InvalidInputError.at(`standing.${column}`, message);
}

/** How many payments a plan has had, if its next is near enough to a date of its first calendar to tell. */
function paymentsBefore(calendar: FrequencyCalendar, origin: Anchor | undefined, next: CivilDate): number | undefined {
  const periods = origin === undefined ? 0 : daysBetween(origin.date, next) / periodDays(calendar) - origin.lead;
  if (periods <= 0) return 0;
  return Math.abs(periods - Math.round(periods)) <= 0.25 ? Math.round(periods) : undefined;
}

function placeByFrequency(terms: Terms, calendar: FrequencyCalendar, standing: Standing, day?: BillingDay): Terms {
  const { definition } = terms;
  const { startDate, businessDay, episodeLimit } = definition;
  const { trialEnd, periodStart, remainingEpisodes } = standing;
  const next = standing.nextDate ?? undefined;
  const start = trialEnd === undefined ? startDate : laterDate(trialEnd, startDate ?? trialEnd);
  // The dates of a plan that has been running may have been rolled already.
  const slack = businessDay === undefined || next === undefined ? 0 : LONGEST_ROLL_DAYS;
  const origin = start === undefined ? undefined : anchorAt(calendar, start, day, slack);
  const placed = ({ anchor, before, holidays }: Meeting, left: number | undefined, paidThrough?: CivilDate): Terms => ({
    ...terms,
    paidThrough,
    definition: {
      ...definition,
      startDate: anchor.date,
      episodeLimit: left === undefined ? undefined : before + Math.max(0, left),
      businessDay: businessDay && { ...businessDay, holidays: [...businessDay.holidays, ...holidays].sort() },
    },
  });

  if (next === undefined) {
    if (origin === undefined) throw InvalidInputError.at('schedule.startDate', 'is missing; give it, or nextDate');
    if (origin.lead > 0 && goesByNumber(definition))
      throw InvalidInputError.at('schedule.startDate', 'is in a month too short for its day; use a pattern');
    const led = addDays(dateAt(calendar, origin.date, origin.lead), -LONGEST_ROLL_DAYS - 1);
    const paidThrough = origin.lead === 0 ? terms.paidThrough : laterDate(led, terms.paidThrough ?? led);
    return placed({ anchor: origin, before: origin.lead, holidays: [] }, episodeLimit, paidThrough);
  }

  const meet = (anchor?: Anchor): Meeting | undefined => anchor && meeting(calendar, anchor, next, businessDay);
  const onOrigin = meet(origin);
  // The period's start shows that a payment on 28 February belongs to the 31st.
  const met =
    onOrigin ??
    meet(periodStart === undefined || day !== undefined ? undefined : { date: periodStart, lead: 0 }) ??
    meet(anchorAt(calendar, next, day, slack));
  if (met === undefined)
    throw fault('nextDate', `${next} is not a day on which this plan charges; correct one of them`);
  const paid = onOrigin ? onOrigin.before - onOrigin.anchor.lead : paymentsBefore(calendar, origin, next);
  const isCountLost = paid === undefined && episodeLimit !== undefined && remainingEpisodes === undefined;
  if (isCountLost || (goesByNumber(definition) && paid !== met.before)) {
    const remedy = isCountLost ? 'give remainingEpisodes' : 'give only the amounts still to come, and no startDate';
    throw fault('nextDate', `${next} is off the plan's first calendar, so its payments cannot be counted; ${remedy}`);
  }
  const left = remainingEpisodes ?? (episodeLimit === undefined ? undefined : episodeLimit - (paid ?? 0));
  return placed(met, left, addDays(next, -1));
}

/**
 * The terms under which nothing is charged before the row's next date or the end of its trial, and the first charge
 * falls on that next date. Later ones keep to the plan's old calendar if that date is on it, and otherwise count from it.
 */
export function placeInCalendar(terms: Terms, standing: Standing, day?: BillingDay): Terms {
  const { definition, paidThrough = '' } = terms;
  const { calendar, startDate } = definition;
  const { nextDate, trialEnd, remainingEpisodes } = standing;
  if (typeof nextDate === 'string' && paidThrough >= nextDate)
    throw fault('nextDate', `${nextDate} is not after paidThrough, ${paidThrough}; correct one of them`);
  if (remainingEpisodes !== undefined && (typeof nextDate !== 'string' || calendar.type !== 'frequency'))
    throw fault('remainingEpisodes', 'needs a nextDate and a frequency to count from; give them');
  const from = nextDate ?? trialEnd;
  if (calendar.type === 'frequency')
    return (from ?? day) === undefined ? terms : placeByFrequency(terms, calendar, standing, day);
  if (from === undefined) return terms;
  const started = calendar.type === 'pattern' ? { ...definition, startDate: startDate ?? from } : definition;
  return { ...terms, paidThrough: laterDate(addDays(from, -1), paidThrough), definition: started };
}
