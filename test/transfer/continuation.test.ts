import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { exportedSchedule, SCHEDULE_HEADER, scheduleCells } from '../../transfer/export/schedule-rows.js';
import { addDays, DAY_MS, utcDateOf } from '../../schedule/civil-date.js';
import { parseCommand } from '../../schedule/input/command.js';
import { parseRequest } from '../../schedule/input/request.js';
import { balanceOf } from '../../schedule/balance/balance.js';
import { createImported } from '../../schedule/imported.js';
import { plannedChanges } from '../../schedule/machine/bookings.js';
import { createSchedule } from '../../schedule/machine/creation.js';
import { MemoryRecord } from '../../schedule/machine/memory-record.js';
import { chargeableEntries, chargeableMinor, nextWakeAt } from '../../schedule/machine/outlook.js';
import { isRefusal } from '../../schedule/machine/refusal.js';
import type { ScheduleState } from '../../schedule/machine/state.js';
import { importFile, projected } from './importing.js';

const START = Date.parse('2027-01-30T00:00:00Z');
const MONTHLY = { startDate: '2027-01-31', frequency: { unit: 'MONTH' } };
const RETRY = { retry: { unit: 'DAY', quantity: 3 } };

/** A schedule in the real machine, whose gateway pays unless it is told otherwise. */
class Life {
  now = START;
  readonly record: MemoryRecord;

  constructor(schedule: object, rest: object = {}) {
    const request = { gateway: 'g', instrument: { token: 'tok' }, currency: 'GBP', amount: '25', schedule, ...rest };
    this.record = new MemoryRecord(createSchedule('plan', parseRequest(request).terms, START), START);
  }

  pass(days: number, ...outcomes: string[]) {
    const until = this.now + days * DAY_MS;
    while (this.record.state.operations.every(({ status }) => status === 'QUEUED')) {
      this.now = Math.max(this.now, nextWakeAt(this.record.state) ?? Infinity);
      if (this.now > until) break;
      this.record.apply({ type: 'tick' }, this.now);
      const [operation] = this.record.state.operations;
      if (operation === undefined) continue;
      this.record.apply({ type: 'sent', operation, checkAt: this.now }, this.now);
      this.record.apply(
        { type: 'result', operation, result: { outcome: (outcomes.shift() ?? 'PAID') as 'PAID' } },
        this.now,
      );
    }
    this.now = until;
    return this;
  }

  dateIn(days: number) {
    return addDays(utcDateOf(this.now), days);
  }

  command(type, input: object = {}) {
    this.record.apply({ type: 'command', command: parseCommand(type, input, this.record.state.terms) }, this.now);
    return this;
  }

  /** Exports it in both formats, and imports it as a new ledger would. */
  async move(options = {}) {
    const { record } = exportedSchedule({ state: this.record.state, createdAt: START } as any, this.now);
    const result = await importFile(stringify([SCHEDULE_HEADER, scheduleCells(record)]), { now: this.now, ...options });
    const fromJson = await importFile(JSON.stringify(record), { now: this.now, ...options });
    expect(fromJson.schedules).toEqual(
      result.schedules.map((planned) => ({ ...planned, row: 1, warnings: expect.any(Array) })),
    );
    const [row] = result.schedules;
    const state = row && createImported('plan', parseRequest(row.request).terms, row.commands, this.now).state;
    return { ...result, state, record: record as any };
  }
}

function charges(state: ScheduleState | undefined, count = 150) {
  const coming: string[] = [];
  for (const { episode } of state ? chargeableEntries(state) : []) {
    const amountMinor = chargeableMinor(state!, episode);
    if (amountMinor > 0 && coming.push(`${new Date(episode.dueAt).toISOString()} ${amountMinor}`) === count) break;
  }
  return coming;
}

