import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { GatewayEntry } from '../../../gateways/registry.js';
import type { SandboxEntry } from './books.js';
import { decideOutsideRefund, type Settlement } from './decisions.js';
import { Processor, type ProcessorOptions } from './processor.js';
import { json, route, type SandboxReply, type Site } from './routes.js';

export type { SandboxEntry } from './books.js';
export { SANDBOX_TOKENS } from './decisions.js';

export interface SandboxOptions extends ProcessorOptions {
  /** Default 127.0.0.1, which its `url` names in any case. */
  host?: '127.0.0.1' | '0.0.0.0';
  /** Any free port by default. */
  port?: number;
  /** Default true. When false, a repeated reference is charged again. */
  dedupes?: boolean;
  /** Default true. */
  lookup?: boolean;
  /** Delays each reply, after the operation is in the books. Default 0. */
  latencyMs?: number;
}

export interface Sandbox {
  readonly url: string;
  readonly port: number;
  /** The configuration entry that reaches this sandbox, with every ability it has. */
  readonly settings: GatewayEntry;
  /** HTTP requests received since it started, of any kind. */
  readonly requests: number;
  /** Every operation processed, oldest first, with its present outcome. */
  books(): SandboxEntry[];
  /** Decides a pending operation and sends its callback. */
  settle(reference: string, outcome: Settlement, options?: { takenMinor?: number }): Promise<void>;
  /** Has the bank take back a charge that was paid, and sends the callback. */
  returnPayment(reference: string): Promise<void>;
  /** Refunds a charge as staff would in a gateway's portal, and sends the callback. */
  refundOutside(reference: string, amountMinor: number): Promise<SandboxEntry>;
  /** Sends the callback for a stored card that can no longer be charged. */
  closeInstrument(token: string): Promise<void>;
  /** Sends the callback for a chargeback of that whole payment, or for its reversal. */
  chargeBack(reference: string, options?: { reversed?: boolean }): Promise<void>;
  close(): Promise<void>;
}

const MAX_BODY_BYTES = 1024 * 1024;

/** Starts a gateway that moves no money. It speaks the `http` gateway's protocol, and tokens choose the outcome. */
export async function startSandbox(options: SandboxOptions = {}): Promise<Sandbox> {
  const { secret, dedupes = true, lookup = true, latencyMs = 0 } = options;
  const processor = new Processor(options);
  const server = createServer();
  try {
    await once(server.listen(options.port ?? 0, options.host ?? '127.0.0.1'), 'listening');
  } catch (error) {
    processor.stop();
    throw error;
  }
  const { port } = server.address() as AddressInfo;
  const url = `http://127.0.0.1:${port}`;
  const site: Site = { url, processor, secret, dedupes, lookup };

  let requests = 0;
  server.on('request', (incoming, outgoing) => {
    requests += 1;
    void serve(site, latencyMs, incoming, outgoing);
  });

  function entryFor(reference: string): SandboxEntry {
    const entry = processor.books.withReference(reference);
    if (!entry) throw new Error(`The sandbox has no operation with the reference ${reference}.`);
    return entry;
  }

  const abilities = { dedupes, lookup, list: true, payouts: true, manualCapture: true, hostedSetup: true };
  return {
    url,
    port,
    settings: { type: 'http', baseUrl: url, ...(secret !== undefined && { secret }), ...abilities },
    get requests() {
      return requests;
    },
    books: () => processor.books.all(),
    async settle(reference, outcome, { takenMinor } = {}) {
      const entry = entryFor(reference);
      if (entry.outcome !== 'PENDING') throw new Error(`${reference} is ${entry.outcome}, not PENDING.`);
      await processor.settle(entry, outcome, takenMinor);
    },
    async returnPayment(reference) {
      const entry = entryFor(reference);
      const isCaptured = processor.books.followUpsOf(entry.id).some(({ operation }) => operation === 'CAPTURE');
      if (entry.outcome !== 'PAID' && !isCaptured) throw new Error(`${reference} is ${entry.outcome}, not PAID.`);
      await processor.returnPayment(entry);
    },
    async refundOutside(reference, amountMinor) {
      const refund = decideOutsideRefund(entryFor(reference), amountMinor, processor.books);
      if (refund.outcome !== 'PAID') throw new Error(`${reference} cannot be refunded. ${refund.message ?? ''}`);
      const { id, amount, currency } = processor.accept(refund);
      await processor.notify({ type: 'refund', reference, id, amount, currency });
      return refund;
    },
    closeInstrument: (token) => processor.notify({ type: 'instrument-closed', token }),
    async chargeBack(reference, { reversed = false } = {}) {
      const { id, amount, currency } = entryFor(reference);
      const type = reversed ? 'chargeback-reversed' : 'chargeback';
      await processor.notify({ type, id: `dispute_${id}`, reference, amount, currency });
    },
    async close() {
      processor.stop();
      if (!server.listening) return;
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}

async function serve(
  site: Site,
  latencyMs: number,
  incoming: IncomingMessage,
  outgoing: ServerResponse,
): Promise<void> {
  let reply: SandboxReply;
  try {
    const body = await readBody(incoming);
    const { method = '', url = '', headers } = incoming;
    const [path = '', query] = url.split(/\?(.*)/s);
    reply =
      body === undefined
        ? json(413, { message: 'The request is too large.' })
        : await route(site, { method, path, query: new URLSearchParams(query), headers, body });
  } catch (error) {
    reply = json(500, { message: String(error) });
  }
  if (latencyMs > 0) await sleep(latencyMs, undefined, { ref: false });
  if (reply === 'drop') outgoing.destroy();
  else outgoing.writeHead(reply.status, reply.headers).end(reply.body);
}

async function readBody(incoming: IncomingMessage): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of incoming as AsyncIterable<Buffer>) {
    length += chunk.length;
    if (length <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  return length > MAX_BODY_BYTES ? undefined : Buffer.concat(chunks).toString('utf8');
}
