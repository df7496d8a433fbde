import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { EpisodicError } from '../../client/errors.js';
import { SECOND_MS } from '../../schedule/civil-date.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { DryRunAnswer, DryRunJob } from './jobs.js';

const MAX_RUN_MS = 5 * SECOND_MS;
const MAX_QUEUED_MS = 15 * SECOND_MS;
const MAX_HEAP_MB = 512;

/**
 * Runs previews and simulations one at a time on a thread of their own. No limit on the input bounds their cost (a
 * thousand updates can each recount ten thousand episodes), and on the main thread they would hold up a cancel.
 */
export class DryRunner {
  private thread?: Worker;
  private queue: Promise<unknown> = Promise.resolve();

  /** Resolves to the result as JSON text. */
  run(job: DryRunJob): Promise<string> {
    const latestStart = Date.now() + MAX_QUEUED_MS;
    const result = this.queue.then(() => {
      if (Date.now() <= latestStart) return this.runNow(job);
      throw new EpisodicError('rate_limited', 'Too many previews and simulations are waiting. Try again shortly.');
    });
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** The next job starts a new thread. */
  async stop(): Promise<void> {
    const { thread } = this;
    this.thread = undefined;
    await thread?.terminate();
  }

  private async runNow(job: DryRunJob): Promise<string> {
    const thread = (this.thread ??= await startThread());
    const signal = AbortSignal.timeout(MAX_RUN_MS);
    let answer: DryRunAnswer;
    try {
      thread.postMessage(job);
      [answer] = (await once(thread, 'message', { signal })) as [DryRunAnswer];
    } catch (error) {
      await this.stop();
      const isTooCostly = signal.aborted || (error as { code?: unknown }).code === 'ERR_WORKER_OUT_OF_MEMORY';
      if (!isTooCostly) throw error;
      throw new EpisodicError(
        'too_large',
        `This needs more than the ${MAX_RUN_MS / SECOND_MS} s or ${MAX_HEAP_MB} MB that the server gives it. ` +
          `Ask for a shorter span or fewer commands, or run "episodic ${job.type}".`,
      );
    }
    if ('faults' in answer) throw new InvalidInputError(answer.faults);
    return answer.json;
  }
}

async function startThread(): Promise<Worker> {
  const entry = import.meta.url.endsWith('.ts') ? 'thread-from-source.mjs' : 'thread.js';
  const resourceLimits = { maxOldGenerationSizeMb: MAX_HEAP_MB };
  const thread = new Worker(new URL(entry, import.meta.url), { execArgv: [], resourceLimits });
  // An error is reported by the job that is waiting. One that comes after its job gave up would end the process.
  thread.on('error', () => undefined);
  await once(thread, 'message');
  thread.unref();
  return thread;
}
