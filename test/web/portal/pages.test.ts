import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { eachOperation } from '../../../ledger/schedules/scans.js';
import { MINUTE_MS, utcDateOf } from '../../../schedule/civil-date.js';
import { createLink, openLink } from '../../../service/customer-page/links.js';
import { catchUpReports } from '../../../service/reports.js';
import { eventually } from '../../support/eventually.js';
import { scriptedGateway } from '../../support/scripted-gateway.js';
import { dueNow, startSystem, type System } from '../../support/system.js';
import { type RunningPortal, startPortal, threeWeeksBehind } from './running-portal.js';

const plain = scriptedGateway();
const hosting = scriptedGateway({ hostedSetup: true, lookup: true });
let system: System;
let site: RunningPortal;

beforeAll(async () => {
  system = await startSystem({
    gateways: { plain: { type: 'scripted' }, hosting: { type: 'hosting' } },
    extraTypes: [plain.type, { ...hosting.type, type: 'hosting' }],
  });
  site = await startPortal(system);
});

afterEach(() => void vi.useRealTimers());

afterAll(async () => {
  await site?.stop();
  await system?.stop();
});

async function open(address: string, cookie = '') {
  const response = await fetch(address, { headers: { cookie } });
  const markup = await response.text();
  const text = markup.replace(/<[^>]*>/g, '').replace(/\s+/g, ' ');
  return { status: response.status, headers: response.headers, markup, text, url: response.url };
}
type Opened = Awaited<ReturnType<typeof open>>;

async function post(address: string, fields: Record<string, string> = {}, headers = {}) {
  const body = new URLSearchParams(fields);
  const response = await fetch(address, { method: 'POST', body, headers, redirect: 'manual' });
  const to = new URL(response.headers.get('location') ?? '', address).href;
  return { status: response.status, to, cookie: response.headers.get('set-cookie')?.split(';')[0] ?? '' };
}

/** Submits the form that ends in `name`, as the page has it. */
async function press({ markup, url }: Opened, name: string) {
  const [, address, inside] = new RegExp(`action="([^"]*/${name})">(.*?)</form>`, 's').exec(markup) ?? [];
  if (address === undefined) throw new Error(`The page has no "${name}" form: ${markup}`);
  const fields = [...inside!.matchAll(/name="(\w+)" value="([^"]*)"/g)].map(([, field, value]) => [field, value]);
  return post(new URL(address, url).href, Object.fromEntries(fields));
}

/** Decides on the sandbox's page, and comes back. */
async function finish(left: { to: string; cookie: string }, decision = 'pay') {
  return open((await post(left.to, { decision })).to, left.cookie);
}

async function create(token: string, status: string, schedule: object = {}, rest: object = {}) {
  const { id } = await system.service.create(dueNow(token, schedule, rest));
  await system.untilEpisode(id, 1, status);
  return { id, link: await site.linkTo(id) };
}

const taken = (id: string) =>
  system
    .books(id)
    .filter(({ outcome, amountMinor }) => outcome === 'PAID' && amountMinor > 0)
    .map(({ episode, amount }) => `${episode}: ${amount}`);

