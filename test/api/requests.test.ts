import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { problemSchema } from '../../api/problems.js';
import type { ApiSetup } from '../../api/server.js';
import { previewSchema, simulationSchema } from '../../client/dry-run-resources.js';
import { SIGNATURE_HEADER } from '../../gateways/http/protocol.js';
import { timedSignature } from '../../gateways/signature.js';
import { eventually } from '../support/eventually.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import { READ_KEY, type RunningApi, startApi, WRITE_KEY } from './running-api.js';

const GATEWAY_SECRET = 'gateway-secret-for-tests';
const CALLBACK = '/v1/gateways/sandbox/callback';
const CARD = '4111111111111111';

let system: System;
let api: RunningApi;

beforeAll(async () => {
  system = await startSystem({ sandbox: { secret: GATEWAY_SECRET, callbackUrl: () => api.url + CALLBACK } });
  api = await startApi(system);
});
afterAll(async () => {
  await api.stop();
  await system.stop();
});

async function apiOfItsOwn(setup: Partial<ApiSetup> = {}) {
  const own = await startApi(system, setup);
  onTestFinished(() => own.stop());
  return own;
}

describe('problems', () => {
  const form = { 'content-type': 'application/x-www-form-urlencoded' };
  test.each([
    [400, 'invalid_input', 'POST', '/v1/schedules', { body: '{"id": ' }],
    [400, 'invalid_input', 'POST', '/v1/schedules', {}],
    [400, 'invalid_input', 'GET', '/v1/schedules/%zz', {}],
    [400, 'invalid_input', 'GET', `/v1/schedules/${'a'.repeat(4000)}`, {}],
    [400, 'invalid_input', 'POST', '/v1/schedules/a/pause', { headers: { 'idempotency-key': 'k'.repeat(256) } }],
    [401, 'unauthenticated', 'GET', '/v1/schedules', { key: null }],
    [401, 'unauthenticated', 'POST', '/v1/schedules', { key: WRITE_KEY.slice(1), body: '{' }],
    [404, 'not_found', 'GET', '/v1/nothing', {}],
    [404, 'not_found', 'POST', '/nothing', { body: '{' }],
    [404, 'not_found', 'GET', '/v1/schedules/a%00b', {}],
    [405, 'method_not_allowed', 'DELETE', '/v1/schedules/a?x=1', {}],
    [413, 'too_large', 'POST', '/v1/schedules', { body: { id: 'a'.repeat(256 * 1024) } }],
    [415, 'unsupported_media_type', 'POST', '/v1/schedules', { body: 'id=a', headers: form }],
    [415, 'unsupported_media_type', 'POST', '/v1/schedules', { body: '{}', headers: { 'content-type': ';' } }],
    [431, 'too_large', 'GET', `/v1/schedules?search=${'a'.repeat(20_000)}`, {}],
  ])('%i %s (case %#)', async (status, code, method, path, options) => {
    const reply = await api.call(method, path, options);
    expect(reply.status).toBe(status);
    expect(reply.headers.get('content-type')).toMatch(/^application\/problem\+json/);
    expect(problemSchema.strict().parse(reply.json)).toMatchObject({ status, code });
    if (status === 401) expect(reply.headers.get('www-authenticate')).toBe('Bearer');
    if (status === 405) expect(reply.headers.get('allow')).toBe('GET, HEAD, PATCH');
  });

  test('what is not HTTP gets a problem too', async () => {
    const socket = connect(Number(new URL(api.url).port), '127.0.0.1');
    await once(socket, 'connect');
    socket.write('hello\r\n\r\n');
    expect(await text(socket)).toMatch(/^HTTP\/1.1 400 .*"code":"invalid_input"/s);
  });

  test('an amount that JSON would round creates nothing', async () => {
    const request = dueNow();
    const body = JSON.stringify(request).replace('"25.00"', '25.0000000000000001');
    expect((await api.call('POST', '/v1/schedules', { body })).json.faults).toMatchObject([{ field: 'amount' }]);
    expect((await api.call('GET', `/v1/schedules/${request.id}`)).status).toBe(404);
  });
});

