import type { Logger } from 'pino';
import type { Ledger } from '../../ledger/ledger.js';
import { listNeedingRefresh } from '../../ledger/schedules/queries.js';
import { SECOND_MS } from '../../schedule/civil-date.js';
import { repeat, type RepeatingTask } from '../../platform/repeating-task.js';
import { refreshWorkflow, type TemporalTarget } from '../../service/workflow-starter.js';
import { withRpcDeadline } from './watchdog-runs.js';

const PAUSE_MS = 2 * SECOND_MS;
const BATCH_SIZE = 200;

/** Finishes what a crash or an outage left: schedules written but not started, and outcomes not yet handed over. */
export function sweepRefreshes(target: TemporalTarget, ledger: Ledger, logger: Logger): RepeatingTask {
  let seenBefore = new Set<string>();
  return repeat({ name: 'starting and waking workflows', pauseMs: PAUSE_MS, logger }, async (stopping) => {
    const waiting = await listNeedingRefresh(ledger, BATCH_SIZE);
    // Whoever made the change is normally about to refresh the workflow, so each is left alone for one round.
    const leftOver = waiting.filter(({ id }) => seenBefore.has(id));
    seenBefore = new Set(waiting.map(({ id }) => id));
    for (const { id, version } of leftOver) {
      if (stopping.aborted) return;
      await withRpcDeadline(target.client, () => refreshWorkflow(target, ledger, id, version));
    }
  });
}
