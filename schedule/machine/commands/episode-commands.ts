import { formatInstant } from '../../civil-date.js';
import type { CommandOf } from '../../command.js';
import { InvalidInputError } from '../../invalid-input.js';
import { formatMoney } from '../../money.js';
import type { Draft } from '../draft.js';
import { adjustRefunded } from '../outcomes/follow-ups.js';
import { emitAbout, queueAttempt, queueFollowUp, queueOperation } from '../operations.js';
import { comingEpisodes, followUpUnderWay, unsettledAttempt } from '../outlook.js';
import { chargedBackMinor, isDebt } from '../episode-money.js';
import { CommandRefusedError, NoSuchEpisodeError } from '../refusal.js';
import { applyResult } from '../outcomes/results.js';
import { retriesAllowedFrom } from '../retrying.js';
import type { Episode, Operation } from '../state.js';

/** Bounds the list of waived episodes in the state. */
const MAX_EPISODES_AHEAD = 1000;
const MAX_UNSETTLED_REFUNDS = 100;

export function namedEpisode(draft: Draft, index: number): Episode {
  const ahead = index - draft.state.position.index;
  if (ahead >= MAX_EPISODES_AHEAD && index <= (draft.state.position.lastIndex ?? Infinity)) {
    throw InvalidInputError.at('episode', `${index} is too far ahead. Name one of the next ${MAX_EPISODES_AHEAD}.`);
  }
  const episode =
    ahead < 0 ? draft.findEpisode(index) : comingEpisodes(draft.state, Math.min(ahead + 1, MAX_EPISODES_AHEAD))[ahead];
  if (episode === undefined) throw new NoSuchEpisodeError(index);
  return episode;
}

export function refuseStatus({ index, status }: Episode, needed: string): never {
  throw new CommandRefusedError(`Episode ${index} is ${status}. ${needed}`);
}

export function retry(draft: Draft, { episode: index }: CommandOf<'retry'>): void {
  const { state } = draft;
  const episode = namedEpisode(draft, index);
  if (state.status === 'CANCELLED') throw new CommandRefusedError('A CANCELLED schedule is never charged again.');
  const unsettled = unsettledAttempt(state);
  if (unsettled !== undefined) {
    throw new CommandRefusedError(
      `An attempt on episode ${unsettled.episode} is not settled. Wait for it, or resolve it.`,
    );
  }
  if (episode.status !== 'RETRYING' && !isDebt(episode)) {
    refuseStatus(episode, 'Only a RETRYING or FAILED episode can be retried.');
  }
  checkMayCharge(draft);
  emitAbout(draft, 'payment.requested', queueAttempt(draft, episode, 'MANUAL'));
}

/** Whether a person may have the instrument tried now. */
export function checkMayCharge({ state, now }: Draft): void {
  if (state.terms.instrument === undefined) throw new CommandRefusedError('The schedule has no instrument to charge.');
  if (state.hardDeclined !== undefined) {
    throw new CommandRefusedError('The instrument was hard-declined. Update the schedule with a new one first.');
  }
  const allowedFrom = retriesAllowedFrom(state);
  if (allowedFrom > now) {
    throw new CommandRefusedError(
      `The issuer's advice or the card schemes' limits on declines allow no retry before ${formatInstant(allowedFrom)}.`,
    );
  }
}

export function resolve(draft: Draft, { episode: index, outcome, refund }: CommandOf<'resolve'>): void {
  const episode = namedEpisode(draft, index);
  const operation = operationToResolve(draft.state.operations, index, refund);
  if (operation === undefined) {
    refuseStatus(
      episode,
      `It has no ${refund === undefined ? 'attempt' : `refund ${refund}`} that is UNKNOWN or PENDING.`,
    );
  }
  operation.resolved = true;
  emitAbout(draft, 'payment.resolved', operation, { outcome });
  applyResult(draft, operation, outcome === 'NOT_SENT' ? { outcome, cause: 'STATED' } : { outcome });
}

