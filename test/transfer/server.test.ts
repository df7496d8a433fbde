import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { exportPayments, exportSchedules, periodOf } from '../../transfer/export/run-export.js';
import { writeOutput } from '../../transfer/files/write-output.js';
import { EpisodicClient } from '../../client/index.js';
import { utcDateOf } from '../../schedule/civil-date.js';
import { READ_KEY, type RunningApi, startApi, WRITE_KEY } from '../api/running-api.js';
import { runCli, spawnCli } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { scratchFolder } from '../support/scratch.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import { fileWith, importFile, sample, sheet } from './importing.js';

let system: System;
let api: RunningApi;

beforeAll(async () => {
  system = await startSystem();
  api = await startApi(system);
});
afterAll(async () => {
  await api.stop();
  await system.stop();
});

const imported = (content: string | Buffer, client: any = api.client) => importFile(content, { connect: () => client });
const matching = (...patterns: RegExp[]) => patterns.map((pattern) => expect.stringMatching(pattern));
const plans = (name: string, count: number, cells = {}) =>
  Array.from({ length: count }, (_, index) => ({ id: `${name}-${index}`, token: `tok_${name}${index}`, ...cells }));
const countOf = async (search?: string) => (await api.client.list({ search, limit: 500 })).data.length;
const environment = () => ({
  env: { EPISODIC_URL: api.url, EPISODIC_API_KEY: WRITE_KEY, EPISODIC_DATABASE_URL: system.databaseUrl },
});

/** The real client, with something done before each batch. */
const meddling = (before: (requests) => Promise<unknown>, client = api.client) => ({
  gateways: () => client.gateways(),
  list: (filter) => client.list(filter),
  importSchedules: async (requests) => (await before(requests), client.importSchedules(requests)),
});

