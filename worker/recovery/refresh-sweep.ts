import pMap from 'p-map';
import type { Logger } from 'pino';
import type { Ledger } from '../../ledger/ledger.js';
import {
  claimRefreshes,
  listUnclaimedRefreshes,
  type Refresh,
  releaseRefresh,
} from '../../ledger/recovery/refresh-claims.js';
import { type Instant, SECOND_MS } from '../../schedule/civil-date.js';
import { repeat, type RepeatingTask } from '../../platform/repeating-task.js';
import { refreshWorkflow, type TemporalTarget } from '../../service/workflow-starter.js';
import { withRpcDeadline } from './watchdog-runs.js';

const PAUSE_MS = SECOND_MS / 2;
/** Whoever made a change is normally about to refresh the workflow, and is given this long. */
const GRACE_MS = SECOND_MS;
/** More than a batch, to see past those still in their grace. */
const LOOK_AHEAD = 1000;
const BATCH_SIZE = 100;
const CALLS_AT_ONCE = 16;
/** How long the batch of a worker that has died waits for another. */
const CLAIM_MS = 10 * SECOND_MS;
const RETRY_MS = 2 * SECOND_MS;

/** Finishes what a crash or an outage left, and hands workflows the changes that were made without them. */
export function sweepRefreshes(target: TemporalTarget, ledger: Ledger, logger: Logger): RepeatingTask {
  const sweep = new RefreshSweep(target, ledger, logger);
  return repeat({ name: 'starting and waking workflows', pauseMs: PAUSE_MS, logger }, (stop) => sweep.round(stop));
}

class RefreshSweep {
  private firstSeenAt = new Map<string, Instant>();

  constructor(
    private readonly target: TemporalTarget,
    private readonly ledger: Ledger,
    private readonly logger: Logger,
  ) {}

  /** Returns whether another round should follow at once. */
  async round(stopping: AbortSignal): Promise<boolean> {
    const { target, ledger } = this;
    const now = Date.now();
    const leftOver = await this.leftOver(now);
    if (leftOver.length === 0) return false;
    const batch = await claimRefreshes(ledger, leftOver.slice(0, BATCH_SIZE), now, now + CLAIM_MS);
    const failures: { scheduleId: string; err: unknown }[] = [];
    const refresh = async (claim: Refresh): Promise<void> => {
      if (stopping.aborted) return releaseRefresh(ledger, claim, now);
      try {
        await withRpcDeadline(target.client, () => refreshWorkflow(target, ledger, claim.id, claim.version));
      } catch (error) {
        failures.push({ scheduleId: claim.id, err: error });
        await releaseRefresh(ledger, claim, Date.now() + RETRY_MS);
      }
    };
    await pMap(batch, refresh, { concurrency: CALLS_AT_ONCE, stopOnError: false });
    if (failures.length === 0) return true;
    this.logger.warn({ ...failures[0], failed: failures.length }, 'waking a workflow failed and will be tried again');
    return failures.length < batch.length;
  }

  private async leftOver(now: Instant): Promise<Refresh[]> {
    const waiting = await listUnclaimedRefreshes(this.ledger, now, LOOK_AHEAD);
    // A change is dated by its maker's clock, which may be ahead of this one.
    const since = waiting.map(
      ({ id, updatedAt }) => [id, this.firstSeenAt.get(id) ?? Math.min(updatedAt, now)] as const,
    );
    this.firstSeenAt = new Map(since);
    return waiting.filter(({ id }) => (this.firstSeenAt.get(id) ?? now) <= now - GRACE_MS);
  }
}
