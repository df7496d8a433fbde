import { randomBytes } from 'node:crypto';
import { type Sandbox, startSandbox } from './sandbox/index.js';
import { SECOND_MS } from '../../schedule/civil-date.js';
import type { DataFolder } from '../data-folder.js';

export const SANDBOX_NAME = 'sandbox';
export const PENDING_MS = 5 * SECOND_MS;

/** It takes its last port if that is free, so that links to its hosted page outlive a restart. */
export async function startDevSandbox(folder: DataFolder, apiUrl: string): Promise<Sandbox> {
  const options = {
    secret: randomBytes(24).toString('base64url'),
    dataFile: folder.file('sandbox-books.jsonl'),
    callbackUrl: `${apiUrl}/v1/gateways/${SANDBOX_NAME}/callback`,
    pendingMs: PENDING_MS,
  };
  const lastPort = Number(folder.read('sandbox-port') ?? 0);
  const sandbox = await startSandbox({ ...options, port: lastPort }).catch(() => startSandbox(options));
  folder.write('sandbox-port', String(sandbox.port));
  return sandbox;
}
