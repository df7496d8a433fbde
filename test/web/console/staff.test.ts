import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Browser, Locator, Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest';
import { ROLES } from '../../../api/roles.js';
import { openLink } from '../../../service/customer-page/links.js';
import { eventually } from '../../support/eventually.js';
import { fillLedger } from '../../support/large-ledger.js';
import { scriptedGateway } from '../../support/scripted-gateway.js';
import { dueNow, startSystem, type System } from '../../support/system.js';
import { launchChromium } from './browser.js';
import { type RunningConsole, startConsole } from './running-console.js';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');
const DESK = { width: 1280, height: 800 };
const PHONE = { width: 360, height: 700 };
const keys = ROLES.map((access) => ({ name: `${access}-desk`, key: `${access}-key`, access }));
const scripted = scriptedGateway();

let browser: Browser;
let system: System;
let site: RunningConsole;

beforeAll(async () => {
  browser = await launchChromium();
  system = await startSystem({ gateways: { own: { type: 'scripted' } }, extraTypes: [scripted.type] });
  await fillLedger(system.ledger, { schedules: 150 });
  site = await startConsole(system.service, { keys, sendsEmail: true });
});
afterEach(async () => void (await Promise.all(browser.contexts().map((context) => context.close()))));
afterAll(async () => {
  await browser?.close();
  await site?.stop();
  await system?.stop();
});

async function open(role: string, path: string) {
  const page = await browser.newPage({
    baseURL: site.url,
    viewport: DESK,
    permissions: ['clipboard-read', 'clipboard-write'],
  });
  await page.goto(path);
  await page.getByLabel('API key').fill(`${role}-key`);
  await page.keyboard.press('Enter');
  await page.waitForURL(site.url + path);
  return page;
}

const shows = (part: Locator, text: string | RegExp) =>
  eventually(async () => expect((await part.innerText()).replace(/\s+/g, ' ')).toMatch(text));
const follow = (page: Page, name: string | RegExp) => page.getByRole('link', { name }).first().click();
const fill = (page: Page, label: string, value: string) => page.getByLabel(label, { exact: true }).fill(value);
const buttons = async (page: Page) => [
  ...new Set(
    await page.locator('main a.button').evaluateAll((links) => links.map((link) => link.firstChild.textContent)),
  ),
];

/** No fault for axe, and nothing that runs off the side of a phone. Pictures go to the folder EPISODIC_SCREENSHOTS. */
async function expectUsable(page: Page, name: string) {
  await page.waitForLoadState();
  await page.evaluate(AXE);
  const faults = await page.evaluate(`axe.run({ resultTypes: ['violations'] })
    .then(({ violations }) => violations.map(({ id, nodes }) => id + ': ' + nodes[0].html))`);
  expect.soft(faults, name).toEqual([]);
  const folder = process.env.EPISODIC_SCREENSHOTS;
  for (const size of [PHONE, DESK]) {
    await page.setViewportSize(size);
    expect.soft(await page.evaluate('document.documentElement.scrollWidth'), name).toBe(size.width);
    if (folder) await page.screenshot({ path: join(folder, `staff-${name}-${size.width}.png`), fullPage: true });
  }
}

test('finance goes from the overview to a debt, and writes it off; support is not offered that', async () => {
  const customer = { reference: 'm/1', name: 'Zoë O’Example', email: 'zoe.example@mail.example.com' };
  const rest = { customer, currency: 'CHF', metadata: { 'Payment method': 'cash' } };
  const { id } = await system.service.create(dueNow('tok_soft_decline', {}, rest));
  const other = await system.service.create(dueNow('tok_ok', { startDate: '2090-01-31' }, { ...rest, amount: '8.00' }));
  await system.service.command(other.id, 'pause', { until: '2090-03-01' });
  await system.untilEpisode(id, 1, 'FAILED');

  const support = await open('support', '/schedules?search=oexample+zoe');
  await shows(support.locator('tbody'), /After the pause ends 1 Mar 2090.*Past due 25.00 CHF/);
  await expectUsable(support, 'list');
  await support.goto(`/schedules/${id}`);
  expect(await buttons(support)).toEqual([
    'Pause',
    'Change',
    'Cancel schedule',
    "Customer's link",
    'Retry now',
    'Skip',
  ]);
  await shows(support.locator('#labels'), 'Payment method cash');
  await expectUsable(support, 'schedule');
  await follow(support, "All this customer's schedules");
  await shows(support.locator('main'), /2 schedules.*Past due 25.00 CHF Paid so far 0.00 CHF/);
  await expectUsable(support, 'customer');
  await support.goto(`/schedules/${id}/skip?episode=1`);
  await support.locator('button[value=confirm]').click();
  await shows(support.locator('#problem'), 'may not give up money that is owed');

  const page = await open('finance', '/');
  await shows(page.locator('#past-due'), '25.00 CHF');
  await expectUsable(page, 'overview');
  await follow(page, 'See who owes what');
  await shows(page.locator('#totals'), 'CHF 1 schedule 25.00 25.00 – – – –');
  await expectUsable(page, 'past-due');
  await page.locator('#totals tr', { hasText: 'CHF' }).getByRole('link').last().click();
  await follow(page, customer.name);
  await follow(page, 'Write off');
  await fill(page, 'Reason', 'Moved away');
  await shows(page.locator('#consequences'), 'Nothing will be owed');
  await page.locator('button[value=confirm]').click();
  await page.getByRole('status').waitFor();
  await follow(page, 'Activity');
  await shows(page.locator('.activity li').first(), /written off.*finance-desk, in the console/);
  await expectUsable(page, 'activity');
  await page.goto('/past-due');
  expect(await page.locator('#totals').innerText()).not.toContain('CHF');
});

