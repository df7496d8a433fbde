import fc from 'fast-check';
import { addDays } from '../../../schedule/civil-date.js';

// Everything that a gateway, a merchant or an outage can throw at a schedule. A field named `…InDays` becomes a date
// when the command is played, and `back` counts episodes back from the newest begun, so that most commands can act.

const optional = <T>(arbitrary: fc.Arbitrary<T>, freq = 2) => fc.option(arbitrary, { nil: undefined, freq });
const rarely = <T>(arbitrary: fc.Arbitrary<T>) => fc.oneof({ weight: 3, arbitrary: fc.constant(undefined) }, arbitrary);

const calendar = fc.oneof(
  fc.record({
    frequency: fc.record({ unit: fc.constantFrom('DAY', 'WEEK', 'MONTH'), rate: fc.constantFrom('FIXED', 'RELATIVE') }),
  }),
  fc.record({ frequency: fc.record({ unit: fc.constantFrom('WEEK', 'MONTH'), quantity: fc.constantFrom(1, 2) }) }),
  fc.constantFrom({ pattern: { daysOfMonth: [1, 10, 31] } }, { pattern: { dayOfWeek: 'MONDAY' } }),
  fc.constant({ fixed: [3, 10, 11, 40, 90, 200].map((days) => addDays('2027-01-01', days)) }),
);

const episodeLimit = fc.integer({ min: 1, max: 15 });
const endOn = fc.constantFrom('2027-04-15', '2027-09-30');
const retry = fc
  .tuple(
    fc.oneof(
      fc.record({ unit: fc.constantFrom('HOUR', 'DAY', 'WEEK'), maxRetries: fc.integer({ min: 0, max: 4 }) }),
      fc.constant({ after: ['1d', '3d', '2w'] }),
    ),
    fc.record({
      processWhileRetrying: fc.constantFrom(false, false, true),
      catchupAfterRetrying: fc.constantFrom(false, false, true),
      onFailure: rarely(fc.constantFrom('SUSPEND', 'CANCEL')),
    }),
  )
  .map(([waits, rest]) => ({ ...waits, ...rest }));

const price = fc.constantFrom(
  {},
  { amounts: [5, 0, 7] },
  { totalAmount: '100.00' },
  { totalAmount: '61.01' },
  { finalAmount: 3 },
);

const definition = fc
  .tuple(
    calendar,
    price,
    episodeLimit,
    fc.record({
      timeZone: fc.constantFrom('UTC', 'UTC', 'Pacific/Auckland'),
      businessDay: rarely(fc.record({ roll: fc.constantFrom('FOLLOWING', 'MODIFIED_FOLLOWING') })),
      terminator: fc.record({
        episodeLimit: optional(episodeLimit),
        endOn: rarely(endOn),
        suspend: rarely(fc.record({ failureCount: fc.integer({ min: 1, max: 5 }) })),
      }),
      retry: optional(retry, 4),
    }),
  )
  .map(([dates, money, count, rest]) => {
    const needsCount = ('totalAmount' in money || 'finalAmount' in money) && !('fixed' in dates);
    return {
      ...dates,
      ...money,
      ...rest,
      terminator: { ...rest.terminator, ...(needsCount && { episodeLimit: count }) },
    };
  });

const request = fc
  .record({
    schedule: definition,
    hasAmount: fc.boolean(),
    capture: fc.constantFrom('AUTOMATIC', 'AUTOMATIC', 'AUTOMATIC', 'MANUAL'),
    initialPayment: rarely(fc.constantFrom('0', '3.00')),
  })
  .map(({ hasAmount, ...rest }) => {
    const namesItsOwn = 'amounts' in rest.schedule || 'totalAmount' in rest.schedule;
    const amount = hasAmount || !namesItsOwn ? '10.00' : undefined;
    return { gateway: 'g', instrument: { token: 'a' }, currency: 'GBP', amount, ...rest };
  });

const result = fc.oneof(
  { weight: 10, arbitrary: fc.constant({ outcome: 'PAID', instrument: { token: 'a' } }) },
  { weight: 7, arbitrary: fc.constant({ outcome: 'SOFT_DECLINE' }) },
  { weight: 4, arbitrary: fc.record({ outcome: fc.constantFrom('HARD_DECLINE', 'PENDING', 'UNKNOWN', 'AUTHORISED') }) },
  {
    weight: 2,
    arbitrary: fc.record({ outcome: fc.constant('NOT_SENT'), cause: fc.constantFrom('FAULT', 'ABSENT', 'INVALID') }),
  },
  fc.constantFrom({ outcome: 'PAID', amountMinor: 150 }, { outcome: 'SOFT_DECLINE', cancelled: true }),
);

