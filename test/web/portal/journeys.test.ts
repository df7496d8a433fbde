import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { startEmails } from '../../../worker/emails/index.js';
import { emailSettingsSchema } from '../../../worker/emails/settings.js';
import { startStripeStandIn, type StripeStandIn } from '../../gateways/stand-ins/stripe.js';
import { eventually } from '../../support/eventually.js';
import { openMailbox } from '../../support/mailbox.js';
import { dueNow, startSystem, type System } from '../../support/system.js';
import { launchChromium } from '../console/browser.js';
import { MERCHANT, type RunningPortal, startPortal, threeWeeksBehind } from './running-portal.js';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');
const PHONE = { width: 340, height: 700 };
const DESK = { width: 1280, height: 800 };

let browser: Browser;
let stripe: StripeStandIn;
let system: System;
let site: RunningPortal;
let mailbox: Awaited<ReturnType<typeof openMailbox>>;
let emails: ReturnType<typeof startEmails>;
/** Breaches of the content policy, and requests that name a link as their referrer, in any test. */
const mishaps: string[] = [];

beforeAll(async () => {
  [browser, stripe, mailbox] = await Promise.all([launchChromium(), startStripeStandIn(), openMailbox()]);
  system = await startSystem({ gateways: { stripe: stripe.settings } });
  site = await startPortal(system);
  const settings = emailSettingsSchema.parse({ smtpUrl: mailbox.smtpUrl, from: 'billing@gym.example' });
  const { ledger, logger } = system;
  emails = startEmails({ ledger, logger, settings, publicUrl: site.url, merchant: MERCHANT, pauseMs: 50 });
  // Emails start from the end of the event log, so nothing may fail before they have found it.
  await eventually(() => ledger.db.selectFrom('delivery_channels').select('name').executeTakeFirstOrThrow());
});

afterEach(async () => {
  await Promise.all(browser.contexts().map((context) => context.close()));
  expect(mishaps.splice(0)).toEqual([]);
});

afterAll(async () => {
  await browser?.close();
  await emails?.stop();
  await site?.stop();
  await system?.stop();
  await Promise.all([stripe?.close(), mailbox?.close()]);
});

async function open(link: string, options: BrowserContextOptions = {}) {
  const page = await browser.newPage({ viewport: PHONE, ...options });
  page.setDefaultTimeout(30_000);
  page.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && mishaps.push(message.text()));
  page.on('request', (request) => request.headers().referer?.includes(link.slice(-40)) && mishaps.push(request.url()));
  await page.goto(link);
  return page;
}

const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).click();
const shows = (page: Page, text: RegExp) =>
  eventually(async () => expect((await page.locator('body').innerText()).replace(/\s+/g, ' ')).toMatch(text), {
    timeoutMs: 30_000,
  });

/** No fault for axe, and nothing that runs off the side of a phone. `EPISODIC_SCREENSHOTS` names a folder for pictures. */
async function expectUsable(page: Page, name: string) {
  await page.evaluate(AXE);
  const faults = `axe.run().then(({ violations }) => violations.map(({ id, nodes }) => id + ': ' + nodes[0].html))`;
  expect.soft(await page.evaluate(faults), name).toEqual([]);
  expect.soft(await page.evaluate('document.documentElement.scrollWidth'), name).toBe(PHONE.width);
  const folder = process.env.EPISODIC_SCREENSHOTS;
  for (const [width, size] of folder === undefined ? [] : Object.entries({ desk: DESK, phone: PHONE })) {
    await page.setViewportSize(size);
    await page.screenshot({ path: `${folder}/portal-${name}-${width}.png`, fullPage: true });
  }
}

async function declineAndEmail(email: string, rest: object) {
  const { id } = await system.service.create(dueNow('tok_hard_decline', {}, { customer: { email }, ...rest }));
  const { link, recipients } = await mailbox.next();
  expect(recipients).toEqual([email]);
  expect((await system.service.get(id)).status).toBe('SUSPENDED');
  return { id, link };
}

