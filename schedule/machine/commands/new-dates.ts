import { nextCalendarDate } from '../../calendar.js';
import { addDays, addMonths, type CivilDate, laterDate, partsOf } from '../../civil-date.js';
import { InvalidInputError } from '../../invalid-input.js';
import { nextEntry, nextUnrolledDate, type Position } from '../../position.js';
import type { Calendar, Terms } from '../../terms.js';
import type { Draft } from '../draft.js';
import { CommandRefusedError } from '../refusal.js';

// These run inside `keepWhatHasPassed`, once the state has its new terms.

/** Where the old terms leave off. The period up to there has been paid for, whatever the new calendar would say. */
function takeoverDate({ state: { position }, today }: Draft, old: Terms): CivilDate {
  const oldNext = nextUnrolledDate(old.definition, position) ?? addDays(position.after, 1);
  return nextEntry(old, position) === undefined ? laterDate(oldNext, today) : oldNext;
}

/** The day of the month that a calendar keeps to, if it has just one. */
function dayOfMonthIn(calendar: Calendar, { anchor, dayOfMonth = partsOf(anchor).day }: Position): number | undefined {
  if (calendar.type === 'fixed') return undefined;
  if (calendar.type === 'frequency')
    return calendar.unit === 'MONTH' || calendar.unit === 'YEAR' ? dayOfMonth : undefined;
  return calendar.daysOfWeek.length + calendar.weeksOfMonth.length > 0
    ? undefined
    : (calendar.daysOfMonth.at(-1) ?? dayOfMonth);
}

export function startNewCalendar(
  draft: Draft,
  old: Terms,
  named: { startDate?: CivilDate; nextDate?: CivilDate },
): void {
  const { state } = draft;
  const { position } = state;
  const takeover = named.nextDate ?? takeoverDate(draft, old);
  const anchor = named.startDate ?? takeover;
  const oldDay = named.startDate === undefined ? dayOfMonthIn(old.definition.calendar, position) : undefined;
  // 28 February stands for the 31st in a plan that has kept to the 31st.
  const isCutShort = oldDay !== undefined && oldDay > partsOf(anchor).day && addMonths(anchor, 0, oldDay) === anchor;
  state.position = {
    ...position,
    anchor,
    dayOfMonth: isCutShort ? oldDay : undefined,
    after: addDays(laterDate(takeover, anchor), -1),
    nextDate: undefined,
    calendarFrom: position.index,
  };
}

/** A plan that had run out of episodes, and is given more, must not bill the time since. */
export function resumeCalendar(draft: Draft, old: Terms): void {
  const { state } = draft;
  if (nextEntry(old, state.position) !== undefined || state.position.nextDate !== undefined) return;
  state.position = { ...state.position, after: laterDate(state.position.after, addDays(draft.today, -1)) };
}

export function moveNextDate(draft: Draft, nextDate: CivilDate, isNewCalendar: boolean): void {
  const { state } = draft;
  const { position } = state;
  const { calendar, endOn } = state.terms.definition;
  const refuse = (why: string): never => {
    throw InvalidInputError.at('nextDate', `"${nextDate}" ${why}`);
  };
  if (nextDate < draft.today) refuse('has passed. Give today or a later date.');
  if (position.previousDate !== undefined && nextDate <= position.previousDate) {
    refuse(`is not after the previous episode's date, ${position.previousDate}. Give a later date.`);
  }
  if (endOn !== undefined && nextDate > endOn) refuse(`is after endOn, ${endOn}. Move that too.`);
  if (!isNewCalendar && nextEntry(state.terms, position) === undefined) {
    throw new CommandRefusedError('The schedule has no further episode to move.');
  }
  // Bringing an episode forward must not leave its own date in a pattern or list to be charged as well.
  const replaced =
    calendar.type === 'frequency' || isNewCalendar
      ? addDays(nextDate, -1)
      : position.nextDate === undefined
        ? (nextCalendarDate(calendar, position) ?? position.after)
        : position.after;
  const following = nextCalendarDate(calendar, { ...position, after: replaced });
  if (calendar.type === 'fixed' && !isNewCalendar && following !== undefined && nextDate >= following) {
    refuse(`is not before the following fixed date, ${following}. Give a new list of dates instead.`);
  }
  state.position = { ...position, anchor: nextDate, dayOfMonth: undefined, after: replaced, nextDate };
}
