import { type CivilDate, formatInstant, type Instant } from '../civil-date.js';
import type { Command } from '../command.js';
import { isSameJson } from '../input/json.js';
import { sumOf } from '../machine/episode-money.js';
import { hasEnded, type ScheduleState, type StepResult } from '../machine/state.js';
import { formatAmount, formatMoney } from '../money.js';
import { calendarEntries } from '../position.js';
import type { Terms } from '../terms.js';
import { localDateOf } from '../zone.js';
import { type Balance, balanceSums, type BalanceSums, formatBalance } from './balance.js';
import { PLAYED_SPAN_MS, playUntilSteady, projectCharges, type ProjectedCharge } from './projection.js';

export const NEXT_SHOWN = 6;
/** Ends the search in a calendar that goes on for ever and charges nothing. */
const MAX_ENTRIES_SEARCHED = 2000;

export interface NextCharge {
  episode: number;
  /** The day of the charge, in the schedule's zone. */
  date: CivilDate;
  at: string;
  amount: string;
}

export interface Standing {
  balance: Balance;
  /** The next charges that are not made at once, if every payment succeeds. At most six. */
  next: NextCharge[];
}

/** What a command does to the money. Amounts are decimal text in the schedule's currency. */
export interface Impact {
  before: Standing;
  after: Standing;
  /** What the command has charged or captured at once, if every attempt is paid. */
  chargedNow: string;
  refundedNow: string;
  /** What would have been collected and now never will be, the episodes inside a pause with an end included. */
  givenUp: string;
}

export interface Assessment {
  impact: Impact;
  warnings: string[];
}

interface Prospect {
  state: ScheduleState;
  sums: BalanceSums;
  atOnce: ProjectedCharge[];
  later: ProjectedCharge[];
  /** The balance's `skipped` once every pause and retry now in view has run its course. */
  skippedInTheEnd: bigint;
}

/** What a schedule will charge straight away, and next after that. */
export function chargesAhead(state: ScheduleState, now: Instant): Pick<Prospect, 'atOnce' | 'later'> {
  const atOnce: ProjectedCharge[] = [];
  const later: ProjectedCharge[] = [];
  let searched = 0;
  for (const charge of projectCharges(state, now)) {
    // Charges that fall together are not parted, so that their sum can be given.
    const isApart = charge.at > now && charge.at !== later.at(-1)?.at;
    if (isApart && (later.length >= NEXT_SHOWN || (searched += 1) > MAX_ENTRIES_SEARCHED)) break;
    if (charge.amountMinor > 0 && charge.isSent !== true) (charge.at <= now ? atOnce : later).push(charge);
  }
  return { atOnce, later };
}

function prospectOf(state: ScheduleState, now: Instant): Prospect {
  const playing = playUntilSteady(state, now);
  let played = playing.next();
  while (played.done !== true) played = playing.next();
  return {
    state,
    ...chargesAhead(state, now),
    sums: balanceSums(state, now),
    skippedInTheEnd: balanceSums(played.value, now).skipped,
  };
}

function standingOf({ state: { terms }, sums, later }: Prospect): Standing {
  return {
    balance: formatBalance(sums, terms.currency),
    next: later.slice(0, NEXT_SHOWN).map((charge) => nextCharge(charge, terms)),
  };
}

export function nextCharge({ episode, at, amountMinor }: ProjectedCharge, { definition, currency }: Terms): NextCharge {
  return {
    episode,
    date: localDateOf(at, definition.timeZone),
    at: formatInstant(at),
    amount: formatAmount(amountMinor, currency),
  };
}

/** The whole plan, where it has an end. */
function planSum({ paid, processing, owed, skipped, remaining }: BalanceSums): bigint | undefined {
  return remaining === undefined ? undefined : paid + processing + owed + skipped + remaining;
}

function givenUpSum(before: Prospect, after: Prospect): bigint {
  const [planBefore, planAfter] = [planSum(before.sums), planSum(after.sums)];
  const shrunkBy = planBefore === undefined || planAfter === undefined ? 0n : planBefore - planAfter;
  const candidates = [after.sums.skipped - before.sums.skipped, after.skippedInTheEnd - before.skippedInTheEnd];
  return candidates.map((skipped) => skipped + shrunkBy).reduce((most, each) => (each > most ? each : most), 0n);
}

