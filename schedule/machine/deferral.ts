import { daysBetween, type Instant, laterDate } from '../civil-date.js';
import { calendarEntries, type PlannedEpisode, type Position } from '../position.js';
import type { Terms } from '../terms.js';
import type { Draft } from './draft.js';

/** Deferring counts the episodes up to `endOn`. An end further off than this is as good as none, and stays put. */
const DEFERRABLE_END_DAYS = 100 * 366;

/** Moves every remaining episode to the calendar's dates from `from` on. Each keeps its number and amount. */
export function deferEpisodes(draft: Draft, from: Instant): void {
  const { state } = draft;
  const { terms, position } = state;
  const { definition } = terms;
  const endless: Terms = { ...terms, definition: { ...definition, endOn: undefined } };

  let { after } = position;
  for (const { episode, then } of calendarEntries(endless, { ...position, lastIndex: undefined })) {
    if (episode.dueAt >= from) break;
    after = then.after;
  }
  const today = draft.dateOf(from);
  // A final date that has itself gone by must not be used again.
  if (definition.finalDate !== undefined && definition.finalDate < today)
    after = laterDate(after, definition.finalDate);
  state.position = { ...position, after, nextDate: undefined };

  const { endOn } = definition;
  if (endOn === undefined || daysBetween(today, endOn) > DEFERRABLE_END_DAYS) return;
  state.position.lastIndex = lastEpisode(terms, position)?.index;
  const newEnd = laterDate(endOn, lastEpisode(endless, state.position)?.date ?? endOn);
  state.terms = { ...terms, definition: { ...definition, endOn: newEnd } };
}

function lastEpisode(terms: Terms, position: Position): PlannedEpisode | undefined {
  return [...calendarEntries(terms, position)].at(-1)?.episode;
}