describe('links', () => {
  test('one that is expired, altered, revoked, erased or of another schedule shows the same nothing', async () => {
    const customer = { name: 'A. Example' };
    const [mine, theirs, revoked, erased] = await Promise.all(
      [1, 2, 3, 4].map(() => create('tok_ok', 'PAID', {}, { customer })),
    );
    const bytesOf = (link: string) => Buffer.from(link.slice(-40), 'base64url');
    const spliced = Buffer.concat([bytesOf(theirs!.link).subarray(0, 6), bytesOf(mine!.link).subarray(6)]);
    await site.client.revokeLinks(revoked!.id);
    await site.client.cancel(erased!.id);
    await site.client.eraseSchedule(erased!.id);
    const dead = [
      (await createLink(system, mine!.id, { publicUrl: site.url, expiresInMinutes: 0 })).url,
      `${site.url}/pay/${spliced.toString('base64url')}`,
      mine!.link.slice(0, -1),
      `${mine!.link}/x/y`,
      revoked!.link,
      erased!.link,
    ];
    const pages = await Promise.all(dead.map((link) => open(link)));
    expect(new Set(pages.map(({ status, markup }) => status + markup)).size).toBe(1);
    expect(pages[0]).toMatchObject({ status: 404, text: expect.not.stringMatching(/A\. Example|25\.00/) });
    expect((await post(`${revoked!.link}/card`, { total: '0' })).status).toBe(404);

    const token = mine!.link.slice(-40);
    for (const [at, character] of [...token].entries()) {
      const altered = token.slice(0, at) + (character === 'B' ? 'C' : 'B') + token.slice(at + 1);
      expect(await openLink(system, altered), altered).toBeUndefined();
    }
    expect((await open(mine!.link)).text).toContain('A. Example');
    expect((await open(await site.linkTo(revoked!.id))).status).toBe(200);
    await expect(site.client.createLink(erased!.id)).rejects.toMatchObject({ code: 'command_refused' });
  });

  test('the API answers 201 with the lifetime asked for, and names bad input', async () => {
    const { id } = await create('tok_ok', 'PAID');
    const headers = { authorization: `Bearer ${site.key}` };
    expect((await fetch(`${site.url}/v1/schedules/${id}/links`, { method: 'POST', headers })).status).toBe(201);
    const { url, expiresAt } = await site.client.createLink(id, { expiresInMinutes: 5 });
    expect(Math.round((Date.parse(expiresAt) - Date.now()) / MINUTE_MS)).toBe(5);
    expect(await openLink(system, url.slice(-40), Date.parse(expiresAt) + 1000)).toBeUndefined();
    await expect(site.client.createLink(id, { expiresInMinutes: 0 })).rejects.toMatchObject({
      faults: [{ field: 'expiresInMinutes' }],
    });
    await expect(site.client.createLink('nobody')).rejects.toMatchObject({ code: 'not_found' });
  });

  test('a GET changes nothing, nor does a form from another site or for another total', async () => {
    const name = '<img src=x> "A" & B';
    const { id, link } = await create('tok_soft_decline', 'FAILED', { description: name }, { customer: { name } });
    const before = await system.service.get(id);
    const { headers, markup } = await open(link);
    for (const path of ['cancel', 'pay', 'card', 'check']) await open(`${link}/${path}`);
    for (const from of [{ origin: 'https://other.example' }, { 'sec-fetch-site': 'cross-site', origin: 'null' }]) {
      expect((await post(`${link}/pay`, { total: '2500' }, from)).status).toBe(403);
    }
    expect((await post(`${link}/pay`, { total: '2400' })).to).toBe(`${link}?notice=changed`);
    expect(await system.service.get(id)).toEqual(before);
    expect(markup).not.toContain('<img');
    expect(Object.fromEntries(headers)).toMatchObject({
      'referrer-policy': 'no-referrer',
      'cache-control': 'no-store',
      'content-security-policy': expect.stringContaining("frame-ancestors 'none'"),
    });
  });

  test('requests are limited, and dead links do not lock out a good one', async () => {
    const own = await startPortal(system);
    const link = await own.linkTo((await create('tok_ok', 'PAID')).id);
    const statuses = async (count: number, address: string) =>
      (await Promise.all(Array.from({ length: count }, () => post(address)))).map(({ status }) => status);
    expect((await statuses(61, `${link}x/keep`)).filter((status) => status === 429)).toHaveLength(1);
    expect((await statuses(121, `${link}/keep`)).filter((status) => status === 429)).toHaveLength(1);
    await own.stop();
  });
});

