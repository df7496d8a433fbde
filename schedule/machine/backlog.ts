import type { Instant } from '../civil-date.js';
import type { PlannedEpisode } from '../position.js';
import { retryPolicies } from '../retry-policies.js';
import { deferredPosition, strandsInstalment } from './deferral.js';
import type { Draft } from './draft.js';
import { dueInCalendar, isBlockedByRetry, unsettledAttempt } from './outlook.js';
import { type Episode, hasEnded, type ScheduleState } from './state.js';

// What becomes of episodes whose time passed while something else was going on.

/** Takes an episode from the calendar. It then stays owed, past `endOn` too, until it is attempted or skipped. */
export function owe(draft: Draft, planned: PlannedEpisode, reason?: 'HELD_UP' | 'CATCH_UP'): Episode {
  const episode = draft.takeEpisode(planned.index);
  episode.plan = { at: reason === undefined ? planned.dueAt : draft.now, trigger: 'SCHEDULE' };
  if (reason === 'HELD_UP') episode.heldUp = true;
  draft.setEpisodeStatus(episode, 'SCHEDULED', reason);
  return episode;
}

export function catchesUp({ state }: Pick<Draft, 'state'>): boolean {
  return retryPolicies(state.terms.definition.retry).declines.catchupAfterRetrying;
}

/** Decides the episodes that fell due strictly before `settledAt`, behind a retry. An instalment is never dropped. */
export function missWhileRetrying(draft: Draft, settledAt: Instant): void {
  const { state } = draft;
  const through = Math.min(settledAt - 1, runningUntil(draft));
  const missed = dueInCalendar(state, through);
  const { totalAmountMinor, calendar } = state.terms.definition;
  const isInstalment = totalAmountMinor !== undefined;
  if (missed.length > 0 && isInstalment && !catchesUp(draft) && calendar.type !== 'fixed') {
    const deferred = deferredPosition(draft, through + 1);
    if (!strandsInstalment(state.terms, deferred)) {
      state.position = deferred;
      return;
    }
  }
  for (const planned of missed) {
    if (isInstalment || catchesUp(draft)) owe(draft, planned, 'CATCH_UP');
    else draft.skipEpisode(draft.takeEpisode(planned.index), 'MISSED_WHILE_RETRYING');
  }
}

/** Episodes that fall due during a stop are left for `continue` to decide. */
export function runningUntil({ state: { stop }, now }: Pick<Draft, 'state' | 'now'>): Instant {
  return stop === undefined ? now : stop.since - 1;
}

/**
 * Lines up the episodes that fell due while the work planned for `plannedAt` was still waiting on an outage, a fault or
 * an unsettled attempt. Episodes due at `plannedAt` itself show no delay, so they alone change nothing.
 */
export function lineUpHeldEpisodes(draft: Draft, plannedAt: Instant): void {
  const due = (): PlannedEpisode[] => dueInCalendar(draft.state, runningUntil(draft));
  if (!due().some(({ dueAt }) => dueAt > plannedAt)) return;
  if (isBlockedByRetry(draft.state)) missWhileRetrying(draft, plannedAt);
  for (const planned of due()) owe(draft, planned, 'HELD_UP');
}

/** The episodes still in the calendar that will be charged as soon as what holds them up is out of the way. */
export function heldInCalendar(state: ScheduleState, now: Instant): PlannedEpisode[] {
  const attempt = unsettledAttempt(state);
  const isBlocked = isBlockedByRetry(state);
  if (hasEnded(state) || state.status === 'PENDING' || (attempt === undefined && !isBlocked)) return [];
  const due = dueInCalendar(state, runningUntil({ state, now }));
  if (!isBlocked || catchesUp({ state })) return due;
  return due.filter(({ dueAt }) => dueAt >= (attempt?.plannedAt ?? Infinity));
}
