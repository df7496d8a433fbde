import { describe, expect, test } from 'vitest';
import { MAX_REQUEST_BYTES, parseRequest } from '../../../schedule/input/request.js';
import { faultyFields, monthlyRequest, refusalOf } from '../../support/input-faults.js';

const fixed = (dates: unknown, more = {}) => ({ frequency: null, fixed: dates, ...more });
const pattern = (fields: object) => ({ frequency: null, pattern: fields });
const threeEpisodes = { terminator: { episodeLimit: 3 } };

function expectOneFault(request: unknown, field: string, words: string) {
  expect(refusalOf(() => parseRequest(request)).faults).toEqual([
    { code: expect.any(String), field, message: expect.stringContaining(words) },
  ]);
}

test.each<[object, string, string]>([
  [{ frequency: { unit: 'MONTH', quantity: 0 } }, '.frequency.quantity', '0 is not valid; give a whole number from 1'],
  [{ frequency: { unit: 'MONTH', quantity: 1001 } }, '.frequency.quantity', 'to 1000'],
  [{ frequency: { unit: 'MONTH', quantity: '1.5' } }, '.frequency.quantity', '"1.5"'],
  [{ frequency: { unit: 'MONTH', quantity: '' } }, '.frequency.quantity', 'whole number'],
  [{ frequency: { unit: 'monthly' } }, '.frequency.unit', 'did you mean "MONTH"?'],
  [{ frequency: {} }, '.frequency.unit', 'is missing; give one of DAY, WEEK, MONTH, YEAR'],
  [{ frequency: 'MONTH' }, '.frequency', '{"unit": "MONTH"}'],
  [{ frequency: null }, '', 'has no calendar'],
  [{ fixed: ['2027-02-01'] }, '', 'has fixed and frequency'],
  [{ frequency: null, frequncy: { unit: 'DAY' } }, '.frequncy', 'did you mean "schedule.frequency"?'],
  [{ terminator: { episodLimit: 3 }, finalAmount: 1 }, '.terminator.episodLimit', 'terminator.episodeLimit"?'],
  [{ episodeLimit: 3 }, '.episodeLimit', 'did you mean "schedule.terminator.episodeLimit"?'],
  [{ timezone: 'UTC' }, '.timezone', 'did you mean "schedule.timeZone"?'],
  [{ toString: 1 }, '.toString', 'not a known field'],
  [{ startDate: '2027-02-30' }, '.startDate', '"2027-02-30" does not exist'],
  [{ startDate: '03/04/2027' }, '.startDate', 'yyyy-MM-dd'],
  [{ startDate: '2027-01-31T00:00:00Z' }, '.startDate', 'yyyy-MM-dd'],
  [{ startDate: '' }, '.startDate', 'yyyy-MM-dd'],
  [{ startDate: '1899-12-31' }, '.startDate', 'from 1900-01-01 to 9998-12-31'],
  [{ end: '9999-01-01' }, '.end', 'from 1900-01-01 to 9998-12-31'],
  [{ terminator: { endOn: '2027-01-30' } }, '.terminator.endOn', 'before startDate'],
  [{ terminator: { episodeLimit: 0 } }, '.terminator.episodeLimit', 'from 1'],
  [{ timeOfDay: '24:00' }, '.timeOfDay', '"24:00"'],
  [{ timeZone: 'Europe/Londn' }, '.timeZone', 'did you mean "Europe/London"?'],
  [{ timeZone: 'new york' }, '.timeZone', 'did you mean "America/New_York"?'],
  [{ timeZone: '+01:00' }, '.timeZone', 'not an offset'],
  [{ timeZone: 'BST' }, '.timeZone', 'abbreviation'],
  [pattern({ dayOfWeek: 'MONDAY', weekOfMonth: 5 }), '.pattern.weekOfMonth', '-1 for the last'],
  [pattern({ daysOfWeek: ['MONDAY', 'wed'] }), '.pattern.daysOfWeek[1]', 'did you mean "WEDNESDAY"?'],
  [pattern({ daysOfMonth: [1, null] }), '.pattern.daysOfMonth[1]', 'null'],
  [pattern({ daysOfMonth: [] }), '.pattern.daysOfMonth', 'no entries'],
  [pattern({ dayOfMonth: 32 }), '.pattern.dayOfMonth', '1 to 31'],
  [pattern({}), '.pattern', 'is empty'],
  [fixed([]), '.fixed', 'no dates'],
  [fixed(['2027-02-01', '2027-02-01']), '.fixed[1]', '"2027-02-01" is repeated'],
  [fixed(['2027-03-01', '2027-02-01'], { amounts: [1, 2] }), '.fixed', 'sort the dates'],
  [{ retry: { unit: 'DAY', maxRetries: 101 } }, '.retry.maxRetries', '0 to 100'],
  [{ retry: { unit: 'DAY', maxRetries: 1, limit: 2 } }, '.retry.limit', 'disagrees with schedule.retry.maxRetries'],
  [{ time: '10:00', timeOfDay: '11:00' }, '.time', 'disagrees with schedule.timeOfDay'],
  [{ end: '2028-01-01', terminator: { endOn: '2029-01-01' } }, '.end', 'disagrees with schedule.terminator.endOn'],
  [{ retry: { unit: 'DAY', catchupAfterRetrying: 'yes' } }, '.retry.catchupAfterRetrying', 'true or false'],
  [{ amounts: [1, '1.001'] }, '.amounts[1]', 'never rounded'],
  [{ amounts: [] }, '.amounts', 'no entries'],
  [{ amounts: [0, '0.00'] }, '.amounts', 'zero'],
  [{ amounts: [0, 0, 0, 5], ...threeEpisodes }, '.amounts', 'zero'],
  [{ amounts: [0, 0, 5], finalAmount: 0, ...threeEpisodes }, '.amounts', 'zero'],
  [{ totalAmount: 0, ...threeEpisodes }, '.totalAmount', 'zero'],
  [{ totalAmount: 9, amounts: [3], ...threeEpisodes }, '.amounts', 'totalAmount'],
  [{ totalAmount: 9, finalAmount: 3, ...threeEpisodes }, '.finalAmount', 'totalAmount'],
  [{ totalAmount: 9, end: '2028-01-01' }, '.totalAmount', 'episodeLimit or fixed'],
  [{ finalAmount: 9 }, '.finalAmount', 'episodeLimit or fixed'],
  [{ finalDate: '2028-01-01' }, '.finalDate', 'episodeLimit or fixed'],
  [{ description: 'x'.repeat(256) }, '.description', '256 characters long'],
  [{ description: 'a\0b' }, '.description', '\\u0000'],
  [{ merchantRef: 'a\r\nb' }, '.merchantRef', 'control character'],
  [{ merchantRef: 'a\ud800' }, '.merchantRef', '\\ud800'],
])('the definition %j is refused at schedule%s', (schedule, field, words) => {
  expectOneFault(monthlyRequest(schedule), `schedule${field}`, words);
});

