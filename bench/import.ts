import { createHash, randomBytes } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { sql } from 'kysely';
import { Ledger } from '../ledger/ledger.js';
import { eachSchedule } from '../ledger/schedules/scans.js';
import { addDays, addMonths, SECOND_MS, utcDateOf } from '../schedule/civil-date.js';
import { nextInCalendar } from '../schedule/machine/outlook.js';
import { REPOSITORY, type RunningCli, spawnCli, startCliServe, startCliWorker } from '../test/support/cli.js';
import { scratchFolder } from '../test/support/scratch.js';
import { startTestTemporal } from '../test/support/temporal.js';
import { cpuMs, peakMemoryMb } from './process-meter.js';

// A real import of a WooCommerce export and its tokens, killed half-way with SIGKILL and run again. The API, a worker
// and Temporal run with their defaults. Afterwards every row is compared with the ledger.

const { values: flags } = parseArgs({
  options: {
    rows: { type: 'string', default: '100000' },
    /** How long to watch the workers start the workflows afterwards, unless they finish sooner. */
    'watch-seconds': { type: 'string', default: '60' },
    /** Run the source, which is slower to start, and not what `npm run build` made. */
    source: { type: 'boolean', default: false },
  },
});
const ROWS = Number(flags.rows);
const built = !flags.source;
const SAMPLE_MS = 200;
if (built && !existsSync(join(REPOSITORY, 'dist'))) throw new Error('Run "npm run build" first, or give --source.');

const today = utcDateOf(Date.now());

/** One in twenty is on hold, and one in twenty is cancelling. None falls due during the run. */
function planOf(place: number) {
  const nextDate = addDays(today, 2 + (place % 27));
  return {
    id: `w${place}`,
    token: `tok_${createHash('sha256').update(String(place)).digest('base64url').slice(0, 24).replace(/\d/g, 'x')}`,
    status: ['wc-on-hold', 'wc-pending-cancel'][place % 20] ?? 'wc-active',
    startDate: addMonths(nextDate, -1 - (place % 12)),
    nextDate,
    amountMinor: 500 + (place % 9000),
  };
}

function writeFiles(folder: string) {
  const plans = [
    'subscription_id,subscription_status,customer_id,start_date,next_payment_date,end_date,billing_period,' +
      'billing_interval,order_total,order_currency,billing_first_name,billing_last_name,billing_email',
  ];
  const tokens = ['subscription_id,token'];
  for (let place = 0; place < ROWS; place += 1) {
    const { id, token, status, startDate, nextDate, amountMinor } = planOf(place);
    const dates = status === 'wc-pending-cancel' ? `0,${nextDate} 12:00:00` : `${nextDate} 12:00:00,0`;
    const amount = String(amountMinor).replace(/\d\d$/, '.$&');
    plans.push(
      `${id},${status},${place + 1},${startDate} 12:00:00,${dates},month,1,${amount},GBP,A.,Example,c${place}@example.com`,
    );
    tokens.push(`${id},${token}`);
  }
  writeFileSync(join(folder, 'plans.csv'), plans.join('\n'));
  writeFileSync(join(folder, 'tokens.csv'), tokens.join('\n'));
}

async function count(ledger: Ledger, from: string): Promise<number> {
  const { rows } = await sql<{ count: number }>`select count(*) as count from ${sql.raw(from)}`.execute(ledger.db);
  return Number(rows[0].count);
}

/** Samples the command until it ends, and kills it once `isTimeToKill` says so. */
async function watch(command: RunningCli, isTimeToKill: () => Promise<boolean> | boolean) {
  const startedAt = Date.now();
  const seen = { peakMb: 0, cpuSeconds: 0 };
  const ended = command.ended.then(() => true);
  while (!(await Promise.race([ended, sleep(SAMPLE_MS, false)]))) {
    seen.peakMb = Math.max(seen.peakMb, Math.round(peakMemoryMb([command.pid]) || 0));
    seen.cpuSeconds = Math.max(seen.cpuSeconds, cpuMs([command.pid]) / SECOND_MS);
    if (await isTimeToKill()) command.child.kill('SIGKILL');
  }
  return { seconds: (Date.now() - startedAt) / SECOND_MS, ...seen, ...(await command.ended) };
}