test('support signs a member up with no token, and is warned before doing it twice', async () => {
  const page = await open('support', '/new');
  const describeMember = async (name: string) => {
    await fill(page, 'Name', name);
    await fill(page, 'Email', 'new@example.com');
    await fill(page, 'Amount', '30');
    await fill(page, 'To pay on signing up', '30');
    await shows(page.locator('#consequences'), /30.00 CHF .* once they have/);
  };
  await describeMember('Renée Example');
  await page.locator('button[value=confirm]').click();
  await page.getByRole('button', { name: 'Copy' }).click();
  await page.getByRole('button', { name: 'Copied' }).waitFor();
  await expectUsable(page, 'link');
  const token = (await page.evaluate<string>('navigator.clipboard.readText()')).split('/pay/')[1];
  const { id } = (await openLink(system, token)).state;
  await page.getByRole('button', { name: 'Revoke all links' }).click();
  await shows(page.getByRole('status'), 'revoked');
  expect(await openLink(system, token)).toBeUndefined();

  await eventually(async () => expect((await system.service.get(id)).redirect).not.toBeNull());
  await page.getByRole('button', { name: 'Email it to new@example.com' }).click();
  await shows(page.getByRole('status'), 'will be emailed');
  const requests = await system.service.events({ scheduleId: id, type: 'schedule.link_requested' });
  expect(requests.data).toMatchObject([{ actor: 'console:support-desk' }]);
  expect(await page.locator('#hosted-page').inputValue()).toBe((await system.service.get(id)).redirect.url);
  await expectUsable(page, 'pending');

  await page.goto('/new');
  await describeMember('Renee Example');
  await shows(page.locator('#duplicates'), /Renée Example, with the same email/);
  await expectUsable(page, 'new');
});

test("each role opens only its own pages, and none shows it a token that is also a payment's id", async () => {
  scripted.sends.push({ outcome: 'PAID', gatewayId: 'secret-token' });
  const { id } = await system.service.create(dueNow('secret-token', {}, { gateway: 'own' }));
  await system.untilEpisode(id, 1, 'PAID');
  await system.service.command(id, 'refund', { episode: 1, amount: '5.00' }, { actor: 'console:finance-desk' });
  const pages = {
    '': ROLES,
    '/link': ['write', 'support'],
    '/pause': ['write', 'support'],
    '/update': ['write', 'support'],
    '/refund?episode=1': ['write', 'finance'],
    '/settle?episode=2': ['write', 'finance'],
    '/../../new': ['write', 'support'],
    '/../../attention/resume?gateway=own': ['write'],
  };
  for (const role of ROLES) {
    const page = await open(role, `/schedules/${id}`);
    await shows(page.locator('#history li').first(), /5.00 GBP refunded.*finance-desk, in the console/);
    expect((await page.content()).includes('secret-token'), role).toBe(role === 'read' || role === 'write');
    for (const [path, roles] of Object.entries<readonly string[]>(pages)) {
      const status = (await page.request.get(`/schedules/${id}${path}`)).status();
      expect(status, `${role} ${path}`).toBe(roles.includes(role) ? 200 : 403);
    }
  }
});

test('a plan that moved in hides its old dates, and an unknown address is a page', async () => {
  const request = dueNow(
    'tok_ok',
    { startDate: '2024-01-31', timeOfDay: '23:59:59' },
    { customer: { name: '\u200b' } },
  );
  const { id } = await system.service.create(request);
  const page = await open('read', `/schedules/${id}`);
  await shows(page.locator('h1'), id);
  await shows(page.locator('#moved-in'), /Payments 1 to \d+ came before/);
  expect(await page.getByText('Skipped', { exact: true }).and(page.locator('.badge')).count()).toBe(0);
  await expectUsable(page, 'moved-in');
  expect((await page.goto('/no-such-page')).status()).toBe(404);
  await shows(page.locator('#problem'), 'There is no such page.');
  expect((await (await page.request.get('/no-such-page')).json()).code).toBe('not_found');
});

test('signing out ends that session on every server, and no other', async () => {
  const second = await startConsole(system.service, { keys: structuredClone(keys) });
  onTestFinished(() => second.stop());
  const [page, colleague] = [await open('support', '/schedules'), await open('support', '/schedules')];
  const [{ name, value }] = await page.context().cookies();
  const statuses = () =>
    Promise.all(
      [site, second].map(
        async ({ url }) =>
          (await fetch(`${url}/new`, { headers: { cookie: `${name}=${value}` }, redirect: 'manual' })).status,
      ),
    );
  expect(await statuses()).toEqual([200, 200]);
  await page.getByRole('button', { name: 'Sign out' }).click();
  await page.waitForURL('**/sign-in');
  expect(await statuses()).toEqual([303, 303]);
  expect((await colleague.goto('/new')).url()).toBe(`${site.url}/new`);
});
