import { DAY_MS, HOUR_MS, type Instant, MINUTE_MS, SECOND_MS } from '../../civil-date.js';
import {
  attemptAuthorised,
  attemptCalledOff,
  attemptDeclined,
  attemptGivenUp,
  attemptPaid,
  attemptVoided,
  raiseAlert,
} from './attempts.js';
import type { Draft } from '../draft.js';
import { adoptCustomersCard, applyCardCheckResult, PAGE_CLOSING_MS, PAGE_GRACE_MS } from '../hosted-page.js';
import { noteCard } from '../instrument.js';
import { adjustRefunded, settleFollowUp } from './follow-ups.js';
import { applyLateResult } from './late-results.js';
import { emitAbout, queueOperation, withdrawAttempt, withdrawQueuedFollowUp } from '../operations.js';
import { followUpUnderWay, mayResend } from '../outlook.js';
import type { Answer, NotSent, OperationResult } from './operation-result.js';
import { hasEnded, isCardCheck, isUnsettled, type Operation } from '../state.js';
import { cancel, suspend, voidIfCancelled } from '../stopping.js';

/** After these, once a day for as long as it takes. */
const CHECK_INTERVALS_MS = [5 * SECOND_MS, 30 * SECOND_MS, 2 * MINUTE_MS, 10 * MINUTE_MS, HOUR_MS, 6 * HOUR_MS];
/** For a gateway that does not say how long its method takes. Bank debits take up to six business days. */
const DEFAULT_SETTLING_MS = 10 * DAY_MS;

export function markSent(draft: Draft, operation: Operation, checkAt: Instant): void {
  if (operation.status === 'QUEUED') operation.startedAt = draft.now;
  operation.status = 'SENT';
  operation.nextAt = checkAt;
  draft.saveOperation(operation);
}

export function applyResult(draft: Draft, operation: Operation, result: OperationResult): void {
  if (isCardCheck(operation)) {
    applyCardCheckResult(draft, operation, result);
    return;
  }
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
    else if (declined !== undefined) settleFollowUp(draft, operation, declined);
    else withAmountTaken(draft, operation, result, (takenMinor) => succeedFollowUp(draft, operation, takenMinor));
    return;
  }
  const isCustomers = operation.trigger === 'CUSTOMER';
  if (!isCustomers && operation.onReplacedInstrument !== true) noteCard(draft, result.card);
  const isBeingVoided = followUpUnderWay(draft.state)?.type === 'VOID';
  // An authorisation can be settled by other means, such as a capture in the gateway's own portal.
  if (result.outcome !== 'AUTHORISED') withdrawQueuedFollowUp(draft);
  const followUp = followUpUnderWay(draft.state);
  const capture = followUp?.type === 'CAPTURE' ? followUp : undefined;
  if (declined !== undefined) {
    // A capture that is on its way may yet take the money, so no retry can be planned until it is settled.
    if (capture !== undefined) return;
    if (isBeingVoided || (result.cancelled === true && operation.status === 'AUTHORISED'))
      attemptVoided(draft, operation);
    else if (isCustomers) attemptGivenUp(draft, operation, declined);
    else if (result.cancelled === true) attemptCalledOff(draft, operation);
    else attemptDeclined(draft, operation, declined, result.retryAfterSeconds);
    return;
  }
  if (operation.trigger === 'INITIAL' && result.instrument !== undefined && !operation.onReplacedInstrument) {
    draft.state.terms = { ...draft.state.terms, instrument: result.instrument };
  }
  const isFirstApproval = operation.status !== 'AUTHORISED';
  if (result.outcome === 'PAID' || operation.amountMinor === 0) {
    withAmountTaken(draft, capture ?? operation, result, (takenMinor) => attemptPaid(draft, operation, takenMinor));
  } else if (isFirstApproval) {
    withAmountTaken(draft, operation, result, (heldMinor) => {
      operation.amountMinor = heldMinor;
      attemptAuthorised(draft, operation);
    });
  }
  if (isCustomers && isFirstApproval) adoptCustomersCard(draft, result, { collects: true });
}

