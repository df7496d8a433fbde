import { createHash, createHmac, randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startIxopayStandIn } from '../gateways/stand-ins/ixopay.js';
import { eventually } from '../support/eventually.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import {
  basic,
  calendar,
  charges,
  day,
  decideOnPage,
  PASSWORD,
  type Receiver,
  type Site,
  startReceiver,
  startSite,
} from './site.js';

const SECRET = 'a-shared-secret-of-some-length';
const ACCOUNT = { apiKey: 'connector-key', username: 'shop', password: PASSWORD, sharedSecret: SECRET };
const AUTHORISATION = { authorization: basic(`shop:${PASSWORD}`) };
const PLAN = { amount: '9.99', currency: 'EUR', periodLength: 6, periodUnit: 'MONTH' };
const START = '2061-09-30T01:00:00+00:00';

let system: System;
let site: Site;
let overIxopay: Site;
let standIn: Awaited<ReturnType<typeof startIxopayStandIn>>;
let receiver: Receiver;
const toldOnce = new Set<string>();

beforeAll(async () => {
  standIn = await startIxopayStandIn();
  receiver = await startReceiver(({ merchantMetaData, uuid }) =>
    merchantMetaData === 'slow to answer' && !toldOnce.has(uuid) && toldOnce.add(uuid) ? 'Busy' : 'OK',
  );
  const sandbox = { secret: 'sandbox-secret', callbackUrl: () => `${site.url}/v1/gateways/sandbox/callback` };
  system = await startSystem({ sandbox, gateways: { ixopay: standIn.settings } });
  const callbackUrls = [`${receiver.url}/usual`, `${receiver.url}/other`];
  site = await startSite(system, { ixopay: { ...ACCOUNT, gateway: 'sandbox', callbackUrls } });
  overIxopay = await startSite(system, { ixopay: { ...ACCOUNT, gateway: 'ixopay', requireSignature: true } });
});
afterAll(async () => {
  await Promise.all([site.stop(), overIxopay.stop()]);
  await system.stop();
  await standIn.close();
  receiver.stop();
});

async function call(method: string, area: string, path: string, body?: object) {
  return (await site.call(method, `/ixopay/api/v3/${area}/connector-key/${path}`, body, AUTHORISATION)).body;
}
const start = (change: object = {}) =>
  call('POST', 'schedule', 'start', {
    registrationUuid: 'tok_ok',
    ...PLAN,
    startDateTime: START,
    merchantMetaData: randomUUID(),
    ...change,
  });
const command = ({ scheduleId }, name: string, body?: object) =>
  call('POST', 'schedule', `${scheduleId}/${name}`, body);
const show = ({ scheduleId }) => call('GET', 'schedule', `${scheduleId}/get`);
const idOf = ({ scheduleId }) => `ixopay:${scheduleId}`;
const now = (shiftMs = 0) => `${new Date(Date.now() + shiftMs).toISOString().slice(0, 19)}+00:00`;
const untilStatus = (schedule, newStatus: string) =>
  eventually(async () => expect(await show(schedule)).toMatchObject({ newStatus }));
const toldOf = (matches: (body: any) => boolean, count = 1) =>
  eventually(() => {
    const told = receiver.received.filter(({ body }) => matches(body));
    expect(told).toHaveLength(count);
    return told;
  });

function transaction(change: object = {}) {
  return {
    merchantTransactionId: randomUUID(),
    additionalId1: 'x0001',
    extraData: { someKey: 'someValue' },
    merchantMetaData: 'merchantRelevantData',
    amount: '4.50',
    currency: 'EUR',
    successUrl: 'http://example.com/success',
    cancelUrl: 'http://example.com/cancel',
    errorUrl: 'http://example.com/error',
    transactionToken: 'tok_ok',
    description: 'Example Product',
    withRegister: true,
    customer: { identification: 'c0001', firstName: 'A.', lastName: 'Example', billingCountry: 'CA' },
    threeDSecureData: { '3dsecure': 'MANDATORY' },
    language: 'en',
    schedule: { ...PLAN, startDateTime: START },
    ...change,
  };
}

