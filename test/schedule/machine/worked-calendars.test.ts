import { expect, test } from 'vitest';
import { previewOf } from './plays.js';

// The expected values come from a separate model built on python-dateutil and the IANA zone rules.
// An episode is its due time in UTC, less a time of 09:00, then its amount unless that is 10.00.
test.each([
  {
    name: 'every two months, five payments',
    schedule: {
      startDate: '2021-09-15',
      frequency: { unit: 'MONTH', quantity: 2 },
      terminator: { episodeLimit: 5, suspend: { failureCount: 3 } },
    },
    episodes: ['2021-09-15', '2021-11-15', '2022-01-15', '2022-03-15', '2022-05-15'],
  },
  {
    name: 'first Wednesday, stepped amounts, far end date',
    schedule: {
      startDate: '2021-09-15',
      pattern: { dayOfWeek: 'WEDNESDAY', weekOfMonth: 1 },
      terminator: { endOn: '3031-11-15' },
      amounts: [15, 20, 12],
    },
    episodes: [
      '2021-10-06 15.00',
      '2021-11-03 20.00',
      '2021-12-01 12.00',
      '2022-01-05 12.00',
      '2022-02-02 12.00',
      '2022-03-02 12.00',
      '2022-04-06 12.00',
      '2022-05-04 12.00',
      '2022-06-01 12.00',
      '2022-07-06 12.00',
      '2022-08-03 12.00',
      '2022-09-07 12.00',
    ],
  },
  {
    name: 'fixed dates at noon',
    schedule: { timeOfDay: '12:00:00', fixed: ['2021-01-07', '2021-01-13', '2021-01-19', '2021-01-25', '2021-01-31'] },
    episodes: ['2021-01-07 12:00', '2021-01-13 12:00', '2021-01-19 12:00', '2021-01-25 12:00', '2021-01-31 12:00'],
  },
  {
    name: 'month end does not drift',
    schedule: { startDate: '2027-01-31', frequency: { unit: 'MONTH', quantity: 1 }, terminator: { episodeLimit: 5 } },
    episodes: ['2027-01-31', '2027-02-28', '2027-03-31', '2027-04-30', '2027-05-31'],
  },
  {
    name: 'a short month is not dropped',
    schedule: { startDate: '2026-11-30', frequency: { unit: 'MONTH', quantity: 3 }, terminator: { episodeLimit: 4 } },
    episodes: ['2026-11-30', '2027-02-28', '2027-05-30', '2027-08-30'],
  },
  {
    name: 'fourth Thursday',
    schedule: {
      startDate: '2027-02-25',
      pattern: { dayOfWeek: 'THURSDAY', weekOfMonth: 4 },
      terminator: { episodeLimit: 4 },
    },
    episodes: ['2027-02-25', '2027-03-25', '2027-04-22', '2027-05-27'],
  },
  {
    name: 'last Thursday',
    schedule: {
      startDate: '2027-02-25',
      pattern: { dayOfWeek: 'THURSDAY', weekOfMonth: -1 },
      terminator: { episodeLimit: 4 },
    },
    episodes: ['2027-02-25', '2027-03-25', '2027-04-29', '2027-05-27'],
  },
  {
    name: '30th and 31st are one day in a short month',
    schedule: { startDate: '2027-01-01', pattern: { daysOfMonth: [30, 31] }, terminator: { episodeLimit: 6 } },
    episodes: ['2027-01-30', '2027-01-31', '2027-02-28', '2027-03-30', '2027-03-31', '2027-04-30'],
  },
  {
    name: 'months alone take the start day',
    schedule: {
      startDate: '2027-01-31',
      pattern: { monthsOfYear: ['APRIL', 'OCTOBER'] },
      terminator: { episodeLimit: 3 },
    },
    episodes: ['2027-04-30', '2027-10-31', '2028-04-30'],
  },
  {
    name: 'end date includes its own day',
    schedule: {
      startDate: '2027-03-01',
      frequency: { unit: 'WEEK', quantity: 2 },
      terminator: { endOn: '2027-03-29' },
    },
    episodes: ['2027-03-01', '2027-03-15', '2027-03-29'],
  },
  {
    name: 'weekends roll back without moving the anchor',
    schedule: {
      startDate: '2027-05-15',
      frequency: { unit: 'MONTH', quantity: 1 },
      businessDay: { roll: 'PRECEDING' },
      terminator: { episodeLimit: 4 },
    },
    episodes: ['2027-05-14', '2027-06-15', '2027-07-15', '2027-08-13'],
  },
  {
    name: 'modified following stays in the month',
    schedule: {
      startDate: '2027-01-31',
      frequency: { unit: 'MONTH', quantity: 1 },
      businessDay: { roll: 'MODIFIED_FOLLOWING', holidays: ['2027-05-31'] },
      terminator: { episodeLimit: 5 },
    },
    episodes: ['2027-01-29', '2027-02-26', '2027-03-31', '2027-04-30', '2027-05-28'],
  },
  {
    name: 'wall time holds across a clock change',
    schedule: {
      startDate: '2027-03-13',
      timeZone: 'America/Denver',
      frequency: { unit: 'DAY', quantity: 1 },
      terminator: { episodeLimit: 3 },
    },
    episodes: ['2027-03-13 16:00', '2027-03-14 15:00', '2027-03-15 15:00'],
  },
  {
    name: 'a skipped wall time moves forward',
    schedule: {
      startDate: '2027-03-13',
      timeOfDay: '02:30:00',
      timeZone: 'America/New_York',
      frequency: { unit: 'DAY', quantity: 1 },
      terminator: { episodeLimit: 3 },
    },
    episodes: ['2027-03-13 07:30', '2027-03-14 07:30', '2027-03-15 06:30'],
  },
  {
    name: 'yen has no decimals',
    schedule: { fixed: ['2027-01-01'] },
    rest: { currency: 'JPY', amount: '1200' },
    episodes: ['2027-01-01 1200'],
  },
  {
    name: 'no cent lost to floats',
    schedule: { fixed: ['2027-01-01', '2027-02-01'], amounts: [4.35, 1.15] },
    rest: { currency: 'USD' },
    episodes: ['2027-01-01 4.35', '2027-02-01 1.15'],
  },
  {
    name: 'instalments add up',
    schedule: {
      startDate: '2027-01-10',
      frequency: { unit: 'MONTH', quantity: 1 },
      totalAmount: '500.00',
      terminator: { episodeLimit: 12 },
    },
    rest: { currency: 'USD' },
    episodes: [
      '2027-01-10 41.74',
      '2027-02-10 41.66',
      '2027-03-10 41.66',
      '2027-04-10 41.66',
      '2027-05-10 41.66',
      '2027-06-10 41.66',
      '2027-07-10 41.66',
      '2027-08-10 41.66',
      '2027-09-10 41.66',
      '2027-10-10 41.66',
      '2027-11-10 41.66',
      '2027-12-10 41.66',
    ],
  },
  {
    name: 'own first and final payment',
    schedule: {
      startDate: '2027-02-23',
      frequency: { unit: 'DAY', quantity: 1 },
      amounts: [20.03, 15.01],
      finalAmount: '10.08',
      finalDate: '2027-02-27',
      terminator: { episodeLimit: 3 },
    },
    episodes: ['2027-02-23 20.03', '2027-02-24 15.01', '2027-02-27 10.08'],
  },
])('$name', ({ schedule, rest, episodes }) => {
  const shown = previewOf(schedule, rest).episodes.map(({ dueAt, amount }) =>
    [dueAt.slice(0, 10), dueAt.slice(11, 16), amount].filter((part) => part !== '09:00' && part !== '10.00').join(' '),
  );
  expect(shown).toEqual(episodes);
});
