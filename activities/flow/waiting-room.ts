import { GatewayBusyError } from '../throttled-gateway.js';

/** Long enough for the stopping worker's polls to have closed. */
const HAND_BACK_MS = 500;

/** The charges that a worker holds and has not begun. None has a permit, so all can be handed back at any time. */
export class WaitingRoom {
  /** One for each charge, because a signal checks all its listeners whenever it is given another. */
  private readonly visitors = new Set<AbortController>();
  private isClosed = false;

  get size(): number {
    return this.visitors.size;
  }

  /** `work` is given a signal that aborts when the worker stops, with an error that has Temporal try another. */
  async visit<Value>(work: (leaving: AbortSignal) => Promise<Value>): Promise<Value> {
    const visitor = new AbortController();
    this.visitors.add(visitor);
    if (this.isClosed) this.close();
    try {
      return await work(visitor.signal);
    } finally {
      this.visitors.delete(visitor);
    }
  }

  close(): void {
    this.isClosed = true;
    const reason = new GatewayBusyError('The worker is stopping, so another will make this charge.', HAND_BACK_MS);
    for (const visitor of this.visitors) visitor.abort(reason);
  }
}
