import { randomUUID } from 'node:crypto';
import { Client, Connection } from '@temporalio/client';
import { pino } from 'pino';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { noteScannedThrough, scannedThrough } from '../../../ledger/recovery/closed-runs.js';
import { DAY_MS } from '../../../schedule/civil-date.js';
import { startWatchdog, Watchdog } from '../../../worker/recovery/watchdog.js';
import { applyCorrection, correctionFor } from '../../../worker/recovery/watchdog-closed-runs.js';
import { latestRun, runsQuery } from '../../../worker/recovery/watchdog-runs.js';
import { startFromLedger } from '../../../service/workflow-starter.js';
import { WORKFLOW_TYPE, workflowIdOf } from '../../../workflows/contract.js';
import { eventually } from '../../support/eventually.js';
import { useDatabases, writeSchedule } from '../../support/ledgers.js';
import { dueNow, startSystem, type System } from '../../support/system.js';

const LATER = { startDate: '2099-01-01' };
const NEVER = new AbortController().signal;
const newDatabase = useDatabases();
const logged: { level: number; msg: string; scheduleIds?: string[] }[] = [];
const logger = pino({}, { write: (line: string) => logged.push(JSON.parse(line)) });
let system: System;
let watchdog: Watchdog;

beforeAll(async () => {
  system = await startSystem({ databaseUrl: await newDatabase('postgres') });
  watchdog = new Watchdog(system.service.temporal, system.ledger, logger);
});
afterAll(() => system.stop());

const handle = (id: string) => system.client.workflow.getHandle(workflowIdOf(id));
const suspensions = async (id: string) =>
  (await system.service.events({ scheduleId: id, type: 'schedule.suspended' })).data;
const untilRun = (id: string, state: string) =>
  eventually(async () => expect((await latestRun(system.client, id))?.state).toBe(state));
const untilListed = (id: string, state: 'stopped' | 'completed' = 'stopped') =>
  eventually(async () => {
    const query = `${runsQuery(state)} AND WorkflowId = '${workflowIdOf(id)}'`;
    expect((await system.client.workflow.count(query)).count).toBeGreaterThan(0);
  });

async function sleeping(token = 'tok_ok', schedule: object = LATER) {
  const { id } = await system.service.create(dueNow(token, schedule));
  await eventually(async () => expect(await handle(id).query('status')).not.toBeNull());
  return id;
}

async function terminate(id: string) {
  await handle(id).terminate();
  await untilListed(id);
}

/** Puts a schedule's row back as it is now, and makes it look long overdue, as a restored backup would. */
async function backUpRow(id: string) {
  const { db } = system.ledger;
  const { serial, ...row } = await db
    .selectFrom('schedules')
    .selectAll()
    .where('id', '=', id)
    .executeTakeFirstOrThrow();
  const document = await db
    .selectFrom('schedule_documents')
    .selectAll()
    .where('schedule_id', '=', id)
    .executeTakeFirstOrThrow();
  return async () => {
    await db.deleteFrom('events').where('schedule_id', '=', id).where('sequence', '>', row.last_sequence).execute();
    await db.updateTable('schedule_documents').set(document).where('schedule_id', '=', id).execute();
    await db
      .updateTable('schedules')
      .set({ ...row, wake_at: 1 })
      .where('id', '=', id)
      .execute();
  };
}

test('three watchdogs suspend a terminated schedule once, and its new workflow takes signals', async () => {
  const id = await sleeping();
  const tasks = [1, 2, 3].map(() => startWatchdog({ ...system, temporal: system.service.temporal, pauseMs: 100 }));
  onTestFinished(async () => void (await Promise.all(tasks.map((task) => task.stop()))));
  await handle(id).terminate();
  await untilRun(id, 'running');
  expect(await suspensions(id)).toMatchObject([{ actor: 'temporal', data: { reason: 'WORKFLOW_STOPPED' } }]);

  await handle(id).signal('continue');
  await eventually(async () => expect((await system.service.get(id)).status).toBe('ACTIVE'));
  await watchdog.scan('stopped', NEVER);
  expect([(await system.service.get(id)).status, (await suspensions(id)).length]).toEqual(['ACTIVE', 1]);
});

test('a workflow that timed out is treated the same', async () => {
  const id = 'timed-out';
  await writeSchedule(system.ledger, id, Date.now() - 1000, LATER);
  await system.ledger.markRefreshed(id, 1);
  const start = startFromLedger(system.service.temporal, id);
  await system.client.workflow.start(WORKFLOW_TYPE, { ...start, workflowRunTimeout: '1s' });
  await untilListed(id);
  await watchdog.scan('stopped', NEVER);
  expect(await system.service.get(id)).toMatchObject({ status: 'SUSPENDED', statusReason: 'WORKFLOW_STOPPED' });
});

