import { z } from 'zod';
import { amount, date, flag, listOf, numberFromText, oneOf, text, timeOfDay, timeZone, wholeNumber } from './fields.js';
import { isJsonObject } from './json.js';
import { MAX_COUNT, MAX_LIST_ENTRIES } from './limits.js';
import { WAIT_SHAPE } from '../retry-timing.js';
import { withReading } from './read.js';

export const WEEKDAYS = ['MONDAY', 'TUESDAY', 'WEDNESDAY', 'THURSDAY', 'FRIDAY', 'SATURDAY', 'SUNDAY'] as const;
export const MONTHS = [
  'JANUARY',
  'FEBRUARY',
  'MARCH',
  'APRIL',
  'MAY',
  'JUNE',
  'JULY',
  'AUGUST',
  'SEPTEMBER',
  'OCTOBER',
  'NOVEMBER',
  'DECEMBER',
] as const;

/** A definition has exactly one of these. */
export const CALENDAR_FIELDS = ['fixed', 'frequency', 'pattern'] as const;

export const MAX_RETRIES = 100;

const quantity = wholeNumber(1, 1000).describe('How many units. Default 1.');
const dayOfWeek = oneOf(WEEKDAYS);
const dayOfMonth = wholeNumber(1, 31);
const monthOfYear = oneOf(MONTHS);
const weekOfMonth = withReading(z.literal([1, 2, 3, 4, -1]), {
  expected: 'a week from 1 to 4, or -1 for the last seven days',
  respell: numberFromText,
});

export const amounts = listOf(amount, '["15.00", "20.00"]');

// An empty list is valid here because a payment with no schedule is shown as one. Requests are checked for it later.
const fixed = withReading(z.array(date).max(MAX_LIST_ENTRIES), {
  expected: 'a list of dates such as ["2027-01-31", "2027-02-28"]',
  respell: (value) => (isJsonObject(value) && Object.keys(value).join() === 'dates' ? (value.dates ?? null) : value),
});

const frequency = withReading(
  z.strictObject({
    unit: oneOf(['DAY', 'WEEK', 'MONTH', 'YEAR']),
    quantity: quantity.optional(),
    rate: oneOf(['FIXED', 'RELATIVE'])
      .describe('RELATIVE, the default, counts later dates from the day on which a late retry was paid.')
      .optional(),
  }),
  { expected: 'an object such as {"unit": "MONTH"}' },
);

const pattern = withReading(
  z.strictObject({
    dayOfWeek: dayOfWeek.optional(),
    daysOfWeek: listOf(dayOfWeek, '["MONDAY", "FRIDAY"]').optional(),
    dayOfMonth: dayOfMonth.describe("A day past the month's end means its last day.").optional(),
    daysOfMonth: listOf(dayOfMonth, '[1, 15]').optional(),
    weekOfMonth: weekOfMonth.describe('Week 1 is days 1 to 7, and so on; -1 is the last seven days.').optional(),
    weeksOfMonth: listOf(weekOfMonth, '[1, 3]').optional(),
    monthOfYear: monthOfYear.optional(),
    monthsOfYear: listOf(monthOfYear, '["APRIL", "OCTOBER"]').optional(),
  }),
  { expected: 'an object such as {"dayOfMonth": 1}' },
);

const businessDay = withReading(
  z.strictObject({
    roll: oneOf(['FOLLOWING', 'PRECEDING', 'MODIFIED_FOLLOWING']).describe(
      'MODIFIED_FOLLOWING moves forward, or back if that would leave the month.',
    ),
    holidays: listOf(date, '["2027-12-27"]', 0).describe('Dates to avoid besides Saturdays and Sundays.').optional(),
  }),
  { expected: 'an object such as {"roll": "FOLLOWING"}' },
);

const suspend = withReading(
  z.strictObject({
    failureCount: wholeNumber(1, MAX_COUNT).describe('Declined attempts in a row, retries included.').optional(),
  }),
  { expected: 'an object such as {"failureCount": 3}', emptyIsAbsent: true },
);

