import { describe, expect, test } from 'vitest';
import { HOUR_MS } from '../../../schedule/civil-date.js';
import { parseCommand } from '../../../schedule/input/command.js';
import { NEW_YEAR, on, play } from './plays.js';
import { schedule as stepped } from './stepped-schedule.js';

const [SOFT, HARD] = ['SOFT_DECLINE', 'HARD_DECLINE'];
const monthly = (more = {}) => ({ startDate: '2027-01-05', frequency: { unit: 'MONTH' }, ...more });
const limited = (episodeLimit: number, more = {}) => monthly({ terminator: { episodeLimit }, ...more });
const until = (day: string) => ({ until: day.length === 5 ? `2027-${day}` : day });
const each = (amount: string, days: string) => days.split(' ').map((day) => `${day} ${amount}`);
const retry = { unit: 'DAY', quantity: 3, maxRetries: 3 };
const newCard = { instrument: { token: 'new' } };
const yearly = { amount: '100.00', schedule: { frequency: { unit: 'YEAR' } } };

describe('an instalment plan with no amount of its own', () => {
  const plan = (schedule, outcomes, commands) => play(schedule, outcomes, commands, { amount: null });
  const four = limited(4, { totalAmount: '120.00' });

  test.each([
    ['continue', [on('01-20', 'pause'), on('04-10', 'continue')]],
    ['the end of a timed pause', [on('01-20', 'pause', { until: '2027-04-10' })]],
    ['the end of a booked pause', [on('01-02', 'pause', { from: '2027-01-20', until: '2027-04-10' })]],
  ])('is deferred by %s', (_, commands) => {
    expect(plan(four, [], commands)).toMatchObject({
      collected: each('30.00', '01-05 05-05 06-05 07-05'),
      status: 'COMPLETED',
      balance: { paid: '120.00', owed: '0.00', skipped: '0.00', remaining: '0.00' },
    });
  });

  test('takes a new card', () => {
    const { collected } = plan(four, ['PAID', HARD], [on('03-10', 'update', newCard)]);
    expect(collected).toEqual(each('30.00', '01-05 03-10 04-05 05-05'));
  });

  test('can be on fixed dates', () => {
    const { collected } = plan({ fixed: ['2027-03-01', '2027-04-01'], totalAmount: '20.01' }, [], []);
    expect(collected).toEqual(['03-01 10.01', '04-01 10.00']);
  });

  const mondays = { startDate: '2027-01-04', pattern: { dayOfWeek: 'MONDAY' }, totalAmount: '600.00', retry };
  const lateSecond = ['PAID', SOFT, SOFT, SOFT];

  test('defers an instalment missed behind a retry', () => {
    const { collected } = plan({ ...mondays, terminator: { episodeLimit: 6 } }, lateSecond, []);
    expect(collected).toEqual(each('100.00', '01-04 01-20 01-25 02-01 02-08 02-15'));
  });

  test.each([{ pattern: mondays.pattern }, { pattern: null, frequency: { unit: 'WEEK' } }])(
    'catches it up where a late payment would push the last past endOn: %j',
    (calendar) => {
      const schedule = { ...mondays, ...calendar, terminator: { episodeLimit: 6, endOn: '2027-02-08' } };
      expect(plan(schedule, lateSecond, []).collected).toEqual(each('100.00', '01-04 01-20 01-20 01-25 02-01 02-08'));
    },
  );

  test.each([
    { schedule: { terminator: { episodeLimit: 3 } } },
    { schedule: { end: '2027-03-31' } },
    { nextDate: '2027-05-01' },
  ])('refuses %j, which would strand part of the total', (changes) => {
    const schedule = monthly({ totalAmount: '500.00', terminator: { episodeLimit: 5, endOn: '2027-05-31' } });
    expect(plan(schedule, [], [on('03-20', 'update', changes)])).toMatchObject({
      refusals: [expect.stringContaining('200.00 GBP')],
      collected: each('100.00', '01-05 02-05 03-05 04-05 05-05'),
    });
  });

  test('warns of the larger instalment that an earlier end gives', () => {
    const result = plan(
      limited(12, { totalAmount: 1200 }),
      [],
      [on('02-20', 'update', { schedule: { end: '2027-03-31' } })],
    );
    expect(result.collected).toEqual([...each('100.00', '01-05 02-05'), '03-05 1000.00']);
    expect(result.said).toContain('1000.00 GBP');
  });

  test('says what a new price gives up', () => {
    const { commands } = plan(limited(6, { totalAmount: 600 }), [], [on('01-20', 'update', { amount: 50 })]);
    expect(commands[0].impact).toMatchObject({ givenUp: '250.00', after: { balance: { remaining: '250.00' } } });
  });

  test('still owes a failed instalment when it has completed', () => {
    expect(plan(limited(3, { totalAmount: 90 }), ['PAID', SOFT], [])).toMatchObject({
      status: 'COMPLETED',
      balance: { paid: '60.00', owed: '30.00' },
    });
  });
});

