import fc from 'fast-check';
import { DateTime } from 'luxon';
import { describe, expect, test } from 'vitest';
import { addDays, formatInstant } from '../../../schedule/civil-date.js';
import { MONTHS, WEEKDAYS } from '../../../schedule/input/definition-schema.js';
import { retryPolicies } from '../../../schedule/retry-policies.js';
import { instantOf } from '../../../schedule/zone.js';
import { play, previewOf } from './plays.js';

const datesOf = (schedule, rest = {}, count = 4) => previewOf(schedule, rest, count).episodes.map(({ date }) => date);
const monthly = { frequency: { unit: 'MONTH' } };

describe('zones', () => {
  test.each([
    ['a repeated hour is the earlier', '2027-11-07', '01:30:00', 'America/New_York', '2027-11-07T05:30:00Z'],
    ['also south of the equator', '2027-04-04', '02:30:00', 'Australia/Sydney', '2027-04-03T15:30:00Z'],
    ['a half-hour gap', '2027-10-03', '02:15:00', 'Australia/Lord_Howe', '2027-10-02T15:45:00Z'],
    ['a skipped midnight', '2027-09-05', '00:00:00', 'America/Santiago', '2027-09-05T04:00:00Z'],
    ['a skipped day', '2011-12-30', '09:00:00', 'Pacific/Apia', '2011-12-30T19:00:00Z'],
    ['just after a change', '2027-03-28', '02:00:00', 'Europe/London', '2027-03-28T01:00:00Z'],
  ])('%s', (_, date, time, zone, expected) => {
    expect(formatInstant(instantOf(date, time, zone))).toBe(expected);
  });

  test("startDate defaults to today in the schedule's zone", () => {
    expect(datesOf({ ...monthly, timeZone: 'America/Los_Angeles' }, {}, 1)).toEqual(['2026-12-31']);
  });
});

describe('dates', () => {
  test('a leap day comes back in leap years', () => {
    const dates = datesOf({ startDate: '2028-02-29', frequency: { unit: 'YEAR' } }, {}, 5);
    expect(dates).toEqual(['2028-02-29', '2029-02-28', '2030-02-28', '2031-02-28', '2032-02-29']);
  });

  test("weeks alone take the start's weekday", () => {
    expect(datesOf({ startDate: '2027-01-05', pattern: { weeksOfMonth: [2, -1] } })).toEqual([
      '2027-01-12',
      '2027-01-26',
      '2027-02-09',
      '2027-02-23',
    ]);
  });

  test('two episodes rolled onto one day are both charged, and four do not look like a backlog', () => {
    const businessDay = { roll: 'FOLLOWING', holidays: ['2027-01-04'] };
    const { lines } = play({ startDate: '2027-01-02', frequency: { unit: 'DAY' }, businessDay, end: '2027-01-05' });
    expect(lines).toEqual(['1 01-05 PAID', '2 01-05 PAID', '3 01-05 PAID', '4 01-05 PAID']);
  });

  test('the calendar ends before years need five digits', () => {
    expect(datesOf({ startDate: '8000-01-01', frequency: { unit: 'YEAR', quantity: 1000 } })).toEqual([
      '8000-01-01',
      '9000-01-01',
    ]);
  });

  test('an initial payment covers today, and a card check does not', () => {
    expect(datesOf(monthly, { initialPayment: '5.00' }, 1)).toEqual(['2027-02-01']);
    expect(datesOf(monthly, { initialPayment: '0' }, 1)).toEqual(['2027-01-01']);
    expect(datesOf({ ...monthly, startDate: '2027-01-01' }, { initialPayment: '5.00' }, 1)).toEqual(['2027-01-01']);
  });

  test('a covered fixed date takes its amount with it, and one dropped by startDate is warned of', () => {
    const schedule = { fixed: ['2027-01-01', '2027-02-01'], amounts: [10, 20] };
    expect(previewOf(schedule, { initialPayment: '10.00' })).toMatchObject({
      episodes: [{ amount: '20.00' }],
      warnings: [],
    });
    expect(previewOf({ ...schedule, startDate: '2027-01-02' })).toMatchObject({
      episodes: [{ amount: '10.00' }],
      warnings: [expect.stringContaining('their amounts are not')],
    });
  });

  test("paidThrough skips today's episode", () => {
    const { lines, statuses } = play({ fixed: ['2027-01-01', '2027-02-01'], startDate: '2027-01-01' }, [], [], {
      paidThrough: '2027-01-01',
    });
    expect([lines, statuses]).toEqual([['2 02-01 PAID'], ['SKIPPED', 'PAID']]);
  });

  test('every placeholder is replaced, with the local date of the attempt', () => {
    const schedule = { fixed: ['2027-03-01'], timeZone: 'Pacific/Auckland', retry: { unit: 'DAY' } };
    const { attempts } = play({ ...schedule, merchantRef: '{DATE}/{EPISODE_INDEX}/{DATE}' }, ['SOFT_DECLINE']);
    expect(attempts.map(({ merchantRef }) => merchantRef)).toEqual([
      '2027-03-01/1/2027-03-01',
      '2027-03-02/1/2027-03-02',
    ]);
  });

  test.each([
    [{ pattern: { dayOfMonth: 20, weekOfMonth: 1 } }, /schedule\.pattern: matches no day/],
    [{ pattern: { dayOfMonth: 20 }, end: '2027-01-10' }, /endOn: "2027-01-10" comes before the first episode/],
    [{ fixed: ['2026-01-01', '2026-12-31'] }, /no episode left/],
    [{ fixed: ['2027-02-01', '2027-03-01'], startDate: '2027-02-02', amounts: [0, 5] }, /every episode at zero/],
    [
      { ...monthly, terminator: { episodeLimit: 3 }, finalDate: '2027-02-01' },
      /must follow the date before it, 2027-02-01/,
    ],
    [{ startDate: '1950-01-01', frequency: { unit: 'DAY' } }, /more than 10000 episodes to skip/],
  ])('refuses %j', (schedule, message) => {
    expect(() => play(schedule)).toThrow(message);
  });
});

