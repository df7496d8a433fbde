import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { type EpisodicClient, WORKFLOW_TYPE, workflowIdOf } from '../../client/index.js';
import { commandResultSchema } from '../../client/resources.js';
import { DAY_MS, utcDateOf } from '../../schedule/civil-date.js';
import { overview } from '../../service/reports.js';
import { startNewWorkflow } from '../../service/workflow-starter.js';
import { episodic, useEnvironment } from '../cli/in-process.js';
import { eventually } from '../support/eventually.js';
import { wholeLedger, writeCommand, writeSchedule } from '../support/ledgers.js';
import { scriptedGateway } from '../support/scripted-gateway.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import { FINANCE, startConsole } from '../web/console/running-console.js';
import { type RunningApi, startApi, WRITE_KEY } from './running-api.js';

const other = scriptedGateway({ refund: false });
let system: System;
let api: RunningApi;
let client: EpisodicClient;

beforeAll(async () => {
  system = await startSystem({ gateways: { other: { type: 'scripted' } }, extraTypes: [other.type] });
  api = await startApi(system);
  client = api.client;
});
afterAll(async () => {
  vi.unstubAllEnvs();
  await api.stop();
  await system.stop();
});

const YEAR = { startDate: '2090-01-01', terminator: { episodeLimit: 12 } };
const create = async (...request: Parameters<typeof dueNow>) => (await client.create(dueNow(...request))).id;
const handleOf = (id: string) => system.client.workflow.getHandle(workflowIdOf(id));
const invalid = (message: RegExp) => ({ code: 'invalid_input', message: expect.stringMatching(message) });

async function withFirst(status: string, ...request: Parameters<typeof dueNow>) {
  const id = await create(...request);
  await system.untilEpisode(id, 1, status);
  return id;
}

/** Everything that a command writes about one schedule. */
async function traces(id: string) {
  const { db } = system.ledger;
  const tables = ['schedule_documents', 'episodes', 'operations', 'events', 'receipts'] as const;
  return Promise.all(tables.map((table) => db.selectFrom(table).selectAll().where('schedule_id', '=', id).execute()));
}

describe('a dry run', () => {
  test.each([
    ['pause', { from: '2090-01-01', until: '2090-10-15' }, { givenUp: '250.00' }],
    ['cancel', { on: '2090-12-01' }, { givenUp: '25.00' }],
    ['skip', { episode: 3 }, { givenUp: '25.00' }],
    ['settle', { episode: 1, amount: '10.00' }, { after: { balance: { paid: '10.00', remaining: '290.00' } } }],
    ['update', { amount: '30.00', from: '2090-07-01' }, { after: { balance: { remaining: '330.00' } } }],
    ['update', { calendar: { pattern: { daysOfMonth: [5] } } }, { after: { balance: { remaining: '300.00' } } }],
  ])(
    'of %s %j changes nothing, and gives the answer that the command and its repeat give',
    async (type, input, impact) => {
      const id = await create('tok_ok', YEAR);
      const before = await traces(id);
      const dry = await client.command(id, type, input, { dryRun: true, idempotencyKey: 'key' });
      expect(commandResultSchema.parse(dry)).toMatchObject({ dryRun: true, impact });
      expect(await traces(id)).toEqual(before);

      const real = await client.command(id, type, input, { idempotencyKey: 'key' });
      expect(real).toEqual({ ...dry, dryRun: false, version: dry.version + 1, updatedAt: real.updatedAt });
      expect(await client.command(id, type, input, { idempotencyKey: 'key' })).toEqual(real);
      const { impact: heard, warnings } = await handleOf(id).executeUpdate(type, { args: [input, { key: 'key' }] });
      expect({ impact: heard, warnings }).toEqual({ impact: real.impact, warnings: real.warnings });
    },
  );

  test("calls no gateway, starts no workflow, and meets the gateway's refusals", async () => {
    const id = await withFirst('PAID', 'tok_ok', { terminator: { episodeLimit: 1 } });
    await handleOf(id).result();
    const { runId } = await handleOf(id).describe();
    const { impact } = await client.refund(id, { episode: 1, amount: '5' }, { dryRun: true });
    expect(impact.refundedNow).toBe('5.00');
    expect([system.books(id).length, (await handleOf(id).describe()).runId]).toEqual([1, runId]);
    await expect(client.pause(id, {}, { dryRun: true })).rejects.toMatchObject({ code: 'command_refused' });
    const unrefundable = await withFirst('PAID', 'card', {}, { gateway: 'other' });
    await expect(client.refund(unrefundable, { episode: 1 }, { dryRun: true })).rejects.toThrow('cannot refund');
  });

  test('is never ignored', async () => {
    const id = await create('tok_ok', YEAR);
    const cancel = `/v1/schedules/${id}/cancel`;
    for (const [path, options] of [
      [`${cancel}?dryrun=true`],
      [`${cancel}?dryRun=`],
      [`${cancel}?dryRun=perhaps`],
      [cancel, { body: { dryRun: true } }],
      [cancel, { headers: { 'dry-run': 'true' } }],
      ['/v1/schedules?dryRun=true', { body: dueNow() }],
      [`/v1/schedules/${id}/erase?dryRun=true`],
      ['/v1/gateways/sandbox/callback?dryRun=true'],
    ] as const) {
      expect((await api.call('POST', path, options)).json, path).toMatchObject({
        status: 400,
        detail: expect.stringMatching(/dryRun/i),
      });
    }
    await expect(client.cancel(id, {}, { dry_run: true })).rejects.toMatchObject(invalid(/dryRun/));
    await expect(client.create(dueNow(), { dryRun: true })).rejects.toMatchObject(invalid(/dryRun/));
    await expect(handleOf(id).executeUpdate('cancel', { args: [{}, { dryRun: true }] })).rejects.toMatchObject({
      cause: { type: 'InvalidInput' },
    });
    expect((await client.get(id)).status).toBe('ACTIVE');
  });
});

