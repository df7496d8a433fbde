import { join } from 'node:path';
import { Command as Program } from 'commander';
import { fastify } from 'fastify';
import { pino } from 'pino';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { keyedRoutes } from '../../../api/keyed-routes.js';
import { problemHandler } from '../../../api/problems.js';
import { reportRoutes } from '../../../api/routes/reports.js';
import { addForecastCommands } from '../../../cli/commands/forecast.js';
import { EpisodicClient } from '../../../client/index.js';
import { forecastSchema, overviewSchema } from '../../../client/report-resources.js';
import { catchUpReports, forecast, keepReportsCurrent, overview } from '../../../service/reports.js';
import { Ledger } from '../../../ledger/ledger.js';
import { listSchedules } from '../../../ledger/schedules/queries.js';
import { reportProgress } from '../../../ledger/reports/summaries.js';
import { addDays, DAY_MS, utcDateOf } from '../../../schedule/civil-date.js';
import { parseRequest } from '../../../schedule/input/request.js';
import { createSchedule } from '../../../schedule/machine/creation.js';
import { nextWakeAt, unsettledAttempt } from '../../../schedule/machine/outlook.js';
import { type MachineEvent, step } from '../../../schedule/machine/step.js';
import { parseAmount } from '../../../schedule/money.js';
import type { Outcome } from '../../../schedule/vocabulary.js';
import { eventually } from '../../support/eventually.js';
import { fillLedger } from '../../support/large-ledger.js';
import { startPostgres, type TestPostgres } from '../../support/postgres.js';
import { scratchFolder } from '../../support/scratch.js';

const at = (date: string) => Date.parse(`${date}T09:00:00Z`);
const START = at('2027-01-01');
const sqliteUrl = async () => join(scratchFolder(), 'ledger.sqlite');

let postgres: TestPostgres;
const opened: Ledger[] = [];
beforeAll(async () => void (postgres = await startPostgres()));
afterEach(async () => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  await Promise.all(opened.splice(0).map((ledger) => ledger.close()));
});
afterAll(() => postgres?.stop());

async function open(url: string) {
  opened.push(await Ledger.open(url));
  return opened.at(-1)!;
}

/** A monthly 25.00 GBP schedule from the 10th, driven by hand through the ledger. */
async function add(ledger: Ledger, id: string, schedule: object = {}, rest: object = {}, now = START) {
  const definition = { startDate: '2027-01-10', frequency: { unit: 'MONTH' }, ...schedule };
  const request = { gateway: 'g', instrument: { token: 't' }, currency: 'GBP', amount: '25.00', ...rest };
  await ledger.create(createSchedule(id, parseRequest({ ...request, schedule: definition }).terms, now), id, {
    actor: 'test',
    now,
  });
  const apply = (event: MachineEvent, date: string) =>
    ledger.change(id, (change) => change.apply(event, { actor: 'test', now: at(date) }));
  const answer = async (outcome: Outcome, date: string) => {
    const [operation] = (await apply({ type: 'tick' }, date)).stored.state.operations;
    await apply({ type: 'result', operation: operation!, result: { outcome } }, date);
  };
  return { apply, answer };
}

async function dues(ledger: Ledger, date: string) {
  await catchUpReports(ledger, { now: at(date) });
  const { currencies, catchingUp } = await forecast(ledger, {}, at(date));
  expect(catchingUp).toBe(false);
  return currencies.flatMap(({ periods, overdue }) => [
    ...(overdue.count > 0 ? [`overdue ${overdue.amount}`] : []),
    ...periods.filter(({ due }) => due.count > 0).map(({ from, due }) => `${from} ${due.amount}`),
  ]);
}

