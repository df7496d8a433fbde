import { type CalendarPlace, nextCalendarDate, rollToBusinessDay } from './calendar.js';
import { type CivilDate, daysBetween, type Instant, laterDate } from './civil-date.js';
import { InvalidInputError } from './invalid-input.js';
import type { Definition, MinorUnits, Terms } from './terms.js';
import { instantOf } from './zone.js';

export const MAX_COUNTED_EPISODES = 10_000;
/** Some rules count the episodes up to `endOn`. An end further off than this is as good as none. */
const COUNTABLE_END_DAYS = 100 * 366;

/** The price of every episode dated `from` or later. */
export interface DatedPrice {
  from: CivilDate;
  amountMinor: MinorUnits;
}

/** How far a schedule has come through its calendar. Its size does not grow with the schedule's age. */
export interface Position extends CalendarPlace {
  /** The number of the next episode. */
  index: number;
  /**
   * Episodes of earlier terms that a change found waiting, and left as they were. They come first, from `index` on,
   * and the calendar's place describes what follows them.
   */
  kept?: Omit<PlannedEpisode, 'index'>[];
  /** The amounts of kept episodes that were then deferred, and so take the calendar's next dates. */
  deferredMinor?: MinorUnits[];
  /** Booked, and not yet reached by an episode. Earliest first. */
  prices?: DatedPrice[];
  /** The first episode of the present calendar, if it replaced another. */
  calendarFrom?: number;
  /** A date that an update gave to the next episode alone. */
  nextDate?: CivilDate;
  /** The date of the episode before `index`. */
  previousDate?: CivilDate;
  /** The number of the last episode, when that is known. */
  lastIndex?: number;
  /** The episode that takes the first entry of the definition's amounts. */
  amountsFrom: number;
  /** The sum of the amounts of all episodes before `index`. Stops at the largest safe integer. */
  assignedMinor: MinorUnits;
}

export interface PlannedEpisode {
  index: number;
  date: CivilDate;
  dueAt: Instant;
  amountMinor: MinorUnits;
}

export interface CalendarEntry {
  episode: PlannedEpisode;
  /** The position once this episode has been taken. */
  then: Position;
}

/** The date, before any roll, of the first episode that is not kept, whether or not a terminator has been reached. */
export function nextUnrolledDate(definition: Definition, position: Position): CivilDate | undefined {
  if (position.nextDate !== undefined) return position.nextDate;
  const { finalDate, calendar } = definition;
  const isLast = position.index + (position.kept?.length ?? 0) === position.lastIndex;
  // Once retries or a deferral have pushed the plan past its final date, the last episode keeps the calendar's date.
  if (isLast && finalDate !== undefined && finalDate > position.after) return finalDate;
  return nextCalendarDate(calendar, position);
}

/** Every episode from `position` on. Endless when the definition is. */
export function* calendarEntries(terms: Terms, position: Position): Generator<CalendarEntry, void> {
  for (let entry = nextEntry(terms, position); entry !== undefined; entry = nextEntry(terms, entry.then)) yield entry;
}

export function nextEntry(terms: Terms, at: Position): CalendarEntry | undefined {
  const kept = at.kept?.[0];
  if (kept !== undefined) return entryOf(at, kept, { kept: withoutFirst(at.kept) });

  const { definition } = terms;
  const unrolled = at.index > (at.lastIndex ?? Infinity) ? undefined : nextUnrolledDate(definition, at);
  if (unrolled === undefined) return undefined;
  const date = rollToBusinessDay(unrolled, definition.businessDay);
  if (definition.endOn !== undefined && date > definition.endOn) return undefined;
  const dueAt = instantOf(date, definition.timeOfDay, definition.timeZone);
  return entryOf(
    at,
    { date, dueAt, amountMinor: nextAmount(terms, at, date) },
    { after: laterDate(at.after, unrolled), nextDate: undefined, deferredMinor: withoutFirst(at.deferredMinor) },
  );
}

function entryOf(at: Position, planned: Omit<PlannedEpisode, 'index'>, moved: Partial<Position>): CalendarEntry {
  const assignedMinor = Math.min(at.assignedMinor + planned.amountMinor, Number.MAX_SAFE_INTEGER);
  return {
    episode: { index: at.index, ...planned },
    then: { ...at, ...moved, index: at.index + 1, previousDate: planned.date, assignedMinor },
  };
}

