import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startMayaStandIn } from '../gateways/stand-ins/maya.js';
import { startStripeStandIn } from '../gateways/stand-ins/stripe.js';
import { eventually } from '../support/eventually.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import { basic, calendar, day, PASSWORD, type Receiver, type Site, startReceiver, startSite } from './site.js';

const AUTHORISATION = { authorization: basic(`${PASSWORD}:`) };
const INSTANT = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/);
const SUBSCRIPTION = {
  description: 'Sample subscription',
  totalAmount: { amount: '1.00', currency: 'PHP' },
  interval: 'DAY',
  intervalCount: 1,
  startDate: '2061-05-21',
};

let system: System;
let site: Site;
let receiver: Receiver;
const standIns = { maya: await startMayaStandIn(), stripe: await startStripeStandIn() };

beforeAll(async () => {
  receiver = await startReceiver();
  system = await startSystem({ gateways: { maya: standIns.maya.settings, stripe: standIns.stripe.settings } });
  const webhooks = {
    RECURRING_PAYMENT_SUCCESS: `${receiver.url}/success`,
    RECURRING_PAYMENT_FAILURE: `${receiver.url}/failure`,
  };
  site = await startSite(system, { maya: { gateway: 'sandbox', secretKey: PASSWORD, webhooks } });
});
afterAll(async () => {
  await site.stop();
  await system.stop();
  await Promise.all([standIns.maya.close(), standIns.stripe.close()]);
  receiver.stop();
});

const call = (method: string, path: string, body?: object) => site.call(method, `/maya/v1${path}`, body, AUTHORISATION);
const ofCard = (token = 'tok_ok', customer: string = randomUUID()) =>
  `/customers/${customer}/cards/${token}/subscriptions`;

/** Maya's requests cannot name a time of day, so today's payment is brought forward natively if it is still to come. */
async function chargeToday(id: string) {
  await system.service.command(`maya:${id}`, 'update', { schedule: { timeOfDay: '00:00:00' } });
}

test('a subscription is created, listed, read and cancelled', async () => {
  const customer = randomUUID();
  const path = ofCard('tok_ok', customer);
  const { status, body } = await call('POST', path, SUBSCRIPTION);
  expect(status).toBe(200);
  expect(body).toEqual({
    id: expect.stringMatching(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/),
    description: 'Sample subscription',
    status: 'ACTIVE',
    amount: '1',
    currency: 'PHP',
    interval: 'DAY',
    metadata: null,
    intervalCount: 1,
    startDate: '2061-05-21T00:00:00.000Z',
    endDate: null,
    cancelledAt: null,
    createdAt: INSTANT,
    updatedAt: INSTANT,
  });
  expect(await calendar(system, `maya:${body.id}`, 2)).toEqual(['2061-05-21 1.00', '2061-05-22 1.00']);
  expect((await system.service.get(`maya:${body.id}`)).nextDueAt).toBe('2061-05-21T01:00:00Z');

  expect((await call('POST', path, SUBSCRIPTION)).body).toEqual(body);
  await call('POST', ofCard('tok_pending', customer), SUBSCRIPTION);
  await system.service.create(dueNow('tok_ok', { startDate: '2061-01-01' }, { customer: { reference: customer } }));
  expect((await call('GET', path)).body).toEqual([body]);
  expect((await site.call('GET', `/maya/payments/v1/subscriptions/${body.id}`, undefined, AUTHORISATION)).body).toEqual(
    body,
  );
  expect((await call('GET', `/subscriptions/${body.id}/payments`)).body).toEqual([]);

  for (const _ of [1, 2]) {
    const cancelled = await call('DELETE', `/subscriptions/${body.id}`);
    expect(cancelled.body).toEqual({ ...body, status: 'CANCELLED', cancelledAt: INSTANT, updatedAt: INSTANT });
  }
  expect((await call('POST', path, SUBSCRIPTION)).body.id).not.toBe(body.id);
});