test('from a decline through the email to a paid, active schedule on the sandbox, without JavaScript', async () => {
  const { id, link } = await declineAndEmail('sandbox@customer.example', {});
  const page = await open(link, { javaScriptEnabled: false });
  await shows(page, /Example Gym.*You owe 25.00 GBP.*on hold/);
  await press(page, 'Pay 25.00 GBP');
  await press(page, 'Decline');
  await shows(page, /did not go through.*You owe 25.00 GBP/);
  await press(page, 'Pay 25.00 GBP');
  await press(page, 'Pay');
  await shows(page, /payment is received.*Nothing to pay now.*Visa ending 4242/);
  expect(await system.service.get(id)).toMatchObject({ status: 'ACTIVE', balance: { paid: '25.00', owed: '0.00' } });
  expect(system.books(id).map(({ outcome }) => outcome)).toEqual(['HARD_DECLINE', 'SOFT_DECLINE', 'PAID']);
});

test('the same on Stripe, for a card that needs its holder, which is then replaced again', async () => {
  const instrument = { token: 'pm_secure', customer: 'cus_1' };
  const { id, link } = await declineAndEmail('stripe@customer.example', { gateway: 'stripe', instrument });
  const page = await open(link);
  await press(page, 'Pay 25.00 GBP');
  await press(page, 'Use a card that is declined');
  await page.goto(`${site.url}/pay/return`);
  await shows(page, /not complete yet/);
  await expectUsable(page, 'unfinished');
  await press(page, 'Continue to pay 25.00 GBP');
  await press(page, 'Pay');
  await shows(page, /payment is received.*Nothing to pay now/);
  expect(await system.service.get(id)).toMatchObject({
    status: 'ACTIVE',
    balance: { paid: '25.00', owed: '0.00' },
    instrument: { token: 'pm_paid', customer: 'cus_1' },
  });

  await press(page, 'Replace the card');
  await press(page, 'Pay');
  await shows(page, /Your card is saved/);
  const paid = stripe.books().filter(({ outcome }) => outcome === 'PAID');
  expect(paid.map(({ amountMinor }) => amountMinor)).toEqual([2500, 0]);
  expect(JSON.stringify(stripe.requests)).not.toContain(link.slice(-28));
});

test('every page passes axe and fits a phone', async () => {
  const customer = { reference: 'c-7', name: 'A. Example' };
  const id = await threeWeeksBehind(system, { description: 'Weekly classes' }, { customer });
  await threeWeeksBehind(system, { description: 'Junior swim' }, { customer, amount: '9.00' });
  const link = await site.linkTo(id);
  const page = await open(link);
  await expectUsable(page, 'owing');
  await press(page, 'Pay 75.00 GBP');
  await press(page, 'Pay');
  await shows(page, /is received.*Junior swim/);
  await expectUsable(page, 'paid');
  await page.getByRole('link', { name: 'Cancel my plan' }).click();
  await shows(page, /Cancel your plan\?/);
  await expectUsable(page, 'cancel');
  await press(page, 'Cancel my plan');
  await shows(page, /Your plan ends on/);
  await page.emulateMedia({ colorScheme: 'dark' });
  await expectUsable(page, 'ending-dark');
  await page.emulateMedia({ colorScheme: 'light' });
  await press(page, 'Keep my plan');
  await shows(page, /called off/);

  const initialPayment = { amount: '10.00', returnUrl: `${site.url}/pay/return` };
  const signUp = await system.service.create(dueNow('', {}, { instrument: undefined, initialPayment }));
  await page.goto(await site.linkTo(signUp.id));
  await expectUsable(page, 'sign-up');
  await page.goto(`${link}x`);
  await expectUsable(page, 'dead-link');
  await page.context().clearCookies();
  await page.goto(`${site.url}/pay/return`);
  await expectUsable(page, 'stray-return');
});
