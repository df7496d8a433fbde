import type { CivilDate } from '../../civil-date.js';
import type { Changes } from '../../command.js';
import { isSameJson } from '../../input/json.js';
import { InvalidInputError } from '../../invalid-input.js';
import { formatMoney } from '../../money.js';
import { listedAmount, nextUnrolledDate, type PlannedEpisode, unlessEmpty, withLastIndex } from '../../position.js';
import type { Definition } from '../../terms.js';
import { strandedPrepayment, strandsInstalment } from '../deferral.js';
import { type Draft, withAmounts } from '../draft.js';
import { receivedMinor } from '../episode-money.js';
import { retryingEpisodes } from '../outlook.js';
import { CommandRefusedError } from '../refusal.js';
import { replanRetry } from '../retrying.js';
import type { Episode } from '../state.js';
import { keepWhatHasPassed } from './kept-episodes.js';
import { moveNextDate, resumeCalendar, startNewCalendar } from './new-dates.js';

type Field = keyof Definition;

/** What decides which episode is the last. */
const END_FIELDS: Field[] = [
  'businessDay',
  'episodeLimit',
  'endOn',
  'totalAmountMinor',
  'finalAmountMinor',
  'finalDate',
];
/** A change to no other field can touch an episode's date or amount. */
const PLAN_FIELDS: Field[] = [...END_FIELDS, 'calendar', 'startDate', 'timeOfDay', 'timeZone', 'amountsMinor'];

/** Gives the schedule its new definition, amounts and next date, from the first episode that a change may alter. */
export function changePlan(draft: Draft, changes: Changes): void {
  const { state } = draft;
  const old = state.terms;
  const definition = newDefinition(draft, changes);
  const differs = (...fields: Field[]): boolean =>
    fields.some((field) => !isSameJson(definition[field], old.definition[field]));
  const amountsMinor = changes.from === undefined ? changes.amountsMinor : undefined;
  const terms = amountsMinor === undefined ? { ...old, definition } : withAmounts({ ...old, definition }, amountsMinor);
  const { nextDate } = changes;
  if (!differs(...PLAN_FIELDS) && amountsMinor === undefined && nextDate === undefined) {
    if (changes.definition !== undefined) state.terms = terms;
    return;
  }

  // Read before the zone can change: a day that is over must not become today again.
  const { today } = draft;
  const isNewCalendar = differs('calendar', 'startDate');
  const hasNewEnd = isNewCalendar || differs(...END_FIELDS);
  keepWhatHasPassed(draft, (kept) => {
    checkLimit(draft, definition, kept);
    state.terms = terms;
    if (isNewCalendar) {
      startNewCalendar(draft, old, { startDate: changes.definition?.startDate, nextDate });
      withdrawWaivers(draft);
    } else if (hasNewEnd) {
      resumeCalendar(draft, old);
    }
    if (hasNewEnd && !isNewCalendar) state.position = withLastIndex(terms, state.position);
    if (nextDate !== undefined) moveNextDate(draft, nextDate, isNewCalendar);
    if (isNewCalendar) state.position = withLastIndex(terms, state.position);

    const isNewPrice = amountsMinor !== undefined || differs('amountsMinor', 'totalAmountMinor');
    if (isNewPrice) forgetOldPrices(draft);
    else if (hasNewEnd && terms.definition.totalAmountMinor !== undefined) state.position.deferredMinor = undefined;
    const isNewList = amountsMinor !== undefined || differs('amountsMinor');
    const pairsWithDates =
      definition.calendar.type === 'fixed' && amountsMinor === undefined && changes.calendar === undefined;
    const repriced = isNewCalendar ? [] : repriceableEpisodes(draft, today);
    if (pairsWithDates && (isNewList || isNewCalendar)) pairAmountsWithDates(draft, isNewCalendar);
    else if (isNewList) state.position.amountsFrom = state.position.index - repriced.length;
    if (isNewList || differs('finalAmountMinor')) reprice(draft, repriced, isNewList && !pairsWithDates);
    if (isNewCalendar) checkHasDates(draft, changes.calendar === undefined ? 'schedule' : 'calendar');
    checkNothingIsStranded(draft);
  });
  if (differs('endOn')) holdRetriesToEnd(draft);
}

function newDefinition({ state: { terms, position } }: Draft, { definition: given, calendar }: Changes): Definition {
  const old = terms.definition;
  const definition = { ...(given ?? old), startDate: given?.startDate ?? old.startDate };
  if (calendar === undefined) return definition;
  // A list of dates ends by itself, and that end must outlast the list.
  const losesEnd = old.calendar.type === 'fixed' && calendar.type !== 'fixed';
  return {
    ...definition,
    calendar,
    episodeLimit: definition.episodeLimit ?? (losesEnd ? position.lastIndex : undefined),
  };
}

