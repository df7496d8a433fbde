import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { pino } from 'pino';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ScheduleReader } from '../../../service/reader.js';
import { listDeliveries, resendDelivery } from '../../../service/webhooks.js';
import { deliveryBacklog, messageIdOf, requeueDelivery } from '../../../ledger/notifications/deliveries.js';
import { claimDeliveries, settleDeliveries } from '../../../ledger/notifications/delivery-queue.js';
import type { Ledger } from '../../../ledger/ledger.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../schedule/civil-date.js';
import type { Channel } from '../../../worker/notifications/channel.js';
import { startDeliveries } from '../../../worker/notifications/deliveries.js';
import { startWebhooks, webhookSettingsSchema } from '../../../worker/notifications/index.js';
import { eventually } from '../../support/eventually.js';
import { ENGINES, openLedger, useDatabases, wholeLedger, writeCommand, writeSchedule } from '../../support/ledgers.js';
import { replying, SECRET, startReceiver } from './receiver.js';

const newDatabase = useDatabases();

function start(ledger: Ledger, endpoints: object[], clock = Date.now) {
  const log: string[] = [];
  const logger = pino({}, { write: (line) => log.push(line) });
  const settings = webhookSettingsSchema.parse({
    endpoints: endpoints.map((endpoint) => ({ name: 'shop', secret: SECRET, ...endpoint })),
    upcomingNoticeHours: 0,
  });
  const task = startWebhooks({ ledger, settings, logger, clock, pauseMs: 5 });
  onTestFinished(() => task.stop());
  return { ...task, log };
}

const until = (ledger: Ledger, expected: object[], filter = {}) =>
  eventually(async () => {
    const { data } = await listDeliveries({ ledger }, filter);
    expect(data).toMatchObject(expected);
    return data;
  });

async function writeEvents(ledger: Ledger, id: string, count: number) {
  await writeSchedule(ledger, id, Date.now());
  await ledger.change(id, async (transaction) => {
    for (let written = 1; written < count; written += 1) {
      transaction.record({ type: 'schedule.updated', data: {} }, { actor: 'test', now: Date.now() });
    }
  });
}

test('a message id never changes, and differs between ledgers and after a restored one reuses a number', () => {
  const event = { id: 7, scheduleId: 'a', type: 'schedule.created', at: 1 } as const;
  expect(messageIdOf('one', event)).toBe('msg_9091b7933a7d070cb82be7751639acc5');
  expect(messageIdOf('two', event)).not.toBe(messageIdOf('one', event));
  expect(messageIdOf('one', { ...event, at: 2 })).not.toBe(messageIdOf('one', event));
});

