import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import type { IncomingCallback } from '../../../gateways/gateway.js';
import type { GatewayEntry } from '../../../gateways/registry.js';
import type { Instrument, JsonObject } from '../../../schedule/terms.js';
import type { OperationType } from '../../../schedule/vocabulary.js';

/** One operation that the vendor processed, declined ones included. A duplicate that it caught adds none. */
export interface BookEntry {
  /** Episodic's reference, as read from the vendor's field. Empty where the vendor's call has no such field. */
  reference: string;
  operation: OperationType;
  amountMinor: number;
  currency: string;
  outcome: 'PAID' | 'AUTHORISED' | 'DECLINED' | 'PENDING';
  /** True when the money went to the customer. */
  payout?: boolean;
}

export type Fault =
  /** The request is processed, and then: the connection drops, a 500, a proxy's 502 page, a 200 that means nothing. */
  | 'lost-reply'
  | 'server-error'
  | 'html-page'
  | 'strange-reply'
  /** The request is processed and never answered. */
  | 'hang'
  /** The request is not processed: the connection drops, a 429 with `Retry-After: 7`, the vendor's own refusal. */
  | 'lost-request'
  | 'rate-limited'
  | 'bad-credentials'
  /** The request never reaches the vendor: a web framework's own 404, a load balancer's 503. */
  | 'wrong-404'
  | 'unavailable';

export interface StandInServer {
  url: string;
  /** Every request received, oldest first. */
  requests: StandInRequest[];
  /** Spoils the next `times` (default 1) requests that move money, or with `on: 'any'` the next of any kind. */
  inject(fault: Fault, options?: { times?: number; on?: 'money' | 'any' }): void;
  clearFaults(): void;
  close(): Promise<void>;
}

/** A loopback server that keeps one vendor's rules: authentication, fields and what a duplicate does. */
export interface StandIn extends StandInServer {
  /** A configuration entry that reaches it. */
  settings: GatewayEntry;
  /** Settings to lay over those, which the vendor would reject. */
  wrongCredentials: Record<string, unknown>;
  currency: string;
  /** What every schedule on this gateway must carry, if anything. */
  gatewayOptions?: JsonObject;
  /** What a payout must carry instead. */
  payoutOptions?: JsonObject;
  instruments: { paid: Instrument; soft: Instrument; hard: Instrument; pending: Instrument };
  books(): BookEntry[];
  /** Decides a pending operation. */
  settle(reference: string, outcome: 'PAID' | 'DECLINED'): void | Promise<void>;
  /** The bank takes back a charge that had succeeded. Absent if the vendor has no such thing. */
  returnPayment?(reference: string): Told | Promise<Told>;
  /** Staff refund part of a charge in the vendor's portal. Absent if the vendor never tells of that. */
  refundOutside?(reference: string, amountMinor: number): Told | Promise<Told>;
  /** From now on refunds get the vendor's refusal that looks most like bad credentials: too old, or no permission. */
  refuseRefunds?(): void;
}

/** The callback that the vendor sends about it. With none, a look-up of the charge must show it. */
type Told = IncomingCallback | undefined;

export interface StandInRequest {
  method: string;
  /** Path and query string, as received. */
  url: string;
  path: string;
  query: URLSearchParams;
  headers: Record<string, string | undefined>;
  body: string;
}

export interface StandInReply {
  status: number;
  headers?: Record<string, string>;
  /** A string is sent as it is, anything else as JSON. */
  body?: unknown;
}

export interface Vendor {
  handle(request: StandInRequest): StandInReply | Promise<StandInReply>;
  /** Default: any POST. */
  movesMoney?(request: StandInRequest): boolean;
  /** The vendor's answer to bad credentials. */
  unauthorised: StandInReply;
}

const REPLIES_AFTER_PROCESSING: Partial<Record<Fault, StandInReply>> = {
  'server-error': { status: 500, body: { message: 'Internal error' } },
  'html-page': { status: 502, headers: { 'content-type': 'text/html' }, body: '<html><h1>Bad Gateway</h1></html>' },
  'strange-reply': { status: 200, body: { success: true, id: 'x1', status: 'NOVEL', outcome: 'NOVEL' } },
};

export async function startStandInServer(vendor: Vendor): Promise<StandInServer> {
  const requests: StandInRequest[] = [];
  let faults: { fault: Fault; times: number; on: 'money' | 'any' }[] = [];

  function takeFault(request: StandInRequest) {
    const movesMoney = vendor.movesMoney?.(request) ?? request.method === 'POST';
    const next = faults.find(({ times, on }) => times > 0 && (movesMoney || on === 'any'));
    if (next) next.times -= 1;
    return next?.fault;
  }

  async function answer(request: StandInRequest): Promise<StandInReply | 'drop' | 'hang'> {
    const fault = takeFault(request);
    if (fault === 'lost-request') return 'drop';
    if (fault === 'bad-credentials') return vendor.unauthorised;
    if (fault === 'wrong-404') {
      return { status: 404, body: { message: `Route ${request.method}:${request.url} not found`, error: 'Not Found' } };
    }
    if (fault === 'unavailable') return { status: 503, body: 'Service Unavailable' };
    if (fault === 'rate-limited') return { status: 429, headers: { 'retry-after': '7' }, body: 'Too Many Requests' };
    const reply = await vendor.handle(request);
    if (fault === 'lost-reply') return 'drop';
    if (fault === 'hang') return 'hang';
    return (fault && REPLIES_AFTER_PROCESSING[fault]) ?? reply;
  }

  // An exception in a vendor's handler is left unhandled, which fails the test run.
  const server = createServer((incoming, outgoing) => {
    void text(incoming).then(async (body) => {
      const { method = '', url = '' } = incoming;
      const { pathname: path, searchParams: query } = new URL(url, 'http://127.0.0.1');
      const request = { method, url, path, query, headers: incoming.headers as StandInRequest['headers'], body };
      requests.push(request);
      const reply = await answer(request);
      if (reply === 'drop') incoming.socket.destroy();
      else if (reply !== 'hang') {
        outgoing.writeHead(reply.status, { 'content-type': 'application/json', ...reply.headers });
        outgoing.end(typeof reply.body === 'string' ? reply.body : JSON.stringify(reply.body));
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    inject: (fault, { times = 1, on = 'money' } = {}) => void faults.push({ fault, times, on }),
    clearFaults: () => void (faults = []),
    async close() {
      if (!server.listening) return;
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}
