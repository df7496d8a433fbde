import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** Thrown when a port we were told to listen on is taken. The message is the whole remedy, on one line. */
export class PortInUseError extends Error {
  override readonly name = 'PortInUseError';

  constructor(
    readonly port: number,
    readonly flagName: string,
    options?: ErrorOptions,
  ) {
    super(`Port ${port} is in use. Stop the program that has it, or choose another port with ${flagName}.`, options);
  }
}

/** A loopback port that was free a moment ago. Prefer listening on port 0 where the server can report its port. */
export function freePort(): Promise<number> {
  return listenBriefly(0, LOOPBACK);
}

/**
 * @param flagName The option that chooses this port, such as `--ui-port`.
 * @param host Default: 127.0.0.1.
 * @throws PortInUseError
 */
export async function assertPortFree(port: number, flagName: string, host: string = LOOPBACK): Promise<void> {
  try {
    await listenBriefly(port, host);
  } catch (error) {
    const inUse = error instanceof Error && 'code' in error && error.code === 'EADDRINUSE';
    throw inUse ? new PortInUseError(port, flagName, { cause: error }) : error;
  }
}

async function listenBriefly(port: number, host: string): Promise<number> {
  // A client that is retrying this port would otherwise connect and hold up the close.
  const server = createServer((socket) => socket.destroy());
  await once(server.listen(port, host), 'listening');
  const bound = (server.address() as AddressInfo).port;
  await once(server.close(), 'close');
  return bound;
}