describe('keys', () => {
  test('every route in the document needs a key unless it says not, and only reads pass a read-only one', async () => {
    const { paths } = (await api.call('GET', '/openapi.json', { key: null })).json;
    const open = [];
    const readable = [];
    for (const [pattern, methods] of Object.entries<any>(paths)) {
      for (const [method, { operationId, security }] of Object.entries<any>(methods)) {
        const call = (key: string | null) => api.call(method.toUpperCase(), pattern.replace(/{\w+}/g, '1'), { key });
        expect((await call(null)).status === 401, operationId).toBe(security === undefined);
        if (security !== undefined) open.push(operationId);
        else if ((await call(READ_KEY)).status !== 403 && method !== 'get') readable.push(operationId);
      }
    }
    expect(open).toEqual(['health', 'readiness', 'gatewayCallback']);
    expect(readable).toEqual(['preview', 'simulate']);
    expect((await api.call('GET', '/v1/schedules', { key: READ_KEY })).status).toBe(200);
  });

  test('each key has a rate limit of its own', async () => {
    const own = await apiOfItsOwn({ rateLimitPerMinute: 2 });
    expect((await own.call('GET', '/v1/events')).headers.get('ratelimit-remaining')).toBe('1');
    await own.client.list();
    const error = await own.client.list().catch((thrown) => thrown);
    expect(error).toMatchObject({ code: 'rate_limited', status: 429 });
    expect(error.retryAfterSeconds).toBeGreaterThan(0);
    expect((await own.call('GET', '/v1/events', { key: READ_KEY })).status).toBe(200);
    expect((await own.call('GET', '/healthz')).status).toBe(200);
  });

  test('an address that sends wrong keys is stopped, apart from the keys that it had already proved', async () => {
    const own = await apiOfItsOwn({ trustProxy: true });
    const statusOf = async (key: string, address = '192.0.2.1') =>
      (await own.call('GET', '/v1/events', { key, headers: { 'x-forwarded-for': address } })).status;
    expect(await statusOf(WRITE_KEY)).toBe(200);
    for (let count = 0; count < 100; count += 1) expect(await statusOf('wrong')).toBe(401);
    expect([await statusOf('wrong'), await statusOf(READ_KEY), await statusOf(WRITE_KEY)]).toEqual([429, 429, 200]);
    expect([await statusOf('wrong', '192.0.2.2'), await statusOf(READ_KEY, '192.0.2.2')]).toEqual([401, 200]);
  });
});

describe('card numbers', () => {
  test('are refused wherever they are, and are in no reply or log; nor are keys and tokens', async () => {
    const own = await apiOfItsOwn();
    const replies = [
      await own.call('POST', '/v1/schedules', { body: dueNow(CARD) }),
      await own.call('POST', '/v1/schedules', { body: dueNow(), headers: { 'idempotency-key': CARD } }),
      await own.call('POST', '/v1/schedules/nobody/pause', { body: { reason: 'card 4111 1111 1111 1111' } }),
      await own.call('POST', '/v1/preview', { body: { [CARD]: 1 } }),
      await own.call('GET', `/v1/schedules/${CARD}`),
      await own.call('GET', '/v1/schedules?search=4111+1111+1111+1111'),
      await own.call('GET', `/v1/events?${CARD}`),
    ];
    for (const { status, json } of replies) {
      expect([status, json.detail]).toEqual([400, expect.stringContaining('card number')]);
    }
    replies.push(
      await own.call('POST', '/v1/schedules', { body: `{"a": ${CARD}x}` }),
      await own.call('POST', '/v1/schedules', { body: `{"${CARD}": {"a": ${CARD}111}}` }),
      await own.call('GET', `/${CARD}`),
      await own.call('GET', `/v1/schedules/${CARD}%zz`),
      await own.call('GET', '/v1/schedules', { key: CARD }),
      await own.call('POST', `/v1/gateways/${CARD}/callback`, { body: CARD }),
      await own.call('POST', CALLBACK, { body: CARD }),
    );
    await own.client.create(dueNow('tok_ok', { startDate: '2090-01-01' }));

    const log = await eventually(() => {
      expect(own.logLines.at(-1)).toContain('"status":201');
      return own.logLines.join('');
    });
    expect(log).toContain('"route":"/v1/schedules/:id"');
    expect(log).toContain('"keyName":"shop"');
    expect(log + replies.map(({ text }) => text).join()).not.toMatch(/4111.?1111|tok_ok|key-for-tests/);
  });

  test("a gateway's long numeric token is not one", async () => {
    const token = '202701310000123456';
    expect((await api.client.create(dueNow(token, { startDate: '2090-01-01' }))).instrument).toEqual({ token });
  });
});

