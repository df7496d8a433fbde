import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../test/support/eventually.js';
import type { Contender, EpisodeCost } from './contender.js';
import { type Counterparty, startCounterparty } from './counterparty.js';
import { cpuMs, peakMemoryMb, runAhead, stolenMs, untilQuiet } from './process-meter.js';
import { busiestSecond, median, percentile } from './statistics.js';

export interface BurstPlan {
  schedules: number;
  start(gatewayUrl: string): Promise<Contender>;
  /** Default 0. */
  gatewayLatencyMs?: number;
  /** Whether commands are sent, from before the first timer to after the last report. Default false. */
  commands?: boolean;
  /** Sent to the worker once a quarter are charged, while another starts. The gateway then dedupes. */
  signal?: 'SIGKILL' | 'SIGTERM';
  /** The gateway's limit, which the round fails if it exceeds. */
  ratePerSecond?: number;
  /** Ends at the last charge, and leaves out the figures that need the last report. Default false. */
  chargesOnly?: boolean;
  /** Whether the worker first charges a hundred schedules, so that its code is compiled. Default false. */
  warmUp?: boolean;
  /** Stretches the time allowed for creating the schedules. Default 1. */
  leadFactor?: number;
}

export interface BurstResult extends Partial<EpisodeCost> {
  schedules: number;
  /** From the due time to the last charge. */
  chargesPerSecond: number;
  /** Of the machine's time meanwhile, what its host gave to others. */
  stolenPercent: number;
  busiestSecond: number;
  latenessMedianMs: number;
  latenessP99Ms: number;
  latenessWorstMs: number;
  /** From the first timer until every report is made, every webhook has arrived and every process is quiet. */
  spanMs?: number;
  episodesPerSecond?: number;
  /** Over that span. */
  workerCpuMsEach?: number;
  serverCpuMsEach?: number;
  creationsPerSecond: number;
  workerPeakMb: number;
  serverPeakMb: number;
  commands?: number;
  commandP99Ms?: number;
  commandsRefused?: number;
  limitUsedPercent?: number;
}

const CREATORS = 16;
const WARM_UP_SCHEDULES = 100;
const COMMAND_GAP_MS = 400;
const HISTORIES_READ = 20;
const wholeSecond = (time: number): number => Math.ceil(time / 1000) * 1000;
const idsOf = (prefix: string, count: number): string[] => Array.from({ length: count }, (_, n) => `${prefix}-${n}`);

