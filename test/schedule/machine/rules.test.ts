import { describe, expect, test } from 'vitest';
import { on, play } from './plays.js';

const SOFT = 'SOFT_DECLINE';
const weekly = (episodeLimit: number, more = {}) => ({
  startDate: '2027-03-01',
  frequency: { unit: 'WEEK' },
  terminator: { episodeLimit },
  ...more,
});
const monthly = (episodeLimit: number, more = {}) => weekly(episodeLimit, { frequency: { unit: 'MONTH' }, ...more });
const daily = { retry: { unit: 'DAY' } };

describe('retries', () => {
  test("wait for the issuer's advice", () => {
    const { lines } = play(monthly(1, daily), [{ outcome: SOFT, retryAfterSeconds: 4 * 86_400 }]);
    expect(lines).toEqual(['1 03-01 SOFT_DECLINE', '1 03-05 PAID']);
  });

  test('stay within 10 declines in 24 hours and 15 in 30 days', () => {
    const { lines } = play(monthly(1, { retry: { unit: 'HOUR', maxRetries: 20 } }), Array(15).fill(SOFT));
    expect(lines.slice(9, 11)).toEqual(['1 03-01 18:00 SOFT_DECLINE', '1 03-02 SOFT_DECLINE']);
    expect(lines.slice(14)).toEqual(['1 03-02 13:00 SOFT_DECLINE', '1 03-31 PAID']);
  });

  test('an hourly retry paid on the same day leaves the anchor', () => {
    const { lines } = play(monthly(2, { retry: { unit: 'HOUR' } }), [SOFT]);
    expect(lines).toEqual(['1 03-01 SOFT_DECLINE', '1 03-01 10:00 PAID', '2 04-01 PAID']);
  });

  test('only the newest episode begun moves the anchor', () => {
    const retry = { unit: 'DAY', quantity: 9, processWhileRetrying: true };
    expect(play(weekly(3, { retry }), [SOFT]).lines.slice(1)).toEqual(['2 03-08 PAID', '1 03-10 PAID', '3 03-15 PAID']);
  });

  test('an episode lined up for catch-up stays owed through the retries of the one before it', () => {
    const retry = { unit: 'DAY', quantity: 16, catchupAfterRetrying: true };
    const { lines } = play(weekly(3, { retry, frequency: { unit: 'WEEK', rate: 'FIXED' } }), [SOFT, 'PAID', SOFT]);
    expect(lines.slice(1)).toEqual(['1 03-17 PAID', '2 03-17 SOFT_DECLINE', '2 04-02 PAID', '3 04-02 PAID']);
  });

  test('a hard decline or a last failure with nothing left completes the schedule', () => {
    expect(play(monthly(1), ['HARD_DECLINE']).status).toBe('COMPLETED');
    expect(play(monthly(1, { terminator: { episodeLimit: 1, suspend: { failureCount: 1 } } }), [SOFT]).status).toBe(
      'COMPLETED',
    );
  });

  test('a payment resets the count of failures', () => {
    const terminator = { episodeLimit: 6, suspend: { failureCount: 2 } };
    const result = play(monthly(6, { terminator }), [SOFT, 'PAID', SOFT, SOFT]);
    expect(result).toMatchObject({ status: 'SUSPENDED', statusReason: 'FAILURE_COUNT', attempts: { length: 4 } });
  });

  test('a schedule whose retries pile up suspends', () => {
    const schedule = {
      frequency: { unit: 'DAY' },
      retry: { unit: 'DAY', maxRetries: 100, processWhileRetrying: true },
    };
    expect(play(schedule, Array(999).fill(SOFT))).toMatchObject({ status: 'SUSPENDED', statusReason: 'BACKLOG' });
  });
});

