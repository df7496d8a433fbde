import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { DateTime } from 'luxon';
import { pino } from 'pino';
import { compatRoutes, compatSettingsSchema, startCompatNotifications } from '../../compat/index.js';
import { createApi } from '../../api/server.js';
import type { System } from '../support/system.js';

export const PASSWORD = 'a-password-of-some-length';

export const basic = (credentials: string) => `Basic ${Buffer.from(credentials).toString('base64')}`;

/** Today in a zone, moved by some days or months. */
export const day = (zone: string, shift: object = {}) => DateTime.now().setZone(zone).plus(shift).toISODate()!;

/** The API with the vendors' routes and notifications, on a real port. */
export async function startSite(system: System, compat: object, rateLimitPerMinute?: number) {
  const log: string[] = [];
  const logger = pino({ level: 'trace' }, { write: (line: string) => void log.push(line) });
  const setup = { service: system.service, settings: compatSettingsSchema.parse(compat), logger, rateLimitPerMinute };
  const app = await createApi({ service: system.service, keys: [], logger });
  await app.register(compatRoutes(setup));
  const url = await app.listen({ port: 0, host: '127.0.0.1' });
  const notifications = startCompatNotifications(setup);
  return {
    url,
    log,
    notifications,
    /** A text body is sent as it is. */
    async call(method: string, path: string, body?: unknown, headers: Record<string, string> = {}) {
      const response = await fetch(`${url}/compat${path}`, {
        method,
        headers: { 'content-type': 'application/json', ...headers },
        body: typeof body === 'string' ? body : JSON.stringify(body),
      });
      return { status: response.status, headers: response.headers, body: (await response.json()) as any };
    },
    async stop() {
      await notifications.stop();
      await app.close();
    },
  };
}
export type Site = Awaited<ReturnType<typeof startSite>>;

/** `amount outcome` for each operation on the sandbox's books. */
export const charges = (system: System, id: string) =>
  system.books(id).map(({ amount, outcome }) => `${amount} ${outcome}`);

/** `date amount` for the first episodes after any initial payment. */
export async function calendar(system: System, id: string, limit = 3) {
  const { data } = await system.service.episodes(id, { cursor: '1', limit });
  return data.map(({ date, amount }) => `${date} ${amount}`);
}

/** Answers the sandbox's hosted page as a customer would, and returns where they are sent. */
export async function decideOnPage(url: string, decision: 'pay' | 'decline') {
  const response = await fetch(url, { method: 'POST', body: new URLSearchParams({ decision }), redirect: 'manual' });
  return response.headers.get('location');
}

/** A merchant's endpoint. */
export async function startReceiver(answer: (body: any) => string = () => 'OK') {
  const received: { url: string; headers: IncomingHttpHeaders; text: string; body: any }[] = [];
  const server = createServer((request, response) => {
    void text(request).then((sent) => {
      received.push({ url: request.url!, headers: request.headers, text: sent, body: JSON.parse(sent) });
      response.end(answer(JSON.parse(sent)));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    received,
    stop() {
      server.closeAllConnections();
      server.close();
    },
  };
}
export type Receiver = Awaited<ReturnType<typeof startReceiver>>;
