import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { type Sandbox, startSandbox } from '../../runtime/dev/sandbox/index.js';
import { type RunningDev, spawnCli, startDev } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { episodic, jsonFile, useEnvironment } from './in-process.js';

let dev: RunningDev;
let blind: Sandbox;
let otherUrl: string;
/** Stands for the webhook receiver, and under /v1 for some other server that fails or hangs. */
const received: { path: string; authorization?: string }[] = [];
const other = createServer(({ url: path = '', headers: { authorization } }, reply) => {
  received.push({ path, authorization });
  if (!path.includes('/hangs/')) reply.writeHead(path === '/hooks' ? 200 : 503, { 'retry-after': '600' }).end();
});

beforeAll(async () => {
  await once(other.listen(0, '127.0.0.1'), 'listening');
  otherUrl = `http://127.0.0.1:${(other.address() as AddressInfo).port}`;
  blind = await startSandbox({ dedupes: false, lookup: false });
  const secret = `whsec_${randomBytes(32).toString('base64')}`;
  const config = jsonFile({
    gateways: { blind: blind.settings },
    apiKeys: [{ name: 'reports', key: 'read-only-key', access: 'read' }],
    webhooks: { endpoints: [{ name: 'shop', url: `${otherUrl}/hooks`, secret, events: ['schedule.cancelled'] }] },
    compat: { maya: { gateway: 'sandbox', secretKey: 'sk-0123456789abcdef' } },
  });
  const env = { EPISODIC_ENCRYPTION_KEYS: `one:${randomBytes(32).toString('base64')}` };
  dev = await startDev({ args: ['--config', config], env });
});
afterAll(async () => {
  const result = await dev?.stop();
  await blind.close();
  other.close().closeAllConnections();
  expect(result.code).toBe(0);
});
beforeEach(() => useEnvironment({ EPISODIC_DATA: dev.data }));
afterEach(() => vi.unstubAllEnvs());

function request(id: string, token = 'tok_ok', rest: object = {}) {
  const schedule = { timeOfDay: '00:00', frequency: { unit: 'MONTH' }, retry: { unit: 'DAY' } };
  return { id, gateway: 'sandbox', instrument: { token }, currency: 'GBP', amount: '25.00', schedule, ...rest };
}

async function json(...args: string[]) {
  const { code, stdout, stderr } = await episodic(...args, '--json');
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** Creates a schedule, and waits for its first attempt's outcome. */
async function charged(id: string, token?: string, rest?: object) {
  await json('create', jsonFile(request(id, token, rest)));
  await eventually(async () => expect((await dev.client.episodes(id)).data[0]!.attempts[0]?.outcome).toBeTruthy());
}

/** The commands that `show` suggests. */
async function advice(id: string): Promise<string[][]> {
  const { stdout } = await episodic('show', id);
  return Array.from(stdout.matchAll(/episodic -- (.*)$/gm), ([, rest]) => rest!.split(' '));
}

describe('create, list and show', () => {
  it('creates once, and refuses other terms under the same id', async () => {
    const file = jsonFile(request('once'));
    expect((await episodic('create', file)).stdout).toMatch(/^Created\.\n\nSchedule +once\nStatus +ACTIVE/);
    expect(await episodic('create', file)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Nothing changed'),
    });
    expect((await episodic('create', jsonFile(request('once', 'tok_ok', { amount: '1' })))).code).toBe(3);
  });

  it('exits 7 when the initial payment is declined', async () => {
    const file = jsonFile(request('unpaid', 'tok_soft_decline', { initialPayment: '1.00' }));
    expect(await episodic('create', file)).toMatchObject({
      code: 7,
      stderr: expect.stringContaining('Insufficient funds'),
    });
  });

  it('filters and pages', async () => {
    for (const id of ['p1', 'p2', 'p3'])
      await json('create', jsonFile(request(id, 'tok_ok', { customer: { reference: 'pages' } })));
    await json('pause', 'p2');
    const ids = async (...flags: string[]) =>
      (await json('list', '--customer', 'pages', ...flags)).data.map(({ id }: any) => id);
    expect(await ids('--all')).toEqual(['p3', 'p2', 'p1']);
    expect(await ids('--status', 'paused,suspended')).toEqual(['p2']);
    expect(await ids('--search', 'p3', '--gateway', 'sandbox', '--due-from', '2020-01-01')).toEqual(['p3']);
    expect(await ids('--due-before', '2020-01-01')).toEqual([]);
    const { stdout, stderr } = await episodic('list', '--customer', 'pages', '--limit', '2');
    expect(stdout).toMatch(/^ID +STATUS.*\np3 +ACTIVE.*\np2 +PAUSED.*\n$/);
    expect(await ids('--cursor', /--cursor (\S+)/.exec(stderr)![1]!)).toEqual(['p1']);
  });

  it('gives reasons in words, and folds old episodes away', async () => {
    const startDate = new Date(Date.now() - 30 * 86_400_000).toISOString().slice(0, 10);
    const customer = { name: 'A. \u202eExample' };
    await json(
      'create',
      jsonFile(request('moved', 'tok_ok', { customer, schedule: { startDate, frequency: { unit: 'DAY' } } })),
    );
    const { stdout } = await episodic('show', 'moved');
    expect(stdout).toContain('A. \\u202eExample');
    expect(stdout).toMatch(/^ +30 .*SKIPPED +dated before the schedule was created$/m);
    expect(stdout).toMatch(/--all also shows 1[89] earlier episodes/);
    expect((await episodic('show', 'moved', '--all')).stdout).toMatch(/^ +1 .*SKIPPED/m);
    expect(await json('show', 'moved', '40')).toMatchObject({ index: 40, status: 'SCHEDULED' });
    expect((await episodic('show', 'moved', '0')).code).toBe(4);
    expect((await episodic('show', 'nobody')).code).toBe(4);
  });
});

