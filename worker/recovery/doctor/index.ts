import { once, setMaxListeners } from 'node:events';
import { messageOf } from '../../../platform/foreseen-error.js';
import type { Ledger } from '../../../ledger/ledger.js';
import { type Instant, SECOND_MS } from '../../../schedule/civil-date.js';
import type { TemporalTarget } from '../../../service/workflow-starter.js';
import type { CheckName, Finding, Verdict } from './findings.js';
import {
  checkAlerts,
  checkGateways,
  checkLedger,
  checkOverdue,
  checkRestoration,
  checkUnknownAttempts,
  checkRefreshes,
  checkWebhooks,
} from './ledger-checks.js';
import { checkStalls } from './stall-checks.js';
import { checkBinding, checkSearchAttributes, checkTemporal, checkWorkers } from './temporal-checks.js';
import { checkWorkflows } from './workflow-checks.js';

export type { Finding } from './findings.js';

export interface Trouble {
  message: string;
  remedy: string;
}

export interface DoctorSetup {
  temporal: TemporalTarget;
  /** Or why it could not be opened. */
  ledger: Ledger | Trouble;
  gatewayNames: string[];
  /** Words for a failure to reach Temporal. Only the caller knows which settings were used. */
  explainTemporalFailure: (error: unknown) => Trouble;
  /** How long a check waits. The comparison of workflows has six times as long. Default 5,000. */
  timeoutMs?: number;
}

const COMPARISON_FACTOR = 6;

/** Reads Temporal and the ledger, and changes neither. It calls no gateway. Findings come in a fixed order. */
export async function runDoctor(setup: DoctorSetup): Promise<Finding[]> {
  const { temporal, gatewayNames, timeoutMs = 5 * SECOND_MS } = setup;
  const { client } = temporal;

  async function run(
    check: CheckName,
    work: () => Promise<Verdict[]>,
    { limitMs = timeoutMs, explain = brokenCheck } = {},
  ): Promise<Finding[]> {
    const verdicts = await bounded(temporal, limitMs, work).catch((error: unknown): Verdict[] => [
      { status: 'fail', ...explain(error) },
    ]);
    return verdicts.map((verdict) => ({ check, ...verdict }));
  }

  const given = setup.ledger;
  const [ofTemporal, ofLedger] = await Promise.all([
    run('temporal', () => checkTemporal(client), { explain: setup.explainTemporalFailure }),
    run('ledger', async () => ('remedy' in given ? [{ status: 'fail', ...given }] : checkLedger(given))),
  ]);
  const ledger = 'remedy' in given || hasFailed(ofLedger) ? undefined : given;
  const skip = (check: CheckName, needs: string): Finding[] => [
    { check, status: 'skipped', message: `Needs ${needs}.` },
  ];
  const withLedger = async (check: CheckName, work: (ledger: Ledger) => Promise<Verdict[]>): Promise<Finding[]> =>
    ledger === undefined ? skip(check, 'the ledger') : run(check, () => work(ledger));
  const withTemporal = async (check: CheckName, findings: () => Promise<Finding[]>): Promise<Finding[]> =>
    hasFailed(ofTemporal) ? skip(check, 'Temporal') : findings();

  const binding = await withTemporal('binding', () => withLedger('binding', (open) => checkBinding(client, open)));
  const limitMs = timeoutMs * COMPARISON_FACTOR;
  return [
    ...ofTemporal,
    ...ofLedger,
    ...binding,
    ...(await withTemporal('search-attributes', () => run('search-attributes', () => checkSearchAttributes(client)))),
    ...(await withTemporal('workers', () => run('workers', () => checkWorkers(temporal, ledger)))),
    ...(await withLedger('gateways', (open) => checkGateways(open, gatewayNames))),
    ...(await withTemporal('workflows', async () =>
      ledger === undefined || hasFailed(binding)
        ? skip('workflows', "the namespace's own ledger")
        : run('workflows', () => compareWorkflows(temporal, ledger, Date.now() + limitMs / 2), { limitMs }),
    )),
    ...(await withLedger('restoration', checkRestoration)),
    ...(await withLedger('untold', checkRefreshes)),
    ...(await withLedger('overdue', checkOverdue)),
    ...(await withLedger('unknown-attempts', checkUnknownAttempts)),
    ...(await withLedger('alerts', checkAlerts)),
    ...(await withLedger('webhooks', checkWebhooks)),
  ];
}

async function compareWorkflows(temporal: TemporalTarget, ledger: Ledger, listUntil: Instant): Promise<Verdict[]> {
  const stalls = await checkStalls(temporal, ledger);
  const differences = await checkWorkflows({ client: temporal.client, ledger }, listUntil);
  return [...stalls, ...differences.filter(({ status }) => status !== 'ok' || stalls.length === 0)];
}

export function hasFailed(findings: Finding[]): boolean {
  return findings.some(({ status }) => status === 'fail');
}

/** Calls to Temporal are ended. A query of the ledger cannot be, and is left behind. */
async function bounded<Value>({ client }: TemporalTarget, limitMs: number, work: () => Promise<Value>): Promise<Value> {
  const expiry = new AbortController();
  // Every call that the check makes listens to it.
  setMaxListeners(0, expiry.signal);
  const timer = setTimeout(() => expiry.abort(), limitMs);
  const expired = once(expiry.signal, 'abort').then(() => {
    throw new Error(`no answer within ${limitMs / SECOND_MS} seconds`);
  });
  try {
    return await Promise.race([expired, client.withAbortSignal(expiry.signal, work)]);
  } finally {
    clearTimeout(timer);
  }
}

function brokenCheck(error: unknown): Trouble {
  const reason = messageOf(error);
  return {
    message: `The check could not be made: ${reason.replace(/\.$/, '')}.`,
    remedy: 'Run it again. If this goes on, look at the load on Temporal and the database, and at your rights there.',
  };
}
