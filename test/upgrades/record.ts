import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { historyToJSON } from '@temporalio/common/proto-utils';
import { sql } from 'kysely';
import { referenceOf } from '../../ledger/reference.js';
import { REPOSITORY } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { runsOf } from '../support/histories.js';
import { scriptedGateway } from '../support/scripted-gateway.js';
import { dueNow, startSystem } from '../support/system.js';
import { FIXTURES, shownBy } from './fixtures.js';

// Records what today's code stores, for every later release to be tested against. See docs/compatibility.md.

const [release] = process.argv.slice(2);
const folder = join(FIXTURES, release ?? '');
if (release === undefined || existsSync(folder))
  throw new Error('Give the version of a release that has no fixtures yet.');

const gateway = scriptedGateway();
const system = await startSystem({ gateways: { main: { type: 'scripted' } }, extraTypes: [gateway.type] });
const { service, client, ledger } = system;
const firstRuns = new Map<string, string>();
const handleOf = (id: string) => client.workflow.getHandle(`schedule/${id}`);

/** Later dates are far off, so that the fixtures mean the same whenever they are opened. */
async function create(id: string, status: string, answers = [], schedule = {}) {
  gateway.sends.push(...answers);
  const soon = new Date(Date.now() + 3000).toISOString();
  const definition = { fixed: [soon.slice(0, 10), '2199-03-31'], timeOfDay: soon.slice(11, 19), ...schedule };
  await service.create(
    dueNow('tok_fixture', definition, { id, gateway: 'main', customer: { reference: 'c-1', name: 'A. Example' } }),
  );
  firstRuns.set(id, (await handleOf(id).describe()).runId);
  await system.untilEpisode(id, 1, status);
}

await create('sleeping', 'PAID');
await service.command('sleeping', 'update', { schedule: { timeZone: 'America/Santiago' } });
await create('retrying', 'RETRYING', [{ outcome: 'SOFT_DECLINE', code: '51' }], {
  retry: { unit: 'MONTH', quantity: 1000 },
});
await create('paused', 'PAID');
await handleOf('paused').signal('pause', { untill: 'a typing mistake' });
await service.command('paused', 'pause', {}, { idempotencyKey: 'holiday' });
await create('unknown', 'PROCESSING', [{ outcome: 'UNKNOWN', message: 'The call timed out.' }]);
await create('rolled-over', 'PAID');
while ((await handleOf('rolled-over').describe()).runId === firstRuns.get('rolled-over')) {
  for (const type of ['pause', 'continue'] as const) await service.command('rolled-over', type, {});
}
// It is cancelled while its charge is in back-off.
await create('cancelled', 'SCHEDULED', [
  { outcome: 'NOT_SENT', fault: 'UNAVAILABLE', message: 'Down.', retryAfterSeconds: 600 },
]);
await eventually(
  () => gateway.sent.some(({ scheduleId }) => scheduleId === 'cancelled') || Promise.reject(new Error('Not yet.')),
);
await service.command('cancelled', 'cancel', {});
await handleOf('cancelled').result();
await create('booked', 'FAILED', [{ outcome: 'SOFT_DECLINE', code: '51' }]);
await service.command('booked', 'settle', { episode: 1, amount: '5.00', method: 'cash' });
await service.command('booked', 'settle', { episode: 2, amount: '1.00' });
await service.command('booked', 'update', { amount: '30.00', from: '2199-01-01' });
await service.command('booked', 'pause', { from: '2198-01-01', until: '2198-02-01' });
await service.command('booked', 'cancel', { on: '2199-12-31' });
await create('refunded', 'PAID', [], { terminator: { episodeLimit: 1 } });
await handleOf('refunded').result();
await service.command('refunded', 'refund', { episode: 1, amount: '5.00' });
firstRuns.set('refunded', (await handleOf('refunded').describe()).runId);
await handleOf('refunded').result();
await system.stopWorker();

mkdirSync(join(folder, 'histories'), { recursive: true });
const write = (name: string, text: string) =>
  writeFileSync(join(folder, name), `${text.replaceAll(REPOSITORY, '').replaceAll(`@${hostname()}`, '@host')}\n`);
const carried = {};
for (const [id, runId] of firstRuns) {
  for (const [number, history] of (await runsOf(client, `schedule/${id}`, runId)).entries()) {
    write(`histories/${id}.${number + 1}.json`, JSON.stringify(JSON.parse(historyToJSON(history))));
    carried[id] = JSON.parse(
      Buffer.from(history.events[0].workflowExecutionStartedEventAttributes.input.payloads[0].data).toString(),
    );
  }
}
const nextReference = referenceOf(ledger.identity, 'retrying', { type: 'CHARGE', episode: 1, number: 2 });
write('carried.json', JSON.stringify(carried, null, 2));
write('expected.json', JSON.stringify({ nextReference, shown: await shownBy(service, [...firstRuns.keys()]) }));
await sql`vacuum into ${join(folder, 'ledger.sqlite')}`.execute(ledger.db);
await system.stop();
console.log(`Recorded ${folder}. Add an episodic.json that uses every setting of this release.`);
