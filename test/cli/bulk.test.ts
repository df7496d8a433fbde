import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { afterAll, afterEach, beforeAll, beforeEach, expect, it, vi } from 'vitest';
import { startApi, WRITE_KEY } from '../api/running-api.js';
import { spawnCli } from '../support/cli.js';
import { scratchFolder } from '../support/scratch.js';
import { startSystem } from '../support/system.js';
import { episodic, useEnvironment } from './in-process.js';

let system;
let api;
let env;
const YEAR = new Date().getUTCFullYear() + 2;

beforeAll(async () => {
  system = await startSystem();
  api = await startApi(system);
});
afterAll(async () => {
  await api.stop();
  await system.stop();
});
beforeEach(() => {
  env = { EPISODIC_URL: api.url, EPISODIC_API_KEY: WRITE_KEY, EPISODIC_DATA: join(scratchFolder(), 'new') };
  useEnvironment(env);
});
afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

/** Its id's first word is its `group` label. */
function create(id: string, rest = {}, schedule = {}) {
  return api.client.create({
    id,
    gateway: 'sandbox',
    instrument: { token: 'tok_ok' },
    currency: 'GBP',
    amount: '25.00',
    metadata: { group: id.split('-')[0] },
    schedule: { startDate: `${YEAR}-01-05`, frequency: { unit: 'MONTH' }, ...schedule },
    ...rest,
  });
}

async function report(...args: string[]) {
  const { code, stdout } = await episodic(...args, '--json');
  const { changed, alreadyDone, ...rest } = JSON.parse(stdout);
  return { code, changed: changed.sort(), alreadyDone: alreadyDone.sort(), ...rest };
}

const countOf = async (scheduleId: string, type: string) => (await api.client.events({ scheduleId, type })).data.length;

it('raises a price in one currency, leaves instalments alone, and does nothing a second time', async () => {
  await Promise.all([
    create('rise-a'),
    create('rise-b'),
    create('rise-yearly', { amount: '250.00' }, { frequency: { unit: 'YEAR' } }),
    create('rise-plan', { amount: undefined }, { totalAmount: '300.00', terminator: { episodeLimit: 6 } }),
    create('rise-yen', { currency: 'JPY', amount: '3000' }),
  ]);
  const rise = ['update', '--amount', '30', '--from', `${YEAR}-03-01`, '--where', 'metadata.group=rise'];
  expect(await episodic(...rise, '--yes')).toMatchObject({ code: 2, stderr: expect.stringContaining('JPY and GBP') });

  rise.push('--where', 'currency=gbp');
  const { code, stdout } = await episodic(...rise, '--dry-run');
  expect(code).toBe(0);
  expect(stdout).toContain('3 schedules would change, 1 left out.');
  expect(stdout).toMatch(/every month +2 +25\.00 +30\.00 +\+10\.00/);
  expect(stdout).toMatch(/every year +1 +250\.00 +30\.00 +-220\.00/);
  expect(stdout).toMatch(/rise-plan +It pays an agreed total/);
  expect((await api.client.get('rise-a')).planned).toEqual([]);

  const ids = ['rise-a', 'rise-b', 'rise-yearly'];
  expect(await report(...rise, '--yes')).toMatchObject({ code: 0, changed: ids });
  expect(await report(...rise, '--yes')).toMatchObject({ code: 0, changed: [], alreadyDone: ids });
  expect((await api.client.get('rise-a')).planned).toEqual([
    { change: 'PRICE', from: `${YEAR}-03-01`, amount: '30.00' },
  ]);
  const booked = await Promise.all(
    [...ids, 'rise-plan', 'rise-yen'].map((id) => countOf(id, 'schedule.change_planned')),
  );
  expect(booked).toEqual([1, 1, 1, 0, 0]);
});

it('totals what is given up by currency, lists refusals, and can pause again what was continued', async () => {
  await Promise.all([
    create('shut-a'),
    create('shut-b'),
    create('shut-gone'),
    create('shut-yen', { currency: 'JPY', amount: '3000' }),
  ]);
  await api.client.cancel('shut-gone');
  const shut = ['--where', 'metadata.group=shut'];
  const pause = ['pause', ...shut, '--until', `${YEAR}-03-01`];
  const tried = await report(...pause, '--where', 'status=active,cancelled', '--dry-run');
  expect(tried).toMatchObject({ code: 3, dryRun: true, refused: [{ id: 'shut-gone', code: 'command_refused' }] });
  const givenUp = Object.fromEntries(tried.totals.map((total) => [total.currency, total.givenUp]));
  expect(givenUp).toEqual({ GBP: '100.00', JPY: '6000' });

  const changed = ['shut-a', 'shut-b', 'shut-yen'];
  for (const command of [pause, ['continue', ...shut], pause]) {
    expect(await report(...command, '--yes')).toMatchObject({ code: 0, changed });
  }
  expect(await countOf('shut-a', 'schedule.paused')).toBe(2);
  expect(await report('cancel', ...shut, '--where', 'status=paused,cancelled', '--on', 'never', '--yes')).toMatchObject(
    {
      code: 2,
      changed: [],
    },
  );
});