describe('paying', () => {
  test('says the total first, collects each instalment once after the plan has ended, and keeps the link secret', async () => {
    const plan = { totalAmount: '100.00', terminator: { episodeLimit: 3 } };
    const id = await threeWeeksBehind(system, plan, { amount: undefined });
    await system.client.workflow.getHandle((await system.service.get(id)).workflowId).result();
    const link = await site.linkTo(id);
    const page = await open(link);
    expect(page.text).toMatch(/You owe 100.00 GBP.*asks for 33.34 GBP. The other 66.66 GBP .*Pay 100.00 GBP/);

    const back = await finish(await press(page, 'pay'));
    expect(back.text).toMatch(/Your payment is received.*Nothing to pay now/);
    expect(taken(id)).toEqual(['1: 33.34', '2: 33.33', '3: 33.33']);
    expect((await system.service.get(id)).balance).toMatchObject({ paid: '100.00', owed: '0.00' });
    expect((await press(page, 'pay')).to).toBe(`${link}?notice=changed`);

    const rows = await system.ledger.db.selectFrom('operations').selectAll().execute();
    const events = await system.service.events({ scheduleId: id });
    expect(JSON.stringify([system.books(id), rows, events, site.logLines])).not.toContain(link.slice(-28));
  });

  test('two tabs and a retry, started together in any order, collect once', async () => {
    const races = [0, 1, 2, 3].map(async (turn) => {
      const { id, link } = await create('tok_decline_then_pay', 'RETRYING', { retry: { after: ['3d'] } });
      const page = await open(link);
      const retry = () => system.service.command(id, 'retry', { episode: 1 }).catch((error) => error.code);
      const early = turn === 0 ? await retry() : turn === 1 && retry();
      const clicks = Promise.all([press(page, 'pay'), press(page, 'pay')]);
      if (turn === 3) await clicks;
      const [tabs, retried] = await Promise.all([clicks, early || retry()]);
      const atGateway = tabs.filter(({ to }) => to.includes('/hosted/'));
      if (turn === 0) expect(atGateway).toEqual([]);
      if (turn === 3) expect([retried, atGateway.length]).toEqual(['command_refused', 2]);
      expect(new Set(atGateway.map(({ to }) => to)).size).toBeLessThanOrEqual(1);
      await Promise.all(atGateway.map((tab) => finish(tab)));
      await system.untilEpisode(id, 1, 'PAID');
      expect(taken(id)).toEqual(['1: 25.00']);
      expect(await system.service.get(id)).toMatchObject({ attention: null, balance: { overpaid: '0.00' } });
    });
    await Promise.all(races);
  });

  test('a retry that is due while the page is open waits, and runs only if the customer does not pay', async () => {
    const schedule = { retry: { after: ['3d'] }, terminator: { suspend: { failureCount: 1 } } };
    const cases = ['pay', 'decline'].map(async (decision) => {
      const { id, link } = await create('tok_decline_then_pay', 'RETRYING', schedule);
      // Continuing makes the retry due. The workflow is not told, so it finds the retry and the page together.
      await system.ledger.change(id, (transaction) =>
        transaction.apply({ type: 'command', command: { type: 'continue' } }, { actor: 'test', now: Date.now() }),
      );
      expect(Date.parse((await system.service.get(id)).nextDueAt!)).toBeLessThanOrEqual(Date.now());
      const left = await press(await open(link), 'pay');
      expect((await open(`${site.url}/pay/return`, left.cookie)).text).toMatch(/not complete yet.*Continue to pay/);
      expect(system.books(id)).toHaveLength(2);
      expect((await finish(left, decision)).text).toContain(decision === 'pay' ? 'is received' : 'did not go through');
      const { attempts } = await system.untilEpisode(id, 1, 'PAID');
      expect(attempts.map(({ trigger }) => trigger).at(-1)).toBe(decision === 'pay' ? 'CUSTOMER' : 'RETRY');
      expect(taken(id)).toEqual(['1: 25.00']);
    });
    await Promise.all(cases);
  });

  test("leaves the merchant's pause and booked cancellation standing", async () => {
    const id = await threeWeeksBehind(system);
    await system.service.command(id, 'cancel', { on: 'PERIOD_END' });
    const { planned } = await system.service.command(id, 'pause', {});
    const link = await site.linkTo(id);
    const back = await finish(await press(await open(link), 'pay'));
    expect(back.text).toMatch(/Nothing to pay now.*Your plan is paused\. Your plan ends on/);
    expect((await post(`${link}/keep`)).to).toBe(`${link}?notice=changed`);
    expect(await system.service.get(id)).toMatchObject({ status: 'PAUSED', planned, balance: { paid: '75.00' } });
    expect(taken(id)).toEqual(['1: 25.00', '2: 25.00', '3: 25.00']);
  });

  test('a page that expires takes nothing and can be opened afresh, and the reports count one failure', async () => {
    const { id, link } = await create('tok_soft_decline', 'FAILED', {}, { currency: 'CHF' });
    const first = await press(await open(link), 'pay');
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 41 * MINUTE_MS });
    await post(first.to, { decision: 'pay' });
    vi.useRealTimers();
    const back = await open(`${site.url}/pay/return`, first.cookie);
    expect(back.text).toMatch(/did not go through.*You owe 25.00 CHF/);
    expect(taken(id)).toEqual([]);
    await finish(await press(back, 'pay'));
    expect(taken(id)).toEqual(['1: 25.00']);
    await catchUpReports(system.ledger);
    const { currencies } = await site.client.overview();
    expect(currencies.find(({ currency }) => currency === 'CHF')).toMatchObject({
      failed: { amount: '25.00' },
      recovered: { amount: '25.00' },
    });
  });

  test("a gateway's form is served apart from the link, and a gateway's refusal breaks nothing", async () => {
    hosting.sends.push(
      { outcome: 'HARD_DECLINE', code: 'authentication_required' },
      { outcome: 'NOT_SENT', fault: 'INVALID', message: 'No pages today.' },
      { outcome: 'PENDING', redirect: { html: '<form id="theirs"></form>' } },
    );
    const { id, link } = await create('t', 'FAILED', {}, { gateway: 'hosting' });
    const refused = await open((await press(await open(link), 'pay')).to);
    expect(refused.text).toMatch(/could not be opened.*You owe 25.00 GBP/);
    const left = await press(refused, 'pay');
    const form = await open(left.to, left.cookie);
    expect(form).toMatchObject({ url: `${site.url}/pay/return/form`, markup: '<form id="theirs"></form>' });
    expect(form.headers.get('content-security-policy')).toMatch(/^sandbox (?!.*allow-same-origin)/);
    expect((await open(left.to)).markup).not.toContain('theirs');

    hosting.lookups.push({ outcome: 'PENDING', submitted: true });
    const back = await open((await post(`${site.url}/pay/return`)).to, left.cookie);
    expect(back.text).toMatch(/is with your bank.*25.00 GBP is under way/);
    hosting.lookups.push({ outcome: 'PAID', instrument: { token: 'new' } });
    expect((await open((await press(back, 'check')).to)).text).toContain('is received');
    expect(await system.service.get(id)).toMatchObject({ status: 'ACTIVE', instrument: { token: 'new' } });
  });

  test('a gateway with no hosted page offers the support address instead', async () => {
    plain.sends.push({ outcome: 'SOFT_DECLINE' });
    const { link } = await create('t', 'FAILED', {}, { gateway: 'plain' });
    const { text, markup } = await open(link);
    expect(text).toMatch(/To pay this, contact desk@gym.example.*To change it, contact desk@gym.example/);
    expect(markup).not.toContain('<form');
    expect((await post(`${link}/pay`, { total: '2500' })).to).toBe(`${link}?notice=changed`);
    expect(plain.sent).toHaveLength(1);
  });

  test('a sign-up is finished from the link', async () => {
    const initialPayment = { amount: '10.00', returnUrl: `${site.url}/pay/return` };
    const { id } = await system.service.create(dueNow('', {}, { instrument: undefined, initialPayment }));
    const page = await open(await site.linkTo(id));
    expect(page.text).toContain('Finish setting up 10.00 GBP');
    expect((await finish(await press(page, 'start'))).text).toContain('Your payment is received');
    expect((await system.service.get(id)).status).toBe('ACTIVE');
  });
});

