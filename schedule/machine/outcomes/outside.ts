import type { MinorUnits } from '../../terms.js';
import type { Draft } from '../draft.js';
import { chargedBackMinor, collectedMinor } from '../episode-money.js';
import { queueOperation } from '../operations.js';
import { queuedRefunds } from '../outlook.js';
import type { Operation } from '../state.js';
import { suspendFromOutside } from '../stopping.js';
import { raiseAlert } from './attempts.js';
import { adjustRefunded, settleFollowUp } from './follow-ups.js';

// Money that moved at the gateway without a call from here.

export interface Chargeback {
  episode: number;
  id: string;
  reversed: boolean;
  amountMinor?: MinorUnits;
}

export function recordChargeback(draft: Draft, { episode: index, id, reversed, amountMinor: given }: Chargeback): void {
  const episode = draft.episode(index);
  const before = chargedBackMinor(episode);
  const amountMinor = given ?? ((reversed ? before : 0) || collectedMinor(episode) || episode.amountMinor);
  episode.chargedBackMinor = Math.max(0, before + (reversed ? -amountMinor : amountMinor));
  draft.saveEpisode(episode);
  if (episode.status === 'PAID') episode.reason = episode.chargedBackMinor > 0 ? 'CHARGEBACK' : undefined;
  draft.emit(
    reversed ? 'payment.chargeback_reversed' : 'payment.charged_back',
    { id, ...draft.money(amountMinor), early: (reversed && before === 0) || undefined },
    index,
  );
  if (!reversed) suspendFromOutside(draft, 'CHARGEBACK');
}

export function recordOutsideRefund(draft: Draft, attempt: Operation, amountMinor: MinorUnits): void {
  const episode = draft.episode(attempt.episode);
  const payment = episode.payments.find((each) => each.attempt === attempt.number);
  if (payment === undefined) {
    // The gateway has refunded what the ledger does not show as paid.
    raiseAlert(draft, 'GATEWAY_DISAGREES', attempt, { reportedRefund: draft.money(amountMinor).amount });
    return;
  }
  const refund = queueOperation(draft, episode, {
    type: 'REFUND',
    trigger: 'GATEWAY',
    amountMinor,
    attempt: attempt.number,
  });
  adjustRefunded(draft, refund, amountMinor);
  settleFollowUp(draft, refund, 'PAID');
  // A refund from here that has not left yet may be the same one, wanted twice.
  for (const waiting of queuedRefunds(draft.state, attempt)) {
    if (payment.refundedMinor <= payment.amountMinor) break;
    waiting.message = "The payment has since been refunded in the gateway's own portal.";
    settleFollowUp(draft, waiting, 'HARD_DECLINE');
  }
  if (payment.refundedMinor > payment.amountMinor) raiseAlert(draft, 'AMOUNT_DIFFERS', refund);
}
