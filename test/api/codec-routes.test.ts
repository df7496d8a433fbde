import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { Client } from '@temporalio/client';
import Fastify from 'fastify';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { codecRoutes } from '../../api/routes/codec.js';
import { problemHandler } from '../../api/problems.js';
import { createDataConverter, EncryptionCodec } from '../../client/encryption.js';
import { findTestProgram } from '../support/programs.js';
import { startTestTemporal, type TestTemporal } from '../support/temporal.js';

const UI = 'http://127.0.0.1:8233';
const authorization = 'Bearer test-key';
const keys = [{ id: 'one', key: Buffer.alloc(32, 1) }];
const payloads = [{ metadata: { encoding: btoa('json/plain') }, data: btoa('"tok_private"') }];

const identify = ({ headers }) => (headers.authorization === authorization ? 'test' : undefined);

const app = Fastify().register(
  codecRoutes({
    codec: new EncryptionCodec(keys),
    allowedOrigin: `${UI}/`,
    identify,
  }),
);
afterAll(() => app.close());

const post = (operation: string, body: object, headers: Record<string, string> = { authorization }) =>
  app.inject({ method: 'POST', url: `/codec/${operation}`, body, headers });

describe('the codec routes', () => {
  it('decodes what it encoded, for the Web UI', async () => {
    const encoded = (await post('encode', { payloads })).json();
    expect(atob(encoded.payloads[0].data)).not.toContain('tok_private');
    const reply = await post('decode', encoded, { authorization, origin: UI });
    expect(reply.json()).toEqual({ payloads });
    expect(reply.headers).toMatchObject({
      'access-control-allow-origin': UI,
      'access-control-allow-credentials': 'true',
      'cache-control': 'no-store',
    });
  });

  it('takes the largest payload Temporal does', async () => {
    const large = { payloads: [{ ...payloads[0], data: Buffer.alloc(2 * 1024 * 1024, 'x').toString('base64') }] };
    expect((await post('decode', (await post('encode', large)).json())).body).toBe(JSON.stringify(large));
  });

  it("answers the Web UI's preflight, and no other page's", async () => {
    const preflight = (origin: string) => app.inject({ method: 'OPTIONS', url: '/codec/decode', headers: { origin } });
    const allowed = await preflight(UI);
    expect(allowed.statusCode).toBe(204);
    expect(allowed.headers['access-control-allow-headers']).toContain('X-Namespace');
    expect((await preflight('https://example.com')).headers).not.toHaveProperty('access-control-allow-origin');
  });

  it.each([
    ['no credentials', {}],
    ['the wrong key', { authorization: 'Bearer other' }],
    ['the right origin alone', { origin: UI }],
    ['the right key from another origin', { authorization, origin: 'https://example.com' }],
  ])('refuses %s', async (_, headers) => {
    for (const operation of ['encode', 'decode']) {
      expect((await post(operation, { payloads }, headers)).statusCode).toBe(401);
    }
  });

  it("limits a caller's requests, and wrong keys from one address", async () => {
    const routes = codecRoutes({ codec: new EncryptionCodec(keys), identify, rateLimitPerMinute: 2 });
    const limited = Fastify().setErrorHandler(problemHandler).register(routes);
    const status = async (key: string, remoteAddress: string) => {
      const request = { url: '/codec/decode', body: { payloads }, headers: { authorization: key }, remoteAddress };
      return (await limited.inject({ method: 'POST', ...request })).statusCode;
    };
    for (let guess = 0; guess < 100; guess++) expect(await status('Bearer other', '127.0.0.2')).toBe(401);
    for (const key of ['Bearer other', authorization]) expect(await status(key, '127.0.0.2')).toBe(429);
    for (const expected of [200, 200, 429]) expect(await status(authorization, '127.0.0.1')).toBe(expected);
    await limited.close();
  });

  it('names a malformed field and a missing key', async () => {
    expect((await post('decode', { payloads: [{ data: 'not base64' }] })).json()).toMatchObject({
      status: 400,
      detail: expect.stringContaining('payloads[0].data'),
    });
    const metadata = { encoding: btoa('binary/encrypted'), 'encryption-key-id': btoa('lost') };
    expect((await post('decode', { payloads: [{ metadata }] })).json()).toMatchObject({
      status: 400,
      detail: expect.stringContaining('key "lost"'),
    });
  });
});

describe('with the Temporal CLI', () => {
  let temporal: TestTemporal;
  let endpoint: string[];
  const credentials = ['--codec-auth', authorization];

  beforeAll(async () => {
    temporal = await startTestTemporal();
    endpoint = ['--codec-endpoint', `${await app.listen({ host: '127.0.0.1', port: 0 })}/codec`];
  });
  afterAll(() => temporal?.stop());

  async function workflowCommand(...args: string[]): Promise<string> {
    const common = ['--address', temporal.address, '--disable-config-file', '--disable-config-env', '--output=json'];
    return (await promisify(execFile)(await findTestProgram('temporal'), ['workflow', ...args, ...common])).stdout;
  }

  it('shows an encrypted input only through the endpoint', async () => {
    const client = new Client({ connection: temporal.client.connection, dataConverter: createDataConverter(keys) });
    await client.workflow.start('any', { workflowId: 'read', taskQueue: 'none', args: ['tok_private'] });
    const show = ['show', '--workflow-id=read'];
    expect(await workflowCommand(...show)).not.toContain(payloads[0].data);
    expect(await workflowCommand(...show, ...endpoint, ...credentials)).toContain(payloads[0].data);
  });

  it('encrypts the input of a workflow that the CLI starts', async () => {
    const start = ['start', '--type=any', '--workflow-id=write', '--task-queue=none', '--input="tok_private"'];
    await workflowCommand(...start, ...endpoint, ...credentials);
    const { events } = await temporal.client.workflow.getHandle('write').fetchHistory();
    const stored = events[0].workflowExecutionStartedEventAttributes.input.payloads;
    expect(String(stored[0].metadata.encoding)).toBe('binary/encrypted');
    expect(String((await new EncryptionCodec(keys).decode(stored))[0].data)).toBe('"tok_private"');
  });
});
