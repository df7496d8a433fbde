import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { inspect, promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { type ClientOptions, EpisodicClient, EpisodicError } from '../../client/index.js';

type Reply = (response: ServerResponse) => void;

const answer =
  (status: number, body: unknown, headers = {}): Reply =>
  (response) =>
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
const problem = (status: number, code: string, retryAfter = '0') =>
  answer(status, { code, detail: 'Scripted.' }, { 'retry-after': retryAfter });
const drop: Reply = (response) => response.destroy();

/** A server that gives these replies in turn, for faults and for versions that the real one cannot play. */
async function scripted(replies: Reply[], options: Partial<ClientOptions> = {}) {
  const requests: IncomingMessage[] = [];
  const server = createServer((request, response) => replies[requests.push(request) - 1]?.(response));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close().closeAllConnections();
  });
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/billing/`;
  return { requests, client: new EpisodicClient({ url, apiKey: 'key-for-tests', ...options }) };
}

test('repeats a write with one generated key, and gives the next write another', async () => {
  const ok = answer(200, { id: 'a' });
  const { client, requests } = await scripted([
    drop,
    problem(503, 'unavailable'),
    ok,
    problem(429, 'rate_limited'),
    ok,
  ]);
  expect(await client.refund('a:b', { episode: 1 })).toEqual({ id: 'a' });
  await client.refund('a:b', { episode: 1 });
  const keys = requests.map(({ headers }) => headers['idempotency-key']);
  expect(keys.map((key) => keys.indexOf(key))).toEqual([0, 0, 0, 3, 3]);
  expect(requests[0]?.url).toBe('/billing/v1/schedules/a%3Ab/episodes/1/refund');
});

test('gives up after its retries, with the key, and keeps the doubt that an earlier try raised', async () => {
  const { client, requests } = await scripted([answer(502, '<html>'), problem(429, 'rate_limited')], { maxRetries: 1 });
  const error = await client.cancel('a').catch((thrown) => thrown);
  expect(error).toBeInstanceOf(EpisodicError);
  expect(error).toMatchObject({ code: 'unavailable', idempotencyKey: requests[0]?.headers['idempotency-key'] });
  expect(requests).toHaveLength(2);
});

test.each([
  ['a refusal', problem(409, 'command_refused'), {}, 'command_refused'],
  ['a code from a later server', problem(423, 'locked'), {}, 'locked'],
  ['a long Retry-After', problem(429, 'rate_limited', '3600'), {}, 'rate_limited'],
  ['anything, when told not to', problem(503, 'unavailable'), { maxRetries: 0 }, 'unavailable'],
  ['a redirect', answer(302, '', { location: '/login' }), {}, 'internal'],
  ["a stranger's 200", answer(200, '<html>'), {}, 'internal'],
  ["a stranger's 404", answer(404, 'Not found'), {}, 'internal'],
])('does not repeat %s', async (_, reply, options, code) => {
  const { client, requests } = await scripted([reply], options);
  await expect(client.pause('a')).rejects.toMatchObject({ name: 'EpisodicError', code });
  expect(requests).toHaveLength(1);
});

test('times out on a reply that stalls half-way', async () => {
  const { client } = await scripted([(response) => response.write('{')], { timeoutMs: 200, maxRetries: 0 });
  await expect(client.get('a')).rejects.toMatchObject({
    code: 'unavailable',
    message: expect.stringContaining('within 200 ms'),
  });
});

test('passes on the fields and enum values of a later server', async () => {
  const schedule = { id: 'a', status: 'DORMANT', colour: 'blue' };
  const { client } = await scripted([answer(200, schedule)]);
  expect(await client.get('a')).toEqual(schedule);
});

test('sends nothing that would reach another route or lose a value', async () => {
  const { client, requests } = await scripted([]);
  const calls = [
    client.get(''),
    client.cancel('..'),
    client.get(undefined as any),
    client.refund('a', {} as any),
    client.refund('a', { episode: 1, amount: Infinity }),
    client.update('a', { amount: 5n as any }),
    client.pause('a', {}, { idempotencyKey: 'two\nlines' }),
  ];
  const results = await Promise.all(calls.map((call) => call.catch(({ code }) => code)));
  expect(results).toEqual(calls.map(() => 'invalid_input'));
  expect(requests).toEqual([]);
});

test('refuses bad options by name, and never shows the key', () => {
  const good = { url: 'http://127.0.0.1:1', apiKey: 'key-for-tests' };
  const bad = { url: 'localhost:8080', apiKey: undefined, timeoutMs: 0, maxRetries: -1 };
  for (const [field, value] of Object.entries(bad)) {
    expect(() => new EpisodicClient({ ...good, [field]: value })).toThrow(`${field}: `);
  }
  expect(inspect(new EpisodicClient(good), { depth: null, showHidden: true })).not.toContain(good.apiKey);
});

test('importing the client loads no package at all, and none of the back end', async () => {
  const reportLoads = `
    import { writeSync } from 'node:fs';
    export const load = (url, context, next) => (writeSync(1, url + '\\n'), next(url, context));`;
  const program = `
    import { register } from 'node:module';
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(reportLoads)}`)});
    await import('./client/index.ts');`;
  const { stdout } = await promisify(execFile)(process.execPath, [
    '--import=tsx',
    '--input-type=module',
    '-e',
    program,
  ]);
  const root = new URL('../..', import.meta.url).href;
  const loaded = stdout.split('\n').flatMap((url) => (url.startsWith('file:') ? [url.replace(root, '')] : []));
  expect(loaded).toContain('client/http/transport.ts');
  expect(loaded.filter((path) => !/^(client\/|schedule\/|workflows\/contract)/.test(path))).toEqual([]);
});
