import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startPay360StandIn } from '../gateways/stand-ins/pay360.js';
import { eventually } from '../support/eventually.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import { basic, calendar, charges, day, decideOnPage, PASSWORD, type Site, startSite } from './site.js';

const ZONE = 'Europe/London';
const ACCOUNT = { installationId: 5300001, username: 'shop', password: PASSWORD };
const AUTHORISATION = { authorization: basic(`shop:${PASSWORD}`) };
const TRANSACTIONS = '/pay360/acceptor/rest/transactions/5300001';
const MONTHLY = { frequency: { unit: 'MONTH' } };

let system: System;
let site: Site;
let standIn: Awaited<ReturnType<typeof startPay360StandIn>>;
let overPay360: Site;

beforeAll(async () => {
  standIn = await startPay360StandIn();
  const sandbox = { secret: 'sandbox-secret', callbackUrl: () => `${site.url}/v1/gateways/sandbox/callback` };
  system = await startSystem({ sandbox, gateways: { pay360: standIn.settings } });
  site = await startSite(system, { pay360: { ...ACCOUNT, gateway: 'sandbox', currency: 'GBP' } });
  overPay360 = await startSite(system, { pay360: { ...ACCOUNT, gateway: 'pay360', currency: 'EUR' } });
});
afterAll(async () => {
  await Promise.all([site.stop(), overPay360.stop()]);
  await system.stop();
  await standIn.close();
});

const post = (path: string, body?: unknown, headers = {}) =>
  site.call('POST', TRANSACTIONS + path, body, { ...AUTHORISATION, ...headers });
const idOf = ({ body }) => `pay360:${body.schedule.scheduleId}`;
const booked = () => system.sandbox.books().length;

function payment(schedule?: object, token = 'tok_ok', transaction: object = {}) {
  return {
    transaction: { currency: 'GBP', amount: '1000.0', commerceType: 'MOTO', recurring: true, ...transaction },
    paymentMethod: { cardToken: { token } },
    schedule,
  };
}

const newTransaction = async () => (await post('/payment', payment())).body.transaction.transactionId as string;

