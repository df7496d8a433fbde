import { HOUR_MS, MINUTE_MS } from '../civil-date.js';
import { startCollection } from './collection.js';
import type { Draft } from './draft.js';
import { owedMinor } from './episode-money.js';
import { replaceInstrument } from './instrument.js';
import { emitAbout, queueAttempt } from './operations.js';
import type { Answer, OperationResult } from './outcomes/operation-result.js';
import { unsettledAttempt } from './outlook.js';
import { CommandRefusedError } from './refusal.js';
import { type HostedPage, isCardCheck, isUnsettled, NO_EPISODE, type Operation } from './state.js';
import { liftSuspension } from './stopping.js';

// What a customer does on their own page. The card is always taken on the gateway's. A payment there is an attempt like
// any other, so it has a permit, and no retry or second payment can start until it is settled.

export interface PageRequest extends HostedPage {
  /** `PAY` takes the oldest episode that is owed, and the card then pays the rest. `CARD` moves no money. */
  purpose: 'PAY' | 'CARD';
}

/** A gateway needs a moment to close a page that has expired. */
export const PAGE_CLOSING_MS = MINUTE_MS;
/** A page that is still open this long after it should have expired is left to a person. */
export const PAGE_GRACE_MS = HOUR_MS;
const CARD_CHECK_INTERVALS_MS = [MINUTE_MS, 5 * MINUTE_MS, 15 * MINUTE_MS];

/** @throws CommandRefusedError */
export function openPage(draft: Draft, { purpose, ...page }: PageRequest): void {
  const { state, now } = draft;
  const { status, terms } = state;
  if (status === 'CANCELLED' || status === 'PENDING' || terms.instrument === undefined || terms.kind === 'PAYOUT') {
    throw new CommandRefusedError('This schedule cannot take a card from its customer.');
  }
  // What the ledger has lost may include the very payment that looks owed.
  if (state.statusReason === 'LEDGER_RESTORED') throw new CommandRefusedError('The schedule is being reviewed.');
  if (purpose === 'CARD') {
    if (status === 'COMPLETED') throw new CommandRefusedError('The schedule has no further payment to take.');
    if (state.operations.some(isCardCheck)) throw new CommandRefusedError('A card is being checked already.');
    const number = (state.cardChecks = (state.cardChecks ?? 0) + 1);
    const times = { plannedAt: now, startedAt: now, nextAt: now, checks: 0 };
    const key = { type: 'CHARGE', episode: NO_EPISODE, number } as const;
    draft.saveOperation({ ...key, ...times, status: 'QUEUED', trigger: 'CUSTOMER', amountMinor: 0, page });
    return;
  }
  if (unsettledAttempt(state) !== undefined) throw new CommandRefusedError('A payment is under way already.');
  const owed = [...draft.debts, ...state.episodes].filter((episode) => owedMinor(episode) > 0);
  const [oldest] = owed.sort((first, second) => first.index - second.index);
  if (oldest === undefined) throw new CommandRefusedError('Nothing is owed.');
  const attempt = queueAttempt(draft, oldest, 'CUSTOMER');
  attempt.page = page;
  emitAbout(draft, 'payment.requested', attempt);
}

/** The card has just been approved with its holder present, so it is good even if it is the one that was declined. */
export function adoptCustomersCard(
  draft: Draft,
  { instrument, card }: Answer,
  { collects }: { collects: boolean },
): void {
  const { state } = draft;
  if (instrument === undefined || state.status === 'CANCELLED' || state.terms.instrument === undefined) return;
  replaceInstrument(draft, instrument, card);
  draft.emit('schedule.updated', { changed: ['instrument'], values: {} });
  const { statusReason } = state;
  const isForDeclines =
    statusReason === 'HARD_DECLINE' || statusReason === 'FAILURE_COUNT' || statusReason === 'PAYMENT_FAILED';
  if (isForDeclines) liftSuspension(draft);
  if (collects) startCollection(draft);
}

/** No money is at stake, so a check that the gateway never settles is simply given up. */
export function applyCardCheckResult(draft: Draft, check: Operation, result: OperationResult): void {
  if (!isUnsettled(check)) return;
  const { now } = draft;
  Object.assign(check, { code: result.code, message: result.message });
  if (result.outcome === 'PAID' || result.outcome === 'AUTHORISED') {
    check.status = 'PAID';
    adoptCustomersCard(draft, result, { collects: false });
  } else if (result.outcome === 'PENDING' || result.outcome === 'UNKNOWN') {
    const givenUpAt = (check.page?.expiresAt ?? now) + PAGE_CLOSING_MS;
    check.status = now >= givenUpAt ? 'VOIDED' : check.status === 'PENDING' ? 'PENDING' : result.outcome;
    check.nextAt = Math.min(now + (CARD_CHECK_INTERVALS_MS[check.checks] ?? HOUR_MS), givenUpAt);
    check.checks += 1;
  } else {
    check.status = result.outcome;
  }
  draft.saveOperation(check);
}
