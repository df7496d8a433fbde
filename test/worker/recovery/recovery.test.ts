import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ChargeRun } from '../../../activities/charge.js';
import { Ledger } from '../../../ledger/ledger.js';
import { listOperations } from '../../../ledger/schedules/queries.js';
import { boundLedger, WrongLedgerError } from '../../../service/ledger-binding.js';
import { recover, type RecoveryReport } from '../../../worker/recovery/recovery.js';
import { startWatchdog } from '../../../worker/recovery/watchdog.js';
import { latestRun, runsQuery } from '../../../worker/recovery/watchdog-runs.js';
import { workflowIdOf } from '../../../workflows/contract.js';
import { eventually } from '../../support/eventually.js';
import { wholeLedger, writeCommand } from '../../support/ledgers.js';
import { scratchFolder } from '../../support/scratch.js';
import { dueNow, startSystem, type System } from '../../support/system.js';
import { startTestTemporal, type TestTemporal } from '../../support/temporal.js';
import { KINDS, useSandboxes } from './gateway-kinds.js';

const { entries: gateways, paid } = useSandboxes();
const LATER = { startDate: '2099-01-01' };
const newPath = () => join(scratchFolder(), 'ledger.sqlite');
const targetOf = ({ client }: TestTemporal) => ({ client, taskQueue: 'episodic' });
const statusOf = async ({ service }: System, id: string) => {
  const { status, statusReason } = await service.get(id);
  return statusReason === null ? status : `${status} ${statusReason}`;
};
const untilStatus = (system: System, id: string, status: string) =>
  eventually(async () => expect(await statusOf(system, id)).toBe(status));
const untilAttempts = ({ ledger }: System, id: string, statuses: string[]) =>
  eventually(async () => {
    expect((await listOperations(ledger, id, 0, 9)).map(({ operation }) => operation.status)).toEqual(statuses);
  });
const untilClosed = ({ client }: { client: System['client'] }, id: string) =>
  eventually(async () => expect((await latestRun(client, id))?.state).toBe('completed'));
const settledOn = (kind: string) => (kind === 'neither' ? 'UNKNOWN' : 'PAID');

/** Takes a backup, lets payments and commands happen after it, and returns with nothing running but Temporal. */
async function loseASpan(prefix: string) {
  const temporal = await startTestTemporal();
  const system = await startSystem({ temporal, gateways });
  const { service } = system;
  const name = (story: string, kind = 'looksUp') => `${prefix}-${story}-${kind}`;
  const request = (story: string, kind = 'looksUp', schedule = {}) =>
    dueNow('tok_ok', schedule, { id: name(story, kind), gateway: kind });
  const oneOff = { terminator: { episodeLimit: 1 } };

  await service.create(request('refunded', 'looksUp', oneOff));
  await untilClosed(system, name('refunded'));
  await system.stopWorker();
  for (const kind of KINDS) {
    for (const story of ['paid', 'left']) await service.create(request(story, kind));
    await service.create(request('once', kind, oneOff));
  }
  await service.create(request('cancelled'));
  for (const story of ['quiet', 'paused']) await service.create(request(story, 'looksUp', LATER));
  await service.create({ ...request('open'), instrument: { token: 'tok_pending' } });
  await service.create(request('resumed'));
  await writeCommand(system.ledger, name('resumed'), 0, 'pause');
  const backup = newPath();
  const restoredFrom = Date.now();
  await sql`vacuum into ${backup}`.execute(system.ledger.db);

  await system.client.workflow.getHandle(workflowIdOf(name('cancelled'))).signal('cancel');
  await system.startWorker();
  await service.command(name('resumed'), 'continue', { missed: 'CHARGE' });
  await system.untilEpisode(name('resumed'), 1, 'PAID');
  await service.create(request('new'));
  await service.create(request('newonce', 'looksUp', oneOff));
  await service.command(name('paused'), 'pause', {});
  await service.command(name('refunded'), 'refund', { episode: 1, amount: '5.00' });
  await untilAttempts(system, name('open'), ['PENDING']);
  await service.command(name('open'), 'cancel', {});
  await system.untilEpisode(name('new'), 1, 'PAID');
  for (const kind of KINDS) {
    for (const story of ['paid', 'left']) await system.untilEpisode(name(story, kind), 1, 'PAID');
    await service.command(name('left', kind), 'cancel', {});
  }
  // Listings lag. The refunded schedule has completed twice.
  await eventually(async () => expect((await system.client.workflow.count(runsQuery('completed'))).count).toBe(10));
  await system.stop();

  const databaseUrl = newPath();
  copyFileSync(backup, databaseUrl);
  return { temporal, databaseUrl, restoredFrom, name, request, oneOff };
}
type Lost = Awaited<ReturnType<typeof loseASpan>>;

