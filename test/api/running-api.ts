import { pino } from 'pino';
import type { ApiKey } from '../../api/keys.js';
import { type ApiSetup, createApi } from '../../api/server.js';
import { EpisodicClient } from '../../client/index.js';
import type { System } from '../support/system.js';

export const WRITE_KEY = 'write-key-for-tests';
export const READ_KEY = 'read-key-for-tests';
const KEYS: ApiKey[] = [
  { name: 'shop', key: WRITE_KEY, access: 'write' },
  { name: 'reports', key: READ_KEY, access: 'read' },
];

interface CallOptions {
  /** Text and bytes are sent as they are, and anything else as JSON. */
  body?: unknown;
  /** Null sends none. */
  key?: string | null;
  headers?: Record<string, string>;
}

/** The API on a free loopback port, with a client that does not retry and with every log line kept. */
export async function startApi({ service }: Pick<System, 'service'>, setup: Partial<ApiSetup> = {}) {
  const logLines: string[] = [];
  const logger = pino({ level: 'trace' }, { write: (line) => void logLines.push(line) });
  const app = await createApi({ service, keys: KEYS, logger, ...setup });
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  return {
    url,
    server: app.server,
    logLines,
    client: new EpisodicClient({ url, apiKey: WRITE_KEY, maxRetries: 0 }),
    async call(method: string, path: string, { body, key = WRITE_KEY, headers }: CallOptions = {}) {
      const response = await fetch(url + path, {
        method,
        headers: {
          ...(key !== null && { authorization: `Bearer ${key}` }),
          ...(body !== undefined && { 'content-type': 'application/json' }),
          ...headers,
        },
        body: typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body),
      });
      const text = await response.text();
      return { status: response.status, headers: response.headers, text, json: text === '' ? {} : JSON.parse(text) };
    },
    stop: () => app.close(),
  };
}

export type RunningApi = Awaited<ReturnType<typeof startApi>>;
