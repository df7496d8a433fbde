import fc from 'fast-check';
import { expect, test } from 'vitest';
import { chargesAhead } from '../../../schedule/balance/impact.js';
import { creationConsequences } from '../../../web/console/consequences.js';
import { describeEvent } from '../../../web/console/event-words.js';
import { DAY_MS } from '../../../schedule/civil-date.js';
import type { Command } from '../../../schedule/command.js';
import { parseRequest } from '../../../schedule/input/request.js';
import { createSchedule } from '../../../schedule/machine/creation.js';
import { MemoryRecord } from '../../../schedule/machine/memory-record.js';
import { isRefusal } from '../../../schedule/machine/refusal.js';
import type { MachineEvent } from '../../../schedule/machine/step.js';

const START = Date.parse('2027-01-01T10:00:00Z');

const requests = fc.record({
  currency: fc.constant('GBP'),
  amount: fc.constant('25.00'),
  capture: fc.constantFrom('AUTOMATIC', 'MANUAL'),
  initialPayment: fc.constantFrom(null, null, '5.00'),
  schedule: fc.record({
    frequency: fc.constant({ unit: 'WEEK' }),
    amounts: fc.constantFrom(null, ['1.00', '0', '2.00'], ['1.00', '0']),
    terminator: fc.constantFrom(null, { episodeLimit: 3 }),
    retry: fc.option(fc.record({ unit: fc.constantFrom('DAY', 'MONTH'), processWhileRetrying: fc.boolean() })),
  }),
});

const OUTCOMES = ['PAID', 'SOFT_DECLINE', 'HARD_DECLINE', 'PENDING', 'UNKNOWN', 'AUTHORISED'] as const;

/** Anything that could come next, a late verdict on a settled attempt included. */
function candidates(record: MemoryRecord, now: number): MachineEvent[][] {
  const episode = record.state.newestBegun;
  const commands: Command[] = [
    { type: 'pause', until: now + 40 * DAY_MS, missed: 'CHARGE' },
    { type: 'continue', force: true, missed: 'DEFER' },
    { type: 'update', changes: { instrument: { token: String(now) } } },
    { type: 'resolve', episode, outcome: 'NOT_SENT' },
    { type: 'skip', episode: episode + 1 },
    { type: 'cancel' },
    { type: 'cancel', on: 'PERIOD_END' },
    { type: 'withdraw' },
    { type: 'settle', episode },
    { type: 'update', changes: { amountsMinor: [3000] } },
    ...(['retry', 'capture', 'void', 'refund'] as const).map((type) => ({ type, episode })),
  ];
  const results = [...record.operations.values()]
    .slice(-2)
    .flatMap((operation) => OUTCOMES.map((outcome) => ({ type: 'result', operation, result: { outcome } }) as const));
  const tick = [{ type: 'tick' } as const];
  return [tick, results.length > 0 ? results : tick, commands.map((command) => ({ type: 'command', command }))];
}

// The reports project every schedule, so one state that could not be projected would hold them all up.
test('whatever has happened to a schedule, its future can be projected in order and put into words', () => {
  const moves = fc.array(fc.tuple(fc.nat(2), fc.nat(59), fc.constantFrom(0, 1, 8)), { minLength: 15, maxLength: 30 });
  const property = fc.property(requests, moves, (request, chosen) => {
    const { terms } = parseRequest({ ...request, gateway: 'g', instrument: { token: 't' } });
    const record = new MemoryRecord(createSchedule('any', terms, START), START);
    let now = START;
    for (const [kind, choice, days] of chosen) {
      now += days * DAY_MS;
      const events = candidates(record, now)[kind]!;
      try {
        record.apply(events[choice % events.length]!, now);
      } catch (error) {
        if (!isRefusal(error)) throw error;
      }
      const { atOnce, later } = chargesAhead(record.state, now);
      const episodes = [...atOnce, ...later].map(({ episode }) => episode);
      expect(new Set(episodes).size).toBe(episodes.length);
      const times = later.map(({ at }) => at);
      expect(times).toEqual(times.toSorted((first, second) => first - second));
    }
    const words = [
      creationConsequences(record.state, now),
      record.events.map((event) => describeEvent(event, 'PAYMENT', 'UTC')),
    ];
    expect(JSON.stringify(words)).not.toMatch(/undefined|NaN|\(\)|[A-Z]_[A-Z]/);
  });
  fc.assert(property, { numRuns: 60 });
});
