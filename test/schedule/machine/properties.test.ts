import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addDays, HOUR_MS, utcDateOf } from '../../../schedule/civil-date.js';
import { parseCommand } from '../../../schedule/input/command.js';
import { parseRequest } from '../../../schedule/input/request.js';
import { createSchedule } from '../../../schedule/machine/creation.js';
import { MemoryRecord } from '../../../schedule/machine/memory-record.js';
import {
  attentionReason,
  dueOperation,
  isFinished,
  nextWakeAt,
  unsettledAttempt,
} from '../../../schedule/machine/outlook.js';
import { isRefusal } from '../../../schedule/machine/refusal.js';
import { hasEnded, isUnsettled } from '../../../schedule/machine/state.js';
import { NEW_YEAR } from './plays.js';

// Drives the machine as the activities do, with everything that a gateway, a merchant or an outage can throw at it.

const optional = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined, freq: 2 });

const calendar = fc.oneof(
  fc.record({
    frequency: fc.record({ unit: fc.constantFrom('DAY', 'WEEK', 'MONTH'), rate: fc.constantFrom('FIXED', 'RELATIVE') }),
  }),
  fc.constant({ pattern: { daysOfMonth: [1, 10, 31] } }),
  fc.constant({ fixed: [3, 10, 11, 40, 90, 200].map((days) => addDays('2027-01-01', days)) }),
);

const definition = fc
  .tuple(
    calendar,
    fc.record({
      timeZone: fc.constantFrom('UTC', 'Pacific/Auckland'),
      businessDay: optional(fc.record({ roll: fc.constantFrom('FOLLOWING', 'MODIFIED_FOLLOWING') })),
      terminator: fc.record({
        episodeLimit: optional(fc.integer({ min: 1, max: 15 })),
        endOn: optional(fc.constant('2027-04-15')),
        suspend: optional(fc.record({ failureCount: fc.integer({ min: 1, max: 5 }) })),
      }),
      retry: optional(
        fc.record({
          unit: fc.constantFrom('HOUR', 'DAY', 'WEEK'),
          maxRetries: fc.integer({ min: 0, max: 4 }),
          processWhileRetrying: fc.boolean(),
          catchupAfterRetrying: fc.boolean(),
        }),
      ),
      amounts: optional(fc.constant([5, 0, 7])),
    }),
  )
  .map(([dates, rest]) => ({ ...dates, ...rest }));

const request = fc.record({
  schedule: definition,
  capture: fc.constantFrom('AUTOMATIC', 'AUTOMATIC', 'MANUAL'),
  initialPayment: fc.option(fc.constantFrom('0', '3.00'), { nil: undefined, freq: 2 }),
});

const result = fc.oneof(
  { weight: 5, arbitrary: fc.constant({ outcome: 'PAID' }) },
  { weight: 3, arbitrary: fc.constant({ outcome: 'SOFT_DECLINE' }) },
  { weight: 2, arbitrary: fc.record({ outcome: fc.constantFrom('HARD_DECLINE', 'PENDING', 'UNKNOWN', 'AUTHORISED') }) },
  {
    weight: 1,
    arbitrary: fc.record({ outcome: fc.constant('NOT_SENT'), cause: fc.constantFrom('FAULT', 'ABSENT', 'INVALID') }),
  },
);

/** `back` counts episodes back from the newest begun, so that most commands name one that they can act on. */
const command = fc.oneof(
  fc.record({ type: fc.constantFrom('pause', 'dismiss') }),
  fc.record({
    type: fc.constant('continue'),
    force: fc.boolean(),
    missed: optional(fc.constantFrom('SKIP', 'CHARGE', 'DEFER')),
  }),
  fc.record({
    type: fc.constantFrom('skip', 'retry', 'capture', 'void', 'refund'),
    back: fc.integer({ min: -2, max: 2 }),
  }),
  fc.record({
    type: fc.constant('resolve'),
    back: fc.constant(0),
    outcome: fc.constantFrom('PAID', 'SOFT_DECLINE', 'NOT_SENT'),
  }),
  fc.record({ type: fc.constant('update'), instrument: fc.record({ token: fc.constantFrom('a', 'b') }) }),
  fc.record({
    type: fc.constant('update'),
    schedule: optional(definition),
    amount: optional(fc.constant(9)),
    inDays: optional(fc.nat(40)),
  }),
);

const action = fc.oneof(
  { weight: 30, arbitrary: fc.record({ wake: fc.option(result, { nil: null, freq: 12 }) }) },
  { weight: 16, arbitrary: fc.record({ command }) },
  { weight: 1, arbitrary: fc.record({ command: fc.constant({ type: 'cancel' }) }) },
  { weight: 3, arbitrary: fc.record({ outageHours: fc.nat(24 * 40) }) },
  {
    weight: 2,
    arbitrary: fc.record({ callback: fc.constantFrom('PAID', 'SOFT_DECLINE', 'PENDING'), which: fc.nat() }),
  },
);

