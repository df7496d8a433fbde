import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND_MS } from '../schedule/civil-date.js';

/** Charges that begin closer together than this are taken to be a burst. */
const BURST_GAP_MS = 250;
/** Shorter than the first heartbeat, which would cost the server more than the wait saves. */
const MAX_DELAY_MS = 5 * SECOND_MS;

/**
 * Lets a worker's charges go before its bookkeeping. Reporting a finished charge to Temporal sets off more of the
 * server's work than starting one does, and no customer is waiting for it: the outcome is already in the ledger.
 */
export class ChargesFirst {
  private lastStartedAt = 0;
  private waiting = 0;

  /** @param maxWaiting Leaves activity slots for the charges themselves. */
  constructor(private readonly maxWaiting: number) {}

  /** Call as a charge begins. The function returned waits, for a few seconds at most, while others keep beginning. */
  begin(): () => Promise<void> {
    const startedAt = performance.now();
    const isInBurst = startedAt - this.lastStartedAt < BURST_GAP_MS;
    this.lastStartedAt = startedAt;
    return async () => {
      if (!isInBurst || this.waiting >= this.maxWaiting) return;
      this.waiting += 1;
      for (let now = performance.now(); now - this.lastStartedAt < BURST_GAP_MS && now - startedAt < MAX_DELAY_MS;) {
        await sleep(BURST_GAP_MS);
        now = performance.now();
      }
      this.waiting -= 1;
    };
  }
}