describe('a change never reaches back', () => {
  test('going yearly during a retry, which then leaves the new anchor alone', () => {
    const change = on('02-06', 'update', { ...yearly, schedule: { ...yearly.schedule, retry } });
    const { collected } = play(monthly({ retry }), ['PAID', SOFT], [change], until('2028-03-15'));
    expect(collected).toEqual(['01-05 10.00', '02-08 10.00', '03-05 100.00', '2028-03-05 100.00']);
  });

  test('going yearly while a month is held up', () => {
    const commands = [on('03-07', 'update', yearly), on('03-08', 'resolve', { episode: 2, outcome: 'PAID' })];
    expect(play(monthly(), ['PAID', 'UNKNOWN'], commands).collected.slice(2)).toEqual(['03-08 10.00', '04-05 100.00']);
  });

  test('going yearly while paused', () => {
    const result = play(monthly(), [], [on('01-20', 'pause'), on('04-10', 'update', yearly), on('04-10', 'continue')]);
    expect([result.collected, result.balance.skipped]).toEqual([['01-05 10.00', '05-05 100.00'], '30.00']);
  });

  test('a waived month is not a waived year, and a waiver further on is withdrawn', () => {
    const commands = [
      on('01-10', 'skip', { episode: 2 }),
      on('01-10', 'skip', { episode: 4 }),
      on('01-20', 'update', yearly),
    ];
    const result = play(monthly(), [], commands, until('2028-03-15'));
    expect(result.collected).toEqual(['01-05 10.00', '03-05 100.00', '2028-03-05 100.00']);
    expect(result.said).toContain('withdraws the waiver of episode 4');
  });

  test('a new price alone keeps waivers, and a discount is not spent on one', () => {
    const commands = [2, 4].map((episode) => on('01-10', 'skip', { episode }));
    const { collected } = play(limited(5), [], [...commands, on('01-20', 'update', { amounts: [5, 20] })]);
    expect(collected).toEqual(['01-05 10.00', '03-05 5.00', '05-05 20.00']);
  });

  const paused = (changes, missed) => [
    on('01-20', 'pause'),
    on('04-10', 'update', changes),
    on('04-11', 'continue', { missed }),
  ];

  test.each([
    ['SKIP', { amounts: [5, 20] }, ['05-05 5.00', '06-05 20.00']],
    ['CHARGE', { amount: 15 }, [...each('10.00', '04-11 04-11 04-11'), ...each('15.00', '05-05 06-05')]],
    ['DEFER', { amount: 15 }, [...each('10.00', '05-05 06-05 07-05'), ...each('15.00', '08-05 09-05')]],
    ['CHARGE', { nextDate: '2027-04-20' }, each('10.00', '04-11 04-11 04-11 04-20 05-20')],
    ['DEFER', { nextDate: '2027-04-11' }, each('10.00', '04-11 05-11 06-11 07-11 08-11')],
  ])('months missed in a pause follow %s at their own price after %j', (missed, changes, expected) => {
    expect(play(limited(6), [], paused(changes, missed)).collected.slice(1)).toEqual(expected);
  });

  test.each([
    [{ frequency: { unit: 'MONTH', quantity: 3 } }, '02-28 05-31 08-31 11-30'],
    [{ frequency: { unit: 'MONTH', rate: 'FIXED' } }, '02-28 03-31 04-30 05-31'],
    [{ pattern: { monthsOfYear: ['MARCH', 'APRIL', 'JULY', 'AUGUST'] } }, '03-31 04-30 07-31 08-31'],
  ])('the 31st stays the 31st under %j', (calendar, days) => {
    const { collected } = play(limited(5, { startDate: '2027-01-31' }), [], [on('02-05', 'update', { calendar })]);
    expect(collected.slice(1)).toEqual(each('10.00', days));
  });

  test('paying early with a new description charges the month once', () => {
    const change = on('03-01', 'update', { nextDate: '2027-03-10', schedule: { description: 'Paid early' } });
    const { collected } = play({ startDate: '2027-01-15', pattern: { dayOfMonth: 15 } }, [], [change], until('04-30'));
    expect(collected).toEqual(each('10.00', '01-15 02-15 03-10 04-15'));
  });

  test('terminator, retry and businessDay merge field by field, and events carry both values', () => {
    const schedule = limited(4, { retry, businessDay: { roll: 'FOLLOWING', holidays: ['2027-03-05'] } });
    const changes = {
      terminator: { suspend: { failureCount: 3 } },
      retry: { limit: 1 },
      businessDay: { roll: 'PRECEDING' },
    };
    const result = play(schedule, ['PAID', SOFT, SOFT], [on('01-20', 'update', { schedule: changes })]);
    expect(result.lines.slice(1)).toEqual([
      '2 02-05 SOFT_DECLINE',
      '2 02-08 SOFT_DECLINE',
      '3 03-04 PAID',
      '4 04-05 PAID',
    ]);
    expect(result.events.find(({ type }) => type === 'schedule.updated').data.values).toMatchObject({
      'schedule.terminator.suspend': { from: null, to: { failureCount: 3 } },
      'schedule.retry': { from: { maxRetries: 3 }, to: { maxRetries: 1 } },
    });
  });

  test.each([
    [limited(4), '01-05 02-05 03-28 04-28'],
    [{ fixed: ['2027-01-05', '2027-02-05', '2027-03-05'] }, '01-05 02-05 03-28'],
  ])('a new calendar alone keeps the end of %j', (schedule, days) => {
    const result = play(schedule, [], [on('02-20', 'update', { calendar: { pattern: { dayOfMonth: 28 } } })]);
    expect([result.collected, result.status]).toEqual([each('10.00', days), 'COMPLETED']);
  });

  test('a replaced definition says what it drops', () => {
    const change = on('02-20', 'update', { schedule: { pattern: { dayOfMonth: 28 } } });
    const result = play(limited(3, { retry }), [], [change], until('04-30'));
    expect(result.collected).toHaveLength(4);
    expect(result.said).toMatch(/retry is dropped[^]*episodeLimit is dropped[^]*no longer has an end/);
  });
});