test.each<[string, () => Life, string[]]>([
  ['is untouched, with a short month next', () => new Life(MONTHLY).pass(5), ['02-28 2500', '03-31 2500']],
  ['was paid today', () => new Life(MONTHLY).pass(1.5), ['02-28 2500', '03-31 2500']],
  [
    'has had its anchor moved',
    () => new Life({ ...MONTHLY, ...RETRY, terminator: { episodeLimit: 3 } }).pass(10, 'SOFT_DECLINE'),
    ['03-03 2500', '04-03 2500'],
  ],
  [
    'was deferred',
    () =>
      new Life({ ...MONTHLY, totalAmount: '100', terminator: { episodeLimit: 3 } })
        .pass(5)
        .command('pause')
        .pass(60)
        .command('continue'),
    ['04-30 3333', '05-31 3333'],
  ],
  [
    'has new amounts',
    () => new Life(MONTHLY).pass(40).command('update', { amounts: ['5', '7'] }),
    ['03-31 500', '04-30 700'],
  ],
  [
    'has a new next date',
    () => new Life(MONTHLY).pass(40).command('update', { nextDate: '2027-04-10' }),
    ['04-10 2500', '05-10 2500'],
  ],
  [
    'has a waived episode',
    () => new Life(MONTHLY).pass(5).command('skip', { episode: 3 }),
    ['02-28 2500', '04-30 2500'],
  ],
  [
    'has a fixed date moved',
    () =>
      new Life({ fixed: ['2027-02-01', '2027-03-01', '2027-04-01'], amounts: [1, 2, 3] })
        .pass(5)
        .command('update', { nextDate: '2027-02-20' }),
    ['02-20 200', '04-01 300'],
  ],
  [
    'began with an initial payment',
    () => new Life({ frequency: { unit: 'WEEK' } }, { initialPayment: '9' }).pass(0.5),
    ['02-06 2500', '02-13 2500'],
  ],
])('a plan that %s goes on with the same charges and numbers', async (_, live, expected) => {
  const life = live();
  const { state, faults, warnings } = await life.move();
  expect([faults, warnings]).toEqual([[], []]);
  expect(charges(state, 2).map((charge) => charge.slice(5, 10) + charge.slice(24))).toEqual(expected);
  expect(charges(state)).toEqual(charges(life.record.state));
  if (state.terms.definition.calendar.type === 'frequency')
    expect(state.position.index).toBe(life.record.state.position.index);
});

test('text, tokens and three-digit amounts come back as they were', async () => {
  const rest = {
    currency: 'KWD',
    amount: '1.5',
    instrument: { token: '202601310000123000', customerId: '=cmd' },
    customer: { reference: '007', name: '=HYPERLINK("x");@y', email: '+a@example.com' },
    metadata: { Plan: '', 'a.b': 'x;-1' },
    gatewayOptions: { vat: { rate: 20 } },
  };
  const schedule = {
    pattern: { weekOfMonth: -1, dayOfWeek: 'FRIDAY' },
    businessDay: { roll: 'FOLLOWING' },
    description: "'=1",
  };
  const life = new Life(schedule, rest);
  const { state, record } = await life.move();
  expect(state.terms).toEqual({ ...life.record.state.terms, paidThrough: '2027-02-25' });
  expect(scheduleCells(record).filter((cell) => /(^|;)[=+\-@]/.test(cell))).toEqual([]);
});

