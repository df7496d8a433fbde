import { join } from 'node:path';
import { Client } from '@temporalio/client';
import { NativeConnection } from '@temporalio/worker';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { pauseSignal, paymentSchedule, scheduleOptions, statusQuery } from '../../../client/temporal/index.js';
import { type EpisodicWorker, startEpisodicWorker } from '../../../runtime/embedded/index.js';
import { eventually } from '../../support/eventually.js';
import { openMailbox } from '../../support/mailbox.js';
import { scratchFolder } from '../../support/scratch.js';
import { dueNow } from '../../support/system.js';
import { startTestTemporal, type TestTemporal } from '../../support/temporal.js';

const dataConverter = { payloadConverterPath: join(import.meta.dirname, 'own-converter.cjs') };
const databaseUrl = join(scratchFolder(), 'ledger.sqlite');
const calls: any[] = [];
const lines: any[] = [];
const intercepted = new Set<string>();
const signalListeners = () => ['SIGINT', 'SIGTERM', 'SIGHUP'].map((signal) => process.listenerCount(signal));
let server: TestTemporal;
let connection: NativeConnection;
let client: Client;
let worker: EpisodicWorker;
let mailbox;
let listenersBefore: number[];

async function charge(request) {
  calls.push(request);
  if (request.instrument.token === 'tok_throws') throw new Error('The socket closed on tok_throws.');
  if (request.instrument.token === 'tok_declines') return { outcome: 'SOFT_DECLINE' } as const;
  return { outcome: 'PAID', gatewayId: 'pay_1' } as const;
}

beforeAll(async () => {
  server = await startTestTemporal();
  connection = await NativeConnection.connect({ address: server.address });
  client = new Client({ connection, dataConverter });
  listenersBefore = signalListeners();
  const log = (message, fields) => lines.push({ message, ...fields });
  mailbox = await openMailbox();
  worker = await startEpisodicWorker({
    publicUrl: 'https://pay.example.com',
    merchant: { name: 'Example Gym' },
    email: { smtpUrl: mailbox.smtpUrl, from: 'billing@example.com' },
    connection,
    databaseUrl,
    dataConverter,
    gateways: { own: charge },
    logger: { debug: log, info: log, warn: log, error: log },
    sinks: { audit: { signalled: { fn: (_, name) => void intercepted.add(`signal ${name}`) } } },
    interceptors: {
      workflowModules: [join(import.meta.dirname, 'own-interceptor.cjs')],
      activity: [({ info }) => (intercepted.add(info.activityType), {})],
    },
  });
});
afterAll(async () => {
  await worker?.stop();
  await mailbox?.close();
  await connection.close();
  await server.stop();
});

const firstEpisode = async (id: string) => (await worker.schedules.episodes(id)).data[0];

test("charges through a plain function, with the merchant's converter and interceptors on both sides", async () => {
  const request = dueNow('tok_ok', {}, { gateway: 'own' });
  const handle = await client.workflow.start(paymentSchedule, scheduleOptions(request));
  await eventually(async () => expect((await firstEpisode(request.id)).status).toBe('PAID'));
  expect(calls).toMatchObject([{ scheduleId: request.id, amount: '25.00', amountMinor: 2500, currency: 'GBP' }]);

  // A sender on the default converter is ignored, and does not stall the workflow.
  await server.client.workflow.getHandle(handle.workflowId).signal('cancel', {});
  await handle.signal(pauseSignal, { reason: 'Holiday' });
  await eventually(async () => expect(await handle.query(statusQuery)).toMatchObject({ status: 'PAUSED' }));
  expect([...intercepted]).toEqual(expect.arrayContaining(['register', 'charge', 'signal pause']));

  await expect(worker.schedules.command(request.id, 'refund', { episode: 1 })).rejects.toMatchObject({
    code: 'command_refused',
  });
  expect(await worker.schedules.command(request.id, 'cancel', {})).toMatchObject({ status: 'CANCELLED' });
});

test('an exception is UNKNOWN, is logged without its message, and is not sent again', async () => {
  const { id } = await worker.schedules.create(dueNow('tok_throws', {}, { gateway: 'own' }));
  await eventually(async () => expect((await firstEpisode(id)).attempts).toMatchObject([{ outcome: 'UNKNOWN' }]));
  await expect(worker.schedules.command(id, 'retry', { episode: 1 })).rejects.toMatchObject({
    code: 'command_refused',
  });
  expect(calls.filter(({ scheduleId }) => scheduleId === id)).toHaveLength(1);
  expect(lines).toContainEqual(expect.objectContaining({ message: 'gateway adapter threw', gateway: 'own' }));
  expect(JSON.stringify(lines)).not.toContain('tok_throws');
});

test('emails the customer whose payment is declined', async () => {
  await worker.schedules.create(dueNow('tok_declines', {}, { gateway: 'own', customer: { email: 'a@example.com' } }));
  expect(await mailbox.next()).toMatchObject({
    recipients: ['a@example.com'],
    subject: 'Your payment of 25.00 GBP to Example Gym did not go through',
    link: expect.stringContaining('https://pay.example.com/pay/'),
  });
});

test.each([
  [{ email: { smtpUrl: 'smtp://localhost', from: 'a@example.com' } }, 'publicUrl'],
  [{ connection: {} }, 'options.connection'],
  [{ gateways: {} }, 'options.gateways'],
  [{ gateways: { own: 'stripe' } }, 'gateways.own'],
  [{ gateways: { own: { charge, timeout: 5 } } }, 'gateways.own.timeout'],
  [{ gateways: { own: { type: 'http' } } }, 'gateways.own.baseUrl'],
  [{ databaseURL: 'x' }, 'options.databaseURL'],
])('refuses %j, naming %s', async (wrong: any, field) => {
  const starting = startEpisodicWorker({ connection, databaseUrl, gateways: { own: charge }, ...wrong });
  await expect(starting).rejects.toMatchObject({ faults: [{ field }] });
});

test("refuses another ledger than the namespace's", async () => {
  const other = { connection, databaseUrl: join(scratchFolder(), 'other.sqlite'), gateways: { own: charge } };
  await expect(startEpisodicWorker(other)).rejects.toMatchObject({ name: 'WrongLedgerError' });
});

test('takes no signals, and stops without closing the connection', async () => {
  expect(signalListeners()).toEqual(listenersBefore);
  await Promise.all([worker.stop(), worker.stop(), worker.finished]);
  await expect(connection.workflowService.getSystemInfo({})).resolves.toBeDefined();
});
