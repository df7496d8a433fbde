import pMap from 'p-map';
import type { Ledger } from '../../../ledger/ledger.js';
import { listLate } from '../../../ledger/recovery/health.js';
import { SECOND_MS } from '../../../schedule/civil-date.js';
import type { TemporalTarget } from '../../../service/workflow-starter.js';
import { listStallSuspects, type Stall, STALLED_AFTER_MS, stallOf } from '../stalls.js';
import { latestRun } from '../watchdog-runs.js';
import { aboutSchedules, tallyOf, type Verdict } from './findings.js';

const MAX_OF_EACH_KIND = 100;
const CONCURRENCY = 16;

const WORDS: Record<Stall, { condition: string; remedy: string }> = {
  stranded: {
    condition: 'stalled on a task queue that no worker polls',
    remedy:
      'If the ledger has the schedule and its workflow never ran, a worker moves it within a minute, as does ' +
      '"episodic recover". Otherwise run a worker on that queue, or terminate the workflow and start it on the right one.',
  },
  failing: {
    condition: 'stalled by a workflow task that keeps failing',
    remedy:
      "The workers' log and Temporal's Web UI give the failure. Give every worker the same release and all of " +
      'EPISODIC_ENCRYPTION_KEYS. Failing that, terminate the workflow, then continue the schedule.',
  },
  waiting: {
    condition: `stalled, with a task that no worker has taken for ${STALLED_AFTER_MS / SECOND_MS} seconds`,
    remedy: 'Start or add workers. If one has just died, its tasks wait for stickyTimeoutSeconds.',
  },
};

/** Looks at the schedules that are longest past their time, and at those that Temporal's listings point to. */
export async function checkStalls(temporal: TemporalTarget, ledger: Ledger, now = Date.now()): Promise<Verdict[]> {
  const late = await listLate(ledger, now - STALLED_AFTER_MS, MAX_OF_EACH_KIND);
  const suspects = (await listStallSuspects(temporal)).slice(0, MAX_OF_EACH_KIND);
  const ids = [...new Set([...late, ...suspects])].sort();
  const examine = async (id: string): Promise<Stall | undefined> => {
    const run = await latestRun(temporal.client, id);
    return run && stallOf(temporal, run, now);
  };
  const stalls = await pMap(ids, examine, { concurrency: CONCURRENCY });
  const isSample = Math.max(late.length, suspects.length) === MAX_OF_EACH_KIND;
  return Object.entries(WORDS).flatMap(([stall, { condition, remedy }]) => {
    const tally = tallyOf(ids.filter((_, index) => stalls[index] === stall));
    return aboutSchedules('fail', tally, isSample ? `${condition}, of ${ids.length} looked at` : condition, remedy);
  });
}