it('does nothing twice when it is killed and run again, even if it had noted nothing', async () => {
  const ids = Array.from({ length: 20 }, (_, index) => `kill-${index}`);
  await Promise.all(ids.map((id) => create(id)));
  const args = ['update', '--where', 'metadata.group=kill', '--amount', '26.00', '--yes'];
  let sent = 0;
  const killOnTenth = ({ method, url }) => {
    if (method === 'PATCH' && !url.includes('dryRun=true') && (sent += 1) === 10) running.child.kill('SIGKILL');
  };
  api.server.on('request', killOnTenth);
  const running = spawnCli(args, { env });
  await new Promise((resolve) => running.child.once('exit', resolve));
  api.server.off('request', killOnTenth);
  const counts = () => Promise.all(ids.map((id) => countOf(id, 'schedule.updated')));
  expect(new Set(await counts())).toEqual(new Set([0, 1]));

  const [journal] = readdirSync(env.EPISODIC_DATA).map((name) => join(env.EPISODIC_DATA, name));
  writeFileSync(journal, `${readFileSync(journal, 'utf8').trim().split('\n')[0]}\n{"id":"ki`);
  expect(await episodic(...args)).toMatchObject({ code: 0, stderr: expect.stringContaining('carries it on') });
  expect(await counts()).toEqual(ids.map(() => 1));
});

it('asks at a terminal, and changes only what was agreed and still matches', async () => {
  await Promise.all([create('ask-stays'), create('ask-leaves')]);
  async function answer(text: string, meanwhile = async () => {}) {
    const stdin = Object.assign(new PassThrough(), { isTTY: true });
    vi.spyOn(process, 'stdin', 'get').mockReturnValue(stdin as any);
    const running = episodic('cancel', '--where', 'metadata.group=ask');
    await expect
      .poll(() => stdin.listenerCount('data') + stdin.listenerCount('keypress'), { timeout: 20_000 })
      .not.toBe(0);
    await meanwhile();
    stdin.write(`${text}\n`);
    return running;
  }
  expect(await answer('')).toMatchObject({ code: 3, stderr: expect.stringContaining('Send cancel to 2 schedules?') });
  const result = await answer('y', async () => {
    await api.client.update('ask-leaves', { metadata: { group: 'other' } });
    await create('ask-joins');
  });
  expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining('1 schedule changed, 1 left out.') });
  const statuses = await Promise.all(
    ['ask-stays', 'ask-leaves', 'ask-joins'].map(async (id) => (await api.client.get(id)).status),
  );
  expect(statuses).toEqual(['CANCELLED', 'ACTIVE', 'ACTIVE']);
});

it.each([
  [['cancel', '--yes'], 'or --where, or --all'],
  [['cancel', 'a', '--all'], 'not both'],
  [['cancel', '--all'], '--yes: is needed'],
  [['cancel', '--yes', '--where', 'gateway='], 'name=value'],
  [['cancel', '--yes', '--where', 'gatway=a'], 'did you mean "gateway"'],
  [['cancel', '--yes', '--where', 'owing=1'], 'true or false'],
  [['cancel', '--yes', '--where', 'status=active,'], 'is not a status'],
  [['cancel', '--yes', '--where', 'gateway=a', '--where', 'gateway=b'], 'given twice'],
  [['update', '--yes', '--all', '--token', 'tok_ok'], "is one person's"],
])('refuses %j', async (args, words) => {
  expect(await episodic(...args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(words) });
});

it('lists by label, and refuses a label that would match everything', async () => {
  await create('label-a', { metadata: { 'a.b': 'x, y & z' } });
  expect((await episodic('list', '--metadata', 'a.b=x, y & z')).stdout.match(/^\w+-\w+/gm)).toEqual(['label-a']);
  for (const metadata of [{}, { plan: undefined }, { plan: '' }, { plan: '\0' }]) {
    await expect(api.client.list({ metadata })).rejects.toMatchObject({ code: 'invalid_input' });
  }
  const { json } = await api.call('GET', '/v1/schedules?metadata[a.b]=other');
  expect(json.data).toEqual([]);
});