test.each<[object, string, string]>([
  [{ currency: 'JPY', amount: '1200.50' }, 'amount', '"1200.50" is finer than JPY'],
  [{ amount: null }, 'amount', 'is missing'],
  [{ amount: 0 }, 'amount', 'zero'],
  [{ amount: true }, 'amount', '"25.00"'],
  [{ amount: NaN }, 'amount', 'finite'],
  [{ currency: 'XAU' }, 'currency', 'ISO 4217'],
  [{ currency: null }, 'currency', 'is missing'],
  ...['', '-a', 'a/b', 'é', 'a'.repeat(201)].map((id): [object, string, string] => [{ id }, 'id', '1 to 200']),
  [{ instrument: { token: 2 ** 53 } }, 'instrument.token', 'needs quotes'],
  [{ instrument: { token: ' ' } }, 'instrument.token', 'is missing'],
  [{ kind: 'PAYOUT', capture: 'MANUAL' }, 'capture', 'payout'],
  [{ customer: { email: 'A. Example' } }, 'customer.email', 'a@example.com'],
  [{ metadata: { plan: { tier: 1 } } }, 'metadata.plan', 'text'],
  [{ metadata: JSON.parse('{"__proto__": "x"}') }, 'metadata.__proto__', 'reserved'],
  [{ gatewayOptions: JSON.parse('{"a": [{"__proto__": {}}]}') }, 'gatewayOptions.a[0].__proto__', 'reserved'],
  [{ metadata: { '\u001b[2J': 'x' } }, 'metadata.\\u001b[2J', 'control character'],
  [{ gatewayOptions: { a: ['x'.repeat(2049)] } }, 'gatewayOptions.a', '2048'],
  [{ initialPayment: '-1' }, 'initialPayment.amount', 'negative'],
  [{ initialPayment: { amount: 1, returnUrl: 'javascript:alert(1)' } }, 'initialPayment.returnUrl', 'https'],
  [{ initialPayment: { amount: 1, expiresInMinutes: 0 } }, 'initialPayment.expiresInMinutes', 'from 1'],
  [{ paidThrough: new Date(0) }, 'paidThrough', '"Date" is not JSON'],
])('the request fields %j are refused at %s', (fields, field, words) => {
  expectOneFault(monthlyRequest({}, fields), field, words);
});

