import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Counterparty {
  url: string;
  /** When each request to charge a schedule arrived. Unless it is told to dedupe, a repeat shows. */
  charges: Map<string, number[]>;
  /** When each `payment.succeeded` webhook arrived, by schedule. */
  webhooks: Map<string, number>;
  close(): void;
}

/** The gateway and the webhook receiver. All measuring is done here, on the far side of the wire. */
export async function startCounterparty(latencyMs: number, dedupes: boolean): Promise<Counterparty> {
  const charges: Counterparty['charges'] = new Map();
  const webhooks: Counterparty['webhooks'] = new Map();
  const references = new Set<string>();
  const server = createServer(async (incoming, outgoing) => {
    const at = Date.now();
    // A worker that is killed can break off part-way through a request.
    const sent = await text(incoming).catch(() => undefined);
    if (sent === undefined) return;
    const body = JSON.parse(sent);
    if (incoming.url === '/webhooks') {
      if (body.type === 'payment.succeeded') webhooks.set(body.data.scheduleId, at);
      outgoing.writeHead(204).end();
      return;
    }
    if (!dedupes || !references.has(body.reference))
      charges.set(body.scheduleId, [...(charges.get(body.scheduleId) ?? []), at]);
    references.add(body.reference);
    if (latencyMs > 0) await sleep(latencyMs);
    outgoing.writeHead(200, { 'content-type': 'application/json' });
    outgoing.end(JSON.stringify({ id: `charge-${body.reference}`, outcome: 'PAID' }));
  });
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    charges,
    webhooks,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
