import http from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { SpanStatusCode } from '@opentelemetry/api';
import { startCallSpan } from './call-span.js';
import { readJson } from './json-parser.js';

export interface HttpCall {
  method: 'GET' | 'HEAD' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  url: string;
  headers?: Record<string, string>;
  /** Sent byte for byte, so it can be signed. */
  body?: string;
  /** Bounds the whole call, from DNS to the reply's last byte. */
  timeoutMs: number;
}

export interface HttpReply {
  type: 'reply';
  status: number;
  /** Names in lower case. */
  headers: Record<string, string | undefined>;
  text: string;
}

export interface HttpFailure {
  /** `never-left` is proof that no byte of the request was written. `lost` is every other failure. */
  type: 'never-left' | 'lost';
  /** Such as `ECONNREFUSED`. */
  code: string;
  /** Built from the code alone: library messages quote the address, which can hold a key or a token. */
  message: string;
}

export type HttpResult = HttpReply | HttpFailure;

export const MAX_REPLY_BYTES = 2 * 1024 * 1024;

/**
 * A request written to a connection that the server is just closing cannot be told from one it read and acted on. So
 * a connection is reused only well within the shortest common idle limit (Gunicorn's two seconds): a billing run
 * shares connections, and an occasional charge gets a new one.
 */
const MAX_IDLE_MS = 1000;

const agentOptions = { keepAlive: true, timeout: MAX_IDLE_MS, scheduling: 'lifo' } as const;
const agents = { http: new http.Agent(agentOptions), https: new https.Agent(agentOptions) };
const lastUsedAt = new WeakMap<Socket, number>();

const DEFAULT_HEADERS = { 'user-agent': 'episodic', accept: 'application/json' };

/** The agent's own idle timer is late when the process has been busy or frozen. */
function closeIdleConnections(agent: http.Agent): void {
  const now = performance.now();
  for (const sockets of Object.values(agent.freeSockets)) {
    for (const socket of sockets ?? []) {
      if (now - (lastUsedAt.get(socket) ?? 0) > MAX_IDLE_MS) socket.destroy();
    }
  }
}

/** Makes one HTTP call: no retry, no redirect, and no exception for anything the network does. */
export async function callHttp(call: HttpCall): Promise<HttpResult> {
  const span = startCallSpan(call.method, call.url);
  const result = await exchange(call);
  if (result.type === 'reply') span?.setAttribute('http.response.status_code', result.status);
  else span?.setAttribute('error.type', result.code);
  if (result.type !== 'reply' || result.status >= 500) span?.setStatus({ code: SpanStatusCode.ERROR });
  span?.end();
  return result;
}

function exchange(call: HttpCall): Promise<HttpResult> {
  return new Promise((resolve) => {
    let mayHaveLeft = false;
    let outgoing: http.ClientRequest | undefined;
    const deadline = setTimeout(fail, call.timeoutMs, { code: 'ETIMEDOUT' });

    function fail({ code = 'ERR_NETWORK' }: { code?: string }): void {
      clearTimeout(deadline);
      // Destroyed before the verdict, so that a connection still opening cannot send after "never left".
      outgoing?.destroy();
      resolve(
        mayHaveLeft
          ? { type: 'lost', code, message: `No complete reply came from the gateway (${code}).` }
          : { type: 'never-left', code, message: `The gateway could not be reached (${code}).` },
      );
    }

    function read(response: http.IncomingMessage): void {
      const { socket, statusCode: status = 0 } = response;
      const chunks: Buffer[] = [];
      let receivedBytes = 0;
      response.on('error', fail);
      response.on('data', (chunk: Buffer) => {
        receivedBytes += chunk.length;
        if (receivedBytes > MAX_REPLY_BYTES) fail({ code: 'ERR_REPLY_TOO_LARGE' });
        else chunks.push(chunk);
      });
      response.once('end', () => {
        clearTimeout(deadline);
        lastUsedAt.set(socket, performance.now());
        const text = Buffer.concat(chunks).toString('utf8');
        resolve({ type: 'reply', status, headers: joinHeaders(response.headers), text });
      });
    }

    try {
      outgoing = send(call, () => (mayHaveLeft = true));
      outgoing.on('error', fail).once('response', read);
    } catch (error) {
      fail(error as NodeJS.ErrnoException);
    }
  });
}

/** Throws if the address or a header cannot be used. `onLeaving` is called before the first byte can be written. */
function send({ method, url, headers = {}, body = '' }: HttpCall, onLeaving: () => void): http.ClientRequest {
  const target = new URL(url);
  const secure = target.protocol === 'https:';
  const agent = secure ? agents.https : agents.http;
  const content = method === 'GET' || method === 'HEAD' ? undefined : body;
  const named = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value] as const);
  const length = content === undefined ? {} : { 'content-length': Buffer.byteLength(content) };
  closeIdleConnections(agent);
  const request = (secure ? https : http).request(target, {
    method,
    agent,
    headers: { ...DEFAULT_HEADERS, ...Object.fromEntries(named), ...length },
  });
  request.once('socket', (socket) => {
    // Node holds writes back until the connection is up and, with TLS, the certificate is accepted.
    if (request.reusedSocket) onLeaving();
    else socket.prependOnceListener(secure ? 'secureConnect' : 'connect', onLeaving);
  });
  return request.end(content);
}

function joinHeaders(headers: http.IncomingHttpHeaders): HttpReply['headers'] {
  return Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [name, Array.isArray(value) ? value.join(', ') : value]),
  );
}

/** Shares one time limit among several calls: each is given what is left. */
export function startCountdown(totalMs: number): () => number {
  const endsAt = performance.now() + totalMs;
  return () => Math.max(1, Math.ceil(endsAt - performance.now()));
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

const MAX_RETRY_AFTER_SECONDS = 3600;

/** Reads `Retry-After` as seconds or a date. Capped at an hour, so that one wild header cannot stop a billing day. */
export function retryAfterSeconds(reply: Pick<HttpReply, 'headers'>, now = Date.now()): number | undefined {
  const value = reply.headers['retry-after']?.trim() ?? '';
  let seconds = NaN;
  if (/^\d+(\.\d+)?$/.test(value)) seconds = Number(value);
  else if (value.endsWith('GMT')) seconds = (Date.parse(value) - now) / 1000;
  return Number.isNaN(seconds) ? undefined : Math.min(MAX_RETRY_AFTER_SECONDS, Math.max(0, Math.ceil(seconds)));
}

/** Parses JSON, or gives undefined. An integer too long for a JavaScript number comes back as its exact digits. */
export function parseJson(text: string): unknown {
  try {
    return readJson(text.replace(/^\uFEFF/, ''), { isLenient: true });
  } catch {
    return undefined;
  }
}
