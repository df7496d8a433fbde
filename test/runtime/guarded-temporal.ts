import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createSecureServer, type ServerHttp2Session } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { LOOPBACK } from '../../platform/ports.js';

interface Demands {
  server: { cert: string; key: string };
  /** The authority that must have signed each client's certificate. */
  clientAuthority?: string;
  apiKey?: string;
}

const UNAUTHENTICATED = { ':status': 200, 'content-type': 'application/grpc', 'grpc-status': '16' };

/** A gRPC proxy on loopback that demands TLS, and whatever else is given, in front of a test's Temporal server. */
export async function guardTemporal(address: string, { server, clientAuthority, apiKey }: Demands) {
  const temporal = connect(`http://${address}`).on('error', () => undefined);
  const sessions = new Set<ServerHttp2Session>();
  /** The names of the calls that it let through. */
  const calls = new Set<string>();
  const proxy = createSecureServer({
    cert: readFileSync(server.cert),
    key: readFileSync(server.key),
    ...(clientAuthority && { ca: readFileSync(clientAuthority), requestCert: true, rejectUnauthorized: true }),
  });
  proxy.on('session', (session) => sessions.add(session));
  proxy.on('stream', (caller, headers) => {
    caller.on('error', () => undefined);
    if (apiKey !== undefined && headers.authorization !== `Bearer ${apiKey}`) {
      return caller.respond(UNAUTHENTICATED, { endStream: true });
    }
    calls.add(headers[':path'].split('/').at(-1));
    const call = temporal.request({ ...headers, ':scheme': 'http' });
    let trailers = {};
    call.on('error', () => caller.destroy()).on('trailers', (sent) => (trailers = sent));
    call.on('response', (reply) => {
      if (caller.destroyed) return;
      // A failure comes as headers alone.
      if ('grpc-status' in reply) return caller.respond(reply, { endStream: true });
      caller.respond(reply, { waitForTrailers: true });
      call.pipe(caller).on('wantTrailers', () => caller.sendTrailers(trailers));
    });
    caller.on('close', () => call.destroy()).pipe(call);
  });
  await once(proxy.listen(0, LOOPBACK), 'listening');
  return {
    address: `${LOOPBACK}:${(proxy.address() as AddressInfo).port}`,
    calls,
    close() {
      for (const session of [temporal, ...sessions]) session.destroy();
      proxy.close();
    },
  };
}
