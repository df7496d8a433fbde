import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { EpisodicClient } from '../../client/http/episodic-client.js';
import { freePort } from '../../platform/ports.js';
import { runCli, type RunningCli, startCliServe, startCliWorker } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { scratchFolder } from '../support/scratch.js';
import { startTestTemporal, type TestTemporal } from '../support/temporal.js';
import { jsonFile } from '../cli/in-process.js';

const SECRETS = { apiKey: 'api-key-not-for-logs', gateway: 'gateway-secret-not-for-logs', token: 'tok_not_for_logs' };

/** A bridge that holds each charge until the test answers it. */
const held: ServerResponse[] = [];
const bridge = createServer((_request, reply) => held.push(reply));
const started: RunningCli[] = [];
let temporal: TestTemporal;
let config: string[];
let env: Record<string, string>;

beforeAll(async () => {
  await once(bridge.listen(0, '127.0.0.1'), 'listening');
  temporal = await startTestTemporal();
  const baseUrl = `http://127.0.0.1:${(bridge.address() as AddressInfo).port}`;
  const main = { type: 'http', baseUrl, secret: '${GATEWAY_SECRET}', timeoutMs: 100_000 };
  const apiKeys = ['read', 'support', 'finance'].map((access) => ({ name: access, key: `${access}-key`, access }));
  config = ['--config', jsonFile({ gateways: { main }, taskQueue: 'billing', apiKeys })];
  env = {
    TEMPORAL_ADDRESS: temporal.address,
    EPISODIC_DATABASE_URL: `sqlite:${join(scratchFolder(), 'ledger.sqlite')}`,
    EPISODIC_API_KEY: SECRETS.apiKey,
    EPISODIC_ENCRYPTION_KEYS: `one:${randomBytes(32).toString('base64')}`,
    GATEWAY_SECRET: SECRETS.gateway,
  };
});
afterAll(async () => {
  await Promise.all(started.map((running) => running.stop('SIGKILL')));
  bridge.close().closeAllConnections();
  await temporal?.stop();
});

async function tracked<Running extends RunningCli>(starting: Promise<Running>): Promise<Running> {
  started.push(await starting);
  return starting;
}

const status = async (url: string) => (await fetch(url)).status;

