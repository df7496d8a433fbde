// A gym's membership site. It creates a schedule for each member, signals it, and learns of payments by webhook.
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Client, Connection } from '@temporalio/client';
import { EpisodicClient, EpisodicError, type WebhookBody, workflowIdOf } from 'episodic';
import { Webhook, WebhookVerificationError } from 'standardwebhooks';

interface Member {
  status: string;
  paidEpisodes: number[];
  /** The newest event that set `status`. */
  sequence: number;
}

type Reply = [status: number, body: unknown];

const STATUS_AFTER: Partial<Record<WebhookBody['type'], string>> = {
  'payment.succeeded': 'active',
  'payment.failed': 'overdue',
  'schedule.paused': 'frozen',
  'schedule.continued': 'active',
  'schedule.cancelled': 'left',
};

function setting(name: string, fallback?: string): string {
  const value = process.env[name] ?? fallback;
  if (value === undefined) throw new Error(`Set ${name}. The README says how.`);
  return value;
}

const episodic = new EpisodicClient({
  url: setting('EPISODIC_URL', 'http://127.0.0.1:8080'),
  apiKey: setting('EPISODIC_API_KEY'),
});
const temporal = new Client({
  connection: Connection.lazy({ address: setting('TEMPORAL_ADDRESS', '127.0.0.1:7233') }),
});
const webhooks = new Webhook(setting('WEBHOOK_SECRET'));

/** By schedule id. A real app keeps these in its database, and asks its members to sign in. */
const members = new Map<string, Member>();

async function join(id: string, token: string): Promise<Reply> {
  // With an id of our own, a member who clicks twice gets one schedule.
  const { created, summary } = await episodic.create({
    id,
    gateway: 'sandbox',
    instrument: { token },
    currency: 'GBP',
    amount: '25.00',
    schedule: { frequency: { unit: 'MONTH' }, timeOfDay: '00:00:00', retry: { unit: 'DAY', maxRetries: 3 } },
  });
  return [created ? 201 : 200, { summary }];
}

/** A signal has no reply, so the webhook tells us that it took effect. `episodic.pause(id)` would wait for the result. */
async function signal(id: string, name: 'pause' | 'continue'): Promise<Reply> {
  await temporal.workflow.getHandle(workflowIdOf(id)).signal(name);
  return [202, {}];
}

/** A webhook may come twice, or after a later one. Neither may change what we end up believing. */
async function receiveWebhook(request: IncomingMessage): Promise<Reply> {
  // The signature covers the exact text, so it is checked before any parsing.
  const { type, data } = webhooks.verify(await text(request), request.headers as Record<string, string>) as WebhookBody;
  const member = members.get(data.scheduleId) ?? { status: 'joining', paidEpisodes: [], sequence: 0 };
  members.set(data.scheduleId, member);
  if (type === 'payment.succeeded' && data.episode !== null && !member.paidEpisodes.includes(data.episode)) {
    member.paidEpisodes.push(data.episode);
  }
  const status = STATUS_AFTER[type];
  if (status !== undefined && data.sequence > member.sequence)
    Object.assign(member, { status, sequence: data.sequence });
  console.log(`${data.scheduleId}: ${type}`);
  return [200, {}];
}

async function route(request: IncomingMessage): Promise<Reply> {
  const { pathname, searchParams } = new URL(request.url ?? '/', 'http://localhost');
  if (request.method === 'POST' && pathname === '/webhooks') return receiveWebhook(request);

  const [, name, action = ''] = /^\/members\/([\w-]+)(?:\/(\w+))?$/.exec(pathname) ?? [];
  if (name === undefined) return [404, { error: 'There is no such page.' }];
  const id = `gym-${name}`;
  if (request.method === 'PUT' && action === '') return join(id, searchParams.get('token') ?? 'tok_ok');
  if (!members.has(id)) return [404, { error: 'There is no such member.' }];
  switch (`${request.method} ${action}`) {
    case 'GET ':
      return [200, members.get(id)];
    case 'POST freeze':
      return signal(id, 'pause');
    case 'POST unfreeze':
      return signal(id, 'continue');
    case 'DELETE ':
      return [200, { status: (await episodic.cancel(id, { reason: 'The member left.' })).status }];
    default:
      return [404, { error: 'There is no such page.' }];
  }
}

function failure(error: unknown): Reply {
  if (error instanceof WebhookVerificationError) return [401, { error: error.message }];
  if (error instanceof EpisodicError) return [error.code === 'unavailable' ? 503 : 422, { error: error.message }];
  console.error(error);
  return [500, { error: 'Something broke.' }];
}

const server = createServer(async (request, response) => {
  const [status, body] = await route(request).catch(failure);
  response.writeHead(status, { 'content-type': 'application/json' }).end(`${JSON.stringify(body)}\n`);
});
server.listen(Number(setting('PORT', '3000')), '127.0.0.1', () => {
  console.log(`Listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});