test.each(['terminate', 'cancel'] as const)('after %s, an unsettled attempt is still followed', async (accident) => {
  const id = await sleeping('tok_pending', {});
  await eventually(() => expect(system.books(id)).toHaveLength(1));
  await system.service.command(id, 'cancel', {});
  await handle(id)[accident]();
  await untilListed(id);
  await system.sandbox.settle(system.books(id)[0]!.reference, 'PAID');
  await watchdog.scan('stopped', NEVER);
  await system.untilEpisode(id, 1, 'PAID');
  expect([(await system.service.get(id)).status, system.books(id).length]).toEqual(['CANCELLED', 1]);
});

test('a reset is not taken for a termination, and charges nothing again', async () => {
  const id = await sleeping('tok_ok', {});
  await system.untilEpisode(id, 1, 'PAID');
  const { events } = await handle(id).fetchHistory();
  await system.client.workflowService.resetWorkflowExecution({
    namespace: 'default',
    workflowExecution: { workflowId: workflowIdOf(id) },
    workflowTaskFinishEventId: events!.find((event) => event.workflowTaskCompletedEventAttributes)!.eventId,
    requestId: randomUUID(),
  });
  await untilListed(id);
  await watchdog.scan('stopped', NEVER);
  await eventually(async () => expect(await handle(id).query('status')).toMatchObject({ nextEpisode: 2 }));
  expect([await suspensions(id), system.books(id).length]).toEqual([[], 1]);
});

test('a schedule that a person continues while the watchdog is looking is left alone', async () => {
  const id = await sleeping();
  await system.service.command(id, 'pause', {});
  await terminate(id);
  const correction = await correctionFor(system, (await latestRun(system.client, id))!);
  expect(correction?.type).toBe('stopped');
  await system.service.command(id, 'continue', {});
  expect(await applyCorrection(system.ledger, correction!)).toBe(false);
  await watchdog.scan('stopped', NEVER);
  expect([(await system.service.get(id)).status, await suspensions(id)]).toEqual(['ACTIVE', []]);
});

test('the scan keeps its place in the ledger, and reads on from there', async () => {
  const id = await sleeping();
  await terminate(id);
  await noteScannedThrough(system.ledger, 'stopped', Date.now() - 20 * DAY_MS);
  const before = Date.now();
  await new Watchdog(system.service.temporal, system.ledger, logger).scan('stopped', NEVER);
  expect((await system.service.get(id)).status).toBe('SUSPENDED');
  expect(await scannedThrough(system.ledger, 'stopped')).toBeGreaterThanOrEqual(before);
});

test('the backstop wakes a sleeping workflow, honours a result, and reports a missing workflow', async () => {
  const [paused, cancelled] = [await sleeping(), await sleeping()];
  const restores = [await backUpRow(paused), await backUpRow(cancelled)];
  await system.service.command(paused, 'pause', {});
  await system.service.command(cancelled, 'cancel', {});
  await untilRun(cancelled, 'completed');
  for (const restore of restores) await restore();
  await writeSchedule(system.ledger, 'abandoned', Date.now() - 2 * DAY_MS);
  await system.ledger.markRefreshed('abandoned', 1);

  await eventually(async () => {
    await watchdog.checkOverdue(NEVER);
    expect((await system.service.get(paused)).statusReason).toBe('LEDGER_RESTORED');
  });
  expect((await system.service.get(cancelled)).status).toBe('CANCELLED');
  expect(await latestRun(system.client, 'abandoned')).toBeUndefined();
  expect(logged).toContainEqual(expect.objectContaining({ level: 50, scheduleIds: ['abandoned'] }));
});

test('a schedule that completes in the ordinary way is left alone', async () => {
  const { id } = await system.service.create(dueNow('tok_ok', { terminator: { episodeLimit: 1 } }));
  await untilListed(id, 'completed');
  const before = await system.ledger.find(id);
  await watchdog.scan('completed', NEVER);
  expect(await system.ledger.find(id)).toEqual(before);
});

test('a Temporal that refuses its calls is logged, and the rounds go on', async () => {
  const connection = Connection.lazy({ address: system.address });
  const client = new Client({ connection, namespace: 'no-such-namespace' });
  const task = startWatchdog({
    temporal: { client, taskQueue: 'episodic' },
    ledger: system.ledger,
    logger,
    pauseMs: 10,
  });
  onTestFinished(() => task.stop().then(() => connection.close()));
  const failures = () => logged.filter(({ msg }) => msg.startsWith('looking for stopped workflows failed'));
  await eventually(() => expect(failures().length).toBeGreaterThan(1));
});
