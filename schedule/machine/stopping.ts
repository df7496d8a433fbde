import type { Instant } from '../civil-date.js';
import type { CommandOf, MissedPolicy } from '../command.js';
import { InvalidInputError } from '../invalid-input.js';
import { calendarEntries } from '../position.js';
import type { StatusReason } from '../vocabulary.js';
import { catchesUp, heldInCalendar, missWhileRetrying, owe, runningUntil } from './backlog.js';
import { deferEpisodes } from './deferral.js';
import type { Draft } from './draft.js';
import { queueFollowUp, withdrawQueuedAttempt, withdrawQueuedFollowUp } from './operations.js';
import {
  dueInCalendar,
  followUpUnderWay,
  isBlockedByRetry,
  isHeldIdle,
  retryingEpisodes,
  unsettledAttempt,
} from './outlook.js';
import { CommandRefusedError } from './refusal.js';
import { replanRetry } from './retrying.js';
import { hasEnded, type Stop } from './state.js';

/** Episodes already overdue were not missed because of this stop, so they stay owed. */
export function keepOverdueEpisodes(draft: Draft, stopAt: Instant = draft.now): void {
  if (draft.state.stop !== undefined || isBlockedByRetry(draft.state)) return;
  for (const planned of dueInCalendar(draft.state, stopAt - 1)) owe(draft, planned, 'HELD_UP');
}

export function checkMissedPolicy(draft: Draft, missed: MissedPolicy | undefined): void {
  if (missed === 'DEFER' && draft.state.terms.definition.calendar.type === 'fixed') {
    throw InvalidInputError.at(
      'missed',
      '"DEFER" needs later dates, and a fixed schedule has none. Use SKIP or CHARGE.',
    );
  }
}

/** Pauses an active schedule as of `at`, which is earlier than now if a booked pause began during an outage. */
export function pause(draft: Draft, at: Instant, terms: NonNullable<Stop['pause']>): void {
  withdrawQueuedAttempt(draft);
  keepOverdueEpisodes(draft, at);
  draft.state.stop = { since: at, pause: terms };
  draft.setStatus('PAUSED');
}

export function suspend(draft: Draft, reason: StatusReason): void {
  const { state } = draft;
  if (hasEnded(state) || state.statusReason === reason) return;
  withdrawQueuedAttempt(draft);
  state.stop ??= { since: draft.now };
  draft.setStatus('SUSPENDED', reason);
}

export function suspendFromOutside(draft: Draft, reason: 'CHARGEBACK' | 'WORKFLOW_STOPPED' | 'LEDGER_RESTORED'): void {
  if (hasEnded(draft.state)) return;
  keepOverdueEpisodes(draft);
  suspend(draft, reason);
}

export function continueByCommand(draft: Draft, { missed, force }: CommandOf<'continue'>): void {
  const { state } = draft;
  if (state.status !== 'PAUSED' && state.status !== 'SUSPENDED') {
    throw new CommandRefusedError(`Only a PAUSED or SUSPENDED schedule can continue, and this one is ${state.status}.`);
  }
  if (state.hardDeclined !== undefined && force !== true) {
    throw new CommandRefusedError(
      `The instrument was hard-declined on episode ${state.hardDeclined}, and card schemes fine further attempts. ` +
        'Update the instrument, or continue with force.',
    );
  }
  if (state.terms.instrument === undefined && unsettledAttempt(state) === undefined) {
    throw new CommandRefusedError('The schedule has no instrument. Update it with one first.');
  }
  checkMissedPolicy(draft, missed);
  state.hardDeclined = undefined;
  resume(draft, draft.now, missed ?? state.stop?.pause?.missed);
}

/** Ends a suspension whose cause has gone. That must not undo a merchant's pause. */
export function liftSuspension(draft: Draft, missed?: MissedPolicy): void {
  const paused = draft.state.stop?.pause;
  if (paused !== undefined && (paused.until ?? Infinity) > draft.now) draft.setStatus('PAUSED');
  else resume(draft, draft.now, missed ?? paused?.missed);
}