/** A position leaves out its empty lists. */
export function unlessEmpty<Entry>(list: Entry[] | undefined): Entry[] | undefined {
  return list?.length === 0 ? undefined : list;
}

function withoutFirst<Entry>(list: Entry[] | undefined): Entry[] | undefined {
  return unlessEmpty(list?.slice(1));
}

/** For counting and comparing dates. It needs no amount, and spares the look-up of a zone, which is most of the cost. */
export function datesAlone(terms: Terms): Terms {
  return {
    ...terms,
    amountMinor: 0,
    definition: { ...terms.definition, timeZone: 'UTC', totalAmountMinor: undefined },
  };
}

/** Call only for a plan with an end. */
export function lastEpisode(terms: Terms, position: Position): PlannedEpisode | undefined {
  let last: PlannedEpisode | undefined;
  for (const { episode } of calendarEntries(datesAlone(terms), position)) last = episode;
  return last;
}

export function isCountableEnd(endOn: CivilDate | undefined, from: CivilDate): endOn is CivilDate {
  return endOn !== undefined && daysBetween(from, endOn) <= COUNTABLE_END_DAYS;
}

function nextAmount(terms: Terms, position: Position, date: CivilDate): MinorUnits {
  const { totalAmountMinor, finalAmountMinor } = terms.definition;
  const { index, lastIndex, prices, deferredMinor, assignedMinor } = position;
  const price = prices?.findLast(({ from }) => from <= date)?.amountMinor;
  if (price !== undefined) return index === lastIndex ? (finalAmountMinor ?? price) : price;
  if (deferredMinor?.[0] !== undefined) return deferredMinor[0];
  if (totalAmountMinor === undefined || lastIndex === undefined) return listedAmount(terms, position, index);
  // The first episode takes the remainder, after which what is left divides evenly.
  const left = totalAmountMinor - assignedMinor;
  const count = lastIndex - index + 1;
  const remainder = left % count;
  return (left - remainder) / count + remainder;
}

/** An episode's amount under a definition with no `totalAmount`. */
export function listedAmount({ definition, amountMinor }: Terms, position: Position, index: number): MinorUnits {
  if (index === position.lastIndex && definition.finalAmountMinor !== undefined) return definition.finalAmountMinor;
  const amounts = definition.amountsMinor ?? [];
  const amount = amounts[Math.max(0, Math.min(index - position.amountsFrom, amounts.length - 1))] ?? amountMinor;
  if (amount === undefined)
    throw InvalidInputError.at('amount', 'is missing. Give it, or give schedule.amounts.', 'missing');
  return amount;
}

/** Works out which episode is the last, and checks what depends on that. */
export function withLastIndex(terms: Terms, position: Position): Position {
  const { calendar, episodeLimit, totalAmountMinor, finalAmountMinor, finalDate, endOn } = terms.definition;
  const limited = { ...position, lastIndex: episodeLimit };
  const needsCount = totalAmountMinor !== undefined || finalAmountMinor !== undefined || finalDate !== undefined;
  if (!needsCount && calendar.type !== 'fixed') return limited;

  const positions: Position[] = [limited];
  for (const { then } of calendarEntries(datesAlone(terms), limited)) {
    if (positions.push(then) > MAX_COUNTED_EPISODES + 1) {
      throw InvalidInputError.at(
        'schedule.terminator.episodeLimit',
        `is too high. With totalAmount, finalAmount or finalDate it is at most ${MAX_COUNTED_EPISODES}.`,
      );
    }
  }
  const beforeLast = positions.at(-2);
  if (finalDate !== undefined && beforeLast !== undefined) {
    if (finalDate <= beforeLast.after) {
      throw InvalidInputError.at(
        'schedule.finalDate',
        `"${finalDate}" must follow the date before it, ${beforeLast.after}. Move it later or plan fewer episodes.`,
      );
    }
    if (endOn !== undefined && rollToBusinessDay(finalDate, terms.definition.businessDay) > endOn) {
      throw InvalidInputError.at(
        'schedule.finalDate',
        `"${finalDate}" falls after endOn, ${endOn}. Change one of them.`,
      );
    }
  }
  return { ...position, lastIndex: position.index + positions.length - 2 };
}