describe('an unsettled attempt', () => {
  const resolved = (day, outcome = 'PAID') => on(day, 'resolve', { episode: 1, outcome });

  test('holds up later episodes, which are then charged in order, past endOn too, with the anchor unmoved', () => {
    const { lines } = play(weekly(9, { terminator: { endOn: '2027-03-22' } }), ['PENDING'], [resolved('03-25')]);
    expect(lines).toEqual(['1 03-01 PAID', '2 03-25 12:00 PAID', '3 03-25 12:00 PAID', '4 03-25 12:00 PAID']);
  });

  test('suspends the schedule if more than three were held up, until continue releases them', () => {
    const held = play(weekly(6), ['UNKNOWN'], [resolved('03-30')]);
    expect(held).toMatchObject({ status: 'SUSPENDED', statusReason: 'BACKLOG', lines: ['1 03-01 PAID'] });
    const released = play(weekly(6), ['UNKNOWN'], [resolved('03-30'), on('03-31', 'continue')]);
    expect(released.lines.slice(1)).toEqual([...[2, 3, 4, 5].map((n) => `${n} 03-31 12:00 PAID`), '6 04-05 PAID']);
  });

  test('that turns out declined does not turn held episodes into missed ones', () => {
    const schedule = weekly(2, { ...daily, frequency: { unit: 'WEEK', rate: 'FIXED' } });
    expect(play(schedule, ['PENDING'], [resolved('03-10', SOFT)]).statuses).toEqual(['PAID', 'PAID']);
  });

  test('resolved as NOT_SENT is tried again and uses no retry', () => {
    const schedule = monthly(1, { retry: { unit: 'DAY', maxRetries: 1 } });
    const { lines } = play(schedule, ['UNKNOWN', SOFT], [resolved('03-02', 'NOT_SENT')]);
    expect(lines).toEqual(['1 03-01 NOT_SENT', '1 03-02 12:00 SOFT_DECLINE', '1 03-03 PAID']);
  });

  test('is still recorded after a cancel, and never tried again', () => {
    expect(play(monthly(3), ['UNKNOWN'], [on('03-02', 'cancel'), resolved('03-03')]).statuses).toEqual(['PAID']);
    const unsent = play(monthly(3), ['UNKNOWN'], [on('03-02', 'cancel'), resolved('03-03', 'NOT_SENT')]);
    expect([unsent.lines, unsent.statuses]).toEqual([['1 03-01 NOT_SENT'], ['CANCELLED']]);
  });
});

