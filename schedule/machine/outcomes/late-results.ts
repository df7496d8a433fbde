import type { Outcome } from '../../vocabulary.js';
import { overturnAttempt, raiseAlert } from './attempts.js';
import type { Draft } from '../draft.js';
import { adjustRefunded, settleFollowUp } from './follow-ups.js';
import type { Operation } from '../state.js';

/** A gateway's word on an operation that is already settled. Only a verified payment replaces a final outcome. */
export function applyLateResult(
  draft: Draft,
  operation: Operation,
  { outcome, code, message }: { outcome: Outcome | 'AUTHORISED'; code?: string; message?: string },
): void {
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
  if (operation.type === 'CHARGE') {
    overturnAttempt(draft, operation, operation.amountMinor);
    return;
  }
  if (operation.type === 'REFUND') adjustRefunded(draft, operation, operation.amountMinor);
  settleFollowUp(draft, operation, 'PAID');
  if (draft.state.alert === undefined) raiseAlert(draft, 'RESOLUTION_CONTRADICTED', operation);
}
