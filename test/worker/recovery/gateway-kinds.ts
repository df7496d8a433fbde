import { afterAll, beforeAll } from 'vitest';
import type { GatewayEntry } from '../../../gateways/registry.js';
import { type Sandbox, startSandbox } from '../../../runtime/dev/sandbox/index.js';

export const KINDS = ['dedupes', 'looksUp', 'neither'] as const;

/** A sandbox of each kind, each named after it, and one that has forgotten every reference it promised to remember. */
export function useSandboxes() {
  const sandboxes: Sandbox[] = [];
  const entries: Record<string, GatewayEntry> = {};
  beforeAll(async () => {
    for (const name of [...KINDS, 'forgetful']) {
      const sandbox = await startSandbox({ dedupes: name === 'dedupes', lookup: name === 'looksUp' });
      sandboxes.push(sandbox);
      entries[name] = { ...sandbox.settings, arrivalWindowMs: 100, ...(name === 'forgetful' && { dedupes: true }) };
    }
  });
  afterAll(() => Promise.all(sandboxes.map((sandbox) => sandbox.close())));
  const books = (id: string) => sandboxes.flatMap((each) => each.books()).filter(({ scheduleId }) => scheduleId === id);
  return {
    entries,
    books,
    /** The episodes for which money moved, by the gateways' own books. */
    paid: (id: string, operation = 'CHARGE') =>
      books(id)
        .filter((entry) => entry.operation === operation && entry.outcome === 'PAID')
        .map(({ episode }) => episode),
  };
}