describe('payment', () => {
  test('takes the payment and makes the schedule', async () => {
    const card = { pan: 'tok_ok', cv2: '123', expiryDate: '0165', cardType: 'MC_DEBIT', cardHolderName: 'A. Example' };
    const schedule = { startDate: '2061-01-30', pattern: { dayOfMonth: 20 } };
    const reply = await post('/payment', { ...payment(schedule), paymentMethod: { card } });
    expect(reply.status).toBe(201);
    expect(reply.body).toMatchObject({
      processing: { authResponse: { status: 'AUTHORISED' } },
      paymentMethod: { paymentClass: 'CARD', card: { cardToken: 'tok_ok' } },
      transaction: { status: 'SUCCESS', type: 'PAYMENT', amount: 1000, consumerSpend: 1000, currency: 'GBP' },
      outcome: { status: 'SUCCESS', reasonCode: 'S100', reasonMessage: 'Authorised' },
      schedule: { schedule: reply.body.schedule.scheduleId },
    });
    expect(system.books(idOf(reply))).toMatchObject([{ id: reply.body.transaction.transactionId, amount: '1000.00' }]);
    expect(await calendar(system, idOf(reply), 2)).toEqual(['2061-02-20 1000.00', '2061-03-20 1000.00']);
    const [created] = (await system.service.events({ scheduleId: idOf(reply) })).data;
    expect(created!.actor).toBe('compat:pay360');
  });

  test('with no startDate does not take today twice', async () => {
    const reply = await post('/payment', payment({ ...MONTHLY, timeOfDay: '00:00:00' }));
    expect(charges(system, idOf(reply))).toEqual(['1000.00 PAID']);
    expect(await calendar(system, idOf(reply), 1)).toEqual([`${day(ZONE, { months: 1 })} 1000.00`]);
  });

  test.each([
    ['tok_soft_decline', 'D100'],
    ['tok_invalid', 'V100'],
  ])('that fails with %s makes no schedule', async (token, reasonCode) => {
    const { body } = await post('/payment', payment(MONTHLY, token));
    expect(body).toMatchObject({ transaction: { status: 'FAILED' }, outcome: { status: 'FAILED', reasonCode } });
    expect(body.schedule).toBeUndefined();
    const added = await post(`/${body.transaction.transactionId}/addSchedule`, { schedule: MONTHLY });
    expect(added).toMatchObject({ status: 400, body: { reasonMessage: expect.stringContaining('not succeeded') } });
  });

  test.each([
    [{ frequency: { unit: 'FORTNIGHT' } }, 'schedule.frequency.unit'],
    [{ fixed: ['2021-01-07'] }, 'schedule'],
    [{ fixed: [] }, 'schedule.fixed'],
    ['monthly', 'schedule'],
  ])('stands when its schedule is %j, and can be given one later', async (schedule, field) => {
    const before = booked();
    const { status, body } = await post('/payment', payment(schedule as object));
    expect([status, body.outcome.status, booked()]).toEqual([201, 'SUCCESS', before + 1]);
    expect(body.schedule).toEqual({ error: expect.stringContaining(field) });
    const added = await post(`/${body.transaction.transactionId}/addSchedule`, { schedule: MONTHLY });
    expect(await calendar(system, idOf(added), 1)).toEqual([`${day(ZONE, { months: 1 })} 1000.00`]);
  });

  test('is taken once however often it is sent with a merchantRef or a key', async () => {
    const before = booked();
    const referenced = payment(MONTHLY, 'tok_ok', { merchantRef: randomUUID() });
    const replies = await Promise.all([1, 2, 3].map(() => post('/payment', referenced)));
    replies.push(await post('/payment', referenced));
    expect(new Set(replies.map(({ body }) => JSON.stringify(body))).size).toBe(1);
    const key = { 'idempotency-key': randomUUID() };
    expect((await post('/payment', payment(), key)).body).toEqual((await post('/payment', payment(), key)).body);
    expect((await post('/payment', payment(MONTHLY), key)).status).toBe(409);
    expect(booked()).toBe(before + 2);
  });

  test('may be sent again after a decline', async () => {
    const before = booked();
    const declined = payment(MONTHLY, 'tok_soft_decline', { merchantRef: randomUUID() });
    for (const _ of [1, 2]) await post('/payment', declined);
    expect(booked()).toBe(before + 2);
  });

  test('is pending, not failed, while the gateway has not decided', async () => {
    const { body } = await post('/payment', payment(MONTHLY, 'tok_redirect'));
    expect(body).toMatchObject({ outcome: { status: 'PENDING' }, clientRedirect: { url: expect.any(String) } });
  });

  test.each([
    [{ paymentMethod: { card: { pan: '9900000000005159' } } }, 'tokenising'],
    [{ paymentMethod: {} }, 'paymentMethod'],
    [{ transaction: { currency: 'GBP', amount: '1.005' } }, 'transaction.amount'],
    [{ transaction: { currency: 'GBP', amount: 0 } }, 'transaction.amount'],
    [{ transaction: { amount: 5 } }, 'transaction.currency'],
    [{ transaction: { currency: 'GBP', amount: 5, deferred: true } }, 'transaction.deferred'],
    [{ schedule: undefined, shedule: MONTHLY }, 'did you mean "schedule"'],
  ])('is refused whole for %j', async (change, words) => {
    const before = booked();
    const { status, body } = await post('/payment', { ...payment(MONTHLY), ...change });
    expect([status, body.outcome.reasonCode, booked()]).toEqual([400, 'V100', before]);
    expect(body.outcome.reasonMessage).toContain(words);
    expect(JSON.stringify(body)).not.toContain('9900');
  });
});

test("verify checks the customer's card and schedules by the example's spellings", async () => {
  const customer = { merchantRef: 'mer_cust_1' };
  await post('/payment', { ...payment(), customer });
  const reply = await post('/verify', {
    transaction: { currency: 'GBP', commerceType: 'MOTO', recurring: true },
    paymentMethod: { fromCustomer: { cv2: '123' } },
    customer,
    verification: { acquirerPaymentMethod: true },
    schedule: {
      startDate: '2061-01-30',
      end: '2071-06-30',
      time: '13:30:00',
      frequency: { unit: 'WEEK', quantity: 2 },
      amounts: [5, 3],
      retry: { unit: 'DAY', limit: 2 },
    },
  });
  expect(reply).toMatchObject({ status: 201, body: { customer, transaction: { type: 'VERIFY', status: 'SUCCESS' } } });
  expect(charges(system, idOf(reply))).toEqual(['0.00 PAID']);
  expect(await calendar(system, idOf(reply))).toEqual(['2061-01-30 5.00', '2061-02-13 3.00', '2061-02-27 3.00']);
  expect(await system.service.get(idOf(reply))).toMatchObject({
    nextDueAt: '2061-01-30T13:30:00Z',
    schedule: { timeZone: ZONE, retry: { maxRetries: 2 }, terminator: { endOn: '2071-06-30' } },
  });
});