/** The one account of what a command does, for replies, dry runs, confirmations and `simulate` alike. */
export function assess(state: ScheduleState, command: Command, result: StepResult, now: Instant): Assessment {
  const { currency } = state.terms;
  const [before, after] = [prospectOf(state, now), prospectOf(result.state, now)];
  const queued = (type: string): number =>
    sumOf(result.effects.operations.filter((operation) => operation.type === type && operation.status === 'QUEUED'));
  const brought = after.atOnce.filter(({ episode }) => !before.atOnce.some((charge) => charge.episode === episode));
  const givenUp = givenUpSum(before, after);
  const money = (minor: number | bigint): string => formatMoney(minor, currency);

  const warnings = [...result.warnings];
  if (givenUp > 0n) warnings.push(`${money(givenUp)} is given up, and will never be charged.`);
  if (brought.length > 0 && command.type !== 'retry') {
    const count = brought.length === 1 ? '' : `, in ${brought.length} payments`;
    warnings.push(`${money(sumOf(brought))} is charged at once${count}.`);
  }
  warnings.push(...crowdWarnings(before, after, money));
  if (command.type === 'pause') warnings.push(...openPauseWarnings(result.state, command, now));
  if (command.type === 'update') warnings.push(...planWarnings(before, after, money));
  if ((command.type === 'cancel' || (hasEnded(after.state) && !hasEnded(state))) && after.sums.owed > 0n) {
    warnings.push(`${money(after.sums.owed)} is owed. Once the schedule has ended, nothing collects it automatically.`);
  }
  const impact = {
    before: standingOf(before),
    after: standingOf(after),
    chargedNow: formatAmount(sumOf(brought) + queued('CAPTURE'), currency),
    refundedNow: formatAmount(queued('REFUND'), currency),
    givenUp: formatAmount(givenUp, currency),
  };
  return { impact, warnings };
}

/** Such as the episodes that a pause saves up for its end. */
function crowdWarnings(before: Prospect, after: Prospect, money: (minor: number) => string): string[] {
  const together = ({ later }: Prospect, at: Instant): ProjectedCharge[] => later.filter((charge) => charge.at === at);
  return [...new Set(after.later.map(({ at }) => at))].flatMap((at) => {
    const charges = together(after, at);
    if (charges.length <= Math.max(1, together(before, at).length)) return [];
    const date = localDateOf(at, after.state.terms.definition.timeZone);
    return [`${money(sumOf(charges))} will be charged together on ${date}, in ${charges.length} payments.`];
  });
}

/** A pause with no end in view gives up no sum that can be known. */
function openPauseWarnings(
  { terms }: ScheduleState,
  { until, missed }: Extract<Command, { type: 'pause' }>,
  now: Instant,
): string[] {
  const skips = (missed ?? (terms.definition.totalAmountMinor === undefined ? 'SKIP' : 'DEFER')) === 'SKIP';
  return (until ?? Infinity) > now + PLAYED_SPAN_MS && skips
    ? [
        'Each episode that falls due during the pause will be skipped and never charged, unless "continue" says otherwise.',
      ]
    : [];
}

function planWarnings(before: Prospect, after: Prospect, money: (minor: number | bigint) => string): string[] {
  const warnings: string[] = [];
  const [planBefore, planAfter] = [planSum(before.sums), planSum(after.sums)];
  if (planBefore !== undefined && planAfter === undefined) warnings.push('The schedule no longer has an end.');
  if (planBefore !== undefined && planAfter !== undefined && planAfter !== planBefore) {
    warnings.push(`The whole plan now comes to ${money(planAfter)}, where it was ${money(planBefore)}.`);
  }
  if (after.sums.overpaid > before.sums.overpaid) {
    warnings.push(
      `${money(after.sums.overpaid - before.sums.overpaid)} more has been paid outside than the new price asks.`,
    );
  }
  if (after.state.status === 'COMPLETED' && !hasEnded(before.state)) {
    warnings.push('No episode is left, so the schedule completes now. That cannot be undone.');
  }
  const {
    terms,
    position: { index, kept = [] },
  } = after.state;
  const compared = terms.definition.totalAmountMinor === undefined ? [] : [before.state, after.state];
  const [was, now] = compared.map((state) => amountOfEpisode(state, index + kept.length));
  if (was !== undefined && now !== undefined && was !== now) {
    warnings.push(`The next instalment becomes ${money(now)}, where it was ${money(was)}.`);
  }
  const { amountsMinor: listBefore = [] } = before.state.terms.definition;
  const { position } = before.state;
  const stepsAhead = new Set(listBefore.slice(Math.max(0, position.index - position.amountsFrom)));
  if (stepsAhead.size > 1 && !isSameJson(listBefore, after.state.terms.definition.amountsMinor)) {
    warnings.push(
      `This replaces a list of amounts that had further steps to come, ending at ${money(listBefore.at(-1) ?? 0)}.`,
    );
  }
  return warnings;
}

function amountOfEpisode({ terms, position }: ScheduleState, index: number): number | undefined {
  for (const { episode } of calendarEntries(terms, position)) if (episode.index >= index) return episode.amountMinor;
  return undefined;
}
