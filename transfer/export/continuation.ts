import { addDays, type CivilDate, type Instant } from '../../schedule/civil-date.js';
import { hasEnded, type ScheduleState } from '../../schedule/machine/state.js';
import { formatMoney } from '../../schedule/money.js';
import { calendarEntries, type PlannedEpisode } from '../../schedule/position.js';
import type { Terms } from '../../schedule/terms.js';
import { localDateOf } from '../../schedule/zone.js';
import { restartTerms } from './restart.js';

const MAX_NAMED_EPISODES = 5;
/** An update can move one episode off its calendar, and rolling can put a few on the day of one already paid. */
const MAX_ODD_EPISODES = 3;

/** How a schedule would go on in another ledger. */
export interface Continuation {
  terms: Terms;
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

export function continuationOf(state: ScheduleState, now: Instant): Continuation {
  const { terms, waived } = state;
  const owed: string[] = [];
  const owe = ({ index, date, amountMinor }: PlannedEpisode, why: string): void => {
    if (amountMinor > 0) owed.push(`episode ${index} (${formatMoney(amountMinor, terms.currency)}, ${date}) ${why}`);
  };
  const outstanding = (): string | undefined => {
    const rest = owed.length > MAX_NAMED_EPISODES ? [`${owed.length - MAX_NAMED_EPISODES} more`] : [];
    return owed.length === 0 ? undefined : [...owed.slice(0, MAX_NAMED_EPISODES), ...rest].join(' and ');
  };
  for (const episode of state.episodes)
    owe(episode, episode.status === 'SCHEDULED' ? 'is owed' : `is ${episode.status}`);

  // What fell due during a stop is not owed until someone continues the schedule and says so.
  const overdueBefore = state.status === 'ACTIVE' ? localDateOf(now, terms.definition.timeZone) : '';
  let { position } = state;
  let oddEpisodes = 0;
  for (const { episode, then } of hasEnded(state) ? [] : calendarEntries(terms, position)) {
    const isOverdue = episode.date < overdueBefore;
    const isWaived = waived.includes(episode.index);
    const isFreeToTheEnd = (isWaived || episode.amountMinor === 0) && hasNoChargeLeft({ ...state, position });
    if (isFreeToTheEnd) break;
    const restart = isOverdue
      ? undefined
      : restartTerms({ terms, position, waived: waived.filter((index) => index >= episode.index) }, episode.date);
    if (restart) {
      const note = numberingNote(terms, episode.index, restart.nextIndex);
      return { terms: restart.terms, nextDate: episode.date, outstanding: outstanding(), note };
    }
    if (!isOverdue && (oddEpisodes += 1) > MAX_ODD_EPISODES) {
      owed.unshift('the rest of the plan cannot be written as a request');
      break;
    }
    if (!isWaived) owe(episode, isOverdue ? 'is overdue' : 'was moved off its calendar');
    position = then;
  }
  const lastDate = state.position.previousDate ?? addDays(state.position.anchor, -1);
  return { terms: { ...terms, initialPayment: undefined, paidThrough: lastDate }, outstanding: outstanding() };
}

function hasNoChargeLeft({ terms, position, waived }: ScheduleState): boolean {
  const { amountsMinor = [], finalAmountMinor = 0 } = terms.definition;
  // Past the listed amounts and the waivers, every episode but a final one has the same amount.
  const steadyFrom = Math.max(position.index + amountsMinor.length, ...waived) + 1;
  for (const { episode } of calendarEntries(terms, position)) {
    if (episode.amountMinor > 0 && !waived.includes(episode.index)) return false;
    if (episode.index > steadyFrom && finalAmountMinor === 0) break;
  }
  return true;
}
