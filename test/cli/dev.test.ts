import { once } from 'node:events';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { assertPortFree } from '../../platform/ports.js';
import { FREE_PORTS, REPOSITORY, runCli, type RunningDev, startDev } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { scratchFolder } from '../support/scratch.js';

const devs: RunningDev[] = [];
afterAll(() => Promise.all(devs.map((dev) => dev.stop('SIGKILL'))));

async function start(data?: string) {
  // It must leave a production ledger and server alone.
  const env = { EPISODIC_DATABASE_URL: 'postgres://127.0.0.1:1/production', TEMPORAL_ADDRESS: '127.0.0.1:1' };
  const dev = await startDev({ data, args: ['--examples'], cwd: REPOSITORY, env });
  devs.push(dev);
  return dev;
}

function portsOf(dev: RunningDev): number[] {
  return [...new Set(Array.from(dev.output.stdout.matchAll(/127\.0\.0\.1:(\d+)/g), ([, port]) => Number(port)))];
}

const allFree = (ports: number[]) => Promise.all(ports.map((port) => assertPortFree(port, 'a flag')));

describe('dev, through its life', () => {
  let first: RunningDev;
  let second: RunningDev;
  let hostedPage: string;
  beforeAll(async () => {
    first = await start();
  });

  it('charges the examples, and shows each charge', async () => {
    await first.until(/example-monthly +payment\.succeeded +episode 1: 25\.00 GBP paid/);
    await first.until(/example-declined +payment\.failed +episode 1: 9\.99 EUR declined \(51 .*retry at/);
    await first.until(/Email to b@example\.com: Your payment of 9\.99 EUR [^]*\/pay\/[\w-]+\n/);
    expect((await first.client.list()).data).toHaveLength(3);
    expect(first.output.stderr).toMatch(
      /^warning: EPISODIC_DATABASE_URL is ignored.*\nwarning: TEMPORAL_ADDRESS is ignored.*\n$/,
    );
  });

  it('prints addresses that answer, and keeps its key to itself', async () => {
    for (const address of [first.url, first.temporalUiUrl]) expect(first.output.stdout).toContain(address);
    expect((await fetch(first.temporalUiUrl)).status).toBe(200);
    expect(await (await fetch(first.url)).text()).toMatch(/sign in/i);
    expect((await fetch(`${first.url}/v1/schedules`)).status).toBe(401);
    expect(first.output.stdout).not.toContain(first.apiKey);
    for (const name of ['api-key', 'dev.json']) expect(statSync(join(first.data, name)).mode & 0o777).toBe(0o600);
  });

  it('suggests commands that work', async () => {
    const suggested = Array.from(
      first.output.stdout.matchAll(/^ {2}npm run -s episodic -- (.*)$/gm),
      ([, rest]) => rest!,
    );
    expect(suggested.map((line) => line.split(' ')[0])).toEqual([
      'list',
      'show',
      'retry',
      'pause',
      'create',
      'preview',
    ]);
    for (const line of suggested) {
      const stderr = line.startsWith('pause') ? expect.stringMatching(/^warning: .* will be skipped .*\n$/) : '';
      expect(await runCli(line.split(' '), { cwd: REPOSITORY }), line).toMatchObject({ code: 0, stderr });
    }
    await first.until(/example-declined +payment\.succeeded/);
  });

  it('refuses a second dev on its folder', async () => {
    const { code, stdout, stderr } = await runCli(['dev', '--data', first.data, ...FREE_PORTS]);
    expect({ code, stdout }).toEqual({ code: 3, stdout: '' });
    expect(stderr).toContain(`Another dev is using ${first.data} (process ${first.pid}`);
  });

  it('stops every server on Ctrl-C, though npm sends it twice', async () => {
    const request = { gateway: 'sandbox', currency: 'GBP', amount: '1.00', initialPayment: { amount: '1.00' } };
    const pending = await first.client.create({ ...request, id: 'hosted', schedule: { frequency: { unit: 'MONTH' } } });
    hostedPage = pending.redirect!.url!;

    first.child.kill('SIGINT');
    await first.until(/Stopping/);
    expect((await first.stop('SIGINT')).code).toBe(0);
    expect(portsOf(first)).toHaveLength(4);
    await allFree(portsOf(first));
    expect(await runCli(['list', '--data', first.data])).toMatchObject({
      code: 5,
      stderr: expect.stringContaining('No dev'),
    });
  });

  it('carries on from the same data, and charges nothing again', async () => {
    second = await start(first.data);
    expect(second.apiKey).toBe(first.apiKey);
    expect((await second.client.list()).data).toHaveLength(5);
    expect(second.output.stdout).toContain('-- continue example-monthly');
    expect((await fetch(hostedPage)).status).toBe(200);

    // The workflow and the sandbox both remember the payment.
    const { episode } = await second.client.refund('example-monthly', { episode: 1 });
    expect(episode!.refunds).toMatchObject([{ status: 'SUCCEEDED' }]);
    await second.until(/payment\.refunded/);
    expect(second.output.stdout).not.toMatch(/example-\w+ +(schedule\.created|payment\.succeeded)/);
    const books = readFileSync(join(first.data, 'sandbox-books.jsonl'), 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const operations = books
      .filter(({ scheduleId }) => scheduleId === 'example-monthly')
      .map(({ operation }) => operation);
    expect(operations).toEqual(['CHARGE', 'REFUND']);
  });

  it('leaves no server behind when it is killed, and its key is then sent nowhere', async () => {
    await second.stop('SIGKILL');
    await eventually(() => allFree(portsOf(second)));
    expect(existsSync(join(first.data, 'dev.json'))).toBe(true);
    expect((await runCli(['list', '--data', first.data, '--url', second.url])).code).toBe(6);
  });
});

it('names a busy port and its flag in one line, before it starts anything', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  // The folder of a dev that was killed is free again.
  const data = devs[0]?.data ?? scratchFolder();
  const result = await runCli(['dev', '--data', data, ...FREE_PORTS, '--ui-port', String(port)]);
  server.close();
  expect(result).toEqual({
    code: 3,
    stdout: '',
    stderr: `error: Port ${port} is in use. Stop the program that has it, or choose another port with --ui-port.\n`,
  });
});
