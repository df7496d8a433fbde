import type { CommandOf } from '../../command.js';
import { formatMoney } from '../../money.js';
import type { Draft } from '../draft.js';
import { isDebt, unpaidMinor } from '../episode-money.js';
import { withdrawQueuedAttempt } from '../operations.js';
import { unsettledAttempt } from '../outlook.js';
import { CommandRefusedError } from '../refusal.js';
import { releaseWaitingEpisodes } from '../retrying.js';
import type { Episode } from '../state.js';
import { namedEpisode, refuseStatus } from './episode-commands.js';

// The two ways in which a person closes an episode without the gateway: giving it up, and being paid otherwise.

/** Bounds the state. */
const MAX_OUTSIDE_PAYMENTS = 1000;

function unpaidEpisode(draft: Draft, index: number, verb: string): Episode {
  if (index > 0 && unsettledAttempt(draft.state)?.episode === index) withdrawQueuedAttempt(draft);
  const episode = namedEpisode(draft, index);
  const isTaken = index < draft.state.position.index;
  if (episode.status === 'SCHEDULED' || episode.status === 'RETRYING' || (isTaken && isDebt(episode))) return episode;
  return refuseStatus(episode, `Only a SCHEDULED or RETRYING episode, or one that is still owed, can be ${verb}.`);
}

export function skip(draft: Draft, { episode: index }: CommandOf<'skip'>): void {
  const { state } = draft;
  const episode = unpaidEpisode(draft, index, 'skipped');
  const { status, date } = episode;
  const reason = isDebt(episode) ? 'WRITTEN_OFF' : 'WAIVED';
  draft.emit('episode.skipped', { ...draft.money(unpaidMinor(episode)), date, reason }, index);
  if (index >= state.position.index) {
    state.waived.push(index);
    return;
  }
  episode.short = undefined;
  // The part that the gateway did take stays paid.
  draft.setEpisodeStatus(episode, status === 'PAID' ? 'PAID' : 'SKIPPED', reason);
  if (status === 'RETRYING') releaseWaitingEpisodes(draft, draft.now);
}

export function settle(draft: Draft, { episode: index, amountMinor: given, method }: CommandOf<'settle'>): void {
  const { state, now } = draft;
  const episode = unpaidEpisode(draft, index, 'settled');
  const unpaid = unpaidMinor(episode);
  const amountMinor = given ?? unpaid;
  if (amountMinor > unpaid || unpaid === 0) {
    throw new CommandRefusedError(`Episode ${index} has ${formatMoney(unpaid, state.terms.currency)} left to pay.`);
  }
  const isComing = index >= state.position.index;
  if (((isComing ? state.prepaid : episode.outsidePayments)?.length ?? 0) >= MAX_OUTSIDE_PAYMENTS) {
    throw new CommandRefusedError(`${MAX_OUTSIDE_PAYMENTS} outside payments are recorded already.`);
  }
  const left = draft.money(unpaid - amountMinor).amount;
  draft.emit('payment.settled', { ...draft.money(amountMinor), method, date: episode.date, left }, index);
  if (isComing) {
    state.prepaid = [...(state.prepaid ?? []), { episode: index, at: now, amountMinor }];
    return;
  }
  episode.outsidePayments = [...(episode.outsidePayments ?? []), { at: now, amountMinor }];
  draft.saveEpisode(episode);
  if (amountMinor < unpaid) return;
  const wasRetrying = episode.status === 'RETRYING';
  episode.short = undefined;
  draft.setEpisodeStatus(episode, 'PAID', 'SETTLED_OUTSIDE');
  if (wasRetrying) releaseWaitingEpisodes(draft, now);
}