test('an end date and metadata come back as they were given, and a reference tells two apart', async () => {
  const path = ofCard();
  const metadata = { plan: 'gold', seats: 3, pf: { smi: 'A' } };
  const request = { ...SUBSCRIPTION, totalAmount: { amount: 100.5, currency: 'PHP' }, endDate: '2061-05-22', metadata };
  const { body } = await call('POST', path, request);
  expect(body).toMatchObject({ amount: '100.5', endDate: '2061-05-22T00:00:00.000Z', metadata });
  expect(await calendar(system, `maya:${body.id}`)).toHaveLength(2);
  expect((await call('POST', path, { ...request, requestReferenceNumber: 'second' })).body.id).not.toBe(body.id);
});

test.each([
  ['tok_ok', '/success', { isPaid: true, status: 'PAYMENT_SUCCESS', canRefund: true }],
  ['tok_soft_decline', '/failure', { isPaid: false, status: 'PAYMENT_FAILED', errorCode: '51' }],
])('a payment by %s is listed and sent to %s', async (token, url, outcome) => {
  const totalAmount = { amount: 250, currency: 'PHP' };
  const request = { ...SUBSCRIPTION, totalAmount, interval: 'MONTH', startDate: day('Asia/Manila') };
  const { id } = (await call('POST', ofCard(token), request)).body;
  await chargeToday(id);
  const told = await eventually(() => {
    const own = receiver.received.filter(({ body }) => body.subscriptionId === id);
    expect(own).toMatchObject([{ url, body: { ...outcome, amount: '250', currency: 'PHP', paymentTokenId: token } }]);
    return own[0]!.body;
  });
  expect(system.books(`maya:${id}`)).toMatchObject([{ id: told.id, amount: '250.00' }]);
  expect((await call('GET', `/subscriptions/${id}/payments`)).body).toEqual([told]);
  expect((await call('GET', `/payments/${told.id}`)).body).toEqual(told);
  expect((await call('GET', `/subscriptions/${id}`)).body.status).toBe('ACTIVE');
});

test("refusals have Maya's shape and fields", async () => {
  const { status, body } = await call('POST', ofCard(), {
    ...SUBSCRIPTION,
    interval: 'WEEK',
    totalAmount: { amount: 1 },
  });
  expect([status, body.code]).toEqual([400, '2553']);
  expect(body.parameters.map(({ field }) => field).sort()).toEqual(['interval', 'totalAmount.currency']);
  expect(await call('GET', `/subscriptions/${randomUUID()}`)).toMatchObject({ status: 404, body: { code: 'PY0009' } });
});

test('webhooks can be registered only as they are configured', async () => {
  const webhook = { name: 'RECURRING_PAYMENT_SUCCESS', callbackUrl: `${receiver.url}/success` };
  const { body } = await call('POST', '/webhooks', webhook);
  expect((await call('GET', '/webhooks')).body).toMatchObject([{ ...webhook, id: body.id }, {}]);
  const elsewhere = { ...webhook, callbackUrl: `${receiver.url}/elsewhere` };
  expect((await call('POST', '/webhooks', elsewhere)).status).toBe(400);
  expect((await call('PUT', `/webhooks/${body.id}`, elsewhere)).status).toBe(400);
  expect((await call('DELETE', `/webhooks/${body.id}`)).status).toBe(400);
  expect((await call('GET', `/webhooks/${body.id}`)).body).toEqual(body);
});

test.each(['maya', 'stripe'] as const)('the %s gateway gets the card with its owner', async (gateway) => {
  const { instruments, currency } = standIns[gateway];
  const { token, customerId, customer } = instruments.paid;
  const other = await startSite(system, { maya: { gateway, secretKey: PASSWORD } });
  const request = { ...SUBSCRIPTION, totalAmount: { amount: 20, currency }, startDate: day('Asia/Manila') };
  const { body } = await other.call('POST', `/maya/v1${ofCard(token, customerId ?? customer)}`, request, AUTHORISATION);
  await other.stop();
  await chargeToday(body.id);
  await system.untilEpisode(`maya:${body.id}`, 1, 'PAID');
  expect(standIns[gateway].books()).toMatchObject([{ amountMinor: 2000, outcome: 'PAID' }]);
});