describe('worker and serve', () => {
  it('finish the charge in flight on SIGTERM, exit 0, and log JSON without secrets', async () => {
    const [worker, serve] = await Promise.all([
      tracked(startCliWorker([...config, '--metrics-port', '0'], { env: { ...env, EPISODIC_LOG_LEVEL: 'debug' } })),
      tracked(startCliServe(config, { env })),
    ]);
    expect(await status(`${worker.metricsUrl}/readyz`)).toBe(200);
    expect(await (await fetch(`${worker.metricsUrl}/metrics`)).text()).toContain('episodic_ledger_up 1');
    await eventually(async () =>
      expect(await (await fetch(`${worker.metricsUrl}/metrics`)).text()).toMatch(
        /^temporal_worker_task_slots_available\{/m,
      ),
    );

    const client = new EpisodicClient({ url: serve.url, apiKey: SECRETS.apiKey });
    const schedule = { timeOfDay: '00:00:00', frequency: { unit: 'MONTH' } } as const;
    await client.create({
      id: 'held',
      gateway: 'main',
      instrument: { token: SECRETS.token },
      currency: 'GBP',
      amount: '25.00',
      schedule,
    });
    await eventually(() => expect(held).toHaveLength(1));

    worker.child.kill('SIGTERM');
    await eventually(async () => expect(await status(`${worker.metricsUrl}/readyz`)).toBe(503));
    expect(await status(`${worker.metricsUrl}/healthz`)).toBe(200);
    held[0]!.writeHead(200, { 'content-type': 'application/json' }).end('{"id": "pay_1", "outcome": "PAID"}');
    const workerResult = await worker.ended;
    expect((await client.episodes('held')).data[0]).toMatchObject({
      status: 'PAID',
      attempts: [{ gatewayId: 'pay_1' }],
    });

    const history = JSON.stringify(await temporal.client.workflow.getHandle('schedule/held').fetchHistory());
    expect(history).toContain('encryption-key-id');
    expect(history).toContain('"billing"');
    const forged = { method: 'POST', headers: { origin: 'http://127.0.0.1:8233' } };
    expect((await fetch(`${serve.url}/codec/decode`, forged)).status).toBe(401);
    const decode = async (headers: Record<string, string>) => {
      const init = { method: 'POST', headers: { ...headers, 'content-type': 'application/json' }, body: '{}' };
      return (await fetch(`${serve.url}/codec/decode`, init)).status;
    };
    for (const [key, expected] of Object.entries({ 'read-key': 200, 'support-key': 401, 'finance-key': 401 })) {
      const signIn = await fetch(`${serve.url}/sign-in`, {
        method: 'POST',
        body: new URLSearchParams({ key }),
        redirect: 'manual',
      });
      const cookie = signIn.headers.get('set-cookie').split(';')[0];
      expect([await decode({ authorization: `Bearer ${key}` }), await decode({ cookie })], key).toEqual([
        expected,
        expected,
      ]);
    }

    for (const { code, stdout, stderr } of [workerResult, await serve.stop()]) {
      expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
      const entries = stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
      expect(entries.at(-1)).toMatchObject({ level: 'info', msg: expect.stringMatching(/ stopped$/) });
      for (const secret of [...Object.values(SECRETS), 'taskToken']) expect(stdout).not.toContain(secret);
    }
  });

  it.each([['worker'], ['serve', '--port', '0']])("%s refuses another namespace's ledger", async (...command) => {
    const elsewhere = { ...env, EPISODIC_DATABASE_URL: join(scratchFolder(), 'ledger.sqlite') };
    const { code, stderr } = await runCli([...command, ...config], { env: elsewhere });
    expect(code).toBe(3);
    expect(stderr).toMatch(/^error: Temporal namespace "default" belongs to ledger .*EPISODIC_DATABASE_URL.*\n$/);
  });

  it('serve answers reads while Temporal is down, and worker says why it cannot start', async () => {
    const down = { ...env, TEMPORAL_ADDRESS: `127.0.0.1:${await freePort()}` };
    const [serve, worker] = await Promise.all([
      tracked(startCliServe(config, { env: down })),
      runCli(['worker', ...config], { env: down }),
    ]);
    const client = new EpisodicClient({ url: serve.url, apiKey: SECRETS.apiKey });
    expect(await client.get('held')).toMatchObject({ status: 'ACTIVE' });
    expect((await serve.stop()).stdout).toMatch(/"level":"warn".*cannot be reached/);
    expect(worker.code).toBe(5);
    expect(worker.stderr).toMatch(
      /^error: Temporal at 127\.0\.0\.1:\d+ cannot be reached \(.+\)\. .*TEMPORAL_ADDRESS.*\n$/,
    );
  });

  it('say that the database is down, without its password', async () => {
    const address = `127.0.0.1:${await freePort()}/ledger`;
    const down = { ...env, EPISODIC_DATABASE_URL: `postgres://me:hunter2@${address}` };
    const { code, stdout, stderr } = await runCli(['serve', ...config], { env: down });
    expect(code).toBe(5);
    expect(stderr).toMatch(
      new RegExp(`^error: The ledger at postgres://${address} cannot be opened: .*ECONNREFUSED.*\n$`),
    );
    expect(stdout + stderr).not.toContain('hunter2');
  });

  it('serve refuses to start with no API key', async () => {
    const keyless = ['--config', jsonFile({ taskQueue: 'billing' })];
    const { code, stderr } = await runCli(['serve', ...keyless], { env: { ...env, EPISODIC_API_KEY: '' } });
    expect(code).toBe(2);
    expect(stderr).toContain('EPISODIC_API_KEY');
  });
});