function signature(method: string, body: string, date: string, uri: string, digest = 'sha512') {
  const lines = [method, createHash(digest).update(body).digest('hex'), 'application/json; charset=utf-8', date, uri];
  return createHmac('sha512', SECRET).update(lines.join('\n')).digest('base64');
}

describe('a schedule', () => {
  test('is started, read, paused, continued and cancelled', async () => {
    const registration = await call('POST', 'transaction', 'register', {
      merchantTransactionId: randomUUID(),
      transactionToken: 'tok_ok',
    });
    const request = { registrationUuid: registration.uuid, ...PLAN, startDateTime: START };
    const started = await call('POST', 'schedule', 'start', request);
    expect(started).toEqual({
      success: true,
      scheduleId: expect.stringMatching(/^SC(-[0-9a-f]{4}){6}$/),
      registrationUuid: registration.uuid,
      oldStatus: 'NON-EXISTING',
      newStatus: 'ACTIVE',
      scheduledAt: START,
    });
    expect(await call('POST', 'schedule', 'start', request)).toEqual(started);
    expect(await calendar(system, idOf(started), 2)).toEqual(['2061-09-30 9.99', '2062-03-30 9.99']);
    expect(await show(started)).toEqual({ ...started, oldStatus: 'ACTIVE' });

    const continueDateTime = '2061-10-05T14:26:11+00:00';
    expect(await command(started, 'continue', { continueDateTime })).toMatchObject({ success: false, errorCode: 7070 });
    expect((await show(started)).scheduledAt).toBe(START);
    const paused = await command(started, 'pause');
    expect([paused.oldStatus, paused.newStatus, paused.scheduledAt]).toEqual(['ACTIVE', 'PAUSED', undefined]);
    expect(await command(started, 'pause')).toMatchObject({ success: false, errorCode: 7070 });
    expect((await command(started, 'continue', { continueDateTime: now(-90_000_000) })).errorCode).toBe(7060);
    expect(await command(started, 'continue', { continueDateTime })).toMatchObject({
      oldStatus: 'PAUSED',
      newStatus: 'ACTIVE',
      scheduledAt: continueDateTime,
    });
    expect(await calendar(system, idOf(started), 2)).toEqual(['2061-10-05 9.99', '2062-04-05 9.99']);
    expect(await command(started, 'cancel')).toMatchObject({ oldStatus: 'ACTIVE', newStatus: 'CANCELLED' });
    expect((await command(started, 'cancel')).errorCode).toBe(7070);
    expect(charges(system, idOf(started))).toEqual([]);
  });

  test('is updated', async () => {
    const started = await start();
    await command(started, 'update', { amount: '12.00', currency: 'EUR' });
    const startDateTime = '2061-11-01T00:30:00+02:00';
    const updated = await command(started, 'update', { periodLength: 1, startDateTime });
    expect(updated).toMatchObject({
      oldStatus: 'ACTIVE',
      newStatus: 'ACTIVE',
      scheduledAt: '2061-10-31T22:30:00+00:00',
    });
    expect(await calendar(system, idOf(started), 2)).toEqual(['2061-11-01 12.00', '2061-12-01 12.00']);
    expect((await system.service.get(idOf(started))).schedule!.terminator).toEqual({ suspend: { failureCount: 1 } });
    expect((await command(started, 'update', { currency: 'USD' })).errorCode).toBe(7001);
  });

  test('keeps through a new period the terms that were given to it natively', async () => {
    const started = await start();
    const terms = { businessDay: { roll: 'FOLLOWING' }, terminator: { episodeLimit: 3 } };
    await system.service.command(idOf(started), 'update', { schedule: terms });
    await system.service.command(idOf(started), 'update', { amount: '20.00', from: '2061-11-15' });
    await command(started, 'update', { periodLength: 1 });
    expect((await system.service.get(idOf(started))).schedule).toMatchObject(terms);
    expect(await calendar(system, idOf(started), 9)).toEqual([
      '2061-09-30 9.99',
      '2061-10-31 9.99',
      '2061-11-30 20.00',
    ]);
  });

  test('takes a new callbackUrl and merchantMetaData', async () => {
    const started = await start({ callbackUrl: `${receiver.url}/usual?old=1` });
    const change = { callbackUrl: `${receiver.url}/other`, merchantMetaData: 'renamed', startDateTime: now() };
    expect(await command(started, 'update', change)).toMatchObject({ merchantMetaData: 'renamed' });
    const told = await toldOf(({ scheduleData }) => scheduleData?.scheduleId === started.scheduleId);
    expect(told).toMatchObject([{ url: '/other', body: { merchantMetaData: 'renamed' } }]);
  });

  test('continued now, or within the last day, is charged at once', async () => {
    const started = await start();
    await command(started, 'pause');
    await command(started, 'continue', { continueDateTime: now(-86_000_000) });
    await system.untilEpisode(idOf(started), 1, 'PAID');
    await command(started, 'pause');
    const again = await command(started, 'continue', { continueDateTime: now() });
    expect(again.scheduledAt.slice(0, 10)).toBe(day('UTC', { months: 6 }));
    expect(charges(system, idOf(started))).toEqual(['9.99 PAID']);
  });

  test('shows ERROR after a failed charge, which continuing tries again', async () => {
    const started = await start({ registrationUuid: 'tok_decline_then_pay', startDateTime: now() });
    await untilStatus(started, 'ERROR');
    const [failure] = await toldOf(({ scheduleData }) => scheduleData?.scheduleId === started.scheduleId);
    expect(failure!.body).toMatchObject({
      result: 'ERROR',
      code: 2006,
      adapterCode: '51',
      transactionType: 'DEBIT',
      scheduleData: { scheduleStatus: 'ERROR' },
    });
    expect((await command(started, 'pause')).errorCode).toBe(7070);
    const continued = await command(started, 'continue', { continueDateTime: now() });
    expect(continued).toMatchObject({ oldStatus: 'ERROR', newStatus: 'ACTIVE' });
    expect(charges(system, idOf(started))).toEqual(['9.99 SOFT_DECLINE', '9.99 PAID']);
  });

  test('in ERROR stays so if declined again, and can be continued on a later day', async () => {
    const started = await start({ registrationUuid: 'tok_soft_decline', startDateTime: now() });
    await untilStatus(started, 'ERROR');
    expect((await command(started, 'continue', { continueDateTime: now() })).newStatus).toBe('ERROR');
    expect(await command(started, 'continue', { continueDateTime: START })).toMatchObject({ scheduledAt: START });
    expect(charges(system, idOf(started))).toEqual(['9.99 SOFT_DECLINE', '9.99 SOFT_DECLINE']);
    expect((await system.service.get(idOf(started))).balance).toMatchObject({ owed: '0.00', skipped: '9.99' });
  });

  test('needs a new card after a hard decline', async () => {
    const started = await start({ registrationUuid: 'tok_hard_decline', startDateTime: now() });
    await untilStatus(started, 'ERROR');
    expect((await command(started, 'continue', { continueDateTime: START })).errorCode).toBe(7070);
    const updated = await command(started, 'update', { registrationUuid: 'tok_ok' });
    expect(updated).toMatchObject({ oldStatus: 'ERROR', newStatus: 'ACTIVE', registrationUuid: 'tok_ok' });
    expect(charges(system, idOf(started))).toEqual(['9.99 HARD_DECLINE', '9.99 PAID']);
  });

  test("takes a debit's money and waits a period when the start gives neither", async () => {
    const { uuid } = await call('POST', 'transaction', 'debit', transaction({ schedule: undefined }));
    const started = await call('POST', 'schedule', 'start', {
      registrationUuid: uuid,
      periodLength: 2,
      periodUnit: 'WEEK',
    });
    expect(await calendar(system, idOf(started), 1)).toEqual([`${day('UTC', { days: 14 })} 4.50`]);
  });

  test.each([
    [{ registrationUuid: undefined }, 7010],
    [{ startDateTime: '2019-09-30T01:00:00+00:00' }, 7050],
    [{ startDateTime: '2061-02-30T01:00:00+00:00' }, 7050],
    [{ amount: '0.00' }, 7080],
    [{ amount: '9.999' }, 7080],
    [{ amount: undefined }, 7080],
    [{ periodLength: 0 }, 7090],
    [{ periodUnit: 'HOUR' }, 7001],
  ])('is refused for %j with %i', async (change, errorCode) => {
    const [field] = Object.keys(change);
    expect(await start(change)).toEqual({ success: false, errorCode, errorMessage: expect.stringContaining(field!) });
  });

  test('that is unknown or native gives 7040', async () => {
    const native = await system.service.create(dueNow('tok_ok', { startDate: '2061-01-01' }));
    for (const scheduleId of ['SC-1234-1234-1234-1234-1234-1234', native.id]) {
      expect((await show({ scheduleId })).errorCode).toBe(7040);
      expect((await command({ scheduleId }, 'cancel')).errorCode).toBe(7040);
    }
  });
});

