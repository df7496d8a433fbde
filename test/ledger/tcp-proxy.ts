import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { LOOPBACK } from '../../platform/ports.js';

/** Stands between a client and a database on loopback, adding `roundTripMs` to each exchange. */
export async function startTcpProxy(databaseUrl: string, roundTripMs = 0) {
  const url = new URL(databaseUrl);
  const port = Number(url.port);
  const clients = new Set<Socket>();
  const silenced = new WeakSet<Socket>();
  const server = createServer({ noDelay: true }, (client) => {
    const database = connect({ host: LOOPBACK, port, noDelay: true });
    clients.add(client);
    client.on('data', (bytes) => silenced.has(client) || database.write(bytes));
    database.on('data', (bytes) => {
      if (roundTripMs === 0) client.write(bytes);
      else setTimeout(() => client.write(bytes), roundTripMs);
    });
    for (const socket of [client, database]) {
      socket.on('error', () => undefined);
      socket.on('close', () => (clients.delete(client), client.destroy(), database.destroy()));
    }
  }).listen(0, LOOPBACK);
  await once(server, 'listening');
  url.port = String((server.address() as AddressInfo).port);
  return {
    url: url.href,
    /** The connections that are open now stay open, and nothing sent on them arrives. */
    silence: () => clients.forEach((client) => silenced.add(client)),
    silentConnections: () => [...clients].filter((client) => silenced.has(client)).length,
    close: () => (server.close(), clients.forEach((client) => client.destroy())),
  };
}
