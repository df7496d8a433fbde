import { projectCharges, type ProjectedCharge } from '../../schedule/balance/projection.js';
import { addDays, type CivilDate, formatInstant, type Instant } from '../../schedule/civil-date.js';
import { describeTerms } from '../../schedule/describe.js';
import { createImported } from '../../schedule/imported.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { nextAttempt } from '../../schedule/machine/outlook.js';
import { hasEnded, type ScheduleState, type StepResult } from '../../schedule/machine/state.js';
import { formatAmount } from '../../schedule/money.js';
import { nextEntry } from '../../schedule/position.js';
import type { JsonValue, MinorUnits, Terms } from '../../schedule/terms.js';
import type { ScheduleStatus } from '../../schedule/vocabulary.js';
import { instantOf, localDateOf } from '../../schedule/zone.js';

export const FORECAST_DAYS = 30;
/** A definition lists at most 1,000 amounts, so a charge that has not come by then never will. */
const MAX_FREE_EPISODES = 1001;

/** What creating a schedule now would lead to, if every payment succeeds. */
export interface Forecast {
  summary: string;
  currency: string;
  kind: Terms['kind'];
  status: ScheduleStatus;
  /** It is paused, or its cancellation is booked. */
  isStopped: boolean;
  /** The calendar's next date, whether or not it is charged. */
  nextDate?: CivilDate;
  /** As the server would give it. */
  nextDueAt: string | null;
  firstCharge?: { date: CivilDate; dueAt: string; amountMinor: MinorUnits };
  /** Due already, so charged the moment that the schedule exists. */
  atOnceMinor: MinorUnits;
  /** From today, `atOnceMinor` included. Text, because a sum can pass the largest safe integer. */
  comingMinor: string;
  /** Episodes dated before today that `paidThrough` does not cover. They are never billed. */
  unbilledCount: number;
}

function stopsOf({ stop, booked = {}, terms }: ScheduleState): string[] {
  const dateOf = (instant: Instant): CivilDate => localDateOf(instant, terms.definition.timeZone);
  const until = (pause?: { until?: Instant }): string =>
    pause?.until === undefined ? '' : ` until ${dateOf(pause.until)}`;
  return [
    stop && `PAUSED${until(stop.pause)}`,
    booked.pause && `Pauses on ${dateOf(booked.pause.from)}${until(booked.pause)}`,
    booked.cancelOn && `Cancels on ${booked.cancelOn}`,
  ].filter((words) => words !== undefined);
}

function createdUnlessFinished(...given: Parameters<typeof createImported>): StepResult | undefined {
  try {
    const created = createImported(...given);
    return hasEnded(created.state) ? undefined : created;
  } catch (error) {
    // The one fault that creation finds in a schedule as a whole is that its last episode has passed.
    if (error instanceof InvalidInputError && error.faults.every(({ field }) => field === 'schedule')) return undefined;
    throw error;
  }
}

/**
 * Undefined if the plan has finished.
 * @throws InvalidInputError if the terms never give an episode, or a command is refused.
 */
export function forecastOf(id: string, given: Terms, commands: JsonValue[], now: Instant): Forecast | undefined {
  const created = createdUnlessFinished(id, given, commands, now);
  if (created === undefined) return undefined;
  const { state, effects } = created;
  const { terms, position, status } = state;
  const { timeZone } = terms.definition;
  const horizon = instantOf(addDays(localDateOf(now, timeZone), FORECAST_DAYS), '00:00:00', timeZone);
  const charges: ProjectedCharge[] = [];
  let first: ProjectedCharge | undefined;
  for (const charge of projectCharges(state, now)) {
    charges.push(charge);
    if (charge.amountMinor > 0) first ??= charge;
    if (charge.at >= horizon && (first !== undefined || charges.length > MAX_FREE_EPISODES)) break;
  }
  const sumOf = (some: ProjectedCharge[]): bigint =>
    some.reduce((sum, { amountMinor }) => sum + BigInt(amountMinor), 0n);
  const [stops, nextDueAt] = [stopsOf(state), nextAttempt(state)?.at];
  return {
    summary: [...stops, describeTerms(terms)].join('. '),
    currency: terms.currency,
    kind: terms.kind,
    status,
    isStopped: stops.length > 0,
    nextDate: nextEntry(terms, position)?.episode.date,
    nextDueAt: nextDueAt === undefined ? null : formatInstant(nextDueAt),
    firstCharge: first && {
      date: localDateOf(first.at, timeZone),
      dueAt: formatInstant(first.at),
      amountMinor: first.amountMinor,
    },
    atOnceMinor: Number(sumOf(charges.filter(({ at }) => at <= now))),
    comingMinor: String(sumOf(charges.filter(({ at }) => at < horizon))),
    unbilledCount: effects.episodes.filter(({ reason }) => reason === 'BEFORE_CREATION').length,
  };
}

export interface Total {
  currency: string;
  kind: Terms['kind'];
  schedules: number;
  atOnce: string;
  firstCharges: string;
  next30Days: string;
}

/** Never adds one currency to another, nor payouts to payments. */
export class Totals {
  private readonly sums = new Map<
    string,
    Pick<Total, 'currency' | 'kind' | 'schedules'> & Record<'atOnce' | 'first' | 'coming', bigint>
  >();

  add({ currency, kind, atOnceMinor, firstCharge, comingMinor }: Forecast): void {
    const sum = this.sums.get(currency + kind) ?? { currency, kind, schedules: 0, atOnce: 0n, first: 0n, coming: 0n };
    sum.schedules += 1;
    sum.atOnce += BigInt(atOnceMinor);
    sum.first += BigInt(firstCharge?.amountMinor ?? 0);
    sum.coming += BigInt(comingMinor);
    this.sums.set(currency + kind, sum);
  }

  list(): Total[] {
    return [...this.sums]
      .sort(([first], [second]) => (first < second ? -1 : 1))
      .map(([, { currency, kind, schedules, atOnce, first, coming }]) => ({
        currency,
        kind,
        schedules,
        atOnce: formatAmount(atOnce, currency),
        firstCharges: formatAmount(first, currency),
        next30Days: formatAmount(coming, currency),
      }));
  }
}