const terminator = withReading(
  z.strictObject({
    episodeLimit: wholeNumber(1, MAX_COUNT).describe('The number of episodes, skipped ones included.').optional(),
    endOn: date.describe('The last day on which an attempt can fall due.').optional(),
    suspend: suspend.describe('When to stop and wait for a person.').optional(),
  }),
  { expected: 'an object such as {"episodeLimit": 12}', emptyIsAbsent: true },
);

const wait = withReading(z.string().regex(WAIT_SHAPE), {
  expected: 'a number of hours, days, weeks or months, such as "12h", "3d", "1w" or "1mo"',
  respell: (value) => (typeof value === 'string' ? value.replaceAll(' ', '').toLowerCase() : value),
});

const retry = withReading(
  z.strictObject({
    unit: oneOf(['HOUR', 'DAY', 'WEEK', 'MONTH']).describe('For retries at an even interval.').optional(),
    quantity: quantity.optional(),
    maxRetries: wholeNumber(0, MAX_RETRIES).describe('Attempts after the first. Default 5.').optional(),
    after: listOf(wait, '["1d", "3d", "7d"]')
      .describe('In place of unit, quantity and maxRetries: the wait before each retry, from the attempt before it.')
      .optional(),
    onFailure: oneOf(['CONTINUE', 'SUSPEND', 'CANCEL'])
      .describe('What becomes of the schedule when an episode has failed for good. Default CONTINUE.')
      .optional(),
    processWhileRetrying: flag.describe('Charge later episodes on their dates meanwhile. Default false.').optional(),
    catchupAfterRetrying: flag.describe('Charge missed episodes afterwards. Default false: skip them.').optional(),
  }),
  { expected: 'an object such as {"unit": "DAY", "maxRetries": 3}', aliases: { limit: ['maxRetries'] } },
);

export const calendarSchema = withReading(
  z.strictObject({ fixed: fixed.optional(), frequency: frequency.optional(), pattern: pattern.optional() }),
  { expected: 'an object such as {"pattern": {"dayOfMonth": 1}}' },
);

const PLACEHOLDERS = "{DATE} becomes the attempt's local date and {EPISODE_INDEX} the episode's number.";

export const definitionSchema = withReading(
  z.strictObject({
    startDate: date.describe("Default: today in the schedule's zone, or the first of the fixed dates.").optional(),
    timeOfDay: timeOfDay.describe('Local time of each charge, as HH:mm:ss. Default 09:00:00.').optional(),
    timeZone: timeZone.describe('IANA name, such as Europe/London. Default UTC.').optional(),
    fixed: fixed.describe('Charge on these dates.').optional(),
    frequency: frequency.describe('Charge at an interval, counted from startDate.').optional(),
    pattern: pattern.describe('Charge on every day that fits all the fields given.').optional(),
    businessDay: businessDay.describe('Move an episode off weekends and holidays.').optional(),
    terminator: terminator.describe('When the schedule ends or suspends. Default: it runs until cancelled.').optional(),
    retry: retry.describe('What follows a soft decline. Default: the episode fails.').optional(),
    amounts: amounts.describe("One for each episode; the last repeats. Default: the request's amount.").optional(),
    totalAmount: amount
      .describe('Split evenly, with the remainder on episode 1. Needs episodeLimit or fixed.')
      .optional(),
    finalAmount: amount.describe("The last episode's amount. Needs episodeLimit or fixed.").optional(),
    finalDate: date.describe("The last episode's date. Needs episodeLimit or fixed.").optional(),
    merchantRef: text.describe(`Your reference on each payment. ${PLACEHOLDERS}`).optional(),
    description: text.describe(`Your description of each payment. ${PLACEHOLDERS}`).optional(),
  }),
  {
    expected: 'an object such as {"frequency": {"unit": "MONTH"}}',
    aliases: { time: ['timeOfDay'], end: ['terminator', 'endOn'] },
  },
).describe('When and how much to charge. Has exactly one of fixed, frequency and pattern.');

/** A request's `schedule`, in canonical spellings. */
export type DefinitionJson = z.output<typeof definitionSchema>;
