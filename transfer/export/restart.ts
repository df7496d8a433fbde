import { withImpliedDay } from '../../schedule/calendar.js';
import { addDays, addMonths, type CivilDate, partsOf } from '../../schedule/civil-date.js';
import { canonicalJson } from '../../schedule/input/json.js';
import { MAX_LIST_ENTRIES } from '../../schedule/input/limits.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { startingPoint } from '../../schedule/machine/creation.js';
import { sumOf } from '../../schedule/machine/episode-money.js';
import type { ScheduleState } from '../../schedule/machine/state.js';
import { calendarEntries, nextUnrolledDate, type Position } from '../../schedule/position.js';
import type { Definition, MinorUnits, Terms } from '../../schedule/terms.js';

// A running schedule is its terms and a position, which retries, deferrals and updates have moved. A request has no
// position. So terms are proposed, simplest first, and the first whose calendar gives the same episodes is taken.

/** Enough for every difference between two anchors to show, a leap day's included. */
const COMPARED_EPISODES = 64;
/** The most that creating a schedule will skip, or count in order to find its last episode. */
const MAX_EPISODES = 10_000;
/** Enough to reach a leap day, or a month of 31 days. */
const PERIODS_SEARCHED = 12;

export interface Plan {
  terms: Terms;
  position: Position;
  /** Numbers of coming episodes that are not to be charged. */
  waived: number[];
  prepaid?: ScheduleState['prepaid'];
}

export interface Restart {
  terms: Terms;
  /** The number that the next episode will have. */
  nextIndex: number;
}

interface Coming {
  date: CivilDate;
  unrolled: CivilDate;
  amountMinor: MinorUnits;
}

/** Dates and amounts do not depend on the zone, and looking one up is most of a calendar's cost. */
function inUtc(terms: Terms): Terms {
  return { ...terms, definition: { ...terms.definition, timeZone: 'UTC' } };
}

function coming({ terms, position, waived, prepaid = [] }: Plan, count: number): Coming[] {
  const episodes: Coming[] = [];
  let at = position;
  for (const { episode, then } of calendarEntries(inUtc(terms), position)) {
    const { date, index, amountMinor } = episode;
    const unrolled = (at.kept === undefined ? nextUnrolledDate(terms.definition, at) : undefined) ?? date;
    const unpaid = Math.max(0, amountMinor - sumOf(prepaid.filter(({ episode: paid }) => paid === index)));
    if (episodes.push({ date, unrolled, amountMinor: waived.includes(index) ? 0 : unpaid }) >= count) break;
    at = then;
  }
  return episodes;
}

/** Where a new schedule with these terms would stand, past its `paidThrough`. Undefined if they would be refused. */
function positionOf(terms: Terms): Position | undefined {
  try {
    let { position } = startingPoint(inUtc(terms), 0);
    for (const { episode, then } of calendarEntries(inUtc(terms), position)) {
      if (episode.date > (terms.paidThrough ?? '')) return position;
      if (episode.index > MAX_EPISODES) break;
      position = then;
    }
  } catch (error) {
    if (!(error instanceof InvalidInputError)) throw error;
  }
  return undefined;
}

/** The numbers of the coming episodes that are waived or paid for. */
function marked({ waived, prepaid = [] }: Plan): number[] {
  return [...waived, ...prepaid.map(({ episode }) => episode)];
}

function countBeforeLastPrice({ terms, position }: Plan): number {
  const from = position.prices?.at(-1)?.from;
  let count = 0;
  for (const { episode } of from === undefined ? [] : calendarEntries(inUtc(terms), position)) {
    if (episode.date >= (from ?? '') || (count += 1) >= MAX_EPISODES) break;
  }
  return count;
}

function countToCompare(plan: Plan): number {
  const { index, kept = [], deferredMinor = [] } = plan.position;
  const { calendar, totalAmountMinor, finalAmountMinor, finalDate, amountsMinor = [] } = plan.terms.definition;
  if (calendar.type === 'fixed' || (totalAmountMinor ?? finalAmountMinor ?? finalDate) !== undefined)
    return MAX_EPISODES + 1;
  const listed = kept.length + deferredMinor.length + amountsMinor.length;
  const irregular = Math.max(listed, countBeforeLastPrice(plan), ...marked(plan).map((episode) => episode - index));
  return COMPARED_EPISODES + Math.min(MAX_EPISODES, irregular);
}

function charges(episodes: Coming[]): string {
  return episodes.map(({ date, amountMinor }) => `${date} ${amountMinor}`).join();
}

export function hasSameCharges(plan: Plan, other: Plan): boolean {
  const count = countToCompare(plan);
  return charges(coming(plan, count)) === charges(coming(other, count));
}

function remaining({ index, lastIndex }: Position): number | undefined {
  return lastIndex === undefined ? undefined : lastIndex - index + 1;
}