/** Ends the stop as of `at`, which is earlier than now if a timed pause ran out during an outage. */
export function resume(draft: Draft, at: Instant, missed: MissedPolicy | undefined): void {
  const { state } = draft;
  const wasSuspended = state.status === 'SUSPENDED';
  const since = state.stop?.since ?? at;
  for (const episode of state.statusReason === 'BACKLOG' ? state.episodes : []) {
    episode.heldUp = false;
    draft.saveEpisode(episode);
  }
  if (wasSuspended) state.declinesInARow = 0;
  draft.setStatus('ACTIVE');
  settleMissedEpisodes(draft, since, at, missed);
  for (const episode of retryingEpisodes(state)) {
    // A retry that was overdue when the stop began was held up by an outage, and keeps its claim past `endOn`.
    const plannedAt = episode.plan?.at ?? at;
    if (episode.status === 'PROCESSING' || plannedAt < since) continue;
    replanRetry(draft, episode, wasSuspended ? at : Math.max(plannedAt, at));
  }
  for (const operation of state.operations.filter(({ status }) => status === 'UNKNOWN')) {
    operation.nextAt = draft.now;
    draft.saveOperation(operation);
  }
}

/** An update may just have put the next episode on today, and it is then wanted even if its time of day has passed. */
function missedBefore(draft: Draft, at: Instant): Instant {
  const { position, terms } = draft.state;
  if (position.nextDate !== draft.dateOf(at)) return at;
  const [moved] = calendarEntries(terms, { ...position, kept: undefined });
  return Math.min(at, moved?.episode.dueAt ?? at);
}

function settleMissedEpisodes(
  draft: Draft,
  since: Instant,
  resumedAt: Instant,
  chosen: MissedPolicy | undefined,
): void {
  const { terms } = draft.state;
  const at = missedBefore(draft, resumedAt);
  const due = dueInCalendar(draft.state, at - 1);
  // Those due before the stop were waiting behind a retry, and on their own are left for that retry to settle.
  if (!due.some(({ dueAt }) => dueAt >= since)) return;
  const caughtUp = catchesUp(draft) ? due.filter(({ dueAt }) => dueAt < since) : [];
  for (const planned of caughtUp) owe(draft, planned, 'CATCH_UP');
  const missed = due.slice(caughtUp.length);

  // Skipping an instalment would leave the total short, so by default none is.
  const policy = chosen ?? (terms.definition.totalAmountMinor === undefined ? 'SKIP' : 'DEFER');
  if (policy === 'DEFER' && terms.definition.calendar.type !== 'fixed') {
    deferEpisodes(draft, at);
    return;
  }
  for (const planned of missed) {
    if (policy !== 'SKIP') owe(draft, planned, 'CATCH_UP');
    else draft.skipEpisode(draft.takeEpisode(planned.index), 'MISSED_WHILE_STOPPED');
  }
}

function oweOverdueEpisodes(draft: Draft, at: Instant): void {
  const { state } = draft;
  if (isBlockedByRetry(state)) {
    const [firstHeld] = heldInCalendar(state, at - 1);
    if (firstHeld === undefined) return;
    missWhileRetrying(draft, firstHeld.dueAt);
  }
  for (const planned of dueInCalendar(state, Math.min(at - 1, runningUntil(draft)))) owe(draft, planned, 'HELD_UP');
}

/** Ends the schedule as of `at`. Whatever had fallen due by then stays owed. */
export function cancel(draft: Draft, reason?: StatusReason, at: Instant = draft.now): void {
  const { state } = draft;
  if (state.status !== 'PENDING') oweOverdueEpisodes(draft, at);
  state.collection = undefined;
  state.broken = undefined;
  draft.setStatus('CANCELLED', reason);
  withdrawQueuedAttempt(draft);
  for (const episode of state.episodes.filter(({ status }) => status !== 'PROCESSING')) {
    draft.setEpisodeStatus(episode, 'CANCELLED');
  }
  if (followUpUnderWay(state)?.type === 'CAPTURE') withdrawQueuedFollowUp(draft);
  voidIfCancelled(draft);
}

export function voidIfCancelled(draft: Draft): void {
  const { state } = draft;
  const attempt = unsettledAttempt(state);
  if (attempt !== undefined && state.status === 'CANCELLED' && isHeldIdle(state)) {
    queueFollowUp(draft, attempt, 'VOID', 'SCHEDULE');
  }
}
