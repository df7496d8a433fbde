import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startWebhooks, webhookSettingsSchema } from '../../../worker/notifications/index.js';
import { eventually } from '../../support/eventually.js';
import { scriptedGateway } from '../../support/scripted-gateway.js';
import { dueNow, startSystem, type System } from '../../support/system.js';
import { SECRET, startReceiver } from './receiver.js';

const silent = scriptedGateway();
let system: System;

beforeAll(async () => {
  system = await startSystem({ extraTypes: [silent.type], gateways: { silent: { type: 'scripted' } } });
});
afterAll(() => system.stop());

test('a merchant hears of payments and changes of status, while another receiver hangs', async () => {
  const { service, ledger, logger } = system;
  const [receiver, hanging] = [await startReceiver(), await startReceiver(() => undefined)];
  const endpoints = [receiver, hanging].map(({ url }) => ({ url, secret: SECRET }));
  const settings = webhookSettingsSchema.parse({ endpoints, upcomingNoticeHours: 8 * 24 });
  const webhooks = startWebhooks({ ledger, logger, settings });
  onTestFinished(async () => {
    hanging.close();
    await webhooks.stop();
  });
  const heard = (id: string, type: string) =>
    eventually(() => {
      const body = receiver.verified().find((each) => each.data.scheduleId === id && each.type === type);
      if (body === undefined) throw new Error(`No ${type} has come for ${id}.`);
      return body.data;
    });

  const paid = dueNow('tok_ok', { frequency: { unit: 'WEEK' } }, { customer: { reference: 'c-77' } });
  const declined = dueNow('tok_soft_decline', { retry: { unit: 'DAY', quantity: 2, maxRetries: 1 } });
  const stolen = dueNow('tok_hard_decline');
  const lost = dueNow('tok_any', {}, { gateway: 'silent' });
  const single = dueNow('tok_ok', { terminator: { episodeLimit: 1 } }, { initialPayment: '0' });
  silent.sends.push({ outcome: 'UNKNOWN', message: 'No reply.' });
  for (const request of [paid, declined, stolen, lost, single]) await service.create(request);

  expect(await heard(paid.id, 'payment.succeeded')).toMatchObject({
    episode: 1,
    customerReference: 'c-77',
    data: { amount: '25.00', currency: 'GBP', reference: system.books(paid.id)[0].reference },
  });
  expect(await heard(paid.id, 'payment.upcoming')).toMatchObject({
    episode: 2,
    data: { amount: '25.00', dueAt: (await service.get(paid.id)).nextDueAt },
  });
  const failure = await heard(declined.id, 'payment.failed');
  const { nextRetryAt } = await system.untilEpisode(declined.id, 1, 'RETRYING');
  expect(failure.data).toMatchObject({ outcome: 'SOFT_DECLINE', nextRetryAt });
  expect((await heard(lost.id, 'payment.unknown')).data).toMatchObject({ message: 'No reply.' });
  expect((await heard(stolen.id, 'schedule.suspended')).data).toMatchObject({ reason: 'HARD_DECLINE' });
  await heard(single.id, 'schedule.activated');
  await heard(single.id, 'schedule.completed');

  await service.command(paid.id, 'refund', { episode: 1, amount: '5.00' });
  for (const type of ['pause', 'continue', 'cancel'] as const)
    await service.command(paid.id, type, {}, { actor: 'shop' });
  expect((await heard(paid.id, 'payment.refunded')).data).toMatchObject({ amount: '5.00' });
  expect(await heard(paid.id, 'schedule.cancelled')).toMatchObject({
    actor: 'shop',
    data: { previousStatus: 'ACTIVE' },
  });
  const ofPaid = receiver.verified().filter(({ data }) => data.scheduleId === paid.id);
  expect(ofPaid.map(({ data }) => data)).toMatchObject((await service.events({ scheduleId: paid.id })).data);
  expect(ofPaid.map(({ type }) => type).slice(-3)).toEqual([
    'schedule.paused',
    'schedule.continued',
    'schedule.cancelled',
  ]);
  expect(JSON.stringify(receiver.requests)).not.toContain('tok_');
  expect(hanging.requests.length).toBeGreaterThan(0);
});
