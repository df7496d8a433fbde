import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { haltGateway } from '../../../ledger/gateway-flow/halts.js';
import type { Ledger } from '../../../ledger/ledger.js';
import { recordLostSpan } from '../../../ledger/recovery/restoration.js';
import { DAY_MS } from '../../../schedule/civil-date.js';
import { type DoctorSetup, type Finding, runDoctor } from '../../../worker/recovery/doctor/index.js';
import { checkWorkflows } from '../../../worker/recovery/doctor/workflow-checks.js';
import { boundLedger } from '../../../service/ledger-binding.js';
import { workflowIdOf } from '../../../workflows/contract.js';
import { runCli } from '../../support/cli.js';
import { eventually } from '../../support/eventually.js';
import { ENGINES, openLedger, useDatabases, wholeLedger, writeSchedule } from '../../support/ledgers.js';
import { scratchFolder } from '../../support/scratch.js';
import { dueNow, startSystem, type System } from '../../support/system.js';
import { startTestTemporal, type TestTemporal } from '../../support/temporal.js';

const LATER = { startDate: '2099-01-01' };
const newDatabase = useDatabases();

function examine(client: Client, ledger: Ledger, more: Partial<DoctorSetup> = {}) {
  return runDoctor({
    temporal: { client, taskQueue: 'episodic' },
    ledger,
    gatewayNames: ['sandbox'],
    explainTemporalFailure: (error) => ({ message: String(error), remedy: 'Start it.' }),
    timeoutMs: 60_000,
    ...more,
  });
}

/** What is not well, as "status check ids". */
function troubles(findings: Finding[]) {
  return findings.flatMap((each) =>
    'remedy' in each ? [[each.status, each.check, ...(each.scheduleIds ?? [])].join(' ')] : [],
  );
}

describe.each(ENGINES)('a neglected ledger on %s, beside a new Temporal', (engine) => {
  let temporal: TestTemporal;
  beforeAll(async () => void (temporal = await startTestTemporal()));
  afterAll(() => temporal.stop());

  test('every fault is named, and nothing is changed', async () => {
    const ledger = await openLedger(await newDatabase(engine));
    const then = Date.now() - 2 * DAY_MS;
    const apply = (id: string, ...events) =>
      ledger.change(id, async (transaction) => {
        for (const event of events) await transaction.apply(event, { actor: 'test', now: then + DAY_MS });
      });
    const operation = { type: 'CHARGE', episode: 1, number: 1 };
    const answered = (outcome: string) => ({ type: 'result', operation, result: { outcome } });
    const sent = [{ type: 'tick' }, { type: 'sent', operation, checkAt: 0 }];
    for (const id of ['restored', 'stopped', 'untold']) await writeSchedule(ledger, id, then, LATER);
    for (const id of ['unknown', 'unexpected']) await writeSchedule(ledger, id, then, { retry: { unit: 'DAY' } });
    await apply('restored', { type: 'ledger-restored', newestBegun: 0 });
    await apply('stopped', { type: 'workflow-stopped' });
    await apply('unknown', ...sent, answered('UNKNOWN'));
    const cancel = { type: 'command', command: { type: 'cancel' } };
    await apply('unexpected', ...sent, answered('SOFT_DECLINE'), cancel, answered('PAID'));
    await ledger.db.updateTable('schedules').set({ untold: 0 }).where('id', '!=', 'untold').execute();
    await haltGateway(ledger.db, { name: 'sandbox', settingsDigest: 'abc' }, 'Bad key', then);
    const delivery = { channel: 'c', event_id: 1, schedule_id: 's', tries: 1, failures: 1, give_up_at: 0 };
    await ledger.db
      .insertInto('deliveries')
      .values({ ...delivery, status: 'PENDING', created_at: then })
      .execute();

    const before = await wholeLedger(ledger);
    const findings = await examine(temporal.client, ledger);
    expect(troubles(findings)).toEqual([
      'warn binding',
      'warn search-attributes',
      'fail workers',
      'fail gateways',
      'fail gateways',
      'fail workflows restored stopped unknown',
      'warn workflows stopped',
      'fail restoration restored',
      'warn untold untold',
      'fail overdue unknown',
      'warn unknown-attempts unknown',
      'warn alerts unexpected',
      'warn webhooks',
    ]);
    expect(findings.filter(({ check }) => check === 'gateways').map(({ message }) => message)).toEqual([
      'Gateway "g" has 4 unfinished schedules and is not configured.',
      expect.stringMatching(/^Gateway "sandbox" has been halted since .*: Bad key$/),
    ]);
    expect([await wholeLedger(ledger), await boundLedger(temporal.client)]).toEqual([before, undefined]);

    await recordLostSpan(ledger.db, { from: then, to: then });
    expect(troubles(await examine(temporal.client, ledger))).toContain('warn restoration restored');
  });
});