/** Makes all the schedules fall due in one second, and checks at the gateway that each was charged once, and not early. */
export async function runBurst(plan: BurstPlan): Promise<BurstResult> {
  const counterparty = await startCounterparty(plan.gatewayLatencyMs ?? 0, plan.signal !== undefined);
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
  const { schedules, warmUp = false, chargesOnly = false, leadFactor = 1 } = plan;
  const patience = { timeoutMs: 150_000 + schedules * 250 };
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
  const spares = idsOf('spare', Math.ceil(Math.min(schedules / 5, 500)));
  const msEach = (await create(spares, wholeSecond(Date.now() + 12 * 3_600_000))) / spares.length;
  const leadMs = msEach * schedules * 1.15 * leadFactor + (contender.beforeBurst ? 15_000 : 4000);
  const dueAt = wholeSecond(Date.now() + leadMs + (contender.aheadMs?.(schedules) ?? 0));
  const ids = idsOf('due', schedules);
  const creationMs = await create(ids, dueAt);
  await contender.beforeBurst?.();
  const readyAt = Date.now();
  const span = (await contender.plannedSpan?.(dueAt)) ?? { from: dueAt, to: dueAt };
  if (Date.now() > span.from) throw new OverrunError('Creating the schedules ran past their first timer.');

  runAhead(plan.signal === undefined);
  await sleep(span.from - Date.now() - 2000);
  const stopCommands = plan.commands ? sendCommands(contender, spares, ids.slice(0, schedules / 2)) : undefined;
  await sleep(span.from - Date.now());
  let [workerCpu, serverCpu] = [-cpuMs(contender.workerPids()), -cpuMs(contender.serverPids())];
  const arrivalsOf = (id: string): number[] => charges.get(id)?.filter((at) => at >= readyAt) ?? [];
  const isCharged = (id: string): boolean => arrivalsOf(id).length > 0;
  await sleep(dueAt - Date.now());
  const stolenBefore = stolenMs();
  if (plan.signal !== undefined) {
    while (ids.filter(isCharged).length < schedules / 4 && Date.now() < dueAt + patience.timeoutMs) await sleep(20);
    workerCpu += cpuMs(contender.workerPids());
    await contender.replaceWorkers(plan.signal);
  }
  await until(ids, isCharged);
  const stolenPercent = (100 * (stolenMs() - stolenBefore)) / (Date.now() - dueAt);
  if (!chargesOnly) {
    if (contender.sendsWebhooks) await until(ids, (id) => webhooks.get(id) >= dueAt);
    await sleep(span.to - Date.now() + (stopCommands ? 2000 : 0));
  }
  const commandFigures = await stopCommands?.();
  const spanMs = chargesOnly ? undefined : (await quiet()) - span.from;
  workerCpu += cpuMs(contender.workerPids());
  serverCpu += cpuMs(contender.serverPids());

  const arrivals = ids.flatMap(arrivalsOf);
  if (arrivals.length !== schedules) throw new Error(`${schedules} schedules gave ${arrivals.length} charges.`);
  const lateness = arrivals.map((at) => at - dueAt);
  if (lateness.some((ms) => ms < 0)) throw new Error(`A charge came ${-percentile(lateness, 0)} ms early.`);
  const chargesPerSecond = schedules / (percentile(lateness, 1) / 1000);
  const busiest = busiestSecond(arrivals);
  if (busiest > (plan.ratePerSecond ?? Infinity)) throw new Error(`The gateway had ${busiest} calls in one second.`);
  return {
    schedules,
    chargesPerSecond,
    stolenPercent,
    busiestSecond: busiest,
    latenessMedianMs: median(lateness),
    latenessP99Ms: percentile(lateness, 0.99),
    latenessWorstMs: percentile(lateness, 1),
    creationsPerSecond: schedules / (creationMs / 1000),
    workerPeakMb: peakMemoryMb(contender.workerPids()),
    serverPeakMb: peakMemoryMb(contender.serverPids()),
    ...commandFigures,
    ...(plan.ratePerSecond && { limitUsedPercent: (100 * chargesPerSecond) / plan.ratePerSecond }),
    ...(!chargesOnly && {
      spanMs,
      episodesPerSecond: schedules / (spanMs / 1000),
      workerCpuMsEach: workerCpu / schedules,
      serverCpuMsEach: serverCpu / schedules,
      ...(await dearestEpisode(contender, ids.slice(schedules / 2), span.from)),
    }),
  };
}

/** Sends commands at a steady rate, one in five to a schedule in the crowd, until the function returned is called. */
function sendCommands(contender: Contender, spares: string[], due: string[]): () => Promise<Partial<BurstResult>> {
  const answers: Promise<number>[] = [];
  // Twenty at a time go through the series, so that one's last command has been answered before its next.
  const batches = Array.from({ length: Math.ceil(spares.length / 20) }, (_, n) => spares.slice(n * 20, n * 20 + 20));
  const rounds = batches.flatMap((batch) => [1, 2, 3, 4, 5].flatMap(() => batch)).values();
  const crowd = due.values();
  let commandsRefused = 0;
  const sending = setInterval(() => {
    const id = (answers.length % 5 === 4 ? crowd : rounds).next().value;
    if (id === undefined) return;
    const askedAt = Date.now();
    const answered = contender.command(id).catch((error) => {
      commandsRefused += 1;
      console.error(`A command to ${id} failed: ${error.message}`);
    });
    answers.push(answered.then(() => Date.now() - askedAt));
  }, COMMAND_GAP_MS);
  return async () => {
    clearInterval(sending);
    const times = await Promise.all(answers);
    return { commands: times.length, commandP99Ms: percentile(times, 0.99), commandsRefused };
  };
}

/** Of a sample spread over the crowd, the one with the most billed actions. */
async function dearestEpisode(contender: Contender, ids: string[], since: number): Promise<EpisodeCost | undefined> {
  if (contender.costOf === undefined) return undefined;
  const sample = ids.filter((_, index) => index % Math.ceil(ids.length / HISTORIES_READ) === 0);
  const costs = await Promise.all(sample.map((id) => contender.costOf(id, since)));
  return costs.sort((first, second) => second.actions - first.actions)[0];
}

/** The round measured nothing, and may be run again. */
export class OverrunError extends Error {}