/** A capture or void in doubt comes before the authorisation it belongs to, and a refund is chosen last. */
export function operationToResolve(operations: Operation[], episode: number, refund?: number): Operation | undefined {
  const own = operations.filter((operation) => operation.episode === episode);
  const refunds = own.filter(({ type, number }) => type === 'REFUND' && number === (refund ?? number));
  const followUp = own.find(({ type }) => type === 'CAPTURE' || type === 'VOID');
  const attempt = followUp ?? own.find(({ type }) => type === 'CHARGE');
  const candidates = refund === undefined && attempt !== undefined ? [attempt] : refunds;
  const inDoubt = candidates.filter(({ status }) => status !== 'QUEUED' && status !== 'SENT');
  if (inDoubt.length > 1) {
    const numbers = inDoubt.map(({ number }) => number).join(', ');
    throw InvalidInputError.at('refund', `is needed, because several refunds are unsettled. Give one of ${numbers}.`);
  }
  return inDoubt[0];
}

export function captureOrVoid(draft: Draft, command: CommandOf<'capture' | 'void'>): void {
  const { state } = draft;
  const episode = namedEpisode(draft, command.episode);
  const attempt = unsettledAttempt(state);
  if (attempt?.episode !== episode.index || attempt.status !== 'AUTHORISED') {
    refuseStatus(episode, `Only an authorised attempt can take a ${command.type}.`);
  }
  const underWay = followUpUnderWay(state);
  if (underWay !== undefined) throw new CommandRefusedError(`A ${underWay.type.toLowerCase()} is already under way.`);
  if (command.type === 'void') {
    emitAbout(draft, 'payment.requested', queueFollowUp(draft, attempt, 'VOID', 'MANUAL'));
    return;
  }
  if (state.status === 'CANCELLED') throw new CommandRefusedError('A CANCELLED schedule takes no more money.');
  if ((command.amountMinor ?? 0) > attempt.amountMinor) {
    throw new CommandRefusedError(`Only ${formatMoney(attempt.amountMinor, state.terms.currency)} was authorised.`);
  }
  emitAbout(draft, 'payment.requested', queueFollowUp(draft, attempt, 'CAPTURE', 'MANUAL', command.amountMinor));
}

export function refund(draft: Draft, command: CommandOf<'refund'>): void {
  const { state } = draft;
  const episode = namedEpisode(draft, command.episode);
  const payments = episode.payments.filter(({ returned }) => returned !== true);
  if (payments.length === 0 && episode.outsidePayments !== undefined) {
    throw new CommandRefusedError(`Episode ${episode.index} was paid outside, so the gateway has nothing to refund.`);
  }
  if (payments.length === 0 && episode.status !== 'PAID') refuseStatus(episode, 'Only a PAID episode can be refunded.');
  if (state.terms.kind === 'PAYOUT') throw new CommandRefusedError('A payout cannot be refunded.');
  if (chargedBackMinor(episode) > 0) {
    throw new CommandRefusedError(
      `Episode ${episode.index} was charged back, so a refund would return the money twice.`,
    );
  }
  if (state.operations.length >= MAX_UNSETTLED_REFUNDS) {
    throw new CommandRefusedError(`${MAX_UNSETTLED_REFUNDS} refunds are unsettled. Wait for them, or resolve them.`);
  }
  // Newest first, so that on an episode paid twice a plain refund returns the second payment.
  const balances = payments
    .map(({ attempt, amountMinor, refundedMinor }) => ({ attempt, leftMinor: amountMinor - refundedMinor }))
    .reverse();
  const balance = balances.find(({ leftMinor }) => leftMinor >= (command.amountMinor ?? 1));
  if (balance === undefined) {
    const left = formatMoney(Math.max(0, ...balances.map(({ leftMinor }) => leftMinor)), state.terms.currency);
    throw new CommandRefusedError(`Episode ${episode.index} has ${left} left to refund, counting unsettled refunds.`);
  }
  const amountMinor = command.amountMinor ?? balance.leftMinor;
  const operation = queueOperation(draft, episode, {
    type: 'REFUND',
    trigger: 'MANUAL',
    amountMinor,
    attempt: balance.attempt,
  });
  adjustRefunded(draft, operation, amountMinor);
  emitAbout(draft, 'payment.requested', operation);
}
