import pMap from 'p-map';
import { findOutlines, listUnfinished, type Tally, tallySuspendedBy } from '../../../ledger/recovery/health.js';
import type { Instant } from '../../../schedule/civil-date.js';
import { idsOf, type Records, suspectRuns } from '../watchdog-closed-runs.js';
import { latestRun, listRuns, type RunState } from '../watchdog-runs.js';
import { counted } from '../../../schedule/text/words.js';
import { aboutSchedules, orElseOk, tallyOf, type Verdict } from './findings.js';
import { RESTORED_REMEDY } from './ledger-checks.js';

const PAGE_SIZE = 2000;
/** Listings lag, so each difference is confirmed by a call of its own, up to this many. */
const MAX_CONFIRMED = 200;
const CONCURRENCY = 16;

/** Compares Temporal's running workflows with the ledger's unfinished schedules, in both directions. */
export async function checkWorkflows(records: Records, listUntil: Instant): Promise<Verdict[]> {
  const { client, ledger } = records;
  const running = new Set<string>();
  const rowless: string[] = [];
  let isWhole = true;
  for await (const runs of listRuns(client, 'running')) {
    const ids = idsOf(runs);
    const present = await findOutlines(ledger, ids);
    for (const id of ids) running.add(id);
    rowless.push(...ids.filter((id) => !present.has(id)));
    isWhole = Date.now() < listUntil;
    if (!isWhole) break;
  }
  const idle = isWhole ? await unfinishedApartFrom(records, running) : await recentlyStopped(records);
  const idleStates = await confirm(records, idle, true);
  const rowlessStates = await confirm(records, rowless, false);

  const among = (states: Confirmed, state: RunState | undefined, condition: string): [Tally, string] => [
    tallyOf(states.found.filter((found) => found.state === state).map(({ id }) => id)),
    states.unconfirmed === 0 ? condition : `${condition}, and up to ${states.unconfirmed} more`,
  ];
  const verdicts = [
    ...aboutSchedules(
      'fail',
      ...among(idleStates, undefined, 'with no workflow in Temporal'),
      'Run "episodic recover", with --restored-from TIME if the ledger came from a backup.',
    ),
    ...aboutSchedules(
      'fail',
      ...among(idleStates, 'stopped', 'with a workflow that was terminated, cancelled or failed'),
      'A worker suspends these within seconds. Start one, or run "episodic recover"; then continue or cancel each.',
    ),
    ...aboutSchedules(
      'fail',
      ...among(idleStates, 'completed', 'unfinished in the ledger but completed in Temporal'),
      RESTORED_REMEDY,
    ),
    ...aboutSchedules(
      'fail',
      ...among(rowlessStates, 'running', 'running in Temporal but not in the ledger'),
      'If the ledger came from a backup, run "episodic recover --restored-from TIME", then create each again with ' +
        'the same id, or terminate its workflow.',
    ),
    ...aboutSchedules(
      'warn',
      await tallySuspendedBy(ledger, 'WORKFLOW_STOPPED'),
      'suspended because the workflow was stopped in Temporal',
      'Run "episodic continue ID" to go on charging, or "episodic cancel ID".',
    ),
  ];
  const compared = counted(running.size, 'running workflow');
  if (isWhole) return orElseOk(verdicts, `The ledger agrees with Temporal's ${compared}.`);
  return [...verdicts, { status: 'skipped', message: `There was time to compare only the first ${compared}.` }];
}

async function unfinishedApartFrom({ ledger }: Records, running: Set<string>): Promise<string[]> {
  const idle: string[] = [];
  for (let after = 0; ;) {
    const page = await listUnfinished(ledger, PAGE_SIZE, after);
    const last = page.at(-1);
    if (last === undefined) return idle;
    idle.push(...page.map(({ id }) => id).filter((id) => !running.has(id)));
    after = last.serial;
  }
}

async function recentlyStopped({ client, ledger }: Records): Promise<string[]> {
  const firstPage = await listRuns(client, 'stopped').next();
  return firstPage.done === true ? [] : [...new Set(idsOf(await suspectRuns(ledger, firstPage.value)))];
}

interface Confirmed {
  found: { id: string; state: RunState | undefined }[];
  unconfirmed: number;
}

/** The ledger is read after Temporal, so a schedule that is created or ends meanwhile is not taken for a fault. */
async function confirm({ client, ledger }: Records, ids: string[], expectsRow: boolean): Promise<Confirmed> {
  const found: Confirmed['found'] = [];
  const confirm = async (id: string): Promise<void> => {
    const run = await latestRun(client, id);
    const outline = (await findOutlines(ledger, [id])).get(id);
    const isWaiting = outline !== undefined && outline.isUnfinished && !outline.needsRefresh;
    if (expectsRow ? isWaiting : outline === undefined) found.push({ id, state: run?.state });
  };
  await pMap(ids.slice(0, MAX_CONFIRMED), confirm, { concurrency: CONCURRENCY });
  found.sort((first, second) => first.id.localeCompare(second.id));
  return { found, unconfirmed: Math.max(0, ids.length - MAX_CONFIRMED) };
}