describe('callbacks', () => {
  async function pendingCharge() {
    const { id } = await api.client.create(dueNow('tok_pending'));
    return eventually(async () => {
      const [attempt] = (await api.client.episodes(id)).data[0]!.attempts;
      expect(attempt?.outcome).toBe('PENDING');
      return { id, reference: attempt!.reference, gatewayId: attempt!.gatewayId };
    });
  }
  const statusOf = async (id: string) => (await api.client.episodes(id)).data[0]!.status;

  test("the sandbox's own settles a pending charge", async () => {
    const { id, reference } = await pendingCharge();
    await system.sandbox.settle(reference, 'PAID');
    await system.untilEpisode(id, 1, 'PAID');
    const { data } = await api.client.events({ scheduleId: id, type: 'payment.succeeded' });
    expect(data).toMatchObject([{ actor: 'gateway:sandbox' }]);
  });

  test('a forged one changes nothing, and a signed one counts once, whatever its content type', async () => {
    const { id, reference, gatewayId } = await pendingCharge();
    const body = JSON.stringify({ type: 'verdict', reference, id: gatewayId, outcome: 'PAID' }, null, 3);
    const send = (secret: string, type: string) =>
      api.call('POST', CALLBACK, {
        body,
        key: null,
        headers: { 'content-type': type, [SIGNATURE_HEADER]: timedSignature(secret, body, Date.now()) },
      });

    expect((await send('another-secret', 'application/json')).status).toBe(401);
    expect((await api.call('POST', CALLBACK, { body })).status).toBe(401);
    expect(await statusOf(id)).toBe('PROCESSING');
    for (const type of ['application/json', 'text/plain', 'application/x-www-form-urlencoded']) {
      expect(await send(GATEWAY_SECRET, type)).toMatchObject({ status: 200, text: '{"received":true}' });
      expect(await statusOf(id)).toBe('PAID');
    }
    expect((await api.client.events({ scheduleId: id, type: 'payment.succeeded' })).data).toHaveLength(1);
  });

  test('an unknown gateway is 404, and a body over 1 MB is 413', async () => {
    expect((await api.call('POST', '/v1/gateways/other/callback', { key: null })).status).toBe(404);
    expect((await api.call('POST', CALLBACK, { key: null, body: ' '.repeat(1024 * 1024 + 1) })).status).toBe(413);
  });
});

describe('dry runs', () => {
  const request = {
    currency: 'GBP',
    amount: '10.00',
    schedule: { startDate: '2027-01-31', frequency: { unit: 'MONTH' }, retry: { unit: 'DAY' } },
  } as const;

  test('preview', async () => {
    const preview = previewSchema.strict().parse(await api.client.preview(request, { count: 2, now: '2027-02-01' }));
    expect(preview.episodes).toMatchObject([
      { date: '2027-01-31', status: 'SKIPPED' },
      { date: '2027-02-28', status: 'SCHEDULED' },
    ]);
    await expect(api.client.preview({ ...request, amount: '-1' })).rejects.toMatchObject({
      faults: [{ code: 'invalid', field: 'amount' }],
    });
  });

  test('simulate', async () => {
    const simulation = await api.client.simulate({
      ...request,
      now: '2027-01-01',
      outcomes: ['SOFT_DECLINE'],
      commands: [{ at: '2027-02-10', type: 'cancel' }],
    });
    expect(simulationSchema.strict().parse(simulation)).toMatchObject({
      status: 'CANCELLED',
      attempts: [{ outcome: 'SOFT_DECLINE' }, { outcome: 'PAID', at: '2027-02-01T09:00:00Z' }],
    });
  });

  test('a scenario that would take minutes is stopped, and holds up nothing else', async () => {
    const terminator = { episodeLimit: 10_000 };
    const schedule = { pattern: { dayOfMonth: 31 }, timeZone: 'Europe/London', terminator, totalAmount: '10000' };
    const commands = Array(1000).fill({ at: '2027-01-02', type: 'update', schedule: { terminator } });
    let isRunning = true;
    const costly = api.client.simulate({ currency: 'GBP', schedule, now: '2027-01-01', commands });
    costly.catch(() => undefined).finally(() => (isRunning = false));
    for (let count = 0; count < 20; count += 1) await api.client.list({ limit: 1 });
    expect(isRunning).toBe(true);
    await expect(costly).rejects.toMatchObject({ code: 'too_large', status: 413 });
    expect((await api.client.preview(request)).episodes).toHaveLength(12);
  });
});

test("the document's operations are the client's methods, its references resolve, and its examples are accepted", async () => {
  const { text, json } = await api.call('GET', '/openapi.json');
  expect(json.openapi).toBe('3.1.0');
  const keyed = Object.values<any>(json.paths)
    .flatMap(Object.values)
    .filter(({ security }) => security === undefined);
  expect(keyed.filter(({ operationId }) => !(operationId in api.client))).toEqual([]);
  const referred = new Set([...text.matchAll(/"\$ref":"(.*?)"/g)].map(([, reference]) => reference));
  expect(referred).toEqual(new Set(Object.keys(json.components.schemas).map((name) => `#/components/schemas/${name}`)));
  for (const path of ['/v1/schedules', '/v1/preview', '/v1/simulate']) {
    const body = json.paths[path].post.requestBody.content['application/json'].example;
    expect((await api.call('POST', path, { body })).status, path).toBeLessThan(300);
  }
});
