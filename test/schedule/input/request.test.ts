import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { commandSchemas } from '../../../schedule/input/command.js';
import { parseRequest, scheduleRequestSchema } from '../../../schedule/input/request.js';
import { faultyFields, monthlyRequest } from '../../support/input-faults.js';

const definitionOf = (schedule: object) => parseRequest(monthlyRequest({}, { schedule })).terms.definition;

describe('terms', () => {
  test('a short request gets every default', () => {
    const { id, terms } = parseRequest(monthlyRequest({ retry: { unit: 'DAY' } }, { id: 'gym-1042' }));
    expect(id).toBe('gym-1042');
    expect(terms).toStrictEqual({
      gateway: 'sandbox',
      instrument: { token: 'tok_ok' },
      currency: 'GBP',
      amountMinor: 2500,
      kind: 'PAYMENT',
      capture: 'AUTOMATIC',
      definition: {
        calendar: { type: 'frequency', unit: 'MONTH', quantity: 1, rate: 'RELATIVE' },
        startDate: '2027-01-31',
        timeOfDay: '09:00:00',
        timeZone: 'UTC',
        retry: { unit: 'DAY', quantity: 1, maxRetries: 5, processWhileRetrying: false, catchupAfterRetrying: false },
      },
    });
  });

  test('the optional fields carry over', () => {
    const fields = {
      instrument: { token: 13501566687, customerId: '200221117336211424' },
      capture: 'manual',
      customer: { reference: 77, name: 'A. Example', email: 'a@example.com' },
      metadata: { seats: 3, rate: 0.5, trial: false, note: '', gone: null, constructor: 'kept' },
      gatewayOptions: { vat: { percent: 25, lines: [1, null] } },
      initialPayment: { amount: 0, returnUrl: 'https://example.com/done' },
      paidThrough: '2027-02-28',
    };
    const { terms } = parseRequest(monthlyRequest({}, fields));
    expect(terms).toMatchObject({
      instrument: { token: '13501566687', customerId: '200221117336211424' },
      capture: 'MANUAL',
      customer: { reference: '77', name: 'A. Example', email: 'a@example.com' },
      gatewayOptions: fields.gatewayOptions,
      initialPayment: { amountMinor: 0, returnUrl: 'https://example.com/done', expiresInMinutes: 1440 },
      paidThrough: '2027-02-28',
    });
    expect(terms.metadata).toEqual({ seats: '3', rate: '0.5', trial: 'false', note: '', constructor: 'kept' });
  });

  test("a pattern's singular and plural fields are merged and sorted", () => {
    const pattern = {
      dayOfWeek: 'sunday',
      daysOfWeek: ['MONDAY', 'SUNDAY'],
      daysOfMonth: [10, '2'],
      weekOfMonth: '-1',
      weeksOfMonth: [2],
      monthOfYear: 'December',
    };
    expect(definitionOf({ pattern }).calendar).toEqual({
      type: 'pattern',
      daysOfWeek: [1, 7],
      daysOfMonth: [2, 10],
      weeksOfMonth: [-1, 2],
      monthsOfYear: [12],
    });
  });

  test('fixed dates and holidays are sorted', () => {
    const dates = ['2027-03-01', '2027-01-01'];
    const businessDay = { roll: 'FOLLOWING', holidays: [...dates, ...dates] };
    expect(definitionOf({ fixed: dates, amounts: [5], businessDay })).toMatchObject({
      calendar: { dates: ['2027-01-01', '2027-03-01'] },
      businessDay: { holidays: ['2027-01-01', '2027-03-01'] },
    });
  });

  test('a terminator may hold suspend alone, and a first episode may be free', () => {
    const schedule = { frequency: { unit: 'DAY' }, terminator: { suspend: { failureCount: 3 } }, amounts: [0, 9.99] };
    expect(definitionOf(schedule)).toMatchObject({ suspendAfterFailures: 3, amountsMinor: [0, 999] });
  });

  test.each([
    'UTC',
    'Europe/London',
    'Asia/Kolkata',
    'Asia/Calcutta',
    'Europe/Kyiv',
    'America/Port-au-Prince',
    'America/Indiana/Indianapolis',
    'US/Eastern',
    'Etc/GMT+5',
    'EST5EDT',
  ])('the zone %s keeps its name and gets its proper case', (name) => {
    for (const timeZone of [name.toLowerCase(), name.toUpperCase()]) {
      expect(definitionOf({ frequency: { unit: 'DAY' }, timeZone }).timeZone).toBe(name);
    }
  });

  test('text is limited by characters, not by UTF-16 units', () => {
    const description = '💷'.repeat(255);
    expect(definitionOf({ frequency: { unit: 'DAY' }, description }).description).toBe(description);
  });
});

