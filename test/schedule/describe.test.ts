import { expect, test } from 'vitest';
import { describeRetry, describeStanding, describeTerms } from '../../schedule/describe.js';
import { parseRequest } from '../../schedule/input/request.js';
import { monthlyRequest } from '../support/input-faults.js';
import { createSchedule } from '../../schedule/machine/creation.js';
import { MemoryRecord } from '../../schedule/machine/memory-record.js';
import { parseCommand } from '../../schedule/input/command.js';

const termsOf = (schedule: object, fields = {}) =>
  parseRequest(monthlyRequest(schedule, fields), { paymentOnly: true }).terms;
const pattern = (fields: object, more = {}) => ({ frequency: null, pattern: fields, ...more });
const fixed = (days: number[], more = {}) => ({ frequency: null, fixed: days.map((day) => `2027-03-${day}`), ...more });
const twelve = { terminator: { episodeLimit: 12 } };

test.each([
  [
    pattern({ dayOfWeek: 'FRIDAY', weekOfMonth: -1 }, twelve),
    '25.00 GBP on the last Friday of each month, 12 payments',
  ],
  [pattern({ daysOfWeek: ['MONDAY', 'FRIDAY'], monthOfYear: 'MAY' }), '25.00 GBP every Monday and Friday in May'],
  [pattern({ daysOfMonth: [1, 12, 22, 31] }), '25.00 GBP on the 1st, 12th, 22nd and last day of each month'],
  [pattern({ dayOfMonth: 13, dayOfWeek: 'FRIDAY' }), '25.00 GBP on the 13th of each month when it is a Friday'],
  [pattern({ weeksOfMonth: [-1, 1] }), '25.00 GBP on the first and last Sunday of each month'],
  [pattern({ weekOfMonth: 2 }, { startDate: null }), '25.00 GBP in the second week of each month'],
  [pattern({ monthOfYear: 'MAY' }, { startDate: '2027-01-03' }), '25.00 GBP on the 3rd of May'],
  [{ frequency: { unit: 'WEEK', quantity: 2 }, startDate: null }, '25.00 GBP every 2 weeks'],
  [{ totalAmount: 500, ...twelve }, '500.00 GBP in instalments every month from 2027-01-31, 12 payments'],
  [
    { amounts: [15, 20, 20], end: '2028-06-01', ...twelve },
    '15.00 then 20.00 GBP every month from 2027-01-31, at most 12 payments, until 2028-06-01',
  ],
  [
    { finalAmount: 5, finalDate: '2028-01-15', businessDay: { roll: 'FOLLOWING' }, ...twelve },
    '25.00 GBP every month from 2027-01-31, or the next business day, 12 payments, the last 5.00 GBP on 2028-01-15',
  ],
  [fixed([10, 11, 12, 13], { amounts: [4, 3, 2, 1] }), '1.00 to 4.00 GBP on 4 dates from 2027-03-10 to 2027-03-13'],
  [fixed([10, 11, 12], { startDate: '2027-03-11', terminator: { episodeLimit: 1 } }), '25.00 GBP on 2027-03-11'],
])('%j is "%s"', (schedule, sentence) => {
  expect(describeTerms(termsOf(schedule))).toBe(sentence);
});

test.each([
  [{ kind: 'PAYOUT' }, '25.00 GBP paid out every month from 2027-01-31, 12 payouts'],
  [{ initialPayment: 0 }, 'A card check, then 25.00 GBP every month from 2027-01-31, 12 payments'],
  [{ initialPayment: 5, schedule: null }, '5.00 GBP at once'],
])('a request with %j is "%s"', (fields, sentence) => {
  expect(describeTerms(termsOf(twelve, fields))).toBe(sentence);
});

test.each([
  [{}, 'No retries'],
  [
    { retry: { unit: 'DAY', maxRetries: 0 }, terminator: { suspend: { failureCount: 3 } } },
    'No retries; suspends after 3 declines in a row',
  ],
  [{ retry: { unit: 'DAY' } }, 'Retries every day, up to 5 times; later episodes are not charged meanwhile'],
  [
    { retry: { unit: 'HOUR', quantity: 6, maxRetries: 1, processWhileRetrying: true } },
    'Retries once, after 6 hours; later episodes keep their dates',
  ],
  [
    { retry: { unit: 'WEEK', quantity: 2, catchupAfterRetrying: true } },
    'Retries every 2 weeks, up to 5 times; episodes missed meanwhile are charged afterwards',
  ],
])('the retries of %j are "%s"', (schedule, sentence) => {
  expect(describeRetry(termsOf(schedule))).toBe(sentence);
});

test('a schedule is described as it now stands, and never claims a price for dates that had another', () => {
  const now = Date.parse('2026-12-21T08:00:00Z');
  const standing = (schedule: object, fields: object, update?: object) => {
    const record = new MemoryRecord(
      createSchedule('s', termsOf({ frequency: { unit: 'MONTH' }, ...schedule }, fields), now),
      now,
    );
    if (update) record.apply({ type: 'command', command: parseCommand('update', update, record.state.terms) }, now);
    return describeStanding(record.state);
  };
  const begun = { startDate: '2026-10-01' };
  expect([
    standing({ startDate: null }, { initialPayment: '25.00' }),
    standing(begun, {}, { amount: '35.00' }),
    standing(begun, {}, { amount: '35.00', from: '2027-03-01' }),
    standing({ ...begun, amounts: ['10.00', '20.00', '25.00'] }, { amount: undefined }),
  ]).toEqual([
    '25.00 GBP at once, then 25.00 GBP every month from 2027-01-21',
    '35.00 GBP every month',
    '25.00 GBP every month; 35.00 GBP from 2027-03-01',
    '25.00 GBP every month',
  ]);
});