describe.each([
  ['SQLite', sqliteUrl],
  ['PostgreSQL', () => postgres.createDatabase()],
])('on %s', (_engine, newUrl) => {
  test('a payment fails once, is recovered once, and is never added to another currency or to a payout', async () => {
    const ledger = await open(await newUrl());
    const gym = await add(ledger, 'gym', { retry: { unit: 'DAY' } });
    await gym.answer('SOFT_DECLINE', '2027-01-10');
    await gym.answer('SOFT_DECLINE', '2027-01-11');
    await gym.answer('PAID', '2027-01-12');
    await gym.apply({ type: 'command', command: { type: 'refund', episode: 1, amountMinor: 1000 } }, '2027-01-20');
    await gym.answer('PAID', '2027-01-20');
    await gym.apply({ type: 'chargeback', episode: 1, id: 'cb', reversed: false, amountMinor: 50 }, '2027-01-25');
    await gym.apply({ type: 'chargeback', episode: 1, id: 'cb', reversed: true, amountMinor: 50 }, '2027-02-02');
    await (await add(ledger, 'yen', {}, { currency: 'JPY', amount: '980' })).answer('PAID', '2027-01-10');
    await (await add(ledger, 'wage', {}, { kind: 'PAYOUT', amount: '700' })).answer('PAID', '2027-01-10');
    await (await add(ledger, 'check', {}, { initialPayment: '0' })).answer('PAID', '2027-01-01');
    await catchUpReports(ledger, { now: START });

    const report = overviewSchema.parse(
      await overview(ledger, { from: '2027-01-01', to: '2027-02-03', interval: 'MONTH' }, START),
    );
    const one = (amount: string) => ({ count: 1, amount });
    expect(report.currencies).toMatchObject([
      {
        currency: 'GBP',
        kind: 'PAYMENT',
        collected: one('25.00'),
        failed: one('25.00'),
        recovered: one('25.00'),
        refunded: one('10.00'),
        chargedBack: { count: 0, amount: '0.00' },
        periods: [
          { from: '2027-01-01', to: '2027-01-31', chargedBack: one('0.50') },
          { from: '2027-02-01', to: '2027-02-03', chargedBack: { count: -1, amount: '-0.50' } },
        ],
      },
      { currency: 'JPY', kind: 'PAYMENT', collected: one('980'), recovered: { count: 0, amount: '0' } },
      { currency: 'GBP', kind: 'PAYOUT', collected: one('700.00') },
    ]);
  });

  test('the forecast follows retries, skips, pauses, doubts and cancellation', async () => {
    const ledger = await open(await newUrl());
    const gym = await add(ledger, 'gym', { retry: { unit: 'DAY', quantity: 2 } });
    expect(await dues(ledger, '2027-01-01')).toEqual(['2027-01-10 25.00', '2027-02-10 25.00', '2027-03-10 25.00']);
    await gym.answer('SOFT_DECLINE', '2027-01-10');
    expect(await dues(ledger, '2027-01-10')).toEqual(['2027-01-12 25.00', '2027-02-12 25.00', '2027-03-12 25.00']);
    await gym.answer('PAID', '2027-01-12');
    await gym.apply({ type: 'command', command: { type: 'skip', episode: 3 } }, '2027-01-13');
    expect(await dues(ledger, '2027-01-13')).toEqual(['2027-02-12 25.00', '2027-04-12 25.00']);
    await gym.apply(
      { type: 'command', command: { type: 'pause', until: at('2027-03-01'), missed: 'CHARGE' } },
      '2027-01-14',
    );
    expect(await dues(ledger, '2027-01-14')).toEqual(['2027-03-01 25.00', '2027-04-12 25.00']);
    await gym.answer('UNKNOWN', '2027-03-01');
    expect(await dues(ledger, '2027-04-20')).toEqual([
      'overdue 25.00',
      '2027-05-12 25.00',
      '2027-06-12 25.00',
      '2027-07-12 25.00',
    ]);
    await gym.apply({ type: 'command', command: { type: 'cancel' } }, '2027-04-20');
    expect(await dues(ledger, '2027-04-20')).toEqual([]);
  });

  test('a schedule with no new event enters the forecast when its day comes within 90', async () => {
    const ledger = await open(await newUrl());
    await add(ledger, 'yearly', { startDate: '2027-12-01', frequency: { unit: 'YEAR' } });
    await add(ledger, 'then-free', { amounts: ['1.00', '0'], startDate: '2030-01-01', frequency: { unit: 'DAY' } });
    expect(await dues(ledger, '2027-01-01')).toEqual([]);
    expect(await dues(ledger, addDays('2027-12-01', -90))).toEqual([]);
    expect(await dues(ledger, addDays('2027-12-01', -89))).toEqual(['2027-12-01 25.00']);
    expect(await dues(ledger, '2030-01-01')).toEqual(['overdue 75.00', '2030-01-01 1.00']);
  });

  test('totals stay exact beyond what a float can hold', async () => {
    const ledger = await open(await newUrl());
    await add(ledger, 'vast', { startDate: '2027-01-01', frequency: { unit: 'DAY' } }, { amount: '9999999999999.99' });
    const { currencies } = forecastSchema.parse(await forecast(ledger, { interval: 'WEEK' }, START));
    expect(currencies[0]?.due).toEqual({ count: 90, amount: '899999999999999.10' });
    expect(currencies[0]?.periods.slice(0, 2)).toMatchObject([
      { from: '2027-01-01', to: '2027-01-03', due: { count: 3 } },
      { from: '2027-01-04', to: '2027-01-10', due: { count: 7 } },
    ]);
  });

  test('processes that race count everything once, and agree with the attempts and with the machine', async () => {
    const url = await newUrl();
    const ledger = await open(url);
    const filled = await fillLedger(ledger, { schedules: 120, attempts: 1300, now: START });
    expect(filled.attempts).toBeGreaterThanOrEqual(1300);
    // On SQLite, a second connection in one process would block the thread that the first needs in order to finish.
    const rival = ledger.engine === 'postgres' ? await open(url) : Object.create(ledger);
    await Promise.all([ledger, rival].map((each) => catchUpReports(each, { now: START })));

    const from = '2026-01-01';
    const operations = await ledger.db
      .selectFrom('operations')
      .selectAll()
      .where('started_at', '>=', Date.parse(from))
      .execute();
    const { currencies } = await overview(ledger, { from, interval: 'MONTH' }, START);
    expect(currencies.length).toBeGreaterThan(3);
    for (const { currency, kind, collected, failed, recovered, refunded } of currencies) {
      const own = operations.filter((row) => row.currency === currency && row.kind === kind);
      const sum = (type: string, status: RegExp, trigger: RegExp) =>
        own.reduce(
          (total, row) =>
            total + (row.type === type && status.test(row.status) && trigger.test(row.trigger) ? row.amount_minor : 0),
          0,
        );
      expect([collected, failed, recovered, refunded].map(({ amount }) => parseAmount(amount, currency))).toEqual([
        sum('CHARGE', /PAID/, /./),
        sum('CHARGE', /DECLINE/, /SCHEDULE/),
        sum('CHARGE', /PAID/, /RETRY/),
        sum('REFUND', /PAID/, /./),
      ]);
    }

    const report = await forecast(ledger, {}, START);
    const reported = report.currencies.flatMap(({ currency, kind, periods }) =>
      periods
        .filter(({ due }) => due.count > 0)
        .map((day) => [`${day.from} ${currency} ${kind}`, parseAmount(day.due.amount, currency)]),
    );
    expect(reported.length).toBeGreaterThan(100);
    expect(Object.fromEntries(reported)).toEqual(await playEverySchedule(ledger, report));
  });
});