describe('a transaction', () => {
  test.each([
    ['debit', {}, '4.50 PAID'],
    ['register', { amount: undefined, currency: undefined }, '0.00 PAID'],
    ['preauthorize', {}, '4.50 AUTHORISED'],
  ])('%s starts its schedule, and is never made twice', async (type, change, charged) => {
    const request = transaction(change);
    const before = system.sandbox.books().length;
    const replies = await Promise.all([1, 2].map(() => call('POST', 'transaction', type, request)));
    const reply = replies.find(({ success }) => success);
    expect(replies.filter(({ errorCode }) => errorCode === 3004)).toHaveLength(1);
    expect(reply).toEqual({
      success: true,
      uuid: system.sandbox.books().at(-1)!.id,
      purchaseId: `${day('UTC').replaceAll('-', '')}-${reply.uuid}`,
      returnType: 'FINISHED',
      paymentMethod: 'Creditcard',
      scheduleData: { scheduleId: expect.any(String), scheduleStatus: 'ACTIVE', scheduledAt: START },
    });
    const books = system.sandbox.books().slice(before);
    expect(books.map(({ amount, outcome }) => `${amount} ${outcome}`)).toEqual([charged]);
    expect(await calendar(system, idOf(reply.scheduleData), 1)).toEqual(['2061-09-30 9.99']);
    expect((await system.service.get(idOf(reply.scheduleData))).capture).toBe('AUTOMATIC');
    expect((await show(reply.scheduleData)).registrationUuid).toBe(reply.uuid);

    const status = await call('GET', 'status', `getByMerchantTransactionId/${request.merchantTransactionId}`);
    expect(status).toMatchObject({ transactionStatus: 'SUCCESS', uuid: reply.uuid, schedules: [reply.scheduleData] });
    const [told] = await toldOf(({ uuid }) => uuid === reply.uuid);
    expect(told!.body).toMatchObject({
      result: 'OK',
      merchantTransactionId: request.merchantTransactionId,
      transactionType: type.toUpperCase(),
      merchantMetaData: 'merchantRelevantData',
      scheduleData: reply.scheduleData,
    });
  });

  test.each(['debit', 'preauthorize'])('a declined %s starts nothing', async (type) => {
    const reply = await call('POST', 'transaction', type, transaction({ transactionToken: 'tok_hard_decline' }));
    expect(reply).toMatchObject({
      success: false,
      returnType: 'ERROR',
      errors: [{ errorCode: 2016, adapterCode: '43' }],
    });
    expect(reply.scheduleData).toBeUndefined();
    expect((await start({ registrationUuid: reply.uuid })).errorCode).toBe(7020);
  });

  test.each([
    [{ schedule: { ...PLAN, currency: 'USD' } }, 7001],
    [{ schedule: { ...PLAN, amount: '0.001' } }, 7080],
    [{ schedule: { ...PLAN, startDateTime: now() } }, 7036],
    [{ merchantTransactionId: undefined }, 1002],
    [{ amount: '1,00' }, 1002],
    [{ captureInMinutes: 1 }, 1002],
    [{ extraData: { captureInMinutes: '1' } }, 1002],
    [{ surchargeAmount: '0.50' }, 1002],
    [{ splits: [{ amount: '1.00', currency: 'EUR', sellerMerchantGuid: 'seller' }] }, 1002],
    [{ requestDcc: true }, 1002],
    [{ dccData: { selectedCurrency: 'USD' } }, 1002],
    [{ payByLink: { sendByEmail: true } }, 1002],
    [{ customer: { paymentData: { ibanData: { iban: 'AT12' } } } }, 1002],
  ])('with %j moves no money', async (change, errorCode) => {
    const before = system.sandbox.books().length;
    expect(await call('POST', 'transaction', 'preauthorize', transaction(change))).toMatchObject({ errorCode });
    expect(system.sandbox.books()).toHaveLength(before);
  });

  test.each([{}, { amount: '4.5', currency: 'EUR' }])(
    'a preauthorize is voided by %j, but never in part',
    async (whole) => {
      const unset = {
        schedule: undefined,
        captureInMinutes: 0,
        surchargeAmount: '0.00',
        splits: [],
        requestDcc: false,
      };
      const { uuid } = await call('POST', 'transaction', 'preauthorize', transaction(unset));
      const settle = (type: string, fields: object) =>
        call('POST', 'transaction', type, { merchantTransactionId: randomUUID(), referenceUuid: uuid, ...fields });
      const part = { amount: '1.00', currency: 'EUR' };
      for (const [type, fields] of [
        ['void', part],
        ['void', { amount: '4.501' }],
        ['void', { amount: '4.50', currency: 'USD' }],
        ['capture', { ...part, isFinalCapture: false }],
        ['capture', { ...part, splits: [part] }],
      ] as const) {
        expect(await settle(type, fields)).toMatchObject({ success: false, errorCode: 1002 });
      }
      expect(await settle('refund', part)).toMatchObject({ success: false, errorCode: 3002 });
      await settle('void', whole);
      expect(system.sandbox.books().filter(({ originalId }) => originalId === uuid)).toMatchObject([
        { operation: 'VOID' },
      ]);
    },
  );

  test("a recurring debit is the merchant's own, and no schedule", async () => {
    const change = { transactionToken: undefined, referenceUuid: 'tok_ok', transactionIndicator: 'RECURRING' };
    const reply = await call('POST', 'transaction', 'debit', transaction({ ...change, schedule: undefined }));
    const entry = system.sandbox.books().at(-1)!;
    expect([reply.returnType, reply.scheduleData, entry.amount, entry.initial]).toEqual([
      'FINISHED',
      undefined,
      '4.50',
      undefined,
    ]);
    expect((await show({ scheduleId: entry.scheduleId.replace('ixopay:', '') })).errorCode).toBe(7040);
  });
});