describe('submitted', () => {
  // Stored for ever and compared with later requests, so this text must not change.
  const canonical =
    '{"amount":"25.00","currency":"GBP","gateway":"sandbox","initialPayment":{"amount":"5.00"},' +
    '"instrument":{"token":"tok_ok"},"metadata":{"10":"a","9":"true"},"schedule":{"fixed":["2027-01-31"],' +
    '"retry":{"maxRetries":2,"processWhileRetrying":true,"unit":"DAY"},"terminator":{"endOn":"2031-06-30"},' +
    '"timeOfDay":"13:30:00","timeZone":"Europe/London"}}';

  test('equal spellings give the same text and terms', () => {
    const respelt = parseRequest({
      id: 'any',
      schedule: {
        time: '13:30',
        timeOfDay: '13:30:00',
        end: ' 2031-06-30',
        timeZone: 'europe/london',
        retry: { unit: 'day', limit: '2', processWhileRetrying: 'TRUE', quantity: null },
        fixed: { dates: ['2027-01-31'] },
        pattern: null,
        terminator: { episodeLimit: null, suspend: {} },
        description: '',
      },
      metadata: { 9: true, 10: ' a ' },
      customer: { name: null },
      kind: undefined,
      initialPayment: 5,
      instrument: { token: ' tok_ok\n' },
      gateway: 'sandbox ',
      currency: ' gbp',
      amount: 25,
    });
    expect(respelt.submitted).toBe(canonical);
    expect(respelt.terms).toStrictEqual(parseRequest(JSON.parse(canonical)).terms);
  });

  test('a default that is written out counts as other terms', () => {
    expect(parseRequest(monthlyRequest({ timeZone: 'UTC' })).submitted).not.toBe(
      parseRequest(monthlyRequest()).submitted,
    );
  });
});

describe('options', () => {
  test('gateway and instrument may be absent only offline', () => {
    const request = monthlyRequest({}, { gateway: null, instrument: null });
    expect(faultyFields(() => parseRequest(request))).toEqual(['gateway', 'instrument']);
    expect(parseRequest(request, { offline: true }).terms.gateway).toBe('');
  });

  test('an initial payment can stand in for the instrument', () => {
    const { terms } = parseRequest(monthlyRequest({}, { instrument: null, initialPayment: '0' }));
    expect(terms).not.toHaveProperty('instrument');
  });

  test('the schedule may be absent only for a payment alone', () => {
    const payment = { gateway: 'sandbox', currency: 'GBP', initialPayment: '5.00' };
    expect(parseRequest(payment, { paymentOnly: true }).terms.definition).toStrictEqual({
      calendar: { type: 'fixed', dates: [] },
      timeOfDay: '09:00:00',
      timeZone: 'UTC',
    });
    expect(faultyFields(() => parseRequest(payment))).toEqual(['schedule']);
    const neither = monthlyRequest({}, { schedule: null });
    expect(faultyFields(() => parseRequest(neither, { paymentOnly: true }))).toEqual(['schedule']);
  });
});

test('the schemas render as self-contained JSON Schema', () => {
  expect(z.toJSONSchema(scheduleRequestSchema)).toMatchObject({
    required: ['gateway', 'currency', 'schedule'],
    additionalProperties: false,
    properties: { schedule: { properties: { startDate: { format: 'date', description: expect.any(String) } } } },
  });
  for (const schema of [scheduleRequestSchema, ...Object.values(commandSchemas)]) {
    expect(JSON.stringify(z.toJSONSchema(schema))).not.toContain('$ref');
  }
});
