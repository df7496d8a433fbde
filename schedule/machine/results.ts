import { DAY_MS, HOUR_MS, type Instant, MINUTE_MS, SECOND_MS } from '../civil-date.js';
import type { Instrument } from '../terms.js';
import type { Outcome } from '../vocabulary.js';
import {
  attemptAuthorised,
  attemptDeclined,
  attemptPaid,
  attemptVoided,
  raiseAlert,
  recordPayment,
} from './attempt-outcomes.js';
import { lineUpHeldEpisodes } from './backlog.js';
import type { Draft } from './draft.js';
import { emitAbout, queueOperation, withdrawAttempt, withdrawQueuedAttempt } from './operations.js';
import { mayResend, unsettledAttempt } from './outlook.js';
import { releaseWaitingEpisodes } from './retrying.js';
import { hasEnded, isUnsettled, type Operation } from './state.js';
import { cancel, suspend, voidIfCancelled } from './stopping.js';

/** What is now known of an operation. `NOT_SENT` speaks for the whole operation, not for one call. */
export type OperationResult = { code?: string; message?: string } & (
  | { outcome: Outcome | 'AUTHORISED'; retryAfterSeconds?: number; instrument?: Instrument; checkAgainAt?: Instant }
  | {
      outcome: 'NOT_SENT';
      /** `ABSENT`: the gateway has shown that it never got it. `STATED`: a person says so. */
      cause: 'FAULT' | 'INVALID' | 'ABSENT' | 'STATED';
      /** The gateway will not take this reference again. */
      referenceSpent?: boolean;
      /** For a refund that is to be sent again. */
      notBefore?: Instant;
    }
);
type NotSent = Extract<OperationResult, { outcome: 'NOT_SENT' }>;

/** After these, once a day for as long as it takes. */
const CHECK_INTERVALS_MS = [5 * SECOND_MS, 30 * SECOND_MS, 2 * MINUTE_MS, 10 * MINUTE_MS, HOUR_MS, 6 * HOUR_MS];

export function markSent(draft: Draft, operation: Operation, checkAt: Instant): void {
  if (operation.status === 'QUEUED') operation.startedAt = draft.now;
  operation.status = 'SENT';
  operation.nextAt = checkAt;
  draft.saveOperation(operation);
}

export function applyResult(draft: Draft, operation: Operation, result: OperationResult): void {
  if (!isUnsettled(operation)) {
    applyLateResult(draft, operation, result);
    return;
  }
  if (result.outcome === 'PENDING' || result.outcome === 'UNKNOWN') {
    keepWaiting(draft, operation, result.outcome, result);
    return;
  }
  operation.code = result.code;
  operation.message = result.message;
  if (result.outcome === 'NOT_SENT') {
    applyNotSent(draft, operation, result);
    return;
  }
  const episode = draft.episode(operation.episode);
  episode.delayed = undefined;
  draft.saveEpisode(episode);
  const declined = result.outcome === 'SOFT_DECLINE' || result.outcome === 'HARD_DECLINE' ? result.outcome : undefined;
  if (operation.type !== 'CHARGE') {
    // A gateway that repeats "authorised" has not yet done the capture, void or refund.
    if (result.outcome === 'AUTHORISED') keepWaiting(draft, operation, 'UNKNOWN', result);
    else settleFollowUp(draft, operation, declined ?? 'PAID');
    return;
  }
  if (declined !== undefined) {
    withdrawQueuedFollowUp(draft);
    attemptDeclined(draft, operation, declined, result.retryAfterSeconds);
    return;
  }
  if (operation.trigger === 'INITIAL' && result.instrument !== undefined && !operation.onReplacedInstrument) {
    draft.state.terms = { ...draft.state.terms, instrument: result.instrument };
  }
  if (result.outcome === 'PAID' || operation.amountMinor === 0) {
    withdrawQueuedFollowUp(draft);
    const capture = draft.state.operations.find(({ type }) => type === 'CAPTURE');
    attemptPaid(draft, operation, capture?.amountMinor);
  } else if (operation.status !== 'AUTHORISED') {
    attemptAuthorised(draft, operation);
  }
}

/** The attempt was settled by other means, such as a capture in the gateway's own portal. */
function withdrawQueuedFollowUp(draft: Draft): void {
  const queued = draft.state.operations.find(
    ({ type, status }) => (type === 'CAPTURE' || type === 'VOID') && status === 'QUEUED',
  );
  if (queued !== undefined) draft.saveOperation({ ...queued, status: 'NOT_SENT' });
}

/** An answer that says less than is already known changes only the time of the next check. */
function keepWaiting(
  draft: Draft,
  operation: Operation,
  outcome: 'PENDING' | 'UNKNOWN',
  { code, message, checkAgainAt }: Exclude<OperationResult, NotSent>,
): void {
  if (operation.status === 'AUTHORISED') return;
  const status = operation.status === 'PENDING' ? 'PENDING' : outcome;
  const isNews = status === 'PENDING' ? operation.status !== 'PENDING' : operation.checks === 0;
  operation.status = status;
  operation.nextAt = Math.min(draft.now + (CHECK_INTERVALS_MS[operation.checks] ?? DAY_MS), checkAgainAt ?? Infinity);
  operation.checks += 1;
  if (isNews) {
    operation.code = code;
    operation.message = message;
    emitAbout(draft, status === 'PENDING' ? 'payment.pending' : 'payment.unknown', operation);
  }
  draft.saveOperation(operation);
}