describe('notifications', () => {
  test('are signed, carry the schedule, and repeat until answered OK', async () => {
    const callbackUrl = `${receiver.url}/other?order=7`;
    const started = await start({ startDateTime: now(), callbackUrl, merchantMetaData: 'slow to answer' });
    const told = await toldOf(({ scheduleData }) => scheduleData?.scheduleId === started.scheduleId, 2);
    const { url, headers, text, body } = told[1]!;
    expect(url).toBe('/other?order=7');
    expect(headers['x-signature']).toBe(signature('POST', text, headers.date!, url));
    expect(body).toMatchObject({
      result: 'OK',
      uuid: system.books(idOf(started))[0]!.id,
      transactionType: 'DEBIT',
      amount: '9.99',
      currency: 'EUR',
      scheduleData: { scheduleStatus: 'ACTIVE', scheduledAt: expect.stringContaining(day('UTC', { months: 6 })) },
    });
    expect((await call('GET', 'status', `getByMerchantTransactionId/${body.merchantTransactionId}`)).uuid).toBe(
      body.uuid,
    );
  });

  test.each(['register', 'preauthorize'])(
    "of an inline schedule follow its own choices, not its %s's",
    async (type) => {
      const [order, plan] = ['order', 'renewal'].map((name) => ({
        callbackUrl: `${receiver.url}/other?for=${name}`,
        merchantMetaData: `${name}-7`,
      }));
      const schedule = { ...PLAN, startDateTime: START, ...plan };
      const { scheduleData } = await call('POST', 'transaction', type, transaction({ ...order, schedule }));
      expect(await command(scheduleData, 'update', { startDateTime: now() })).toMatchObject({
        merchantMetaData: 'renewal-7',
      });
      const told = await toldOf((body) => body.scheduleData?.scheduleId === scheduleData.scheduleId, 2);
      expect(told.map(({ url, body }) => `${url} ${body.merchantMetaData}`).sort()).toEqual([
        '/other?for=order order-7',
        '/other?for=renewal renewal-7',
      ]);
    },
  );

  test('go only to a configured address, and tell of chargebacks', async () => {
    const { uuid } = await call(
      'POST',
      'transaction',
      'debit',
      transaction({ callbackUrl: `${receiver.url}/unlisted?a=1` }),
    );
    await system.sandbox.chargeBack(system.sandbox.books().find(({ id }) => id === uuid)!.reference);
    const told = await toldOf((body) => body.uuid === uuid || body.chargebackData?.originalUuid === uuid, 2);
    expect(told.map(({ url, body }) => `${url} ${body.transactionType}`).sort()).toEqual([
      '/usual CHARGEBACK',
      '/usual DEBIT',
    ]);
  });
});