describe('booked changes', () => {
  test('a price keeps its date through a new day, and then is the price', () => {
    const commands = [
      on('01-10', 'update', { amount: 12, from: '2027-03-10' }),
      on('01-11', 'update', { calendar: { pattern: { dayOfMonth: 25 } } }),
    ];
    expect(play(limited(4), [], commands)).toMatchObject({
      collected: [...each('10.00', '01-05 02-25'), ...each('12.00', '03-25 04-25')],
    });
    expect(play(monthly(), [], commands, until('03-01')).planned).toEqual([
      { change: 'PRICE', from: '2027-03-10', amount: '12.00' },
    ]);
    expect(play(monthly(), [], commands)).toMatchObject({ planned: [], summary: expect.stringMatching(/^12.00 GBP/) });
  });

  test('a pause says what it gives up', () => {
    const result = play(
      limited(12),
      [],
      [on('01-10', 'pause', { from: '2027-03-01', until: '2027-05-01' })],
      until('05-30'),
    );
    expect(result.collected).toEqual(each('10.00', '01-05 02-05 05-05'));
    expect(result.commands[0].impact.givenUp).toBe('20.00');
    expect(result.commands[0].impact.after.next.slice(0, 2)).toMatchObject([
      { episode: 2 },
      { episode: 5, date: '2027-05-05' },
    ]);
  });

  test("a new until moves a pause's end", () => {
    const commands = [on('01-10', 'pause', { until: '2027-03-01' }), on('02-20', 'pause', { until: '2027-04-01' })];
    expect(play(limited(4), [], commands).collected).toEqual(each('10.00', '01-05 04-05'));
  });

  test("a booked pause outlasts a suspension's new card", () => {
    const commands = [
      on('01-02', 'pause', { from: '2027-02-01', until: '2027-04-01' }),
      on('02-10', 'update', newCard),
    ];
    expect(play(limited(4), [HARD], commands).collected).toEqual(['04-05 10.00']);
  });

  test("cancelling at the period's end leaves it active until then", () => {
    const commands = [on('02-20', 'cancel', { on: 'PERIOD_END' })];
    expect(play(monthly(), [], commands, until('03-04'))).toMatchObject({
      status: 'ACTIVE',
      nextDueAt: null,
      planned: [{ change: 'CANCEL', on: '2027-03-05' }],
    });
    expect(play(monthly(), [], commands)).toMatchObject({
      status: 'CANCELLED',
      collected: each('10.00', '01-05 02-05'),
    });
  });

  test('a cancellation comes even while paused, and stops a retry, which stays owed', () => {
    const book = on('01-06', 'cancel', { on: '2027-01-08' });
    expect(play(monthly(), [], [book, on('01-07', 'pause')]).status).toBe('CANCELLED');
    expect(play(monthly({ retry }), [SOFT], [book])).toMatchObject({ collected: [], balance: { owed: '10.00' } });
  });

  test('withdraw calls off one kind, or all', () => {
    const booked = [
      on('01-10', 'cancel', { on: '2027-04-01' }),
      on('01-10', 'pause', { from: '2027-03-01' }),
      on('01-10', 'update', { amount: 12, from: '2027-02-01' }),
    ];
    const after = (fields) =>
      play(limited(4), [], [...booked, on('01-11', 'withdraw', fields), on('01-12', 'withdraw', fields)]);
    expect(after({ change: 'PAUSE' }).collected).toEqual(['01-05 10.00', ...each('12.00', '02-05 03-05')]);
    expect(after({}).collected).toEqual(each('10.00', '01-05 02-05 03-05 04-05'));
    expect(after({}).refusals.at(-1)).toContain('no booked change');
  });

  test('a price that has reached an episode during a pause can no longer be withdrawn', () => {
    const booked = [on('01-10', 'update', { amount: 12, from: '2027-03-01' }), on('01-10', 'pause')];
    const commands = [...booked, on('03-10', 'withdraw'), on('03-11', 'continue', { missed: 'CHARGE' })];
    expect(play(limited(4, { totalAmount: 40 }), [], commands)).toMatchObject({
      refusals: [undefined, undefined, expect.stringContaining('no booked change'), undefined],
      collected: ['01-05 10.00', '03-11 10.00', '03-11 12.00', '04-05 12.00'],
    });
  });

  test.each([
    ['cancel', { on: '2027-01-09' }],
    ['pause', { from: '2027-01-09' }],
    ['update', { amount: 1, from: '2027-01-09' }],
  ])('%s cannot be booked for the past', (type, fields) => {
    expect(play(monthly(), [], [on('01-10', type, fields)]).refusals[0]).toContain('passed');
  });
});

