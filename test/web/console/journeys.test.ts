import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Browser, BrowserContextOptions, Locator, Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import type { ApiKey } from '../../../api/keys.js';
import { catchUpReports } from '../../../service/reports.js';
import { listDeliveries } from '../../../service/webhooks.js';
import { eventually } from '../../support/eventually.js';
import { fillLedger } from '../../support/large-ledger.js';
import { dueNow } from '../../support/system.js';
import { launchChromium } from './browser.js';
import { AUDIT, FINANCE, type RunningConsole, startConsole } from './running-console.js';
import { startTroubledSystem, type TroubledSystem } from './troubles.js';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');
const PHONE = { width: 340, height: 700 };
const DESK = { width: 1280, height: 800 };
const CUSTOMER = { customer: { name: 'A. Example' } };

let browser: Browser;
let system: TroubledSystem;
let site: RunningConsole;
/** Requests to other hosts, script errors and breaches of the content policy, in any test. */
const mishaps: string[] = [];

beforeAll(async () => {
  browser = await launchChromium();
  system = await startTroubledSystem();
  site = await startConsole(system.service);
});

afterEach(async () => {
  await Promise.all(browser.contexts().map((context) => context.close()));
  expect(mishaps.splice(0)).toEqual([]);
});

afterAll(async () => {
  await browser?.close();
  await site?.stop();
  await system?.stop();
});

async function newPage(options: BrowserContextOptions = {}) {
  const page = await browser.newPage({ baseURL: site.url, viewport: DESK, ...options });
  page.setDefaultTimeout(60_000);
  page.on(
    'request',
    (request) =>
      /^data:/.test(request.url()) || request.url().startsWith(`${site.url}/`) || mishaps.push(request.url()),
  );
  page.on('pageerror', (error) => mishaps.push(error.message));
  page.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && mishaps.push(message.text()));
  return page;
}

async function open(path: string, key: ApiKey = FINANCE, options?: BrowserContextOptions) {
  const page = await newPage(options);
  await page.goto(path);
  await page.getByLabel('API key').fill(key.key);
  await page.keyboard.press('Enter');
  await page.waitForURL(site.url + path);
  return page;
}

const shows = (part: Locator, text: string | RegExp) =>
  eventually(async () => expect((await part.innerText()).replace(/\s+/g, ' ')).toMatch(text));
const follow = async (within: Page | Locator, name: string) =>
  within.getByRole('link', { name, exact: true }).first().click();
const field = (page: Page, label: string) => page.getByLabel(label, { exact: true });

/** Presses a confirmation's button once it has made its promise, and returns the notice that follows. */
async function confirm(page: Page, promise: string | RegExp) {
  await shows(page.locator('#consequences'), promise);
  await page.locator('button[value=confirm]').click();
  await page.getByRole('status').waitFor();
  return page.getByRole('status').innerText();
}

async function create(token: string, status: string, schedule: object = {}, rest: object = {}) {
  const { id } = await system.service.create(dueNow(token, schedule, { ...CUSTOMER, ...rest }));
  await system.untilEpisode(id, 1, status);
  return id;
}

async function createUnknown() {
  system.answers.bridge = { status: 200, body: {} };
  const { id } = await system.service.create(dueNow('tok_bridged', {}, { ...CUSTOMER, gateway: 'bridge' }));
  await eventually(async () => expect((await system.service.get(id)).attention).toBe('UNKNOWN'));
  return id;
}

const moved = (id: string) =>
  system.books(id).map(({ operation, amount, outcome }) => `${operation} ${amount} ${outcome}`);

/** No serious fault for axe, and nothing that runs off the side of a phone. */
async function expectUsable(page: Page) {
  await page.evaluate(AXE);
  const faults = await page.evaluate(`axe.run({ resultTypes: ['violations'] }).then(({ violations }) => violations
    .filter(({ impact }) => impact === 'serious' || impact === 'critical')
    .map(({ id, nodes }) => id + ': ' + nodes[0].html))`);
  expect(faults, page.url()).toEqual([]);
  await page.setViewportSize(PHONE);
  expect(await page.evaluate('document.documentElement.scrollWidth'), page.url()).toBe(PHONE.width);
  await page.setViewportSize(DESK);
}

