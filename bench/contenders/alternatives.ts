import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';
import PgBoss from 'pg-boss';
import { startPostgres } from '../../test/support/postgres.js';
import { scratchFolder } from '../../test/support/scratch.js';
import { startTestTemporal } from '../../test/support/temporal.js';
import { type Contender, costSince } from '../contender.js';

/** Temporal Cloud's price for each run that a built-in Schedule starts, on top of what the workflow does. */
const ACTIONS_PER_SCHEDULED_RUN = 3;
const pathOf = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
let bundle: Promise<{ code: string }> | undefined;

async function startBareWorker(...args: string[]) {
  const child = spawn(process.execPath, [pathOf('bare-worker.js'), ...args], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  const closed = once(child, 'close').finally(() => process.off('exit', kill));
  await Promise.race([
    once(child.stdout, 'data'),
    closed.then(() => Promise.reject(new Error('A worker did not start.'))),
  ]);
  return { pid: child.pid, stop: () => (kill(), closed) };
}

async function startOnTemporal(gatewayUrl: string, settings: 'defaults' | 'tuned') {
  const folder = scratchFolder('bench');
  const bundlePath = join(folder, 'bundle.js');
  bundle ??= bundleWorkflowCode({ workflowsPath: pathOf('bare-workflows.ts'), logger: new DefaultLogger('ERROR') });
  writeFileSync(bundlePath, (await bundle).code);
  const temporal = await startTestTemporal({ dataFile: join(folder, 'temporal.sqlite') });
  const worker = await startBareWorker(settings, temporal.address, gatewayUrl, bundlePath);
  return {
    client: temporal.client,
    workerPids: () => [worker.pid],
    serverPids: () => [temporal.pid],
    stop: () => worker.stop().then(temporal.stop),
  };
}

export async function startBareWorkflow(gatewayUrl: string, settings: 'defaults' | 'tuned'): Promise<Contender> {
  const { client, ...running } = await startOnTemporal(gatewayUrl, settings);
  return {
    ...running,
    create: async (id, dueAt) =>
      void (await client.workflow.start('bareSchedule', { workflowId: id, taskQueue: 'bare', args: [id, dueAt] })),
    costOf: (id, since) => costSince(client, id, since),
  };
}

export async function startTemporalSchedules(gatewayUrl: string): Promise<Contender> {
  const { client, ...running } = await startOnTemporal(gatewayUrl, 'defaults');
  return {
    ...running,
    async create(id, dueAt) {
      const due = new Date(dueAt);
      const monthly = {
        dayOfMonth: due.getUTCDate(),
        hour: due.getUTCHours(),
        minute: due.getUTCMinutes(),
        second: due.getUTCSeconds(),
      };
      await client.schedule.create({
        scheduleId: id,
        spec: { calendars: [monthly] },
        action: { type: 'startWorkflow', workflowType: 'oneCharge', taskQueue: 'bare', args: [id] },
      });
    },
    // The Schedule's own bookkeeping is not in the history that it starts.
    async costOf(id, dueAt) {
      const [{ action }] = (await client.schedule.getHandle(id).describe()).info.recentActions;
      const cost = await costSince(client, action.workflow.workflowId, dueAt);
      return { ...cost, actions: cost.actions + ACTIONS_PER_SCHEDULED_RUN };
    },
  };
}

export async function startPgBoss(gatewayUrl: string): Promise<Contender> {
  const postgres = await startPostgres({ durable: true });
  const url = await postgres.createDatabase();
  const worker = await startBareWorker('pg-boss', url, gatewayUrl);
  const boss = await new PgBoss({ connectionString: url, supervise: false, schedule: false }).start();
  return {
    workerPids: () => [worker.pid],
    serverPids: () => [postgres.pid()],
    create: async (id, dueAt) => void (await boss.send('charges', { id }, { startAfter: new Date(dueAt) })),
    async stop() {
      await Promise.all([boss.stop({ graceful: false }), worker.stop()]);
      await postgres.stop();
    },
  };
}
