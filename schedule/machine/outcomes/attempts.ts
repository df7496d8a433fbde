import { formatInstant, SECOND_MS } from '../../civil-date.js';
import { retryPolicies } from '../../retry-policies.js';
import { DECLINES_REMEMBERED, plannedRetryAt } from '../../retry-timing.js';
import type { MinorUnits } from '../../terms.js';
import type { AttentionReason } from '../../vocabulary.js';
import { lineUpHeldEpisodes } from '../backlog.js';
import type { Draft } from '../draft.js';
import { emitAbout, queueFollowUp, withdrawQueuedAttempt, withdrawQueuedFollowUp } from '../operations.js';
import { isHeldIdle, retryingEpisodes, unsettledAttempt } from '../outlook.js';
import { moveAnchor, planRetry, releaseWaitingEpisodes, replanRetry, retriesAllowedFrom } from '../retrying.js';
import { type Episode, hasEnded, type Operation } from '../state.js';
import { cancel, suspend, voidIfCancelled } from '../stopping.js';
import { hasNothingLeft } from '../tick.js';

// What a verdict on an attempt does to its episode and to the schedule.

export function raiseAlert(draft: Draft, alert: AttentionReason, operation: Operation): void {
  draft.state.alert = alert;
  emitAbout(draft, 'schedule.alert', operation, { alert });
}

function recordPayment(draft: Draft, attempt: Operation, amountMinor: MinorUnits): Episode {
  const episode = draft.episode(attempt.episode);
  const wasCalledOff = episode.status === 'SKIPPED' || episode.status === 'CANCELLED';
  const tooLate = attempt.trigger === 'INITIAL' && draft.state.statusReason !== undefined && hasEnded(draft.state);
  attempt.status = 'PAID';
  attempt.amountMinor = amountMinor;
  draft.saveOperation(attempt);
  episode.payments.push({ attempt: attempt.number, amountMinor, refundedMinor: 0 });
  draft.setEpisodeStatus(episode, 'PAID');
  draft.state.declinesInARow = 0;
  emitAbout(draft, 'payment.succeeded', attempt);
  if (episode.payments.length > 1) raiseAlert(draft, 'PAID_TWICE', attempt);
  else if (amountMinor > 0 && (wasCalledOff || tooLate)) raiseAlert(draft, 'PAID_UNEXPECTEDLY', attempt);
  return episode;
}

export function attemptPaid(draft: Draft, attempt: Operation, amountMinor: MinorUnits = attempt.amountMinor): void {
  const wasRetrying = draft.episode(attempt.episode).plan?.trigger === 'RETRY';
  const episode = recordPayment(draft, attempt, amountMinor);
  if (hasEnded(draft.state)) return;
  if (wasRetrying && !moveAnchor(draft, episode, attempt)) releaseWaitingEpisodes(draft, attempt.plannedAt);
  lineUpHeldEpisodes(draft, attempt.plannedAt);
  if (attempt.trigger === 'INITIAL') activate(draft);
}

/** An attempt that was settled as unpaid has turned out paid. */
export function overturnAttempt(draft: Draft, attempt: Operation, amountMinor: MinorUnits): void {
  const { state } = draft;
  if (unsettledAttempt(state)?.episode === attempt.episode) withdrawQueuedAttempt(draft);
  const episode = draft.episode(attempt.episode);
  const wasRetrying = episode.plan?.trigger === 'RETRY';
  episode.numbersUsed.CHARGE = Math.max(episode.numbersUsed.CHARGE ?? 0, attempt.number);
  if (state.hardDeclined === episode.index && attempt.status === 'HARD_DECLINE') state.hardDeclined = undefined;
  recordPayment(draft, attempt, amountMinor);
  if (attempt.trigger === 'INITIAL') activate(draft);
  // A later attempt may be holding the same money again.
  const later = unsettledAttempt(state);
  if (later?.episode === episode.index && later.status === 'AUTHORISED') {
    withdrawQueuedFollowUp(draft);
    if (isHeldIdle(state)) queueFollowUp(draft, later, 'VOID', 'SCHEDULE');
  }
  if (!wasRetrying || hasEnded(state)) return;
  // It was paid all along, so the episodes that waited behind it since then were held up, not missed.
  releaseWaitingEpisodes(draft, attempt.plannedAt);
  lineUpHeldEpisodes(draft, attempt.plannedAt);
}

export function attemptAuthorised(draft: Draft, attempt: Operation): void {
  attempt.status = 'AUTHORISED';
  attempt.nextAt = undefined;
  draft.saveOperation(attempt);
  const { state } = draft;
  if (state.terms.capture === 'MANUAL') emitAbout(draft, 'payment.authorised', attempt);
  if (state.status === 'CANCELLED') voidIfCancelled(draft);
  else if (draft.episode(attempt.episode).status === 'PAID') queueFollowUp(draft, attempt, 'VOID', 'SCHEDULE');
  else if (state.terms.capture === 'AUTOMATIC') queueFollowUp(draft, attempt, 'CAPTURE', 'SCHEDULE');
  else if (attempt.trigger === 'INITIAL') activate(draft);
}