test("a new card moves no money, is no payment, and is offered to that customer's schedules on the old one alone", async () => {
  const of = (reference: string) => ({ customer: { reference } });
  const [own, child, otherCard, stranger] = await Promise.all([
    create('tok_hard_decline', 'FAILED', {}, of('c-1')),
    create('tok_hard_decline', 'FAILED', { description: 'Junior swim' }, { ...of('c-1'), amount: '9.00' }),
    create('tok_soft_decline', 'FAILED', { description: 'Locker' }, of('c-1')),
    create('tok_hard_decline', 'FAILED', { description: 'Not theirs' }, of('c-2')),
  ]);
  const page = await open(own.link);
  expect(page.text).not.toContain('Junior');
  const back = await finish(await press(page, 'card'));
  expect(back.text).toMatch(/card is saved.*You owe 25.00.*Junior swim is still on .* 9.00 GBP.*Visa ending 4242/);
  expect(back.markup).not.toMatch(new RegExp(`Locker|Not theirs|${child.id}`));
  expect(taken(own.id)).toEqual([]);

  const { data: events } = await system.service.events({ scheduleId: own.id });
  expect(events.filter(({ episode, data }) => episode === -1 || data.trigger === 'CUSTOMER')).toEqual([]);
  for await (const { operation } of eachOperation(system.ledger, {})) expect(operation.episode).not.toBe(-1);

  expect((await open((await press(back, 'share')).to)).text).not.toContain('Junior');
  await eventually(() => expect(taken(child.id)).toEqual(['1: 9.00']));
  const tokens = [child, otherCard, stranger].map(async ({ id }) => (await system.service.get(id)).instrument?.token);
  expect(await Promise.all(tokens)).toEqual(['tok_ok', 'tok_soft_decline', 'tok_hard_decline']);
});

