import type { BurstResult } from './burst.js';
import type { ReadTimes } from './reads.js';
import { median } from './statistics.js';

const rounded = (value: number): number => Number(value.toFixed(value < 100 ? 1 : 0));
const mapValues = <From, To>(record: Record<string, From>, map: (value: From) => To): Record<string, To> =>
  Object.fromEntries(Object.entries(record).map(([name, value]) => [name, map(value)]));

/** Each figure is the median of its rounds. */
export function printReport(
  machine: string,
  bursts: Record<string, BurstResult[]>,
  reads: Record<string, ReadTimes>,
): void {
  console.log(machine);
  const medians = mapValues(bursts, (results) =>
    Object.fromEntries(
      Object.keys(results[0]).map((field) => [field, rounded(median(results.map((result) => result[field])))]),
    ),
  );
  const tables: (keyof BurstResult)[][] = [
    ['schedules', 'chargesPerSecond', 'busiestSecond', 'latenessMedianMs', 'latenessP99Ms', 'latenessWorstMs'],
    ['spanMs', 'episodesPerSecond', 'workerCpuMsEach', 'serverCpuMsEach', 'workerPeakMb', 'serverPeakMb'],
    ['commands', 'commandP99Ms', 'commandsRefused', 'limitUsedPercent', 'creationsPerSecond', 'stolenPercent'],
    ['historyEvents', 'historyBytes', 'workflowTasks', 'actions'],
  ];
  if (Object.keys(medians).length > 0) for (const columns of tables) console.table(medians, columns);
  for (const [name, { schedules, attempts, listsMs, consoleMs }] of Object.entries(reads)) {
    console.log(`${name}: ${schedules} schedules and ${attempts} attempts; slowest of five tries, in milliseconds`);
    console.table(mapValues(listsMs, rounded));
    console.table(mapValues(consoleMs, rounded));
  }
}