test('signs in, shows the empty pages, and signs out', async () => {
  const page = await newPage();
  await page.goto('/attention');
  await page.getByLabel('API key').fill('not-the-key');
  await page.getByRole('button', { name: 'Sign in' }).click();
  await shows(page.locator('#key-fault'), 'not one of the API keys');
  await expectUsable(page);
  await page.getByLabel('API key').fill(FINANCE.key);
  await page.getByRole('button', { name: 'Sign in' }).click();
  await shows(page.getByRole('main'), 'Nothing needs attention');
  expect(await page.evaluate('document.cookie')).toBe('');

  for (const path of ['/', '/schedules']) {
    await page.goto(path);
    await shows(page.getByRole('main'), 'No schedules yet');
    await expectUsable(page);
  }
  await page.getByRole('button', { name: 'Sign out' }).click();
  await page.waitForURL('**/sign-in');
  await page.goto('/schedules');
  expect(page.url()).toContain('/sign-in');
});

test('previews a new schedule as it is typed, and puts each fault beside its field', async () => {
  const page = await open('/new');
  await field(page, 'Amount').fill('25.001');
  await field(page, 'Currency').fill('gbp');
  await shows(page.locator('#amount-fault'), 'finer than GBP allows');
  expect(await page.locator('#token-fault').innerText()).toBe('');

  await field(page, 'Amount').fill('25');
  await field(page, 'On certain days').check();
  await field(page, 'Fri').check();
  await field(page, 'Last').check();
  await field(page, 'Start date').fill('2099-01-01');
  await field(page, 'Number of payments').fill('12');
  const calendar = page.locator('#calendar-preview');
  await shows(calendar, '25.00 GBP on the last Friday of each month, 12 payments');
  await shows(calendar, '1 Fri 30 Jan 2099 25.00 GBP 2 Fri 27 Feb 2099');
  await shows(
    page.locator('#what-if'),
    '30 Jan 2099 Payment 1 declined, next retry 1 Feb 2099 1 Feb 2099 Payment 1 paid on retry',
  );
  await field(page, 'What if').selectOption('The card is reported stolen');
  await shows(page.locator('#what-if'), 'Suspended: The bank declined');

  await page.getByRole('button', { name: 'Create schedule' }).click();
  await shows(page.locator('#token-fault'), 'Fill this in.');
  expect(await page.evaluate('document.activeElement.name')).toBe('token');
  await expectUsable(page);
  await field(page, 'Payment token').fill('4242 4242 4242 4242');
  await shows(page.locator('#token-fault'), /card number/);
  expect((await system.service.list()).data).toEqual([]);
});

test('creates, pauses, continues and refunds, saying each time what money will move', async () => {
  const page = await open('/new');
  await field(page, 'Name').fill('A. Example');
  await field(page, 'Payment token').fill('tok_ok');
  await field(page, 'Amount').fill('25');
  await field(page, 'Currency').fill('GBP');
  await page.getByText('More options').click();
  await field(page, 'Schedule id').fill('gym:1042');
  await field(page, 'Time of day').fill('00:00');
  expect(await confirm(page, '25.00 GBP (payment 1) will be charged to A. Example now.')).toBe(
    'The schedule is created.',
  );
  await system.untilEpisode('gym:1042', 1, 'PAID');
  await page.reload();
  expect(await page.getByRole('link', { name: 'Open the workflow in Temporal' }).getAttribute('href')).toBe(
    'http://127.0.0.1:8233/namespaces/default/workflows/schedule%2Fgym%3A1042',
  );

  await follow(page, 'Pause');
  await field(page, 'Reason').fill('On holiday');
  expect(await confirm(page, 'No money moves now. Nothing will be charged')).toBe('The schedule is paused.');
  expect((await system.service.get('gym:1042')).status).toBe('PAUSED');
  await shows(page.locator('#history'), /Paused On holiday .* finance, in the console/);
  expect(await page.getByRole('link', { name: 'Pause' }).count()).toBe(0);

  await follow(page, 'Continue');
  await confirm(page, /No money moves now.*25\.00 GBP \(payment 2\)/);
  expect((await system.service.get('gym:1042')).status).toBe('ACTIVE');

  await follow(page, 'Refund payment 1');
  await field(page, 'Amount (GBP)').fill('30');
  await shows(page.locator('#consequences'), 'Payment 1 has 25.00 GBP left to refund');
  await field(page, 'Amount (GBP)').fill('10');
  expect(await confirm(page, '10.00 GBP (payment 1) will be refunded to A. Example now.')).toBe(
    'The refund of 10.00 GBP went through.',
  );
  expect(moved('gym:1042')).toEqual(['CHARGE 25.00 PAID', 'REFUND 10.00 PAID']);
  await shows(page.getByRole('main'), 'Partly refunded');
  expect(await page.content()).not.toContain('tok_ok');

  await follow(page, 'Overview');
  await shows(page.locator('.tiles'), /Collected 25\.00 GBP 1 payment .* Refunded 10\.00 GBP 1 refund/);
});