test('a debt is listed, part paid outside, and the rest collected with a new card', async () => {
  const id = await withFirst('FAILED', 'tok_soft_decline', { retry: { onFailure: 'SUSPEND' } });
  const isOwing = async (owing: boolean) => (await client.list({ owing, search: id })).data.length === 1;
  expect([await isOwing(true), await isOwing(false)]).toEqual([true, false]);
  expect((await client.settle(id, { episode: 1, amount: '10', method: 'cash' })).episode).toMatchObject({
    paidAmount: '10.00',
    settledAmount: '10.00',
    owedAmount: '15.00',
    refundableAmount: '0.00',
  });
  expect(await client.update(id, { instrument: { token: 'tok_ok' }, collect: true })).toMatchObject({
    status: 'ACTIVE',
    impact: { chargedNow: '15.00' },
    balance: { paid: '25.00', owed: '0.00' },
  });
  expect(system.books(id).at(-1)).toMatchObject({ amount: '15.00', outcome: 'PAID' });
  expect([await isOwing(true), await isOwing(false)]).toEqual([false, true]);
  expect((await client.settle(id, { episode: 2, amount: '5' })).nextAmount).toBe('20.00');
});

test('a return, and a refund made at the gateway, show on the episode and in the overview', async () => {
  const id = await withFirst('PAID', 'tok_ok', {}, { currency: 'CHF' });
  const operation = { type: 'CHARGE', episode: 1, number: 1 } as const;
  const report = (event) =>
    system.ledger.change(id, (change) => change.apply(event, { actor: 'test', now: Date.now() }));
  await report({ type: 'result', operation, result: { outcome: 'PAID', freshness: 'CURRENT', amountMinor: 2400 } });
  await report({ type: 'outside-refund', operation, amountMinor: 400 });
  expect(await system.service.episode(id, 1)).toMatchObject({
    refundableAmount: '20.00',
    refunds: [{ madeAtGateway: true }],
  });
  await report({ type: 'result', operation, result: { outcome: 'HARD_DECLINE', freshness: 'CURRENT' } });
  expect(await system.service.episode(id, 1)).toMatchObject({
    paidAmount: '0.00',
    returnedAmount: '24.00',
    owedAmount: '25.00',
  });
  await client.settle(id, { episode: 1 });
  await eventually(async () =>
    expect((await overview(system.ledger)).currencies.find(({ currency }) => currency === 'CHF')).toMatchObject({
      collected: { count: 1, amount: '24.00' },
      refunded: { count: 1, amount: '4.00' },
      returned: { count: 1, amount: '24.00' },
      settledOutside: { count: 1, amount: '25.00' },
    }),
  );
});

test("a corrected customer is found by its new details, and erasure removes a settlement's method", async () => {
  const id = await create('tok_ok', YEAR, { customer: { reference: 'c-old', name: 'Misspelt' } });
  await client.update(id, { customer: { reference: 'c-new', name: 'Corrected' } });
  const found = async (filter) => (await client.list(filter)).data.length;
  const filters = [{ customer: 'c-new' }, { search: 'corrected' }, { customer: 'c-old' }, { search: 'misspelt' }];
  expect(await Promise.all(filters.map(found))).toEqual([1, 1, 0, 0]);
  await client.settle(id, { episode: 1, method: 'privatecheque' });
  await client.cancel(id);
  expect(await wholeLedger(system.ledger)).toContain('privatecheque');
  await client.eraseSchedule(id);
  expect(await wholeLedger(system.ledger)).not.toContain('privatecheque');
  await expect(client.create(copying(id))).rejects.toMatchObject(invalid(/has been erased/));
});