describe('pause and continue', () => {
  test('a command goes before an attempt due at the same instant', () => {
    const commands = [
      { at: '2027-03-08T09:00:00Z', type: 'pause' },
      { at: '2027-03-15T09:00:00Z', type: 'continue' },
    ];
    expect(play(weekly(3), [], commands).statuses).toEqual(['PAID', 'SKIPPED', 'PAID']);
  });

  test('a pause until a date continues by itself, in time for that day', () => {
    const { lines } = play(weekly(4), [], [on('03-02', 'pause', { until: '2027-03-22' })]);
    expect(lines).toEqual(['1 03-01 PAID', '4 03-22 PAID']);
  });

  test('instalments are deferred by default, and endOn moves with them', () => {
    const schedule = monthly(3, { totalAmount: '100.00', terminator: { episodeLimit: 3, endOn: '2027-05-01' } });
    const { lines } = play(schedule, [], [on('03-02', 'pause'), on('06-10', 'continue')]);
    expect(lines).toEqual(['1 03-01 33.34 PAID', '2 07-01 33.33 PAID', '3 08-01 33.33 PAID']);
  });

  test('a missed final date is deferred, not charged late', () => {
    const schedule = monthly(2, { finalDate: '2027-04-20', finalAmount: '3.00' });
    const { lines } = play(schedule, [], [on('03-02', 'pause'), on('04-25', 'continue', { missed: 'DEFER' })]);
    expect(lines).toEqual(['1 03-01 PAID', '2 05-01 3.00 PAID']);
  });

  test('instalments on fixed dates are charged, since they can be neither deferred nor dropped from the total', () => {
    const schedule = { fixed: ['2027-03-01', '2027-04-01'], totalAmount: '20.00' };
    const { lines } = play(schedule, [], [on('03-02', 'pause'), on('04-10', 'continue')]);
    expect(lines).toEqual(['1 03-01 PAID', '2 04-10 12:00 PAID']);
  });

  test('a fixed schedule cannot be deferred', () => {
    const { refusals, status } = play(
      { fixed: ['2027-03-01'] },
      [],
      [on('02-01', 'pause'), on('03-05', 'continue', { missed: 'DEFER' })],
    );
    expect([status, refusals[1]]).toEqual(['PAUSED', expect.stringContaining('DEFER')]);
  });

  test('a held retry keeps its time if that is later, and is dropped past endOn', () => {
    const schedule = monthly(1, { retry: { unit: 'WEEK' }, terminator: { endOn: '2027-03-20' } });
    expect(play(schedule, [SOFT], [on('03-02', 'pause'), on('03-03', 'continue')]).lines[1]).toBe('1 03-08 PAID');
    expect(play(schedule, [SOFT], [on('03-02', 'pause'), on('03-21', 'continue')]).statuses).toEqual(['FAILED']);
  });

  test('an episode that was overdue before the pause stays owed', () => {
    const commands = [
      on('03-10', 'pause'),
      on('03-11', 'resolve', { episode: 1, outcome: 'PAID' }),
      on('03-16', 'continue'),
    ];
    expect(play(weekly(3), ['PENDING'], commands).statuses).toEqual(['PAID', 'PAID', 'SKIPPED']);
  });

  test('each is refused in the wrong state', () => {
    const commands = ['continue', 'pause', 'pause', 'cancel', 'cancel', 'continue'].map((type) => on('03-02', type));
    expect(play(monthly(3), [], commands).refusals.map(Boolean)).toEqual([true, false, true, false, true, true]);
  });
});

describe('after a hard decline', () => {
  const newCard = on('03-05', 'update', { instrument: { token: 'new' } });

  test('continue needs force, and retry is refused', () => {
    const commands = [
      on('03-02', 'continue'),
      on('03-02', 'retry', { episode: 1 }),
      on('03-03', 'continue', { force: true }),
    ];
    const { refusals, statuses } = play(monthly(2), ['HARD_DECLINE'], commands);
    expect(refusals).toEqual([expect.stringContaining('force'), expect.stringContaining('hard-declined'), undefined]);
    expect(statuses).toEqual(['FAILED', 'PAID']);
  });

  test('a new instrument continues the schedule and tries that episode once more', () => {
    const { lines } = play(monthly(2, daily), ['HARD_DECLINE', SOFT], [newCard]);
    expect(lines).toEqual(['1 03-01 HARD_DECLINE', '1 03-05 12:00 SOFT_DECLINE', '2 04-01 PAID']);
  });

  test('the same instrument again changes nothing', () => {
    expect(play(monthly(2), ['HARD_DECLINE'], [newCard], { instrument: { token: 'new' } }).status).toBe('SUSPENDED');
  });

  test("a new instrument does not undo the merchant's pause", () => {
    const commands = [on('03-02', 'pause'), on('03-03', 'resolve', { episode: 1, outcome: 'HARD_DECLINE' }), newCard];
    expect(play(monthly(2), ['PENDING'], commands)).toMatchObject({ status: 'PAUSED', attempts: { length: 1 } });
  });

  test('a completed schedule takes a new instrument and a retry', () => {
    const result = play(monthly(1), ['HARD_DECLINE'], [newCard, on('03-06', 'retry', { episode: 1 })]);
    expect(result).toMatchObject({ status: 'COMPLETED', lines: ['1 03-01 HARD_DECLINE', '1 03-06 12:00 PAID'] });
  });
});

