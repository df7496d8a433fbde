import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { compatRoutes, compatSettingsSchema } from '../../compat/index.js';
import { wholeLedger } from '../support/ledgers.js';
import { startSystem, type System } from '../support/system.js';
import { basic, PASSWORD, type Site, startSite } from './site.js';

const CARD_NUMBER = '4111111111111111';
const API_KEY = 'connector-key-in-the-path';
const USER = { gateway: 'sandbox', username: 'shop', password: PASSWORD };
const SETTINGS = {
  pay360: { ...USER, installationId: '5300001' },
  blink: { gateway: 'sandbox', apiKey: 'key', secretKey: PASSWORD },
  ixopay: { ...USER, apiKey: API_KEY },
  maya: { gateway: 'sandbox', secretKey: PASSWORD },
};

const ROUTES = {
  pay360: { path: '/pay360/acceptor/rest/transactions/5300001/payment', refused: { outcome: { status: 'FAILED' } } },
  blink: { path: '/blink/pay/v1/repeat-payments', refused: { success: false, message: expect.any(String) } },
  ixopay: { path: `/ixopay/transaction/${API_KEY}/debit`, refused: { success: false, errorCode: expect.any(Number) } },
  maya: { path: '/maya/v1/customers/c/cards/tok_ok/subscriptions', refused: { code: expect.any(String) } },
};

let system: System;
let site: Site;
const credentials: Record<string, string> = {
  pay360: basic(`shop:${PASSWORD}`),
  ixopay: basic(`shop:${PASSWORD}\n`),
  maya: basic(`${PASSWORD}:`),
};

beforeAll(async () => {
  system = await startSystem();
  site = await startSite(system, SETTINGS);
  const { body } = await site.call('POST', '/blink/pay/v1/tokens', { api_key: 'key', secret_key: PASSWORD });
  credentials.blink = `Bearer ${body.access_token}`;
});
afterAll(async () => {
  await site.stop();
  await system.stop();
});

describe.each(Object.entries(ROUTES))('%s', (vendor, { path, refused }) => {
  const post = (body: unknown, to = path) => site.call('POST', to, body, { authorization: credentials[vendor]! });

  test('wants its own credentials', async () => {
    for (const authorization of ['', basic('shop:wrong'), basic(':'), `Bearer ${PASSWORD}`, 'Basic !']) {
      expect(await site.call('POST', path, {}, { authorization })).toMatchObject({ status: 401, body: refused });
    }
  });

  test('limits requests and wrong credentials, in its own shape', async () => {
    const limited = await startSite(system, SETTINGS, 2);
    const send = (authorization = credentials[vendor]!) => limited.call('POST', path, {}, { authorization });
    const tooMany = { status: 429, body: refused };
    for (const remaining of ['1', '0']) expect((await send()).headers.get('ratelimit-remaining')).toBe(remaining);
    const over = await send();
    expect(over).toMatchObject(tooMany);
    expect(Number(over.headers.get('retry-after'))).toBeGreaterThan(0);
    for (let guess = 0; guess < 100; guess++) expect((await send(basic('shop:wrong'))).status).toBe(401);
    expect(await send(basic('shop:wrong'))).toMatchObject(tooMany);
    await limited.stop();
  });

  test('refuses a card number anywhere, and neither repeats nor logs it', async () => {
    const replies = [await post({ unheardOf: { card: CARD_NUMBER } }), await post({}, `${path}?card=${CARD_NUMBER}`)];
    for (const { body } of replies) expect(JSON.stringify(body)).toContain('tokenising');
    replies.push(await post(`{"card": ${CARD_NUMBER}`), await post({}, `${path}/${CARD_NUMBER}/x`));
    expect(JSON.stringify([replies, site.log, await wholeLedger(system.ledger)])).not.toContain(CARD_NUMBER);
  });

  test('answers any bad body, and any other route, in its own shape', async () => {
    const bodies = [
      undefined,
      '{',
      '[]',
      '"text"',
      'null',
      '{"a":1,"a":2}',
      '{"__proto__":{}}',
      { a: 'x'.repeat(300_000) },
    ];
    for (const reply of [
      ...(await Promise.all(bodies.map((body) => post(body)))),
      await post({}, `/${vendor}/intents`),
    ]) {
      expect(reply.body).toMatchObject(refused);
      expect([400, 404, 413, 422]).toContain(reply.status);
    }
    expect((await system.service.list()).data).toEqual([]);
  });
});

test("counts wrong keys at Blink's token route, and then does not show that a guess is right", async () => {
  const limited = await startSite(system, SETTINGS);
  const signIn = async (secret_key: string) =>
    (await limited.call('POST', '/blink/pay/v1/tokens', { api_key: 'key', secret_key })).status;
  for (let guess = 0; guess < 100; guess++) expect(await signIn('wrong')).toBe(401);
  expect([await signIn('wrong'), await signIn(PASSWORD)]).toEqual([429, 429]);
  await limited.stop();
});

