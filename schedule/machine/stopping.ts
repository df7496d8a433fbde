import type { Instant } from '../civil-date.js';
import type { CommandOf, MissedPolicy } from '../command.js';
import { InvalidInputError } from '../invalid-input.js';
import type { StatusReason } from '../vocabulary.js';
import { catchesUp, owe } from './backlog.js';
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
import { hasEnded } from './state.js';

/** Episodes already overdue were not missed because of this stop, so they stay owed. */
export function keepOverdueEpisodes(draft: Draft): void {
  if (draft.state.stop !== undefined || isBlockedByRetry(draft.state)) return;
  for (const planned of dueInCalendar(draft.state, draft.now - 1)) owe(draft, planned, 'HELD_UP');
}

function checkMissedPolicy(draft: Draft, missed: MissedPolicy | undefined): void {
  if (missed === 'DEFER' && draft.state.terms.definition.calendar.type === 'fixed') {
    throw InvalidInputError.at(
      'missed',
      '"DEFER" needs later dates, and a fixed schedule has none. Use SKIP or CHARGE.',
    );
  }
}

export function pause(draft: Draft, { until, missed }: CommandOf<'pause'>): void {
  const { state, now } = draft;
  if (state.status !== 'ACTIVE') {
    throw new CommandRefusedError(`Only an ACTIVE schedule can be paused, and this one is ${state.status}.`);
  }
  if (until !== undefined && until <= now)
    throw InvalidInputError.at('until', 'has already passed. Give a later time.');
  checkMissedPolicy(draft, missed);
  withdrawQueuedAttempt(draft);
  keepOverdueEpisodes(draft);
  state.stop = { since: now, pause: { until, missed } };
  draft.setStatus('PAUSED');
}

export function suspend(draft: Draft, reason: StatusReason): void {
  const { state } = draft;
  if (hasEnded(state) || state.statusReason === reason) return;
  withdrawQueuedAttempt(draft);
  state.stop ??= { since: draft.now };
  draft.setStatus('SUSPENDED', reason);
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

function settleMissedEpisodes(draft: Draft, since: Instant, at: Instant, chosen: MissedPolicy | undefined): void {
  const { position, terms } = draft.state;
  // An update has just put the next episode on today, so it is wanted even if its time of day has passed.
  if (position.nextDate === draft.dateOf(at)) return;
  const due = dueInCalendar(draft.state, at - 1);
  // Those due before the stop were waiting behind a retry, and on their own are left for that retry to settle.
  if (!due.some(({ dueAt }) => dueAt >= since)) return;
  const caughtUp = catchesUp(draft) ? due.filter(({ dueAt }) => dueAt < since) : [];
  for (const planned of caughtUp) owe(draft, planned, 'CATCH_UP');
  const missed = due.slice(caughtUp.length);

  const canDefer = terms.definition.calendar.type !== 'fixed';
  // Skipping an instalment would leave the total short, so by default none is.
  const keepsTotal = canDefer ? 'DEFER' : 'CHARGE';
  const policy = chosen ?? (terms.definition.totalAmountMinor === undefined ? 'SKIP' : keepsTotal);
  if (policy === 'DEFER' && canDefer) {
    deferEpisodes(draft, at);
    return;
  }
  for (const planned of missed) {
    if (policy === 'CHARGE') owe(draft, planned, 'CATCH_UP');
    else draft.skipEpisode(draft.takeEpisode(planned.index), 'MISSED_WHILE_STOPPED');
  }
}

export function cancel(draft: Draft, reason?: StatusReason): void {
  const { state } = draft;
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