describe.each(ENGINES)('on %s', (engine) => {
  const setUp = async (answer?) => {
    const url = await newDatabase(engine);
    return { url, ledger: await openLedger(url), receiver: await startReceiver(answer) };
  };

  test('an unreadable schedule fails its own deliveries alone, and those can be resent', async () => {
    const { ledger, receiver } = await setUp();
    for (const id of ['a', 'bad', 'z']) await writeSchedule(ledger, id, Date.now());
    const { state } = await ledger.db
      .selectFrom('schedule_documents')
      .select('state')
      .where('schedule_id', '=', 'bad')
      .executeTakeFirst();
    const store = (state) =>
      ledger.db.updateTable('schedule_documents').set({ state }).where('schedule_id', '=', 'bad').execute();
    await store('{');
    start(ledger, [{ url: receiver.url }], () => Date.now() - MINUTE_MS);
    const [, failed] = await until(
      ledger,
      ['DELIVERED', 'FAILED', 'DELIVERED'].map((status) => ({ status })),
    );
    await store(state);
    await requeueDelivery(ledger, Number(failed.id.replace('dlv_', '')), 0);
    await until(ledger, Array(3).fill({ status: 'DELIVERED' }));
  });

  test('only deliveries accepted over 90 days ago are pruned', async () => {
    const { ledger } = await setUp();
    const row = (status, createdDaysAgo, triedDaysAgo) => ({
      ...{ channel: 'gone', event_id: 1, schedule_id: `${status} ${createdDaysAgo} ${triedDaysAgo}`, status },
      ...{ tries: 1, failures: 0, give_up_at: 0 },
      created_at: Date.now() - createdDaysAgo * DAY_MS,
      last_try_at: Date.now() - triedDaysAgo * DAY_MS,
    });
    const kept = [row('FAILED', 99, 96), row('PENDING', 99, 99), row('DELIVERED', 99, 1), row('DELIVERED', 89, 89)];
    const rows = [...kept.slice(0, 3), ...Array(2100).fill(row('DELIVERED', 91, 91)), kept[3]];
    await ledger.db.insertInto('deliveries').values(rows).execute();
    start(ledger, []);
    const left = ledger.db.selectFrom('deliveries').select('schedule_id').orderBy('id').limit(9);
    await eventually(async () =>
      expect(await left.execute()).toEqual(kept.map(({ schedule_id }) => ({ schedule_id }))),
    );
  });

  test('a message is the event with its customer and metadata, signed with every secret', async () => {
    const { ledger, receiver } = await setUp();
    const older = `whsec_${Buffer.alloc(24, 7).toString('base64')}`;
    start(ledger, [{ url: receiver.url, secret: [SECRET, older] }]);
    const customer = { reference: 'c-77', name: 'A. Example', email: 'a@example.com' };
    await writeSchedule(ledger, 'a', Date.now(), {}, { customer, metadata: { plan: 'gold ✓' } });
    const [delivery] = await until(ledger, [
      { status: 'DELIVERED', tries: 1, lastResult: 'HTTP 200', nextTryAt: null },
    ]);

    const [event] = (await new ScheduleReader(ledger).events()).data;
    const data = { ...event, customerReference: 'c-77', metadata: { plan: 'gold ✓' } };
    expect(JSON.parse(receiver.requests[0].body)).toEqual({ type: 'schedule.created', timestamp: event.at, data });
    expect(receiver.verified(older)).toEqual(receiver.verified());
    expect(() => receiver.verified(`whsec_${Buffer.alloc(24, 8).toString('base64')}`)).toThrow(/signature/);
    expect(delivery).toMatchObject({ eventId: event.id, webhookId: receiver.requests[0].headers['webhook-id'] });
  });

  test('a new endpoint starts from its start, however late it reaches the ledger, and an old one catches up', async () => {
    const { ledger, receiver } = await setUp();
    const startedAt = Date.now();
    await writeSchedule(ledger, 'long-before', startedAt - DAY_MS);
    await writeSchedule(ledger, 'just-before', startedAt - 1);
    await writeSchedule(ledger, 'after', startedAt);
    const first = start(ledger, [{ url: receiver.url }], () => startedAt);
    await until(ledger, [{ scheduleId: 'after', status: 'DELIVERED' }]);
    await first.stop();

    await writeSchedule(ledger, 'while-stopped', startedAt + 1);
    start(ledger, [{ url: receiver.url }], () => startedAt + 1000);
    await until(ledger, [{ scheduleId: 'while-stopped', status: 'DELIVERED' }, { tries: 1 }]);
    expect(receiver.verified().map(({ data }) => data.scheduleId)).toEqual(['after', 'while-stopped']);
  });

  test('a failure is tried again for three days under one id, then fails, and can be resent', async () => {
    const { ledger, receiver } = await setUp(replying(500));
    const startedAt = Date.now() - 4 * DAY_MS;
    let now = startedAt;
    const url = `${receiver.url.replace('//', '//user:hunter2@')}/hunter2?key=hunter2`;
    const { log } = start(ledger, [{ url }], () => now);
    await writeSchedule(ledger, 'a', now);
    const waitsInSeconds = [];
    let [delivery] = await until(ledger, [{ tries: 1 }]);
    while (delivery.status === 'PENDING') {
      waitsInSeconds.push((Date.parse(delivery.nextTryAt) - now) / 1000);
      now = Date.parse(delivery.nextTryAt);
      [delivery] = await until(ledger, [{ tries: delivery.tries + 1 }]);
    }
    expect(waitsInSeconds).toEqual([5, 60, 300, 1800, 3600, 7200, ...Array(17).fill(14_400), 1435]);
    expect(now - startedAt).toBe(3 * DAY_MS);
    expect(delivery).toMatchObject({ status: 'FAILED', tries: 25, lastResult: 'HTTP 500', nextTryAt: null });
    expect(await deliveryBacklog(ledger)).toEqual([
      { channel: 'shop', status: 'FAILED', count: 1, oldestCreatedAt: startedAt },
    ]);
    await eventually(() => expect(log.at(-1)).toContain('given up'));

    expect(await resendDelivery({ ledger }, delivery.id)).toMatchObject({ status: 'PENDING' });
    now = Date.now();
    [delivery] = await until(ledger, [{ status: 'PENDING', tries: 26 }]);
    expect(Date.parse(delivery.nextTryAt) - now).toBe(5000);
    receiver.answer = replying(204);
    now += 5000;
    await until(ledger, [{ status: 'DELIVERED', tries: 27 }]);

    expect(new Set(receiver.requests.map(({ headers, body }) => headers['webhook-id'] + body)).size).toBe(1);
    receiver.requests.splice(0, 26);
    expect(receiver.verified()).toHaveLength(1);
    expect(receiver.requests[0]).toMatchObject({
      url: '/hunter2?key=hunter2',
      headers: { authorization: `Basic ${btoa('user:hunter2')}` },
    });
    const kept = (await wholeLedger(ledger)) + log.join().toLowerCase();
    expect(kept).not.toMatch(/hunter2|127\.0\.0\.1/);
    expect(kept).not.toContain(SECRET.slice(6).toLowerCase());
  });

  test('a redirect is not followed, Retry-After is obeyed, and a closed port is a failure', async () => {
    const { ledger, receiver } = await setUp();
    const moved = await startReceiver(replying(307, { location: receiver.url }));
    const busy = await startReceiver(replying(429, { 'retry-after': '120' }));
    const closed = await startReceiver();
    closed.close();
    const now = Date.now();
    start(
      ledger,
      Object.entries({ moved, busy, closed }).map(([name, { url }]) => ({ name, url })),
      () => now,
    );
    await writeSchedule(ledger, 'a', now);
    await until(ledger, [{ status: 'PENDING', lastResult: 'HTTP 307, not followed' }], { endpoint: 'moved' });
    await until(ledger, [{ lastResult: 'Not reached (ECONNREFUSED)' }], { endpoint: 'closed' });
    const [{ nextTryAt }] = await until(ledger, [{ lastResult: 'HTTP 429' }], { endpoint: 'busy' });
    expect(Date.parse(nextTryAt) - now).toBe(120_000);
    expect(receiver.requests).toEqual([]);
  });

  test('a receiver that hangs holds up no other, and each gets only the events it names', async () => {
    const { ledger, receiver } = await setUp();
    const hanging = await startReceiver(() => undefined);
    start(ledger, [
      { name: 'hanging', url: hanging.url },
      { url: receiver.url, events: ['episode.*', 'schedule.cancelled'] },
    ]);
    await writeSchedule(ledger, 'a', Date.now(), { startDate: '2090-01-01' });
    await eventually(() => expect(hanging.requests).toHaveLength(1));
    await writeCommand(ledger, 'a', Date.now(), 'skip', { episode: 1 });
    await writeCommand(ledger, 'a', Date.now(), 'pause');
    await writeCommand(ledger, 'a', Date.now(), 'cancel');
    await until(ledger, [{ eventType: 'schedule.cancelled' }, { eventType: 'episode.skipped' }], {
      status: 'DELIVERED',
    });
    await until(ledger, [{ tries: 0 }], { endpoint: 'hanging' });
    hanging.close();
  });

  test('several workers send each of many events once', async () => {
    const { url, ledger, receiver } = await setUp();
    // Two SQLite connections in one process would wait for each other's lock on the same thread.
    const other = engine === 'postgres' ? await openLedger(url) : ledger;
    for (const each of [ledger, other, other]) start(each, [{ url: receiver.url }]);
    await Promise.all(['a', 'b', 'c'].map((id) => writeEvents(ledger, id, 250)));
    await eventually(() => expect(receiver.requests.length).toBeGreaterThanOrEqual(750));
    await until(ledger, [], { undelivered: true });
    expect(receiver.requests).toHaveLength(750);
    expect(new Set(receiver.requests.map(({ headers }) => headers['webhook-id'])).size).toBe(750);
  });

  test('a worker that is stopped hands back what it has not tried, and a schedule stays in order', async () => {
    const held = [];
    const { ledger, receiver } = await setUp((response) => held.push(response));
    const now = Date.now();
    await writeEvents(ledger, 'a', 5);
    const first = start(ledger, [{ url: receiver.url }], () => now);
    await eventually(() => expect(held).toHaveLength(1));
    const stopped = first.stop();
    held[0].end();
    await stopped;
    await until(ledger, Array(4).fill({ status: 'PENDING', tries: 0 }), { undelivered: true });
    receiver.answer = replying(200);
    start(ledger, [{ url: receiver.url }], () => now);
    await until(ledger, [], { undelivered: true });
    expect(receiver.verified().map(({ data }) => data.sequence)).toEqual([1, 2, 3, 4, 5]);
  });

  test('what a killed worker was sending goes again when its lease runs out', async () => {
    const { url, ledger, receiver } = await setUp(() => undefined);
    const program = `import { pino } from 'pino'; import { Ledger } from './ledger/ledger.ts';
      import { startWebhooks } from './worker/notifications/index.ts';
      const [url, settings] = process.argv.slice(1);
      startWebhooks({ ledger: await Ledger.open(url), settings: JSON.parse(settings), logger: pino({ level: 'silent' }) });
      console.log('started');`;
    const settings = { endpoints: [{ name: 'shop', url: receiver.url, secret: SECRET }], upcomingNoticeHours: 0 };
    const args = ['--import', 'tsx', '--input-type=module', '-e', program, url, JSON.stringify(settings)];
    const worker = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
    onTestFinished(() => void worker.kill('SIGKILL'));
    await once(worker.stdout, 'data');
    await writeSchedule(ledger, 'a', Date.now());
    await eventually(() => expect(receiver.requests).toHaveLength(1));
    worker.kill('SIGKILL');
    await once(worker, 'exit');

    receiver.answer = replying(200);
    let aheadMs = 0;
    start(ledger, [{ url: receiver.url }], () => Date.now() + aheadMs);
    await writeSchedule(ledger, 'b', Date.now());
    await until(ledger, [{ status: 'DELIVERED' }, { status: 'PENDING' }]);
    aheadMs = MINUTE_MS;
    await until(ledger, [], { undelivered: true });
    const [killed, , again] = receiver.requests.map(({ headers }) => headers['webhook-id']);
    expect(again).toBe(killed);
  });

  test("a removed endpoint's deliveries fail, and a worker that wakes without its lease changes nothing", async () => {
    const { ledger, receiver } = await setUp(replying(500));
    let now = Date.now();
    const first = start(ledger, [{ url: receiver.url }], () => now);
    await writeSchedule(ledger, 'a', now);
    await until(ledger, [{ tries: 1 }]);
    await first.stop();
    const frozen = await claimDeliveries(ledger, 'shop', { now: now + 5000, leaseUntil: now + MINUTE_MS, limit: 1 });

    start(ledger, [], () => now);
    now += 3 * DAY_MS + HOUR_MS;
    const failed = await until(ledger, [{ status: 'FAILED', lastResult: 'No worker sent it for three days.' }]);
    const late = new Map([
      [frozen.deliveries[0].id, { status: 'PENDING', nextTryAt: now, result: 'HTTP 500' } as const],
    ]);
    await settleDeliveries(ledger, frozen.lease, late, now);
    expect((await listDeliveries({ ledger })).data).toEqual(failed);
  });

  test('a channel has its own format and acknowledgement, and one that throws loses nothing', async () => {
    const { ledger, receiver } = await setUp((response, { body }) => response.end(body === 'id=good' ? 'OK' : 'eh?'));
    const log = [];
    const failOn = (id: string, { scheduleId }) => {
      if (scheduleId === id) throw new Error('hunter2');
    };
    const channel: Channel = {
      name: 'vendor:main',
      wants: (event, { state }) => (failOn('unjudged', event), state.terms.currency === 'GBP'),
      render: async ({ event }) => (
        failOn('unrendered', event),
        { url: receiver.url, headers: {}, body: `id=${event.scheduleId}` }
      ),
      accepts: ({ text }) => text === 'OK',
    };
    const logger = pino({}, { write: (line) => log.push(line) });
    expect(() => startDeliveries({ ledger, logger, channels: [channel, channel] })).toThrow(/Two channels/);
    onTestFinished(startDeliveries({ ledger, logger, channels: [channel], pauseMs: 5 }).stop);
    await writeSchedule(ledger, 'unwanted', Date.now(), {}, { currency: 'EUR' });
    for (const id of ['unjudged', 'unrendered', 'unacknowledged', 'good']) await writeSchedule(ledger, id, Date.now());
    await until(ledger, [
      { scheduleId: 'good', status: 'DELIVERED' },
      { status: 'PENDING', lastResult: 'HTTP 200, without the acknowledgement' },
      { status: 'PENDING', lastResult: 'The channel failed on this event.' },
      { status: 'FAILED', tries: 0 },
    ]);
    expect(log.join()).toContain('channel threw');
    expect(log.join()).not.toContain('hunter2');
  });

  test('deliveries are listed in pages and by filter, and bad input is refused', async () => {
    const { ledger, receiver } = await setUp((response, { body }) =>
      replying(body.includes('"b"') ? 500 : 200)(response),
    );
    start(ledger, [{ url: receiver.url }]);
    for (const id of ['a', 'b', 'c']) await writeSchedule(ledger, id, Date.now());
    await until(ledger, [{ scheduleId: 'c' }, { scheduleId: 'a' }], { undelivered: false });
    await until(ledger, [{ scheduleId: 'b' }], { status: 'PENDING' });
    await until(ledger, [{ scheduleId: 'a' }], { scheduleId: 'a' });
    await until(ledger, [], { endpoint: 'other' });
    const page = await listDeliveries({ ledger }, { limit: 2 });
    expect(page.data).toHaveLength(2);
    expect(await listDeliveries({ ledger }, { cursor: page.nextCursor })).toMatchObject({
      data: [{ scheduleId: 'a' }],
      nextCursor: null,
    });

    for (const filter of [{ limit: 0 }, { limit: 1.5 }, { cursor: 'evt_1' }, { status: 'LOST' }, { endpoint: '\0' }]) {
      const faults = [{ field: Object.keys(filter)[0] }];
      await expect(listDeliveries({ ledger }, filter as object)).rejects.toMatchObject({
        code: 'invalid_input',
        faults,
      });
    }
    for (const id of ['dlv_99', 'dlv_999999999999999', '1', '\0']) {
      await expect(resendDelivery({ ledger }, id)).rejects.toMatchObject({ code: 'not_found' });
    }
  });
});