describe('skip and retry', () => {
  test('a skipped episode keeps its number, its amount and its place in the limit', () => {
    const result = play(monthly(3, { amounts: [1, 2, 3] }), [], [on('01-05', 'skip', { episode: 2 })]);
    expect([result.lines, result.statuses]).toEqual([
      ['1 03-01 1.00 PAID', '3 05-01 3.00 PAID'],
      ['PAID', 'SKIPPED', 'PAID'],
    ]);
  });

  test('skipping all that is left completes the schedule', () => {
    const result = play(monthly(2), [], [on('03-02', 'skip', { episode: 2 })], { until: '2027-03-03T00:00:00Z' });
    expect(result.status).toBe('COMPLETED');
  });

  test('skip withdraws a retry, and is refused for a paid, skipped or absent episode', () => {
    const commands = [1, 1, 9].map((episode) => on('03-01', 'skip', { episode }));
    const result = play(monthly(2, daily), [SOFT], commands);
    expect(result.lines).toEqual(['1 03-01 SOFT_DECLINE', '2 04-01 PAID']);
    expect(result.refusals).toEqual([
      undefined,
      expect.stringContaining('SKIPPED'),
      expect.stringContaining('no episode 9'),
    ]);
  });

  test('a manual retry uses up no retry and leaves the anchor', () => {
    const schedule = monthly(2, { retry: { unit: 'WEEK', maxRetries: 1 } });
    const retries = ['03-02', '03-03'].map((day) => on(day, 'retry', { episode: 1 }));
    expect(play(schedule, [SOFT, SOFT], retries).lines.slice(2)).toEqual(['1 03-03 12:00 PAID', '2 04-01 PAID']);
    expect(play(schedule, [SOFT, SOFT, SOFT], retries).lines[3]).toBe('1 03-08 PAID');
  });

  test("a manual retry is refused against the issuer's advice", () => {
    const { refusals } = play(
      monthly(2),
      [{ outcome: SOFT, retryAfterSeconds: 86_400 }],
      [on('03-01', 'retry', { episode: 1 })],
    );
    expect(refusals[0]).toContain('2027-03-02T09:00:00Z');
  });
});

describe('update', () => {
  const updated = (schedule, changes, day = '03-01') => play(schedule, [], [on(day, 'update', changes)]);

  test('amounts apply from the next episode', () => {
    expect(updated(monthly(4), { amounts: [1, 2] }).attempts.map(({ amount }) => amount)).toEqual([
      '10.00',
      '1.00',
      '2.00',
      '2.00',
    ]);
  });

  test('a new price outlives a later definition that names none', () => {
    const commands = [on('03-02', 'update', { amount: 12 }), on('03-03', 'update', { schedule: monthly(2) })];
    expect(play(monthly(2), [], commands).lines[1]).toBe('2 04-01 12.00 PAID');
  });

  test('a new zone never charges the period again', () => {
    const { lines } = updated(monthly(2), { schedule: { timeZone: 'Pacific/Honolulu' } });
    expect(lines).toEqual(['1 03-01 PAID', '2 04-01 19:00 PAID']);
  });

  test('new dates start no earlier than the old next date, and numbering goes on', () => {
    const { lines } = updated(monthly(9), {
      schedule: { pattern: { dayOfMonth: 15 }, terminator: { episodeLimit: 3 } },
    });
    expect(lines).toEqual(['1 03-01 PAID', '2 04-15 PAID', '3 05-15 PAID']);
    expect(updated(monthly(9), { schedule: weekly(2) }).lines).toEqual(['1 03-01 PAID', '2 04-05 PAID']);
  });

  test('a month-end anchor survives a change that leaves the calendar alone', () => {
    const { lines } = updated(monthly(3, { startDate: '2027-01-31' }), { schedule: { description: 'x' } }, '02-05');
    expect(lines).toEqual(['1 01-31 PAID', '2 02-28 PAID', '3 03-31 PAID']);
  });

  test('a next date becomes the anchor', () => {
    expect(updated(monthly(3), { nextDate: '2027-03-20' }).lines.slice(1)).toEqual(['2 03-20 PAID', '3 04-20 PAID']);
  });

  test("bringing a pattern's episode forward does not also charge its own date", () => {
    const schedule = { startDate: '2027-03-01', pattern: { dayOfMonth: 15 }, terminator: { episodeLimit: 2 } };
    expect(updated(schedule, { nextDate: '2027-03-05' }).lines).toEqual(['1 03-05 PAID', '2 04-15 PAID']);
  });

  test('a new total covers the whole plan', () => {
    const { attempts } = updated(monthly(3, { totalAmount: '30.00' }), { schedule: { totalAmount: '35.01' } });
    expect(attempts.map(({ amount }) => amount)).toEqual(['10.00', '12.51', '12.50']);
  });

  test('new fixed dates keep their own amounts', () => {
    const schedule = { fixed: ['2027-03-01', '2027-04-10', '2027-05-10'], amounts: [1, 2, 3] };
    expect(updated(monthly(9), { schedule }).lines.slice(1)).toEqual(['2 04-10 2.00 PAID', '3 05-10 3.00 PAID']);
  });

  test.each([
    [{ nextDate: '2027-02-01' }, 'has passed'],
    [{ nextDate: '2027-03-01' }, "previous episode's date"],
    [{ schedule: { fixed: ['2027-03-10'] } }, 'has no date after 2027-03-31'],
    [{ schedule: { fixed: ['2027-03-10'], end: '2027-12-01' } }, 'has no date after 2027-03-31'],
  ])('refuses %j and changes nothing', (changes, message) => {
    expect(updated(monthly(2), changes)).toMatchObject({
      refusals: [expect.stringContaining(message)],
      lines: ['1 03-01 PAID', '2 04-01 PAID'],
    });
  });
});