function checkLimit({ state, today }: Draft, { episodeLimit = Infinity }: Definition, kept: PlannedEpisode[]): void {
  const next = kept.find(({ date }) => date >= today)?.index ?? state.position.index;
  if (episodeLimit >= next - 1) return;
  throw InvalidInputError.at(
    'schedule.terminator.episodeLimit',
    `${episodeLimit} has been passed: it counts from episode 1, and the next episode is ${next}.`,
  );
}

/** A waived month must not become a waived year. */
function withdrawWaivers({ state, warnings }: Draft): void {
  const { index } = state.position;
  const withdrawn = state.waived.filter((waived) => waived >= index).sort((first, second) => first - second);
  state.waived = state.waived.filter((waived) => waived < index);
  if (withdrawn.length === 0) return;
  const which = `${withdrawn.length === 1 ? 'episode' : 'episodes'} ${withdrawn.join(', ')}`;
  warnings.push(`The new calendar withdraws the waiver of ${which}. Skip again if that is still wanted.`);
}

/** A booked price whose day has come is older than this one. Those further on still stand. */
function forgetOldPrices({ state, today, warnings }: Draft): void {
  const prices = unlessEmpty(state.position.prices?.filter(({ from }) => from > today));
  state.position = { ...state.position, prices, deferredMinor: undefined };
  for (const { from, amountMinor } of prices ?? []) {
    warnings.push(`The price of ${formatMoney(amountMinor, state.terms.currency)} booked from ${from} still stands.`);
  }
}

/** Taken from the calendar with nothing sent or paid, and either dated today or rejected by the gateway as invalid. */
function repriceableEpisodes({ state }: Draft, today: CivilDate): Episode[] {
  const rejected = state.statusReason === 'INVALID_REQUEST' ? state.newestBegun : undefined;
  return state.episodes.filter(
    (episode) =>
      episode.status === 'SCHEDULED' &&
      receivedMinor(episode) === 0 &&
      (episode.date >= today || episode.index === rejected),
  );
}

/** Fixed dates pair with amounts by place, so the amounts of dates already behind are passed over with them. */
function pairAmountsWithDates({ state: { terms, position } }: Draft, isNewCalendar: boolean): void {
  const { calendar } = terms.definition;
  const behind = calendar.type === 'fixed' ? calendar.dates.filter((date) => date <= position.after).length : 0;
  // A next date stands in for the last of them.
  position.amountsFrom = position.index - behind + Number(position.nextDate !== undefined && !isNewCalendar);
}

function reprice(draft: Draft, episodes: Episode[], startsList: boolean): void {
  const { terms, position } = draft.state;
  if (terms.definition.totalAmountMinor !== undefined) return;
  for (const [place, episode] of episodes.entries()) {
    const amountsFrom = startsList ? episode.index - place : position.amountsFrom;
    if (episode.index < amountsFrom) continue;
    const amountMinor = listedAmount(terms, { ...position, amountsFrom }, episode.index);
    position.assignedMinor += amountMinor - episode.amountMinor;
    episode.amountMinor = amountMinor;
    draft.saveEpisode(episode);
  }
}

/** A terminator may end the schedule at once, but a calendar with no date is a mistake. */
function checkHasDates({ state: { terms, position } }: Draft, root: string): void {
  if (nextUnrolledDate(terms.definition, position) !== undefined) return;
  throw InvalidInputError.at(
    `${root}.${terms.definition.calendar.type}`,
    `has no date after ${position.after}. Give later dates, or cancel the schedule.`,
  );
}

function checkNothingIsStranded({ state }: Draft): void {
  const { terms, position } = state;
  const { totalAmountMinor } = terms.definition;
  const leftMinor = (totalAmountMinor ?? position.assignedMinor) - position.assignedMinor;
  if (leftMinor < 0) {
    throw InvalidInputError.at(
      'schedule.totalAmount',
      `covers the whole plan, whose earlier episodes already come to ${formatMoney(position.assignedMinor, terms.currency)}.`,
    );
  }
  if (leftMinor > 0 && (position.index > (position.lastIndex ?? 0) || strandsInstalment(terms, position))) {
    throw new CommandRefusedError(
      `This would leave part of the ${formatMoney(leftMinor, terms.currency)} still to come with no episode. ` +
        'Allow more episodes or a later end, lower totalAmount, or cancel the schedule.',
    );
  }
  const prepaid = strandedPrepayment(state, position);
  if (prepaid !== undefined)
    throw new CommandRefusedError(`Episode ${prepaid} has been paid outside, and this would remove it.`);
}

function holdRetriesToEnd(draft: Draft): void {
  for (const episode of retryingEpisodes(draft.state)) {
    if (episode.status === 'RETRYING' && episode.plan !== undefined) replanRetry(draft, episode, episode.plan.at);
  }
}