test('signed requests reach the IXOPAY gateway, and others do not', async () => {
  const path = '/api/v3/transaction/connector-key/debit';
  const send = (signedPath?: string, digest?: string) => {
    const body = JSON.stringify(transaction({ transactionToken: 'ix::token' }));
    const date = new Date().toUTCString();
    const signed = signedPath && { 'x-signature': signature('POST', body, date, signedPath, digest) };
    const headers = { ...AUTHORISATION, 'content-type': 'application/json; charset=utf-8', date, ...signed };
    return overIxopay.call('POST', `/ixopay${path}`, body, headers);
  };
  for (const refused of [await send(), await send('/elsewhere')]) {
    expect(refused).toMatchObject({ status: 401, body: { errorCode: 1004 } });
  }
  for (const { body } of [await send(path, 'md5'), await send(`/compat/ixopay${path}`)]) {
    expect((await system.service.get(idOf(body.scheduleData))).instrument).toEqual({ token: body.uuid });
  }
  expect(standIn.books().map(({ amountMinor }) => amountMinor)).toEqual([450, 450]);
  const debit = standIn.requests.find(({ path }) => path.endsWith('/debit'))!;
  expect(JSON.parse(debit.body)).toMatchObject({ threeDSecureData: { '3dsecure': 'MANDATORY' }, language: 'en' });
});