async function recoverAt(temporal: TestTemporal, databaseUrl: string, options = {}) {
  const ledger = await Ledger.open(databaseUrl);
  return recover({ temporal: targetOf(temporal), ledger, ...options }).finally(() => ledger.close());
}

describe("a ledger restored beside Temporal's data", () => {
  let lost: Lost;
  let system: System;
  let dryRun: RecoveryReport;
  let report: RecoveryReport;
  let contents: string[];

  beforeAll(async () => {
    lost = await loseASpan('kept');
    const { temporal, databaseUrl, restoredFrom } = lost;
    const ledger = await Ledger.open(databaseUrl);
    contents = [await wholeLedger(ledger)];
    dryRun = await recover({ temporal: targetOf(temporal), ledger, restoredFrom, dryRun: true });
    contents.push(await wholeLedger(ledger));
    await ledger.close();
    report = await recoverAt(temporal, databaseUrl, { restoredFrom });
    system = await startSystem({ temporal, databaseUrl, gateways });
  });
  afterAll(async () => {
    await system?.stop();
    await lost?.temporal.stop();
  });

  test('the report names what only Temporal knew', () => {
    const { name } = lost;
    expect(report).toMatchObject({ complete: true, started: 0, failed: [] });
    expect(report.cancelled).toEqual([name('cancelled'), ...KINDS.map((kind) => name('left', kind)), name('open')]);
    expect(report.suspended).toEqual(KINDS.map((kind) => ({ id: name('once', kind), reason: 'LEDGER_RESTORED' })));
    expect(report.missing).toEqual([
      { id: name('newonce'), status: 'COMPLETED' },
      { id: name('new'), status: null },
    ]);
  });

  test('a dry run foretells that, and changes nothing', () => {
    const { cancelled, suspended, missing } = report;
    expect(dryRun).toMatchObject({ dryRun: true, cancelled, suspended, missing });
    expect(contents[1]).toBe(contents[0]);
  });

  test('only schedules that lost something are suspended', async () => {
    await untilStatus(system, lost.name('paused'), 'SUSPENDED LEDGER_RESTORED');
    await system.service.command(lost.name('quiet'), 'pause', {});
    expect(await statusOf(system, lost.name('quiet'))).toBe('PAUSED');
  });

  test.each(KINDS)('continuing does not charge again on a gateway that %s', async (kind) => {
    const id = lost.name('paid', kind);
    await untilStatus(system, id, 'SUSPENDED LEDGER_RESTORED');
    await system.service.command(id, 'continue', {});
    await untilAttempts(system, id, [settledOn(kind)]);
    expect(paid(id)).toEqual([1]);
  });

  test.each(KINDS)('nobody who cancelled is charged again on a gateway that %s', async (kind) => {
    const id = lost.name('left', kind);
    await untilAttempts(system, id, [kind === 'looksUp' ? 'PAID' : 'UNKNOWN']);
    expect([await statusOf(system, id), paid(id)]).toEqual(['CANCELLED', [1]]);
  });

  test('an episode that was cancelled before it was sent stays unsent', async () => {
    await untilAttempts(system, lost.name('cancelled'), ['NOT_SENT']);
    expect(paid(lost.name('cancelled'))).toEqual([]);
  });

  test('a schedule that had completed does so again by look-up', async () => {
    await untilStatus(system, lost.name('once'), 'COMPLETED');
    expect(paid(lost.name('once'))).toEqual([1]);
  });

  test('a lost schedule that is created again is not charged again', async () => {
    const request = lost.request('newonce', 'looksUp', lost.oneOff);
    await system.service.create(request);
    await untilStatus(system, request.id, 'COMPLETED');
    expect(paid(request.id)).toEqual([1]);
  });

  test('repeating it does not suspend what a person has continued', async () => {
    const id = lost.name('once', 'neither');
    await system.service.command(id, 'continue', {});
    const again = await recoverAt(lost.temporal, lost.databaseUrl, { restoredFrom: lost.restoredFrom });
    expect(again).toMatchObject({ complete: true, cancelled: [], suspended: [] });
    expect([await statusOf(system, id), paid(id)]).toEqual(['ACTIVE', [1]]);
  });

  test('another ledger is refused, and so is a backup from the future', async () => {
    await expect(recoverAt(lost.temporal, newPath())).rejects.toThrow(WrongLedgerError);
    await expect(recoverAt(lost.temporal, lost.databaseUrl, { restoredFrom: Date.now() + 60_000 })).rejects.toThrow(
      /--restored-from.*in the future/,
    );
  });
});

