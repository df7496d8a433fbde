import type { Client } from '@temporalio/client';
import type { Ledger } from '../../../ledger/ledger.js';
import { boundLedger } from '../../../service/ledger-binding.js';
import { missingSearchAttributes, SEARCH_ATTRIBUTES_REMEDY } from '../../search-attributes.js';
import { pollers } from '../stalls.js';
import type { TemporalTarget } from '../../../service/workflow-starter.js';
import { counted } from '../../../schedule/text/words.js';
import { type Verdict } from './findings.js';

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

export async function checkWorkers(temporal: TemporalTarget, ledger: Ledger | undefined): Promise<Verdict[]> {
  const [forWorkflows, forActivities] = await Promise.all([
    pollers(temporal, 'workflow'),
    pollers(temporal, 'activity'),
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
