import { test } from 'vitest';
import { FAILURES, runChaos } from './run.js';

// The short form of `npm run chaos`. Both runs mostly wait for Temporal's timeouts, so they share the time.

const TIMEOUT_MS = 600_000;

test.concurrent(
  'nothing is charged twice or lost through every kind of disaster',
  async ({ expect }) => {
    const report = await runChaos({
      seed: 1,
      episodes: 240,
      workers: 2,
      acts: [
        { disaster: 'workflow resets', gateway: 'neither' },
        { disaster: 'database crash', gateway: 'dedupes' },
        { disaster: 'Temporal crash', gateway: 'lookup' },
        { disaster: 'kill after send', gateway: 'neither' },
        { disaster: 'kill after claim', gateway: 'dedupes' },
        { disaster: 'frozen worker', gateway: 'lookup' },
        { disaster: 'wrong 404', gateway: 'lookup' },
        { disaster: 'long 503', gateway: 'neither' },
        { disaster: 'kill while a crowd waits', gateway: 'dedupes' },
      ],
    });
    for (const name of FAILURES) expect.soft(report[name], name).toEqual([]);
    expect(report.injected['differences planted']).toBe(4);
    for (const fault of ['charges woken ahead', 'returns', 'outside refunds']) {
      expect(report.injected[fault], fault).toBeGreaterThan(0);
    }
    expect(report.gatewayEntries).toBeGreaterThan(100);
  },
  TIMEOUT_MS,
);

test.concurrent(
  'without the claim step, the same judge finds a double charge',
  async ({ expect }) => {
    const acts = [{ disaster: 'kill after send', gateway: 'neither' } as const];
    const { doubleCharges } = await runChaos({ seed: 1, episodes: 6, workers: 1, acts, withoutClaim: true });
    expect(doubleCharges).not.toEqual([]);
  },
  TIMEOUT_MS,
);