test('resolves an unknown attempt from the list of what needs attention', async () => {
  const id = await createUnknown();
  const page = await open('/attention');
  await shows(page.getByRole('main'), /Payment 1 \(25\.00 GBP\) was sent on .* we cannot tell/);
  await follow(page, 'Resolve for A. Example');
  const [attempt] = (await system.untilEpisode(id, 1, 'PROCESSING')).attempts;
  await shows(page.getByRole('main'), attempt!.reference);
  await page.getByLabel('There is no trace of it').check();
  await shows(page.locator('#consequences'), /will be charged to A\. Example now.*move the money twice/);
  await expectUsable(page);
  await page.getByLabel('It was paid').check();
  await field(page, "The gateway's id for it").fill('br_77');
  await confirm(page, /No money moves now.*recorded as paid/);
  expect((await system.untilEpisode(id, 1, 'PAID')).attempts).toMatchObject([
    { resolvedByPerson: true, gatewayId: 'br_77' },
  ]);
});

test('mends a suspended schedule with a new payment method, warning of the charge that follows', async () => {
  const id = await create('tok_hard_decline', 'FAILED');
  const page = await open('/attention');
  await shows(page.getByRole('main'), 'The bank declined the payment method for good. Stolen card (code 43)');
  await follow(page, 'New payment method for A. Example');
  await field(page, 'New payment token').fill('tok_ok');
  expect(await confirm(page, '25.00 GBP (payment 1) will be charged to A. Example now.')).toContain('paid');
  expect(moved(id)).toEqual(['CHARGE 25.00 HARD_DECLINE', 'CHARGE 25.00 PAID']);
});

test('retries, skips, captures, releases and cancels', async () => {
  const declined = await create('tok_decline_then_pay', 'RETRYING', { retry: { unit: 'DAY' } });
  const page = await open(`/schedules/${declined}`);
  await shows(page.getByRole('main'), 'Next retry: 25.00 GBP on');
  await follow(page, 'Retry now payment 1');
  await confirm(page, '25.00 GBP (payment 1) will be charged');
  expect(moved(declined)).toEqual(['CHARGE 25.00 SOFT_DECLINE', 'CHARGE 25.00 PAID']);
  await follow(page, 'Skip payment 2');
  await confirm(page, '25.00 GBP is given up, and will never be charged.');
  await system.untilEpisode(declined, 2, 'SKIPPED');
  await follow(page, 'Cancel schedule');
  await confirm(page, 'This cannot be undone.');
  expect((await system.service.get(declined)).status).toBe('CANCELLED');

  for (const [button, promise, result] of [
    ['Capture', '25.00 GBP (payment 1) will be taken from', 'CAPTURE 25.00 PAID'],
    ['Release', 'The hold on 25.00 GBP (payment 1) will be released', 'VOID 25.00 PAID'],
  ] as const) {
    const held = await create('tok_ok', 'PROCESSING', {}, { capture: 'MANUAL' });
    await eventually(async () =>
      expect((await system.untilEpisode(held, 1, 'PROCESSING')).attempts[0]?.authorised).toBe(true),
    );
    await page.goto(`/schedules/${held}`);
    await follow(page, `${button} payment 1`);
    await confirm(page, promise);
    expect(moved(held).at(-1)).toBe(result);
  }
});

