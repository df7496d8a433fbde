import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { parse } from 'csv-parse/sync';
import { sql } from 'kysely';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { paymentPageSchema } from '../../client/payment-resources.js';
import { Ledger } from '../../ledger/ledger.js';
import { parseCommand } from '../../schedule/input/command.js';
import { parseRequest } from '../../schedule/input/request.js';
import { createSchedule } from '../../schedule/machine/creation.js';
import { dueOperation } from '../../schedule/machine/outlook.js';
import { payments } from '../../service/payments.js';
import { startPostgres } from '../support/postgres.js';
import { startSystem, type System } from '../support/system.js';
import { copyOfLedger } from '../upgrades/fixtures.js';
import { launchChromium } from '../web/console/browser.js';
import { AUDIT, startConsole } from '../web/console/running-console.js';
import { READ_KEY, type RunningApi, startApi } from './running-api.js';

const NAME = '=Zoë <b>Müller</b>';

/** As on Pay360, where the first payment's id is the token. */
const TOKEN = 'gw_member_05-31';

/** Plays June 2020 into the ledger. The first charge is on 31 May in UTC, and on 1 June in London. */
async function writeBooks(ledger: Ledger) {
  const schedule = { fixed: ['2020-05-31', '2020-06-10', '2020-06-20', '2020-06-25'], timeOfDay: '23:30' };
  const request = { gateway: 'sandbox', instrument: { token: TOKEN }, currency: 'GBP', amount: '30.00', schedule };
  const created = { actor: 'test', now: Date.parse('2020-05-01') };
  const start = async (id: string, more: object) => {
    await ledger.create(createSchedule(id, parseRequest({ ...request, ...more }).terms, created.now), id, created);
    await ledger.markRefreshed(id, 1);
    return (at: string, event, result = { outcome: 'PAID' }) =>
      ledger.change(id, async (transaction) => {
        const cause = { actor: 'test', now: Date.parse(`2020-${at}Z`) };
        const command = event.command && parseCommand(event.command, event.input, transaction.state.terms);
        await transaction.apply(command ? { type: 'command', command } : event, cause);
        const operation = dueOperation(transaction.state, cause.now);
        if (operation === undefined) return;
        (await transaction.operation(operation)).dispatch.gatewayId = `gw_${id}_${at.slice(0, 5)}`;
        await transaction.apply({ type: 'result', operation, result }, cause);
      });
  };
  const tick = { type: 'tick' };
  const charge = (episode: number) => ({ type: 'CHARGE', episode, number: 1 });
  const member = await start('member', { customer: { reference: 'c-1', name: NAME } });
  await member('05-31T23:30', tick);
  await member('06-02T10:00', { command: 'refund', input: { episode: 1, amount: 5 } });
  await member('06-10T23:30', tick, { outcome: 'SOFT_DECLINE' });
  await member('06-11T10:00', { command: 'settle', input: { episode: 2, method: 'cash' } });
  await member('06-20T23:30', tick);
  await member('06-21T10:00', {
    type: 'result',
    operation: charge(3),
    result: { outcome: 'HARD_DECLINE', freshness: 'CURRENT' },
  });
  await member('06-25T23:30', tick);
  await member('06-26T10:00', {
    type: 'result',
    operation: charge(4),
    result: { outcome: 'PAID', amountMinor: 2900, freshness: 'CURRENT' },
  });
  for (const reversed of [true, false, true])
    await member('06-27T10:00', { type: 'chargeback', episode: 4, id: 'd1', reversed, amountMinor: 900 });
  await member('06-28T10:00', { type: 'chargeback', episode: 4, id: 'd2', reversed: false, amountMinor: 800 });
  const supplier = await start('supplier', {
    kind: 'PAYOUT',
    currency: 'JPY',
    amount: 700,
    schedule: { fixed: ['2020-06-15'] },
  });
  await supplier('06-15T09:00', tick);
}

const JUNE = { from: '2020-06-01', to: '2020-06-30', timeZone: 'Europe/London' };
const lines = ({ data }) => data.map(({ date, type, status, net }) => `${date.slice(5)} ${type} ${status} ${net}`);
const JUNE_LINES = [
  '06-01 CHARGE PAID 30.00',
  '06-02 REFUND PAID -5.00',
  '06-11 CHARGE FAILED 0.00',
  '06-11 OUTSIDE PAID 30.00',
  '06-15 PAYOUT PAID -700',
  '06-21 CHARGE PAID 30.00',
  '06-21 RETURN PAID -30.00',
  '06-26 CHARGE PAID 30.00',
  '06-26 CORRECTION PAID -1.00',
  '06-27 CHARGEBACK PAID -9.00',
  '06-27 CHARGEBACK_REVERSAL PAID 9.00',
  '06-28 CHARGEBACK PAID -8.00',
];
const JUNE_TOTALS = [
  { currency: 'GBP', throughGateways: '46.00', outside: '30.00' },
  { currency: 'JPY', throughGateways: '-700', outside: '0' },
];