describe('booked changes', () => {
  test('a pause booked by a signal begins and ends by itself, and a cancellation has its timer', async () => {
    const id = await create('tok_ok', YEAR);
    await eventually(async () => expect(await handleOf(id).query('status')).not.toBeNull());
    const [from, until] = [1500, 2000].map((ms) => new Date(Date.now() + ms).toISOString());
    await handleOf(id).signal('cancel', { on: utcDateOf(Date.now() + 2 * DAY_MS) });
    await handleOf(id).signal('pause', { from, until });
    await eventually(async () => {
      const { data } = await client.events({ scheduleId: id });
      expect(data.slice(-2)).toMatchObject([
        { type: 'schedule.paused' },
        { type: 'schedule.continued', actor: 'workflow' },
      ]);
      const timers = (await handleOf(id).fetchHistory()).events.filter((event) => event.timerStartedEventAttributes);
      expect(String(timers.at(-1).userMetadata.summary.data)).toBe('"ACTIVE. Next: The booked cancellation"');
    });
    expect(await client.withdraw(id)).toMatchObject({ status: 'ACTIVE', planned: [] });
  });

  test('a cancellation whose day has come is carried out, and nothing from that day is charged', async () => {
    const earlier = Date.now() - 3 * DAY_MS;
    const day = utcDateOf(earlier + 2 * DAY_MS);
    await writeSchedule(system.ledger, 'leaving', earlier, { startDate: day }, { gateway: 'sandbox' });
    await writeCommand(system.ledger, 'leaving', earlier, 'cancel', { on: 'PERIOD_END' });
    await startNewWorkflow(system.service.temporal, system.ledger, 'leaving', 2);
    expect(await handleOf('leaving').result()).toMatchObject({ status: 'CANCELLED' });
    expect(system.books('leaving')).toEqual([]);
  });
});

const copying = (instrumentFrom: string, rest: object = {}) =>
  dueNow('', YEAR, { instrument: undefined, instrumentFrom, ...rest });

describe('instrumentFrom', () => {
  test("copies a card without its token entering Temporal, and a repeat outlasts the source's next card", async () => {
    const source = await create('tok_decline_then_pay', YEAR);
    const [request, direct] = [copying(source), copying(source)];
    await client.create(request);
    await system.client.workflow.start(WORKFLOW_TYPE, {
      workflowId: workflowIdOf(direct.id),
      taskQueue: 'episodic',
      args: [direct],
    });
    const updated = await create('tok_ok', YEAR);
    await client.update(updated, { instrumentFrom: source });
    for (const id of [request.id, direct.id, updated]) {
      await eventually(async () =>
        expect((await client.get(id)).instrument).toEqual({ token: 'tok_decline_then_pay' }),
      );
      const history = JSON.stringify(await handleOf(id).fetchHistory());
      const payloads = [...history.matchAll(/"data":"([^"]+)"/g)].map(([, data]) => atob(data)).join();
      expect(payloads).toContain(id);
      expect(payloads).not.toContain('tok_');
    }
    await client.update(source, { instrument: { token: 'tok_ok' } });
    expect(await client.create(request)).toMatchObject({
      created: false,
      instrument: { token: 'tok_decline_then_pay' },
    });
  });

  test('names what is wrong with its source, and needs none in a simulation', async () => {
    const source = await create('tok_ok', YEAR);
    await expect(client.create(copying('nobody'))).rejects.toMatchObject(invalid(/"nobody" does not exist/));
    await expect(client.update(source, { instrumentFrom: 'nobody' })).rejects.toMatchObject(invalid(/does not exist/));
    await expect(client.create(copying(source, { gateway: 'other' }))).rejects.toMatchObject(
      invalid(/is on gateway "sandbox"/),
    );
    await expect(client.create(copying(source, { instrument: { token: 't' } }))).rejects.toMatchObject(
      invalid(/only one/),
    );
    const hosted = await create('', YEAR, { instrument: undefined, initialPayment: '1.00' });
    await expect(client.create(copying(hosted))).rejects.toMatchObject(invalid(/no instrument yet/));
    const commands = [{ at: '2090-01-05', type: 'update', instrumentFrom: 'another' }] as const;
    const played = await client.simulate({
      ...copying('any'),
      outcomes: ['HARD_DECLINE'],
      commands,
      until: '2090-01-09',
    });
    expect(played).toMatchObject({ status: 'ACTIVE', balance: { paid: '25.00' } });
  });
});

