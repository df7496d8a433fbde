import type { Draft } from '../draft.js';
import { sumOf, unpaidMinor } from '../episode-money.js';
import { emitAbout } from '../operations.js';
import { queuedRefunds } from '../outlook.js';
import { attemptKeyOf, isOpen, type Operation, type Payment } from '../state.js';
import { overturnAttempt, raiseAlert } from './attempts.js';
import { adjustRefunded, settleFollowUp } from './follow-ups.js';
import type { Answer } from './operation-result.js';

// A gateway's word on an operation that is already settled. Unless it agrees or is provably stale, it changes the
// record or raises an alert.

export function applyLateResult(draft: Draft, operation: Operation, answer: Answer): void {
  const { outcome, freshness } = answer;
  if (operation.status === 'PAID') {
    if (freshness === 'STALE') return;
    if (outcome === 'PAID') confirmSuccess(draft, operation, answer);
    else if (outcome === 'SOFT_DECLINE' || outcome === 'HARD_DECLINE') contradictSuccess(draft, operation, answer);
    else if (outcome === 'UNKNOWN' && freshness === 'CURRENT') disagree(draft, operation, answer);
  } else if (outcome === 'PAID') {
    // A gateway may report a voided authorisation as approved, in a callback that arrives late.
    const mayEchoApproval = operation.status === 'VOIDED' && freshness !== 'CURRENT';
    if (!mayEchoApproval) overturn(draft, operation, answer);
  } else if (
    outcome === 'AUTHORISED' &&
    (freshness === 'CURRENT' || (operation.resolved === true && freshness !== 'STALE'))
  ) {
    // The customer's money is held, and nothing here is going to take or release it.
    if (operation.type === 'CHARGE') disagree(draft, operation, answer);
  }
}

function overturn(draft: Draft, operation: Operation, { code, message, amountMinor }: Answer): void {
  const askedMinor = operation.amountMinor;
  const takenMinor = operation.type === 'VOID' || askedMinor === 0 ? askedMinor : (amountMinor ?? askedMinor);
  Object.assign(operation, { code, message, resolved: undefined, contradicted: undefined });
  if (operation.type === 'CHARGE') {
    overturnAttempt(draft, operation, takenMinor);
  } else {
    operation.amountMinor = takenMinor;
    if (operation.type === 'REFUND') adjustRefunded(draft, operation, takenMinor);
    settleFollowUp(draft, operation, 'PAID');
    if (draft.state.alert === undefined) raiseAlert(draft, 'RESOLUTION_CONTRADICTED', operation);
  }
  if (takenMinor !== askedMinor)
    raiseAlert(draft, 'AMOUNT_DIFFERS', operation, { asked: draft.money(askedMinor).amount });
}

function disagree(draft: Draft, operation: Operation, { outcome, code, amountMinor }: Answer): void {
  if (operation.contradicted === true) return;
  operation.contradicted = true;
  draft.saveOperation(operation);
  const reportedAmount = amountMinor === undefined ? undefined : draft.money(amountMinor).amount;
  raiseAlert(draft, 'GATEWAY_DISAGREES', operation, { reportedOutcome: outcome, reportedCode: code, reportedAmount });
}

/** The payment that a charge made, or that a capture completed. */
function paymentOf(draft: Draft, operation: Operation): { attempt: Operation; payment: Payment } | undefined {
  if (operation.type !== 'CHARGE' && operation.type !== 'CAPTURE') return undefined;
  const attempt = draft.operation(attemptKeyOf(operation) ?? operation);
  const payment = draft.episode(attempt.episode).payments.find((each) => each.attempt === attempt.number);
  return payment && { attempt, payment };
}

/** Clears the mark of a person's statement, now that the gateway has spoken, and returns whether there was one. */
function takeOverFromPerson(draft: Draft, operation: Operation): boolean {
  if (operation.resolved !== true) return false;
  operation.resolved = undefined;
  draft.saveOperation(operation);
  return true;
}

function confirmSuccess(draft: Draft, operation: Operation, answer: Answer): void {
  const isProven = takeOverFromPerson(draft, operation) || answer.freshness === 'CURRENT';
  const paid = paymentOf(draft, operation);
  if (paid?.payment.returned === true) {
    // The word of its success, sent again, is what a returned payment is expected to have behind it.
    if (answer.freshness === 'CURRENT') disagree(draft, operation, answer);
    return;
  }
  const { amountMinor = operation.amountMinor } = answer;
  if (amountMinor === operation.amountMinor || operation.type === 'VOID' || operation.amountMinor === 0) return;
  if (!isProven) {
    disagree(draft, operation, answer);
    return;
  }
  const previousAmount = draft.money(operation.amountMinor).amount;
  if (operation.type === 'REFUND') adjustRefunded(draft, operation, amountMinor - operation.amountMinor);
  for (const corrected of new Set([operation, paid?.attempt ?? operation])) {
    corrected.amountMinor = amountMinor;
    draft.saveOperation(corrected);
  }
  if (paid !== undefined) {
    const episode = draft.episode(operation.episode);
    const isLess = amountMinor < paid.payment.amountMinor;
    paid.payment.amountMinor = amountMinor;
    episode.short = (unpaidMinor(episode) > 0 && (isLess || episode.short)) || undefined;
    draft.saveEpisode(episode);
  }
  emitAbout(draft, 'payment.corrected', operation, { previousAmount });
  raiseAlert(draft, 'AMOUNT_DIFFERS', operation, { asked: previousAmount });
}

function isWhollyRefunded(draft: Draft, attempt: Operation, { amountMinor, refundedMinor }: Payment): boolean {
  return refundedMinor - sumOf(queuedRefunds(draft.state, attempt)) >= amountMinor;
}

function contradictSuccess(draft: Draft, operation: Operation, answer: Answer): void {
  const wasResolved = takeOverFromPerson(draft, operation);
  if (wasResolved) raiseAlert(draft, 'RESOLUTION_CONTRADICTED', operation);
  const paid = paymentOf(draft, operation);
  if (paid?.payment.returned === true) return;
  // Some gateways refund by cancelling, and then show the payment as cancelled.
  const isRefunded = paid !== undefined && isWhollyRefunded(draft, paid.attempt, paid.payment);
  if (isRefunded && (answer.cancelled === true || paid.payment.amountMinor === 0)) return;
  if (answer.freshness !== 'CURRENT' || operation.type === 'VOID' || isRefunded) {
    if (!wasResolved) disagree(draft, operation, answer);
  } else if (operation.type === 'REFUND') {
    Object.assign(operation, { code: answer.code, message: answer.message });
    settleFollowUp(draft, operation, 'HARD_DECLINE');
    raiseAlert(draft, 'GATEWAY_DISAGREES', operation, { reportedOutcome: answer.outcome });
  } else if (paid !== undefined) {
    returnPayment(draft, paid.attempt, paid.payment, answer);
  }
}

/** The attempt stays `PAID`, because it was. The episode is owed again, and is not retried by itself. */
function returnPayment(draft: Draft, attempt: Operation, payment: Payment, { code, message }: Answer): void {
  const episode = draft.episode(attempt.episode);
  payment.returned = true;
  draft.saveEpisode(episode);
  emitAbout(draft, 'payment.returned', attempt, { code, message });
  for (const refund of queuedRefunds(draft.state, attempt)) settleFollowUp(draft, refund, 'HARD_DECLINE');
  if (unpaidMinor(episode) > 0 && !isOpen(episode)) {
    episode.short = undefined;
    draft.failEpisode(episode, 'RETURNED');
  }
  raiseAlert(draft, 'PAYMENT_RETURNED', attempt, { code, message });
}
