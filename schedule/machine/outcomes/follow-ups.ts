import { attemptPaid, attemptVoided, overturnAttempt } from './attempts.js';
import type { Draft } from '../draft.js';
import { emitAbout, withdrawQueuedFollowUp } from '../operations.js';
import { attemptKeyOf, isUnsettled, type Operation } from '../state.js';
import { voidIfCancelled } from '../stopping.js';

/** What a verdict on a capture, void or refund does to the attempt that it acts on. */
export function settleFollowUp(
  draft: Draft,
  operation: Operation,
  status: 'PAID' | 'SOFT_DECLINE' | 'HARD_DECLINE',
): void {
  const reversed = (operation.status === 'PAID' && status !== 'PAID') || undefined;
  operation.status = status;
  draft.saveOperation(operation);
  if (operation.type === 'REFUND') {
    if (status !== 'PAID') adjustRefunded(draft, operation, -operation.amountMinor);
    emitAbout(
      draft,
      status === 'PAID' ? 'payment.refunded' : 'payment.refund_failed',
      operation,
      reversed && { reversed },
    );
    return;
  }
  const attempt = draft.operation(attemptKeyOf(operation) ?? operation);
  const isCaptured = operation.type === 'CAPTURE' && status === 'PAID';
  if (!isUnsettled(attempt)) {
    if (isCaptured && attempt.status !== 'PAID') overturnAttempt(draft, attempt, operation.amountMinor);
  } else if (status !== 'PAID') {
    emitAbout(draft, 'payment.failed', operation, { outcome: status, nextRetryAt: null });
    if (operation.type === 'CAPTURE') voidIfCancelled(draft);
  } else {
    // A second try may be waiting, if this one had been ruled not sent.
    withdrawQueuedFollowUp(draft);
    if (isCaptured) attemptPaid(draft, attempt, operation.amountMinor);
    else attemptVoided(draft, attempt);
  }
}

export function adjustRefunded(draft: Draft, refund: Operation, changeMinor: number): void {
  const episode = draft.episode(refund.episode);
  const payment = episode.payments.find(({ attempt }) => attempt === refund.attempt);
  if (payment !== undefined) payment.refundedMinor += changeMinor;
  draft.saveEpisode(episode);
}