test('the command line shows the money, and takes the new flags', async () => {
  useEnvironment({ EPISODIC_URL: api.url, EPISODIC_API_KEY: WRITE_KEY });
  const id = await withFirst('FAILED', 'tok_soft_decline', { terminator: { episodeLimit: 4 } });
  const dry = await episodic('cancel', id, '--dry-run');
  expect(dry.stdout).toMatch(/Nothing was changed.*would be CANCELLED.*Given up +75\.00 GBP/s);
  expect(dry.stderr).toContain('25.00 GBP is owed');
  expect((await episodic('list', '--owing', '--search', id)).stdout).toMatch(/PAST DUE.*25\.00 GBP +25\.00 GBP/s);
  for (const flags of [
    ['cancel', id, '--on', 'period_end'],
    ['settle', id, '1', '--amount', '5', '--method', 'cash'],
    [
      'update',
      id,
      '--customer',
      'name=A. Example',
      '--metadata',
      'plan=gold',
      '--retry-after',
      '1d',
      '3d',
      '--on-failure',
      'suspend',
    ],
    ['update', id, '--amount', '30', '--calendar', '{"frequency":{"unit":"WEEK"}}'],
  ]) {
    expect(await episodic(...flags), flags.join(' ')).toMatchObject({ code: 0 });
  }
  const shown = (await episodic('show', id)).stdout;
  expect(shown).toMatch(
    /5\.00 paid, 20\.00 owed.*Booked +cancellation on.*A\. Example.*plan=gold.*5\.00 paid outside; 20\.00 owed/s,
  );
  expect((await episodic('events', id)).stdout).toMatch(
    /paid outside \(cash\), 20\.00 left.*amount from 25\.00 to 30\.00/s,
  );
  expect((await client.get(id)).schedule.retry).toMatchObject({ after: ['1d', '3d'], onFailure: 'SUSPEND' });
});

describe('a schedule on which the rules throw', () => {
  const DAMAGE = {
    calendar: ({ terms }) => ({ terms: terms.replace('"calendar":{', '"calendar":null,"was":{') }),
    currency: ({ terms }) => ({ terms: terms.replace('"GBP"', '"ZZZ"') }),
    state: ({ state }) => ({ state: state.slice(0, 40) }),
  };

  async function damaged(kind: keyof typeof DAMAGE, schedule: object = YEAR) {
    const id = `broken-${kind}-${Object.keys(schedule).length}`;
    const { db } = system.ledger;
    await writeSchedule(system.ledger, id, Date.now(), schedule, {
      gateway: 'sandbox',
      instrument: { token: 'tok_ok' },
    });
    // No workflow is started for it until a test wants one.
    await system.ledger.markRefreshed(id, 1);
    const whole = await db
      .selectFrom('schedule_documents')
      .select(['terms', 'state'])
      .where('schedule_id', '=', id)
      .executeTakeFirst();
    const write = (fields) => db.updateTable('schedule_documents').set(fields).where('schedule_id', '=', id).execute();
    await write(DAMAGE[kind](whole));
    return { id, mend: () => write({ terms: whole.terms }) };
  }

  test.each(['calendar', 'currency', 'state'] as const)('with a bad %s stops no report, list or page', async (kind) => {
    const { id } = await damaged(kind);
    await eventually(async () => expect((await client.forecast()).catchingUp).toBe(false));
    await client.overview();
    const { data } = await client.list({ needsAttention: true, search: id });
    expect(data).toMatchObject([{ id, attention: 'BROKEN', broken: expect.stringMatching(/\w/) }]);
    expect((await client.list()).data.length).toBeGreaterThan(0);
    await client.episodes(id);

    const site = await startConsole(system.service);
    const signIn = await fetch(`${site.url}/sign-in`, {
      method: 'POST',
      body: new URLSearchParams({ key: FINANCE.key }),
      redirect: 'manual',
    });
    const headers = { cookie: signIn.headers.get('set-cookie').split(';')[0] };
    for (const path of ['/', '/schedules', '/attention', `/schedules/${id}`, `/schedules/${id}/cancel`]) {
      expect((await fetch(site.url + path, { headers })).status, path).toBe(200);
    }
    await site.stop();
    if (kind !== 'state') expect(await client.cancel(id)).toMatchObject({ status: 'CANCELLED' });
  });

  test('raises one alert, and a tick that succeeds clears it', async () => {
    const { id, mend } = await damaged('calendar', { timeOfDay: '00:00' });
    const tick = () =>
      system.ledger.change(id, (change) => change.apply({ type: 'tick' }, { actor: 'test', now: Date.now() }));
    for (let tries = 0; tries < 2; tries += 1) await expect(tick()).rejects.toThrow('The rules failed');
    expect((await client.events({ scheduleId: id, type: 'schedule.alert' })).data).toMatchObject([
      { data: { alert: 'BROKEN' } },
    ]);
    await mend();
    expect((await client.get(id)).attention).toBe('BROKEN');
    await startNewWorkflow(system.service.temporal, system.ledger, id, 2);
    await system.untilEpisode(id, 1, 'PAID');
    expect(await client.get(id)).toMatchObject({ attention: null, broken: null });
  });
});
