import { calendarEntries, MAX_COUNTED_EPISODES, type PlannedEpisode, unlessEmpty } from '../../position.js';
import type { Draft } from '../draft.js';
import { sumOf } from '../episode-money.js';
import { isPassedOver } from '../outlook.js';
import { CommandRefusedError } from '../refusal.js';

/**
 * The one reason that a change never reaches back. It closes the old terms: the episodes dated before today that are
 * still in the calendar, and the waived or prepaid ones straight after them, are written down as they stand. `change`
 * then finds the state's position at the first episode that it may alter, and cannot see any before it.
 */
export function keepWhatHasPassed(draft: Draft, change: (kept: PlannedEpisode[]) => unknown): void {
  const { state, today } = draft;
  const { index, previousDate } = state.position;
  const kept: PlannedEpisode[] = [];
  for (const { episode, then } of calendarEntries(state.terms, state.position)) {
    if (episode.date >= today && state.position.kept === undefined && !isPassedOver(state, episode)) break;
    if (kept.push(episode) > MAX_COUNTED_EPISODES) {
      throw new CommandRefusedError(`Over ${MAX_COUNTED_EPISODES} episodes are waiting. Continue the schedule first.`);
    }
    state.position = then;
  }
  change(kept);
  const assignedMinor = state.position.assignedMinor - sumOf(kept);
  const dated = unlessEmpty(kept.map(({ date, dueAt, amountMinor }) => ({ date, dueAt, amountMinor })));
  state.position = { ...state.position, index, previousDate, assignedMinor, kept: dated };
}
