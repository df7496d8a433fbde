import { setTimeout as sleep } from 'node:timers/promises';
import { EpisodicError } from '../../client/errors.js';
import { MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';

const OUTAGE_PATIENCE_MS = 5 * MINUTE_MS;
const FIRST_BACK_OFF_MS = 250;
const MAX_BACK_OFF_MS = 10 * SECOND_MS;

/**
 * Repeats a call for as long as the server says to slow down, and for five minutes while it is unavailable. Every call
 * of an import is safe to repeat, because every row has an id.
 */
export async function retryWhileUnavailable<Value>(
  call: () => Promise<Value>,
  onWait: (why: string) => void,
): Promise<Value> {
  let outageSince: number | undefined;
  for (let backOffMs = FIRST_BACK_OFF_MS; ; backOffMs = Math.min(2 * backOffMs, MAX_BACK_OFF_MS)) {
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof EpisodicError) || (error.code !== 'rate_limited' && error.code !== 'unavailable'))
        throw error;
      outageSince = error.code === 'unavailable' ? (outageSince ?? Date.now()) : undefined;
      if (outageSince !== undefined && Date.now() - outageSince > OUTAGE_PATIENCE_MS) throw error;
      onWait(
        error.code === 'unavailable'
          ? 'Waiting for the server, which is unavailable.'
          : "Waiting for the server's rate limit.",
      );
      await sleep(Math.min((error.retryAfterSeconds ?? 0) * SECOND_MS, OUTAGE_PATIENCE_MS) + backOffMs * Math.random());
    }
  }
}

/** Works on up to `limit` items at once, and yields the results in the items' order. No work outlives the iteration. */
export async function* mapConcurrently<Item, Result>(
  items: Iterable<Item>,
  limit: number,
  work: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const running: Promise<Result>[] = [];
  try {
    for (const item of items) {
      const result = work(item);
      // A failure is thrown when its turn comes, and must not count as unhandled before then.
      result.catch(() => undefined);
      if (running.push(result) >= limit) yield* running.splice(0, 1);
    }
    while (running.length > 0) yield* running.splice(0, 1);
  } finally {
    await Promise.allSettled(running);
  }
}
