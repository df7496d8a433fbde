import { repeat, type RepeatingTask } from '../../platform/repeating-task.js';
import type { Backend } from '../../runtime/backend.js';
import type { Lifetime } from '../../runtime/processes/lifetime.js';
import { eventPrinter } from '../views/events.js';

const POLL_MS = 250;

/**
 * Prints the events recorded from now on, once it is started. Open it before the worker: it then misses none, and
 * stops after the last charge.
 */
export async function openEventFeed({ service, logger }: Backend, lifetime: Lifetime): Promise<{ start(): void }> {
  let cursor = (await service.events({ order: 'newest', limit: 1 })).data[0]?.id;
  const print = eventPrinter('live');

  async function catchUp(): Promise<void> {
    for (let hasMore = true; hasMore;) {
      const { data, nextCursor } = await service.events({ cursor });
      print(data);
      cursor = data.at(-1)?.id ?? cursor;
      hasMore = nextCursor !== null;
    }
  }

  let task: RepeatingTask | undefined;
  lifetime.onStop(async () => {
    await task?.stop();
    await catchUp();
  });
  return {
    start() {
      task = repeat({ name: 'Reading the event log', pauseMs: POLL_MS, logger }, catchUp);
    },
  };
}