const missed = optional(fc.constantFrom('SKIP', 'CHARGE', 'DEFER'));
const days = fc.nat(70);
const update = (fields) => fc.record({ type: fc.constant('update'), ...fields });

const command = fc.oneof(
  fc.record({ type: fc.constant('pause'), fromInDays: rarely(days), untilInDays: optional(days), missed }),
  { weight: 3, arbitrary: fc.record({ type: fc.constant('continue'), force: fc.boolean(), missed }) },
  fc.record({ type: fc.constantFrom('dismiss', 'withdraw') }),
  {
    weight: 2,
    arbitrary: fc.record({
      type: fc.constantFrom('skip', 'skip', 'retry', 'capture', 'void', 'refund'),
      back: fc.integer({ min: -3, max: 2 }),
    }),
  },
  fc.record({ type: fc.constant('settle'), back: fc.integer({ min: -3, max: 2 }), amount: optional(fc.constant(2)) }),
  {
    weight: 2,
    arbitrary: fc.record({
      type: fc.constant('resolve'),
      back: fc.constant(0),
      outcome: fc.constantFrom('PAID', 'SOFT_DECLINE', 'NOT_SENT'),
    }),
  },
  update({
    instrument: fc.record({ token: fc.constantFrom('a', 'b', 'c') }),
    collect: fc.boolean(),
    missed: rarely(missed),
  }),
  update({ schedule: optional(definition), amount: rarely(fc.constant(9)), nextDateInDays: rarely(days) }),
  update({ calendar, amount: rarely(fc.constant(90)) }),
  fc.oneof(update({ amount: fc.constant(12), fromInDays: optional(days) }), update({ amounts: fc.constant([1, 20]) })),
  update({
    schedule: fc.oneof(
      fc.record({ terminator: fc.record({ episodeLimit }) }),
      fc.record({ end: endOn }),
      fc.record({ retry }),
      fc.constantFrom({ timeZone: 'America/Lima' }, { totalAmount: '120.00' }, { businessDay: null }, { retry: null }),
    ),
  }),
);

const cancel = fc.oneof(
  fc.constantFrom({ type: 'cancel' }, { type: 'cancel', on: 'PERIOD_END' }),
  fc.record({ type: fc.constant('cancel'), onInDays: fc.nat(200) }),
);

const lateWord = fc.oneof(
  fc.record({ outcome: fc.constantFrom('PAID', 'SOFT_DECLINE', 'PENDING') }),
  fc.record({
    outcome: fc.constantFrom('PAID', 'HARD_DECLINE', 'AUTHORISED'),
    freshness: fc.constantFrom('CURRENT', 'STALE'),
    amountMinor: rarely(fc.constant(120)),
  }),
);

const relabel = fc.constantFrom(
  { schedule: { description: 'Gym' } },
  { metadata: { plan: 'gold' } },
  { customer: { name: 'N' } },
);

const action = fc.oneof(
  { weight: 26, arbitrary: fc.record({ wake: fc.option(result, { nil: null, freq: 12 }) }) },
  { weight: 20, arbitrary: fc.record({ command }) },
  { weight: 1, arbitrary: fc.record({ command: cancel }) },
  { weight: 6, arbitrary: fc.record({ outageHours: fc.nat(24 * 40) }) },
  { weight: 2, arbitrary: fc.record({ callback: lateWord, which: fc.nat() }) },
  { weight: 1, arbitrary: fc.record({ outside: fc.constantFrom('refund', 'chargeback'), which: fc.nat() }) },
  { weight: 1, arbitrary: fc.record({ relabel }) },
  { weight: 3, arbitrary: fc.record({ page: fc.constantFrom('PAY', 'PAY', 'CARD') }) },
);

export const lives = fc.record({
  request,
  actions: fc.array(action, { minLength: 5, maxLength: 35, size: 'max' }),
  last: fc.oneof({ weight: 8, arbitrary: command }, cancel),
});
