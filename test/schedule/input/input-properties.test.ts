import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addDays } from '../../../schedule/civil-date.js';
import { COMMAND_TYPES } from '../../../schedule/command.js';
import { describeRetry, describeTerms } from '../../../schedule/describe.js';
import { parseCommand } from '../../../schedule/input/command.js';
import { MONTHS, WEEKDAYS } from '../../../schedule/input/definition-schema.js';
import { termsToRequest } from '../../../schedule/input/request-json.js';
import { parseRequest, scheduleRequestSchema } from '../../../schedule/input/request.js';
import { parseScenario } from '../../../schedule/input/scenario.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import { monthlyRequest } from '../../support/input-faults.js';

const SEED = 20270131;

const some = <Fields extends object>(
  fields: Parameters<typeof fc.record<Fields>>[0],
  ...requiredKeys: (keyof Fields)[]
) => fc.record(fields, { requiredKeys });
const merged = (...parts: fc.Arbitrary<object>[]) => fc.tuple(...parts).map((all) => Object.assign({}, ...all));
const several = <Value>(value: fc.Arbitrary<Value>) => fc.array(value, { minLength: 1, maxLength: 4 });

const count = fc.integer({ min: 1, max: 31 });
const date = fc.nat(3000).map((days) => addDays('2027-01-01', days));
const amount = fc.integer({ min: 1, max: 1_000_000 }).chain((units) => fc.constantFrom(units, `${units}.00`));
const text = fc.string({ unit: 'grapheme', maxLength: 8 }).map((inner) => `a${inner}z`);
const week = fc.constantFrom(1, 2, 3, 4, -1);

const calendar = fc.oneof(
  fc.record({ fixed: fc.uniqueArray(date, { minLength: 1 }).map((dates) => dates.sort()) }),
  fc.record({
    frequency: some(
      {
        unit: fc.constantFrom('DAY', 'week', 'MONTH', 'YEAR'),
        quantity: count,
        rate: fc.constantFrom('FIXED', 'RELATIVE'),
      },
      'unit',
    ),
  }),
  fc.record({
    pattern: some({
      dayOfWeek: fc.constantFrom(...WEEKDAYS),
      daysOfWeek: several(fc.constantFrom(...WEEKDAYS)),
      daysOfMonth: several(count),
      weeksOfMonth: several(week),
      monthsOfYear: several(fc.constantFrom(...MONTHS)),
    }).filter((fields) => Object.keys(fields).length > 0),
  }),
);

const endings = { episodeLimit: count, endOn: fc.constant('3031-11-15'), suspend: some({ failureCount: count }) };
const amountsAndEnd = fc.oneof(
  some({ terminator: some(endings), amounts: several(amount) }),
  fc.record({ terminator: some(endings, 'episodeLimit'), totalAmount: amount }),
  some({ terminator: some(endings, 'episodeLimit'), finalAmount: amount, finalDate: date }, 'terminator'),
);

const definition = merged(
  calendar,
  amountsAndEnd,
  some({
    startDate: date,
    timeOfDay: fc.constantFrom('00:00', '23:59:59'),
    timeZone: fc.constantFrom('utc', 'Asia/Kolkata', 'us/pacific'),
    businessDay: some({ roll: fc.constantFrom('FOLLOWING', 'PRECEDING'), holidays: fc.array(date) }, 'roll'),
    retry: some(
      { unit: fc.constantFrom('HOUR', 'MONTH'), limit: fc.nat(100), catchupAfterRetrying: fc.boolean() },
      'unit',
    ),
    merchantRef: text,
    description: text,
  }),
);

const validRequest = merged(
  fc.record({
    gateway: text,
    instrument: some({ token: text, customerId: count }, 'token'),
    currency: fc.constantFrom('GBP', 'jpy', 'KWD'),
    amount,
    schedule: definition,
  }),
  fc.constantFrom({}, { kind: 'PAYOUT' }, { capture: 'MANUAL' }),
  some({
    customer: some({ reference: text, name: text }),
    metadata: fc.dictionary(text, fc.oneof(text, count, fc.boolean()), { maxKeys: 3 }),
    gatewayOptions: fc.dictionary(text, fc.oneof(text, several(count)), { maxKeys: 3 }),
    initialPayment: fc.oneof(
      amount,
      fc.record({ amount, returnUrl: fc.constant('http://example.com'), expiresInMinutes: count }),
    ),
    paidThrough: date,
  }),
);

