import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import { onTestFinished } from 'vitest';
import { webhookBodySchema } from '../../../client/admin-resources.js';
import type { WebhookBody } from '../../../client/webhook-events.js';

export const SECRET = `whsec_${Buffer.from('a signing key of thirty-two bytes').toString('base64')}`;

export interface Received {
  url: string;
  headers: IncomingHttpHeaders;
  body: string;
}

/** A merchant's server, closed when the test ends. Replace `answer` to change how it replies. */
export async function startReceiver(
  answer = (response: ServerResponse, _request: Received): unknown => response.end(),
) {
  const server = createServer(async (request, response) => {
    const received = { url: request.url, headers: request.headers, body: await text(request) };
    receiver.requests.push(received);
    receiver.answer(response, received);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const receiver = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests: [] as Received[],
    answer,
    /** Every body so far. Throws unless each is signed with the secret and has the published shape. */
    verified: (secret = SECRET): WebhookBody[] =>
      receiver.requests.map(({ body, headers }) =>
        webhookBodySchema.strict().parse(new Webhook(secret).verify(body, headers as Record<string, string>)),
      ),
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
  onTestFinished(receiver.close);
  return receiver;
}

export const replying =
  (status: number, headers = {}) =>
  (response: ServerResponse) =>
    response.writeHead(status, headers).end();
