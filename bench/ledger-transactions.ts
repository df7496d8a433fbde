import { fork } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism, cpus } from 'node:os';
import { Ledger } from '../ledger/ledger.js';
import { followLog } from '../ledger/event-log.js';
import { parseRequest } from '../schedule/input/request.js';
import { createSchedule } from '../schedule/machine/creation.js';
import { startTcpProxy } from '../test/ledger/tcp-proxy.js';
import { startPostgres } from '../test/support/postgres.js';
import { median } from './statistics.js';

// Ledger transactions that write an event, 10 ms from PostgreSQL: three processes against one. A follower reads the log
// meanwhile, and must be given every event.

const ROUND_TRIP_MS = 10;
const ROUND_MS = 4000;
const ROUNDS = 3;
const PROCESSES = 3;
/** Twice a process's connections, so that none is ever idle. */
const LOOPS = 20;

const idOf = (writer: number, loop: number): string => `s-${writer}-${loop}`;

/** Answers each message with the number of transactions that it committed in one round, and how long that took. */
async function write(url: string, writer: number): Promise<void> {
  const ledger = await Ledger.open(url);
  process.on('disconnect', () => process.exit());
  process.on('message', async () => {
    const startedAt = performance.now();
    let count = 0;
    const loops = Array.from({ length: LOOPS }, async (_, loop) => {
      for (; performance.now() < startedAt + ROUND_MS; count += 1) {
        await ledger.change(idOf(writer, loop), async (transaction) =>
          transaction.record({ type: 'schedule.updated', data: {} }, { actor: 'bench', now: Date.now() }),
        );
      }
    });
    await Promise.all(loops);
    process.send({ count, ms: performance.now() - startedAt });
  });
  process.send('ready');
}

async function compare(): Promise<void> {
  const postgres = await startPostgres({ durable: true });
  const url = await postgres.createDatabase();
  const proxy = await startTcpProxy(url, ROUND_TRIP_MS);
  const ledger = await Ledger.open(url);
  const request = { gateway: 'g', instrument: { token: 'tok_ok' }, currency: 'GBP', amount: '25.00' };
  const { terms } = parseRequest({ ...request, schedule: { frequency: { unit: 'MONTH' } } });
  for (let n = 0; n < PROCESSES * LOOPS; n += 1) {
    const [id, now] = [idOf(n % PROCESSES, Math.floor(n / PROCESSES)), Date.now()];
    await ledger.create(createSchedule(id, terms, now), id, { actor: 'bench', now });
  }
  const writers = Array.from({ length: PROCESSES }, (_, n) => fork(import.meta.filename, [proxy.url, String(n)]));
  await Promise.all(writers.map((writer) => once(writer, 'message')));

  let [place, followed, written] = [0, 0, PROCESSES * LOOPS];
  async function follow(): Promise<void> {
    for (let page; page?.hasMore !== false; place = page.through) {
      page = await followLog(ledger, place);
      followed += page.events.length;
    }
  }
  async function perSecond(processes: number): Promise<number> {
    const ended = Promise.all(
      writers.slice(0, processes).map((writer) => (writer.send('go'), once(writer, 'message'))),
    );
    const pause = () => new Promise((resolve) => setTimeout(resolve, 500));
    while ((await Promise.race([ended, pause()])) === undefined) await follow();
    const results = (await ended).map(([result]) => result);
    const count = results.reduce((sum, result) => sum + result.count, 0);
    written += count;
    return (1000 * count) / Math.max(...results.map(({ ms }) => ms));
  }

  await perSecond(PROCESSES);
  const rounds = [];
  for (let round = 0; round < ROUNDS; round += 1)
    rounds.push({ one: await perSecond(1), three: await perSecond(PROCESSES) });
  await follow();
  for (const writer of writers) writer.disconnect();
  proxy.close();
  await ledger.close();
  await postgres.stop();

  const [one, three] = ['one', 'three'].map((name) => median(rounds.map((round) => round[name])));
  console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}`);
  console.table(rounds.map((round) => ({ one: Math.round(round.one), three: Math.round(round.three) })));
  console.log(`Transactions a second: ${one.toFixed(0)} from one process, ${three.toFixed(0)} from three`);
  console.log(`Three against one: ${(three / one).toFixed(2)}x. The follower read ${followed} of ${written} events.`);
  process.exitCode = followed === written ? 0 : 1;
}

const [url, writer] = process.argv.slice(2);
await (url === undefined ? compare() : write(url, Number(writer)));
