import type { Instant } from '../civil-date.js';
import type { PlannedEpisode } from '../position.js';
import { retryPolicies } from '../retry-policies.js';
import type { Draft } from './draft.js';
import { dueInCalendar, isBlockedByRetry } from './outlook.js';
import type { Episode } from './state.js';

// What becomes of episodes whose time passed while something else was going on.

/** Takes an episode from the calendar. It then stays owed, past `endOn` too, until it is attempted or skipped. */
export function owe(draft: Draft, planned: PlannedEpisode, reason?: 'HELD_UP' | 'CATCH_UP'): Episode {
  const episode = draft.takeEpisode(planned.index);
  episode.plan = { at: reason === undefined ? planned.dueAt : draft.now, trigger: 'SCHEDULE' };
  if (reason === 'HELD_UP') episode.heldUp = true;
  draft.setEpisodeStatus(episode, 'SCHEDULED', reason);
  return episode;
}

export function catchesUp(draft: Draft): boolean {
  return retryPolicies(draft.state.terms.definition.retry).declines.catchupAfterRetrying;
}

export function missWhileRetrying(draft: Draft, planned: PlannedEpisode): void {
  if (catchesUp(draft)) owe(draft, planned, 'CATCH_UP');
  else draft.skipEpisode(draft.takeEpisode(planned.index), 'MISSED_WHILE_RETRYING');
}

/** Episodes that fall due during a stop are left for `continue` to decide. */
export function runningUntil(draft: Draft): Instant {
  const { stop } = draft.state;
  return stop === undefined ? draft.now : stop.since - 1;
}

/**
 * Lines up the episodes that fell due while the work planned for `plannedAt` was still waiting on an outage, a fault or
 * an unsettled attempt. Episodes due at `plannedAt` itself show no delay, so they alone change nothing.
 */
export function lineUpHeldEpisodes(draft: Draft, plannedAt: Instant): void {
  const due = dueInCalendar(draft.state, runningUntil(draft));
  if (!due.some(({ dueAt }) => dueAt > plannedAt)) return;
  const blocked = isBlockedByRetry(draft.state);
  for (const planned of due) {
    if (blocked && planned.dueAt < plannedAt) missWhileRetrying(draft, planned);
    else owe(draft, planned, 'HELD_UP');
  }
}