/** What is charged on each day when every schedule is run step by step and always paid. */
async function playEverySchedule(ledger: Ledger, { from, to }: { from: string; to: string }) {
  const charged: Record<string, number> = {};
  for (const stored of await listSchedules(ledger, { limit: 1000 })) {
    for (let { state } = stored, now = stored.updatedAt; ;) {
      const operation = unsettledAttempt(state);
      now = Math.max(now, operation ? now : (nextWakeAt(state) ?? Infinity));
      if (now >= Date.parse(to) + DAY_MS) break;
      const name = `${utcDateOf(now)} ${state.terms.currency} ${state.terms.kind}`;
      if (operation?.status === 'QUEUED' && name >= from) charged[name] = (charged[name] ?? 0) + operation.amountMinor;
      ({ state } = step(
        state,
        operation ? { type: 'result', operation, result: { outcome: 'PAID' } } : { type: 'tick' },
        now,
      ));
    }
  }
  return charged;
}

test('a report that is far behind says so, and the repeating task then finishes the work', async () => {
  const ledger = await open(await sqliteUrl());
  await fillLedger(ledger, { schedules: 100, attempts: 1500 });
  // As on a slow host: a request's time is up after its first batch.
  let clock = 0;
  const slow = vi.spyOn(performance, 'now').mockImplementation(() => (clock += 1000));
  expect((await overview(ledger)).catchingUp).toBe(true);
  expect((await forecast(ledger)).catchingUp).toBe(true);
  slow.mockRestore();

  const task = keepReportsCurrent(ledger, pino({ level: 'silent' }));
  await eventually(async () => {
    const { lastEvent, newestEvent } = await reportProgress(ledger);
    expect(lastEvent).toBe(newestEvent);
  });
  await task.stop();
  expect((await forecast(ledger)).catchingUp).toBe(false);
});

test('the API, the client and `episodic forecast` give the same figures, and refuse bad ranges', async () => {
  const ledger = await open(await sqliteUrl());
  const today = utcDateOf(Date.now());
  await add(ledger, 'weekly', { startDate: addDays(today, 2), frequency: { unit: 'WEEK' } }, {}, Date.now());
  const keys = [{ name: 'reports', key: 'read-key', access: 'read' } as const];
  const limits = { rateLimitPerMinute: 1000, readTimeoutMs: 60_000, writeTimeoutMs: 60_000 };
  const app = fastify({ forceCloseConnections: true }).setErrorHandler(problemHandler);
  await app.register(keyedRoutes({ routes: reportRoutes({ ledger }), keys, ...limits }));
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  try {
    const client = new EpisodicClient({ url, apiKey: 'read-key' });
    expect((await client.forecast({ days: 14 })).currencies[0]?.due).toEqual({ count: 2, amount: '50.00' });
    for (const [call, field] of [
      [() => client.forecast({ days: 91 }), 'days'],
      [() => client.overview({ from: '2027-02-30' }), 'from'],
      [() => client.overview({ from: '2027-02-02', to: '2027-02-01' }), 'from'],
      [() => client.overview({ from: '2020-01-01', to: '2027-01-01' }), 'from'],
    ] as const) {
      await expect(call()).rejects.toMatchObject({ code: 'invalid_input', faults: [{ field }] });
    }

    vi.stubEnv('EPISODIC_API_KEY', 'read-key');
    const run = async (...options: string[]) => {
      const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
      const program = new Program();
      addForecastCommands(program);
      await program.parseAsync(['forecast', '--url', url, ...options], { from: 'user' });
      const printed = write.mock.calls.map(([text]) => text).join('');
      write.mockRestore();
      return printed;
    };
    expect(await run()).toMatch(/Nothing was collected[^]*GBP due from [^]*Total +13 +325\.00\n/);
    const interval = 'MONTH';
    expect(JSON.parse(await run('--json', '--interval', 'month'))).toEqual({
      forecast: await client.forecast({ interval }),
      overview: await client.overview({ interval }),
    });
  } finally {
    await app.close();
  }
});
