import { formatInstant, SECOND_MS } from '../../civil-date.js';
import { retryPolicies } from '../../retry-policies.js';
import { DECLINES_REMEMBERED, plannedRetryAt } from '../../retry-timing.js';
import type { MinorUnits } from '../../terms.js';
import { ATTENTION_REASONS, type AttentionReason } from '../../vocabulary.js';
import { lineUpHeldEpisodes } from '../backlog.js';
import { stopCollection } from '../collection.js';
import type { Draft } from '../draft.js';
import { receivedMinor, unpaidMinor } from '../episode-money.js';
import {
  emitAbout,
  queueFollowUp,
  withdrawAttempt,
  withdrawQueuedAttempt,
  withdrawQueuedFollowUp,
} from '../operations.js';
import { isHeldIdle, retryingEpisodes, unsettledAttempt } from '../outlook.js';
import { moveAnchor, planRetry, releaseWaitingEpisodes, replanRetry, retriesAllowedFrom } from '../retrying.js';
import { type Episode, hasEnded, type Operation, type ScheduleEvent, type ScheduleState } from '../state.js';
import { cancel, liftSuspension, suspend, voidIfCancelled } from '../stopping.js';
import { hasNothingLeft } from '../tick.js';

// What a verdict on an attempt does to its episode and to the schedule.

/** Every alert has its event. The schedule shows the most urgent of those not yet dismissed. */
export function raiseAlert(
  draft: Draft,
  alert: AttentionReason,
  operation: Operation,
  more: ScheduleEvent['data'] = {},
): void {
  const { state } = draft;
  state.alert = ATTENTION_REASONS.find((reason) => reason === alert || reason === state.alert);
  emitAbout(draft, 'schedule.alert', operation, { alert, ...more });
}

function recordPayment(draft: Draft, attempt: Operation, amountMinor: MinorUnits): Episode {
  const episode = draft.episode(attempt.episode);
  const wasCalledOff = episode.status === 'SKIPPED' || episode.status === 'CANCELLED';
  const tooLate = attempt.trigger === 'INITIAL' && draft.state.statusReason !== undefined && hasEnded(draft.state);
  const wasPaidBefore = receivedMinor(episode) > 0;
  // Only a person captures less than is held, and so gives up the rest.
  const isPartCapture = attempt.status === 'AUTHORISED' && amountMinor < attempt.amountMinor;
  attempt.status = 'PAID';
  attempt.amountMinor = amountMinor;
  draft.saveOperation(attempt);
  episode.payments.push({ attempt: attempt.number, amountMinor, refundedMinor: 0 });
  episode.short = (unpaidMinor(episode) > 0 && !isPartCapture && episode.status !== 'SKIPPED') || undefined;
  draft.setEpisodeStatus(episode, 'PAID');
  draft.state.declinesInARow = 0;
  emitAbout(draft, 'payment.succeeded', attempt);
  if (wasPaidBefore && receivedMinor(episode) > episode.amountMinor) raiseAlert(draft, 'PAID_TWICE', attempt);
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
  const causedSuspension = hasCausedSuspension(state, attempt);
  if (state.hardDeclined === episode.index && attempt.status === 'HARD_DECLINE') state.hardDeclined = undefined;
  recordPayment(draft, attempt, amountMinor);
  if (attempt.trigger === 'INITIAL') activate(draft);
  // A later attempt may be holding the same money again.
  const later = unsettledAttempt(state);
  if (later?.episode === episode.index && later.status === 'AUTHORISED') {
    withdrawQueuedFollowUp(draft);
    if (isHeldIdle(state)) queueFollowUp(draft, later, 'VOID', 'SCHEDULE');
  }
  if (wasRetrying && !hasEnded(state)) {
    // It was paid all along, so the episodes that waited behind it since then were held up, not missed.
    releaseWaitingEpisodes(draft, attempt.plannedAt);
    lineUpHeldEpisodes(draft, attempt.plannedAt);
  }
  if (causedSuspension) liftSuspension(draft);
}

function hasCausedSuspension(state: ScheduleState, attempt: Operation): boolean {
  const { status, statusReason, hardDeclined, declines, declinesInARow } = state;
  if (status !== 'SUSPENDED') return false;
  if (statusReason === 'HARD_DECLINE') return attempt.status === 'HARD_DECLINE' && hardDeclined === attempt.episode;
  const isOneOfTheRun = declinesInARow > 0 && declines.slice(-declinesInARow).includes(attempt.startedAt);
  return (statusReason === 'FAILURE_COUNT' || statusReason === 'PAYMENT_FAILED') && isOneOfTheRun;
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
  if (episode.status !== 'PROCESSING') return;
  if (draft.state.status === 'CANCELLED') draft.setEpisodeStatus(episode, 'CANCELLED', 'VOIDED');
  else draft.skipEpisode(episode, 'VOIDED');
  if (hasEnded(draft.state)) return;
  if (wasRetrying) releaseWaitingEpisodes(draft, attempt.plannedAt);
  lineUpHeldEpisodes(draft, attempt.plannedAt);
  if (attempt.trigger === 'INITIAL') activate(draft);
}

