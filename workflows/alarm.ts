import { CancellationScope, sleep } from '@temporalio/workflow';
import type { Instant } from '../schedule/civil-date.js';

/**
 * What the main loop sleeps on: one durable timer, and a bell that anything else can ring. The SDK's `condition` does
 * the same with several times as many promises, and the SDK's hook on each promise is much of what a replay costs.
 */
export class Alarm {
  private timer?: { at: Instant; summary: string; scope: CancellationScope };
  private wakeSleeper?: () => void;

  /** A ring with nobody waiting is dropped, so the caller looks for work before each wait. */
  wait(): Promise<void> {
    return new Promise((resolve) => (this.wakeSleeper = resolve));
  }

  ring(): void {
    this.wakeSleeper?.();
  }

  /**
   * A timer that is already right is left running, because starting one is billed.
   * @param label What the Web UI shows. A change in this alone starts no timer.
   */
  set(at: Instant, summary: string, label = summary): void {
    if (this.timer?.at === at && this.timer.summary === summary) return;
    this.clear();
    const timer = { at, summary, scope: new CancellationScope() };
    this.timer = timer;
    const fired = (): void => {
      if (this.timer === timer) this.timer = undefined;
      this.ring();
    };
    // It rejects only when cleared.
    timer.scope.run(() => sleep(at - Date.now(), { summary: label })).then(fired, () => undefined);
  }

  clear(): void {
    this.timer?.scope.cancel();
    this.timer = undefined;
  }
}
