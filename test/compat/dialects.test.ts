import { describe, expect, test } from 'vitest';
import { acsForm } from '../../compat/blink/replies.js';
import { type Dialect, DIALECTS, toNativeRequest } from '../../compat/dialects.js';
import { instrumentOf } from '../../compat/translation.js';
import { parseRequest } from '../../schedule/input/request.js';
import { preview } from '../../schedule/preview.js';
import { faultyFields, refusalOf } from '../support/input-faults.js';

const NOW = '2027-07-10T12:00:00Z';

function episodes(dialect: Dialect, body: object, at = NOW) {
  const now = Date.parse(at);
  const request = { currency: 'GBP', amount: 25, ...(toNativeRequest(dialect, body, { now }) as object) };
  const { episodes: listed } = preview(parseRequest(request, { offline: true }).terms, now, 3);
  return listed.map(({ dueAt, amount, status }) => `${dueAt} ${amount}${status === 'SKIPPED' ? ' skipped' : ''}`);
}
const faults = (dialect: Dialect, body: unknown) =>
  faultyFields(() => toNativeRequest(dialect, body, { now: Date.parse(NOW) }));

test.each(DIALECTS)('%s refuses a card number, and a body that is no object', (dialect) => {
  const refusal = refusalOf(() => toNativeRequest(dialect, { card: '4111 1111 1111 1111' }, { now: 0 }));
  expect(refusal.message).toContain('tokenising');
  expect(faults(dialect, [])).toEqual(['']);
});

test('a token can carry the further fields that a gateway needs', () => {
  expect(instrumentOf('pm_1;customer=cus_1')).toEqual({ token: 'pm_1', customer: 'cus_1' });
  expect(instrumentOf('a;b/c==')).toEqual({ token: 'a;b/c==' });
});

describe('pay360', () => {
  const monthly = { frequency: { unit: 'MONTH' } };
  const paymentMethod = { cardToken: { token: 't' } };

  test("keeps UK time, and UK's today is paid for", () => {
    expect(episodes('pay360', { schedule: monthly }, '2027-08-31T23:30:00Z')).toEqual([
      '2027-10-01T08:00:00Z 25.00',
      '2027-11-01T09:00:00Z 25.00',
      '2027-12-01T09:00:00Z 25.00',
    ]);
  });

  test('a verify pays for nothing', () => {
    const body = { transaction: { currency: 'GBP' }, paymentMethod, schedule: { ...monthly, amounts: [5] } };
    expect(episodes('pay360', body)[0]).toBe('2027-07-10T08:00:00Z 5.00');
  });

  test('fixed dates keep their amounts when the payment covers the first', () => {
    const schedule = { fixed: ['2027-07-10', '2027-08-10'], amounts: [10, 20] };
    expect(episodes('pay360', { transaction: { currency: 'GBP', amount: 10 }, paymentMethod, schedule })).toEqual([
      '2027-07-10T08:00:00Z 10.00 skipped',
      '2027-08-10T08:00:00Z 20.00',
    ]);
  });
});

