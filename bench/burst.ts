import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../test/support/eventually.js';
import type { Contender, EpisodeCost } from './contender.js';
import { type Counterparty, startCounterparty } from './counterparty.js';
import { cpuMs, peakMemoryMb, runAhead, untilQuiet } from './process-meter.js';
import { busiestSecond, median, percentile } from './statistics.js';

export interface BurstPlan {
  schedules: number;
  start(gatewayUrl: string): Promise<Contender>;
  /** Default 0. */
  gatewayLatencyMs?: number;
  /** How many other schedules to cancel while the burst lasts. Default 0. */
  cancels?: number;
  /** Whether the worker first charges a hundred schedules, so that its code is compiled. Default true. */
  warmUp?: boolean;
  /** Stretches the time allowed for creating the schedules. Default 1. */
  leadFactor?: number;
}

export interface BurstResult extends Partial<EpisodeCost> {
  schedules: number;
  /** From the due time to the last charge. */
  chargesPerSecond: number;
  busiestSecond: number;
  latenessMedianMs: number;
  latenessP99Ms: number;
  latenessWorstMs: number;
  /** From the due time until every process is quiet and every webhook has arrived. */
  bookkeepingMs: number;
  creationsPerSecond: number;
  workerCpuMsEach: number;
  serverCpuMsEach: number;
  workerPeakMb: number;
  serverPeakMb: number;
  cancelP99Ms?: number;
}

const CREATORS = 16;
const WARM_UP_SCHEDULES = 100;
const wholeSecond = (time: number): number => Math.ceil(time / 1000) * 1000;
const idsOf = (prefix: string, count: number): string[] => Array.from({ length: count }, (_, n) => `${prefix}-${n}`);

/** Makes all the schedules fall due in one second, and checks at the gateway that each was charged once. */
export async function runBurst(plan: BurstPlan): Promise<BurstResult> {
  const counterparty = await startCounterparty(plan.gatewayLatencyMs ?? 0);
  const contender = await plan.start(counterparty.url);
  try {
    return await measure(plan, contender, counterparty);
  } finally {
    await contender.stop();
    counterparty.close();
    runAhead(false);
  }
}

async function measure(
  plan: BurstPlan,
  contender: Contender,
  { charges, webhooks }: Counterparty,
): Promise<BurstResult> {
  const { schedules, cancels = 0, warmUp = true, leadFactor = 1 } = plan;
  const patience = { timeoutMs: 30_000 + schedules * 250 };
  const quiet = (): Promise<number> =>
    untilQuiet([...contender.workerPids(), ...contender.serverPids()], patience.timeoutMs);
  const until = (ids: string[], isDone: (id: string) => boolean): Promise<void> =>
    eventually(() => {
      if (!ids.every(isDone)) throw new Error(`${ids.filter((id) => !isDone(id)).length} never arrived.`);
    }, patience);
  /** Returns how long it took, the work that it set off included. */
  async function create(ids: string[], dueAt: number): Promise<number> {
    const [startedAt, queue] = [Date.now(), ids.values()];
    await Promise.all(
      Array.from({ length: CREATORS }, async () => {
        for (const id of queue) await contender.create(id, dueAt);
      }),
    );
    return (await quiet()) - startedAt;
  }

  if (warmUp) {
    const warmAt = wholeSecond(Date.now() + 4000);
    await create(idsOf('warm', WARM_UP_SCHEDULES), warmAt);
    await sleep(Math.max(0, warmAt - Date.now()) + 500);
    await quiet();
  }
  // The due time must be chosen before the schedules are made, so a sample shows how long that will take.
  const spares = idsOf('spare', Math.max(cancels, Math.ceil(Math.min(schedules / 5, 500))));
  const msEach = (await create(spares, wholeSecond(Date.now() + 12 * 3_600_000))) / spares.length;
  const dueAt = wholeSecond(
    Date.now() + msEach * schedules * 1.25 * leadFactor + (contender.beforeBurst ? 15_000 : 4000),
  );
  const ids = idsOf('due', schedules);
  const creationMs = await create(ids, dueAt);
  await contender.beforeBurst?.();
  if (Date.now() > dueAt) throw new OverrunError('Creating the schedules ran past their due time.');

  runAhead(true);
  await sleep(dueAt - Date.now());
  const [workerCpu, serverCpu] = [cpuMs(contender.workerPids()), cpuMs(contender.serverPids())];
  const isCharged = (id: string): boolean => charges.get(id)?.some((at) => at >= dueAt - 1000) === true;
  const cancelTimes: Promise<number>[] = [];
  for (const id of spares.slice(0, cancels)) {
    await sleep(Math.max(100, schedules / 10));
    if (ids.every(isCharged)) break;
    const askedAt = Date.now();
    cancelTimes.push(contender.cancel(id).then(() => Date.now() - askedAt));
  }
  await until(ids, isCharged);
  if (contender.sendsWebhooks) await until(ids, (id) => webhooks.get(id) >= dueAt);
  const doneAt = await quiet();

  const arrivals = ids.flatMap((id) => charges.get(id).filter((at) => at >= dueAt - 1000));
  if (arrivals.length !== schedules) throw new Error(`${schedules} schedules gave ${arrivals.length} charges.`);
  const lateness = arrivals.map((at) => at - dueAt);
  return {
    schedules,
    chargesPerSecond: schedules / (percentile(lateness, 1) / 1000),
    busiestSecond: busiestSecond(arrivals),
    latenessMedianMs: median(lateness),
    latenessP99Ms: percentile(lateness, 0.99),
    latenessWorstMs: percentile(lateness, 1),
    bookkeepingMs: doneAt - dueAt,
    creationsPerSecond: schedules / (creationMs / 1000),
    workerCpuMsEach: (cpuMs(contender.workerPids()) - workerCpu) / schedules,
    serverCpuMsEach: (cpuMs(contender.serverPids()) - serverCpu) / schedules,
    workerPeakMb: peakMemoryMb(contender.workerPids()),
    serverPeakMb: peakMemoryMb(contender.serverPids()),
    ...(cancels > 0 && { cancelP99Ms: percentile(await Promise.all(cancelTimes), 0.99) }),
    ...(await contender.costOf?.(ids[Math.floor(schedules / 2)], dueAt)),
  };
}

/** The round measured nothing, and may be run again. */
export class OverrunError extends Error {}