test.each([null, undefined, 5, 'text', []])('%j is not a request', (input) => {
  expectOneFault(input, '', 'give a JSON object');
});

test.each<[object, string, string]>([
  [{ currency: null }, 'currency', 'missing'],
  [{ amount: null }, 'amount', 'missing'],
  [{ schedule: {} }, 'schedule', 'missing'],
  [{ colour: 'red' }, 'colour', 'unknown_field'],
  [{ instrument: { token: '4242424242424242' } }, 'instrument.token', 'card_number'],
  [{ schedule: { frequency: { unit: 'DAY' }, finalAmount: 9 } }, 'schedule.finalAmount', 'needs_episode_count'],
  [{ amount: '1.001' }, 'amount', 'invalid'],
])('%j is refused at %s with the code %s', (change, field, code) => {
  expect(refusalOf(() => parseRequest({ ...monthlyRequest(), ...change })).faults).toMatchObject([{ code, field }]);
});

test('faults within fields and across them are reported together', () => {
  const schedule = { timeZone: 'Mars/Olympus', amounts: ['1.001'], finalDate: '2028-01-01', end: '2020-01-01' };
  expect(faultyFields(() => parseRequest(monthlyRequest(schedule, { gateway: null, colour: 'red' }))).sort()).toEqual([
    'colour',
    'gateway',
    'schedule.amounts[0]',
    'schedule.finalDate',
    'schedule.terminator.endOn',
    'schedule.timeZone',
  ]);
});

test.each([
  monthlyRequest({}, { instrument: 'tok_secret' }),
  monthlyRequest({}, { instrument: { token: ['tok_secret'] } }),
  monthlyRequest({}, { instrument: { token: 'tok_secret'.repeat(410) } }),
  monthlyRequest({}, { instrument: { token: 'tok_secret\0x' } }),
  monthlyRequest({}, { instrument: { tokn: 'tok_secret' } }),
  monthlyRequest({}, { token: 'tok_secret' }),
  monthlyRequest({}, { gatewayOptions: 'tok_secret' }),
  JSON.stringify({ instrument: { token: 'tok_secret' } }),
])('a token is never repeated in a refusal (%#)', (request) => {
  expect(refusalOf(() => parseRequest(request)).message).not.toContain('tok_secret');
});

describe('limits', () => {
  test('a list may have 1,000 entries and no more', () => {
    expect(parseRequest(monthlyRequest({ amounts: Array(1000).fill(1) })).terms.definition.amountsMinor).toHaveLength(
      1000,
    );
    expectOneFault(monthlyRequest({ amounts: Array(1001).fill('bad') }), 'schedule.amounts', 'at most 1000');
  });

  test('a request may be 256 KB of UTF-8 and no more', () => {
    const padded = (spaces: number) => monthlyRequest({ description: `£€💷"${' '.repeat(spaces)}`, amounts: [1, 2] });
    const room = MAX_REQUEST_BYTES - Buffer.byteLength(JSON.stringify(padded(0)));
    expect(parseRequest(padded(room)).terms.definition.description).toBe('£€💷"');
    expectOneFault(padded(room + 1), '', '256 KB');
  });

  test('input that contains itself, or one part many times, is refused', () => {
    const cyclic = { self: {} };
    cyclic.self = cyclic;
    expect(refusalOf(() => parseRequest(monthlyRequest({}, { gatewayOptions: cyclic }))).message).toContain('nested');
    const vast = Array(1000).fill(Array(1000).fill(Array(1000).fill(undefined)));
    expectOneFault(monthlyRequest({}, { gatewayOptions: { vast } }), '', '256 KB');
  });

  test('a thousand faults make a small refusal', () => {
    const { faults, message } = refusalOf(() =>
      parseRequest(monthlyRequest({ amounts: Array(1000).fill('x'.repeat(200)) })),
    );
    expect(faults.at(-1)?.message).toBe('and 975 more');
    expect(message.length).toBeLessThan(8000);
  });
});