/** How many episodes a calendar with no end has up to `paidThrough`. */
function skippedBy(terms: Terms, dates: Partial<Definition>): number | undefined {
  const { calendar, businessDay, timeOfDay, timeZone } = terms.definition;
  const definition = { calendar, businessDay, timeOfDay, timeZone, ...dates };
  const position = positionOf({ ...terms, amountMinor: 1, definition });
  return position && position.index - 1;
}

/** Those that keep the episodes' numbers come first, since references may be made from them. */
function* proposedDates({ terms, position }: Plan, wanted: Coming[], count: number): Generator<Partial<Definition>> {
  const { calendar, startDate } = terms.definition;
  const { anchor, index, dayOfMonth } = position;
  if (calendar.type === 'frequency') {
    const periods = (skippedBy(terms, { startDate: anchor }) ?? 0) - (index - 1);
    const length = calendar.quantity * { DAY: 1, WEEK: 7, MONTH: 1, YEAR: 12 }[calendar.unit];
    const add: typeof addMonths = calendar.unit === 'DAY' || calendar.unit === 'WEEK' ? addDays : addMonths;
    const shifted = add(anchor, periods * length, dayOfMonth);
    if (shifted >= '1900' && shifted.length === anchor.length) yield { startDate: shifted };
    // A start date must show the day that the plan keeps to, which a short month cannot.
    const earlier = Array.from({ length: PERIODS_SEARCHED }, (_, back) => add(anchor, -back * length, dayOfMonth));
    if (dayOfMonth !== undefined)
      yield { startDate: earlier.reduce((best, date) => (partsOf(date).day > partsOf(best).day ? date : best)) };
  }
  // Another start date could imply another day, which gives the same dates only until a pause defers them.
  const explicit = calendar.type === 'pattern' ? withImpliedDay(calendar, anchor, dayOfMonth) : calendar;
  for (const start of new Set([startDate, anchor, wanted[0]?.unrolled])) yield { calendar: explicit, startDate: start };
  if (wanted.length > MAX_LIST_ENTRIES || wanted.length === count) return;
  yield { calendar: { type: 'fixed', dates: wanted.map(({ unrolled }) => unrolled) }, startDate: wanted[0]?.unrolled };
}

/** Writes out the amounts still to come, after one filler for each episode that will be skipped. */
function proposedTerms(
  { terms, position }: Plan,
  wanted: Coming[],
  dates: Partial<Definition>,
  skipped: number,
): Terms[] {
  const { definition } = terms;
  const left = remaining(position);
  const amounts = wanted.map(({ amountMinor }) => amountMinor);
  const hasFinal = definition.finalAmountMinor !== undefined && wanted.length === left && left > 1;
  const finalAmountMinor = hasFinal ? amounts.pop() : undefined;
  while (amounts.length > 1 && amounts.at(-1) === amounts.at(-2)) amounts.pop();
  const amountsMinor =
    amounts.length > 1 ? [...Array<MinorUnits>(skipped).fill(amounts[0] ?? 0), ...amounts] : undefined;
  if ((amountsMinor?.length ?? 0) > MAX_LIST_ENTRIES) return [];
  const episodeLimit = left === undefined ? undefined : skipped + left;
  const money = { amountsMinor, finalAmountMinor, totalAmountMinor: undefined };
  // A final date that the plan has been pushed past no longer applies.
  return [...new Set([definition.finalDate, undefined])].map((finalDate) => ({
    ...terms,
    amountMinor: amounts.at(-1),
    definition: { ...definition, ...dates, ...money, episodeLimit, finalDate },
  }));
}

/**
 * Terms under which a new schedule charges the same amounts on the same dates as this plan still would. They skip, by
 * `paidThrough`, everything before `nextDate`. Undefined if no request can say that.
 */
export function restartTerms(given: Plan, nextDate: CivilDate): Restart | undefined {
  const plan = { ...given, terms: { ...given.terms, initialPayment: undefined, paidThrough: addDays(nextDate, -1) } };
  const untouched = positionOf(plan.terms);
  if (untouched && marked(plan).length === 0 && canonicalJson(untouched) === canonicalJson(plan.position)) {
    return { terms: plan.terms, nextIndex: untouched.index };
  }

  const count = countToCompare(plan);
  if (marked(plan).some((index) => index >= plan.position.index + count - 1)) return undefined;
  const wanted = coming(plan, count);
  for (const dates of proposedDates(plan, wanted, count)) {
    const skipped = skippedBy(plan.terms, dates);
    for (const terms of skipped === undefined ? [] : proposedTerms(plan, wanted, dates, skipped)) {
      const position = positionOf(terms);
      if (position === undefined || charges(coming({ terms, position, waived: [] }, count)) !== charges(wanted))
        continue;
      return { terms, nextIndex: position.index };
    }
  }
  return undefined;
}
