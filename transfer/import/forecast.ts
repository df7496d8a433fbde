import { addDays, type CivilDate, formatInstant, type Instant } from '../../schedule/civil-date.js';
import { describeTerms } from '../../schedule/describe.js';
import { createSchedule } from '../../schedule/machine/creation.js';
import { calendarEntries, type PlannedEpisode } from '../../schedule/position.js';
import type { MinorUnits, Terms } from '../../schedule/terms.js';
import { localDateOf } from '../../schedule/zone.js';
import { formatAmount } from '../../schedule/money.js';

export const FORECAST_DAYS = 30;
/** A definition lists at most 1,000 amounts, so a charge that has not come by then never will. */
const MAX_FREE_EPISODES = 1001;

/** What creating a schedule now would lead to, if every payment succeeds. */
export interface Forecast {
  summary: string;
  currency: string;
  kind: Terms['kind'];
  /** Of the first episode that is not skipped, even if it is free. */
  nextDueAt: string;
  firstCharge?: { date: CivilDate; dueAt: string; amountMinor: MinorUnits };
  /** Due already, so charged the moment that the schedule exists. */
  atOnceMinor: MinorUnits;
  /** From today, `atOnceMinor` included. Text, because a sum can pass the largest safe integer. */
  comingMinor: string;
  /** Episodes dated before today that `paidThrough` does not cover. They are never billed. */
  unbilledCount: number;
}

/** @throws InvalidInputError if the terms give no episode from now on. */
export function forecastOf(id: string, given: Terms, now: Instant): Forecast {
  const { state, effects } = createSchedule(id, given, now);
  const { terms, position } = state;
  const horizon = addDays(localDateOf(now, terms.definition.timeZone), FORECAST_DAYS);
  const episodes: PlannedEpisode[] = [];
  let first: PlannedEpisode | undefined;
  for (const { episode } of calendarEntries(terms, position)) {
    episodes.push(episode);
    if (episode.amountMinor > 0) first ??= episode;
    if (episode.date >= horizon && (first !== undefined || episodes.length > MAX_FREE_EPISODES)) break;
  }
  const sumOf = (some: PlannedEpisode[]): bigint =>
    some.reduce((sum, { amountMinor }) => sum + BigInt(amountMinor), 0n);
  return {
    summary: describeTerms(terms),
    currency: terms.currency,
    kind: terms.kind,
    nextDueAt: formatInstant(episodes[0]?.dueAt ?? now),
    firstCharge: first && { date: first.date, dueAt: formatInstant(first.dueAt), amountMinor: first.amountMinor },
    atOnceMinor: Number(sumOf(episodes.filter(({ dueAt }) => dueAt <= now))),
    comingMinor: String(sumOf(episodes.filter(({ date }) => date < horizon))),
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
