import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { NativeConnection } from '@temporalio/worker';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startSandbox } from '../../runtime/dev/sandbox/index.js';
import { Ledger } from '../../ledger/ledger.js';
import { WrongLedgerError } from '../../service/ledger-binding.js';
import { freePort } from '../../platform/ports.js';
import { startWorker } from '../../worker/worker.js';
import { registerSchedule } from '../../activities/registration.js';
import { parseRequest } from '../../schedule/input/request.js';
import { eventually } from '../support/eventually.js';
import { eventNames, runsOf } from '../support/histories.js';
import { writeCommand } from '../support/ledgers.js';
import { findTestProgram } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { dueNow, startSystem, type System } from '../support/system.js';

// The workflow as engineers meet it: through Temporal's own CLI and client, on the real server.

const LATER = { startDate: '2099-01-01' };
let system: System;
let flakyPort: number;

beforeAll(async () => {
  flakyPort = await freePort();
  system = await startSystem({ gateways: { flaky: { type: 'http', baseUrl: `http://127.0.0.1:${flakyPort}` } } });
});
afterAll(() => system.stop());

const handleOf = (id: string) => system.client.workflow.getHandle(`schedule/${id}`);
const eventsOf = async (id: string) => (await system.service.events({ scheduleId: id, limit: 500 })).data;
const untilStatus = (id: string, status: string) =>
  eventually(async () => expect((await system.service.get(id)).status).toBe(status));

async function temporalCli(id: string, ...args: string[]) {
  const target = ['--workflow-id', `schedule/${id}`, '--address', system.address];
  return (await promisify(execFile)(await findTestProgram('temporal'), ['workflow', ...args, ...target])).stdout;
}

test("Temporal's CLI starts, signals, queries and updates a schedule", async () => {
  const { id, ...request } = dueNow();
  await temporalCli(
    id,
    'start',
    '--type',
    'paymentSchedule',
    '--task-queue',
    'episodic',
    '--input',
    JSON.stringify(request),
  );
  await system.untilEpisode(id, 1, 'PAID');
  await temporalCli(id, 'signal', '--name', 'pause');
  await untilStatus(id, 'PAUSED');
  expect(await temporalCli(id, 'query', '--type', 'status')).toContain('"status":"PAUSED"');
  expect(await temporalCli(id, 'update', 'execute', '--name', 'continue')).toContain('status:ACTIVE');
  await temporalCli(id, 'signal', '--name', 'cancel');
  expect(await handleOf(id).result()).toMatchObject({ id, status: 'CANCELLED', nextDueAt: null });
  expect((await eventsOf(id)).slice(2).map(({ actor }) => actor)).toEqual(['signal', 'update', 'signal']);
});

test.each([
  ['a bad request', (request) => ({ ...request, amount: '1.234' }), 'amount'],
  ['an unknown gateway', (request) => ({ ...request, gateway: 'nope' }), '"nope" is not configured'],
  ['an id that differs from the workflow id', (request) => ({ ...request, id: 'other' }), 'schedule/other'],
])('%s fails its workflow and records nothing', async (_, spoil, message) => {
  const request = dueNow();
  const options = { workflowId: `schedule/${request.id}`, taskQueue: 'episodic', args: [spoil(request)] };
  await expect(system.client.workflow.execute('paymentSchedule', options)).rejects.toMatchObject({
    cause: { message: expect.stringContaining(message) },
  });
  expect(await system.ledger.find(request.id)).toBeUndefined();
});

test('starting a finished schedule again charges nothing', async () => {
  const request = dueNow('tok_ok', { terminator: { episodeLimit: 1 } });
  const options = { workflowId: `schedule/${request.id}`, taskQueue: 'episodic', args: [request] };
  await system.client.workflow.execute('paymentSchedule', options);
  expect(await system.client.workflow.execute('paymentSchedule', options)).toMatchObject({ status: 'COMPLETED' });
  expect(system.books(request.id)).toHaveLength(1);
});