// Last, because it stops the first site's notifications, which leaves only the other site's sweep to act.
test('a preauthorize that takes a redirect gets its schedule unasked, and is captured once', async () => {
  await site.notifications.stop();
  const request = transaction({ transactionToken: undefined, customer: { identification: 'redirected' } });
  const reply = await call('POST', 'transaction', 'preauthorize', request);
  expect([reply.returnType, reply.scheduleData]).toEqual(['REDIRECT', undefined]);
  expect(await decideOnPage(reply.redirectUrl, 'pay')).toBe(request.successUrl);
  await eventually(async () => {
    const { data } = await system.service.list({ customer: 'redirected' });
    expect(data).toMatchObject([
      { gateway: 'sandbox', nextDueAt: '2061-09-30T01:00:00Z', instrument: { token: 'tok_ok' } },
      {},
    ]);
  });
  const capture = { merchantTransactionId: randomUUID(), referenceUuid: reply.uuid, amount: '4.00', currency: 'EUR' };
  for (const _ of [1, 2]) {
    expect(await call('POST', 'transaction', 'capture', capture)).toMatchObject({ returnType: 'FINISHED' });
  }
  expect(system.sandbox.books().filter(({ originalId }) => originalId === reply.uuid)).toMatchObject([
    { amount: '4.00' },
  ]);
});
