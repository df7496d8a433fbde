import { z } from 'zod';

// Reports as callers see them. Fields may be added; none may change or go.

export const FORECAST_DAYS = 90;
export const DEFAULT_OVERVIEW_DAYS = 30;
export const MAX_OVERVIEW_DAYS = 731;
export const REPORT_INTERVALS = ['DAY', 'WEEK', 'MONTH'] as const;
export type ReportInterval = (typeof REPORT_INTERVALS)[number];

export interface OverviewOptions {
  /** A date in UTC, included. Default: 29 days before `to`. */
  from?: string;
  /** A date in UTC, included. Default: today. */
  to?: string;
  /** Weeks start on Monday. Default `DAY`. */
  interval?: ReportInterval;
}

export interface ForecastOptions {
  /** Counted from today in UTC, today included. Default 90, which is also the most. */
  days?: number;
  /** Weeks start on Monday. Default `DAY`. */
  interval?: ReportInterval;
}

const day = z.string().describe('yyyy-MM-dd, in UTC. Included.');
const span = { from: day, to: day };

const figure = z.object({
  count: z.int(),
  amount: z.string().describe('A decimal string with the digits of the currency.'),
});
export type ReportFigure = z.infer<typeof figure>;

const report = {
  ...span,
  interval: z.enum(REPORT_INTERVALS),
  catchingUp: z.boolean().describe('The figures do not yet hold everything in the ledger. Ask again shortly.'),
};

const book = { currency: z.string(), kind: z.enum(['PAYMENT', 'PAYOUT']) };
const ONE_EACH = 'One for each currency and kind. They are never added together.';

const results = {
  collected: figure.describe('Paid, on the day that this was confirmed. For payouts, paid out.'),
  failed: figure.describe('Declined at the first attempt, whatever happened afterwards.'),
  recovered: figure.describe('The part of `collected` that was paid by a retry, automatic or manual.'),
  refunded: figure,
  chargedBack: figure.describe('Less reversals, so it can be negative.'),
  returned: figure.describe('Taken back after success, on the day of the return. Not taken off `collected`.'),
  settledOutside: figure.describe('Recorded with `settle`. Not part of `collected`.'),
};

export const overviewSchema = z.object({
  ...report,
  currencies: z
    .array(z.object({ ...book, ...results, periods: z.array(z.object({ ...span, ...results })) }))
    .describe(ONE_EACH),
});
export type Overview = z.infer<typeof overviewSchema>;

const due = figure.describe('What will be attempted, if every attempt is paid.');

export const forecastSchema = z.object({
  ...report,
  currencies: z
    .array(
      z.object({
        ...book,
        due,
        overdue: figure.describe('Due before today and still waiting to be attempted. Not part of `due`.'),
        periods: z.array(z.object({ ...span, due })),
      }),
    )
    .describe(ONE_EACH),
});
export type Forecast = z.infer<typeof forecastSchema>;