test('malformed signals are recorded and ignored', async () => {
  const { id } = await system.service.create(dueNow('tok_ok', LATER));
  const handle = handleOf(id);
  await handle.signal('pause', { untill: 'tomorrow' });
  await handle.signal('pause', 42);
  await handle.signal('pause', {}, 'options');
  await handle.signal('continue');
  await handle.signal('refund', { episode: 1 });
  for (const encoding of ['json/plain', 'binary/protobuf']) {
    await system.client.workflowService.signalWorkflowExecution({
      namespace: 'default',
      workflowExecution: { workflowId: handle.workflowId },
      signalName: 'cancel',
      input: { payloads: [{ metadata: { encoding: Buffer.from(encoding) }, data: Buffer.from('{not json') }] },
    });
  }
  await handle.signal('pause');
  await untilStatus(id, 'PAUSED');
  const events = await eventsOf(id);
  expect(events.map(({ type }) => type)).toEqual([
    'schedule.created',
    ...Array(7).fill('schedule.signal_ignored'),
    'schedule.paused',
  ]);
  expect(events[1].data.reason).toContain('did you mean "until"');
  expect(eventNames(await handle.fetchHistory())).not.toContain('workflowTaskFailed');
});

test('no signal is lost or reordered across continue-as-new', async () => {
  const { id } = await system.service.create(dueNow('tok_ok', LATER));
  const handle = handleOf(id);
  const { runId } = await handle.describe();
  const names = [];
  // A run closes just after recording a signal, which is when the next ones are sent. So some are buffered at the
  // boundary, and some wait for the next run.
  for (let round = 0; round < 60; round += 1) {
    for (const name of ['pause', 'continue']) await handle.signal(name);
    names.push('schedule.paused', 'schedule.continued');
    await eventually(async () => expect((await eventsOf(id)).slice(1).map(({ type }) => type)).toEqual(names));
  }
  expect((await runsOf(system.client, handle.workflowId, runId)).length).toBeGreaterThan(1);
});

test('signals that wait for a worker keep their order', async () => {
  await system.stopWorker();
  const { id } = await system.service.create(dueNow());
  for (const name of ['pause', 'continue', 'pause']) await handleOf(id).signal(name);
  await system.startWorker();
  await eventually(async () => expect(await eventsOf(id)).toHaveLength(4));
  expect([(await system.service.get(id)).status, system.books(id)]).toEqual(['PAUSED', []]);
});

test('a schedule cancelled while its gateway is down is not charged when it returns', async () => {
  const create = () => system.service.create(dueNow('tok_ok', {}, { gateway: 'flaky' }));
  const [cancelled, kept] = [await create(), await create()];
  await eventually(async () => {
    const [pending] = (await handleOf(cancelled.id).describe()).raw.pendingActivities;
    expect(pending.lastFailure.message).toContain('Nothing was sent to "flaky"');
  });
  await system.untilEpisode((await system.service.create(dueNow())).id, 1, 'PAID');
  expect(await system.service.command(cancelled.id, 'cancel', {})).toMatchObject({ status: 'CANCELLED' });
  await handleOf(cancelled.id).result();

  const returned = await startSandbox({ port: flakyPort });
  try {
    expect((await system.untilEpisode(kept.id, 1, 'PAID')).attempts).toHaveLength(1);
    expect(returned.books().map(({ scheduleId }) => scheduleId)).toEqual([kept.id]);
  } finally {
    await returned.close();
  }
});

test('a cancel that races the end of a charge is still answered', async () => {
  for (let round = 0; round < 10; round += 1) {
    const { id } = await system.service.create(dueNow());
    expect(await handleOf(id).executeUpdate('cancel')).toMatchObject({ status: 'CANCELLED' });
  }
});

test('a reset workflow follows the ledger, and charges and undoes nothing', async () => {
  const { id } = await system.service.create(dueNow());
  await system.untilEpisode(id, 1, 'PAID');
  await handleOf(id).signal('pause');
  await handleOf(id).signal('continue');
  await system.service.command(id, 'pause', {});
  await system.client.workflowService.resetWorkflowExecution({
    namespace: 'default',
    workflowExecution: { workflowId: `schedule/${id}` },
    workflowTaskFinishEventId: (await handleOf(id).fetchHistory()).events[3].eventId,
    requestId: randomUUID(),
  });
  await system.service.command(id, 'skip', { episode: 5 });
  expect(await handleOf(id).query('status')).toMatchObject({ status: 'PAUSED' });
  expect([system.books(id).length, (await eventsOf(id)).length]).toEqual([1, 6]);
});

