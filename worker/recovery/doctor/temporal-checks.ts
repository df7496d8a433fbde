import type { Client } from '@temporalio/client';
import type { Ledger } from '../../../ledger/ledger.js';
import { MINUTE_MS } from '../../../schedule/civil-date.js';
import { boundLedger } from '../../../service/ledger-binding.js';
import { missingSearchAttributes, SEARCH_ATTRIBUTES_REMEDY } from '../../search-attributes.js';
import { instantOf } from '../watchdog-runs.js';
import type { TemporalTarget } from '../../../service/workflow-starter.js';
import { counted } from '../../../schedule/text/words.js';
import { type Verdict } from './findings.js';

/** A poll lasts a minute at most. Temporal goes on listing a dead worker for five. */
const POLLED_WITHIN_MS = 1.5 * MINUTE_MS;
/** Temporal's `TaskQueueType`. */
const QUEUE_TYPES = { workflow: 1, activity: 2 };

/** Asks for a workflow, as workers do: Temporal Cloud may refuse them calls about the namespace itself. */
export async function checkTemporal(client: Client): Promise<Verdict[]> {
  await boundLedger(client);
  return [{ status: 'ok', message: `Namespace "${client.options.namespace}" answers.` }];
}

export async function checkBinding(client: Client, { identity }: Ledger): Promise<Verdict[]> {
  const bound = await boundLedger(client);
  if (bound === identity) return [{ status: 'ok', message: 'The namespace belongs to this ledger.' }];
  if (bound === undefined) {
    const remedy =
      'Check TEMPORAL_NAMESPACE. If it is new, start a worker. If Temporal has lost its data, run "episodic recover".';
    return [{ status: 'warn', message: 'The namespace is not tied to any ledger.', remedy }];
  }
  const remedy = 'Point EPISODIC_DATABASE_URL at the database that the workers use, or use another namespace.';
  return [{ status: 'fail', message: `The namespace belongs to ledger ${bound}, and this is ${identity}.`, remedy }];
}

export async function checkSearchAttributes(client: Client): Promise<Verdict[]> {
  const missing = await missingSearchAttributes(client);
  if (missing.length === 0) return [{ status: 'ok', message: 'All are registered.' }];
  const remedy = `A worker registers them as it starts, if it may. Otherwise run these, and restart the workers: ${SEARCH_ATTRIBUTES_REMEDY}`;
  return [{ status: 'warn', message: `The namespace lacks ${missing.join(', ')}.`, remedy }];
}

async function pollers({ client, taskQueue }: TemporalTarget, taskQueueType: number): Promise<Set<string>> {
  const request = { namespace: client.options.namespace, taskQueue: { name: taskQueue }, taskQueueType };
  // eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment -- The client does not export the enum.
  const { pollers: all } = await client.workflowService.describeTaskQueue(request);
  const recent = all.filter(({ lastAccessTime }) => Date.now() - (instantOf(lastAccessTime) ?? 0) < POLLED_WITHIN_MS);
  return new Set(recent.map(({ identity }) => identity ?? ''));
}

export async function checkWorkers(temporal: TemporalTarget, ledger: Ledger | undefined): Promise<Verdict[]> {
  const [forWorkflows, forActivities] = await Promise.all([
    pollers(temporal, QUEUE_TYPES.workflow),
    pollers(temporal, QUEUE_TYPES.activity),
  ]);
  const queue = `task queue "${temporal.taskQueue}"`;
  if (forWorkflows.size === 0 || forActivities.size === 0) {
    const remedy = 'Start "episodic worker" with the same TEMPORAL_NAMESPACE and task queue.';
    return [{ status: 'fail', message: `No worker is polling ${queue}, so nothing is charged.`, remedy }];
  }
  const workers = new Set([...forWorkflows, ...forActivities]);
  const message = `${counted(workers.size, 'worker')} polled ${queue} in the last 90 seconds`;
  if (workers.size === 1 || ledger?.engine !== 'sqlite') return [{ status: 'ok', message: `${message}.` }];
  const remedy =
    'Unless one has just been restarted, run one worker or move the ledger to PostgreSQL. Workers with copies of a ' +
    'file pass for one ledger, and can charge twice.';
  return [{ status: 'warn', message: `${message}, and the ledger is a SQLite file.`, remedy }];
}
