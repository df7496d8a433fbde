import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startWebhooks, webhookSettingsSchema } from '../../worker/notifications/index.js';
import { type RunningApi, startApi, WRITE_KEY } from '../api/running-api.js';
import { eventually } from '../support/eventually.js';
import { startSystem, type System } from '../support/system.js';

const secret = `whsec_${randomBytes(32).toString('base64')}`;
const stops: (() => unknown)[] = [];
const printed: string[] = [];
let system: System;
let api: RunningApi;
let appUrl: string;

beforeAll(async () => {
  system = await startSystem();
  api = await startApi(system);
  stops.push(system.stop, api.stop);
  const app = spawn(process.execPath, ['--import=tsx', 'examples/merchant-app/app.ts'], {
    stdio: ['ignore', 'pipe', 'inherit'],
    env: {
      ...process.env,
      TSX_TSCONFIG_PATH: 'examples/merchant-app/tsconfig.json',
      PORT: '0',
      EPISODIC_URL: api.url,
      EPISODIC_API_KEY: WRITE_KEY,
      TEMPORAL_ADDRESS: system.address,
      WEBHOOK_SECRET: secret,
    },
  });
  stops.push(() => app.kill());
  const lines = createInterface(app.stdout).on('line', (line) => printed.push(line));
  appUrl = (await once(lines, 'line'))[0].replace('Listening on ', '');
  const settings = webhookSettingsSchema.parse({ endpoints: [{ name: 'gym', url: `${appUrl}/webhooks`, secret }] });
  stops.push(startWebhooks({ ledger: system.ledger, logger: system.logger, settings, pauseMs: 50 }).stop);
});
afterAll(async () => {
  for (const stop of stops.toReversed()) await stop();
});

const statusOf = async (method: string, path: string) => (await fetch(appUrl + path, { method })).status;
const memberBecomes = (expected: object, name = '1042') =>
  eventually(async () => expect(await (await fetch(`${appUrl}/members/${name}`)).json()).toMatchObject(expected));

test('a member joins, pays, freezes, comes back and leaves', async () => {
  expect([await statusOf('PUT', '/members/1042'), await statusOf('PUT', '/members/1042')]).toEqual([201, 200]);
  await memberBecomes({ status: 'active', paidEpisodes: [1] });
  expect(await statusOf('POST', '/members/1042/freeze')).toBe(202);
  await memberBecomes({ status: 'frozen' });
  await statusOf('POST', '/members/1042/unfreeze');
  await memberBecomes({ status: 'active' });
  expect(await statusOf('DELETE', '/members/1042')).toBe(200);
  await memberBecomes({ status: 'left' });
  expect(system.books('member-1042')).toHaveLength(1);
});

test('a webhook that is sent again changes nothing, and an unsigned one is refused', async () => {
  let payment;
  for await (const delivery of api.client.allWebhookDeliveries({ endpoint: 'gym', status: 'DELIVERED', limit: 2 })) {
    if (delivery.eventType === 'payment.succeeded') payment = delivery;
  }
  expect((await api.client.resendWebhook(payment!.id)).webhookId).toBe(payment!.webhookId);
  await eventually(() => expect(printed.filter((line) => line === 'member-1042: payment.succeeded')).toHaveLength(2));
  await memberBecomes({ status: 'left', paidEpisodes: [1] });
  expect(await statusOf('POST', '/webhooks')).toBe(401);
});

test('a member who owes is still overdue after a freeze, until the debt is paid', async () => {
  await statusOf('PUT', '/members/1043?token=tok_soft_decline');
  await memberBecomes({ status: 'overdue' }, '1043');
  await statusOf('POST', '/members/1043/freeze');
  await memberBecomes({ status: 'frozen' }, '1043');
  await statusOf('POST', '/members/1043/unfreeze');
  await memberBecomes({ status: 'overdue', paidEpisodes: [] }, '1043');
  await api.client.update('member-1043', { instrument: { token: 'tok_ok' }, collect: true });
  await memberBecomes({ status: 'active', paidEpisodes: [1] }, '1043');
});
