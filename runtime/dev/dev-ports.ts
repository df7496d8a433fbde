import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { assertPortFree, LOOPBACK } from '../../platform/ports.js';
import { explainListenFailure } from '../processes/listening.js';

export interface DevPorts {
  port: number;
  temporalPort: number;
  uiPort: number;
}

export interface HeldPort {
  port: number;
  /** Safe to repeat. */
  release(): Promise<void>;
}

export async function assertPortsFree({ port, temporalPort, uiPort }: DevPorts): Promise<void> {
  const chosen = Object.entries({ '--port': port, '--temporal-port': temporalPort, '--ui-port': uiPort });
  for (const [portFlag, wanted] of chosen.filter(([, number]) => number !== 0)) {
    const [firstFlag = portFlag] = chosen.find(([, other]) => other === wanted) ?? [];
    if (firstFlag !== portFlag) throw InvalidInputError.at(portFlag, `${wanted} is also ${firstFlag}; give another`);
    await assertPortFree(wanted, portFlag).catch((error: unknown) =>
      Promise.reject(explainListenFailure(error, { host: LOOPBACK, port: wanted, portFlag })),
    );
  }
}

/** The API's address goes to Temporal and the gateways seconds before the API listens, and must not be lost between. */
export async function holdPort(port: number): Promise<HeldPort> {
  const server = createServer((socket) => socket.destroy());
  await once(server.listen(port, LOOPBACK), 'listening').catch((error: unknown) =>
    Promise.reject(explainListenFailure(error, { host: LOOPBACK, port, portFlag: '--port' })),
  );
  return {
    port: (server.unref().address() as AddressInfo).port,
    async release() {
      if (server.listening) await once(server.close(), 'close');
    },
  };
}