describe('debts', () => {
  test('a month paid by transfer is not charged to the new card, and does not lift the hard decline', () => {
    const settle = on('01-07', 'settle', { episode: 1, method: 'bank transfer' });
    expect(play(limited(2), [HARD], [settle]).statusReason).toBe('HARD_DECLINE');
    expect(play(limited(2), [HARD], [settle, on('01-10', 'update', newCard)])).toMatchObject({
      collected: ['02-05 10.00'],
      balance: { paid: '20.00', owed: '0.00' },
    });
  });

  test('retries take only what was not paid outside', () => {
    const commands = [
      on('01-06', 'settle', { episode: 1, amount: 4 }),
      on('01-06', 'settle', { episode: 1, amount: 7 }),
    ];
    expect(play(limited(1, { retry }), [SOFT], commands)).toMatchObject({
      collected: ['01-08 6.00'],
      refusals: [undefined, expect.stringContaining('6.00 GBP left')],
      balance: { paid: '10.00' },
    });
  });

  test('a coming episode can be paid ahead, and a month paid ahead is not a year', () => {
    const ahead = [on('01-06', 'settle', { episode: 2 }), on('01-06', 'settle', { episode: 3, amount: 4 })];
    expect(play(limited(3), [], ahead)).toMatchObject({
      collected: ['01-05 10.00', '03-05 6.00'],
      statuses: ['PAID', 'PAID', 'PAID'],
    });
    expect(play(monthly(), [], [ahead[0], on('01-07', 'update', yearly)]).collected).toEqual([
      '01-05 10.00',
      '03-05 100.00',
    ]);
    const shorter = on('01-07', 'update', { schedule: { terminator: { episodeLimit: 2 } } });
    expect(play(limited(3), [], [...ahead, shorter]).refusals[2]).toContain('Episode 3 has been paid outside');
  });

  test('a late payment does not push an episode that was paid ahead past endOn', () => {
    const schedule = monthly({ retry, terminator: { endOn: '2027-02-05' } });
    const { collected } = play(schedule, [SOFT], [on('01-02', 'settle', { episode: 2, amount: 4 })]);
    expect(collected).toEqual(['01-08 10.00', '02-05 6.00']);
  });

  test('a debt outlives a cancellation, until it is settled or written off', () => {
    const cancel = on('02-06', 'cancel');
    const life = (...more) =>
      play(limited(4, { retry: { unit: 'WEEK', maxRetries: 1 } }), [SOFT, SOFT, SOFT], [cancel, ...more]);
    expect(life()).toMatchObject({
      balance: { owed: '20.00', skipped: '20.00' },
      said: expect.stringContaining('20.00 GBP is owed'),
    });
    expect(life(on('03-01', 'settle', { episode: 2 }), on('03-01', 'skip', { episode: 1 }))).toMatchObject({
      episodes: [{ reason: 'WRITTEN_OFF' }, { reason: 'SETTLED_OUTSIDE' }],
      balance: { paid: '10.00', owed: '0.00', skipped: '30.00' },
    });
  });

  const collect = on('03-15', 'update', { ...newCard, collect: true });
  const suspending = monthly({ terminator: { episodeLimit: 4, suspend: { failureCount: 3 } } });

  test('a new card collects the arrears, oldest first, and lifts the suspension', () => {
    const result = play(suspending, [SOFT, SOFT, SOFT], [collect]);
    expect(result.lines.slice(3)).toEqual([...[1, 2, 3].map((n) => `${n} 03-15 12:00 PAID`), '4 04-05 PAID']);
    expect(result.commands[0].impact.chargedNow).toBe('30.00');
  });

  test('collecting stops at a decline', () => {
    const result = play(suspending, [SOFT, SOFT, SOFT, 'PAID', SOFT], [collect]);
    expect(result.lines.slice(3)).toEqual(['1 03-15 12:00 PAID', '2 03-15 12:00 SOFT_DECLINE', '4 04-05 PAID']);
    expect(result.balance.owed).toBe('20.00');
  });

  test('collecting tries a retrying episode once, not once more at once', () => {
    const schedule = monthly({ retry, terminator: { episodeLimit: 1, suspend: { failureCount: 2 } } });
    const { lines } = play(schedule, [SOFT, SOFT, SOFT], [collect]);
    expect(lines.slice(2)).toEqual(['1 03-15 12:00 SOFT_DECLINE', '1 03-18 PAID']);
  });

  test('collecting works on a completed schedule, and never on a hard-declined card', () => {
    expect(play(limited(2), [SOFT, SOFT], [collect]).balance).toMatchObject({ paid: '20.00', owed: '0.00' });
    expect(play(limited(9), [HARD], [on('01-06', 'update', { collect: true })]).refusals[0]).toContain('hard-declined');
  });
});

