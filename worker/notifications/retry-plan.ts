import type { ClaimedDelivery, Settlement } from '../../ledger/notifications/delivery-queue.js';
import { HOUR_MS, type Instant, MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';
import type { TryOutcome } from './channel.js';

const FIRST_WAITS_MS = [5 * SECOND_MS, MINUTE_MS, 5 * MINUTE_MS, 30 * MINUTE_MS, HOUR_MS, 2 * HOUR_MS];
const LATER_WAIT_MS = 4 * HOUR_MS;
const FINAL_STATUS = { delivered: 'DELIVERED', rejected: 'FAILED', skipped: 'SKIPPED' } as const;

/** What follows a try. The last one is made as the retry window closes. */
export function settlementOf(
  { failures, dueAt, giveUpAt }: ClaimedDelivery,
  outcome: TryOutcome | undefined,
  now: Instant,
): Settlement {
  if (outcome === undefined) return { status: 'PENDING', nextTryAt: dueAt };
  if (outcome.type === 'put off') return { status: 'PENDING', nextTryAt: outcome.until };
  if (outcome.type !== 'failed') return { status: FINAL_STATUS[outcome.type], nextTryAt: null, result: outcome.result };
  const { result, waitSeconds = 0 } = outcome;
  if (now >= giveUpAt) return { status: 'FAILED', nextTryAt: null, result };
  const waitMs = Math.max(FIRST_WAITS_MS[failures] ?? LATER_WAIT_MS, waitSeconds * SECOND_MS);
  return { status: 'PENDING', nextTryAt: Math.min(now + waitMs, giveUpAt), result };
}
