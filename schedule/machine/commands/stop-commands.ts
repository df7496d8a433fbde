import { type CivilDate, formatInstant } from '../../civil-date.js';
import type { CommandOf, PlannedChange } from '../../command.js';
import { InvalidInputError } from '../../invalid-input.js';
import { instantOf } from '../../zone.js';
import { plannedChanges, setBookings } from '../bookings.js';
import type { Draft } from '../draft.js';
import { chargeableEntries } from '../outlook.js';
import { CommandRefusedError } from '../refusal.js';
import { hasEnded, type Stop } from '../state.js';
import { cancel, checkMissedPolicy, pause } from '../stopping.js';
import { keepWhatHasPassed } from './kept-episodes.js';

// `pause` and `cancel`, now or booked ahead, and `withdraw`.

export function pauseByCommand(draft: Draft, { from, until, missed }: CommandOf<'pause'>): void {
  const { state, now } = draft;
  const isBooking = from !== undefined && from > now;
  const movesEnd = state.status === 'PAUSED' && until !== undefined && until !== state.stop?.pause?.until;
  if (state.status !== 'ACTIVE' && !movesEnd && !(isBooking && state.stop !== undefined)) {
    const remedy = state.status === 'PAUSED' ? ' Give a new "until" to move the end of its pause.' : '';
    throw new CommandRefusedError(`Only an ACTIVE schedule can be paused, and this one is ${state.status}.${remedy}`);
  }
  if (from !== undefined && draft.dateOf(from) < draft.today) {
    throw InvalidInputError.at('from', 'has already passed. Give today or later, or leave it out to pause now.');
  }
  if (until !== undefined && until <= now)
    throw InvalidInputError.at('until', 'has already passed. Give a later time.');
  if (isBooking && until !== undefined && until <= from) {
    throw InvalidInputError.at('until', 'is not after "from". Give a later time.');
  }
  checkMissedPolicy(draft, missed);
  if (isBooking) book(draft, 'PAUSE', () => setBookings(state, { pause: { from, until, missed } }));
  else if (state.stop === undefined) pause(draft, now, { until, missed });
  else moveEndOfPause(draft, state.stop, { until, missed });
}

function moveEndOfPause(draft: Draft, stop: Stop, { until, missed }: NonNullable<Stop['pause']>): void {
  const previous = stop.pause?.until;
  stop.pause = { until, missed: missed ?? stop.pause?.missed };
  draft.setStatus('PAUSED', undefined, { previousUntil: previous === undefined ? null : formatInstant(previous) });
}

export function cancelByCommand(draft: Draft, { on }: CommandOf<'cancel'>): void {
  const { state, today } = draft;
  if (hasEnded(state)) throw new CommandRefusedError(`The schedule has already ended: it is ${state.status}.`);
  const date = on === 'PERIOD_END' ? periodEnd(draft) : on;
  if (date === undefined) cancel(draft);
  else if (date > today) book(draft, 'CANCEL', () => setBookings(state, { cancelOn: date }));
  else if (date === today) cancel(draft, undefined, instantOf(date, '00:00:00', state.terms.definition.timeZone));
  else throw InvalidInputError.at('on', `"${date}" has passed. Give today or later, or leave it out to cancel now.`);
}

function periodEnd({ state, today }: Draft): CivilDate {
  for (const { episode } of chargeableEntries(state)) if (episode.date >= today) return episode.date;
  throw new CommandRefusedError('The schedule has no further episode, so its period has no end. Give a date, or none.');
}

/** Makes a booking, and reports it together with any of its kind that it replaces. */
export function book(draft: Draft, change: PlannedChange['change'], make: () => void): void {
  const ofKind = (): PlannedChange[] => plannedChanges(draft.state).filter((planned) => planned.change === change);
  const before = ofKind();
  make();
  const after = ofKind();
  const standing = after.map((planned) => JSON.stringify(planned));
  const replaced = before.filter((planned) => !standing.includes(JSON.stringify(planned)));
  draft.emit('schedule.change_planned', { ...after.at(-1), replaced });
  for (const planned of replaced) {
    const day = planned.change === 'CANCEL' ? planned.on : planned.from;
    draft.warnings.push(`This replaces the ${change} that was booked for ${day}.`);
  }
}

export function withdraw(draft: Draft, { change }: CommandOf<'withdraw'>): void {
  const { state } = draft;
  if (state.position.prices !== undefined && (change ?? 'PRICE') === 'PRICE') adoptReachedPrice(draft);
  const withdrawn = plannedChanges(state).filter((planned) => planned.change === (change ?? planned.change));
  if (withdrawn.length === 0) throw new CommandRefusedError(`The schedule has no booked ${change ?? 'change'}.`);
  for (const planned of withdrawn) {
    draft.emit('schedule.change_withdrawn', { ...planned });
    if (planned.change === 'CANCEL') setBookings(state, { cancelOn: undefined });
    else if (planned.change === 'PAUSE') setBookings(state, { pause: undefined });
    else state.position = { ...state.position, prices: undefined };
  }
}

/** A price that has reached a waiting episode has begun, and has replaced any total. It can be changed, not withdrawn. */
function adoptReachedPrice(draft: Draft): void {
  keepWhatHasPassed(draft, (kept) => {
    const isInstalment = draft.state.terms.definition.totalAmountMinor !== undefined;
    const reached = kept.findLast(({ date }) => isInstalment || date < draft.today);
    if (reached !== undefined) draft.adoptBookedPrice(reached.date);
  });
}