describe('retries that suit people', () => {
  const after = ['1d', '3d', '1w'];
  const failing = (onFailure, outcomes = Array(4).fill(SOFT)) =>
    play(limited(2, { retry: { after, onFailure } }), outcomes);

  test('each wait counts from the attempt before it', () => {
    expect(failing(undefined).attempts.map(({ at }) => at.slice(5, 10))).toEqual([
      '01-05',
      '01-06',
      '01-09',
      '01-16',
      '02-05',
    ]);
  });

  test.each([
    ['CONTINUE', 'COMPLETED', undefined],
    ['SUSPEND', 'SUSPENDED', 'PAYMENT_FAILED'],
    ['CANCEL', 'CANCELLED', 'PAYMENT_FAILED'],
  ])('onFailure %s leaves it %s, and the episode owed', (onFailure, status, statusReason) => {
    expect(failing(onFailure)).toMatchObject({ status, statusReason, balance: { owed: '10.00' } });
    expect(failing(onFailure, [SOFT, SOFT, SOFT]).balance.paid).toBe('20.00');
  });

  test('an update can change from one way of waiting to the other', () => {
    const changed = (from, to) =>
      play(limited(1, { retry: from }), [SOFT], [on('01-02', 'update', { schedule: { retry: to } })]);
    expect(changed(retry, { after: ['2d'] }).collected).toEqual(['01-07 10.00']);
    expect(changed({ after }, { unit: 'WEEK' }).collected).toEqual(['01-12 10.00']);
  });

  test.each([{ after: ['3m'] }, { after: ['0d'] }, { after: [] }, { after, unit: 'DAY' }, { maxRetries: 2 }])(
    'refuses %j',
    (given) => {
      expect(() => play(monthly({ retry: given }))).toThrow('schedule.retry.');
    },
  );
});

test('a balance does not overflow, and a plan of two billion episodes is counted, not listed', () => {
  const schedule = { frequency: { unit: 'DAY' }, terminator: { episodeLimit: 2_000_000_000 } };
  const { balance } = play(schedule, [], [], { amount: '9999999999999.99', until: '2027-01-20' });
  expect([balance.paid, balance.remaining]).toEqual(['189999999999999.81', '19999999809999980000000.19']);
});

test('a new zone in which it is still yesterday does not reprice what fell due then', () => {
  const { record } = stepped({ frequency: { unit: 'DAY' }, timeZone: 'Pacific/Auckland', timeOfDay: '23:30' });
  const now = NEW_YEAR + 36 * HOUR_MS;
  record.apply({ type: 'tick' }, now);
  const command = parseCommand('update', { amount: '99.00', schedule: { timeZone: 'UTC' } }, record.state.terms);
  record.apply({ type: 'command', command }, now);
  expect(record.episodes.get(2)).toMatchObject({ date: '2027-01-02', status: 'SCHEDULED', amountMinor: 1000 });
});
