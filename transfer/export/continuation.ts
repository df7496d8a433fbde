import { addDays, type CivilDate, END_OF_CALENDAR, type Instant } from '../../schedule/civil-date.js';
import { passTime } from '../../schedule/machine/bookings.js';
import { Draft } from '../../schedule/machine/draft.js';
import { sumsOf, unpaidMinor } from '../../schedule/machine/episode-money.js';
import { chargeableMinor } from '../../schedule/machine/outlook.js';
import { hasEnded, type ScheduleState, type Stop } from '../../schedule/machine/state.js';
import { resume } from '../../schedule/machine/stopping.js';
import { recordPassedOver } from '../../schedule/machine/tick.js';
import { formatMoney } from '../../schedule/money.js';
import { calendarEntries, type PlannedEpisode } from '../../schedule/position.js';
import type { JsonObject, MinorUnits, Terms } from '../../schedule/terms.js';
import type { ScheduleStatus } from '../../schedule/vocabulary.js';
import { localDateOf } from '../../schedule/zone.js';
import { restate, stopCommands } from './carried-commands.js';

const MAX_NAMED_EPISODES = 5;
/** An update can move one episode off its calendar, and rolling can put a few on the day of one already paid. */
const MAX_ODD_EPISODES = 3;

/** How a schedule would go on in another ledger. */
export interface Continuation {
  status: ScheduleStatus;
  terms: Terms;
  /** What a new schedule with those terms must obey at once. */
  commands: JsonObject[];
  /** For episodes that have failed for good. */
  owedMinor: bigint;
  /** Absent if the terms have nothing more to charge. */
  nextDate?: CivilDate;
  /** The episodes that are owed here and that the terms do not cover, in words. */
  outstanding?: string;
  note?: string;
}

function numberingNote(
  { definition: { merchantRef, description } }: Terms,
  here: number,
  there: number,
): string | undefined {
  if (here === there || ![merchantRef, description].some((text) => text?.includes('{EPISODE_INDEX}'))) return undefined;
  return `episode ${here} of the old ledger is episode ${there} in the new one, and {EPISODE_INDEX} follows that`;
}

/**
 * The schedule as of now, even if its worker has stopped. A paused one is taken as continued, so that what it has
 * missed so far is skipped, deferred or owed as its own pause says. It is paused again by a command.
 */
function standingOf(
  stored: ScheduleState,
  now: Instant,
): { state: ScheduleState; status: ScheduleStatus; stop?: Stop } {
  if (stored.booked === undefined && stored.status !== 'PAUSED') return { state: stored, status: stored.status };
  const draft = new Draft(stored, now);
  passTime(draft, now, { endsPause: true });
  const { status, stop } = draft.state;
  if (status !== 'PAUSED') return { state: draft.result.state, status };
  recordPassedOver(draft);
  resume(draft, now, stop?.pause?.missed);
  return { state: draft.result.state, status, stop };
}

export function continuationOf(stored: ScheduleState, now: Instant): Continuation {
  const { state, status, stop = { since: now } } = standingOf(stored, now);
  const { terms, booked = {} } = state;
  const standing = { status, owedMinor: sumsOf(state.totals).owed };
  const owed: string[] = [];
  const owe = ({ index, date }: PlannedEpisode, amountMinor: MinorUnits, why: string): void => {
    if (amountMinor > 0) owed.push(`episode ${index} (${formatMoney(amountMinor, terms.currency)}, ${date}) ${why}`);
  };
  const outstanding = (): string | undefined => {
    const rest = owed.length > MAX_NAMED_EPISODES ? [`${owed.length - MAX_NAMED_EPISODES} more`] : [];
    return owed.length === 0 ? undefined : [...owed.slice(0, MAX_NAMED_EPISODES), ...rest].join(' and ');
  };
  for (const episode of state.episodes)
    owe(episode, unpaidMinor(episode), episode.status === 'SCHEDULED' ? 'is owed' : `is ${episode.status}`);

  // What fell due during a suspension is not owed until someone continues the schedule and says so.
  const overdueBefore = state.status === 'ACTIVE' ? localDateOf(now, terms.definition.timeZone) : '';
  let { position } = state;
  let oddEpisodes = 0;
  for (const { episode, then } of hasEnded(state) ? [] : calendarEntries(terms, position)) {
    const isOverdue = episode.date < overdueBefore;
    const dueMinor = dueFor(state, episode);
    if (dueMinor === 0 && hasNoChargeLeft({ ...state, position })) break;
    const restated = isOverdue
      ? undefined
      : restate({ ...state, position }, episode.date, now, (stop.pause ?? booked.pause) !== undefined);
    if (restated) {
      const stops = stopCommands(stop, booked, terms, restated.terms);
      const notes = [numberingNote(terms, episode.index, restated.nextIndex) ?? [], restated.notes, stops.notes].flat();
      return {
        ...standing,
        terms: restated.terms,
        commands: [...restated.commands, ...stops.commands],
        nextDate: episode.date,
        outstanding: outstanding(),
        note: notes.length === 0 ? undefined : notes.join('; '),
      };
    }
    if (episode.date >= (booked.cancelOn ?? END_OF_CALENDAR)) break;
    if (!isOverdue && (oddEpisodes += 1) > MAX_ODD_EPISODES + (state.position.kept?.length ?? 0)) {
      owed.unshift('the rest of the plan cannot be written as a request');
      break;
    }
    owe(episode, dueMinor, isOverdue ? 'is overdue' : 'was moved off its calendar');
    position = then;
  }
  const paidThrough = state.position.previousDate ?? addDays(state.position.anchor, -1);
  return {
    ...standing,
    terms: { ...terms, initialPayment: undefined, paidThrough },
    commands: [],
    outstanding: outstanding(),
  };
}

function dueFor(state: ScheduleState, episode: PlannedEpisode): MinorUnits {
  return state.waived.includes(episode.index) ? 0 : chargeableMinor(state, episode);
}

function hasNoChargeLeft(state: ScheduleState): boolean {
  const { terms, position, waived, prepaid = [] } = state;
  const { amountsMinor = [], finalAmountMinor = 0 } = terms.definition;
  const { index, kept = [], deferredMinor = [], prices = [] } = position;
  // Past the listed amounts, the prices and the marked episodes, every episode but a final one has the same amount.
  const listed = kept.length + deferredMinor.length + amountsMinor.length;
  const steadyFrom = Math.max(index + listed, ...waived, ...prepaid.map(({ episode }) => episode)) + 1;
  for (const { episode } of calendarEntries(terms, position)) {
    if (dueFor(state, episode) > 0) return false;
    if (episode.index > steadyFrom && finalAmountMinor === 0 && episode.date >= (prices.at(-1)?.from ?? '')) break;
  }
  return true;
}
