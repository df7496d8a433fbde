// A gym's membership site. It creates a schedule for each member, signals it, and learns of payments by webhook.
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Client, Connection } from '@temporalio/client';
import { EpisodicClient, EpisodicError, type WebhookBody, workflowIdOf } from 'episodic';
import { Webhook, WebhookVerificationError } from 'standardwebhooks';

interface Member {
  /** Whether they may use the gym, debts aside. */
  standing: string;
  /** The newest event that set `standing`. */
  sequence: number;
  paidEpisodes: number[];
  failedEpisodes: number[];
}

type Reply = [status: number, body: unknown];

const STANDING_AFTER: Partial<Record<WebhookBody['type'], string>> = {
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

function addOnce(episodes: number[], episode: number | null): void {
  if (episode !== null && !episodes.includes(episode)) episodes.push(episode);
}

/** Only a payment ends a debt. Coming back from a freeze does not. */
function statusOf({ standing, paidEpisodes, failedEpisodes }: Member): string {
  if (standing !== 'active') return standing;
  if (failedEpisodes.some((episode) => !paidEpisodes.includes(episode))) return 'overdue';
  return paidEpisodes.length === 0 ? 'joining' : 'active';
}

/** A webhook may come twice, or after a later one. Neither may change what we end up believing. */
async function receiveWebhook(request: IncomingMessage): Promise<Reply> {
  // The signature covers the exact text, so it is checked before any parsing.
  const { type, data } = webhooks.verify(await text(request), request.headers as Record<string, string>) as WebhookBody;
  const member = members.get(data.scheduleId) ?? {
    standing: 'active',
    sequence: 0,
    paidEpisodes: [],
    failedEpisodes: [],
  };
  members.set(data.scheduleId, member);
  if (type === 'payment.succeeded') addOnce(member.paidEpisodes, data.episode);
  if (type === 'payment.failed') addOnce(member.failedEpisodes, data.episode);
  const standing = STANDING_AFTER[type];
  if (standing !== undefined && data.sequence > member.sequence)
    Object.assign(member, { standing, sequence: data.sequence });
  console.log(`${data.scheduleId}: ${type}`);
  return [200, {}];
}

async function route(request: IncomingMessage): Promise<Reply> {
  const { pathname, searchParams } = new URL(request.url ?? '/', 'http://localhost');
  if (request.method === 'POST' && pathname === '/webhooks') return receiveWebhook(request);

  const [, name, action = ''] = /^\/members\/([\w-]+)(?:\/(\w+))?$/.exec(pathname) ?? [];
  if (name === undefined) return [404, { error: 'There is no such page.' }];
  const id = `member-${name}`;
  if (request.method === 'PUT' && action === '') return join(id, searchParams.get('token') ?? 'tok_ok');
  const member = members.get(id);
  if (member === undefined) return [404, { error: 'There is no such member.' }];
  switch (`${request.method} ${action}`) {
    case 'GET ':
      return [200, { status: statusOf(member), paidEpisodes: member.paidEpisodes }];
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
