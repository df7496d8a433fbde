import { join } from 'node:path';
import { Worker } from '@temporalio/worker';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { pauseSignal, paymentSchedule, scheduleOptions } from '../../../client/temporal/index.js';
import { eventDataSchemas } from '../../../client/webhook-events.js';
import { startTestEpisodic, type TestEpisodic } from '../../../runtime/testing/index.js';
import { findTestProgram } from '../../support/programs.js';
import { dueNow } from '../../support/system.js';

// The tests share one clock, so each starts on a date later than the last one's end.

const year = new Date().getUTCFullYear() + 2;
const monthly = (token: string, schedule = {}, rest = {}) =>
  dueNow(token, { timeOfDay: '09:00:00', terminator: { episodeLimit: 3 }, ...schedule }, rest);
const minute = (at: string) => at.slice(5, 16);
const heard: string[] = [];
let isOwnGatewayUp = false;
let episodic: TestEpisodic;

beforeAll(async () => {
  await findTestProgram('temporal-test-server');
  episodic = await startTestEpisodic({
    startAt: `${year}-01-31`,
    gateways: {
      own: () =>
        isOwnGatewayUp ? { outcome: 'PAID' } : { outcome: 'NOT_SENT', fault: 'UNAVAILABLE', message: 'Down' },
    },
    async onWebhook({ type, data }) {
      heard.push(data.id);
      if (type !== 'schedule.suspended' || data.data.reason !== 'HARD_DECLINE') return;
      await episodic.schedules.command(data.scheduleId, 'update', { instrument: { token: 'tok_ok' } });
    },
  });
});
afterAll(() => episodic?.stop());

test('three months make their charges and webhooks, each at its time', async () => {
  const request = monthly('tok_ok', { terminator: undefined });
  const handle = await episodic.client.workflow.start(paymentSchedule, scheduleOptions(request));
  await episodic.advance('3 months');
  expect((await episodic.now()).toISOString().slice(0, 13)).toBe(`${year}-04-30T00`);

  const endOfFebruary = new Date(Date.UTC(year, 2, 0)).getUTCDate();
  expect((await episodic.charges()).map(({ at, amount, outcome }) => `${minute(at)} ${amount} ${outcome}`)).toEqual([
    '01-31T09:00 25.00 PAID',
    `02-${endOfFebruary}T09:00 25.00 PAID`,
    '03-31T09:00 25.00 PAID',
  ]);
  expect(episodic.sandbox.books()).toHaveLength(3);
  expect((await episodic.webhooks('payment.upcoming')).map(({ timestamp }) => timestamp.slice(5, 13))).toEqual([
    '01-31T00',
    `02-${endOfFebruary - 3}T09`,
    '03-28T09',
    '04-27T09',
  ]);

  // To the very instant at which one is due.
  await episodic.advanceTo(`${year}-04-30T09:00:00Z`);
  expect((await episodic.charges()).at(-1)).toMatchObject({ episode: 4, outcome: 'PAID' });

  await handle.signal(pauseSignal);
  await episodic.advance({ months: 2 });
  expect(await episodic.charges()).toHaveLength(4);
  await episodic.schedules.command(request.id, 'cancel', {});
});

test("a schedule created later starts on the test's date, and a webhook handler can act between its charges", async () => {
  await episodic.advanceTo(`${year}-07-10`);
  const { id } = await episodic.schedules.create(monthly('tok_hard_decline'));
  await episodic.advance('10 weeks');
  const paid = (await episodic.charges(id)).filter(({ outcome }) => outcome === 'PAID');
  expect(paid.map(({ at }) => minute(at)).slice(-2)).toEqual(['08-10T09:00', '09-10T09:00']);
});

