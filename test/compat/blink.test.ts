import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasValidToken, issueToken } from '../../compat/blink/tokens.js';
import { startBlinkStandIn } from '../gateways/stand-ins/blink.js';
import { eventually } from '../support/eventually.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import { day, decideOnPage, PASSWORD, type Site, startSite } from './site.js';

const ZONE = 'Europe/London';
const SETTINGS = { gateway: 'sandbox', apiKey: 'key', secretKey: PASSWORD, returnUrl: 'https://example.com/back' };
const KEYS = { api_key: 'key', secret_key: PASSWORD };
const BASE = '/blink/api/pay/v1';
const FIXED = { payment_type: 'fixed_schedule' };
const DEVICE = {
  device_timezone: '-330',
  device_capabilities: 'javascript',
  device_accept_language: 'en-GB',
  device_screen_resolution: '1366x768x24',
  remote_address: '192.0.2.1',
};

let system: System;
let site: Site;
let overBlink: Site;
let standIn: Awaited<ReturnType<typeof startBlinkStandIn>>;
let authorization: string;

beforeAll(async () => {
  standIn = await startBlinkStandIn();
  const sandbox = { secret: 'sandbox-secret', callbackUrl: () => `${site.url}/v1/gateways/sandbox/callback` };
  system = await startSystem({ sandbox, gateways: { blink: standIn.settings }, publicUrl: 'https://example.com' });
  site = await startSite(system, { blink: SETTINGS });
  overBlink = await startSite(system, { blink: { ...SETTINGS, gateway: 'blink' } });
  authorization = `Bearer ${(await site.call('POST', `${BASE}/tokens`, KEYS)).body.access_token}`;
});
afterAll(async () => {
  await Promise.all([site.stop(), overBlink.stop()]);
  await system.stop();
  await standIn.close();
});

const call = (method: string, path: string, body?: object) =>
  site.call(method, `${BASE}/repeat-payments${path}`, body, { authorization });
const dayFirst = (days: number) => day(ZONE, { days }).split('-').reverse().join('-');
const statuses = async (id: number) => (await call('GET', `/${id}`)).body.recurring_data.map(({ status }) => status);
const booksOf = ({ reference }) =>
  system.sandbox
    .books()
    .filter(({ merchantRef }) => merchantRef === reference)
    .map(({ operation, amount, outcome }) => `${operation} ${amount} ${outcome}`);

const common = () => ({
  payment_intent: 'pi_example',
  customer_name: 'A. Example',
  customer_email: 'a@example.com',
  reference: randomUUID(),
  customer_address: '1 Example Street',
  customer_postcode: '119083',
  currency: 'GBP',
  paymentToken: 'tok_ok',
});

const limited = (change: object = {}) => ({
  ...common(),
  ...FIXED,
  frequency: 'days',
  frequency_duration: 1,
  first_amount: 20.03,
  recurring_amount: 15.01,
  final_amount: 10.08,
  is_limited_installments: true,
  installments: 3,
  start_payment_date: dayFirst(0),
  final_payment_date: dayFirst(2),
  ...change,
});

const unlimited = (change: object = {}) => ({
  ...common(),
  ...FIXED,
  frequency: 'days',
  frequency_duration: 1,
  recurring_amount: 15.01,
  is_limited_installments: false,
  start_payment_date: dayFirst(0),
  ...change,
});

const variable = (change: object = {}) => ({
  ...common(),
  payment_type: 'variable_schedule',
  schedule_set: { [dayFirst(0)]: 20.02, [dayFirst(12)]: 26.02, [dayFirst(3)]: 22.02 },
  ...change,
});

test('a token needs both keys, and ends after thirty minutes or with its keys', async () => {
  expect((await site.call('POST', `${BASE}/tokens`, { ...KEYS, secret_key: 'wrong' })).status).toBe(401);
  const { access_token: token, expired_on: expiry } = issueToken(KEYS, SETTINGS, 0) as any;
  const caller = (bearer: string) => ({
    method: 'GET',
    url: '',
    params: {},
    headers: { authorization: `Bearer ${bearer}` },
  });
  expect(expiry).toBe('1970-01-01T00:30:00Z');
  expect(hasValidToken(caller(token), SETTINGS, 1_799_999)).toBe(true);
  expect(hasValidToken(caller(token), SETTINGS, 1_800_000)).toBe(false);
  expect(hasValidToken(caller(token.replace('1800', '9800')), SETTINGS, 0)).toBe(false);
  expect(hasValidToken(caller(token), { ...SETTINGS, secretKey: 'another' }, 0)).toBe(false);
});

