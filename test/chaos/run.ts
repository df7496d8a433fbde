import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { findOperations } from '../../ledger/schedules/queries.js';
import { resolveMany } from '../../service/bulk-resolution.js';
import { eventually } from '../support/eventually.js';
import {
  type Ambush,
  ARRIVAL_WINDOW_MS,
  GATEWAY_KINDS,
  type GatewayKind,
  startHostileGateway,
} from './hostile-gateway.js';
import { startInstallation } from './installation.js';
import { FINDINGS, type Findings, judge, readOperations } from './judge.js';
import { EPISODES_EACH, merchant } from './merchant.js';
import { seededChoices } from './random.js';
import { reconciliationFaults } from './reconciliation.js';
import { describeStuck, replayFaults } from './workflows.js';

export const DISASTERS = [
  'kill after claim',
  'kill after send',
  'frozen worker',
  'Temporal crash',
  'database crash',
  'workflow resets',
  'long 503',
  'wrong 404',
  'kill while a crowd waits',
] as const;

export interface ChaosOptions {
  seed: number;
  episodes: number;
  workers: number;
  /** One disaster strikes in each act, while that act's schedules are being charged. */
  acts: { disaster: (typeof DISASTERS)[number]; gateway: GatewayKind }[];
  withoutClaim?: boolean;
  onProgress?(line: string): void;
}

export interface ChaosReport extends Findings {
  seed: number;
  episodes: number;
  gatewayEntries: number;
  /** Attempts and refunds that the run left for a person, who then resolved them from the gateway's books. */
  leftUnknown: Record<string, number>;
  reconciliationFaults: string[];
  unexpectedErrors: string[];
  workerCrashes: string[];
  replayFaults: string[];
  stuckWorkflows: string[];
  injected: Record<string, number>;
}

/** The lists of a report that must all be empty. */
export const FAILURES = [
  ...FINDINGS,
  'reconciliationFaults',
  'unexpectedErrors',
  'workerCrashes',
  'replayFaults',
  'stuckWorkflows',
] as const;

const KINDS = Object.keys(GATEWAY_KINDS) as GatewayKind[];
const PATIENCE = { timeoutMs: 300_000 };
const OUTAGE_MS = 30_000;
/** More than may wake in one second, so that their timers fire ahead and their charges wait. */
const CROWD = 100;
const CROWD_NOTICE_MS = 30_000;

/** Every disaster against every kind of gateway that it can strike, in an order that the seed decides. */
export function allActs(seed: number): ChaosOptions['acts'] {
  const { fraction } = seededChoices(seed);
  const acts = DISASTERS.flatMap((disaster) => KINDS.map((gateway) => ({ disaster, gateway }))).filter(
    ({ disaster, gateway }) => disaster !== 'wrong 404' || GATEWAY_KINDS[gateway].lookup,
  );
  return acts.sort((first, second) => fraction(JSON.stringify(first)) - fraction(JSON.stringify(second)));
}