async function checkLedger(ledger: Ledger): Promise<void> {
  const found = new Set<string>();
  for await (const { state } of eachSchedule(ledger, {})) {
    const { id, token, status, nextDate, amountMinor } = planOf(Number(state.id.slice(1)));
    const next = nextInCalendar(state);
    const stored = [
      state.id,
      state.terms.instrument?.token,
      state.status,
      state.booked?.cancelOn,
      next?.date,
      next?.amountMinor,
    ];
    const cancelOn = status === 'wc-pending-cancel' ? nextDate : undefined;
    const wanted = [id, token, status === 'wc-on-hold' ? 'PAUSED' : 'ACTIVE', cancelOn, nextDate, amountMinor];
    if (stored.join() !== wanted.join()) throw new Error(`The ledger has ${stored.join()} for ${wanted.join()}.`);
    found.add(id);
  }
  const counts = {
    'different ids': found.size,
    schedules: await count(ledger, 'schedules'),
    'creation events': await count(ledger, "events where type = 'schedule.created'"),
  };
  for (const [name, value] of Object.entries(counts))
    if (value !== ROWS) throw new Error(`The ledger has ${value} ${name} for ${ROWS} rows.`);
  if ((await count(ledger, 'operations')) > 0) throw new Error('Something was charged.');
}

const folder = scratchFolder('bench-import');
writeFiles(folder);
const config = join(folder, 'episodic.json');
// Nothing falls due, so nothing is ever sent to this address.
writeFileSync(config, JSON.stringify({ gateways: { main: { type: 'http', baseUrl: 'http://127.0.0.1:9' } } }));
const temporal = await startTestTemporal({ dataFile: join(folder, 'temporal.sqlite') });
const env = {
  TEMPORAL_ADDRESS: temporal.address,
  EPISODIC_DATABASE_URL: join(folder, 'ledger.sqlite'),
  EPISODIC_API_KEY: randomBytes(24).toString('hex'),
};
const running: RunningCli[] = [];
const ledger = await Ledger.open(env.EPISODIC_DATABASE_URL);
try {
  const api = await startCliServe(['--config', config], { env, built });
  running.push(api);
  const worker = await startCliWorker(['--config', config], { env, built });
  running.push(worker);
  const words = 'import plans.csv --from woocommerce --tokens tokens.csv --gateway main --time-zone Europe/London';
  const start = () => spawnCli(words.split(' '), { env: { ...env, EPISODIC_URL: api.url }, cwd: folder, built });
  const apiCpuBefore = cpuMs([api.pid]);

  const first = await watch(start(), async () => (await count(ledger, 'schedules')) >= ROWS / 2);
  const atKill = await count(ledger, 'schedules');
  if (first.code !== null || atKill === ROWS) throw new Error(`The first run was not cut short.\n${first.stderr}`);
  const second = await watch(start(), () => false);
  if (second.code !== 0) throw new Error(`The second run failed.\n${second.stderr.slice(-2000)}`);
  const apiCpuSeconds = (cpuMs([api.pid]) - apiCpuBefore) / SECOND_MS;

  const unstarted = () => count(ledger, 'schedules where untold = 1');
  const [watchedFrom, unstartedAtEnd] = [Date.now(), await unstarted()];
  while ((await unstarted()) > 0 && Date.now() - watchedFrom < Number(flags['watch-seconds']) * SECOND_MS)
    await sleep(SECOND_MS);
  const [watchedSeconds, unstartedNow] = [(Date.now() - watchedFrom) / SECOND_MS, await unstarted()];
  await checkLedger(ledger);

  const figures = ({ seconds, cpuSeconds, peakMb }: typeof first) => ({ seconds, cpuSeconds, peakMb });
  console.table({
    [`first run, killed at ${atKill} rows`]: figures(first),
    'second run': figures(second),
    'the API': { cpuSeconds: apiCpuSeconds, peakMb: Math.round(peakMemoryMb([api.pid])) },
    'the worker': { peakMb: Math.round(peakMemoryMb([worker.pid])) },
  });
  console.log(/^[\d,]+ rows: .*$/m.exec(second.stdout)?.[0]);
  console.log(`Each of the ${ROWS} rows is in the ledger once, with its token, status, next date and amount.`);
  const rate = ((unstartedAtEnd - unstartedNow) / watchedSeconds).toFixed(1);
  console.log(
    `Workflows still to start: ${unstartedAtEnd}, then ${unstartedNow} after ${watchedSeconds} s (${rate} a second).`,
  );
} finally {
  await Promise.all(running.map((each) => each.stop('SIGKILL')));
  await ledger.close();
  await temporal.stop();
}
