// Compiled and run in a project that has installed the package, against its `episodic dev`.
import { setTimeout as sleep } from 'node:timers/promises';
import { EpisodicClient, type Episode, type Schedule } from 'episodic';
import { defineGateway } from 'episodic/gateways';

const [url = '', apiKey = ''] = process.argv.slice(2);
const client = new EpisodicClient({ url, apiKey });
const terms = {
  currency: 'GBP',
  amount: '25.00',
  schedule: { frequency: { unit: 'MONTH' }, timeOfDay: '00:00:00' },
} as const;

const schedule: Schedule = await client.create({ gateway: 'sandbox', instrument: { token: 'tok_ok' }, ...terms });
let first: Episode | undefined;
for (let tries = 0; first?.status !== 'PAID'; tries += 1) {
  if (tries === 600) throw new Error(`Episode 1 was never paid: ${JSON.stringify(first)}`);
  await sleep(100);
  [first] = (await client.episodes(schedule.id)).data;
}
const { episodes } = await client.preview(terms);

// @ts-expect-error This fails to compile if the types have decayed to `any`.
export const misspelt = () => client.refund(schedule.id, { episode: 1, amont: '5.00' });

console.log(
  JSON.stringify({ paid: first.paidAmount, previewed: episodes.length, defineGateway: typeof defineGateway }),
);