test('resumes a halted gateway and resends a webhook', async () => {
  system.answers.bridge = { status: 401, body: {} };
  system.answers.shop.status = 500;
  const { id } = await system.service.create(dueNow('tok_bridged', {}, { gateway: 'bridge' }));
  const cancelled = await create('tok_ok', 'SCHEDULED', { startDate: '2099-01-01' });
  await system.service.command(cancelled, 'cancel', {});
  const page = await open('/attention');
  await eventually(async () => {
    await page.reload();
    expect(await page.getByRole('main').innerText()).toMatch(/It rejected our credentials[^]*HTTP 500/);
  });
  await expectUsable(page);

  system.answers.bridge = { status: 200, body: { id: 'br_2', outcome: 'PAID' } };
  await follow(page, 'Resume bridge');
  await shows(page.getByRole('main'), 'What is overdue on 1 schedule will be sent to bridge now.');
  await expectUsable(page);
  await page.getByRole('button', { name: 'Resume bridge' }).click();
  await system.untilEpisode(id, 1, 'PAID');

  await page.getByRole('button', { name: `Resend schedule.cancelled about ${cancelled}` }).click();
  await shows(page.getByRole('status'), 'will be sent to shop again');
  system.answers.shop.status = 200;
  await eventually(async () => expect((await listDeliveries(system.service, { undelivered: true })).data).toEqual([]));
});

test('can be worked by keyboard alone, and Enter in a field moves no money', async () => {
  const id = await create('tok_ok', 'PAID');
  const page = await open(`/schedules/${id}`);
  const tabTo = async (text: string) => {
    for (let presses = 0; presses < 30; presses += 1) {
      await page.keyboard.press('Tab');
      const focused = await page.evaluate<string>('document.activeElement.textContent + document.activeElement.id');
      if (focused.includes(text))
        return expect(await page.evaluate('getComputedStyle(document.activeElement).outlineStyle')).toBe('solid');
    }
    throw new Error(`Tab never reached "${text}".`);
  };
  await tabTo('Skip to the content');
  await page.keyboard.press('Enter');
  await tabTo('Refund');
  await page.keyboard.press('Enter');
  await page.waitForURL('**/refund?episode=1');
  await tabTo('amount-field');
  await page.keyboard.type('5\n');
  await shows(page.locator('#consequences'), /^5\.00 GBP/);
  expect(moved(id)).toHaveLength(1);
  await tabTo('Refund payment 1');
  await page.keyboard.press('Enter');
  await shows(page.getByRole('status'), 'The refund of 5.00 GBP went through.');
});

test('without scripts, a changed form is shown again before it is obeyed', async () => {
  const id = await create('tok_ok', 'PAID');
  const page = await open(`/schedules/${id}/refund?episode=1`, FINANCE, { javaScriptEnabled: false });
  await field(page, 'Amount (GBP)').fill('7.50');
  await page.getByRole('button', { name: 'Refund payment 1' }).click();
  await shows(page.getByRole('alert'), 'Check what will happen');
  expect(moved(id)).toHaveLength(1);
  await confirm(page, '7.50 GBP (payment 1) will be refunded');
  expect(moved(id).at(-1)).toBe('REFUND 7.50 PAID');
});