describe('create', () => {
  test('a fixed schedule takes its first payment at once', async () => {
    const request = limited();
    const { status, body } = await call('POST', '', request);
    const later = { is_processed: false, status: 'pending', xref: null };
    expect(status).toBe(201);
    expect(body).toEqual({
      id: expect.any(Number),
      payment_type: 'fixed_schedule',
      status: 'active',
      customer_name: 'A. Example',
      customer_email: 'a@example.com',
      reference: request.reference,
      address: '1 Example Street',
      postcode: '119083',
      currency: 'GBP',
      start_payment_date: dayFirst(0),
      final_payment_date: dayFirst(2),
      recurring_amount: '15.01',
      is_limited_installments: true,
      installments: 3,
      frequency: 'days',
      frequency_duration: 1,
      is_active: true,
      recurring_data: [
        {
          recurring_id: 1,
          payment_date: dayFirst(0),
          reference: 'Payment 1',
          processed_amount: 20.03,
          is_processed: true,
          status: 'captured',
          xref: system.sandbox.books().at(-1)!.id,
        },
        { recurring_id: 2, payment_date: dayFirst(1), reference: 'Payment 2', processed_amount: 15.01, ...later },
        { recurring_id: 3, payment_date: dayFirst(2), reference: 'Payment 3', processed_amount: 10.08, ...later },
      ],
    });
    expect((await call('POST', '', request)).body).toEqual(body);
    expect(booksOf(request)).toEqual(['CHARGE 20.03 PAID']);
    const read = await call('GET', `/${body.id}?payment_type=fixed_schedule`);
    expect(read.body).toEqual({ ...body, recurring_amount: 15.01 });
  });

  test.each([
    [{}, []],
    [DEVICE, ['CHARGE 0.00 PAID']],
  ])('a variable schedule keeps each amount with its date (%#)', async (device, check) => {
    const request = variable(device);
    const { status, body } = await call('POST', '', request);
    expect(status).toBe(201);
    expect(body).toMatchObject({
      start_payment_date: dayFirst(0),
      final_payment_date: dayFirst(12),
      recurring_amount: null,
      is_limited_installments: false,
      installments: null,
      frequency: 'N/A',
      frequency_duration: 'N/A',
      recurring_data: [
        { payment_date: dayFirst(0), processed_amount: 20.02, status: 'captured' },
        { payment_date: dayFirst(3), processed_amount: 22.02, status: 'pending' },
        { payment_date: dayFirst(12), processed_amount: 26.02, status: 'pending' },
      ],
    });
    expect(booksOf(request)).toEqual([...check, 'CHARGE 20.02 PAID']);
  });

  test('with 3-D Secure, nothing is charged until the customer has passed it', async () => {
    const request = unlimited({ ...DEVICE, paymentToken: 'tok_redirect' });
    const { status, body } = await call('POST', '', request);
    const [, action] = /^<form id="form3ds22" method="get" action="([^"]+)">/.exec(body.acsform)!;
    expect([status, booksOf(request)]).toEqual([200, ['CHARGE 0.00 PENDING']]);
    expect(await decideOnPage(action!, 'pay')).toBe(`https://example.com/back?reference=${request.reference}`);
    await eventually(() => expect(booksOf(request)).toEqual(['CHARGE 0.00 PAID', 'CHARGE 15.01 PAID']));
    const after = (await call('POST', '', request)).body;
    expect([after.final_payment_date, after.installments, after.recurring_data.length]).toEqual([null, null, 13]);
  });

  test('a card that fails its check starts nothing', async () => {
    const request = unlimited({ ...DEVICE, paymentToken: 'tok_soft_decline' });
    expect(await call('POST', '', request)).toMatchObject({ status: 402, body: { success: false } });
    expect(booksOf(request)).toEqual(['CHARGE 0.00 SOFT_DECLINE']);
  });

  test("a refusal names Blink's fields", async () => {
    const { status, body } = await call('POST', '', limited({ final_payment_date: dayFirst(1) }));
    expect([status, body.success, Object.keys(body.errors)]).toEqual([400, false, ['final_payment_date']]);
  });

  test('past dates are never billed', async () => {
    const running = limited({ start_payment_date: dayFirst(-1), frequency_duration: 2, final_payment_date: undefined });
    expect(await statuses((await call('POST', '', running)).body.id)).toEqual(['removed', 'pending', 'pending']);
    expect(booksOf(running)).toEqual([]);
    const { body } = await call('POST', '', { ...running, start_payment_date: dayFirst(-5) });
    expect(Object.keys(body.errors)).toEqual(['start_payment_date']);
  });

  test("the Blink gateway gets the hosted fields' token and the browser, and its form is passed on", async () => {
    const request = unlimited({ ...DEVICE, paymentToken: standIn.newPaymentToken().token });
    const { status, body } = await overBlink.call('POST', `${BASE}/repeat-payments`, request, { authorization });
    expect([status, body.acsform]).toEqual([200, expect.stringContaining('method="post"')]);
  });
});

