import type { AddressInfo } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { quote } from '../../schedule/text/quote.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { PortInUseError } from '../../platform/ports.js';

export interface Endpoint {
  host: string;
  /** 0 is any free port. */
  port: number;
  /** The option that chose the port, for messages. */
  portFlag: string;
}

/** Resolves to the address that it listens on. */
export async function listen(app: FastifyInstance, endpoint: Endpoint): Promise<string> {
  const { host, port } = endpoint;
  await app.ready();
  await app.listen({ host, port }).catch((error: unknown) => Promise.reject(explainListenFailure(error, endpoint)));
  return `http://${host.includes(':') ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`;
}

export function explainListenFailure(error: unknown, { host, port, portFlag }: Endpoint): Error {
  switch ((error as NodeJS.ErrnoException).code) {
    case 'EADDRINUSE':
      return new PortInUseError(port, portFlag);
    case 'EACCES':
      return InvalidInputError.at(portFlag, `this user may not listen on port ${port}; give one above 1023`);
    case 'EADDRNOTAVAIL':
    case 'EAI_AGAIN':
    case 'ENOTFOUND':
      return InvalidInputError.at('--host', `${quote(host)} is not an address of this machine; use 0.0.0.0 for all`);
    default:
      return error as Error;
  }
}