test('a lost reply says so, and confirming again acts once', async () => {
  const id = await create('tok_ok', 'PAID');
  const page = await open(`/schedules/${id}/refund?episode=1`);
  await page.route('**/refund?episode=1', (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await page.getByRole('button', { name: 'Refund payment 1' }).click();
  await shows(page.getByRole('alert'), 'may or may not have been done');
  expect(await confirm(page, '25.00 GBP')).toBe('The refund of 25.00 GBP went through.');
  expect(moved(id)).toEqual(['CHARGE 25.00 PAID', 'REFUND 25.00 PAID']);
});

test('a read-only key sees everything and is offered nothing', async () => {
  const id = await create('tok_hard_decline', 'FAILED');
  const page = await open(`/schedules/${id}`, AUDIT);
  await shows(page.getByRole('main'), 'Stolen card');
  expect(await page.locator('main .button, a[href="/new"]').count()).toBe(0);
  await page.goto('/attention');
  await shows(page.getByRole('main'), id);
  expect(await page.locator('main .button').count()).toBe(0);
  await page.goto(`/schedules/${id}/cancel`);
  await shows(page.getByRole('main'), 'The key "audit" is read-only.');
});

test("merchants' and gateways' text stays text", async () => {
  const hostile = `"'></title></textarea><img class=planted src=//example.com/x><script class=planted>x</script>${'W'.repeat(90)}`;
  system.answers.bridge = {
    status: 200,
    body: { id: hostile, outcome: 'HARD_DECLINE', code: '<b>', message: hostile },
  };
  const rest = {
    gateway: 'bridge',
    customer: { name: hostile, reference: hostile },
    metadata: { '<i class=planted>': hostile },
  };
  const id = await create('tok_bridged', 'FAILED', { description: hostile }, rest);
  await system.service.command(id, 'skip', { episode: 2, reason: hostile }, { actor: hostile });

  const page = await open('/');
  const search = `/schedules?search=${encodeURIComponent(hostile)}`;
  for (const path of [`/schedules/${id}`, '/attention', search, `/schedules/${id}/cancel`]) {
    await page.goto(path);
    expect(await page.getByRole('main').innerText(), path).toContain(hostile);
    expect(await page.locator('.planted').count(), path).toBe(0);
    await expectUsable(page);
  }
  await page.goto('/new');
  await field(page, 'Email').fill(hostile);
  await shows(page.locator('#email-fault'), '<img class=planted');
  expect(await page.locator('.planted').count()).toBe(0);
});

test('a full ledger can be searched, filtered and paged, and every page is usable', async () => {
  const { ids } = await fillLedger(system.ledger, { schedules: 60, attempts: 900 });
  await catchUpReports(system.ledger);
  const page = await open('/schedules');
  const rows = page.locator('tbody tr');
  expect(await rows.count()).toBe(25);
  await expectUsable(page);
  await follow(page, 'Next page');
  await shows(rows.first(), ids.at(-26)!);
  await field(page, 'Search').fill('CUSTOMER17@');
  await page.keyboard.press('Enter');
  await eventually(async () => expect(await rows.allInnerTexts()).toEqual([expect.stringContaining(ids[16]!)]));
  await page.goto('/schedules?status=CANCELLED&gateway=bridge');
  await shows(page.getByRole('main'), 'No schedule matches');

  const { data: long } = await system.service.list({ status: ['ACTIVE'], search: 'sub-', limit: 60 });
  const { id, nextEpisode } = long.find((schedule) => (schedule.nextEpisode ?? 0) > 14 && schedule.attention === null)!;
  await page.goto(`/schedules/${id}`);
  await follow(page, 'Earlier payments');
  await page.getByRole('link', { name: 'Latest payments' }).waitFor();
  const commands = ['pause', 'update', 'continue', `skip?episode=${nextEpisode}`].map(
    (command) => `/schedules/${id}/${command}`,
  );
  for (const path of [
    '/',
    '/?range=12-months&currency=EUR',
    `/schedules/${id}`,
    '/schedules/missing',
    '/new',
    ...commands,
  ]) {
    await page.goto(path);
    await page.evaluate(`document.querySelectorAll('details').forEach((details) => (details.open = true))`);
    await expectUsable(page);
  }
  await page.emulateMedia({ colorScheme: 'dark' });
  for (const path of ['/', `/schedules/${id}`]) {
    await page.goto(path);
    await expectUsable(page);
  }
});
