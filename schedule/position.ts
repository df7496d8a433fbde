import { nextCalendarDate, rollToBusinessDay } from './calendar.js';
import { type CivilDate, type Instant, laterDate } from './civil-date.js';
import { InvalidInputError } from './invalid-input.js';
import type { Definition, MinorUnits, Terms } from './terms.js';
import { instantOf } from './zone.js';

const MAX_COUNTED_EPISODES = 10_000;

/** How far a schedule has come through its calendar. Its size does not grow with the schedule's age. */
export interface Position {
  /** The number of the next episode. */
  index: number;
  anchor: CivilDate;
  /** The next episode takes the calendar's first date after this one. */
  after: CivilDate;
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

/** The next episode's date before any roll, whether or not a terminator has been reached. */
export function nextUnrolledDate(definition: Definition, position: Position): CivilDate | undefined {
  if (position.nextDate !== undefined) return position.nextDate;
  const { finalDate, calendar } = definition;
  // Once retries or a deferral have pushed the plan past its final date, the last episode keeps the calendar's date.
  if (position.index === position.lastIndex && finalDate !== undefined && finalDate > position.after) return finalDate;
  return nextCalendarDate(calendar, position.anchor, position.after);
}

/** Every episode from `position` on. Endless when the definition is. */
export function* calendarEntries(terms: Terms, position: Position): Generator<CalendarEntry, void> {
  const { definition } = terms;
  for (let at = position; at.index <= (at.lastIndex ?? Infinity);) {
    const unrolled = nextUnrolledDate(definition, at);
    if (unrolled === undefined) return;
    const date = rollToBusinessDay(unrolled, definition.businessDay);
    if (definition.endOn !== undefined && date > definition.endOn) return;
    const amountMinor = nextAmount(terms, at);
    const dueAt = instantOf(date, definition.timeOfDay, definition.timeZone);
    const episode = { index: at.index, date, dueAt, amountMinor };
    at = {
      ...at,
      index: at.index + 1,
      after: laterDate(at.after, unrolled),
      nextDate: undefined,
      previousDate: date,
      assignedMinor: Math.min(at.assignedMinor + amountMinor, Number.MAX_SAFE_INTEGER),
    };
    yield { episode, then: at };
  }
}

function nextAmount(terms: Terms, position: Position): MinorUnits {
  const { totalAmountMinor } = terms.definition;
  if (totalAmountMinor === undefined || position.lastIndex === undefined) {
    return listedAmount(terms, position, position.index);
  }
  // The first episode takes the remainder, after which what is left divides evenly.
  const left = totalAmountMinor - position.assignedMinor;
  const count = position.lastIndex - position.index + 1;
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
  for (const { then } of calendarEntries(terms, limited)) {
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
