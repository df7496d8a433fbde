import { calendarEntries, nextEntry } from '../position.js';
import { lineUpHeldEpisodes, owe } from './backlog.js';
import type { Draft } from './draft.js';
import { queueAttempt } from './operations.js';
import {
  isBlockedByRetry,
  isPassedOver,
  nextInCalendar,
  plannedAttempts,
  retryingEpisodes,
  unsettledAttempt,
} from './outlook.js';
import { hasEnded } from './state.js';
import { cancel, suspend } from './stopping.js';

/** More held-up episodes than this are not charged in one go without a person's say. */
const MAX_HELD_EPISODES = 3;
/** Keeps the state bounded when first attempts decline faster than the card schemes allow retries. */
const MAX_RETRYING_EPISODES = 100;

/** Does what the passing of time calls for, up to and including queueing one attempt. */
export function tick(draft: Draft): void {
  const { state, now } = draft;
  state.broken = undefined;
  if (state.status === 'PENDING' && (state.expiresAt ?? Infinity) <= now) cancel(draft, 'INITIAL_PAYMENT_EXPIRED');
  while (state.status === 'ACTIVE' && unsettledAttempt(state) === undefined) {
    if (!beginNextEpisode(draft)) return;
  }
}

/** Returns false if nothing is due. */
function beginNextEpisode(draft: Draft): boolean {
  const { state, now } = draft;
  const earliestAt = Math.min(...plannedAttempts(state).map(({ at }) => at));
  if (earliestAt > now) return false;
  if (!isBlockedByRetry(state)) lineUpHeldEpisodes(draft, earliestAt);
  const next = plannedAttempts(state).find(({ at }) => at <= now);
  if (next === undefined) return false;

  const episode = draft.findEpisode(next.episode.index) ?? owe(draft, next.episode);
  const held = state.episodes.filter(({ heldUp, delayed, plan }) => (heldUp ?? delayed) && plan?.trigger !== 'RETRY');
  const isBacklog = held.length > MAX_HELD_EPISODES || retryingEpisodes(state).length >= MAX_RETRYING_EPISODES;
  if (next.trigger === 'SCHEDULE' && isBacklog) {
    suspend(draft, 'BACKLOG');
  } else if (episode.amountMinor === 0) {
    draft.setEpisodeStatus(episode, 'PAID', 'ZERO_AMOUNT');
    state.newestBegun = Math.max(state.newestBegun, episode.index);
    draft.emit('payment.succeeded', { ...draft.money(0), reason: 'ZERO_AMOUNT' }, episode.index);
  } else {
    queueAttempt(draft, episode, next.trigger, next.at);
  }
  return true;
}

/** Records waived and prepaid episodes once their time has passed, so that a change of dates cannot bring them back. */
export function recordPassedOver(draft: Draft): void {
  const { state } = draft;
  if (hasEnded(state) || isBlockedByRetry(state)) return;
  while (state.waived.length > 0 || state.prepaid !== undefined) {
    const episode = nextEntry(state.terms, state.position)?.episode;
    if (episode === undefined || episode.dueAt > draft.now || !isPassedOver(state, episode)) return;
    draft.takeEpisode(episode.index);
  }
}

export function hasNothingLeft({ state }: Draft): boolean {
  return state.episodes.length === 0 && nextInCalendar(state) === undefined;
}

export function completeIfDone(draft: Draft): void {
  const { state } = draft;
  if (hasEnded(state) || !hasNothingLeft(draft)) return;
  for (const { episode } of [...calendarEntries(state.terms, state.position)]) draft.takeEpisode(episode.index);
  draft.setStatus('COMPLETED');
}