test.each<[string, () => Life]>([
  ['episode 1 (25.00 GBP, 2027-01-31) is RETRYING', () => new Life({ ...MONTHLY, ...RETRY }).pass(2, 'SOFT_DECLINE')],
  ['episode 1 (25.00 GBP, 2027-01-31) is PROCESSING', () => new Life(MONTHLY).pass(2, 'UNKNOWN')],
  ['episode 1 (25.00 GBP, 2027-01-31) is overdue', () => Object.assign(new Life(MONTHLY), { now: START + 3 * DAY_MS })],
  [
    'episode 1 (25.00 GBP, 2027-02-02) was moved off its calendar',
    () => new Life({ pattern: { dayOfMonth: 31 } }).command('update', { nextDate: '2027-02-02' }),
  ],
])('a person decides when %s', async (owed, live) => {
  expect((await live().move()).faults).toEqual([expect.stringContaining(`2 export.outstanding: ${owed}; settle that`)]);
  expect(await live().move({ outstanding: 'leave-out' })).toMatchObject({
    requests: [],
    leftOut: [expect.stringContaining(owed)],
  });
  const { state, warnings } = await live().move({ outstanding: 'write-off' });
  expect([charges(state, 1), warnings]).toEqual([['2027-02-28T09:00:00.000Z 2500'], [`2 : written off: ${owed}`]]);
});

test('nothing stopped or ended is revived, even with its status column ignored', async () => {
  const lives = [
    new Life(MONTHLY).command('pause'),
    new Life(MONTHLY).pass(2, 'HARD_DECLINE'),
    new Life(MONTHLY).command('cancel'),
  ];
  for (const life of lives) {
    const { requests, leftOut, ended } = await life.move();
    expect([requests, leftOut.length + ended]).toEqual([[], 1]);
    expect((await life.move({ ignoreColumn: ['status'] })).requests).toEqual([]);
  }
});

test.each<[string, () => Life, string[]]>([
  ['a booked cancellation', () => new Life(MONTHLY).pass(5).command('cancel', { on: '2027-03-31' }), ['02-28 2500']],
  [
    'a booked pause',
    () => new Life(MONTHLY).pass(5).command('pause', { from: '2027-03-01', until: '2027-04-10' }),
    ['02-28 2500', '04-30 2500', '05-31 2500'],
  ],
  [
    'a pause with an end, and another booked',
    () =>
      new Life(MONTHLY)
        .pass(5)
        .command('pause', { until: '2027-04-10' })
        .command('pause', { from: '2027-05-01' })
        .pass(30),
    ['04-30 2500'],
  ],
  [
    'paused instalments',
    () =>
      new Life({ ...MONTHLY, totalAmount: '100', terminator: { episodeLimit: 3 } })
        .pass(5)
        .command('pause', { until: '2027-04-10' })
        .pass(30),
    ['04-30 3333', '05-31 3333'],
  ],
  [
    'a booked price, and a waiver after it',
    () =>
      new Life(MONTHLY).pass(5).command('update', { amount: '30', from: '2027-03-15' }).command('skip', { episode: 4 }),
    ['02-28 2500', '03-31 3000', '05-31 3000'],
  ],
  [
    'coming episodes paid outside',
    () => new Life(MONTHLY).pass(5).command('settle', { episode: 2 }).command('settle', { episode: 3, amount: '10' }),
    ['03-31 1500', '04-30 2500', '05-31 2500'],
  ],
  [
    "a pattern's implied weekday",
    () =>
      new Life({
        startDate: '2027-01-31',
        fixed: ['2027-02-06', '2027-02-07', '2027-03-15', '2027-06-01', '2027-09-30'],
        businessDay: { roll: 'FOLLOWING' },
      })
        .command('update', { calendar: { pattern: { weekOfMonth: 2 } } })
        .command('pause', { from: '2027-02-01', until: '2027-04-01', missed: 'DEFER' }),
    ['04-12 2500', '05-10 2500', '06-14 2500'],
  ],
  [
    'a new calendar that began in a short month',
    () => new Life(MONTHLY).pass(5).command('update', { calendar: { frequency: { unit: 'MONTH', quantity: 3 } } }),
    ['02-28 2500', '05-31 2500', '08-31 2500'],
  ],
])('%s moves with the plan', async (_, live, expected) => {
  const life = live();
  const { state, faults, warnings } = await life.move();
  expect([faults, warnings]).toEqual([[], []]);
  expect(projected(state, life.now, 3).map((charge) => charge.slice(5, 10) + charge.slice(24))).toEqual(expected);
  expect(projected(state, life.now, 50)).toEqual(projected(life.record.state, life.now, 50));
  expect([state.status, plannedChanges(state)]).toEqual([life.record.state.status, plannedChanges(life.record.state)]);
});

