import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, connect } from 'node:net';
import { pipeline } from 'node:stream';
import { createServer, type Server } from 'node:tls';
import { variable } from '../../platform/environment.js';
import { messageOf } from '../../platform/foreseen-error.js';
import { LOOPBACK } from '../../platform/ports.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { PENDING_MS } from '../dev/dev-sandbox.js';
import { startSandbox } from '../dev/sandbox/index.js';
import { runUntilStopped } from './lifetime.js';
import { explainListenFailure } from './listening.js';
import { createJsonLogger } from './logging.js';

const SECRET_VARIABLE = 'EPISODIC_SANDBOX_SECRET';

export interface SandboxCommandOptions {
  host: string;
  port: number;
  tlsPort: number;
  tlsCert?: string;
  tlsKey?: string;
  books?: string;
  callbackUrl?: string;
}

export async function runSandbox(options: SandboxCommandOptions): Promise<void> {
  const { host, port, tlsPort, books: dataFile, callbackUrl } = options;
  const logger = createJsonLogger('sandbox');
  const secret = variable(SECRET_VARIABLE);
  if (host !== LOOPBACK && host !== '0.0.0.0') throw InvalidInputError.at('--host', `must be ${LOOPBACK} or 0.0.0.0`);
  if (secret === undefined && (host !== LOOPBACK || callbackUrl !== undefined)) {
    throw InvalidInputError.at(SECRET_VARIABLE, 'must be set to listen beyond loopback, or to send callbacks');
  }
  if (callbackUrl !== undefined && !(/^https?:\/\//.test(callbackUrl) && URL.canParse(callbackUrl))) {
    throw InvalidInputError.at('--callback-url', 'must be an http or https address');
  }
  const front = tlsFront(options);

  await runUntilStopped(
    async (lifetime) => {
      const sandbox = await startSandbox({ host, port, secret, dataFile, callbackUrl, pendingMs: PENDING_MS }).catch(
        (error: unknown) => Promise.reject(explainListenFailure(error, { host, port, portFlag: '--port' })),
      );
      lifetime.onStop(() => sandbox.close());
      if (front !== undefined) {
        front.on('secureConnection', (socket) =>
          pipeline(socket, connect(sandbox.port, LOOPBACK), socket, () => undefined),
        );
        await once(front.listen(tlsPort, host), 'listening').catch((error: unknown) =>
          Promise.reject(explainListenFailure(error, { host, port: tlsPort, portFlag: '--tls-port' })),
        );
        lifetime.onStop(() => front.close());
      }
      logger.info({ url: sandbox.url, tlsPort: (front?.address() as AddressInfo | undefined)?.port }, 'Sandbox ready');
    },
    (signal) => logger.info({ signal }, 'Stopping'),
  );
}

/** Workers on other hosts need it, because they refuse plain HTTP beyond loopback. */
function tlsFront({ tlsCert, tlsKey }: SandboxCommandOptions): Server | undefined {
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined)
    throw InvalidInputError.at('--tls-cert', 'and --tls-key go together');
  try {
    return createServer({ cert: readFileSync(tlsCert), key: readFileSync(tlsKey) });
  } catch (error) {
    throw InvalidInputError.at(
      '--tls-cert',
      `and --tls-key must be a certificate and its key, in PEM files (${messageOf(error)})`,
    );
  }
}