test.each([
  [undefined, 5],
  [{ unit: 'HOUR', quantity: 1 }, 5],
  [{ unit: 'HOUR', quantity: 6 }, 30],
  [{ unit: 'MONTH', quantity: 1 }, 60],
])('faults under the retry %j back off to %i minutes', (retry, minutes) => {
  expect(retryPolicies(retry as never).faults.maximumInterval).toBe(minutes * 60_000);
});

describe('properties', () => {
  const seeded = { seed: 20270101, numRuns: 300 };
  const startDate = fc.integer({ min: 0, max: 3000 }).map((days) => addDays('2027-01-01', days));

  test("a frequency's dates are Luxon's, counted from the anchor", () => {
    const unit = fc.constantFrom('DAY', 'WEEK', 'MONTH', 'YEAR');
    fc.assert(
      fc.property(startDate, unit, fc.integer({ min: 1, max: 40 }), (startDate, unit, quantity) => {
        const anchor = DateTime.fromISO(startDate, { zone: 'utc' });
        const expected = Array.from({ length: 20 }, (_, n) =>
          anchor.plus({ [unit.toLowerCase()]: n * quantity }).toISODate(),
        );
        expect(datesOf({ startDate, frequency: { unit, quantity } }, {}, 20)).toEqual(expected);
      }),
      seeded,
    );
  });

  test("a pattern's dates are strictly ordered, and are exactly the days that fit", () => {
    const some = (values) => fc.option(fc.subarray([...values], { minLength: 1 }), { nil: undefined });
    const pattern = fc.record({
      daysOfWeek: fc.subarray([...WEEKDAYS], { minLength: 1 }),
      daysOfMonth: some([1, 8, 15, 28, 29, 30, 31]),
      weeksOfMonth: some([1, 2, 3, 4, -1]),
      monthsOfYear: some(MONTHS),
    });
    fc.assert(
      fc.property(startDate, pattern, (startDate, { daysOfWeek, daysOfMonth, weeksOfMonth, monthsOfYear }) => {
        const expected = Array.from({ length: 500 }, (_, days) =>
          DateTime.fromISO(startDate, { zone: 'utc' }).plus({ days }),
        )
          .filter(
            ({ day, weekday, month, daysInMonth }) =>
              daysOfWeek.includes(WEEKDAYS[weekday - 1]) &&
              (daysOfMonth?.some((wanted) => wanted === day || (wanted > day && day === daysInMonth)) ?? true) &&
              (weeksOfMonth?.some((week) =>
                week < 0 ? daysInMonth - day < 7 : 7 * week - 6 <= day && day <= 7 * week,
              ) ??
                true) &&
              (monthsOfYear?.includes(MONTHS[month - 1]) ?? true),
          )
          .map((day) => day.toISODate());
        fc.pre(expected.length > 0);
        const pattern = { daysOfWeek, daysOfMonth, weeksOfMonth, monthsOfYear };
        expect(datesOf({ startDate, pattern, end: addDays(startDate, 499) }, {}, 500)).toEqual(expected);
      }),
      { ...seeded, numRuns: 100 },
    );
  });

  test('instalments sum to the total, and differ only on the first', () => {
    fc.assert(
      fc.property(
        fc.integer({ min: 1, max: 999_999_999_999 }),
        fc.integer({ min: 1, max: 60 }),
        (total, episodeLimit) => {
          const schedule = { ...monthly, totalAmount: String(total), terminator: { episodeLimit } };
          const amounts = previewOf(schedule, { currency: 'JPY', amount: null }, 60).episodes.map(({ amount }) =>
            BigInt(amount),
          );
          expect(amounts.reduce((sum, amount) => sum + amount)).toBe(BigInt(total));
          expect(amounts.slice(1)).toEqual(Array(episodeLimit - 1).fill(BigInt(total) / BigInt(episodeLimit)));
        },
      ),
      seeded,
    );
  });
});
