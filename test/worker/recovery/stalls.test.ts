import { Client } from '@temporalio/client';
import { pino } from 'pino';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { createDataConverter } from '../../../client/encryption.js';
import { listUnclaimedRefreshes } from '../../../ledger/recovery/refresh-claims.js';
import { MINUTE_MS } from '../../../schedule/civil-date.js';
import { startFromLedger } from '../../../service/workflow-starter.js';
import { checkStalls } from '../../../worker/recovery/doctor/stall-checks.js';
import { recover } from '../../../worker/recovery/recovery.js';
import { sweepRefreshes } from '../../../worker/recovery/refresh-sweep.js';
import { Watchdog } from '../../../worker/recovery/watchdog.js';
import { latestRun } from '../../../worker/recovery/watchdog-runs.js';
import { WORKFLOW_TYPE, workflowIdOf } from '../../../workflows/contract.js';
import { eventually } from '../../support/eventually.js';
import { ENGINES, openLedger, useDatabases, writeSchedule } from '../../support/ledgers.js';
import { dueNow, startSystem, type System } from '../../support/system.js';
import { startTestTemporal, type TestTemporal } from '../../support/temporal.js';

const LATER = { startDate: '2099-01-01' };
const NEVER = new AbortController().signal;
const newDatabase = useDatabases();
const logged = [];
const logger = pino({}, { write: (line: string) => logged.push(JSON.parse(line)) });
let server: TestTemporal;
let system: System;
let watchdog: Watchdog;

function clientWithKey(id: string, byte: number) {
  const dataConverter = createDataConverter([{ id, key: Buffer.alloc(32, byte) }]);
  return new Client({ connection: server.client.connection, dataConverter });
}

beforeAll(async () => {
  server = await startTestTemporal();
  system = await startSystem({ temporal: { address: server.address, client: clientWithKey('one', 1) } });
  watchdog = new Watchdog(system.service.temporal, system.ledger, logger);
});
afterAll(() => system.stop().then(() => server.stop()));

const stalls = async (now?: number) =>
  (await checkStalls(system.service.temporal, system.ledger, now)).map((each) => [each.message, ...each.scheduleIds]);
const statusOf = async (id: string) => (await system.service.get(id)).status;

describe('other key bytes under the same key id', () => {
  test('in a signal or an update are refused, and the schedule goes on', async () => {
    const { id } = await system.service.create(dueNow('tok_ok', LATER));
    const stranger = clientWithKey('one', 2).workflow.getHandle(workflowIdOf(id));
    await stranger.signal('cancel', { reason: 'unreadable' });
    await stranger.signal('cancel', {}, { key: 'unreadable' });
    await expect(stranger.executeUpdate('cancel', { args: [{}] })).rejects.toThrow();
    await system.service.command(id, 'pause', {});
    // A new worker replays those signals.
    await system.stopWorker();
    await system.startWorker();
    await system.service.command(id, 'continue', {});
    const { data } = await system.service.events({ scheduleId: id, type: 'schedule.signal_ignored' });
    expect([await statusOf(id), data.length]).toEqual(['ACTIVE', 2]);
  });

  test.each([
    ['other bytes', 'one'],
    ['a key that the worker lacks', 'two'],
  ])('a run begun with %s decides nothing, and is reported', async (_, keyId) => {
    const id = `stalled-${keyId}`;
    await writeSchedule(system.ledger, id, Date.now() - 2 * 24 * 60 * MINUTE_MS, {}, { gateway: 'sandbox' });
    await system.ledger.markRefreshed(id, 1);
    const start = { ...startFromLedger(system.service.temporal, id), workflowTaskTimeout: '1s' };
    const handle = await clientWithKey(keyId, 2).workflow.start(WORKFLOW_TYPE, start);
    onTestFinished(() => handle.terminate().then(() => undefined));
    await eventually(async () => expect(await stalls()).toEqual([[expect.stringContaining('keeps failing'), id]]));
    await eventually(async () => {
      await watchdog.checkOverdue(NEVER);
      expect(logged.at(-1)).toMatchObject({ msg: expect.stringContaining('keeps failing'), scheduleIds: [id] });
    });
    expect([(await system.ledger.find(id)).version, system.books(id)]).toEqual([1, []]);
    await system.ledger.db.updateTable('schedules').set({ wake_at: null }).where('id', '=', id).execute();
  });
});

