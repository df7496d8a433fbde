import { DAY_MS, HOUR_MS, type Instant, MINUTE_MS, SECOND_MS } from '../../civil-date.js';
import type { Instrument } from '../../terms.js';
import type { Outcome } from '../../vocabulary.js';
import { attemptAuthorised, attemptDeclined, attemptPaid } from './attempts.js';
import type { Draft } from '../draft.js';
import { settleFollowUp } from './follow-ups.js';
import { applyLateResult } from './late-results.js';
import { emitAbout, queueOperation, withdrawAttempt, withdrawQueuedFollowUp } from '../operations.js';
import { followUpUnderWay, mayResend } from '../outlook.js';
import { hasEnded, isUnsettled, type Operation } from '../state.js';
import { cancel, suspend, voidIfCancelled } from '../stopping.js';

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
    if (result.outcome !== 'NOT_SENT') applyLateResult(draft, operation, result);
    return;
  }
  if (result.outcome === 'PENDING' || result.outcome === 'UNKNOWN') {
    keepWaiting(draft, operation, result.outcome, result);
    return;
  }
  operation.code = result.code;
  operation.message = result.message;
  draft.saveOperation(operation);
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
  // An authorisation can be settled by other means, such as a capture in the gateway's own portal.
  if (result.outcome !== 'AUTHORISED') withdrawQueuedFollowUp(draft);
  const followUp = followUpUnderWay(draft.state);
  const capture = followUp?.type === 'CAPTURE' ? followUp : undefined;
  if (declined !== undefined) {
    // A capture that is on its way may yet take the money, so no retry can be planned until it is settled.
    if (capture === undefined) attemptDeclined(draft, operation, declined, result.retryAfterSeconds);
    return;
  }
  if (operation.trigger === 'INITIAL' && result.instrument !== undefined && !operation.onReplacedInstrument) {
    draft.state.terms = { ...draft.state.terms, instrument: result.instrument };
  }
  if (result.outcome === 'PAID' || operation.amountMinor === 0) {
    attemptPaid(draft, operation, capture?.amountMinor);
  } else if (operation.status !== 'AUTHORISED') {
    attemptAuthorised(draft, operation);
  }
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