describe('the verbs', () => {
  it('pause, continue, skip, update and cancel', async () => {
    await charged('plan');
    expect(
      (await episodic('pause', 'plan', '--until', '2090-01-01', '--missed', 'defer', '--reason', 'Away')).stdout,
    ).toBe('plan is PAUSED until 2090-01-01 00:00 UTC.\n');
    expect(await episodic('pause', 'plan')).toMatchObject({
      code: 3,
      stderr: expect.stringContaining('this one is PAUSED'),
    });
    expect(await json('continue', 'plan')).toMatchObject({ status: 'ACTIVE' });
    expect(await json('update', 'plan', '--amounts', '10', '30', '--next-date', '2090-01-31')).toMatchObject({
      nextAmount: '10.00',
      nextDueAt: '2090-01-31T00:00:00Z',
    });
    expect(await json('skip', 'plan', '2')).toMatchObject({ nextEpisode: 3, nextAmount: '30.00' });
    const changes = jsonFile({ amount: '40.00' });
    expect((await episodic('update', 'plan', '--file', changes, '--amount', '41')).code).toBe(2);
    expect(await json('update', 'plan', '--file', changes)).toMatchObject({ nextAmount: '40.00' });
    expect((await episodic('dismiss', 'plan')).code).toBe(3);
    expect(await json('cancel', 'plan')).toMatchObject({ status: 'CANCELLED' });
    expect((await episodic('events', 'plan')).stdout).toMatch(
      /created.*\n.*succeeded.*\n.*paused +until .* "Away" \[key:dev\]\n/,
    );
  });

  it('refunds once for one key', async () => {
    await charged('refunded');
    const refund = ['refund', 'refunded', '1', '--amount', '5', '--key', 'ticket-1'];
    expect((await episodic(...refund)).stdout).toMatch(/5\.00 refunded\n.*\n.*refund 1 +succeeded/);
    expect((await json(...refund)).episode.refundedAmount).toBe('5.00');
    expect((await episodic('refund', 'refunded', '1', '--amount', '5.001')).code).toBe(2);
    expect((await episodic('refund', 'refunded', '1', '--amount', '21')).code).toBe(3);
    expect((await json('refund', 'refunded', '1')).episode.refundedAmount).toBe('25.00');
  });

  it('exits 7 for a retry that is declined, and still prints the result', async () => {
    await charged('short', 'tok_soft_decline');
    const [retry] = await advice('short');
    const { code, stdout } = await episodic(...retry!, '--json');
    expect(code).toBe(7);
    expect(JSON.parse(stdout).episode.attempts).toHaveLength(2);
  });

  it('advises a new card after a hard decline', async () => {
    await charged('stolen', 'tok_hard_decline');
    expect((await episodic('show', 'stolen')).stdout).toMatch(
      /SUSPENDED: the card was declined for good[^]*43 Stolen card/,
    );
    expect(await advice('stolen')).toEqual([['update', 'stolen', '--token', 'NEW_TOKEN']]);
    expect((await json('update', 'stolen', '--token', 'tok_ok')).episode.status).toBe('PAID');
    expect(await advice('stolen')).toEqual([]);
  });

  it('captures and voids what is authorised', async () => {
    for (const id of ['taken', 'released']) await charged(id, 'tok_ok', { capture: 'MANUAL' });
    const [capture] = await advice('taken');
    expect((await json(...capture!, '--amount', '20')).episode).toMatchObject({ status: 'PAID', paidAmount: '20.00' });
    const [, release] = await advice('released');
    expect((await json(...release!)).episode).toMatchObject({ status: 'SKIPPED', reason: 'VOIDED' });
  });

  it('names an unknown charge on cancel, and resolves it', async () => {
    await charged('lost', 'tok_lost_reply', { gateway: 'blind' });
    const { reference, id } = blind.books()[0]!;
    expect((await episodic('list', '--needs-attention')).stdout).toMatch(/^lost .*outcome is unknown$/m);
    expect((await episodic('cancel', 'lost')).stderr).toContain(`may yet succeed (${reference})`);
    expect(await advice('lost')).toEqual([['resolve', 'lost', '1', '--outcome', 'OUTCOME']]);
    await json('resolve', 'lost', '1', '--outcome', 'paid', '--gateway-id', id);
    expect((await episodic('show', 'lost', '1')).stdout).toMatch(
      new RegExp(`paid.*as stated by a person[^]*${reference}[^]*${id}`),
    );
  });
});

