import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';

export interface RepeatingTask {
  /** Waits for the round under way. */
  stop(): Promise<void>;
}

/**
 * Runs `round` now and after each pause, never overlapping. A round that returns true has more to do, and is not
 * followed by a pause. One that fails is logged, and the next goes ahead.
 */
export function repeat(
  { name, pauseMs, logger }: { name: string; pauseMs: number; logger: Logger },
  round: (stopping: AbortSignal) => Promise<boolean> | Promise<void>,
): RepeatingTask {
  const stopping = new AbortController();
  const { signal } = stopping;
  const finished = (async () => {
    while (!signal.aborted) {
      const hasMore = await round(signal).catch((error: unknown) =>
        logger.warn({ err: error }, `${name} failed and will be tried again`),
      );
      await sleep(hasMore === true ? 0 : pauseMs, undefined, { signal }).catch(() => undefined);
    }
  })();
  return {
    async stop() {
      stopping.abort();
      await finished;
    },
  };
}

export function together(tasks: RepeatingTask[]): RepeatingTask {
  return { stop: () => Promise.all(tasks.map((task) => task.stop())).then(() => undefined) };
}