function activate(draft: Draft): void {
  if (draft.state.status !== 'PENDING' || hasNothingLeft(draft)) return;
  draft.setStatus('ACTIVE');
  if (draft.state.terms.instrument === undefined) suspend(draft, 'INVALID_REQUEST');
}

export function attemptVoided(draft: Draft, attempt: Operation): void {
  const episode = draft.episode(attempt.episode);
  const wasRetrying = episode.plan?.trigger === 'RETRY';
  attempt.status = 'VOIDED';
  draft.saveOperation(attempt);
  emitAbout(draft, 'payment.voided', attempt);
  if (episode.status === 'PAID') return;
  if (draft.state.status === 'CANCELLED') draft.setEpisodeStatus(episode, 'CANCELLED', 'VOIDED');
  else draft.skipEpisode(episode, 'VOIDED');
  if (hasEnded(draft.state)) return;
  if (wasRetrying) releaseWaitingEpisodes(draft, attempt.plannedAt);
  lineUpHeldEpisodes(draft, attempt.plannedAt);
  if (attempt.trigger === 'INITIAL') activate(draft);
}

export function attemptDeclined(
  draft: Draft,
  attempt: Operation,
  outcome: 'SOFT_DECLINE' | 'HARD_DECLINE',
  retryAfterSeconds?: number,
): void {
  const { state, now } = draft;
  attempt.status = outcome;
  draft.saveOperation(attempt);
  // The merchant has replaced the instrument since this attempt was sent, so the decline says nothing of the new one.
  const isStale = attempt.onReplacedInstrument === true;
  const isHard = outcome === 'HARD_DECLINE' && !isStale;
  if (!isStale) {
    state.declinesInARow += 1;
    state.declines = [...state.declines, attempt.startedAt].slice(-DECLINES_REMEMBERED);
    if (retryAfterSeconds !== undefined) state.adviceUntil = now + retryAfterSeconds * SECOND_MS;
    if (isHard) state.hardDeclined = attempt.episode;
  }

  const episode = draft.episode(attempt.episode);
  const wasRetrying = episode.plan?.trigger === 'RETRY';
  if (attempt.trigger === 'RETRY') episode.retriesUsed += 1;
  const isOpen = episode.status === 'PROCESSING';
  const wantedAt = isOpen && !isHard ? wantedRetryAt(draft, episode, attempt) : undefined;
  const willRetry = wantedAt !== undefined && planRetry(draft, episode, wantedAt);
  const nextRetryAt = willRetry && episode.plan !== undefined ? formatInstant(episode.plan.at) : null;
  emitAbout(draft, 'payment.failed', attempt, { outcome, nextRetryAt });
  if (isOpen && !willRetry) {
    draft.failEpisode(episode, isHard ? 'HARD_DECLINE' : wantedAt === undefined ? 'DECLINED' : 'PAST_END_DATE');
  }
  if (hasEnded(state)) return;
  if (attempt.trigger === 'INITIAL') {
    cancel(draft, 'INITIAL_PAYMENT_FAILED');
    return;
  }

  if (wasRetrying && !willRetry) releaseWaitingEpisodes(draft, attempt.plannedAt);
  lineUpHeldEpisodes(draft, attempt.plannedAt);
  holdRetriesToCaps(draft);
  if (hasNothingLeft(draft)) return;
  if (isHard) suspend(draft, 'HARD_DECLINE');
  else if (state.declinesInARow >= (state.terms.definition.suspendAfterFailures ?? Infinity)) {
    if (state.status !== 'SUSPENDED') suspend(draft, 'FAILURE_COUNT');
  }
}

function wantedRetryAt({ state, now }: Draft, episode: Episode, attempt: Operation): number | undefined {
  if (hasEnded(state) || attempt.trigger === 'INITIAL') return undefined;
  // A manual attempt uses up no retry and leaves the plan as it was.
  if (attempt.trigger === 'MANUAL') return episode.plan?.at;
  const { definition } = state.terms;
  const rule = retryPolicies(definition.retry).declines;
  if (episode.retriesUsed >= rule.maxRetries) return undefined;
  return Math.max(plannedRetryAt(rule, definition, attempt.startedAt), now);
}

/** The caps are per instrument, so one episode's decline can push back another's retry. */
function holdRetriesToCaps(draft: Draft): void {
  const allowedFrom = retriesAllowedFrom(draft.state);
  for (const episode of retryingEpisodes(draft.state)) {
    if ((episode.plan?.at ?? Infinity) < allowedFrom) replanRetry(draft, episode, allowedFrom);
  }
}
