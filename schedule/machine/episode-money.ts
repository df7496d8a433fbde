import type { MinorUnits } from '../terms.js';
import { type Episode, isOpen, type Place, type ScheduleState } from './state.js';

// Where one episode's money is. Every balance is a sum of these, so there is no second set of books to drift.

export type Sums = Record<Place, bigint>;

const PLACES: Place[] = ['paid', 'processing', 'owed', 'skipped', 'overpaid', 'refunded', 'chargedBack'];

export function sumOf(entries: { amountMinor: MinorUnits }[]): MinorUnits {
  return entries.reduce((sum, { amountMinor }) => sum + amountMinor, 0);
}

/** Taken by the gateway, and not returned. */
export function collectedMinor({ payments }: Episode): MinorUnits {
  return sumOf(payments.filter(({ returned }) => returned !== true));
}

export function receivedMinor(episode: Episode): MinorUnits {
  return collectedMinor(episode) + sumOf(episode.outsidePayments ?? []);
}

/** What an attempt would ask for. */
export function unpaidMinor(episode: Episode): MinorUnits {
  return Math.max(0, episode.amountMinor - receivedMinor(episode));
}

export function chargedBackMinor(episode: Episode): MinorUnits {
  return episode.chargedBackMinor ?? (episode.reason === 'CHARGEBACK' ? collectedMinor(episode) : 0);
}

function placeOfUnpaid({ index, status, reason, short, payments }: Episode): Place {
  if (status === 'PROCESSING') return 'processing';
  if (status === 'PAID') return short === true ? 'owed' : 'skipped';
  // A sign-up that never went through leaves no debt.
  const isFailedSignUp = index === 0 && payments.length === 0;
  return status === 'SKIPPED' || reason === 'VOIDED' || isFailedSignUp ? 'skipped' : 'owed';
}

/** For an episode that has been taken from the calendar, and so has fallen due. */
export function owedMinor(episode: Episode): MinorUnits {
  return placeOfUnpaid(episode) === 'owed' ? unpaidMinor(episode) : 0;
}

/** Final, and still owed: only a command or the customer can collect it. */
export function isDebt(episode: Episode): boolean {
  return !isOpen(episode) && owedMinor(episode) > 0;
}

export function addEpisode(sums: Sums, episode: Episode, sign: 1n | -1n = 1n): void {
  const unpaid = unpaidMinor(episode);
  const paid = episode.amountMinor - unpaid;
  const refunded = episode.payments.reduce((sum, { refundedMinor }) => sum + refundedMinor, 0);
  sums.paid += sign * BigInt(paid);
  sums[placeOfUnpaid(episode)] += sign * BigInt(unpaid);
  sums.overpaid += sign * BigInt(receivedMinor(episode) - paid);
  sums.refunded += sign * BigInt(refunded);
  sums.chargedBack += sign * BigInt(chargedBackMinor(episode));
}

export function sumsOf(totals: ScheduleState['totals']): Sums {
  return Object.fromEntries(PLACES.map((place) => [place, BigInt(totals[place] ?? 0)])) as Sums;
}

/** The totals with some episodes' records replaced. Open episodes are no part of them. */
export function retotalled(totals: ScheduleState['totals'], was: Episode[], now: Episode[]): ScheduleState['totals'] {
  const sums = sumsOf(totals);
  for (const episode of was) if (!isOpen(episode)) addEpisode(sums, episode, -1n);
  for (const episode of now) if (!isOpen(episode)) addEpisode(sums, episode);
  return Object.fromEntries(PLACES.filter((place) => sums[place] !== 0n).map((place) => [place, String(sums[place])]));
}