describe('cancelling', () => {
  test('is booked for the end of the period, and can be undone', async () => {
    const { id, link } = await create('tok_ok', 'PAID');
    const on = utcDateOf(Date.parse((await system.service.get(id)).nextDueAt!));
    expect((await post(`${link}/cancel`, { on: utcDateOf(Date.now()) })).to).toBe(`${link}?notice=changed`);
    const booked = await open((await press(await open(`${link}/cancel`), 'cancel')).to);
    expect(await system.service.get(id)).toMatchObject({ status: 'ACTIVE', planned: [{ change: 'CANCEL', on }] });
    await press(booked, 'keep');
    expect((await system.service.get(id)).planned).toEqual([]);
  });

  test('is refused for instalments, and unless the merchant allows it', async () => {
    const strict = await startPortal(system, { merchant: undefined });
    const plan = { totalAmount: '90.00', terminator: { episodeLimit: 3 } };
    const [instalments, monthly] = await Promise.all([
      create('tok_ok', 'PAID', plan, { amount: undefined }),
      create('tok_ok', 'PAID'),
    ]);
    for (const { id, link } of [instalments, { id: monthly.id, link: await strict.linkTo(monthly.id) }]) {
      expect((await open(link)).text).not.toContain('Cancel');
      await post(`${link}/cancel`, { on: utcDateOf(Date.parse((await system.service.get(id)).nextDueAt!)) });
      expect(await system.service.get(id)).toMatchObject({ status: 'ACTIVE', planned: [] });
    }
    await strict.stop();
  });
});