describe('events', () => {
  it("follows a pending payment to the sandbox's callback", async () => {
    await json('create', jsonFile(request('slow', 'tok_pending')));
    const following = spawnCli(['events', 'slow', '--follow', '--json', '--data', dev.data]);
    await following.until(/payment\.succeeded.*\n/).finally(() => following.stop());
    expect(
      following.output.stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toMatchObject([
      { type: 'schedule.created' },
      { type: 'payment.pending' },
      { type: 'payment.succeeded', actor: 'gateway:sandbox' },
    ]);
  });

  it('lists the latest, or reads on from an event', async () => {
    const { data: all } = await json('events', 'slow', '--all');
    expect((await json('events', 'slow', '--limit', '2')).data).toEqual(all.slice(1));
    expect(await json('events', 'slow', '--cursor', all[0].id, '--limit', '1')).toEqual({
      data: [all[1]],
      nextCursor: all[1].id,
    });
    expect((await json('events', 'slow', '--type', 'payment.pending')).data).toEqual([all[1]]);
    expect((await episodic('events', 'nobody')).code).toBe(4);
  });
});

describe('administration', () => {
  it('resends a webhook, deletes an instrument and erases a customer', async () => {
    await charged('leaver', 'tok_decline_then_pay', { customer: { reference: 'c-9', name: 'B. Example' } });
    expect((await episodic('erase-customer', 'c-9')).code).toBe(3);
    await json('cancel', 'leaver');
    const delivery = (tries: number) =>
      eventually(async () => {
        const { data } = await json('webhooks', 'list', '--schedule', 'leaver', '--status', 'delivered');
        expect(data).toMatchObject([{ endpoint: 'shop', tries }]);
        return data[0];
      });
    expect((await episodic('webhooks', 'resend', (await delivery(1)).id)).stdout).toContain('sent again to shop');
    await delivery(2);
    expect(await json('delete-instrument', 'leaver')).toMatchObject({ instrument: null });
    expect((await episodic('erase-customer', 'c-9')).stdout).toContain('1 schedule: leaver');
    expect((await episodic('show', 'leaver')).stdout).not.toContain('B. Example');
  });

  it('lists and resumes gateways', async () => {
    expect((await episodic('gateways', 'list')).stdout).toMatch(/^sandbox +OK .*dedupes/m);
    expect((await episodic('gateways', 'resume', 'sandbox')).stdout).toContain('was not halted');
    expect((await episodic('gateways', 'resume', 'nope')).code).toBe(4);
  });

  it("reads dev's ledger for a command that needs no API", async () => {
    expect((await episodic('export', 'schedules', '--output', jsonFile({}))).stderr).toMatch(
      /Schedules exported: [1-9]/,
    );
    expect((await episodic('export', 'schedules', '--data', `${dev.data}/elsewhere`)).code).toBe(4);
  });

  it("serves a vendor's routes, and the codec to its own Web UI or a key", async () => {
    expect((await fetch(`${dev.url}/compat/maya/payments/v1/subscriptions/x`)).status).toBe(401);
    const settings: any = await (await fetch(`${dev.temporalUiUrl}/api/v1/settings`)).json();
    expect(settings.Codec.Endpoint).toBe(`${dev.url}/codec`);
    const decode = async (headers: object) => {
      const init = { method: 'POST', headers: { 'content-type': 'application/json', ...headers }, body: '{}' };
      return (await fetch(`${dev.url}/codec/decode`, init)).status;
    };
    const callers = [
      { origin: dev.temporalUiUrl },
      { authorization: `Bearer ${dev.apiKey}` },
      { origin: otherUrl },
      {},
    ];
    expect(await Promise.all(callers.map(decode))).toEqual([200, 200, 401, 401]);
  });
});

describe('finding the server', () => {
  const apiCalls = () => received.filter(({ path }) => path.startsWith('/v1'));

  it("sends dev's key to dev alone", async () => {
    expect((await episodic('list', '--url', `${dev.url}/`)).code).toBe(0);
    expect((await episodic('list', '--url', otherUrl)).code).toBe(6);
    vi.stubEnv('EPISODIC_URL', otherUrl);
    expect(await episodic('list')).toMatchObject({ code: 6, stderr: expect.stringContaining('EPISODIC_API_KEY') });
    expect(apiCalls()).toEqual([]);
  });

  it('exits 6 for a wrong key, and for a write with a read-only one', async () => {
    vi.stubEnv('EPISODIC_API_KEY', 'wrong');
    expect((await episodic('list')).code).toBe(6);
    vi.stubEnv('EPISODIC_API_KEY', 'read-only-key');
    expect((await episodic('list')).code).toBe(0);
    expect((await episodic('pause', 'once')).code).toBe(6);
    expect(await episodic('list', '--url', 'nonsense')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--url: '),
    });
  });

  it('sends no card number anywhere', async () => {
    useEnvironment({ EPISODIC_URL: otherUrl, EPISODIC_API_KEY: 'key' });
    const number = '4111111111111111';
    for (const args of [
      ['create', jsonFile(request('card', number))],
      ['update', 'card', '--token', number],
    ]) {
      const { code, stderr } = await episodic(...args);
      expect(code).toBe(2);
      expect(stderr).not.toContain(number);
    }
    expect(apiCalls()).toEqual([]);
  });

  it('gives the key of a write that is left in doubt, by a failure or by Ctrl-C', async () => {
    const env = { EPISODIC_URL: otherUrl, EPISODIC_API_KEY: 'key' };
    useEnvironment(env);
    expect(await episodic('refund', 'any', '1')).toMatchObject({
      code: 5,
      stderr: expect.stringMatching(/add --key [\w-]{36}\n/),
    });

    const hanging = spawnCli(['refund', 'hangs', '1', '--key', 'ticket 2'], { env });
    await eventually(() => expect(apiCalls().at(-1)!.path).toContain('/hangs/'));
    expect(await hanging.stop('SIGINT')).toMatchObject({
      code: null,
      stderr: expect.stringContaining("--key 'ticket 2'"),
    });
  });
});
