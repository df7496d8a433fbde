import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { scriptedGateway } from '../support/scripted-gateway.js';
import { dueNow, startSystem, type System } from '../support/system.js';

const gateway = scriptedGateway();
let system: System;

beforeAll(async () => {
  system = await startSystem({
    gateways: { scripted: { type: 'scripted' } },
    extraTypes: [gateway.type],
    // Longer than the test may take, so that it fails if any task waits for the old worker.
    stickyTimeoutSeconds: 900,
    temporalTimeoutMs: 60_000,
  });
});
afterAll(() => system.stop());

test('a worker that is stopped hands over its workflows at once, asleep or in the middle of a charge', async () => {
  const { id: asleep } = await system.service.create(dueNow('tok_ok', { startDate: '2099-01-01' }));
  await system.service.command(asleep, 'pause', {});
  let answer;
  gateway.sends.push(() => new Promise((resolve) => (answer = resolve)));
  const { id: charging } = await system.service.create(dueNow('tok_ok', {}, { gateway: 'scripted' }));
  await eventually(() => expect(answer).toBeDefined());

  const stopped = system.stopWorker();
  answer({ outcome: 'PAID' });
  await stopped;
  await system.startWorker();
  expect(await system.service.command(asleep, 'continue', {})).toMatchObject({ status: 'ACTIVE' });
  expect(await system.service.command(charging, 'pause', {})).toMatchObject({ status: 'PAUSED' });
});