describe('repeat', () => {
  const schedule = {
    startDate: '2061-09-15',
    timeOfDay: '12:00:00',
    fixed: { dates: ['2061-09-15', '3031-11-15'] },
    terminator: { episodeLimit: 5, endOn: '3031-11-15', suspend: { failureCount: 3 } },
    retry: { unit: 'DAY', quantity: 1, maxRetries: 3, processWhileRetrying: false, catchupAfterRetrying: true },
  };

  test("charges the original's amount once and schedules it", async () => {
    const original = await newTransaction();
    const before = booked();
    const reply = await post(`/${original}/repeat`, { schedule });
    expect(reply.status).toBe(201);
    expect(reply.body.transaction).toMatchObject({
      type: 'REPEAT',
      status: 'SUCCESS',
      amount: 1000,
      customerInitiated: false,
      relatedTransaction: { transactionId: original },
    });
    expect((await post(`/${original}/repeat`, { schedule })).body).toEqual(reply.body);
    expect(system.sandbox.books().slice(before)).toMatchObject([{ amount: '1000.00', outcome: 'PAID' }]);
    expect(system.sandbox.books()[before]!.initial).toBeUndefined();
    expect(await calendar(system, idOf(reply))).toEqual(['2061-09-15 1000.00', '3031-11-15 1000.00']);
    expect((await system.service.get(idOf(reply))).nextDueAt).toBe('2061-09-15T11:00:00Z');
  });

  test('stands when its schedule is bad', async () => {
    const { body } = await post(`/${await newTransaction()}/repeat`, { schedule: {} });
    expect(body).toMatchObject({ outcome: { status: 'SUCCESS' }, schedule: { error: expect.any(String) } });
  });

  test.each(['tok_soft_decline', 'tok_invalid'])(
    'with %s makes no schedule and leaves nothing to run',
    async (token) => {
      const { body } = await post(`/${token}/repeat`, { transaction: { amount: 5 }, schedule });
      expect([body.outcome.status, body.schedule]).toEqual(['FAILED', undefined]);
      const [newest] = (await system.service.list({ limit: 1 })).data;
      expect(['COMPLETED', 'CANCELLED']).toContain(newest!.status);
    },
  );

  test('never guesses an amount', async () => {
    const { status, body } = await post('/tok_ok/repeat', { schedule });
    expect([status, body.reasonMessage]).toEqual([400, expect.stringContaining('transaction.amount')]);
  });
});

describe('addSchedule', () => {
  test('answers with the original, charges nothing now, and is safe to repeat', async () => {
    const original = await newTransaction();
    const before = booked();
    const body = { schedule: { ...MONTHLY, amounts: [5, 3] } };
    const reply = await post(`/${original}/addSchedule`, body);
    expect(reply).toMatchObject({
      status: 201,
      body: {
        transaction: { transactionId: original, type: 'PAYMENT', amount: 1000 },
        outcome: { reasonCode: 'S100' },
      },
    });
    expect(await calendar(system, idOf(reply))).toEqual(
      ['5.00', '3.00', '3.00'].map((amount, index) => `${day(ZONE, { months: index + 1 })} ${amount}`),
    );
    expect(idOf(await post(`/${original}/addSchedule`, body))).toBe(idOf(reply));
    await system.service.command(idOf(reply), 'cancel', {});
    expect(idOf(await post(`/${original}/addSchedule`, body))).not.toBe(idOf(reply));
    expect(booked()).toBe(before);
  });

  test.each([
    [
      {
        startDate: '2061-09-15',
        frequency: { unit: 'MONTH', quantity: 2 },
        terminator: { episodeLimit: 5, suspend: { failureCount: 3 } },
        merchantRef: 'reference_{DATE}',
        description: 'episode {EPISODE_INDEX} on {DATE}',
      },
      ['2061-09-15 1000.00', '2061-11-15 1000.00', '2062-01-15 1000.00'],
    ],
    [
      {
        startDate: '2061-09-15',
        pattern: { dayOfWeek: 'WEDNESDAY', weekOfMonth: 1 },
        terminator: { endOn: '3031-11-15', suspend: { failureCount: 2 } },
        retry: { unit: 'DAY', quantity: 1, maxRetries: 3, catchupAfterRetrying: true },
        amounts: [15, 20, 12],
      },
      ['2061-10-05 15.00', '2061-11-02 20.00', '2061-12-07 12.00'],
    ],
    [
      {
        timeOfDay: '12:00:00',
        fixed: ['2061-01-07', '2061-01-13', '2061-01-19', '2061-01-25', '2061-01-31'],
        retry: { unit: 'WEEK', quantity: 1, maxRetries: 3, catchupAfterRetrying: true },
      },
      ['2061-01-07 1000.00', '2061-01-13 1000.00', '2061-01-19 1000.00'],
    ],
  ])('takes definition %#', async (schedule, expected) => {
    const reply = await post(`/${await newTransaction()}/addSchedule`, { schedule });
    expect(await calendar(system, idOf(reply))).toEqual(expected);
  });

  test('charges a start of today on a token of the gateway, in the configured currency', async () => {
    const schedule = { ...MONTHLY, startDate: day(ZONE), timeOfDay: '00:00', amounts: [7], merchantRef: 'r_{DATE}' };
    const id = idOf(await post('/tok_ok/addSchedule', { schedule }));
    await system.untilEpisode(id, 1, 'PAID');
    expect(system.books(id)).toMatchObject([{ amount: '7.00', currency: 'GBP', merchantRef: `r_${day(ZONE)}` }]);
  });

  test('reports a bad schedule', async () => {
    const { status, body } = await post(`/${await newTransaction()}/addSchedule`, { schedule: { pattern: {} } });
    expect([status, body.schedule.error]).toEqual([400, expect.stringContaining('schedule.pattern')]);
  });
});

