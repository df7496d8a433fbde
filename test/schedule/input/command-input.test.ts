import { describe, expect, test } from 'vitest';
import type { CommandType } from '../../../schedule/command.js';
import { commandReason, parseCommand } from '../../../schedule/input/command.js';
import { parseRequest } from '../../../schedule/input/request.js';
import { parseScenario } from '../../../schedule/input/scenario.js';
import { faultyFields, monthlyRequest, refusalOf } from '../../support/input-faults.js';

const { terms } = parseRequest(
  monthlyRequest({
    timeZone: 'Europe/London',
    timeOfDay: '06:00',
    terminator: { episodeLimit: 12, endOn: '2030-01-01' },
    retry: { unit: 'DAY' },
    amounts: [1, 2],
  }),
);

describe('parseCommand', () => {
  test.each<[CommandType, unknown, object]>([
    ['pause', undefined, {}],
    ['pause', { until: '2027-07-01', missed: 'defer' }, { until: Date.UTC(2027, 5, 30, 23), missed: 'DEFER' }],
    ['pause', { until: '2027-07-01T10:30:00.5+02:00' }, { until: Date.UTC(2027, 6, 1, 8, 30, 0, 500) }],
    ['continue', { missed: 'CHARGE', force: 'true' }, { missed: 'CHARGE', force: true }],
    ['cancel', null, {}],
    ['dismiss', { reason: 'Refunded by hand' }, {}],
    ['skip', { episode: '3' }, { episode: 3 }],
    ['retry', { episode: 3 }, { episode: 3 }],
    ['void', { episode: 0 }, { episode: 0 }],
    ['capture', { episode: 1 }, { episode: 1 }],
    ['refund', { episode: 1, amount: 4.35 }, { episode: 1, amountMinor: 435 }],
    [
      'resolve',
      { episode: 1, outcome: 'paid', gatewayId: 991, refund: 2 },
      { episode: 1, outcome: 'PAID', gatewayId: '991', refund: 2 },
    ],
    ['update', { amount: '30' }, { changes: { amountsMinor: [3000] } }],
    [
      'update',
      { instrument: { token: 'tok_new' }, amounts: [0, 5], nextDate: '2027-05-01' },
      { changes: { instrument: { token: 'tok_new' }, amountsMinor: [0, 500], nextDate: '2027-05-01' } },
    ],
  ])('reads %s %j', (type, input, fields) => {
    expect(parseCommand(type, input, terms)).toStrictEqual({ type, ...fields });
  });

  test.each<[CommandType, unknown, string, string]>([
    ['pause', { until: '2027-07-01T10:00:00' }, 'until', 'with its offset'],
    ['pause', { until: '2027-02-30T10:00:00Z' }, 'until', 'not valid'],
    ['pause', { untill: '2027-07-01' }, 'untill', 'did you mean "until"?'],
    ['cancel', 'now', '', 'JSON object'],
    ['cancel', { episode: 3 }, 'episode', 'not a known field'],
    ['skip', {}, 'episode', 'is missing'],
    ['skip', { episode: -1 }, 'episode', 'from 0'],
    ['refund', { episode: 1, amount: 0 }, 'amount', 'nothing to refund'],
    ['refund', { episode: 1, amount: '' }, 'amount', 'not an amount'],
    ['refund', { episode: 1, ammount: 1 }, 'ammount', 'did you mean "amount"?'],
    ['capture', { episode: 1, amount: '0.001' }, 'amount', 'never rounded'],
    ['resolve', { episode: 1, outcome: 'UNKNOWN' }, 'outcome', 'NOT_SENT'],
    ['update', { reason: 'none' }, '', 'changes nothing'],
    ['update', { nextdate: '2027-05-01' }, 'nextdate', 'did you mean "nextDate"?'],
    ['update', { schedule: {} }, 'schedule', 'is empty'],
    ['update', { amount: 0 }, 'amount', 'zero'],
    ['update', { amount: 1, amounts: [1] }, 'amount', 'with amounts'],
    ['update', { amounts: [1], schedule: { totalAmount: 9 } }, 'amounts', 'with schedule.totalAmount'],
    ['update', { amounts: [1, 2], schedule: { fixed: ['2028-01-01', '2027-01-01'] } }, 'schedule.fixed', 'sort'],
    ['update', { schedule: { frequency: null } }, 'schedule', 'has no calendar'],
    ['update', { schedule: { rety: null } }, 'schedule.rety', 'did you mean "schedule.retry"?'],
    ['update', { schedule: { terminator: null, finalAmount: 1 } }, 'schedule.finalAmount', 'known number'],
  ])('refuses %s %j', (type, input, field, words) => {
    expect(refusalOf(() => parseCommand(type, input, terms)).faults).toEqual([
      { code: expect.any(String), field, message: expect.stringContaining(words) },
    ]);
  });
});