export async function runChaos(options: ChaosOptions): Promise<ChaosReport> {
  const { seed, acts, onProgress = () => undefined } = options;
  const choices = seededChoices(seed);
  const injected: Record<string, number> = {};
  const count = (fault: string) => void (injected[fault] = (injected[fault] ?? 0) + 1);
  const gateways = await Promise.all(KINDS.map((kind) => startHostileGateway(kind, choices, count)));
  const installation = await startInstallation(gateways, options.workers, options.withoutClaim ?? false);
  const { ledger, client, service } = installation;
  const { diaries, open, joinCrowd } = merchant(installation, choices, count);
  const books = () => gateways.flatMap((gateway) => gateway.books());
  const controlOf = (gateway: GatewayKind) => gateways.find(({ kind }) => kind === gateway).control;
  const errands: Promise<void>[] = [];

  const strikes: Record<(typeof DISASTERS)[number], (gateway: GatewayKind) => Ambush> = {
    'kill after claim': () => (caught) => installation.killWorker(caught.worker),
    'kill after send': () => async (caught) => {
      await caught.deliver();
      await installation.killWorker(caught.worker);
    },
    // The request is held with its sender, and arrives only after another worker has taken the attempt over.
    'frozen worker': (gateway) => async (caught) => {
      installation.signalWorker(caught.worker, 'SIGSTOP');
      await eventually(async () => {
        const [{ operation }] = await findOperations(ledger, gateway, caught);
        if (operation.status === 'SENT') throw new Error(`Nobody took over ${caught.reference}.`);
      }, PATIENCE);
      await caught.deliver();
      installation.signalWorker(caught.worker, 'SIGCONT');
    },
    'Temporal crash': () => (caught) => caught.deliver().then(installation.crashTemporal),
    'database crash': () => async (caught) => {
      await installation.postgres.pause();
      await caught.deliver();
      await sleep(5000);
      await installation.postgres.resume();
    },
    'workflow resets': () => async (caught) => {
      await caught.deliver();
      for (const { id } of diaries.slice(-15))
        await reset(id).then(
          () => count('workflows reset'),
          () => undefined,
        );
    },
    'long 503': (gateway) => () => outage(gateway, '503', OUTAGE_MS),
    // The charge is taken and its reply lost, and look-ups fail for longer than it takes to trust an absence.
    'wrong 404': (gateway) => (caught) => caught.deliver().then(() => outage(gateway, '404', 3 * ARRIVAL_WINDOW_MS)),
    'kill while a crowd waits': (gateway) => async (caught) => {
      const dueAt = Math.ceil((Date.now() + CROWD_NOTICE_MS) / 1000) * 1000;
      for (let made = 0; made < CROWD; made += 1)
        errands.push((await joinCrowd(`crowd-${gateway}-${made}`, gateway, dueAt)).errand);
      await sleep(Math.max(0, dueAt - 1500 - Date.now()));
      const ahead = ledger.db.selectFrom('slots').select('schedule_id').where('due_at', '=', dueAt);
      for (const _ of await ahead.where('ahead_at', '<', Date.now()).execute()) count('charges woken ahead');
      await installation.killWorker(caught.worker);
      await sleep(Math.max(0, dueAt - Date.now()));
    },
  };

  async function outage(gateway: GatewayKind, kind: '503' | '404', forMs: number) {
    controlOf(gateway).outage = kind;
    await sleep(forMs);
    controlOf(gateway).outage = undefined;
  }

  async function reset(id: string) {
    const workflowExecution = { workflowId: `schedule/${id}` };
    const { events } = await client.workflow.getHandle(workflowExecution.workflowId).fetchHistory();
    const workflowTaskFinishEventId = events.find((event) => event.workflowTaskCompletedEventAttributes).eventId;
    await client.workflowService.resetWorkflowExecution({
      namespace: 'default',
      workflowExecution,
      workflowTaskFinishEventId,
      requestId: randomUUID(),
    });
  }

  const stuckWorkflows: string[] = [];

  async function busySchedules(): Promise<string[]> {
    const due = ledger.db
      .selectFrom('schedules')
      .select('id')
      .where((row) => row.or([row('wake_at', '<=', Date.now()), row('untold', '=', 1)]));
    const underWay = ledger.db
      .selectFrom('operations')
      .select('schedule_id as id')
      .where('status', 'in', ['QUEUED', 'SENT', 'PENDING']);
    return (await due.union(underWay).execute()).map(({ id }) => id);
  }

  /** Judges once nothing is due or under way. Work that never drains shows up among the findings. */
  async function judgeWhenQuiet() {
    const busy = async () =>
      gateways.some(({ control }) => control.background.size > 0) || (await busySchedules()).length > 0;
    const versions = ledger.db.selectFrom('schedules').select(({ fn }) => fn.sum('version').as('sum'));
    const changeCount = async () => Number((await versions.executeTakeFirst()).sum) + books().length;
    for (const deadline = Date.now() + PATIENCE.timeoutMs; ; await sleep(500)) {
      const isOverdue = Date.now() > deadline;
      const before = await changeCount();
      if (!isOverdue && (await busy())) continue;
      if (isOverdue) for (const id of await busySchedules()) stuckWorkflows.push(await describeStuck(client, id));
      const findings = await judge(ledger, books(), diaries);
      // A periodic check may have resent something meanwhile, and the two records would then be from different moments.
      if (isOverdue || (await changeCount()) === before) return findings;
    }
  }

  try {
    const schedulesPerAct = Math.ceil(options.episodes / EPISODES_EACH / acts.length);
    for (const [number, { disaster, gateway }] of acts.entries()) {
      await installation.untilWorkersReady();
      onProgress(`Act ${number + 1} of ${acts.length}: ${disaster}, on the "${gateway}" gateway`);
      const control = controlOf(gateway);
      let strike: Promise<void> | undefined;
      // Armed half-way, when there is most in flight. The act goes on until the ambush has caught a charge.
      for (let made = 0; made < schedulesPerAct || (!strike && made < schedulesPerAct + 500); made += 1) {
        if (made === Math.floor(schedulesPerAct / 2))
          control.ambush = (caught) => (strike = strikes[disaster](gateway)(caught));
        errands.push((await open(`act${number}-${made}`, made < schedulesPerAct ? KINDS : [gateway])).errand);
        await sleep(made < schedulesPerAct ? 40 : 400);
      }
      if (!strike) throw new Error(`No charge reached the "${gateway}" gateway.`);
      await strike;
      count(disaster);
    }
    await Promise.all(errands);
    for (const { control } of gateways) control.isCalm = true;
    onProgress('Waiting for the backlog to drain');
    const unattended = await judgeWhenQuiet();

    onProgress("Resolving unknown attempts from the gateways' books");
    const leftUnknown = Object.fromEntries(KINDS.map((kind) => [kind, 0]));
    const statements = [];
    for (const { scheduleId, reference, operation } of await readOperations(ledger)) {
      if (operation.status !== 'UNKNOWN') continue;
      const entry = books().find((candidate) => candidate.reference === reference);
      statements.push({
        row: statements.length,
        reference,
        outcome: entry?.outcome ?? 'NOT_SENT',
        gatewayId: entry?.id,
      });
      leftUnknown[await ledger.gatewayOf(scheduleId)] += 1;
    }
    // One that a periodic check has settled meanwhile is refused, and the judge finds any that is left.
    await eventually(async () => {
      for await (const { result } of resolveMany(service, statements, { actor: 'chaos' }))
        count(`statements ${result}`);
    }, PATIENCE);
    const resolved = await judgeWhenQuiet();
    const stillUnknown = (await readOperations(ledger)).filter(({ operation }) => operation.status === 'UNKNOWN');
    resolved.unaccountedEpisodes.push(...stillUnknown.map(({ reference }) => `${reference} could not be resolved`));

    onProgress('Reconciling, and replaying every history');
    const both = (name: keyof Findings) => [...new Set([...unattended[name], ...resolved[name]])];
    const crashes = installation.crashes();
    return {
      seed,
      episodes: diaries.reduce((total, { due }) => total + due, 0),
      gatewayEntries: books().length,
      ...(Object.fromEntries(FINDINGS.map((name) => [name, both(name)])) as Findings),
      reconciliationFaults: await reconciliationFaults(installation, gateways, count),
      unexpectedErrors: Object.keys(injected).filter((name) => name.startsWith('unexpected')),
      workerCrashes: Array(crashes.count).fill(crashes.lastWords),
      replayFaults: await replayFaults(client),
      stuckWorkflows,
      leftUnknown,
      injected,
    };
  } finally {
    await installation.stop();
    await Promise.all(gateways.map((gateway) => gateway.close()));
  }
}