test("the sandbox's callbacks arrive on the test's date", async () => {
  await episodic.advanceTo(`${year}-10-01`);
  const { id } = await episodic.schedules.create(monthly('tok_pending', { terminator: { episodeLimit: 1 } }));
  await episodic.advance('2 days');
  const [{ reference, outcome }] = await episodic.charges(id);
  expect(outcome).toBe('PENDING');
  await episodic.sandbox.settle(reference, 'PAID');
  await episodic.sandbox.chargeBack(reference);
  const [{ timestamp, data }] = await episodic.webhooks('payment.charged_back');
  expect([timestamp.slice(0, 10), data.data.amount]).toEqual([`${year}-10-03`, '25.00']);
});

test('time passes while a gateway is down, and the charge is made once it is back', async () => {
  await episodic.advanceTo(`${year}-11-01`);
  const { id } = await episodic.schedules.create(monthly('tok_1', {}, { gateway: 'own' }));
  await episodic.advance('10 hours');
  expect(await episodic.webhooks('payment.delayed')).toHaveLength(1);
  isOwnGatewayUp = true;
  await episodic.advance('1 day');
  expect(await episodic.charges(id)).toMatchObject([{ episode: 1, outcome: 'PAID' }]);
});

test('time goes on after a schedule is cancelled while its gateway is down', async () => {
  isOwnGatewayUp = false;
  const { id } = await episodic.schedules.create(dueNow('tok_1', {}, { gateway: 'own' }));
  await episodic.advance('10 minutes');
  await episodic.schedules.command(id, 'cancel', {});
  isOwnGatewayUp = true;
  await episodic.advance('1 day');
  expect((await episodic.charges(id)).filter(({ outcome }) => outcome !== 'NOT_SENT')).toEqual([]);
});

test('a crowd that is due at one instant is charged without a wait', async () => {
  const requests = Array.from({ length: 30 }, () => monthly('tok_ok', { terminator: { episodeLimit: 2 } }));
  await Promise.all(requests.map((request) => episodic.schedules.create(request)));
  await episodic.advance('5 weeks');
  for (const { id } of requests) expect(await episodic.charges(id)).toMatchObject([{ episode: 1 }, { episode: 2 }]);
});

test("a schedule outlives the merchant's workflow that started it, and time goes on after it ends", async () => {
  const workflowsPath = join(import.meta.dirname, 'merchant-workflow.ts');
  const merchant = await Worker.create({ connection: episodic.connection, taskQueue: 'shop', workflowsPath });
  const [first, second] = [monthly('tok_ok'), monthly('tok_ok', { terminator: { episodeLimit: 5 } })];
  await merchant.runUntil(() =>
    episodic.client.workflow.execute('subscribe', { taskQueue: 'shop', workflowId: 'order', args: [first, second] }),
  );
  await episodic.advance('6 months');
  expect([(await episodic.charges(first.id)).length, (await episodic.charges(second.id)).length]).toEqual([3, 5]);
  expect(await episodic.schedules.get(second.id)).toMatchObject({ status: 'COMPLETED' });
});

test('the handler heard every webhook once and in order, and each has the data that its type promises', async () => {
  const bodies = await episodic.webhooks();
  expect(heard).toEqual(bodies.map(({ data }) => data.id));
  expect(new Set(bodies.map(({ type }) => type)).size).toBeGreaterThan(10);
  for (const { type, data } of bodies) expect(eventDataSchemas[type].parse(data.data)).toEqual(data.data);
});

test('refuses a time that has passed, and a span or option that it does not know', async () => {
  await expect(episodic.advanceTo(`${year}-01-01`)).rejects.toThrow(/time cannot go back/);
  await expect(episodic.advance('3 fortnights' as any)).rejects.toThrow(/3 months/);
  await expect(episodic.advance({ month: 3 } as any)).rejects.toThrow(/3 months/);
  await expect(startTestEpisodic({ startAt: '2020-01-01' })).rejects.toThrow(/startAt/);
  await expect(startTestEpisodic({ startat: '2090-01-01' } as any)).rejects.toThrow(/startAt/);
});
