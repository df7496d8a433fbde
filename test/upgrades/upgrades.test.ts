import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, test, vi } from 'vitest';
import { loadConfiguration } from '../../runtime/configuration.js';
import { createGateways } from '../../gateways/registry.js';
import { scriptedGateway } from '../support/scripted-gateway.js';
import { startSystem } from '../support/system.js';
import { copyOfLedger, FIXTURES, readFixture } from './fixtures.js';

describe.each(readdirSync(FIXTURES))('what release %s stored', (release) => {
  const expected = readFixture(release, 'expected.json');

  test.each([
    ['UTC', 0],
    ['Asia/Kathmandu', -330],
  ])('replays and reads the same on a host in %s', async (TZ, hostOffset) => {
    const program = ['--import', 'tsx', 'test/upgrades/replay-and-read.ts', release];
    const result = JSON.parse(
      (await promisify(execFile)(process.execPath, program, { env: { ...process.env, TZ } })).stdout,
    );
    const names = readdirSync(join(FIXTURES, release, 'histories'));
    expect(result.replayed).toEqual({
      ...Object.fromEntries(names.map((name) => [name, 'ok'])),
      tampered: 'DeterminismViolationError',
    });
    expect(result).toMatchObject({ hostOffset, shown: expected.shown });
  });

  test('carries on from its carried states and its ledger', async () => {
    const gateway = scriptedGateway();
    const system = await startSystem({
      databaseUrl: copyOfLedger(release),
      gateways: { main: { type: 'scripted' } },
      extraTypes: [gateway.type],
    });
    try {
      const { client, service } = system;
      for (const [id, carried] of Object.entries(readFixture(release, 'carried.json'))) {
        await client.workflow.start('paymentSchedule', {
          workflowId: `schedule/${id}`,
          taskQueue: 'episodic',
          args: [carried],
        });
      }
      expect(await service.command('rolled-over', 'pause', {})).toMatchObject({ status: 'PAUSED' });
      expect(await service.command('unknown', 'resolve', { episode: 1, outcome: 'PAID' })).toMatchObject({
        attention: null,
      });
      await service.command('paused', 'continue', {});
      expect(await service.command('paused', 'pause', {}, { idempotencyKey: 'holiday' })).toMatchObject({
        status: 'ACTIVE',
      });
      await service.command('retrying', 'retry', { episode: 1 });
      await system.untilEpisode('retrying', 1, 'PAID');
      await service.command('refunded', 'refund', { episode: 1 });
      await client.workflow.getHandle('schedule/refunded').result();
      expect(gateway.sent).toMatchObject([
        { reference: expected.nextReference },
        { operation: 'REFUND', amountMinor: 2000 },
      ]);
    } finally {
      await system.stop();
    }
  });

  test('has a configuration that still loads', async () => {
    vi.stubEnv('FIXTURE_SECRET', 'c2VjcmV0LXRoYXQtaXMtbG9uZy1lbm91Z2gtdG8tcGFzcw==');
    const { gateways, ...configuration } = await loadConfiguration(join(FIXTURES, release, 'episodic.json'));
    const { gateways: written, taskQueue, webhooks } = readFixture(release, 'episodic.json');
    expect([...createGateways(gateways, configuration).keys()]).toEqual(Object.keys(written));
    expect(configuration).toMatchObject({ taskQueue, webhooks: { upcomingNoticeHours: webhooks.upcomingNoticeHours } });
  });
});
