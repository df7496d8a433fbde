import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { type AddressInfo, createServer as createTcpServer, type Server, type Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import {
  callHttp,
  type HttpCall,
  type HttpReply,
  MAX_REPLY_BYTES,
  parseJson,
  retryAfterSeconds,
} from '../../platform/transport.js';

async function listen(server: Server) {
  const sockets: Socket[] = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => undefined)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { server, sockets, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/key-in-path` };
}

const serve = (listener: RequestListener) => listen(createServer(listener));
const post = (url: string, changes: Partial<HttpCall> = {}) =>
  callHttp({ method: 'POST', url, body: '{}', timeoutMs: 20_000, ...changes });

describe('callHttp', () => {
  it.each(['GET', 'HEAD', 'POST', 'PATCH', 'DELETE'] as const)(
    'returns a %s redirect without following it',
    async (method) => {
      let calls = 0;
      const { url } = await serve((_, response) => response.writeHead(307, { location: `/${++calls}` }).end('é'));
      const text = method === 'HEAD' ? '' : 'é';
      expect(await post(url, { method, body: undefined })).toMatchObject({
        status: 307,
        headers: { location: '/1' },
        text,
      });
      expect(calls).toBe(1);
    },
  );

  it.each(['POST', 'DELETE'] as const)('sends a %s with its length in bytes, and each header once', async (method) => {
    const { url } = await serve(async (request, response) =>
      response.end(JSON.stringify({ ...request.headers, body: await text(request) })),
    );
    const reply = await post(url.replace('//', '//me:p%40ss@'), {
      method,
      body: '£5',
      headers: { Accept: 'text/xml' },
    });
    expect(JSON.parse((reply as HttpReply).text)).toMatchObject({
      body: '£5',
      'content-length': '3',
      accept: 'text/xml',
      'user-agent': 'episodic',
      authorization: `Basic ${btoa('me:p@ss')}`,
    });
  });

  it('knows that nothing left for an address that cannot be used', async () => {
    const results = [await post('key-in-path'), await post('ftp://127.0.0.1/key-in-path')];
    expect(results.map(({ type }) => type)).toEqual(['never-left', 'never-left']);
    expect(JSON.stringify(results)).not.toContain('key-in-path');
  });

  it('knows that nothing left after a refused connection, a failed handshake or an unusable header', async () => {
    let calls = 0;
    const { url, server } = await serve((_, response) => response.end(String(++calls)));
    const results = [
      await post(url.replace('http', 'https')),
      await post(url, { headers: { authorization: 'secret\n' } }),
    ];
    await once(server.close(), 'close');
    results.push(await post(url));
    expect(results.map(({ type }) => type)).toEqual(['never-left', 'never-left', 'never-left']);
    expect(JSON.stringify(results)).not.toMatch(/key-in-path|secret|127/);
    expect(calls).toBe(0);
  });

  it('knows that nothing left when the handshake never ends', async () => {
    const { url } = await listen(createTcpServer());
    expect(await post(url.replace('http', 'https'), { timeoutMs: 200 })).toMatchObject({
      type: 'never-left',
      code: 'ETIMEDOUT',
    });
  });

  it.each<[string, RequestListener]>([
    ['a dropped connection', (request) => request.socket.destroy()],
    [
      'half a reply',
      (request, response) => response.writeHead(200, { 'content-length': 9 }).write('{', () => request.socket.end()),
    ],
    ['a reply that is not HTTP', (request) => request.socket.end('PAID\r\n\r\n')],
    ['too large a reply', (_, response) => response.end(Buffer.alloc(MAX_REPLY_BYTES + 1))],
    ['a reply that never ends', (_, response) => response.write('{')],
  ])('calls %s lost, and does not try again', async (_, listener) => {
    const { url, sockets } = await serve(listener);
    expect(await post(url, { method: 'GET', timeoutMs: 1000 })).toMatchObject({ type: 'lost' });
    expect(sockets).toHaveLength(1);
  });

  it('takes a reset of a reused connection as no proof', async () => {
    let calls = 0;
    const { url } = await serve((request, response) =>
      ++calls === 1 ? response.end() : request.socket.resetAndDestroy(),
    );
    await post(url);
    expect(await post(url)).toMatchObject({ type: 'lost' });
    expect(calls).toBe(2);
  });

  it('shares a busy connection, and leaves one that idled while the process was frozen', async () => {
    const { url, sockets } = await serve((_, response) => response.end());
    for (let count = 0; count < 20; count++) await post(url);
    expect(sockets.length).toBeLessThan(10);

    for (const socket of sockets) socket.destroy();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1100);
    expect(await post(url)).toMatchObject({ type: 'reply', status: 200 });
  });
});

it.each([
  ['7', 7],
  [' 1.2 ', 2],
  ['Thu, 01 Jan 1970 00:02:00 GMT', 60],
  ['Thu, 01 Jan 1970 00:00:00 GMT', 0],
  ['99999999', 3600],
  ['-5', undefined],
  ['soon', undefined],
  [undefined, undefined],
])('reads Retry-After %j as %j', (value, seconds) => {
  expect(retryAfterSeconds({ headers: { 'retry-after': value } }, 60_000)).toBe(seconds);
});

describe('parseJson', () => {
  it('keeps long ids exact', () => {
    const text =
      '\uFEFF{"id":210020126551018497,"in":"a\\":210020126551018497","n":[9007199254740991,0.12345678901234567]}';
    expect(parseJson(text)).toEqual({
      id: '210020126551018497',
      in: 'a":210020126551018497',
      n: [9_007_199_254_740_991, 0.12345678901234566],
    });
    expect(parseJson('<html>')).toBeUndefined();
  });

  it('does not lose a reply over a repeated key', () => {
    expect(parseJson('{"id": 1, "id": 2}')).toEqual({ id: 2 });
  });

  it('leaves every string alone', () => {
    const texts = fc.string({ unit: fc.constantFrom('"', '\\', ':', '\u2028', '210020126551018497') });
    fc.assert(
      fc.property(fc.array(texts), (values) => {
        expect(parseJson(JSON.stringify(values))).toEqual(values);
      }),
      { seed: 1 },
    );
  });
});
