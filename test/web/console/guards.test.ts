import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import type { ApiKey } from '../../../api/keys.js';
import { ScheduleService } from '../../../service/schedule-service.js';
import { type ConsoleSetup, sessionOf } from '../../../web/console/index.js';
import { Ledger } from '../../../ledger/ledger.js';
import { HOUR_MS } from '../../../schedule/civil-date.js';
import { eventually } from '../../support/eventually.js';
import { scriptedGateway } from '../../support/scripted-gateway.js';
import { dueNow, startSystem, type System } from '../../support/system.js';
import { findChromium } from './browser.js';
import { AUDIT, FINANCE, type RunningConsole, startConsole } from './running-console.js';

const wholeOnly = scriptedGateway({ partialCapture: false });
let system: System;
let site: RunningConsole;
const others: RunningConsole[] = [];

beforeAll(async () => {
  system = await startSystem({ gateways: { whole: { type: 'scripted' } }, extraTypes: [wholeOnly.type] });
  site = await startConsole(system.service);
});
afterEach(() => void vi.restoreAllMocks());
afterAll(async () => {
  await Promise.all([site, ...others].map((each) => each?.stop()));
  await system?.stop();
});

async function anotherConsole(setup: Partial<ConsoleSetup> = {}, service = system.service) {
  others.push(await startConsole(service, setup));
  return others.at(-1)!;
}

type Fields = Record<string, string>;

async function send(url: string, headers: Fields = {}, fields?: Fields) {
  const request = fields && { method: 'POST', body: new URLSearchParams(fields) };
  const response = await fetch(url, { ...request, headers, redirect: 'manual' });
  return { status: response.status, headers: response.headers, text: (await response.text()).replace(/\s+/g, ' ') };
}