describe('a running system', () => {
  let system: System;
  let settings: { env: Record<string, string> };
  beforeAll(async () => {
    system = await startSystem();
    const config = join(scratchFolder(), 'episodic.json');
    writeFileSync(config, JSON.stringify({ gateways: { sandbox: system.sandbox.settings } }));
    settings = {
      env: { EPISODIC_DATABASE_URL: system.databaseUrl, TEMPORAL_ADDRESS: system.address, EPISODIC_CONFIG: config },
    };
    await system.untilEpisode((await system.service.create(dueNow())).id, 1, 'PAID');
  });
  afterAll(() => system.stop());

  test('is found well', async () => {
    const { code, stdout } = await runCli(['doctor'], settings);
    expect([code, stdout.match(/^ok /gm)?.length, stdout]).toEqual([0, 14, expect.stringContaining('All is well.')]);
  });

  test('a missing ledger fails, is not created, and leaves Temporal to be checked', async () => {
    const path = join(scratchFolder(), 'mistyped.sqlite');
    const { code, stdout } = await runCli(['doctor', '--json'], {
      env: { ...settings.env, EPISODIC_DATABASE_URL: path },
    });
    const { ok, findings } = JSON.parse(stdout);
    expect([code, ok, troubles(findings), existsSync(path)]).toEqual([1, false, ['fail ledger'], false]);
    expect(findings).toContainEqual(expect.objectContaining({ check: 'workers', status: 'ok' }));
  });

  test("another ledger than the namespace's fails", async () => {
    const other = await openLedger(await newDatabase('sqlite'));
    expect(troubles(await examine(system.client, other))).toEqual(['fail binding']);
  });

  test('a Temporal that never answers fails, and the ledger is still checked', async () => {
    const silent = createServer((socket) => socket.on('error', () => undefined).unref()).listen(0, '127.0.0.1');
    await once(silent, 'listening');
    const connection = Connection.lazy({ address: `127.0.0.1:${(silent.address() as AddressInfo).port}` });
    onTestFinished(() => (silent.close(), connection.close()));
    const findings = await examine(new Client({ connection }), system.ledger, { timeoutMs: 1500 });
    expect(troubles(findings)).toEqual(['fail temporal']);
    expect(findings).toContainEqual(expect.objectContaining({ check: 'overdue', status: 'ok' }));
  });

  test('a Temporal that drops every connection fails, and the command ends cleanly', async () => {
    const broken = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    await once(broken, 'listening');
    onTestFinished(() => void broken.close());
    const TEMPORAL_ADDRESS = `127.0.0.1:${(broken.address() as AddressInfo).port}`;
    const { code, stdout, stderr } = await runCli(['doctor', '--json'], { env: { ...settings.env, TEMPORAL_ADDRESS } });
    expect([code, troubles(JSON.parse(stdout).findings), stderr]).toEqual([1, ['fail temporal'], '']);
  });

  test('a stopped workflow and one with no row are found, and recover deals with the first', async () => {
    const [stopped, rowless] = [dueNow('tok_ok', LATER), dueNow('tok_ok', LATER)];
    for (const request of [stopped, rowless]) await system.service.create(request);
    await system.client.workflow.getHandle(workflowIdOf(stopped.id)).terminate();
    await system.service.command(rowless.id, 'pause', {});
    await system.ledger.db.deleteFrom('schedules').where('id', '=', rowless.id).execute();
    await eventually(async () => {
      const findings = await examine(system.client, system.ledger);
      expect(troubles(findings)).toEqual([`fail workflows ${stopped.id}`, `fail workflows ${rowless.id}`]);
    });
    expect(await checkWorkflows(system, 0)).toMatchObject([{ scheduleIds: [stopped.id] }, {}, { status: 'skipped' }]);

    const { code, stdout } = await runCli(['recover', '--restored-from', '2020-01-01T01:00:00+01:00'], settings);
    expect(code).toBe(0);
    expect(stdout).toMatch(/^Lost span +2020-01-01T00:00:00Z to /m);
    expect(stdout).toMatch(
      new RegExp(`${stopped.id} +suspended \\(WORKFLOW_STOPPED\\)\n${rowless.id} +not in the ledger`),
    );
  });

  test('recover refuses a time with no offset', async () => {
    const { code, stderr } = await runCli(['recover', '--restored-from', '2020-01-01T00:00'], settings);
    expect([code, stderr]).toEqual([2, expect.stringContaining('Give a time with its offset')]);
  });

  test('a second worker on a SQLite ledger is warned of', async () => {
    const poll = { namespace: 'default', taskQueue: { name: 'episodic' }, identity: '1@elsewhere.example.com' };
    // One poll may go to a partition that Temporal does not report on. A real worker keeps many open.
    await eventually(async () => {
      await system.client.connection
        .withDeadline(Date.now() + 2500, () => system.client.workflowService.pollActivityTaskQueue(poll))
        .catch(() => undefined);
      expect(troubles(await examine(system.client, system.ledger))).toContain('warn workers');
    });
  });
});
