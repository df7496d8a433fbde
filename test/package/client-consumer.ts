// Compiled and run under each module setting, in a project that has installed `episodic-client` and nothing else.
import { EpisodicClient, EpisodicError, type Schedule, type WebhookBody } from 'episodic-client';

declare const process: { argv: string[] };

const [url = '', apiKey = ''] = process.argv.slice(2);
const client = new EpisodicClient({ url, apiKey });

async function main() {
  const schedule: Schedule = await client.create({
    gateway: 'sandbox',
    instrument: { token: 'tok_ok' },
    currency: 'GBP',
    amount: '25.00',
    schedule: { frequency: { unit: 'MONTH' } },
  });
  const { status } = await client.pause(schedule.id);
  const missing = await client.get('nobody').catch((error) => error instanceof EpisodicError && error.code);
  console.log(JSON.stringify({ status, missing }));
}
void main();

// @ts-expect-error These fail to compile if the types have decayed to `any`.
export const misspelt = () => client.refund('a', { episode: 1, amont: '5.00' });
// @ts-expect-error No such status.
export const isLost = (schedule: Schedule) => schedule.status === 'LOST';
export const declined = (body: WebhookBody): string => (body.type === 'payment.failed' ? body.data.data.amount : '');
