import type { Instant } from '../civil-date.js';
import { type CalendarEntry, calendarEntries, type PlannedEpisode } from '../position.js';
import { retryPolicies } from '../retry-policies.js';
import type { MinorUnits } from '../terms.js';
import type { AttentionReason } from '../vocabulary.js';
import { instantOf } from '../zone.js';
import { sumOf, unpaidMinor } from './episode-money.js';
import {
  type Episode,
  hasEnded,
  isCardCheck,
  type Operation,
  type OutsidePayment,
  type ScheduleState,
} from './state.js';

// Questions about a state. Nothing here changes one.

export interface NextAttempt {
  episode: PlannedEpisode;
  at: Instant;
  trigger: 'SCHEDULE' | 'RETRY';
  /** The episode's amount, less what has been paid outside. */
  amountMinor: MinorUnits;
}

function prepaidFor({ prepaid = [] }: ScheduleState, index: number): OutsidePayment[] {
  return prepaid.filter(({ episode }) => episode === index).map(({ at, amountMinor }) => ({ at, amountMinor }));
}

/** What is left to charge for an episode that is still in the calendar. */
export function chargeableMinor(state: ScheduleState, { index, amountMinor }: PlannedEpisode): MinorUnits {
  return Math.max(0, amountMinor - sumOf(prepaidFor(state, index)));
}

/** Whether an episode in the calendar needs no attempt, because it is waived or has been paid outside in full. */
export function isPassedOver(state: ScheduleState, planned: PlannedEpisode): boolean {
  if (state.waived.includes(planned.index)) return true;
  return prepaidFor(state, planned.index).length > 0 && chargeableMinor(state, planned) === 0;
}

/** The calendar's episodes that are not passed over. */
export function* chargeableEntries(state: ScheduleState): Generator<CalendarEntry, void> {
  for (const entry of calendarEntries(state.terms, state.position)) {
    if (!isPassedOver(state, entry.episode)) yield entry;
  }
}

export function nextInCalendar(state: ScheduleState): PlannedEpisode | undefined {
  const [entry] = chargeableEntries(state);
  return entry?.episode;
}

export function dueInCalendar(state: ScheduleState, through: Instant): PlannedEpisode[] {
  const due: PlannedEpisode[] = [];
  for (const { episode } of chargeableEntries(state)) {
    if (episode.dueAt > through) break;
    due.push(episode);
  }
  return due;
}

export function unsettledAttempt(state: ScheduleState): Operation | undefined {
  return state.operations.find((operation) => operation.type === 'CHARGE' && !isCardCheck(operation));
}

/** The capture or void under way for the unsettled attempt. */
export function followUpUnderWay(state: ScheduleState): Operation | undefined {
  const attempt = unsettledAttempt(state);
  return state.operations.find(
    ({ type, episode, attempt: number }) =>
      (type === 'CAPTURE' || type === 'VOID') && episode === attempt?.episode && number === attempt.number,
  );
}

/** The refunds of an attempt that have no permit to be sent yet. */
export function queuedRefunds({ operations }: ScheduleState, { episode, number }: Operation): Operation[] {
  return operations.filter(
    (each) => each.type === 'REFUND' && each.status === 'QUEUED' && each.episode === episode && each.attempt === number,
  );
}

/** Whether money is held and nothing is on its way to take or release it. */
export function isHeldIdle(state: ScheduleState): boolean {
  return unsettledAttempt(state)?.status === 'AUTHORISED' && followUpUnderWay(state) === undefined;
}

export function retryingEpisodes(state: ScheduleState): Episode[] {
  return state.episodes.filter(({ plan }) => plan?.trigger === 'RETRY');
}

/** Whether first attempts must wait for an earlier episode's retries to finish. */
export function isBlockedByRetry(state: ScheduleState): boolean {
  const { processWhileRetrying } = retryPolicies(state.terms.definition.retry).declines;
  return !processWhileRetrying && retryingEpisodes(state).length > 0;
}

/** The automatic attempts that only their time is holding back, oldest episode first. */
export function plannedAttempts(state: ScheduleState): NextAttempt[] {
  const blocked = isBlockedByRetry(state);
  const planned = state.episodes.flatMap((episode): NextAttempt[] =>
    episode.plan === undefined || episode.status === 'PROCESSING' || (blocked && episode.plan.trigger !== 'RETRY')
      ? []
      : [{ episode, ...episode.plan, amountMinor: unpaidMinor(episode) }],
  );
  const next = blocked ? undefined : nextInCalendar(state);
  if (next === undefined) return planned;
  return [
    ...planned,
    { episode: next, at: next.dueAt, trigger: 'SCHEDULE', amountMinor: chargeableMinor(state, next) },
  ];
}

