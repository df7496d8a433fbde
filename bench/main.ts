import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { z } from 'zod';
import { type BurstPlan, type BurstResult, OverrunError, runBurst } from './burst.js';
import { startBareWorkflow, startPgBoss, startTemporalSchedules } from './contenders/alternatives.js';
import { type EpisodicSetup, startEpisodic } from './contenders/episodic.js';
import { type ReadTimes, timeReads } from './reads.js';
import { printReport } from './report.js';

const { values } = parseArgs({
  options: {
    schedules: { type: 'string', default: '1000' },
    ledger: { type: 'string' },
    rounds: { type: 'string', default: '3' },
    only: { type: 'string' },
    capacity: { type: 'string', default: '50' },
    wakes: { type: 'string' },
    json: { type: 'boolean', default: false },
  },
});
const whole = (most: number) => z.coerce.number().int().min(1).max(most);
const numbers = z
  .object({ schedules: whole(2000), rounds: whole(10), capacity: whole(10_000), wakes: whole(100_000).optional() })
  .safeParse(values);
if (!numbers.success) {
  console.error(z.prettifyError(numbers.error));
  process.exit(2);
}
const { schedules, rounds, capacity, wakes } = numbers.data;
const episodic = (setup?: EpisodicSetup) => (url: string) => startEpisodic(url, { wakesPerSecond: wakes, ...setup });

/** These take turns, round after round, because the same run can vary twofold within an hour. */
const COMPARED: Record<string, BurstPlan> = {
  episodic: { schedules, start: episodic(), commands: true, warmUp: true },
  'cold-and-old': { schedules, start: episodic({ aged: true }) },
  bare: { schedules, start: (url) => startBareWorkflow(url, 'defaults'), warmUp: true },
  'bare-tuned': { schedules, start: (url) => startBareWorkflow(url, 'tuned'), warmUp: true },
  'temporal-schedules': { schedules, start: startTemporalSchedules, warmUp: true },
  'pg-boss': { schedules, start: startPgBoss, warmUp: true },
};

/** These run once, and are read against `episodic`. */
const VARIED: Record<string, BurstPlan> = {
  lone: { schedules: 1, start: episodic() },
  overloaded: { schedules, start: episodic({ wakesPerSecond: 4 * capacity }), commands: true },
  killed: { schedules, start: episodic({ dedupes: true }), signal: 'SIGKILL' },
  stopped: { schedules, start: episodic({ dedupes: true }), signal: 'SIGTERM' },
  'slow-gateway': { schedules, start: episodic(), gatewayLatencyMs: 2000 },
  'two-workers': { schedules, start: episodic({ workers: 2, postgres: true }) },
  'rate-limited': {
    schedules,
    start: episodic({ workers: 2, postgres: true, ratePerSecond: 20 }),
    ratePerSecond: 20,
    leadFactor: 1.5,
  },
  'burst-10x': { schedules: schedules * 10, start: episodic(), commands: true, chargesOnly: true },
};

const READS = { 'reads-sqlite': 'sqlite', 'reads-postgres': 'postgres' } as const;

const names = [COMPARED, VARIED, READS].flatMap((group) => Object.keys(group));
const chosen = values.only?.split(',') ?? names;
const unknown = chosen.find((name) => !names.includes(name));
if (unknown !== undefined) {
  console.error(`--only: "${unknown}" is not a benchmark. Use any of ${names.join(', ')}.`);
  process.exit(2);
}
// Exiting, unlike the default, lets the children be ended.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

const bursts: Record<string, BurstResult[]> = {};
const reads: Record<string, ReadTimes> = {};
const failures: string[] = [];
const turns = [...Array.from({ length: rounds }, () => Object.entries(COMPARED)).flat(), ...Object.entries(VARIED)];
for (const [name, plan] of turns.filter(([name]) => chosen.includes(name))) {
  try {
    const result = await runBurst(plan).catch((error) => {
      if (!(error instanceof OverrunError)) throw error;
      console.error(`${name}: ${error.message} Trying again with twice the time.`);
      return runBurst({ ...plan, leadFactor: 2 * (plan.leadFactor ?? 1) });
    });
    (bursts[name] ??= []).push(result);
    console.error(
      `${name}: ${values.json ? JSON.stringify(result) : `${result.chargesPerSecond.toFixed(1)} a second`}`,
    );
  } catch (error) {
    // One failed round must not cost the figures of all the others.
    failures.push(`${name}: ${error.message}`);
    console.error(failures.at(-1));
  }
}
for (const [name, engine] of Object.entries(READS).filter(([name]) => chosen.includes(name))) {
  console.error(`${name}: filling the ledger`);
  reads[name] = await timeReads(engine, schedules * 100, values.ledger);
}

const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}`;
if (values.json) console.log(JSON.stringify({ machine, bursts, reads, failures }, null, 2));
else printReport(machine, bursts, reads);
for (const failure of failures) console.error(`Failed: ${failure}`);
process.exit(failures.length === 0 ? 0 : 1);