test('the list filters by type and status, in its own spellings', async () => {
  const waiting = await call('POST', '', variable({ schedule_set: { [dayFirst(5)]: 1, [dayFirst(6)]: 2 } }));
  const running = await call('POST', '', variable());
  const list = async (query: string) =>
    (await call('GET', `?payment_type=variable_schedule&${query}&payment_type=variable_schedule`)).body;

  expect(await list('status=Pending')).toMatchObject({
    pageNumber: 1,
    pageSize: 50,
    totalResults: 1,
    data: [
      {
        id: waiting.body.id,
        status: 'Pending',
        recurring_data: [{ payment_date: day(ZONE, { days: 5 }), processed_amount: '1.00', status: 'Pending' }, {}],
      },
    ],
  });
  const active = await list('status=active&page=1');
  expect(active.data.at(-1)).toMatchObject({ id: running.body.id, status: 'Active' });
  expect(active.data.every((each) => each.payment_type === 'variable_schedule' && each.status === 'Active')).toBe(true);
  expect(await list('status=active&page=2')).toMatchObject({ totalResults: active.totalResults, data: [] });
  expect((await call('GET', '')).status).toBe(400);
});

test('one payment can be deleted, or all that remain', async () => {
  const { id } = (await call('POST', '', limited())).body;
  const deleted = { status: 200, body: { success: true, message: 'Deleted successfully' } };
  for (const _ of [1, 2]) expect(await call('DELETE', `/${id}`, { ...FIXED, recurring_id: 2 })).toMatchObject(deleted);
  expect((await call('DELETE', `/${id}`, { ...FIXED, recurring_id: 1 })).status).toBe(409);
  expect((await call('DELETE', `/${id}?recurring_id=9`, FIXED)).status).toBe(404);
  for (const mistake of [undefined, { ...FIXED, recurringId: 3 }, { ...FIXED, recurring_id: '' }]) {
    expect((await call('DELETE', `/${id}`, mistake)).status).toBe(400);
  }
  expect(await statuses(id)).toEqual(['captured', 'removed', 'pending']);

  for (const _ of [1, 2]) expect(await call('DELETE', `/${id}`, FIXED)).toMatchObject(deleted);
  expect((await call('GET', `/${id}`)).body).toMatchObject({ status: 'cancelled', is_active: false });
  expect(await statuses(id)).toEqual(['captured', 'removed', 'removed']);
});

test('a payment is refunded once', async () => {
  const request = limited();
  const { id } = (await call('POST', '', request)).body;
  for (const _ of [1, 2]) {
    const { body } = await call('DELETE', `/cancel/${id}`, { ...FIXED, recurring_id: 1 });
    expect(body).toEqual({ success: true, message: 'Cancelled successfully' });
  }
  expect((await call('DELETE', `/cancel/${id}`, { ...FIXED, recurring_id: 2 })).status).toBe(409);
  expect(booksOf(request)).toEqual(['CHARGE 20.03 PAID', 'REFUND 20.03 PAID']);
  expect(await statuses(id)).toEqual(['refunded', 'pending', 'pending']);
});

test('a declined payment is retried, and paid once on a new card', async () => {
  const request = limited({ paymentToken: 'tok_soft_decline' });
  const { id } = (await call('POST', '', request)).body;
  const retry = () => call('POST', `/retry/${id}`, { ...FIXED, recurring_id: 1 });
  expect(await statuses(id)).toEqual(['declined', 'pending', 'pending']);
  expect(await retry()).toMatchObject({ status: 402, body: { success: false } });
  const card = await call('POST', `/card/${id}`, { ...FIXED, paymentToken: 'tok_ok' });
  expect(card.body).toEqual({ success: true, message: 'Card updated' });
  for (const _ of [1, 2])
    expect((await retry()).body).toEqual({ success: true, message: 'Payment retried successfully' });
  expect(booksOf(request)).toEqual(['CHARGE 20.03 SOFT_DECLINE', 'CHARGE 20.03 SOFT_DECLINE', 'CHARGE 20.03 PAID']);
});

test('a native schedule, or one of the other type, is not found', async () => {
  const native = await system.service.create(dueNow('tok_ok', { startDate: '2061-01-01' }));
  const { serial } = (await system.ledger.find(native.id))!;
  const { id } = (await call('POST', '', variable())).body;
  for (const each of [serial, id, native.id, '9'.repeat(30)]) {
    expect((await call('DELETE', `/${each}`, FIXED)).status).toBe(404);
  }
});