/** The automatic attempt that comes next, if the schedule is going to make one by itself. */
export function nextAttempt(state: ScheduleState): NextAttempt | undefined {
  if (state.status !== 'ACTIVE' && state.status !== 'PENDING') return undefined;
  const [next] = plannedAttempts(state).sort((first, second) => first.at - second.at);
  if (next === undefined || next.at >= (bookedCancelAt(state) ?? Infinity)) return undefined;
  const { from = Infinity, until = Infinity } = state.booked?.pause ?? {};
  return next.at >= from && next.at < until ? undefined : next;
}

export function bookedCancelAt({ booked, terms }: ScheduleState): Instant | undefined {
  return booked?.cancelOn === undefined ? undefined : instantOf(booked.cancelOn, '00:00:00', terms.definition.timeZone);
}

/** When the machine next needs a tick, or an operation needs the gateway. Absent when only a message can move it. */
export function nextWakeAt(state: ScheduleState): Instant | undefined {
  const times = [
    ...state.operations.map(({ nextAt }) => nextAt),
    state.status === 'PENDING' ? state.expiresAt : undefined,
    state.status === 'PAUSED' ? state.stop?.pause?.until : undefined,
    state.booked?.pause?.from,
    bookedCancelAt(state),
    state.status === 'ACTIVE' && unsettledAttempt(state) === undefined ? nextAttempt(state)?.at : undefined,
  ].filter((time) => time !== undefined);
  return times.length === 0 ? undefined : Math.min(...times);
}

/** The operation that has waited longest for the gateway. */
export function dueOperation(state: ScheduleState, now: Instant): Operation | undefined {
  const at = ({ nextAt }: Operation): Instant => nextAt ?? Infinity;
  return state.operations.filter((operation) => at(operation) <= now).sort((a, b) => at(a) - at(b))[0];
}

/** Asked for by a person, and so allowed during a stop. */
export function isOrdered({ trigger }: Operation): boolean {
  return trigger === 'MANUAL' || trigger === 'CUSTOMER';
}

/** Whether an operation whose outcome is in doubt may be sent again to a gateway that dedupes. */
export function mayResend(state: ScheduleState, operation: Operation): boolean {
  if (operation.type === 'REFUND' || operation.type === 'VOID') return true;
  if (state.status === 'CANCELLED') return false;
  if (isCardCheck(operation)) return true;
  // A late verdict on an earlier attempt has paid the episode.
  if (!state.episodes.some(({ index }) => index === operation.episode)) return false;
  if (operation.type === 'CAPTURE') return true;
  return state.stop === undefined || (isOrdered(operation) && operation.plannedAt >= state.stop.since);
}

/** Nothing more can happen without a command or a callback, so the workflow may close. */
export function isFinished(state: ScheduleState): boolean {
  return hasEnded(state) && state.operations.length === 0;
}

export function attentionReason(state: ScheduleState): AttentionReason | undefined {
  if (state.broken !== undefined) return 'BROKEN';
  if (state.alert !== undefined) return state.alert;
  if (state.operations.some((operation) => operation.status === 'UNKNOWN' && !isCardCheck(operation))) return 'UNKNOWN';
  if (state.operations.some(({ status, stuck }) => status === 'PENDING' && stuck)) return 'PENDING_STUCK';
  const automatic = state.terms.capture === 'AUTOMATIC' || state.status === 'CANCELLED';
  if (automatic && isHeldIdle(state)) return 'AUTHORISATION_STUCK';
  return state.status === 'SUSPENDED' ? 'SUSPENDED' : undefined;
}

/** The next `count` episodes in the calendar, as they would be if nothing changed. */
export function comingEpisodes(state: ScheduleState, count: number): Episode[] {
  const coming: Episode[] = [];
  for (const { episode } of calendarEntries(state.terms, state.position)) {
    if (coming.length >= count) break;
    const isCalledOff = state.status === 'CANCELLED' && !isPassedOver(state, episode);
    coming.push({ ...comingEpisode(state, episode), ...(isCalledOff && { status: 'CANCELLED' }) });
  }
  return coming;
}

export function comingEpisode(state: ScheduleState, planned: PlannedEpisode): Episode {
  const outsidePayments = prepaidFor(state, planned.index);
  const episode = newEpisode(planned);
  if (outsidePayments.length > 0) episode.outsidePayments = outsidePayments;
  if (state.waived.includes(planned.index)) return { ...episode, status: 'SKIPPED', reason: 'WAIVED' };
  return isPassedOver(state, planned) ? { ...episode, status: 'PAID', reason: 'SETTLED_OUTSIDE' } : episode;
}

export function newEpisode({ index, date, dueAt, amountMinor }: PlannedEpisode): Episode {
  return { index, date, dueAt, amountMinor, status: 'SCHEDULED', numbersUsed: {}, retriesUsed: 0, payments: [] };
}