/** A person called the payment off at the gateway. That says nothing of the card, and is never tried again by itself. */
export function attemptCalledOff(draft: Draft, attempt: Operation): void {
  const episode = draft.episode(attempt.episode);
  const wasRetrying = episode.plan?.trigger === 'RETRY';
  attempt.status = 'VOIDED';
  draft.saveOperation(attempt);
  emitAbout(draft, 'payment.voided', attempt);
  if (episode.status === 'PROCESSING') draft.failEpisode(episode, 'CANCELLED_AT_GATEWAY');
  stopCollection(draft);
  if (hasEnded(draft.state)) return;
  if (attempt.trigger === 'INITIAL') {
    cancel(draft, 'INITIAL_PAYMENT_FAILED');
    return;
  }
  if (wasRetrying) releaseWaitingEpisodes(draft, attempt.plannedAt);
  lineUpHeldEpisodes(draft, attempt.plannedAt);
}

/** The customer's page ended unpaid. That says nothing of the stored card, so the episode goes on as it was. */
export function attemptGivenUp(
  draft: Draft,
  attempt: Operation,
  outcome: 'SOFT_DECLINE' | 'HARD_DECLINE' | 'NOT_SENT',
): void {
  withdrawAttempt(draft, attempt, outcome);
  const { status, plan } = draft.episode(attempt.episode);
  const nextRetryAt = status === 'RETRYING' && plan !== undefined ? formatInstant(plan.at) : null;
  emitAbout(draft, 'payment.failed', attempt, { outcome, nextRetryAt });
  if (!hasEnded(draft.state)) lineUpHeldEpisodes(draft, attempt.plannedAt);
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
  const wasPlanned = episode.plan !== undefined;
  const wantedAt = isOpen && !isHard ? wantedRetryAt(draft, episode, attempt) : undefined;
  const willRetry = wantedAt !== undefined && planRetry(draft, episode, wantedAt);
  const nextRetryAt = willRetry && episode.plan !== undefined ? formatInstant(episode.plan.at) : null;
  emitAbout(draft, 'payment.failed', attempt, { outcome, nextRetryAt });
  if (isOpen && !willRetry) {
    draft.failEpisode(episode, isHard ? 'HARD_DECLINE' : wantedAt === undefined ? 'DECLINED' : 'PAST_END_DATE');
  }
  if (!isStale) stopCollection(draft);
  else if (episode.status === 'FAILED') state.collection?.debts.push(episode);
  if (hasEnded(state)) return;
  if (attempt.trigger === 'INITIAL') {
    cancel(draft, 'INITIAL_PAYMENT_FAILED');
    return;
  }

  if (wasRetrying && !willRetry) releaseWaitingEpisodes(draft, attempt.plannedAt);
  lineUpHeldEpisodes(draft, attempt.plannedAt);
  holdRetriesToCaps(draft);
  if (hasNothingLeft(draft)) return;
  const hasJustFailed = wasPlanned && episode.status === 'FAILED' && !isStale;
  const { retry, suspendAfterFailures = Infinity } = state.terms.definition;
  const onFailure = hasJustFailed ? retry?.onFailure : undefined;
  if (onFailure === 'CANCEL') cancel(draft, 'PAYMENT_FAILED');
  else if (isHard) suspend(draft, 'HARD_DECLINE');
  else if (state.status === 'SUSPENDED') return;
  else if (state.declinesInARow >= suspendAfterFailures) suspend(draft, 'FAILURE_COUNT');
  else if (onFailure === 'SUSPEND') suspend(draft, 'PAYMENT_FAILED');
}

function wantedRetryAt({ state, now }: Draft, episode: Episode, attempt: Operation): number | undefined {
  if (hasEnded(state) || attempt.trigger === 'INITIAL') return undefined;
  // A manual attempt uses up no retry and leaves the plan as it was.
  if (attempt.trigger === 'MANUAL') return episode.plan?.at;
  const { definition } = state.terms;
  const rule = retryPolicies(definition.retry).declines;
  if (episode.retriesUsed >= rule.maxRetries) return undefined;
  return Math.max(
    plannedRetryAt(rule, definition, { previousAt: attempt.startedAt, retriesUsed: episode.retriesUsed }),
    now,
  );
}

/** The caps are per instrument, so one episode's decline can push back another's retry. */
function holdRetriesToCaps(draft: Draft): void {
  const allowedFrom = retriesAllowedFrom(draft.state);
  for (const episode of retryingEpisodes(draft.state)) {
    if ((episode.plan?.at ?? Infinity) < allowedFrom) replanRetry(draft, episode, allowedFrom);
  }
}
