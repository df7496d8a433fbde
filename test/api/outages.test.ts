import { once } from 'node:events';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { ScheduleService } from '../../service/schedule-service.js';
import { Ledger } from '../../ledger/ledger.js';
import { eventually } from '../support/eventually.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import { type RunningApi, startApi } from './running-api.js';

const UNAVAILABLE = { code: 'unavailable', status: 503, retryAfterSeconds: 5 };
const later = () => dueNow('tok_ok', { startDate: '2090-01-31' });

let system: System;
let api: RunningApi;
/** Gives up soon, for the calls that are meant to fail. */
let impatient: RunningApi;

beforeAll(async () => {
  system = await startSystem();
  api = await startApi(system);
  const { ledger, gateways, temporal } = system.service;
  const service = new ScheduleService({ ledger, gateways, temporal, temporalTimeoutMs: 500 });
  impatient = await startApi({ service });
});
afterAll(async () => {
  await Promise.all([api.stop(), impatient.stop()]);
  await system.stop();
});

const callback = (to: RunningApi) =>
  to.call('POST', '/v1/gateways/sandbox/callback', {
    body: { type: 'verdict', reference: 'a'.repeat(30), id: 'x', outcome: 'PAID' },
  });

test('while the database hangs, every route answers 503', async () => {
  const own = await startApi(system, { readTimeoutMs: 100, writeTimeoutMs: 100 });
  onTestFinished(() => own.stop());
  const { id } = await api.client.create(later());
  // SQLite has one connection, so everything else waits for this transaction.
  await system.ledger.change(id, async () => {
    await expect(own.client.get(id)).rejects.toMatchObject(UNAVAILABLE);
    await expect(own.client.skip(id, { episode: 0 })).rejects.toMatchObject(UNAVAILABLE);
    expect((await callback(own)).status).toBe(503);
    expect((await own.call('GET', '/readyz')).status).toBe(503);
    expect((await own.call('GET', '/healthz')).status).toBe(200);
  });
  expect(own.logLines.join('')).toContain('There was no answer within 100 ms.');
  expect((await api.call('GET', '/readyz')).json).toEqual({ status: 'ok' });
});

test('shutting down answers the requests under way, and lets go of their connections', async () => {
  const own = await startApi(system);
  const { id } = await api.client.create(later());
  const arrival = once(own.server, 'request');
  const { value } = await system.ledger.change(id, async () => {
    const reply = own.call('GET', `/v1/schedules/${id}`);
    await arrival;
    const stopped = own.stop();
    await eventually(() => expect(own.server.listening).toBe(false));
    return { reply, stopped };
  });
  const { status, headers } = await value.reply;
  expect([status, headers.get('connection')]).toEqual([200, 'close']);
  await value.stopped;
});

test('a broken ledger is a 500 whose cause is in the log alone, and a callback is asked for again', async () => {
  const ledger = await Ledger.open(system.databaseUrl);
  const own = await startApi({ service: new ScheduleService({ ...system.service, ledger } as any) });
  onTestFinished(() => own.stop());
  await ledger.close();
  const { status, text, headers } = await own.call('GET', '/v1/schedules');
  expect(status).toBe(500);
  const line = JSON.parse(own.logLines.find((line) => line.includes('"level":50'))!);
  expect(line).toMatchObject({ reqId: headers.get('x-request-id'), code: 'internal' });
  expect(line.causes[0].stack).toContain('destroyed');
  expect(text).not.toContain('destroyed');
  expect((await callback(own)).status).toBe(503);
});

test('with no worker a command takes effect at once, and not again when a worker returns', async () => {
  const { id } = await api.client.create(later());
  await system.stopWorker();
  const skip = () => api.client.skip(id, { episode: 1 }, { idempotencyKey: 'once' });
  expect((await skip()).episode?.status).toBe('SKIPPED');

  await system.startWorker();
  const workflow = system.client.workflow.getHandle(`schedule/${id}`);
  await eventually(async () => expect(await workflow.query('status')).toMatchObject({ nextEpisode: 2 }));
  expect((await skip()).episode?.status).toBe('SKIPPED');
  expect((await api.client.events({ scheduleId: id, type: 'episode.skipped' })).data).toHaveLength(1);
});

test('with no worker a command still finds out that the ledger is behind its workflow', async () => {
  const { id } = await api.client.create(later());
  await system.client.workflow.getHandle(`schedule/${id}`).executeUpdate('skip', { args: [{ episode: 2 }] });
  await system.stopWorker();
  await system.ledger.db.updateTable('schedules').set({ version: 1 }).where('id', '=', id).execute();
  await expect(api.client.skip(id, { episode: 1 })).rejects.toThrow('restored from a backup');
  expect(await api.client.get(id)).toMatchObject({ status: 'SUSPENDED', statusReason: 'LEDGER_RESTORED' });
});

test('with no Temporal, writes are 503 and create nothing, while reads go on', async () => {
  const { id } = await api.client.create(later());
  await system.stopWorker();
  process.kill(system.server!.pid, 'SIGKILL');
  await system.server!.exited;

  const request = later();
  await expect(impatient.client.create(request)).rejects.toMatchObject(UNAVAILABLE);
  await expect(impatient.client.get(request.id)).rejects.toMatchObject({ code: 'not_found' });
  await expect(impatient.client.cancel(id)).rejects.toMatchObject(UNAVAILABLE);
  expect((await impatient.client.get(id)).status).toBe('ACTIVE');
  expect(await impatient.call('GET', '/readyz')).toMatchObject({
    status: 503,
    json: { detail: 'Temporal is not ready.' },
  });
  expect((await impatient.call('GET', '/healthz')).status).toBe(200);
});