test('after a reset that drops signals, a new one is not taken for an old one', async () => {
  const { id } = await system.service.create(dueNow('tok_ok', LATER));
  await eventually(async () => expect(await handleOf(id).query('status')).not.toBeNull());
  for (const name of ['pause', 'continue']) await handleOf(id).signal(name);
  await eventually(async () => expect(await eventsOf(id)).toHaveLength(3));
  await temporalCli(id, 'reset', '--type', 'FirstWorkflowTask', '--reapply-exclude', 'All', '--reason', 'test');
  await handleOf(id).signal('pause');
  await untilStatus(id, 'PAUSED');
});

test('a start with other terms that terminates a workflow fails, and the schedule gets its workflow back', async () => {
  const request = dueNow('tok_ok', LATER);
  await system.service.create(request);
  const usurper = system.client.workflow.execute('paymentSchedule', {
    workflowId: `schedule/${request.id}`,
    workflowIdConflictPolicy: 'TERMINATE_EXISTING',
    taskQueue: 'episodic',
    args: [{ ...request, amount: '1.00' }],
  });
  await expect(usurper).rejects.toMatchObject({ cause: { type: 'IdTakenError' } });
  await eventually(async () => expect((await handleOf(request.id).describe()).status.name).toBe('RUNNING'));
  expect(await system.service.get(request.id)).toMatchObject({ status: 'ACTIVE', nextAmount: '25.00' });
});

test('starts and signals count from when Temporal took them, though no worker saw them until later', async () => {
  const { id: started, ...request } = dueNow('tok_ok', LATER);
  await system.stopWorker();
  await system.client.workflow.start('paymentSchedule', {
    workflowId: `schedule/${started}`,
    taskQueue: 'episodic',
    args: [request],
  });
  const startedBy = Date.now();
  const dueAt = Math.ceil(Date.now() / 1000) * 1000 + 3000;
  const [startDate, timeOfDay] = new Date(dueAt).toISOString().slice(0, 19).split('T');
  const create = async () => (await system.service.create(dueNow('tok_ok', { startDate, timeOfDay }))).id;
  const [continued, paused] = await Promise.all([create(), create()]);
  await writeCommand(system.ledger, continued, Date.now(), 'pause');
  await Promise.all([handleOf(continued).signal('continue'), handleOf(paused).signal('pause')]);
  await eventually(() => expect(Date.now()).toBeGreaterThan(dueAt));

  await system.startWorker();
  await system.untilEpisode(continued, 1, 'PAID');
  await untilStatus(paused, 'PAUSED');
  await system.service.command(paused, 'continue', { missed: 'SKIP' });
  await system.untilEpisode(paused, 1, 'SKIPPED');
  await untilStatus(started, 'ACTIVE');
  expect((await system.ledger.find(started)).createdAt).toBeLessThanOrEqual(startedBy);
});

test('cancelling the workflow in Temporal suspends the schedule, and continue starts it again', async () => {
  const { id } = await system.service.create(dueNow('tok_ok', LATER));
  await eventually(async () => expect(await handleOf(id).query('status')).not.toBeNull());
  await handleOf(id).cancel();
  await eventually(async () => expect((await handleOf(id).describe()).status.name).toBe('CANCELLED'));
  expect(await system.service.get(id)).toMatchObject({ status: 'SUSPENDED', statusReason: 'WORKFLOW_STOPPED' });
  await system.service.command(id, 'continue', {});
  expect((await handleOf(id).describe()).status.name).toBe('RUNNING');
});

test('cancelling the workflow before it has run, or in the middle of a command, suspends it too', async () => {
  await system.stopWorker();
  const ids = [];
  for (const signals of [[], ['pause', 'continue']]) {
    const { id } = await system.service.create(dueNow());
    for (const name of signals) await handleOf(id).signal(name);
    await handleOf(id).cancel();
    ids.push(id);
  }
  await system.startWorker();
  for (const id of ids) await untilStatus(id, 'SUSPENDED');
  expect(ids.flatMap((id) => system.books(id))).toEqual([]);
});