describe('a ledger restored with nobody running recover', () => {
  let lost: Lost;
  let system: System;
  let stopWatchdog: () => Promise<void>;

  beforeAll(async () => {
    lost = await loseASpan('unsaid');
    system = await startSystem({ temporal: lost.temporal, databaseUrl: lost.databaseUrl, gateways });
    const { ledger, logger } = system;
    ({ stop: stopWatchdog } = startWatchdog({ temporal: targetOf(lost.temporal), ledger, logger, pauseMs: 200 }));
  });
  afterAll(async () => {
    await stopWatchdog?.();
    await system?.stop();
    await lost?.temporal.stop();
  });

  test.each(KINDS)('workflows and the watchdog notice by themselves on a gateway that %s', async (kind) => {
    await untilStatus(system, lost.name('left', kind), 'CANCELLED');
    const id = lost.name('paid', kind);
    await untilStatus(system, id, 'SUSPENDED LEDGER_RESTORED');
    await system.service.command(id, 'continue', {});
    await untilAttempts(system, id, [settledOn(kind)]);
    expect(['paid', 'left', 'once'].map((story) => paid(lost.name(story, kind)))).toEqual([[1], [1], [1]]);
  });

  test('a refund made after the schedule had ended is not made again', async () => {
    const id = lost.name('refunded');
    await eventually(async () => expect((await system.ledger.find(id))?.state.doubtedThrough).toBe(1));
    await system.service.command(id, 'refund', { episode: 1, amount: '5.00' });
    await untilAttempts(system, id, ['PAID', 'UNKNOWN']);
    expect(paid(id, 'REFUND')).toEqual([1]);
  });
});

