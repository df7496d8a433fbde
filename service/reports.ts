import type { Logger } from 'pino';
import type { Ledger } from '../ledger/ledger.js';
import { addFigures, type DayFigures, type Figures, type Measure } from '../ledger/reports/figures.js';
import { listReportDays, listShortShares, reportProgress } from '../ledger/reports/summaries.js';
import {
  addDays,
  addMonths,
  type CivilDate,
  daysBetween,
  type Instant,
  isCivilDate,
  SECOND_MS,
  utcDateOf,
  weekdayOf,
} from '../schedule/civil-date.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { repeat, type RepeatingTask } from '../platform/repeating-task.js';
import {
  DEFAULT_OVERVIEW_DAYS,
  type Forecast,
  FORECAST_DAYS,
  type ForecastOptions,
  MAX_OVERVIEW_DAYS,
  type Overview,
  type OverviewOptions,
  type ReportFigure,
  type ReportInterval,
} from '../client/report-resources.js';
import { currencyDigits, formatAmount } from '../schedule/money.js';
import { bounded, refuse } from './arguments.js';
import { withPublicErrors } from './failures.js';
import { advanceSummaries } from './report-summaries.js';

const PAUSE_MS = 5 * SECOND_MS;
/** A request starts no further batch after this long, and answers that the figures are catching up. */
const CATCH_UP_MS = 80;
const EARLIEST_DAY = '1970-01-01';

interface Span {
  from: CivilDate;
  to: CivilDate;
}

/** Keeps the reports' summaries up to date, off the billing path. Any number of processes may run one. */
export function keepReportsCurrent(ledger: Ledger, logger: Logger): RepeatingTask {
  return repeat({ name: 'updating the reports', pauseMs: PAUSE_MS, logger }, (stopping) =>
    catchUpReports(ledger, { stopping }),
  );
}

/** Resolves once the summaries hold every event that was in the log when it was called. */
export async function catchUpReports(
  ledger: Ledger,
  { stopping, now = Date.now() }: { stopping?: AbortSignal; now?: Instant } = {},
): Promise<void> {
  const { newestEvent } = await reportProgress(ledger);
  // Following a busy log event by event would take SQLite's write lock as often as billing does.
  while (stopping?.aborted !== true && (await advanceSummaries(ledger, utcDateOf(now)))) {
    if (await hasReached(ledger, newestEvent, addDays(utcDateOf(now), FORECAST_DAYS))) return;
  }
}

async function hasReached(ledger: Ledger, event: number, forecastEnd?: CivilDate): Promise<boolean> {
  if ((await reportProgress(ledger)).lastEvent < event) return false;
  return forecastEnd === undefined || (await listShortShares(ledger, forecastEnd, 1)).length === 0;
}

/** Lets a caller see its own writes, unless more is outstanding than a request should wait for. */
async function catchUpBriefly(ledger: Ledger, today: CivilDate, forecastEnd?: CivilDate): Promise<boolean> {
  const deadline = performance.now() + CATCH_UP_MS;
  const { newestEvent } = await reportProgress(ledger);
  for (let batches = 0; !(await hasReached(ledger, newestEvent, forecastEnd)); batches += 1) {
    if (batches > 0 && performance.now() > deadline) return false;
    await advanceSummaries(ledger, today);
  }
  return true;
}

/** What was collected, failed, recovered, refunded and charged back. */
export async function overview(ledger: Ledger, options: OverviewOptions = {}, now = Date.now()): Promise<Overview> {
  return withPublicErrors(async () => {
    const today = utcDateOf(now);
    const { from, to } = overviewSpan(options, today);
    const { interval = 'DAY' } = options;
    const catchingUp = !(await catchUpBriefly(ledger, today));
    const spans = periodsOf({ from, to }, interval);
    const currencies = booksOf(await listReportDays(ledger, 'overview', from, to)).map(({ currency, kind, days }) => {
      const results = (figures: Figures): Record<Exclude<Measure, 'due'>, ReportFigure> => ({
        collected: figureOf(figures, 'collected', currency),
        failed: figureOf(figures, 'failed', currency),
        recovered: figureOf(figures, 'recovered', currency),
        refunded: figureOf(figures, 'refunded', currency),
        chargedBack: figureOf(figures, 'chargedBack', currency),
        returned: figureOf(figures, 'returned', currency),
        settledOutside: figureOf(figures, 'settledOutside', currency),
      });
      const periods = spans.map((span) => ({ ...span, ...results(sumOver(days, span)) }));
      return { currency, kind, ...results(sumOver(days, { from, to })), periods };
    });
    return { from, to, interval, catchingUp, currencies };
  });
}

