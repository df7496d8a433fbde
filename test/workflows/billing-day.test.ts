import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { eventNames } from '../support/histories.js';
import { scriptedGateway } from '../support/scripted-gateway.js';
import { dueAt, startSystem, type System } from '../support/system.js';

const gateway = scriptedGateway();
let system: System;

beforeAll(async () => {
  system = await startSystem({
    gateways: { main: { type: 'scripted' } },
    extraTypes: [gateway.type],
    wakesPerSecond: 2,
  });
});
afterAll(() => system.stop());

test('a crowd is woken ahead, outlasts its worker, obeys what comes while it waits, and is charged once, when due', async () => {
  const due = Math.ceil(Date.now() / 1000) * 1000 + 12_000;
  const create = async (schedule = {}) => (await system.service.create(dueAt(due, schedule, { gateway: 'main' }))).id;
  const handleOf = (id: string) => system.client.workflow.getHandle(`schedule/${id}`);
  const untilWaiting = (id: string) =>
    eventually(async () => expect((await handleOf(id).describe()).raw.pendingActivities).toMatchObject([{ state: 2 }]));
  const onTime = await Promise.all([create(), create()]);
  for (const id of onTime) await eventually(async () => expect(await handleOf(id).query('status')).not.toBeNull());
  const ahead = await Promise.all(Array.from({ length: 6 }, () => create()));
  const [kept, updated, paused, signalled, terminated, handedBack] = ahead;
  for (const id of ahead) await untilWaiting(id);

  await system.service.command(paused, 'pause', {});
  await system.service.command(updated, 'update', { amount: '30.00' });
  await system.stopWorker();
  // The next worker is offered this charge and this signal together.
  await handleOf(signalled).signal('cancel');
  await system.startWorker();
  await untilWaiting(terminated);
  await handleOf(terminated).terminate();

  const charged = [...onTime, kept, updated, handedBack];
  for (const id of charged) {
    await eventually(async () => expect(await handleOf(id).query('status')).toMatchObject({ nextEpisode: 2 }));
  }
  expect(gateway.sent.map(({ scheduleId, amountMinor }) => [scheduleId, amountMinor]).sort()).toEqual(
    charged.map((id) => [id, id === updated ? 3000 : 2500]).sort(),
  );
  expect(Math.min(...gateway.sent.map(({ requestedAt }) => requestedAt))).toBeGreaterThanOrEqual(due);
  const history = await handleOf(kept).fetchHistory();
  const names = eventNames(history).filter((name) => !name.startsWith('workflowTask'));
  expect(names.slice(names.indexOf('timerFired'))).toEqual([
    'timerFired',
    'activityTaskScheduled',
    'activityTaskStarted',
    'activityTaskCompleted',
    'upsertWorkflowSearchAttributes',
    'timerStarted',
  ]);
});
