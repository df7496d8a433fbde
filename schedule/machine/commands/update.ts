import { nextCalendarDate } from '../../calendar.js';
import { addDays, type CivilDate, laterDate } from '../../civil-date.js';
import type { Changes } from '../../command.js';
import { canonicalJson } from '../../input/json.js';
import { InvalidInputError } from '../../invalid-input.js';
import { formatMoney } from '../../money.js';
import { calendarEntries, listedAmount, nextUnrolledDate, withLastIndex } from '../../position.js';
import type { Definition, Instrument, MinorUnits } from '../../terms.js';
import type { Draft } from '../draft.js';
import { emitAbout, queueAttempt } from '../operations.js';
import { retryingEpisodes, unsettledAttempt } from '../outlook.js';
import { CommandRefusedError } from '../refusal.js';
import { replanRetry } from '../retrying.js';
import { type Episode, hasEnded } from '../state.js';
import { keepOverdueEpisodes, resume } from '../stopping.js';

export function update(draft: Draft, changes: Changes): void {
  const { state } = draft;
  const { instrument, amountsMinor, definition, nextDate } = changes;
  const changesPlan = amountsMinor !== undefined || definition !== undefined || nextDate !== undefined;
  // With no instrument left, its customer has been erased.
  const isRecoverable =
    state.status === 'COMPLETED' && state.failedEpisodes > 0 && state.terms.instrument !== undefined;
  if (hasEnded(state) && (changesPlan || !isRecoverable)) {
    throw new CommandRefusedError(
      `The schedule is ${state.status}. Only one that completed with a failed episode can change, and only its instrument.`,
    );
  }
  const changed = Object.entries({ instrument, amounts: amountsMinor, schedule: definition, nextDate });
  draft.emit('schedule.updated', {
    changed: changed.filter(([, value]) => value !== undefined).map(([name]) => name),
    amounts: amountsMinor?.map((amount) => draft.money(amount).amount),
    nextDate,
  });
  const hasNewDates = !isSame(definition?.calendar, state.terms.definition.calendar);
  // New dates must not swallow an episode that is already owed.
  if (definition !== undefined && nextDate === undefined) keepOverdueEpisodes(draft);
  if (definition !== undefined) changeDefinition(draft, definition, nextDate);
  if (nextDate !== undefined) changeNextDate(draft, nextDate, definition !== undefined);
  if (amountsMinor !== undefined) changeAmounts(draft, amountsMinor);
  if (definition !== undefined) checkNewPlan(draft, hasNewDates);
  if (definition !== undefined || amountsMinor !== undefined) repriceOwedEpisodes(draft);
  if (instrument !== undefined) changeInstrument(draft, instrument);
}

function isSame(first: unknown, second: unknown): boolean {
  return canonicalJson(first ?? null) === canonicalJson(second ?? null);
}

/** Taken from the calendar, but with nothing sent yet. */
function owedEpisodes({ state }: Draft): Episode[] {
  return state.episodes.filter(({ status }) => status === 'SCHEDULED');
}

function firstNotBegun(draft: Draft): number {
  return owedEpisodes(draft)[0]?.index ?? draft.state.position.index;
}

function changeDefinition(draft: Draft, given: Definition, nextDate: CivilDate | undefined): void {
  const { state } = draft;
  const { position, terms } = state;
  const old = terms.definition;
  if (given.episodeLimit !== undefined && given.episodeLimit < position.index - 1) {
    throw InvalidInputError.at(
      'schedule.terminator.episodeLimit',
      `${given.episodeLimit} has been passed: it counts from episode 1, and the next episode is ${position.index}.`,
    );
  }
  // The period up to the old next date has been paid for, whatever the new calendar or zone would say.
  const oldNext = nextUnrolledDate(old, position) ?? addDays(position.after, 1);
  const hadNext = !calendarEntries(terms, position).next().done;
  const floor = nextDate ?? (hadNext ? oldNext : laterDate(oldNext, draft.dateOf(draft.now)));
  const from = laterDate(floor, given.startDate ?? floor);
  const keepsDates = hadNext && isSame(given.calendar, old.calendar) && given.startDate === undefined;
  if (!keepsDates || nextDate !== undefined) {
    const anchor = given.startDate ?? (isSame(given.calendar, old.calendar) ? position.anchor : floor);
    state.position = { ...position, anchor, after: addDays(from, -1), nextDate: undefined };
  }
  if (!isSame(given.amountsMinor, old.amountsMinor) || (given.calendar.type === 'fixed' && !keepsDates)) {
    // Fixed dates pair with amounts by place, so the amounts of dates already behind are passed over with them.
    const passed =
      given.calendar.type === 'fixed' ? given.calendar.dates.filter((date) => date < from).length : undefined;
    state.position.amountsFrom = passed === undefined ? firstNotBegun(draft) : position.index - passed;
  }
  state.terms = { ...terms, definition: { ...given, startDate: given.startDate ?? old.startDate } };
}