test.each(['/hosted/rest/sessions/5300001/payments', '/smartlink/links/5300001/payment'])(
  '%s starts the schedule when the customer has paid',
  async (path) => {
    const returnUrl = 'http://www.example.com/hosted/result?ref=hosted';
    const request = {
      session: { returnUrl: { url: returnUrl } },
      transaction: { merchantReference: 'hosted', money: { currency: 'GBP', amount: { fixed: 10.99 } } },
      customer: {
        identity: { merchantCustomerId: 'customer1' },
        details: { name: 'A. Example', address: { countryCode: 'GBR' } },
      },
      schedule: { startDate: '2061-01-30', pattern: { dayOfMonth: 15 } },
    };
    const open = () => site.call('POST', `/pay360${path}`, request, AUTHORISATION);
    const declined = await open();
    await decideOnPage(declined.body.redirectUrl, 'decline');
    expect((await system.service.get(idOf(declined))).status).toBe('CANCELLED');

    const reply = await open();
    expect(reply).toMatchObject({ status: 201, body: { status: 'SUCCESS' } });
    expect((await open()).body).toEqual(reply.body);
    expect(await decideOnPage(reply.body.redirectUrl, 'pay')).toBe(returnUrl);
    await eventually(async () => expect((await system.service.get(idOf(reply))).status).toBe('ACTIVE'));
    expect(charges(system, idOf(reply))).toEqual(['10.99 PAID']);
    expect(await calendar(system, idOf(reply), 1)).toEqual(['2061-02-15 10.99']);
    const read = await site.call('GET', `${TRANSACTIONS}/${reply.body.sessionId}`, undefined, AUTHORISATION);
    expect(read.body.transaction).toMatchObject({ status: 'SUCCESS', merchantRef: 'hosted' });
  },
);

test('a transaction made natively is not shown', async () => {
  const { id } = await system.service.create(dueNow());
  const { attempts } = await system.untilEpisode(id, 1, 'PAID');
  const read = await site.call('GET', `${TRANSACTIONS}/${attempts[0]!.gatewayId}`, undefined, AUTHORISATION);
  expect([read.status, read.body.reasonCode]).toEqual([404, 'A400']);
});

describe('over the Pay360 gateway', () => {
  const send = (path: string, body: object) => overPay360.call('POST', TRANSACTIONS + path, body, AUTHORISATION);

  test("a repeat reads the original's amount and currency from it", async () => {
    const reply = await send(`/${standIn.instruments.paid.token}/repeat`, { schedule: MONTHLY });
    expect(standIn.books().at(-1)).toMatchObject({ amountMinor: 1099, currency: 'GBP', outcome: 'PAID' });
    expect(await calendar(system, idOf(reply), 1)).toEqual([`${day(ZONE, { months: 1 })} 10.99`]);
  });

  test('an unknown transaction is not found, and an outage is not mistaken for that', async () => {
    expect((await send('/10000009999/addSchedule', { schedule: MONTHLY })).status).toBe(404);
    standIn.inject('server-error', { on: 'any' });
    expect((await send(`/${standIn.instruments.paid.token}/addSchedule`, { schedule: MONTHLY })).status).toBe(503);
  });

  test('a payment by a stored card becomes the transaction that is repeated', async () => {
    const { token, customerId } = standIn.storedCard;
    const reply = await send('/payment', { ...payment(MONTHLY, token), customer: { id: customerId } });
    expect((await system.service.get(idOf(reply))).instrument!.token).toBe(reply.body.transaction.transactionId);
  });
});