test('a worker with no keys decides nothing about an encrypted signal', async () => {
  const own = await startTestTemporal();
  const keyless = await startSystem({ temporal: own });
  onTestFinished(() => keyless.stop().then(() => own.stop()));
  const { id } = await keyless.service.create(dueNow('tok_ok', LATER));
  const dataConverter = createDataConverter([{ id: 'one', key: Buffer.alloc(32, 1) }]);
  const handle = new Client({ connection: own.client.connection, dataConverter }).workflow.getHandle(workflowIdOf(id));
  await handle.signal('cancel', {});
  await eventually(async () => expect((await latestRun(own.client, id)).taskAttempt).toBeGreaterThan(1));
  expect(await keyless.ledger.find(id)).toMatchObject({ version: 1, lastSequence: 1 });
});

describe('a schedule started on a task queue that nobody polls', () => {
  async function strand(...signals: string[]) {
    const request = dueNow();
    const start = { workflowId: workflowIdOf(request.id), taskQueue: 'mistyped', args: [request] };
    const handle = await system.client.workflow.start(WORKFLOW_TYPE, start);
    for (const signal of signals) await handle.signal(signal, { reason: 'sent while stranded' });
    await eventually(async () =>
      expect(await stalls()).toEqual([[expect.stringContaining('no worker polls'), request.id]]),
    );
    return request;
  }

  test('is seen, and once the ledger has it, is moved and charged once', async () => {
    const request = await strand();
    await watchdog.checkStalled(NEVER);
    expect(logged.at(-1)).toMatchObject({ level: 50, scheduleIds: [request.id] });
    await system.service.create(request);
    await Promise.all([watchdog.checkStalled(NEVER), watchdog.checkStalled(NEVER)]);
    await system.untilEpisode(request.id, 1, 'PAID');
    await watchdog.scan('stopped', NEVER);
    expect([await statusOf(request.id), system.books(request.id).length, await stalls()]).toEqual(['ACTIVE', 1, []]);
  });

  test('keeps a cancel that was waiting there, and is not charged', async () => {
    const { id } = await system.service.create(await strand('cancel'));
    await recover({ temporal: system.service.temporal, ledger: system.ledger });
    await eventually(async () => expect(await statusOf(id)).toBe('CANCELLED'));
    expect(system.books(id)).toEqual([]);
  });
});

test('a due schedule whose task no worker takes is stalled after half a minute', async () => {
  await system.stopWorker();
  const { id } = await system.service.create(dueNow());
  expect(await stalls()).toEqual([]);
  expect(await stalls(Date.now() + MINUTE_MS)).toEqual([[expect.stringContaining('no worker has taken'), id]]);
});

test.each(ENGINES)('three sweeps share the work, and one failure stops none of it, on %s', async (engine) => {
  const ledger = await openLedger(await newDatabase(engine));
  const ids = Array.from({ length: 130 }, (_, n) => `${engine}-${n}`);
  await Promise.all(ids.map((id) => writeSchedule(ledger, id, Date.now() - MINUTE_MS, LATER)));
  await writeSchedule(ledger, `${engine}-ahead`, Date.now() + 60 * MINUTE_MS, LATER);
  // Temporal refuses an id this long.
  const refused = 'x'.repeat(1001);
  await writeSchedule(ledger, refused, Date.now() - MINUTE_MS / 2, LATER);
  const client = new Client({ connection: server.client.connection });
  const signalled = vi.spyOn(client.workflow, 'signalWithStart');
  const sweeps = [1, 2, 3].map(() => sweepRefreshes({ client, taskQueue: 'swept' }, ledger, logger));
  onTestFinished(async () => void (await Promise.all(sweeps.map((sweep) => sweep.stop()))));

  const waiting = async () => (await listUnclaimedRefreshes(ledger, Number.MAX_SAFE_INTEGER, 9)).map(({ id }) => id);
  await eventually(async () => expect(await waiting()).toEqual([refused]));
  const tries = (id: string) =>
    signalled.mock.calls.filter(([, { workflowId }]) => workflowId === workflowIdOf(id)).length;
  expect(ids.filter((id) => tries(id) !== 1)).toEqual([]);
  expect(await latestRun(client, `${engine}-ahead`)).toMatchObject({ state: 'running' });
  expect(logged).toContainEqual(expect.objectContaining({ scheduleId: refused, failed: 1 }));
});