describe('a ledger restored after Temporal has lost its data too', () => {
  let lost: Lost;
  let temporal: TestTemporal;
  let system: System;
  let report: RecoveryReport;

  beforeAll(async () => {
    lost = await loseASpan('both');
    await lost.temporal.stop();
    temporal = await startTestTemporal();
    report = await recoverAt(temporal, lost.databaseUrl, { restoredFrom: lost.restoredFrom });
    await temporal.client.workflow.getHandle(workflowIdOf(lost.name('cancelled'))).signal('cancel');
    system = await startSystem({ temporal, databaseUrl: lost.databaseUrl, gateways });
  });
  afterAll(async () => {
    await system?.stop();
    await temporal?.stop();
  });

  test.each(KINDS)('nothing is charged again on a gateway that %s', async (kind) => {
    for (const id of ['paid', 'left', 'once'].map((story) => lost.name(story, kind))) {
      await untilAttempts(system, id, [settledOn(kind)]);
      expect(paid(id)).toEqual([1]);
    }
  });

  test('a cancellation repeated before the workers start beats the episode that is due', async () => {
    expect(report).toMatchObject({ started: 14, woken: 0, cancelled: [], complete: true });
    await untilStatus(system, lost.name('cancelled'), 'CANCELLED');
    expect(paid(lost.name('cancelled'))).toEqual([]);
  });

  test('an episode is still presumed sent when its date is moved out of the span', async () => {
    const id = lost.name('resumed');
    await system.service.command(id, 'update', { nextDate: LATER.startDate });
    await system.service.command(id, 'continue', {});
    await system.stopWorker();
    const known = { id, version: 0, status: 'ACTIVE', newestBegun: 0, now: 0 } as const;
    const context = { ...system, searchAttributes: false };
    await new ChargeRun(context, system.gateways.get('looksUp')!, known, () => Date.parse('2099-01-01T12:00Z')).run();
    await untilAttempts(system, id, ['PAID']);
    expect(paid(id)).toEqual([1]);
  });
});

test("after Temporal's data is lost, every unfinished schedule goes on and none is charged again", async () => {
  const before = await startSystem({ gateways });
  const create = async (token: string, schedule = {}) =>
    (await before.service.create(dueNow(token, schedule, { gateway: 'neither' }))).id;
  const [paidUp, ended, lostReply, paused] = [
    await create('tok_ok'),
    await create('tok_ok', { terminator: { episodeLimit: 1 } }),
    await create('tok_lost_reply'),
    await create('tok_ok', LATER),
  ];
  await untilAttempts(before, paidUp, ['PAID']);
  await untilClosed(before, ended);
  await untilAttempts(before, lostReply, ['UNKNOWN']);
  await before.service.command(lostReply, 'cancel', {});
  await before.service.command(paused, 'pause', {});
  await before.stopWorker();
  const owed = await create('tok_ok');
  await before.stop();

  const temporal = await startTestTemporal();
  onTestFinished(() => temporal.stop());
  const { databaseUrl } = before;
  await recoverAt(temporal, newPath());
  expect(await recoverAt(temporal, databaseUrl, { dryRun: true })).toMatchObject({ started: 4, woken: 0 });
  expect([await boundLedger(temporal.client), await latestRun(temporal.client, owed)]).toEqual([undefined, undefined]);

  const progress: string[] = [];
  const onProgress = (done: number, total: number) => progress.push(`${done}/${total}`);
  expect(await recoverAt(temporal, databaseUrl, { onProgress })).toMatchObject({
    started: 4,
    woken: 0,
    lostSpan: null,
  });
  expect(progress).toEqual(['1/4', '2/4', '3/4', '4/4']);
  expect(await recoverAt(temporal, databaseUrl)).toMatchObject({ started: 0, woken: 4, complete: true });

  const after = await startSystem({ temporal, databaseUrl, gateways });
  onTestFinished(() => after.stop());
  await untilAttempts(after, owed, ['PAID']);
  const queried = (id: string) => temporal.client.workflow.getHandle(workflowIdOf(id)).query('status');
  for (const [id, status] of [
    [paidUp, 'ACTIVE'],
    [lostReply, 'CANCELLED'],
    [paused, 'PAUSED'],
  ]) {
    await eventually(async () => expect(await queried(id!)).toMatchObject({ status }));
  }
  expect([paidUp, ended, lostReply, paused, owed].map((id) => paid(id))).toEqual([[1], [1], [1], [], [1]]);
  expect(await latestRun(temporal.client, ended)).toBeUndefined();
});