function changeNextDate(draft: Draft, nextDate: CivilDate, isNewCalendar: boolean): void {
  const { state } = draft;
  const { position } = state;
  const { calendar, endOn } = state.terms.definition;
  const refuse = (why: string): never => {
    throw InvalidInputError.at('nextDate', `"${nextDate}" ${why}`);
  };
  if (nextDate < draft.dateOf(draft.now)) refuse('has passed. Give today or a later date.');
  if (position.previousDate !== undefined && nextDate <= position.previousDate) {
    refuse(`is not after the previous episode's date, ${position.previousDate}. Give a later date.`);
  }
  if (endOn !== undefined && nextDate > endOn) refuse(`is after endOn, ${endOn}. Move that too.`);
  if (!isNewCalendar && calendarEntries(state.terms, position).next().done) {
    throw new CommandRefusedError('The schedule has no further episode to move.');
  }
  // Bringing an episode forward must not leave its own date in a pattern or list to be charged as well.
  const replaced =
    calendar.type === 'frequency' || isNewCalendar
      ? addDays(nextDate, -1)
      : position.nextDate === undefined
        ? (nextCalendarDate(calendar, position.anchor, position.after) ?? position.after)
        : position.after;
  const following = nextCalendarDate(calendar, position.anchor, replaced);
  if (calendar.type === 'fixed' && !isNewCalendar && following !== undefined && nextDate >= following) {
    refuse(`is not before the following fixed date, ${following}. Give a new list of dates instead.`);
  }
  state.position = { ...position, anchor: nextDate, after: replaced, nextDate };
}

function changeAmounts(draft: Draft, amountsMinor: MinorUnits[]): void {
  const { state } = draft;
  const definition = { ...state.terms.definition, amountsMinor, totalAmountMinor: undefined };
  // A later definition that names no amount must fall back to this price, not to the one at creation.
  state.terms = { ...state.terms, definition, amountMinor: amountsMinor.at(-1) };
  state.position.amountsFrom = firstNotBegun(draft);
}

function checkNewPlan(draft: Draft, hasNewDates: boolean): void {
  const { state } = draft;
  const { terms } = state;
  const { totalAmountMinor, calendar } = terms.definition;
  const { assignedMinor } = state.position;
  if (totalAmountMinor !== undefined && totalAmountMinor < assignedMinor) {
    throw InvalidInputError.at(
      'schedule.totalAmount',
      `covers the whole plan, whose earlier episodes already come to ${formatMoney(assignedMinor, terms.currency)}.`,
    );
  }
  state.position = withLastIndex(terms, state.position);
  // A terminator may end the schedule at once, but a calendar with no date is a mistake.
  if (hasNewDates && nextUnrolledDate(terms.definition, state.position) === undefined) {
    throw InvalidInputError.at(
      `schedule.${calendar.type}`,
      `has no date after ${state.position.after}. Give later dates, or cancel the schedule.`,
    );
  }
  for (const episode of retryingEpisodes(state)) {
    if (episode.status === 'RETRYING' && episode.plan !== undefined) replanRetry(draft, episode, episode.plan.at);
  }
}

function repriceOwedEpisodes(draft: Draft): void {
  const { terms, position } = draft.state;
  if (terms.definition.totalAmountMinor !== undefined) return;
  for (const episode of owedEpisodes(draft).filter(({ index }) => index >= position.amountsFrom)) {
    const amountMinor = listedAmount(terms, position, episode.index);
    position.assignedMinor += amountMinor - episode.amountMinor;
    episode.amountMinor = amountMinor;
    draft.saveEpisode(episode);
  }
}

function changeInstrument(draft: Draft, instrument: Instrument): void {
  const { state } = draft;
  // Submitting the same card again must not lift a hard decline or the caps on declines.
  if (isSame(instrument, state.terms.instrument)) return;
  const { hardDeclined } = state;
  state.terms = { ...state.terms, instrument };
  Object.assign(state, { declines: [], declinesInARow: 0, adviceUntil: undefined, hardDeclined: undefined });
  const inFlight = unsettledAttempt(state);
  if (inFlight !== undefined && inFlight.status !== 'QUEUED') {
    inFlight.onReplacedInstrument = true;
    draft.saveOperation(inFlight);
  }
  if (hardDeclined === undefined || state.statusReason !== 'HARD_DECLINE') return;
  if (state.stop?.pause !== undefined) {
    draft.setStatus('PAUSED');
    return;
  }
  resume(draft, draft.now, undefined);
  const episode = draft.episode(hardDeclined);
  if (episode.status === 'FAILED') emitAbout(draft, 'payment.requested', queueAttempt(draft, episode, 'MANUAL'));
}