describe('money after the attempt', () => {
  const refund = (amount?: string) => on('06-01', 'refund', { episode: 1, amount });

  test('refunds never come to more than was paid, on an ended schedule too', () => {
    const { refusals, events } = play(monthly(1), [], [refund('6.00'), refund('4.01'), refund(), refund('0.01')]);
    expect(refusals).toEqual([
      undefined,
      expect.stringContaining('4.00 GBP left'),
      undefined,
      expect.stringContaining('0.00 GBP left'),
    ]);
    expect(events.filter(({ type }) => type === 'payment.refunded').map(({ data }) => data.amount)).toEqual([
      '6.00',
      '4.00',
    ]);
  });

  test('an authorisation waits for capture or void, and cancel voids it', () => {
    const commands = [
      on('03-02', 'capture', { episode: 1, amount: '10.01' }),
      on('03-02', 'capture', { episode: 1, amount: '7.00' }),
      on('04-02', 'void', { episode: 2 }),
      on('05-02', 'cancel'),
    ];
    const result = play(monthly(4), [], commands, { capture: 'MANUAL' });
    expect(result.refusals[0]).toContain('Only 10.00 GBP');
    expect(result.lines).toEqual(['1 03-01 7.00 PAID', '2 04-01 VOIDED', '3 05-01 VOIDED']);
    expect(result.statuses).toEqual(['PAID', 'SKIPPED', 'CANCELLED']);
  });

  test('an initial payment that fails or expires leaves no active schedule', () => {
    const start = (outcome) => play(monthly(1), [outcome], [], { initialPayment: '1.00' });
    expect(start(SOFT)).toMatchObject({
      status: 'CANCELLED',
      statusReason: 'INITIAL_PAYMENT_FAILED',
      attempts: { length: 1 },
    });
    expect(start('PENDING')).toMatchObject({ status: 'CANCELLED', statusReason: 'INITIAL_PAYMENT_EXPIRED' });
    expect(start('PAID').lines).toEqual(['0 01-01 00:00 1.00 PAID', '1 03-01 PAID']);
  });
});
