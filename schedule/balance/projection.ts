import { DAY_MS, type Instant } from '../civil-date.js';
import { unpaidMinor } from '../machine/episode-money.js';
import {
  bookedCancelAt,
  chargeableEntries,
  chargeableMinor,
  dueInCalendar,
  nextInCalendar,
  nextWakeAt,
  unsettledAttempt,
} from '../machine/outlook.js';
import type { ScheduleState } from '../machine/state.js';
import { step } from '../machine/step.js';
import type { MinorUnits } from '../terms.js';

export interface ProjectedCharge {
  episode: number;
  at: Instant;
  /** May be zero. Such entries let a caller stop at a date, even if nothing is ever charged again. */
  amountMinor: MinorUnits;
  /** The gateway is being called for it already. */
  isSent?: boolean;
}

/** Nothing that is booked further off is played: ending a pause of centuries would list every day of it. */
export const PLAYED_SPAN_MS = 10 * 366 * DAY_MS;

/** Stands in for the card that a hosted page will store. */
const FUTURE_INSTRUMENT = { token: 'projected' };

/**
 * The charges that a schedule will make by itself from `from` on, in order, if every one is paid. Endless when the
 * schedule is. An attempt that is pending or unknown is taken as paid, and is not listed.
 *
 * Retries, pauses and backlogs are played through the machine. Once none is left, the calendar alone gives the
 * same answer far more cheaply.
 */
export function* projectCharges(start: ScheduleState, from: Instant): Generator<ProjectedCharge, void> {
  const state = yield* playUntilSteady(start, from);
  if (state.status !== 'ACTIVE' || state.episodes.length > 0) return;
  const { cancelOn, pause } = state.booked ?? {};
  for (const { episode } of chargeableEntries(state)) {
    if ((cancelOn !== undefined && episode.date >= cancelOn) || episode.dueAt >= (pause?.from ?? Infinity)) return;
    yield { episode: episode.index, at: episode.dueAt, amountMinor: chargeableMinor(state, episode) };
  }
}

/** Overdue episodes may be a backlog, which only the machine can judge. */
function isSteady(state: ScheduleState, now: Instant): boolean {
  if (state.status !== 'ACTIVE' || state.episodes.length > 0 || state.booked?.pause !== undefined) return false;
  return dueInCalendar(state, now).length <= 1 && (bookedCancelAt(state) ?? Infinity) > now;
}

/** The part of a projection that needs the machine. Returns the state from which the calendar alone decides. */
export function* playUntilSteady(start: ScheduleState, from: Instant): Generator<ProjectedCharge, ScheduleState> {
  // The rest act on final episodes, which the state does not hold, and none of them changes a date.
  const operations = start.operations.filter(
    ({ type, episode }) => type === 'CHARGE' && start.episodes.some(({ index }) => index === episode),
  );
  let state = { ...start, operations };
  let now = from;
  // The time before the next episode costs nothing to play, however long it is.
  const horizon = Math.max(from, nextInCalendar(state)?.dueAt ?? from) + PLAYED_SPAN_MS;
  while (!isSteady(state, now)) {
    const attempt = unsettledAttempt(state);
    const hasExpired = attempt?.status === 'QUEUED' && (state.expiresAt ?? Infinity) <= now;
    if (attempt !== undefined && !hasExpired) {
      const { episode, amountMinor, status } = attempt;
      now = Math.max(now, attempt.plannedAt);
      if (status === 'QUEUED' || status === 'SENT') yield { episode, at: now, amountMinor, isSent: status === 'SENT' };
      const result = { outcome: 'PAID', instrument: FUTURE_INSTRUMENT } as const;
      ({ state } = step(state, { type: 'result', operation: attempt, result }, now));
      state = yield* payCatchUps(state, now);
      continue;
    }
    const wakeAt = nextWakeAt(state);
    if (wakeAt === undefined || wakeAt > horizon) break;
    now = Math.max(now, wakeAt);
    ({ state } = step(state, { type: 'tick' }, now));
    if (unsettledAttempt(state) === undefined) yield { episode: state.newestBegun, at: now, amountMinor: 0 };
  }
  return state;
}

/**
 * Each step copies the state, so playing a long line of catch-ups one by one would take the square of its length. They
 * are simply charged in turn, and the last is left to the machine. The state returned no longer counts them as paid.
 */
function* payCatchUps(state: ScheduleState, now: Instant): Generator<ProjectedCharge, ScheduleState> {
  const isPlain = state.episodes.every(
    ({ status, reason, plan, heldUp, delayed }) =>
      status === 'SCHEDULED' && reason === 'CATCH_UP' && (plan?.at ?? Infinity) <= now && (heldUp ?? delayed) !== true,
  );
  const isStopping = Math.min(bookedCancelAt(state) ?? Infinity, state.booked?.pause?.from ?? Infinity) <= now;
  if (!isPlain || isStopping || state.status !== 'ACTIVE' || unsettledAttempt(state) !== undefined) return state;
  for (const episode of state.episodes.slice(0, -1))
    yield { episode: episode.index, at: now, amountMinor: unpaidMinor(episode) };
  return { ...state, episodes: state.episodes.slice(-1) };
}