test("takes the password as IXOPAY's PHP client sends it, hashed ten times with SHA-1", async () => {
  const hashed = '767b1903cfd9e026b1a5f62915f8b8444e19d410';
  const errorCode = async (path: string, password: string) =>
    (await site.call('GET', path, undefined, { authorization: basic(`shop:${password}`) })).body.errorCode;
  expect(await errorCode(`/ixopay/api/v3/schedule/${API_KEY}/SC-1/get`, hashed)).toBe(7040);
  expect(await errorCode(`/ixopay/api/v3/schedule/${API_KEY}/SC-1/get`, hashed.slice(1))).toBe(1000);
  expect(await errorCode('/ixopay/api/v3/schedule/another/SC-1/get', hashed)).toBe(1000);
});

const PAY360 = '/pay360/acceptor/rest/transactions/5300001';
const BLINK = '/blink/pay/v1/repeat-payments';
const PAYMENT = { transaction: { currency: 'GBP', amount: 10 }, paymentMethod: { cardToken: { token: 'tok_ok' } } };
const VETO = { url: 'https://example.com/decide' };
const HOSTED = { transaction: { money: { currency: 'GBP', amount: { fixed: 10, range: { min: 5, max: 20 } } } } };
const SET = { '13-02-2061': 20, '16-02-2061': 22 };
const VARIABLE = { payment_type: 'variable_schedule', currency: 'GBP', paymentToken: 'tok_ok', schedule_set: SET };
const ONE = { payment_type: 'fixed_schedule', recurring_id: 1 };
const SUBSCRIPTION = { totalAmount: { amount: 1, currency: 'PHP' }, interval: 'DAY', intervalCount: 1 };

test.each([
  ['callbacks.preAuthCallback.url', `${PAY360}/payment`, { ...PAYMENT, callbacks: { preAuthCallback: VETO } }],
  ['session.postAuthCallback.url', `${PAY360}/payment`, { ...PAYMENT, session: { postAuthCallback: VETO } }],
  ['transaction.money.amount.range', '/pay360/hosted/rest/sessions/5300001/payments', HOSTED],
  ['paymentMethod.cardToken', `${PAY360}/tok_other/repeat`, PAYMENT],
  ['paymentMethod.fromCustomer', `${PAY360}/tok_ok/addSchedule`, { paymentMethod: { fromCustomer: {} } }],
  [
    'transaction.money',
    `${PAY360}/tok_ok/repeat`,
    { transaction: { money: { currency: 'GBP', amount: { fixed: 5 } } } },
  ],
  ['first_amount', BLINK, { ...VARIABLE, first_amount: 5 }],
  ['installments', BLINK, { ...VARIABLE, installments: 1 }],
  ['delay_capture_days', BLINK, { ...VARIABLE, delay_capture_days: 3 }],
  ['amount', `${BLINK}/cancel/1`, { ...ONE, amount: 5 }],
  ['amount', `${BLINK}/retry/1?amount=5`, ONE],
  ['authorizationType', ROUTES.maya.path, { ...SUBSCRIPTION, authorizationType: 'NORMAL' }],
])('%s is refused, not dropped, at %s', async (field, path, body) => {
  const authorization = credentials[path.split('/')[1]!]!;
  const reply = await site.call(path.includes('/cancel/') ? 'DELETE' : 'POST', path, body, { authorization });
  expect(reply.status).toBe(400);
  for (const words of [field, 'is not supported']) expect(JSON.stringify(reply.body)).toContain(words);
  expect([(await system.service.list()).data, system.sandbox.books()]).toEqual([[], []]);
});

test('a key or installation in the path is checked, and is never logged', async () => {
  const authorization = credentials.pay360!;
  for (const path of ['/ixopay/schedule/another/start', '/pay360/acceptor/rest/transactions/1/payment']) {
    expect((await site.call('POST', path, {}, { authorization })).status).toBe(401);
  }
  const { body } = await site.call('GET', `/ixopay/schedule/${API_KEY}/SC-%00/get`, undefined, { authorization });
  expect(body.errorMessage).toContain('control character');
  expect(site.log.join()).toContain('/compat/ixopay/schedule/:apiKey/:scheduleId/get');
  for (const secret of [API_KEY, PASSWORD]) expect(site.log.join()).not.toContain(secret);
});

test('a vendor is off until it is configured, with a gateway that exists', async () => {
  const bare = await startSite(system, {});
  const { status } = await bare.call('POST', ROUTES.maya.path, {}, { authorization: credentials.maya! });
  await bare.stop();
  expect(status).toBe(404);
  const settings = compatSettingsSchema.parse({ maya: { ...SETTINGS.maya, gateway: 'nowhere' } });
  expect(() => compatRoutes({ ...system, settings })).toThrow('compat.maya.gateway: "nowhere" is not configured');
});

test.each([
  [{ maya: { ...SETTINGS.maya, secretKey: 'short' } }, 'maya.secretKey'],
  [{ maya: { ...SETTINGS.maya, webhooks: { RECURRING_PAYMENT_SUCCESS: 'http://example.com' } } }, 'maya.webhooks'],
  [{ ixopay: { ...SETTINGS.ixopay, callbackUrls: ['https://example.com/?a=1'] } }, 'ixopay.sharedSecret'],
])('settings %# are refused', (settings, field) => {
  const issues = compatSettingsSchema.safeParse(settings).error?.issues;
  expect(issues?.map(({ path }) => path.join('.'))).toEqual([expect.stringContaining(field)]);
});