function applyNotSent(draft: Draft, operation: Operation, result: NotSent): void {
  const { state, now } = draft;
  const { cause, referenceSpent = false, notBefore = now } = result;
  // A reference that was rejected, or that a person has ruled on, may be remembered by the gateway.
  const keepsReference = (cause === 'FAULT' || cause === 'ABSENT') && !referenceSpent;
  const episode = draft.episode(operation.episode);
  if (cause === 'ABSENT' || cause === 'STATED') episode.confirmedUnsent = true;
  if (cause === 'FAULT' && episode.delayed !== true) emitAbout(draft, 'payment.delayed', operation);
  if (cause === 'FAULT') episode.delayed = true;
  draft.saveEpisode(episode);

  if (operation.type !== 'CHARGE' && cause === 'INVALID') {
    settleFollowUp(draft, operation, 'HARD_DECLINE');
    return;
  }
  const isAutomatic =
    operation.type === 'CHARGE' && (operation.trigger === 'SCHEDULE' || operation.trigger === 'RETRY');
  const isStillWanted = cause !== 'INVALID' && mayResend(state, operation);
  if (!isAutomatic && isStillWanted) {
    const queued = keepsReference ? operation : underNewNumber(draft, operation);
    draft.saveOperation({ ...queued, status: 'QUEUED', nextAt: notBefore, checks: 0 });
    return;
  }
  if (operation.type !== 'CHARGE') {
    draft.saveOperation({ ...operation, status: 'NOT_SENT' });
    voidIfCancelled(draft);
    return;
  }

  // The next tick plans it afresh, so a pause, a new instrument or a growing backlog is seen first.
  withdrawAttempt(draft, operation);
  if (isAutomatic && keepsReference) episode.numbersUsed.CHARGE = operation.number - 1;
  if (cause !== 'INVALID' || operation.onReplacedInstrument === true) return;
  emitAbout(draft, 'payment.failed', operation, { outcome: 'NOT_SENT', nextRetryAt: null });
  if (operation.trigger !== 'INITIAL') suspend(draft, 'INVALID_REQUEST');
  else if (!hasEnded(state)) cancel(draft, 'INITIAL_PAYMENT_FAILED');
}

function underNewNumber(draft: Draft, operation: Operation): Operation {
  draft.saveOperation({ ...operation, status: 'NOT_SENT' });
  const { type, trigger, amountMinor, attempt } = operation;
  return queueOperation(draft, draft.episode(operation.episode), { type, trigger, amountMinor, attempt });
}

function settleFollowUp(draft: Draft, operation: Operation, status: 'PAID' | 'SOFT_DECLINE' | 'HARD_DECLINE'): void {
  operation.status = status;
  draft.saveOperation(operation);
  if (operation.type === 'REFUND') {
    if (status !== 'PAID') adjustRefunded(draft, operation, -operation.amountMinor);
    emitAbout(draft, status === 'PAID' ? 'payment.refunded' : 'payment.refund_failed', operation);
    return;
  }
  const attempt = unsettledAttempt(draft.state);
  if (attempt?.episode !== operation.episode || attempt.number !== operation.attempt) return;
  if (status !== 'PAID') {
    emitAbout(draft, 'payment.failed', operation, { outcome: status, nextRetryAt: null });
    if (operation.type === 'CAPTURE') voidIfCancelled(draft);
  } else if (operation.type === 'CAPTURE') {
    attemptPaid(draft, attempt, operation.amountMinor);
  } else {
    attemptVoided(draft, attempt);
  }
}

export function adjustRefunded(draft: Draft, refund: Operation, changeMinor: number): void {
  const episode = draft.episode(refund.episode);
  const payment = episode.payments.find(({ attempt }) => attempt === refund.attempt);
  if (payment !== undefined) payment.refundedMinor += changeMinor;
  draft.saveEpisode(episode);
}

/** Only a verified payment replaces a final outcome. */
function applyLateResult(draft: Draft, operation: Operation, { outcome, code, message }: OperationResult): void {
  const isDecline = outcome === 'SOFT_DECLINE' || outcome === 'HARD_DECLINE';
  if (operation.status === 'PAID') {
    if (operation.resolved !== true || (outcome !== 'PAID' && !isDecline)) return;
    operation.resolved = undefined;
    draft.saveOperation(operation);
    if (isDecline) raiseAlert(draft, 'RESOLUTION_CONTRADICTED', operation);
    return;
  }
  // A gateway may report a voided authorisation as approved, in a callback that arrives late.
  if (outcome !== 'PAID' || operation.status === 'VOIDED') return;
  Object.assign(operation, { code, message, resolved: undefined });
  if (operation.type !== 'CHARGE') {
    if (operation.type === 'REFUND') adjustRefunded(draft, operation, operation.amountMinor);
    settleFollowUp(draft, operation, 'PAID');
    raiseAlert(draft, 'RESOLUTION_CONTRADICTED', operation);
    return;
  }
  const { state } = draft;
  if (unsettledAttempt(state)?.episode === operation.episode) withdrawQueuedAttempt(draft);
  const episode = draft.episode(operation.episode);
  const wasRetrying = episode.plan?.trigger === 'RETRY';
  episode.numbersUsed.CHARGE = Math.max(episode.numbersUsed.CHARGE ?? 0, operation.number);
  if (state.hardDeclined === episode.index && operation.status === 'HARD_DECLINE') state.hardDeclined = undefined;
  recordPayment(draft, operation, operation.amountMinor);
  if (!wasRetrying || hasEnded(state)) return;
  // It was paid all along, so the episodes that waited behind it since then were held up, not missed.
  releaseWaitingEpisodes(draft, operation.plannedAt);
  lineUpHeldEpisodes(draft, operation.plannedAt);
}
