import { nextCalendarDate, rollToBusinessDay } from '../calendar.js';
import { addDays, type CivilDate, type Instant, laterDate, MINUTE_MS } from '../civil-date.js';
import { InvalidInputError } from '../invalid-input.js';
import { calendarEntries, type Position, withLastIndex } from '../position.js';
import type { Terms } from '../terms.js';
import { localDateOf } from '../zone.js';
import { Draft } from './draft.js';
import { queueAttempt } from './operations.js';
import { newEpisode, nextInCalendar } from './outlook.js';
import { STATE_FORMAT, type StepResult } from './state.js';

const MAX_PAST_EPISODES = 10_000;

/** The terms with `startDate` filled in, and the position of episode 1. Refuses terms that give no episode. */
export function startingPoint(given: Terms, now: Instant): { terms: Terms; position: Position } {
  const { calendar, timeZone } = given.definition;
  const today = localDateOf(now, timeZone);
  const startDate = given.definition.startDate ?? (calendar.type === 'fixed' ? calendar.dates[0] : undefined) ?? today;
  const terms = { ...given, definition: { ...given.definition, startDate } };
  const after = given.definition.startDate === undefined ? lastCoveredDate(terms, startDate, today) : undefined;
  const position = withLastIndex(terms, {
    index: 1,
    anchor: startDate,
    after: after ?? addDays(startDate, -1),
    // A fixed date that a payment already covers takes its amount with it.
    amountsFrom: 1 - (calendar.type === 'fixed' ? calendar.dates.filter((date) => date <= (after ?? '')).length : 0),
    assignedMinor: 0,
  });
  if (isPaymentAlone(terms)) return { terms, position };
  if (calendarEntries(terms, position).next().done) throw noEpisode(terms, position);
  if (
    calendar.type === 'fixed' &&
    [...calendarEntries(terms, position)].every(({ episode }) => episode.amountMinor === 0)
  ) {
    throw InvalidInputError.at(
      'schedule.amounts',
      'leave every episode at zero, so nothing would be charged. Give an amount.',
    );
  }
  return { terms, position };
}

function isPaymentAlone({ definition: { calendar }, initialPayment }: Terms): boolean {
  return initialPayment !== undefined && calendar.type === 'fixed' && calendar.dates.length === 0;
}

/** With no `startDate`, a payment already taken covers the calendar up to its day. */
function lastCoveredDate(terms: Terms, anchor: CivilDate, today: CivilDate): CivilDate | undefined {
  const paidToday = (terms.initialPayment?.amountMinor ?? 0) > 0;
  const covered = paidToday ? laterDate(today, terms.paidThrough ?? today) : terms.paidThrough;
  if (covered === undefined) return undefined;
  const { calendar, businessDay } = terms.definition;
  let after = laterDate(covered, addDays(anchor, -1));
  for (;;) {
    const next = nextCalendarDate(calendar, { anchor, after });
    if (next === undefined || rollToBusinessDay(next, businessDay) > covered) return after;
    after = next;
  }
}

function noEpisode({ definition: { calendar, endOn } }: Terms, { anchor, after }: Position): InvalidInputError {
  const first = nextCalendarDate(calendar, { anchor, after });
  if (first !== undefined && endOn !== undefined) {
    return InvalidInputError.at(
      'schedule.terminator.endOn',
      `"${endOn}" comes before the first episode (${first}, before any roll), so there would be none. Move it later.`,
    );
  }
  return InvalidInputError.at(
    `schedule.${calendar.type}`,
    calendar.type === 'pattern'
      ? 'matches no day. A day must fit every field given, so remove or change one of them.'
      : `has no date after ${after}, so there would be no episode. Give a later date.`,
  );
}

/** The machine's first state. Episodes dated before today are skipped, so moving a running plan never back-bills. */
export function createSchedule(id: string, given: Terms, now: Instant): StepResult {
  const { terms, position } = startingPoint(given, now);
  const { initialPayment, paidThrough } = terms;
  const status = initialPayment === undefined ? 'ACTIVE' : 'PENDING';
  const empty = { episodes: [], operations: [], waived: [], declines: [] };
  const counters = { totals: {}, newestBegun: 0, failedEpisodes: 0, declinesInARow: 0 };
  const draft = new Draft({ format: STATE_FORMAT, id, terms, status, position, ...empty, ...counters }, now);
  const today = draft.dateOf(now);

  let skipped = 0;
  for (const { episode, then } of calendarEntries(terms, position)) {
    const paidElsewhere = paidThrough !== undefined && episode.date <= paidThrough;
    if (episode.date >= today && !paidElsewhere) break;
    skipped += 1;
    if (skipped > MAX_PAST_EPISODES) {
      throw InvalidInputError.at(
        'schedule.startDate',
        `"${position.anchor}" gives more than ${MAX_PAST_EPISODES} episodes to skip. Give a later date.`,
      );
    }
    draft.state.position = then;
    draft.setEpisodeStatus(newEpisode(episode), 'SKIPPED', paidElsewhere ? 'PAID_ELSEWHERE' : 'BEFORE_CREATION');
  }
  const lastSkipped = draft.state.position.previousDate;
  if (lastSkipped !== undefined && nextInCalendar(draft.state) === undefined) {
    throw InvalidInputError.at(
      'schedule',
      `has no episode left: its last is dated ${lastSkipped}, and today is ${today}. Past dates are never billed.`,
    );
  }

  draft.emit('schedule.created', { status, skippedEpisodes: skipped });
  if (initialPayment !== undefined) {
    draft.state.expiresAt = now + initialPayment.expiresInMinutes * MINUTE_MS;
    const episode = newEpisode({ index: 0, date: today, dueAt: now, amountMinor: initialPayment.amountMinor });
    queueAttempt(draft, episode, 'INITIAL');
  }
  const which = skipped === 1 ? 'Episode 1 is' : `Episodes 1 to ${skipped} are`;
  const warnings =
    lastSkipped === undefined ? [] : [`${which} dated ${lastSkipped} or earlier, so skipped and never charged.`];
  return { ...draft.result, warnings: [...warnings, ...pairingWarnings(given)] };
}

/** Amounts go by episode number, so dates that a `startDate` drops leave theirs to the dates that follow. */
export function pairingWarnings({ definition: { calendar, startDate = '', amountsMinor = [] } }: Terms): string[] {
  const first = calendar.type === 'fixed' ? calendar.dates[0] : undefined;
  return first !== undefined && first < startDate && amountsMinor.length > 1
    ? [`Fixed dates before ${startDate} are dropped, but their amounts are not: the first amount goes to episode 1.`]
    : [];
}