function run(terms, actions) {
  let now = NEW_YEAR;
  const record = new MemoryRecord(createSchedule('s', terms, now), now);
  let wasOverturned = false;

  for (const action of actions) {
    const { state } = record;
    if ('wake' in action) {
      now = Math.max(now, nextWakeAt(state) ?? now);
      record.apply({ type: 'tick' }, now);
      const operation = dueOperation(record.state, now);
      // A tick that leaves nothing to do must not ask to be woken at once, or the workflow would spin.
      if (operation === undefined) expect(nextWakeAt(record.state) ?? Infinity).toBeGreaterThan(now);
      if (operation?.status === 'QUEUED') {
        if (operation.type === 'CHARGE' || operation.type === 'CAPTURE')
          expect(record.state.status).not.toBe('CANCELLED');
        if (operation.type === 'CHARGE') expect(record.episodes.get(operation.episode).status).toBe('PROCESSING');
        if (operation.type === 'CHARGE' && operation.trigger !== 'MANUAL') expect(record.state.stop).toBeUndefined();
        record.apply({ type: 'sent', operation, checkAt: now + 60_000 }, now);
      }
      const isAcknowledged = operation?.status === 'PENDING' && action.wake?.outcome === 'NOT_SENT';
      if (operation && action.wake && !isAcknowledged)
        record.apply({ type: 'result', operation, result: action.wake }, now);
    } else if ('outageHours' in action) {
      now += action.outageHours * HOUR_MS;
    } else if ('callback' in action) {
      const sent = [...record.operations.values()].filter(({ status }) => status !== 'QUEUED');
      const operation = sent[action.which % sent.length];
      wasOverturned ||= operation !== undefined && !isUnsettled(operation) && action.callback === 'PAID';
      if (operation) record.apply({ type: 'result', operation, result: { outcome: action.callback } }, now);
    } else {
      const { type, back, inDays, ...input } = action.command;
      if (back !== undefined) input.episode = Math.max(0, state.newestBegun - back);
      if (inDays !== undefined) input.nextDate = addDays(utcDateOf(now), inDays);
      const before = JSON.stringify(state);
      try {
        record.apply(
          { type: 'command', command: parseCommand(type, JSON.parse(JSON.stringify(input)), state.terms) },
          now,
        );
      } catch (error) {
        if (!isRefusal(error)) throw error;
      }
      expect(JSON.stringify(state)).toBe(before);
    }
    check(record, wasOverturned);
  }
}

function check({ state, episodes, operations }: MemoryRecord, wasOverturned: boolean) {
  const all = [...operations.values()];
  expect(state.operations.filter(({ type }) => type === 'CHARGE').length).toBeLessThanOrEqual(1);
  expect(all.filter(isUnsettled).length).toBe(state.operations.length);

  // No episode is lost: each one behind the calendar has a record, and each open one has a way forward.
  for (let index = 1; index < state.position.index; index += 1) expect(episodes.has(index)).toBe(true);
  for (const episode of state.episodes) {
    expect(episodes.get(episode.index)).toEqual(episode);
    if (episode.status === 'PROCESSING') expect(unsettledAttempt(state)?.episode).toBe(episode.index);
    else expect(episode.plan !== undefined && !hasEnded(state)).toBe(true);
  }
  const waitsForPerson =
    state.stop !== undefined || unsettledAttempt(state)?.status === 'AUTHORISED' || attentionReason(state);
  if (!isFinished(state) && !waitsForPerson) expect(nextWakeAt(state)).toBeDefined();
  if (state.status === 'PENDING') expect(state.episodes[0]?.index).toBe(0);

  for (const { index, status, payments, amountMinor } of episodes.values()) {
    const paid = all.filter((each) => each.episode === index && each.type === 'CHARGE' && each.status === 'PAID');
    expect(payments.length).toBe(paid.length);
    if (index > 0 && amountMinor > 0) expect(status === 'PAID').toBe(paid.length > 0);
    if (wasOverturned) continue;
    expect(paid.length).toBeLessThanOrEqual(1);
    for (const payment of payments) expect(payment.refundedMinor).toBeLessThanOrEqual(payment.amountMinor);
  }
  expect(state.failedEpisodes).toBe([...episodes.values()].filter(({ status }) => status === 'FAILED').length);
}

test('no episode is paid twice or lost, nothing is sent after a cancel, and the machine never sticks', () => {
  fc.assert(
    fc.property(request, fc.array(action, { minLength: 30, maxLength: 60 }), (request, actions) => {
      const given = { gateway: 'g', instrument: { token: 'a' }, currency: 'GBP', amount: '10.00', ...request };
      run(parseRequest(JSON.parse(JSON.stringify(given))).terms, actions);
    }),
    { seed: Number(process.env.SEED ?? 20270101), numRuns: Number(process.env.RUNS ?? 400), endOnFailure: true },
  );
});

test("the state does not grow with a schedule's age", () => {
  const schedule = { frequency: { unit: 'DAY' }, retry: { unit: 'HOUR' } };
  const { terms } = parseRequest({ currency: 'GBP', amount: '10.00', schedule }, { offline: true });
  const record = new MemoryRecord(createSchedule('s', terms, NEW_YEAR), NEW_YEAR);
  let largest = 0;
  for (let attempt = 0; attempt < 4000; attempt += 1) {
    const now = nextWakeAt(record.state);
    record.apply({ type: 'tick' }, now);
    const operation = dueOperation(record.state, now);
    record.apply({ type: 'sent', operation, checkAt: now }, now);
    record.apply({ type: 'result', operation, result: { outcome: attempt % 7 === 0 ? 'SOFT_DECLINE' : 'PAID' } }, now);
    largest = Math.max(largest, JSON.stringify(record.state).length);
  }
  expect(record.state.position.index).toBeGreaterThan(3000);
  expect(largest).toBeLessThan(1500);
});