/** What falls due from today on: every episode in the window, if every attempt is paid. */
export async function forecast(ledger: Ledger, options: ForecastOptions = {}, now = Date.now()): Promise<Forecast> {
  return withPublicErrors(async () => {
    const { days: length = FORECAST_DAYS, interval = 'DAY' } = options;
    bounded('days', length, 1, FORECAST_DAYS);
    const from = utcDateOf(now);
    const to = addDays(from, length - 1);
    const catchingUp = !(await catchUpBriefly(ledger, from, addDays(to, 1)));
    const spans = periodsOf({ from, to }, interval);
    const books = booksOf(await listReportDays(ledger, 'forecast', EARLIEST_DAY, to));
    const currencies = books.map(({ currency, kind, days }) => {
      const dueIn = (span: Span): ReportFigure => figureOf(sumOver(days, span), 'due', currency);
      const overdue = dueIn({ from: EARLIEST_DAY, to: addDays(from, -1) });
      const periods = spans.map((span) => ({ ...span, due: dueIn(span) }));
      return { currency, kind, due: dueIn({ from, to }), overdue, periods };
    });
    return { from, to, interval, catchingUp, currencies };
  });
}

function overviewSpan(options: OverviewOptions, today: CivilDate): Span {
  for (const field of ['from', 'to'] as const) {
    const date = options[field];
    if (date !== undefined && !(isCivilDate(date) && date >= EARLIEST_DAY && date < '9999')) {
      refuse(field, date, 'a date from 1970 on, as yyyy-MM-dd');
    }
  }
  const { to = today, from = addDays(to, 1 - DEFAULT_OVERVIEW_DAYS) } = options;
  if (from > to) throw InvalidInputError.at('from', `"${from}" is after ${to}; give an earlier date, or a later "to"`);
  if (daysBetween(from, to) >= MAX_OVERVIEW_DAYS) {
    throw InvalidInputError.at('from', `"${from}" gives more than ${MAX_OVERVIEW_DAYS} days; ask for less at a time`);
  }
  return { from, to };
}

/** The first and last may be partial. */
function periodsOf(whole: Span, interval: ReportInterval): Span[] {
  const periods: Span[] = [];
  for (let from = whole.from; from <= whole.to;) {
    const next =
      interval === 'MONTH'
        ? addMonths(`${from.slice(0, 8)}01`, 1)
        : addDays(from, interval === 'WEEK' ? 8 - weekdayOf(from) : 1);
    periods.push({ from, to: next > whole.to ? whole.to : addDays(next, -1) });
    from = next;
  }
  return periods;
}

type Book = Pick<DayFigures, 'currency' | 'kind'> & { days: DayFigures[] };

/** Payments before payouts, each by currency. */
function booksOf(days: DayFigures[]): Book[] {
  const books = new Map<string, Book>();
  // Sums in a currency that is no longer known cannot be written, and its schedules already need attention.
  for (const day of days.filter(({ currency }) => currencyDigits(currency) !== undefined)) {
    const name = `${day.kind}/${day.currency}`;
    const book = books.get(name) ?? { currency: day.currency, kind: day.kind, days: [] };
    book.days.push(day);
    books.set(name, book);
  }
  return [...books].sort(([first], [second]) => (first < second ? -1 : 1)).map(([, book]) => book);
}

function sumOver(days: DayFigures[], { from, to }: Span): Figures {
  const sum: Figures = new Map();
  for (const { day, figures } of days) if (day >= from && day <= to) addFigures(sum, figures);
  return sum;
}

function figureOf(figures: Figures, measure: Measure, currency: string): ReportFigure {
  const { count, amountMinor } = figures.get(measure) ?? { count: 0, amountMinor: 0n };
  return { count, amount: formatAmount(amountMinor, currency) };
}