describe('over HTTP and in the console', () => {
  let system: System;
  let api: RunningApi;

  beforeAll(async () => {
    system = await startSystem();
    api = await startApi(system);
    await writeBooks(system.ledger);
  });
  afterAll(async () => {
    await api.stop();
    await system.stop();
  });

  test('lists every movement by the day of the chosen zone, and totals them', async () => {
    const june = paymentPageSchema.parse(await api.client.payments(JUNE));
    expect(lines(june)).toEqual(JUNE_LINES);
    expect(june.totals).toMatchObject(JUNE_TOTALS);
    expect(june.data[0]).toMatchObject({ customer: { name: NAME }, gatewayId: 'gw_member_05-31', gateway: 'sandbox' });
    expect(lines(await api.client.payments({ to: '2020-05-31' }))).toEqual(['05-31 CHARGE PAID 30.00']);
  });

  test('pages, and filters by status, type, customer and either reference', async () => {
    const found = async (filter) => lines(await api.client.payments({ ...JUNE, ...filter }));
    const first = await api.client.payments({ ...JUNE, limit: 10 });
    expect([...lines(first), ...(await found({ cursor: first.nextCursor }))]).toEqual(JUNE_LINES);
    expect(await found({ status: 'FAILED' })).toEqual(['06-11 CHARGE FAILED 0.00']);
    expect(await found({ type: ['PAYOUT', 'REFUND'] })).toEqual([JUNE_LINES[1], JUNE_LINES[4]]);
    expect(await found({ customer: 'c-1' })).toHaveLength(11);
    expect(await found({ gateway: 'other' })).toEqual([]);
    for (const reference of [first.data[5].reference, 'gw_member_06-20'])
      expect(await found({ reference })).toEqual(JUNE_LINES.slice(5, 7));
  });

  test.each(['from=2020-06-02&to=2020-06-01', 'timeZone=Mars', 'cursor=x', 'status=OWED', 'format=csv&limit=1'])(
    'refuses %s',
    async (query) => {
      expect((await api.call('GET', `/v1/payments?${query}`)).status).toBe(400);
    },
  );

  test.each([
    ['&format=csv', {}],
    ['', { accept: 'text/csv' }],
  ])('gives a CSV file that sums to the same, with names as text: %s %j', async (format, headers) => {
    const address = `${api.url}/v1/payments?${new URLSearchParams({ ...JUNE, customer: 'c-1' })}${format}`;
    const response = await fetch(address, { headers: { authorization: `Bearer ${READ_KEY}`, ...headers } });
    expect(response.headers.get('content-type')).toContain('text/csv');
    const rows = parse(await response.text(), { columns: true, bom: true });
    expect(rows.reduce((sum, { net }) => sum + Number(net.replace('.', '')), 0)).toBe(7600);
    expect(rows[0]).toMatchObject({ date: '2020-06-01', customerName: `'${NAME}`, net: '30.00' });
  });

  test('hides a token from a finance key, in the file too', async () => {
    const finance = { name: 'books', key: 'finance-key-for-tests', access: 'finance' } as const;
    const limited = await startApi(system, { keys: [finance] });
    for (const format of ['json', 'csv']) {
      const headers = { authorization: `Bearer ${finance.key}` };
      const text = await (await fetch(`${limited.url}/v1/payments?format=${format}`, { headers })).text();
      expect([text.includes('gw_member_06-02'), text.includes(TOKEN)]).toEqual([true, false]);
    }
    await limited.stop();
  });

  test('has a page that shows a month, downloads it, and names a wrong zone', async () => {
    const [site, browser] = await Promise.all([startConsole(system.service), launchChromium()]);
    try {
      const page = await browser.newPage({ bypassCSP: true });
      await page.goto(`${site.url}/payments`);
      await page.locator('input[name=key]').fill(AUDIT.key);
      await page.keyboard.press('Enter');
      await page.getByText('No payment matches').waitFor();
      await page.getByLabel('From').fill(JUNE.from);
      await page.getByLabel('To', { exact: true }).fill(JUNE.to);
      await page.getByLabel('Time zone').fill('london');
      await page.getByRole('button', { name: 'Show' }).click();
      await page.locator('#timeZone-fault:not(:empty)').waitFor();
      await page.getByLabel('Time zone').fill(JUNE.timeZone);
      await page.getByRole('button', { name: 'Show' }).click();
      await page.getByRole('row', { name: 'Through gateways, before their fees 46.00' }).waitFor();
      expect(await page.getByRole('link', { name: NAME }).count()).toBe(11);

      await page.evaluate(readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8'));
      for (const width of [1280, 375]) {
        await page.setViewportSize({ width, height: 900 });
        expect(await page.evaluate('axe.run().then(({ violations }) => violations.map(({ id }) => id))')).toEqual([]);
        expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(width);
      }
      const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download CSV').click()]);
      expect(parse(readFileSync(await download.path()), { bom: true })).toHaveLength(JUNE_LINES.length + 1);
    } finally {
      await browser.close();
      await site.stop();
    }
  });
});

test("0.1.0's ledger gets its payments by migration", async () => {
  const ledger = await Ledger.open(copyOfLedger('0.1.0'));
  const { data, totals } = await payments(ledger, { scheduleId: 'refunded' });
  await ledger.close();
  expect(data.map(({ type, net }) => `${type} ${net}`)).toEqual(['CHARGE 25.00', 'REFUND -5.00']);
  expect(totals).toMatchObject([{ throughGateways: '20.00' }]);
});

test('PostgreSQL gives the same, and migrates the events of the kinds that 0.1.0 had', async () => {
  const postgres = await startPostgres();
  try {
    const url = await postgres.createDatabase();
    const ledger = await Ledger.open(url);
    await writeBooks(ledger);
    const june = await payments(ledger, JUNE);
    expect([lines(june), june.totals]).toMatchObject([JUNE_LINES, JUNE_TOTALS]);
    await sql`alter table events drop column payment_type, drop column currency, drop column net_minor`.execute(
      ledger.db,
    );
    await sql`delete from ledger_migrations where name = '012-payments'`.execute(ledger.db);
    await ledger.close();

    const migrated = await Ledger.open(url);
    const found = await payments(migrated, { ...JUNE, type: ['CHARGE', 'PAYOUT', 'REFUND', 'CHARGEBACK'] });
    await migrated.close();
    expect(lines(found)).toEqual(JUNE_LINES.filter((line) => / (CHARGE|PAYOUT|REFUND|CHARGEBACK) /.test(line)));
  } finally {
    await postgres.stop();
  }
});