const junk = fc.oneof(
  fc.jsonValue({ maxDepth: 2, stringUnit: 'binary' }),
  fc.anything({ maxDepth: 1, withBigInt: true, withDate: true, withMap: true, withSparseArray: true }),
  fc.constantFrom(null, '', ' ', 0, -1, 1e308, '2027-02-29', [], {}, [null], { dates: 1 }, { constructor: {} }),
);

/** Junk alone rarely gets past the first check, so this puts it at one place in an input that is otherwise good. */
function damaged(input: fc.Arbitrary<unknown>) {
  const replace = (value: unknown, [step, ...rest]: number[], replacement: unknown): unknown => {
    if (step === undefined || typeof value !== 'object' || value === null) return replacement;
    const keys = Object.keys(value);
    const key = keys[step % keys.length] ?? 'constructor';
    const copy = Array.isArray(value) ? [...value] : { ...value };
    return Object.assign(copy, { [key]: replace(Reflect.get(value, key), rest, replacement) });
  };
  return fc.tuple(input, fc.array(fc.nat(), { maxLength: 4 }), junk).map((parts) => replace(...parts));
}

function expectResultOrRefusal(inputs: fc.Arbitrary<unknown>, parse: (input: unknown) => unknown) {
  const seen = new Set<string>();
  const property = fc.property(inputs, (input) => {
    try {
      const result = parse(input);
      // Vitest's strict equality trips over a key named `constructor`.
      deepStrictEqual(JSON.parse(JSON.stringify(result)), result);
      seen.add('accepted');
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      for (const { field, message } of error.faults) expect(field + message).toMatch(/^[^\p{Cc}\p{Cs}]{1,1000}$/u);
      seen.add('refused');
    }
  });
  fc.assert(property, { seed: SEED, numRuns: 1000 });
  expect([...seen].sort()).toEqual(['accepted', 'refused']);
}

test('terms written as a request fit the schema and parse back the same', () => {
  const property = fc.property(validRequest, (request) => {
    const { terms, submitted } = parseRequest(request);
    const written = termsToRequest('plan-1', terms);
    expect(scheduleRequestSchema.parse(written)).toEqual(written);
    const reread = parseRequest(written);
    expect([reread.id, reread.terms]).toStrictEqual(['plan-1', terms]);
    expect(parseRequest(JSON.parse(submitted))).toStrictEqual({ terms, submitted });
    expect(`${describeTerms(terms)} ${describeRetry(terms)}`).not.toMatch(/undefined|NaN|Infinity| {2}| ,/);
  });
  fc.assert(property, { seed: SEED, numRuns: 300 });
});

test('so do the terms of an offline payment with no schedule', () => {
  const options = { offline: true, paymentOnly: true };
  const { terms } = parseRequest({ currency: 'GBP', initialPayment: 5 }, options);
  expect(parseRequest(termsToRequest('pay-1', terms), options).terms).toStrictEqual(terms);
});

test('any input gives plain terms or a printable refusal', () => {
  expectResultOrRefusal(damaged(validRequest), (input) => parseRequest(input));
});

test('any input gives a plain command or a printable refusal', () => {
  const { terms } = parseRequest(monthlyRequest());
  const fields = fc.oneof(
    some({ episode: count, amount, reason: text }),
    some({ until: date, missed: fc.constant('skip') }),
    some({ schedule: fc.oneof(definition, amountsAndEnd), amounts: several(amount), nextDate: date }),
  );
  const command = fc.tuple(fc.oneof(fc.constant('update'), fc.constantFrom(...COMMAND_TYPES)), damaged(fields));
  expectResultOrRefusal(command, ([type, input]) => parseCommand(type, input, terms));
});

test('any input gives a plain scenario or a printable refusal', () => {
  const script = fc.record({
    now: fc.constant('2026-01-01T00:00:00Z'),
    outcomes: several(fc.constantFrom('PAID', { outcome: 'SOFT_DECLINE', retryAfterSeconds: 1 })),
    commands: several(fc.record({ at: date, type: fc.constantFrom('skip', 'refund'), episode: count })),
  });
  const scenario = damaged(script.map((fields) => monthlyRequest({}, fields)));
  expectResultOrRefusal(scenario, (input) => parseScenario(input, { now: 0 }));
});
