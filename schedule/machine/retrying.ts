import { rollToBusinessDay } from '../calendar.js';
import { type Instant, laterDate } from '../civil-date.js';
import { declineCapsClearAt } from '../retry-timing.js';
import { catchesUp, missWhileRetrying, owe } from './backlog.js';
import { strandedPrepayment, strandsInstalment } from './deferral.js';
import type { Draft } from './draft.js';
import { dueInCalendar, isBlockedByRetry } from './outlook.js';
import type { Episode, Operation, ScheduleState } from './state.js';

/** The first moment at which the issuer's advice and the card schemes' caps allow a retry. */
export function retriesAllowedFrom(state: ScheduleState): Instant {
  return Math.max(declineCapsClearAt(state.declines), state.adviceUntil ?? 0);
}

/** Plans a retry for `wantedAt` or as soon after as is allowed. Returns false if that would be past `endOn`. */
export function planRetry(draft: Draft, episode: Episode, wantedAt: Instant): boolean {
  const at = Math.max(wantedAt, retriesAllowedFrom(draft.state));
  const { endOn } = draft.state.terms.definition;
  if (endOn !== undefined && draft.dateOf(at) > endOn) return false;
  episode.plan = { at, trigger: 'RETRY' };
  draft.setEpisodeStatus(episode, 'RETRYING', 'DECLINED');
  return true;
}

export function replanRetry(draft: Draft, episode: Episode, wantedAt: Instant): void {
  if (planRetry(draft, episode, wantedAt)) return;
  draft.failEpisode(episode, 'PAST_END_DATE');
  releaseWaitingEpisodes(draft, draft.now);
}

/** Call when a retrying episode has been settled, as of `settledAt`. Those due strictly before then were missed. */
export function releaseWaitingEpisodes(draft: Draft, settledAt: Instant): void {
  const { state } = draft;
  if (state.terms.definition.retry?.processWhileRetrying === true || isBlockedByRetry(state)) return;
  missWhileRetrying(draft, settledAt);
}

/**
 * Under a relative rate, makes the day of a paid retry the anchor, and returns whether it did. The planned time is
 * used, so that an outage or a slow gateway cannot move anyone's billing day.
 */
export function moveAnchor(draft: Draft, episode: Episode, attempt: Operation): boolean {
  const { state } = draft;
  const { calendar, businessDay } = state.terms.definition;
  const paidOn = draft.dateOf(attempt.plannedAt);
  const isRelative = calendar.type === 'frequency' && calendar.rate === 'RELATIVE';
  // A next date given by an update is the merchant's own choice of anchor.
  if (!isRelative || attempt.trigger !== 'RETRY' || state.position.nextDate !== undefined) return false;
  if (episode.index !== state.newestBegun || paidOn <= episode.date) return false;
  const { calendarFrom = 0, kept, previousDate = '', after } = state.position;
  // After an outage or a pause, the calendar may be past the retry's day already. The next episode would then come early.
  const passed = [kept?.at(-1)?.date ?? previousDate, rollToBusinessDay(after, businessDay)];
  if (episode.index < calendarFrom || passed.some((date) => date > paidOn)) return false;
  if (catchesUp(draft)) for (const planned of dueInCalendar(state, attempt.plannedAt)) owe(draft, planned, 'CATCH_UP');
  const { position } = state;
  const moved = {
    ...position,
    anchor: paidOn,
    dayOfMonth: undefined,
    after: laterDate(position.after, paidOn),
    // Episodes that waited behind the retry now fall after the change that kept them, and so come under it.
    kept: undefined,
    amountsFrom: position.amountsFrom - (position.amountsFrom > position.index ? (position.kept?.length ?? 0) : 0),
  };
  if (strandsInstalment(state.terms, moved) || strandedPrepayment(state, moved) !== undefined) return false;
  state.position = moved;
  return true;
}