/** Records the amount that the gateway reports, and raises an alert if `asked` was for another. */
function withAmountTaken(
  draft: Draft,
  asked: Operation,
  { amountMinor }: Answer,
  record: (takenMinor: number) => void,
): void {
  const askedMinor = asked.amountMinor;
  const takenMinor = asked.type === 'VOID' || askedMinor === 0 ? askedMinor : (amountMinor ?? askedMinor);
  record(takenMinor);
  if (takenMinor === askedMinor) return;
  raiseAlert(draft, 'AMOUNT_DIFFERS', asked, { ...draft.money(takenMinor), asked: draft.money(askedMinor).amount });
}

function succeedFollowUp(draft: Draft, operation: Operation, takenMinor: number): void {
  if (operation.type === 'REFUND') adjustRefunded(draft, operation, takenMinor - operation.amountMinor);
  operation.amountMinor = takenMinor;
  settleFollowUp(draft, operation, 'PAID');
}

/** An answer that says less than is already known changes only the time of the next check. */
function keepWaiting(draft: Draft, operation: Operation, outcome: 'PENDING' | 'UNKNOWN', answer: Answer): void {
  const { code, message, checkAgainAt } = answer;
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
  if (status === 'PENDING') watchPending(draft, operation, answer);
  draft.saveOperation(operation);
}

function watchPending(
  draft: Draft,
  operation: Operation,
  { outcome, submitted, settlesWithinMs, notUnderstood }: Answer,
): void {
  const { state, now } = draft;
  // The customer has done their part, so the schedule waits for as long as the bank takes.
  if (submitted === true && operation.trigger === 'INITIAL') state.expiresAt = undefined;
  if (submitted === true) operation.page = undefined;
  if (settlesWithinMs !== undefined) operation.overdueAt = operation.startedAt + settlesWithinMs;
  const settledBy = operation.overdueAt ?? operation.startedAt + DEFAULT_SETTLING_MS;
  // An open page can still take the money, so it is never given up. But it holds up the schedule's own attempts.
  const closesAt = (operation.page?.expiresAt ?? Infinity) + PAGE_CLOSING_MS;
  const overdueAt = operation.page === undefined ? settledBy : closesAt + PAGE_GRACE_MS;
  if (now < closesAt) operation.nextAt = Math.min(operation.nextAt ?? closesAt, closesAt);
  // Until then, it is the customer that is awaited, and the schedule's expiry bounds that.
  const isWaitingOnCustomer = operation.trigger === 'INITIAL' && state.expiresAt !== undefined;
  const isOverdue = now >= overdueAt && !isWaitingOnCustomer;
  if (now < overdueAt) operation.nextAt = Math.min(operation.nextAt ?? overdueAt, overdueAt);
  const wasStuck = operation.stuck === true;
  operation.stuck = isOverdue || notUnderstood === true || (wasStuck && outcome !== 'PENDING') || undefined;
  if (operation.stuck === true && !wasStuck) emitAbout(draft, 'schedule.alert', operation, { alert: 'PENDING_STUCK' });
}

function applyNotSent(draft: Draft, operation: Operation, result: NotSent): void {
  const { state, now } = draft;
  const { cause, referenceSpent = false, notBefore = now } = result;
  // A reference that was rejected, or that a person has ruled on, may be remembered by the gateway.
  const keepsReference = (cause === 'FAULT' || cause === 'ABSENT') && !referenceSpent;
  if (operation.type === 'CHARGE' && operation.trigger === 'CUSTOMER') {
    // The customer will not wait for a page that comes later.
    attemptGivenUp(draft, operation, 'NOT_SENT');
    return;
  }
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
  // What the gateway found invalid may have been the instrument that has since been replaced.
  const isStillWanted = (cause !== 'INVALID' || operation.onReplacedInstrument === true) && mayResend(state, operation);
  if (!isAutomatic && isStillWanted) {
    const queued = keepsReference ? operation : underNewNumber(draft, operation);
    draft.saveOperation({ ...queued, status: 'QUEUED', nextAt: notBefore, checks: 0, onReplacedInstrument: undefined });
    return;
  }
  if (operation.type !== 'CHARGE') {
    draft.saveOperation({ ...operation, status: 'NOT_SENT' });
    voidIfCancelled(draft);
    return;
  }

  // The next tick plans it afresh, so a pause, a new instrument or a growing backlog is seen first.
  withdrawAttempt(draft, operation);
  if (cause === 'INVALID' && operation.onReplacedInstrument !== true) state.collection = undefined;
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