test.each([{ after: ['1d', '3d'], onFailure: 'CANCEL' }, { onFailure: 'SUSPEND' }])(
  'the retry rule %j moves',
  async (retry) => {
    const life = new Life({ ...MONTHLY, retry });
    expect((await life.move()).state.terms.definition.retry).toEqual(life.record.state.terms.definition.retry);
  },
);

test('a debt is reported whatever becomes of its row, until it is settled or written off', async () => {
  const failed = () => new Life(MONTHLY).pass(5, 'SOFT_DECLINE');
  const warningsOf = async (life: Life) => (await life.move()).warnings.map((line) => line.replace(/ is owed.*/, ''));
  expect(await warningsOf(failed())).toEqual(['2 export.owed: 25.00 GBP']);
  expect(await warningsOf(failed().command('cancel'))).toEqual(['2 export.owed: 25.00 GBP']);
  expect(await warningsOf(failed().command('settle', { episode: 1, amount: '10' }))).toEqual([
    '2 export.owed: 15.00 GBP',
  ]);
  expect(await warningsOf(failed().command('skip', { episode: 1 }))).toEqual([]);
});

test('what a pause has missed, and would charge afterwards, is outstanding', async () => {
  const life = new Life(MONTHLY).command('pause', { until: '2027-04-10', missed: 'CHARGE' }).pass(5);
  expect((await life.move()).faults).toEqual([expect.stringContaining('episode 1 (25.00 GBP, 2027-01-31) is owed')]);
});

test('a change in numbering is reported where references depend on it', async () => {
  const life = new Life({ pattern: { dayOfMonth: 1 }, merchantRef: 'inv-{EPISODE_INDEX}' }).command('pause').pass(40);
  const { warnings } = await life.command('continue', { missed: 'DEFER' }).move();
  expect(warnings).toEqual([expect.stringContaining('episode 1 of the old ledger is episode 3 in the new one')]);
});

const calendar = fc.constantFrom<object>(
  { frequency: { unit: 'MONTH' } },
  { frequency: { unit: 'WEEK', quantity: 2 } },
  { frequency: { unit: 'DAY' } },
  { pattern: { daysOfMonth: [1, 31] } },
  { pattern: { weekOfMonth: 2 } },
  { fixed: ['2027-02-06', '2027-02-07', '2027-03-15', '2027-06-01', '2027-09-30'] },
);
const money = fc.constantFrom<object>(
  {},
  { amounts: [0, 5, 6, 7] },
  { terminator: { endOn: '2027-11-30' } },
  { totalAmount: '100', terminator: { episodeLimit: 7 } },
  { finalAmount: '3', finalDate: '2027-12-24', terminator: { episodeLimit: 5 } },
);
const roll = fc.constantFrom({}, {}, { businessDay: { roll: 'FOLLOWING' } }, { businessDay: { roll: 'PRECEDING' } });
const definition = fc.tuple(calendar, money, roll).map((parts) => Object.assign({ ...RETRY }, ...parts));
const days = fc.integer({ min: 1, max: 45 });
const happening = fc.oneof(
  days.map((count) => (life: Life) => life.pass(count + 0.5)),
  days.map((count) => (life: Life) => life.pass(count, 'SOFT_DECLINE')),
  fc.tuple(days, fc.constantFrom('SKIP', 'DEFER', 'CHARGE')).map(
    ([count, missed]) =>
      (life: Life) =>
        life.command('pause', { missed }).pass(count).command('continue').pass(0),
  ),
  days.map((count) => (life: Life) => life.command('update', { nextDate: life.dateIn(count) })),
  days.map((count) => (life: Life) => life.command('update', { amounts: [count, 2] })),
  days.map(
    (count) => (life: Life) => life.command('skip', { episode: life.record.state.position.index + (count % 4) }),
  ),
  definition.map((schedule) => (life: Life) => life.command('update', { schedule })),
  calendar.map((dates) => (life: Life) => life.command('update', { calendar: dates })),
  days.map((count) => (life: Life) => life.pass(count, ...Array(6).fill('SOFT_DECLINE'))),
  days.map((count) => (life: Life) => life.command('update', { amount: count, from: life.dateIn(2 * count) })),
  days.map((count) => (life: Life) => life.command('cancel', { on: life.dateIn(5 * count) })),
  fc.tuple(days, days, fc.boolean(), fc.constantFrom(undefined, 'SKIP', 'DEFER', 'CHARGE')).map(
    ([start, length, isBooked, missed]) =>
      (life: Life) =>
        life.command('pause', {
          from: isBooked ? life.dateIn(start) : undefined,
          until: life.dateIn(start + length),
          missed,
        }),
  ),
  fc.tuple(fc.constantFrom('settle', 'skip'), fc.integer({ min: -2, max: 3 }), fc.boolean()).map(
    ([type, offset, isPart]) =>
      (life: Life) =>
        life.command(type, {
          episode: life.record.state.position.index + offset,
          ...(type === 'settle' && isPart && { amount: '1' }),
        }),
  ),
  fc.constant((life: Life) => life.command('withdraw')),
);

