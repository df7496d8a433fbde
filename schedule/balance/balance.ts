import type { Instant } from '../civil-date.js';
import { heldInCalendar } from '../machine/backlog.js';
import { addEpisode, type Sums, sumsOf } from '../machine/episode-money.js';
import { chargeableMinor } from '../machine/outlook.js';
import { hasEnded, type ScheduleState } from '../machine/state.js';
import { formatAmount } from '../money.js';
import { calendarEntries, isCountableEnd, listedAmount, type Position } from '../position.js';
import { localDateOf } from '../zone.js';

/** Where a schedule's money is, as decimal text. Each episode's amount is in exactly one of the first five. */
export interface Balance {
  /** Collected, or settled outside. */
  paid: string;
  /** Sent, and not yet settled. */
  processing: string;
  /** Its time has come, and it is failed, retrying, held up or returned. It stays owed after the schedule ends. */
  owed: string;
  /** Will never be collected here: skipped, waived, written off, or cancelled before it was due. */
  skipped: string;
  /** Still to fall due. Null when the schedule has no end. */
  remaining: string | null;
  /** Not taken off `paid`. */
  refunded: string;
  /** Not taken off `paid`. */
  chargedBack: string;
  /** Received beyond an episode's amount, as when it is paid twice. Not part of `paid`. */
  overpaid: string;
}

export type BalanceSums = Sums & { remaining: bigint | undefined };

function takenSums(state: ScheduleState): Sums {
  const sums = sumsOf(state.totals);
  for (const episode of state.episodes) addEpisode(sums, episode);
  for (const { type, amountMinor } of state.operations) if (type === 'REFUND') sums.refunded -= BigInt(amountMinor);
  return sums;
}

/** The balance's `owed`, without the cost of counting what remains. */
export function owedSum(state: ScheduleState, now: Instant): bigint {
  const held = heldInCalendar(state, now).map((planned) => BigInt(chargeableMinor(state, planned)));
  return held.reduce((sum, amount) => sum + amount, takenSums(state).owed);
}

export function balanceSums(state: ScheduleState, now: Instant): BalanceSums {
  const { terms, position, waived, prepaid = [] } = state;
  const { definition } = terms;
  const sums = { ...takenSums(state), remaining: 0n };
  const held = new Set(heldInCalendar(state, now).map(({ index }) => index));
  const today = localDateOf(now, definition.timeZone);
  const cancelOn = state.status === 'CANCELLED' ? '' : state.booked?.cancelOn;
  const hasEndDate = isCountableEnd(definition.endOn, today);
  const hasOwnEnd = hasEndDate || position.lastIndex !== undefined;
  const hasEnd = hasOwnEnd || hasEnded(state) || isCountableEnd(cancelOn, today);
  const lastMarked = Math.max(0, ...waived, ...held, ...prepaid.map(({ episode }) => episode));

  let at = position;
  // No amount or date depends on the zone, and looking one up is most of a calendar's cost.
  for (const { episode, then } of calendarEntries(
    { ...terms, definition: { ...definition, timeZone: 'UTC' } },
    position,
  )) {
    const isCalledOff = cancelOn !== undefined && episode.date >= cancelOn;
    const place = isCalledOff ? 'skipped' : 'remaining';
    if (episode.index > lastMarked) {
      // An endless plan has no sum for what is called off.
      if (!hasOwnEnd && (isCalledOff || !hasEnd)) break;
      if (at.lastIndex !== undefined && !hasEndDate && (isCalledOff || cancelOn === undefined) && isSteady(state, at)) {
        sums[place] += BigInt(listedAmount(terms, at, at.index)) * BigInt(at.lastIndex - at.index + 1);
        break;
      }
    }
    at = then;
    const unpaid = chargeableMinor(state, episode);
    const prepaidMinor = prepaid.reduce(
      (sum, each) => sum + (each.episode === episode.index ? each.amountMinor : 0),
      0,
    );
    sums.paid += BigInt(episode.amountMinor - unpaid);
    sums.overpaid += BigInt(prepaidMinor - (episode.amountMinor - unpaid));
    if (waived.includes(episode.index)) sums.skipped += BigInt(unpaid);
    else if (held.has(episode.index)) sums.owed += BigInt(unpaid);
    else if (hasOwnEnd || !isCalledOff) sums[place] += BigInt(unpaid);
  }
  // 0.1.0 could leave part of a total with no episode.
  if (definition.totalAmountMinor !== undefined && position.prices === undefined) {
    sums.skipped += BigInt(definition.totalAmountMinor - at.assignedMinor);
  }
  return { ...sums, remaining: hasEnd ? sums.remaining : undefined };
}

/** Whether every episode from here to the last has one amount, so that they can be counted and not listed. */
function isSteady({ terms: { definition } }: ScheduleState, at: Position): boolean {
  const { totalAmountMinor, finalAmountMinor, amountsMinor = [] } = definition;
  const irregular = totalAmountMinor ?? finalAmountMinor ?? at.kept ?? at.deferredMinor ?? at.prices;
  return irregular === undefined && at.index - at.amountsFrom >= amountsMinor.length - 1;
}

export function formatBalance(sums: BalanceSums, currency: string): Balance {
  const text = (minor: bigint): string => formatAmount(minor, currency);
  return {
    paid: text(sums.paid),
    processing: text(sums.processing),
    owed: text(sums.owed),
    skipped: text(sums.skipped),
    remaining: sums.remaining === undefined ? null : text(sums.remaining),
    refunded: text(sums.refunded),
    chargedBack: text(sums.chargedBack),
    overpaid: text(sums.overpaid),
  };
}

export function balanceOf(state: ScheduleState, now: Instant): Balance {
  return formatBalance(balanceSums(state, now), state.terms.currency);
}