describe('blink', () => {
  const fixed = {
    payment_type: 'fixed_schedule',
    currency: 'GBP',
    frequency: 'months',
    frequency_duration: 1,
    recurring_amount: 15,
    is_limited_installments: '1',
    installments: 3,
  };
  const variable = { payment_type: 'variable_schedule', currency: 'GBP' };

  test('reads dates day first, with first and final amounts', () => {
    const ends = {
      first_amount: 20,
      final_amount: 10,
      start_payment_date: '01-10-2027',
      final_payment_date: '05-11-2027',
    };
    expect(episodes('blink', { ...fixed, ...ends })).toEqual([
      '2027-10-01T08:00:00Z 20.00',
      '2027-11-01T09:00:00Z 15.00',
      '2027-11-05T09:00:00Z 10.00',
    ]);
  });

  test('is due at once when it starts today, even before nine', () => {
    expect(episodes('blink', { ...fixed, final_amount: '' }, '2027-07-10T02:15:30Z')[0]).toBe(
      '2027-07-10T02:15:30Z 15.00',
    );
  });

  test.each([
    [{ ...fixed, start_payment_date: '02-23-2028' }, 'start_payment_date'],
    [{ ...fixed, is_limited_installments: false }, 'installments'],
    [{ ...fixed, installments: undefined }, 'installments'],
    [{ ...fixed, first_amount: 1.001 }, 'first_amount'],
    [{ ...fixed, frist_amount: 1 }, 'frist_amount'],
    [{ ...fixed, customer_email: 'nobody' }, 'customer_email'],
    [{ ...variable, schedule_set: { '13-02-2028': 1 } }, 'schedule_set'],
    [{ ...variable, schedule_set: { '13-02-2028': 1, '14-02-2028': null } }, 'schedule_set'],
    [{ ...variable, schedule_set: { '13-02-2028': 1, '2028-02-13': 2 } }, 'schedule_set'],
    [{ ...variable, schedule_set: { '13-02-2028': 1, '30-02-2028': 2 } }, 'schedule_set.30-02-2028'],
  ])('refusal %# names the field', (body, field) => {
    expect(faults('blink', body)).toEqual([field]);
  });

  test("a gateway's address stays text in the form, and keeps its query", () => {
    const form = acsForm({ url: 'https://example.com/3ds?a="><b>' });
    expect(form).toContain('<input type="hidden" name="a" value="&#34;&#62;&#60;b&#62;">');
    expect(form).not.toContain('<b>');
  });
});

describe('ixopay', () => {
  const plan = { amount: '9.99', currency: 'EUR', periodLength: 1, periodUnit: 'MONTH' };

  test("counts months at the merchant's offset", () => {
    expect(episodes('ixopay', { ...plan, startDateTime: '2028-03-01T00:30:00+02:00' })).toEqual([
      '2028-02-29T22:30:00Z 9.99',
      '2028-03-31T22:30:00Z 9.99',
      '2028-04-30T22:30:00Z 9.99',
    ]);
  });

  test.each([
    ['2027-08-01T05:30:00+05:30', '2027-08-01T00:00:00Z'],
    ['2027-08-01T20:00:00-05:00', '2027-08-02T01:00:00Z'],
    ['2027-07-09T23:00:00+00:00', NOW],
    [undefined, '2027-08-10T12:00:00Z'],
  ])('a start of %s is first due at %s', (startDateTime, dueAt) => {
    expect(episodes('ixopay', { ...plan, startDateTime })[0]).toBe(`${dueAt} 9.99`);
    const debit = { merchantTransactionId: '1', amount: '1.00', currency: 'EUR', schedule: { ...plan, startDateTime } };
    expect(episodes('ixopay', debit)[0]).toBe(`${dueAt} 9.99`);
  });

  test('a time with no offset is refused', () => {
    expect(faults('ixopay', { ...plan, startDateTime: '2028-03-01T00:30:00' })).toEqual(['startDateTime']);
  });
});

describe('maya', () => {
  const subscription = { totalAmount: { amount: '1.00', currency: 'PHP' }, interval: 'MONTH', intervalCount: 1 };

  test("starts on Manila's today", () => {
    expect(episodes('maya', subscription, '2027-07-10T17:00:00Z')[0]).toBe('2027-07-11T01:00:00Z 1.00');
  });

  test.each([
    [{ totalAmount: { amount: '1.001', currency: 'PHP' } }, 'totalAmount.amount'],
    [{ startDate: '2028-01-02', endDate: '2028-01-01' }, 'endDate'],
    [{ end_date: '2028-01-01' }, 'end_date'],
  ])('refusal %# names the field', (change, field) => {
    expect(faults('maya', { ...subscription, ...change })).toEqual([field]);
  });
});