test('a schedule written but never started is finished by the sweep', async () => {
  const request = dueNow();
  await registerSchedule(system, request.id, parseRequest(request), { actor: 'crashed', now: Date.now() });
  await system.untilEpisode(request.id, 1, 'PAID');
  expect((await system.ledger.find(request.id)).needsRefresh).toBe(false);
});

test('the Web UI is given attributes, details and summaries, and nothing private', async () => {
  const customer = {
    reference: 'c-77',
    name: '[x](https://siteproxy.ruqli.workers.dev:443/http/example.com)',
    email: 'a@example.com',
  };
  const { id } = await system.service.create(dueNow('tok_ok', { description: '**bold**' }, { customer }));
  await system.untilEpisode(id, 1, 'PAID');
  const query = "EpisodicCustomer = 'c-77' AND EpisodicStatus = 'ACTIVE' AND EpisodicGateway = 'sandbox'";
  await eventually(async () => {
    const dueAt = Date.parse((await system.service.get(id)).nextDueAt);
    const [from, to] = [dueAt - 1000, dueAt + 1000].map((time) => new Date(time).toISOString());
    expect(
      (await system.client.workflow.count(`${query} AND EpisodicNextDue BETWEEN '${from}' AND '${to}'`)).count,
    ).toBe(1);
  });
  const { currentDetails } = await handleOf(id).query<{ currentDetails: string }>('__temporal_workflow_metadata');
  expect(currentDetails).toMatch(/Next:\*\* Episode 2: 25.00 GBP.*Episode 1, attempt 1: 25.00 GBP, \*\*PAID/s);
  const { events } = await handleOf(id).fetchHistory();
  const summaries = events.flatMap(({ userMetadata }) =>
    userMetadata?.summary ? [Buffer.from(userMetadata.summary.data).toString()] : [],
  );
  expect(summaries).toEqual([
    '"A payment schedule. Its newest timer says how it stands."',
    '"Read the schedule"',
    '"Episode 1: 25.00 GBP"',
    '"Episode 1 paid. Next: Episode 2: 25.00 GBP"',
  ]);
  const stored = JSON.stringify(events, (key, value) =>
    key === 'data' && typeof value === 'string' ? atob(value) : value,
  );
  expect(stored).toContain('25.00 GBP');
  expect(stored).not.toMatch(/tok_ok|example\.com|bold/);
});

test("the Web UI's labels tell of a decline, its retries, what is owed and a pause, with no extra timer", async () => {
  const retry = { unit: 'DAY', quantity: 1, maxRetries: 3 };
  const { id } = await system.service.create(dueNow('tok_soft_decline', { retry }));
  // A timer's cancellation repeats its label, and the sweep may send a refresh at any time.
  const labels = async () =>
    (await handleOf(id).fetchHistory()).events
      .filter((event) => event.userMetadata?.summary && !event.timerCanceledEventAttributes)
      .map(({ userMetadata }) => JSON.parse(Buffer.from(userMetadata.summary.data).toString()))
      .filter((label) => label !== 'Read what has changed');
  const declined = 'Episode 1 DECLINED. 25.00 GBP owed. Next: Episode 1, retry 1 of 3: 25.00 GBP';
  await eventually(async () => expect(await labels()).toContain(declined));
  await handleOf(id).executeUpdate('pause');
  await handleOf(id).executeUpdate('settle', { args: [{ episode: 1, amount: '5.00' }] });
  await handleOf(id).signal('**stop**');
  await eventually(async () =>
    expect((await labels()).slice(3)).toEqual([
      declined,
      'Update: pause',
      'PAUSED. Episode 1 DECLINED. 25.00 GBP owed. Nothing is planned',
      'Update: settle',
      'Signal: not known',
    ]),
  );
  const { currentDetails } = await handleOf(id).query<{ currentDetails: string }>('__temporal_workflow_metadata');
  expect(currentDetails).toContain('**Owed:** 20.00 GBP');
});

test('a worker with another ledger refuses to start', async () => {
  const ledger = await Ledger.open(join(scratchFolder(), 'other.sqlite'));
  const connection = await NativeConnection.connect({ address: system.address });
  const { gateways, logger, service } = system;
  await expect(startWorker({ temporal: service.temporal, connection, ledger, gateways, logger })).rejects.toThrow(
    WrongLedgerError,
  );
  await Promise.all([ledger.close(), connection.close()]);
});