describe("an update's schedule", () => {
  const updated = (schedule: object, current = terms) => {
    const command = parseCommand('update', { schedule }, current);
    return command.type === 'update' ? command.changes.definition : undefined;
  };
  const kept = { ...terms.definition, startDate: undefined };

  test('with a calendar replaces all but the zone and time', () => {
    expect(updated({ fixed: ['2027-06-01'] })).toStrictEqual({
      calendar: { type: 'fixed', dates: ['2027-06-01'] },
      timeZone: 'Europe/London',
      timeOfDay: '06:00:00',
    });
    expect(updated({ fixed: ['2027-06-01'], time: '07:00', timeZone: 'utc' })).toMatchObject({
      timeZone: 'UTC',
      timeOfDay: '07:00:00',
    });
  });

  test.each([
    [{ timeZone: 'asia/tokyo' }, { timeZone: 'Asia/Tokyo' }],
    [{ startDate: '2027-06-01' }, { startDate: '2027-06-01' }],
    [{ retry: null }, { retry: undefined }],
    [{ terminator: { episodeLimit: 6 } }, { episodeLimit: 6 }],
    [{ terminator: { endOn: null } }, { endOn: undefined }],
    [
      { time: '07:00', end: '2029-01-01' },
      { timeOfDay: '07:00:00', endOn: '2029-01-01' },
    ],
    [{ end: null }, { endOn: undefined }],
    [{ totalAmount: 120 }, { totalAmountMinor: 12000, amountsMinor: undefined }],
  ])('without a calendar, %j changes only that', (schedule, changed) => {
    const before = structuredClone(terms);
    expect(updated(schedule)).toEqual({ ...kept, ...changed });
    expect(terms).toStrictEqual(before);
  });

  test('amounts replace a total, and some amount must remain', () => {
    const plan = parseRequest(
      monthlyRequest({ totalAmount: 9, terminator: { episodeLimit: 3 } }, { amount: null }),
    ).terms;
    expect(updated({ amounts: [4] }, plan)).not.toHaveProperty('totalAmountMinor');
    const weekly = { frequency: { unit: 'WEEK' } };
    expect(faultyFields(() => updated(weekly, plan))).toEqual(['amount']);
    expect(parseCommand('update', { schedule: weekly, amount: 4 }, plan)).toMatchObject({
      changes: { amountsMinor: [400] },
    });
  });
});

test('commandReason gives the reason only when it is fit to store', () => {
  expect(commandReason({ reason: ' Moved away ', episode: 'bad' })).toBe('Moved away');
  const unfit = [undefined, 'text', {}, { reason: {} }, { reason: 'a\0b' }, { reason: 'card 4111111111111111' }];
  expect(unfit.map(commandReason)).toEqual(unfit.map(() => undefined));
});

describe('parseScenario', () => {
  const now = Date.UTC(2027, 0, 1);
  const scenario = (fields: object) => parseScenario(monthlyRequest({}, { gateway: null, ...fields }), { now });

  test('a request alone is a scenario', () => {
    const request = parseRequest(monthlyRequest({}, { gateway: null }), { offline: true });
    expect(scenario({})).toStrictEqual({ request, now, outcomes: [], commands: [] });
  });

  test('reads outcomes, and orders commands by time and then as written', () => {
    const [early, late] = ['2026-03-01T12:00:00Z', '2026-04-01T12:00:00Z'];
    expect(
      scenario({
        now: '2026-01-01T00:00:00Z',
        until: '2028-01-01',
        outcomes: ['authorised', { outcome: 'SOFT_DECLINE', retryAfterSeconds: 60 }],
        commands: [
          { at: late, type: 'update', schedule: { retry: null } },
          { at: early, type: 'PAUSE' },
          { at: early, type: 'continue', missed: 'CHARGE' },
        ],
      }),
    ).toMatchObject({
      now: Date.UTC(2026, 0, 1),
      until: Date.UTC(2028, 0, 1),
      outcomes: [{ outcome: 'AUTHORISED' }, { outcome: 'SOFT_DECLINE', retryAfterSeconds: 60 }],
      commands: [
        { at: Date.parse(early), type: 'pause', input: {} },
        { at: Date.parse(early), type: 'continue', input: { missed: 'CHARGE' } },
        { at: Date.parse(late), type: 'update', input: { schedule: { retry: null } } },
      ],
    });
  });

  test.each([
    [{ outcome: [] }, ['outcome']],
    [{ outcomes: ['DECLINED'], amount: '1.001' }, ['amount', 'outcomes[0].outcome']],
    [{ commands: [{ type: 'resume' }] }, ['commands[0].type', 'commands[0].at']],
    [{ commands: [{ at: '2026-01-01', type: 'skip' }] }, ['commands[0].episode', 'commands[0].at']],
    [{ until: '2026-01-01' }, ['until']],
  ])('refuses %j', (fields, expected) => {
    expect(faultyFields(() => scenario(fields))).toEqual(expected);
  });
});