describe('import', () => {
  test('the same plans, saved in any form, are created once', async () => {
    const later = (content: Buffer) => content.toString().replace('2025-01-31', '2035-01-31');
    expect(await imported(later(sample('csv')))).toMatchObject({
      outcome: 'imported',
      existing: 0,
      schedules: { length: 4 },
    });
    for (const form of ['csv', 'json', 'jsonl']) {
      expect(await imported(later(sample(form)))).toMatchObject({ outcome: 'imported', existing: 4, schedules: [] });
    }
    expect(await api.client.get('lease-7')).toMatchObject({
      nextDueAt: '2035-09-15T11:00:00Z',
      nextAmount: '1250.50',
      instrument: { token: '202601310000123457' },
    });
  });

  test("today's payment is taken once, and not at all if paidThrough covers it", async () => {
    const today = { startDate: '2026-01-01', frequency: 'daily', time: '00:00' };
    const file = sheet({ id: 'today', ...today }, { id: 'covered', ...today, paidThrough: utcDateOf(Date.now()) });
    await imported(file);
    await eventually(() => expect(system.books('today')).toHaveLength(1));
    expect((await imported(file)).existing).toBe(2);
    expect([system.books('today').length, system.books('covered').length]).toEqual([1, 0]);
    expect(Date.parse((await api.client.get('covered')).nextDueAt!)).toBeGreaterThan(Date.now());
  });

  test('a row that is paused or cancelling is never active, even if the import stops as soon as it is written', async () => {
    const dueAtOnce = { startDate: '2026-01-01', frequency: 'daily', time: '00:00' };
    const file = sheet(
      { id: 'held', token: 'tok_held', ...dueAtOnce, status: 'on hold' },
      { id: 'leaving', token: 'tok_leaving', nextDate: '2040-01-31', cancelAtPeriodEnd: 'true' },
      { id: 'beside', ...dueAtOnce, amount: '7' },
    );
    const dying = {
      ...meddling(async () => undefined),
      async importSchedules(requests) {
        const reply = await api.client.importSchedules(requests);
        // Calls that only compare a row with an earlier schedule come first.
        if (reply.data.some(({ outcome }) => outcome === 'created')) throw new Error('Killed.');
        return reply;
      },
    };
    await expect(importFile(file, { connect: () => dying, paused: 'import' })).rejects.toThrow('Killed.');
    await eventually(() => expect(system.books('beside')).toHaveLength(1));
    expect(await api.client.get('held')).toMatchObject({ status: 'PAUSED', balance: { owed: '0.00' } });
    expect(await api.client.get('leaving')).toMatchObject({ planned: [{ change: 'CANCEL', on: '2040-01-31' }] });
    expect(await importFile(file, { connect: () => api.client, paused: 'import' })).toMatchObject({ existing: 3 });

    // Its workflow has been left to the sweep, and a command does not wait for that.
    expect(await api.client.continue('held')).toMatchObject({ status: 'ACTIVE', balance: { owed: '0.00' } });
    expect(system.books('held')).toEqual([]);
    await eventually(async () => expect((await system.ledger.find('leaving'))!.needsRefresh).toBe(false));
  });

  test('a row that has been paused or cancelled since it was imported is not passed over in silence', async () => {
    const row = { id: 'later', token: 'tok_later' };
    await imported(sheet(row));
    expect((await imported(sheet({ ...row, cancelAtPeriodEnd: 'yes' }))).faults).toEqual(matching(/already exists/));
  });

  test('the route refuses each schedule by itself, and creates none whose command is refused', async () => {
    const request: any = dueNow('tok_ok', { startDate: '2040-01-31' });
    const { data } = await api.client.importSchedules([
      { ...request, id: 'batch-refused', commands: [{ type: 'pause' }, { type: 'cancel', on: '2020-01-01' }] },
      { ...request, id: 'batch-charging', commands: [{ type: 'retry', episode: 1 }] },
      { ...request, id: undefined },
      { ...request, id: 'batch-initial', initialPayment: '1' },
      { ...request, id: 'batch-good' },
    ]);
    expect(data.map(({ outcome, faults }) => faults[0]?.field ?? outcome)).toEqual([
      'commands[1].on',
      'commands[0].type',
      'id',
      'initialPayment',
      'created',
    ]);
    expect(await countOf('batch-')).toBe(1);
    await expect(api.client.importSchedules([])).rejects.toMatchObject({ code: 'invalid_input' });
  });

  test('a row can take the card of a schedule that exists', async () => {
    await imported(sheet({ id: 'lender', token: 'tok_lent' }));
    const result = await imported(sheet({ id: 'borrower', token: '', instrumentFrom: 'lender', amount: '5' }));
    expect([result.faults, (await api.client.get('borrower')).instrument]).toEqual([[], { token: 'tok_lent' }]);
  });

  test('what only the server knows is found before anything is created', async () => {
    await imported(sheet({ id: 'taken', token: 'tok_taken' }, { id: '007', token: 'tok_007' }));
    const result = await imported(
      sheet(
        { id: 'innocent' },
        { id: 'taken', amount: '26' },
        { id: 'lost', gateway: 'nowhere' },
        { id: '7', token: 'tok_007' },
      ),
    );
    expect(result.faults).toEqual(
      matching(
        /^3 id: "taken" already exists with other terms/,
        /^4 gateway: "nowhere" is not configured; use one of sandbox/,
        /^5 id: .*"007" has the very same terms/,
      ),
    );
    expect(await countOf('innocent')).toBe(0);
  });

  test('a row without an id is not billed again when it is edited, given a new card or given an id', async () => {
    const row = { id: '', token: 'tok_first', customerReference: 'c-1' };
    expect((await imported(sheet(row))).schedules).toHaveLength(1);
    expect((await imported(sheet(row))).existing).toBe(1);
    expect((await imported(sheet({ ...row, amount: '30' }))).faults).toEqual(
      matching(/already imported as "imp_\w+" with other terms/),
    );
    expect((await imported(sheet({ ...row, token: 'tok_second' }))).faults).toEqual(
      matching(/"imp_\w+" has the same customer/),
    );
    expect((await imported(sheet({ ...row, id: 'named' }))).faults).toEqual(
      matching(/"imp_\w+" has the very same terms/),
    );
    expect(await imported(sheet(row, { ...row, token: 'tok_second' }))).toMatchObject({
      existing: 1,
      schedules: { length: 1 },
    });
  });

  test('a plan that exists is no fault once its dates have passed', async () => {
    const file = sheet({ id: 'finite', token: 'tok_finite', limit: '1' });
    await imported(file);
    expect(await importFile(file, { connect: () => api.client, now: Date.parse('2050-01-01') })).toMatchObject({
      outcome: 'imported',
      existing: 1,
    });
  });

  test('an outage is waited out, with no more requests in flight than allowed', async () => {
    const gone = await startApi(system);
    await gone.stop();
    let [calls, inFlight, most] = [0, 0, 0];
    const flaky = meddling(async () => {
      most = Math.max(most, (inFlight += 1));
      await ((calls += 1) % 2 === 0 ? gone : api).client
        .get('lease-7')
        .catch((error) => error.code === 'not_found' || Promise.reject(error))
        .finally(() => (inFlight -= 1));
    });
    const result = await importFile(sheet(...plans('outage', 120)), { connect: () => flaky, concurrency: 2 });
    expect(result).toMatchObject({ outcome: 'imported', notices: ['Waiting for the server, which is unavailable.\n'] });
    expect([await countOf('outage-'), most]).toEqual([120, 2]);
  });

  test('a rate limit is waited out', async () => {
    const strict = await startApi(system, { rateLimitPerMinute: 1 });
    onTestFinished(() => strict.stop());
    await strict.client.gateways();
    const refusal = await strict.client.gateways().catch((error) => error);
    expect(refusal.code).toBe('rate_limited');
    // The limit's own wait is up to a minute.
    const refusals = Array(3).fill(Object.assign(refusal, { retryAfterSeconds: 0 }));
    const result = await imported(
      sheet(...plans('slow', 2)),
      meddling(async () => refusals.length > 0 && Promise.reject(refusals.pop())),
    );
    expect(result).toMatchObject({
      outcome: 'imported',
      schedules: { length: 2 },
      notices: ["Waiting for the server's rate limit.\n"],
    });
  });

  test('a row that the server refuses late does not stop the rest, but a wrong key does', async () => {
    const racing = meddling((requests) => api.client.create({ ...requests[1], amount: '1' }));
    expect(await imported(sheet(...plans('race', 3)), racing)).toMatchObject({
      outcome: 'incomplete',
      schedules: { length: 2 },
      faults: matching(/^3 : .*other terms/),
    });
    const reader = new EpisodicClient({ url: api.url, apiKey: READ_KEY });
    expect(await imported(sheet(...plans('key', 9)), reader)).toMatchObject({
      outcome: 'incomplete',
      stoppedBy: { code: 'forbidden' },
      schedules: [],
    });
  });

  test('after the command is killed, running it again finishes the job', async () => {
    const file = fileWith(sheet(...plans('crash', 150)));
    const first = spawnCli(['import', file, '--concurrency', '1'], environment());
    await eventually(async () => expect(await countOf('crash-')).toBeGreaterThan(0), { timeoutMs: 100_000 });
    await first.stop('SIGKILL');
    const { code, stdout } = await runCli(['import', '-', '--json'], { ...environment(), input: readFileSync(file) });
    const { existing, created } = JSON.parse(stdout);
    expect([code, existing > 0, existing + created, await countOf('crash-')]).toEqual([0, true, 150, 150]);
  });

  test('the command reports a fault with exit code 2, and a dry run needs no server', async () => {
    const refused = await runCli(['import', fileWith(sheet({ amount: 'lots', '\x1b[2J': 'x' }))]);
    expect(refused).toMatchObject({ code: 2, stdout: '' });
    expect(refused.stderr).toMatch(
      /row 2, column \\u001b\[2J: .*\nrow 2, column amount: "lots" is not an amount.*\nerror: 2 faults. Nothing was created.\n$/,
    );
    const { code, stdout } = await runCli([
      'import',
      fileWith(sample('xlsx')),
      '--dry-run',
      '--now',
      '2027-01-31T12:00:00Z',
    ]);
    expect(code).toBe(0);
    expect(stdout).toMatch(
      /gym-1042 +A. Example +AT ONCE +25.00 GBP[^]*GBP +2 +25.00 +34.99 +50.00[^]*Charged at once: 1 schedule/,
    );
  });
});

describe('export', () => {
  const exportedText = async (write: (output: string) => Promise<unknown>, name = 'out.csv') => {
    const output = join(scratchFolder(), name);
    await write(output);
    return readFileSync(output, 'utf8');
  };

  test('the ledger recognises its own schedules, whatever has happened to them, until a row is edited', async () => {
    const retrying = await api.client.create(dueNow('tok_soft_decline', { retry: { unit: 'DAY' } }));
    await system.untilEpisode(retrying.id, 1, 'RETRYING');
    const updated = await api.client.create(dueNow('tok_ok', { startDate: '2040-01-31' }));
    await api.client.update(updated.id, { amounts: ['77.77'], nextDate: '2040-02-10' });
    const before = await countOf();

    const { stdout: csv, stderr } = await runCli(['export', 'schedules'], environment());
    expect(stderr).toContain('Still owed an episode that cannot move to another ledger: 1.');
    const jsonLines = await exportedText(
      (output) => exportSchedules(system.ledger, { output }, Date.now()),
      'out.jsonl',
    );
    for (const content of [csv, jsonLines]) {
      expect(await imported(content)).toMatchObject({ outcome: 'imported', existing: before, schedules: [] });
      expect((await imported(content.replace('77.77', '78.00'))).faults).toEqual(
        matching(/already exists with other terms/),
      );
    }
    expect(await countOf()).toBe(before);
  });

  test('payments carry their references, and count captured money once', async () => {
    const from = Date.now();
    const { id } = await api.client.create(dueNow('tok_ok', { merchantRef: '=1+1' }, { capture: 'MANUAL' }));
    await eventually(async () => expect((await api.client.episodes(id)).data[0].attempts[0].authorised).toBe(true));
    await api.client.capture(id, { episode: 1, amount: '20' });
    await system.untilEpisode(id, 1, 'PAID');
    const { episode } = await api.client.refund(id, { episode: 1, amount: '5' });
    const [charge, capture, refund] = [episode!.attempts[0], episode!.captures[0], episode!.refunds[0]];

    const rows = async (range) =>
      parse(await exportedText((output) => exportPayments(system.ledger, { ...range, output })), {
        bom: true,
        columns: true,
      });
    const identity = ({ reference, gatewayId }) => ({
      reference,
      gatewayId,
      scheduleId: id,
      gateway: 'sandbox',
      currency: 'GBP',
    });
    expect(await rows({ from })).toMatchObject([
      {
        ...identity(charge),
        type: 'CHARGE',
        status: 'PAID',
        amount: '20.00',
        moneyIn: '20.00',
        moneyOut: '0.00',
        merchantRef: "'=1+1",
      },
      {
        ...identity(capture),
        type: 'CAPTURE',
        status: 'SUCCEEDED',
        amount: '20.00',
        moneyIn: '0.00',
        moneyOut: '0.00',
      },
      { ...identity(refund), type: 'REFUND', status: 'SUCCEEDED', amount: '5.00', moneyIn: '0.00', moneyOut: '5.00' },
    ]);
    expect(await rows(periodOf({ from: capture.at, to: refund.at }))).toMatchObject([{ type: 'CAPTURE' }]);
    expect(await rows({ gateway: 'other' })).toEqual([]);
  });

  test('a date stands for its whole day at either end', () => {
    expect(periodOf({ from: '2027-01-01', to: '2027-01-01' })).toEqual({
      from: Date.UTC(2027, 0, 1),
      before: Date.UTC(2027, 0, 2),
    });
    expect(() => periodOf({ from: '01/02/2027' })).toThrow('--from: "01/02/2027" is not valid');
    expect(() => periodOf({ from: '2027-02-01', to: '2027-01-01' })).toThrow('--to: is not after --from');
  });

  test('a file is replaced whole or not at all, and is private', async () => {
    const folder = scratchFolder();
    const path = join(folder, 'out.csv');
    writeFileSync(path, 'old');
    function* failing() {
      yield 'x'.repeat(200_000);
      throw new Error('The ledger went away.');
    }
    await expect(writeOutput(path, failing())).rejects.toThrow('went away');
    expect([readdirSync(folder), readFileSync(path, 'utf8')]).toEqual([['out.csv'], 'old']);
    await writeOutput(path, ['new']);
    expect([readFileSync(path, 'utf8'), statSync(path).mode & 0o777]).toEqual(['new', 0o600]);
  });
});
