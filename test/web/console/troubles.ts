import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { startWebhooks, webhookSettingsSchema } from '../../../worker/notifications/index.js';
import { startSystem } from '../../support/system.js';

/**
 * The whole system, with a second gateway, `bridge`, and a webhook endpoint, `shop`, whose answers a test chooses.
 * The bridge can neither dedupe nor look up, so an answer that is not understood leaves an attempt unknown.
 */
export async function startTroubledSystem() {
  const answers = {
    bridge: { status: 200, body: { id: 'br_1', outcome: 'PAID' } as object },
    shop: { status: 200, body: {} },
  };
  const server = createServer((request, response) => {
    const { status, body } = request.url === '/webhooks' ? answers.shop : answers.bridge;
    request.resume().on('end', () => {
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const baseUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const system = await startSystem({
    gateways: { bridge: { type: 'http', baseUrl, secret: 'bridge-secret-for-tests' } },
  });
  const secret = `whsec_${randomBytes(32).toString('base64')}`;
  const endpoints = [{ name: 'shop', url: `${baseUrl}/webhooks`, secret, events: ['schedule.cancelled'] }];
  const settings = webhookSettingsSchema.parse({ endpoints, upcomingNoticeHours: 0 });
  const webhooks = startWebhooks({ settings, ledger: system.ledger, logger: system.logger });
  return {
    ...system,
    answers,
    async stop() {
      await webhooks.stop();
      await system.stop();
      server.close();
    },
  };
}

export type TroubledSystem = Awaited<ReturnType<typeof startTroubledSystem>>;
