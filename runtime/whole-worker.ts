import { startWebhooks } from '../worker/notifications/index.js';
import { startWatchdog } from '../worker/recovery/watchdog.js';
import { startWorker, type WorkerSetup } from '../worker/worker.js';
import type { WorkerSettings } from './configuration.js';

export interface WholeWorkerSetup extends Omit<WorkerSetup, keyof WorkerSettings> {
  settings: WorkerSettings;
}

export interface WholeWorker {
  /** Settles once all of it has stopped, for whatever reason, and rejects if it broke. */
  finished: Promise<void>;
  /** Takes no new work, and lets charges in flight finish. */
  stop(): Promise<void>;
}

/**
 * The Temporal worker with its background jobs, as `startEpisodicWorker`, `episodic worker` and `episodic dev` all run
 * it. It may be a guest in a merchant's process, so it takes no signals, sets no globals and closes nothing it is given.
 */
export async function startWholeWorker({ settings, ...setup }: WholeWorkerSetup): Promise<WholeWorker> {
  const { temporal, ledger, logger } = setup;
  // Started first and stopped last, to send the events of the last charges.
  const webhooks = startWebhooks({ ledger, settings: settings.webhooks, logger });
  const { stickyTimeoutSeconds, wakesPerSecond } = settings;
  const worker = await startWorker({ ...setup, stickyTimeoutSeconds, wakesPerSecond }).catch(async (error: unknown) => {
    await webhooks.stop();
    throw error;
  });
  const watchdog = startWatchdog({ temporal, ledger, logger });
  const finished = worker.finished.finally(async () => {
    await watchdog.stop();
    await webhooks.stop();
  });
  return {
    finished,
    async stop() {
      await Promise.all([watchdog.stop(), worker.stop(), finished]);
    },
  };
}