async function signIn(key: ApiKey = FINANCE, { url } = site) {
  const setCookie = (await send(`${url}/sign-in`, {}, { key: key.key })).headers.get('set-cookie')!;
  const cookie = setCookie.split(';')[0]!;
  const get = (path: string) => send(url + path, { cookie });
  const post = (path: string, fields: Fields, headers: Fields = {}) => send(url + path, { cookie, ...headers }, fields);
  const hiddenFields = (text: string): Fields =>
    Object.fromEntries(
      [...text.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map(([, name, value]) => [name, value]),
    );
  const { csrf } = hiddenFields((await get('/schedules/none')).text) as { csrf: string };
  /** The form as a browser would send it, once its preview has caught up with these values. */
  const filledIn = async (path: string, values: Fields = {}) => {
    const { text } = await post(path, { ...values, csrf, intent: 'review' });
    return { ...values, ...hiddenFields(text), intent: 'confirm' };
  };
  return { setCookie, cookie, csrf, get, post, filledIn };
}

async function paidSchedule(schedule: object = {}) {
  const { id } = await system.service.create(dueNow('tok_ok', schedule));
  await system.untilEpisode(id, 1, 'PAID');
  return id;
}

const refundsOf = (id: string) =>
  system.books(id).flatMap(({ operation, amount }) => (operation === 'REFUND' ? [amount] : []));

test('the cookie is out of reach of scripts and other sites, and does not hold the key', async () => {
  const { setCookie } = await signIn();
  expect(setCookie).toMatch(/^episodic-session=finance:[\w:-]+; Path=\/; Max-Age=43200; HttpOnly; SameSite=Lax$/);
  expect(setCookie + site.logLines.join()).not.toContain(FINANCE.key);
  const secure = await signIn(FINANCE, await anotherConsole({ secureCookie: true }));
  expect(secure.setCookie).toMatch(/^__Host-episodic-session=.*; Secure$/);
  expect((await secure.get('/')).status).toBe(200);
});

test('a session holds wherever its key does, until it expires', async () => {
  const { cookie } = await signIn(AUDIT);
  const holds = (keys: ApiKey[], sent = cookie) =>
    sessionOf({ headers: { cookie: `a=b; ${sent}` } }, keys, system.ledger).then(Boolean);
  expect((await send((await anotherConsole({ keys: [{ ...AUDIT }] })).url, { cookie })).status).toBe(200);
  expect(await holds([FINANCE, AUDIT])).toBe(true);
  expect(await holds([FINANCE])).toBe(false);
  expect(await holds([{ ...AUDIT, key: 'rotated' }])).toBe(false);
  expect(await holds([FINANCE, AUDIT], cookie.replace('audit', 'finance'))).toBe(false);
  expect(await holds([AUDIT], cookie.replace(/:\d/, ':9'))).toBe(false);
  expect(await sessionOf({ headers: {} }, [AUDIT], system.ledger)).toBeUndefined();
  vi.spyOn(Date, 'now').mockReturnValueOnce(Date.now() + 12 * HOUR_MS);
  expect(await holds([AUDIT])).toBe(false);
});

test('pages need a session, and a session is no API key', async () => {
  for (const path of ['/', '/attention', '/schedules', '/schedules/a', '/schedules/a/cancel', '/new']) {
    const { status, headers } = await send(site.url + path, { authorization: `Bearer ${FINANCE.key}` });
    expect([status, headers.get('location')?.split('?')[0]]).toEqual([303, '/sign-in']);
  }
  const api = await (await signIn()).get('/v1/schedules');
  expect([api.status, api.headers.get('content-security-policy')]).toEqual([401, null]);
});

test('signing in leads only to our own pages', async () => {
  const landing = async (next: string) =>
    (await send(`${site.url}/sign-in`, {}, { key: FINANCE.key, next })).headers.get('location');
  expect(await landing('/schedules?status=PAUSED')).toBe('/schedules?status=PAUSED');
  for (const next of ['//example.com', '/\\example.com', 'https://example.com', '/\t/example.com', '/a\r\nx: y']) {
    expect(await landing(next)).toBe('/');
  }
});

test('after ten wrong keys even the right one waits, while right ones are never counted', async () => {
  const { url } = await anotherConsole();
  const attempt = async (key: string) => (await send(`${url}/sign-in`, {}, { key })).status;
  for (let count = 0; count < 12; count += 1) expect(await attempt(FINANCE.key)).toBe(303);
  for (let count = 0; count < 10; count += 1) expect(await attempt(`guess-${count}`)).toBe(403);
  expect([await attempt('guess'), await attempt(FINANCE.key)]).toEqual([429, 429]);
});

test('every page forbids other hosts, inline code, frames and caching', async () => {
  const { get } = await signIn();
  for (const { headers } of [await send(`${site.url}/sign-in`), await get('/'), await get('/schedules/none')]) {
    expect(headers.get('content-security-policy')).toMatch(/^default-src 'none';.*frame-ancestors 'none'$/);
    expect(headers.get('content-security-policy')).not.toMatch(/unsafe|\*|http/);
    expect(headers.get('cache-control')).toBe('no-store');
  }
});

test("a form needs its own session's token and our own origin", async () => {
  const { id } = await system.service.create(dueNow('tok_ok', { startDate: '2099-01-01' }));
  const path = `/schedules/${id}/cancel`;
  const { post, filledIn } = await signIn();
  const form = await filledIn(path);
  const refused = [
    await post(path, { ...form, csrf: '' }),
    await post(path, { ...form, csrf: (await signIn()).csrf }),
    await post(path, form, { origin: 'http://127.0.0.1:1' }),
    await post(path, form, { origin: 'null' }),
    await post(path, form, { 'sec-fetch-site': 'same-site' }),
    await post('/sign-in', { key: FINANCE.key }, { 'sec-fetch-site': 'cross-site' }),
    await post('/sign-out', {}),
  ];
  expect(refused.map(({ status }) => status)).toEqual(refused.map(() => 403));
  expect((await system.service.get(id)).status).toBe('ACTIVE');
  expect((await post(path, form, { origin: site.url })).status).toBe(303);
  expect((await system.service.events({ scheduleId: id, type: 'schedule.cancelled' })).data).toMatchObject([
    { actor: 'console:finance' },
  ]);
});

test('a read-only key cannot act, even with a valid form', async () => {
  const id = await paidSchedule();
  const form = await (await signIn()).filledIn(`/schedules/${id}/cancel`);
  const { post, csrf } = await signIn(AUDIT);
  for (const path of [`/schedules/${id}/cancel`, '/new', '/attention/resend', '/attention/resume?gateway=sandbox']) {
    expect(await post(path, { ...form, csrf })).toMatchObject({
      status: 403,
      text: expect.stringContaining('read-only'),
    });
  }
  expect((await system.service.get(id)).status).toBe('ACTIVE');
});

test('a form sent many times acts once, and reused with other details asks first', async () => {
  const id = await paidSchedule();
  const path = `/schedules/${id}/refund?episode=1`;
  const { post, filledIn } = await signIn();
  const form = await filledIn(path, { amount: '5' });
  const replies = await Promise.all([post(path, form), post(path, form), post(path, form)]);
  expect([...replies, await post(path, form)].map(({ status }) => status)).toEqual([303, 303, 303, 303]);
  expect((await post(path, { ...form, amount: '6' })).text).toContain('already used once');
  expect(refundsOf(id)).toEqual(['5.00']);

  const plan = { gateway: 'sandbox', token: 'tok_ok', amount: '9', currency: 'EUR', unit: 'WEEK', reference: 'twice' };
  const creation = await filledIn('/new', { ...plan, startDate: '2099-01-01' });
  const created = await Promise.all([post('/new', creation), post('/new', creation)]);
  const { data } = await system.service.list({ customer: 'twice' });
  expect(data).toHaveLength(1);
  for (const { headers } of created) expect(headers.get('location')).toBe(`/schedules/${data[0]!.id}`);
});

test('a confirmation that has stopped being true is not obeyed', async () => {
  const id = await paidSchedule();
  const path = `/schedules/${id}/refund?episode=1`;
  const { post, filledIn } = await signIn();
  const wholeRefund = await filledIn(path);
  await system.service.command(id, 'refund', { episode: 1, amount: '20.00' });
  expect(await post(path, wholeRefund)).toMatchObject({
    status: 409,
    text: expect.stringContaining('>5.00 GBP (payment 1) will be refunded'),
  });
  expect(refundsOf(id)).toEqual(['20.00']);
});

test('a timed pause says all that will be charged when it ends', async () => {
  const { id } = await system.service.create(dueNow('tok_ok', { startDate: '2099-01-10' }));
  const { post, csrf } = await signIn();
  const review = async (missed: string) =>
    (await post(`/schedules/${id}/pause`, { csrf, until: '2099-06-01', missed })).text;
  expect(await review('CHARGE')).toContain('1 Jun 2099: 125.00 GBP (5 payments)');
  expect(await review('SKIP')).toContain('10 Jun 2099: 25.00 GBP (payment 6)');
  expect(await review('DEFER')).toContain('10 Jun 2099: 25.00 GBP (payment 1)');
});

test('a confirmation names what is given up, and bookings show until they are withdrawn', async () => {
  const { id } = await system.service.create(
    dueNow('tok_ok', { startDate: '2099-01-10', terminator: { episodeLimit: 12 } }),
  );
  const { get, post, csrf, filledIn } = await signIn();
  const path = `/schedules/${id}`;
  const obey = async (command: string, values: Fields) =>
    expect((await post(`${path}/${command}`, await filledIn(`${path}/${command}`, values))).status).toBe(303);
  const pause = { from: '2099-01-01', until: '2099-10-15' };
  expect((await post(`${path}/pause`, { csrf, ...pause })).text).toContain('250.00 GBP is given up');
  expect((await post(`${path}/pause`, { csrf, ...pause, missed: 'CHARGE' })).text).toContain(
    '250.00 GBP will be charged together on 15 Oct 2099, in 10 payments',
  );

  await obey('pause', { from: '2099-02-01', until: '2099-03-01' });
  await obey('cancel', { on: '2099-04-01' });
  await obey('update', {
    amount: '30',
    from: '2099-03-01',
    customerName: 'B. Example',
    metadata: 'plan=gold',
    after: '1d, 3d',
  });
  const { text } = await get(path);
  expect(text).toContain(
    'Booked: new price of 30.00 from 1 Mar 2099; pause from 1 Feb 2099 until 1 Mar 2099; cancellation on 1 Apr 2099.',
  );
  expect(text).toMatch(/Scheduled<.*In a pause<.*Scheduled<.*After cancellation</);
  expect(text).toMatch(/<h1>B\. Example<.*<dt>plan<\/dt> <dd>gold/);
  await obey('withdraw', {});
  await obey('update', { daysOfMonth: '1' });
  expect((await get(path)).text).toMatch(/frequency from \(unit MONTH.* to none; pattern from none to/);
  expect((await system.service.get(id)).planned).toEqual([]);
});

test('a debt is listed, paid in part another way, and written off', async () => {
  const { id } = await system.service.create(dueNow('tok_soft_decline'));
  await system.untilEpisode(id, 1, 'FAILED');
  const { get, post, filledIn } = await signIn();
  const [settle, skip] = ['settle', 'skip'].map((command) => `/schedules/${id}/${command}?episode=1`);
  expect((await get('/schedules?owing=true')).text).toMatch(new RegExp(`${id}.*Past due\\s*<[^>]*>25.00 GBP`));
  await post(settle, await filledIn(settle, { amount: '10', method: 'cash' }));
  expect((await get(`/schedules/${id}`)).text).toMatch(
    /Write off.*10\.00 GBP paid another way\. 15\.00 GBP still owed.*paid another way: cash/,
  );
  expect((await get(skip)).text).toContain('15.00 GBP is given up');
  await post(skip, await filledIn(skip));
  expect((await get('/schedules?owing=true')).text).not.toContain(id);
});

test('no token or card number is written back into a form', async () => {
  const { post, csrf } = await signIn();
  const secrets = {
    token: 'tok_secret',
    tokenDetails: 'secret line',
    gatewayOptions: '{secret',
    customerName: '4242424242424242',
  };
  const { status, text } = await post('/new', { ...secrets, csrf, intent: 'confirm', email: 'kept@example.com' });
  expect(status).toBe(400);
  expect(text).toContain('kept@example.com');
  expect(text + site.logLines.join()).not.toMatch(/secret|4242424242424242/);
});

test('a partial capture that the gateway cannot make is never promised', async () => {
  wholeOnly.sends.push({ outcome: 'AUTHORISED' });
  const { id } = await system.service.create(dueNow('card', {}, { gateway: 'whole', capture: 'MANUAL' }));
  const { get, post, csrf } = await signIn();
  const path = `/schedules/${id}/capture?episode=1`;
  await eventually(async () => expect((await get(path)).text).toContain('will be taken from the customer now'));
  const { text } = await post(path, { csrf, intent: 'review', amount: '1.00' });
  expect(text).toContain('captures only the whole amount');
  expect(text).not.toContain('will be taken from the customer now');
});

test('odd addresses and bodies get a page that explains, never a crash', async () => {
  const id = await paidSchedule();
  const { get, post, cookie, csrf } = await signIn();
  const expected = {
    '/?range=x&currency=%00': 200,
    '/schedules?status=x&due=999999999&search=%25_': 200,
    [`/schedules/${id}?before=0`]: 200,
    '/attention?reason=PAID_TWICE&after=999999999': 200,
    '/schedules?cursor=x': 400,
    '/schedules?search=%00': 400,
    '/attention?webhooks=x': 400,
    [`/schedules/${id}?history=x`]: 400,
    '/schedules/%00': 404,
    [`/schedules/${id}/constructor`]: 404,
    [`/schedules/${id}/refund`]: 404,
    '/attention/resume?gateway=x': 404,
    [`/schedules/${id}/refund?episode=999999999`]: 409,
    [`/schedules/${id}/continue`]: 409,
  };
  for (const [path, status] of Object.entries(expected)) {
    expect(await get(path), path).toMatchObject({ status, text: expect.stringContaining('<h1') });
  }
  expect((await post('/new', { csrf, customerName: 'x'.repeat(300_000) })).status).toBe(413);
  const json = await fetch(`${site.url}/new`, {
    method: 'POST',
    body: '{}',
    headers: { cookie, 'content-type': 'application/json' },
  });
  expect(json.status).toBe(400);
});

test('a failure is a page with a way on, and its cause goes to the log alone', async () => {
  const ledger = await Ledger.open(system.databaseUrl);
  const broken = await anotherConsole(
    {},
    new ScheduleService({ ledger, gateways: system.gateways, temporal: system.service.temporal }),
  );
  const { get } = await signIn(FINANCE, broken);
  await ledger.close();
  const { status, text } = await get('/schedules');
  expect(status).toBe(500);
  expect(text).toContain('href="/schedules">Try again');
  expect(text).not.toContain('destroyed');
  expect(broken.logLines.join()).toContain('destroyed');
});

test('a missing Chromium is reported with its remedy', () => {
  expect(() => findChromium({ PATH: '' })).toThrow(/Install it .* EPISODIC_CHROMIUM_PATH/);
  expect(() => findChromium({ EPISODIC_CHROMIUM_PATH: '/nowhere' })).toThrow('no such file');
});