test('after any history, every coming charge is either carried over exactly or named as outstanding', async () => {
  await fc.assert(
    fc.asyncProperty(definition, fc.array(happening, { maxLength: 6 }), async (schedule, history) => {
      const life = new Life({ startDate: '2027-01-31', ...schedule });
      for (const happen of history) {
        try {
          happen(life);
        } catch (error) {
          if (!isRefusal(error)) throw error;
        }
      }
      // Any step lets go of the waived episodes that have passed, and so does an export.
      if (life.record.state.status === 'PAUSED') life.record.apply({ type: 'tick' }, life.now);
      const old = life.record.state;
      const { state, faults, record } = await life.move({ outstanding: 'write-off' });
      expect(faults).toEqual([]);
      if (old.status !== 'ACTIVE' && old.status !== 'PAUSED') return void expect(state).toBeUndefined();

      const named: string = record.export.outstanding ?? '';
      expect(named).not.toContain('cannot be written');
      const debt = balanceOf({ ...old, episodes: [], status: 'CANCELLED' }, life.now).owed;
      if (debt !== '0.00') expect(parseFloat(record.export.owed)).toBeGreaterThanOrEqual(Number(debt));
      const isDeferralLost = /not deferred/.test(record.export.note ?? '');
      if (named === '' && !isDeferralLost)
        expect(state ? projected(state, life.now, 150) : []).toEqual(projected(old, life.now, 150));
      if (old.status === 'PAUSED' || old.booked?.cancelOn !== undefined) return;

      const [before, after] = [charges(old), charges(state)];
      const dropped = Math.max(
        0,
        after.length === 0 ? before.length : before.lastIndexOf(after[0]) - after.lastIndexOf(after[0]),
      );
      expect(after.slice(0, 150 - dropped)).toEqual(before.slice(dropped));
      const namedCount = named.split('episode ').length - 1 + Number(/(\d+) more$/.exec(named)?.[1] ?? 0);
      expect(namedCount).toBe(dropped + old.episodes.filter(({ amountMinor }) => amountMinor > 0).length);
      if (named.includes('off its calendar') && old.position.kept === undefined)
        expect(old.terms.definition.calendar.type).toBe('pattern');
    }),
    process.env.LIVES === undefined ? { numRuns: 100, seed: 1 } : { numRuns: Number(process.env.LIVES) },
  );
});
