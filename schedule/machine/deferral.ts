import { type Instant, laterDate } from '../civil-date.js';
import { calendarEntries, datesAlone, isCountableEnd, lastEpisode, type Position, unlessEmpty } from '../position.js';
import type { Terms } from '../terms.js';
import type { Draft } from './draft.js';
import type { ScheduleState } from './state.js';

function withoutEndOn(terms: Terms): Terms {
  return { ...terms, definition: { ...terms.definition, endOn: undefined } };
}

/** Where every remaining episode takes the calendar's dates from `from` on. Each keeps its number and amount. */
export function deferredPosition(draft: Draft, from: Instant): Position {
  const { terms, position } = draft.state;
  const { kept = [], deferredMinor = [] } = position;
  const amounts = [...kept.map(({ amountMinor }) => amountMinor), ...deferredMinor];
  const stillToCome = kept.filter(({ dueAt }) => dueAt >= from);

  let { after, nextDate } = position;
  // Only dates are wanted, and instalments have no amount past the last.
  const endless = { ...withoutEndOn(terms), amountMinor: 0 };
  for (const { episode, then } of calendarEntries(endless, { ...position, kept: undefined, lastIndex: undefined })) {
    if (episode.dueAt >= from) break;
    ({ after, nextDate } = then);
  }
  // A final date that has itself gone by must not be used again.
  const { finalDate } = terms.definition;
  if (finalDate !== undefined && finalDate < draft.dateOf(from)) after = laterDate(after, finalDate);
  return {
    ...position,
    after,
    nextDate,
    kept: unlessEmpty(stillToCome.map((dated, place) => ({ ...dated, amountMinor: amounts[place] ?? 0 }))),
    deferredMinor: unlessEmpty(amounts.slice(stillToCome.length)),
  };
}

/** Defers the remaining episodes, and moves `endOn` with them. */
export function deferEpisodes(draft: Draft, from: Instant): void {
  const { state } = draft;
  const { terms, position } = state;
  state.position = deferredPosition(draft, from);
  const { endOn } = terms.definition;
  if (!isCountableEnd(endOn, draft.dateOf(from))) return;
  state.position.lastIndex = lastEpisode(terms, position)?.index;
  const newEnd = laterDate(endOn, lastEpisode(withoutEndOn(terms), state.position)?.date ?? endOn);
  state.terms = { ...terms, definition: { ...terms.definition, endOn: newEnd } };
}

/** Whether moving to this position would leave part of a `totalAmount` with no episode. */
export function strandsInstalment(terms: Terms, position: Position): boolean {
  const { index, lastIndex = 0 } = position;
  if (terms.definition.totalAmountMinor === undefined || index > lastIndex) return false;
  return lastEpisode(terms, position)?.index !== lastIndex;
}

/** The episode that has been paid ahead and that this position would never reach, if there is one. */
export function strandedPrepayment({ terms, prepaid = [] }: ScheduleState, position: Position): number | undefined {
  const lastPrepaid = Math.max(0, ...prepaid.map(({ episode }) => episode));
  if (lastPrepaid < position.index) return undefined;
  for (const { episode } of calendarEntries(datesAlone(terms), position))
    if (episode.index === lastPrepaid) return undefined;
  return lastPrepaid;
}
