import { type RepeatingTask, together } from '../platform/repeating-task.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { type EmailSetup, startEmails } from '../worker/emails/index.js';
import { startWebhooks } from '../worker/notifications/index.js';
import { startWatchdog } from '../worker/recovery/watchdog.js';
import { startWorker, type WorkerSetup } from '../worker/worker.js';
import type { WorkerSettings } from './configuration.js';

export interface WholeWorkerSetup extends Omit<WorkerSetup, keyof WorkerSettings> {
  settings: Omit<WorkerSettings, 'email'> &
    Partial<Pick<EmailSetup, 'publicUrl' | 'merchant'>> & { email?: EmailSetup['settings'] };
  onEmail?: EmailSetup['onEmail'];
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
export async function startWholeWorker({ settings, onEmail, ...setup }: WholeWorkerSetup): Promise<WholeWorker> {
  const { temporal, ledger, logger } = setup;
  // Started first and stopped last, to send the events of the last charges.
  const notifications = startNotifications({ ledger, logger, settings, onEmail });
  const { stickyTimeoutSeconds, wakesPerSecond } = settings;
  const worker = await startWorker({ ...setup, stickyTimeoutSeconds, wakesPerSecond }).catch(async (error: unknown) => {
    await notifications.stop();
    throw error;
  });
  const watchdog = startWatchdog({ temporal, ledger, logger });
  const finished = worker.finished.finally(async () => {
    await watchdog.stop();
    await notifications.stop();
  });
  return {
    finished,
    async stop() {
      await Promise.all([watchdog.stop(), worker.stop(), finished]);
    },
  };
}

function startNotifications({
  settings: { webhooks, email, publicUrl, merchant },
  onEmail,
  ...parts
}: Pick<WholeWorkerSetup, 'ledger' | 'logger' | 'settings' | 'onEmail'>): RepeatingTask {
  if (email === undefined) return startWebhooks({ ...parts, settings: webhooks });
  if (publicUrl === undefined) {
    throw InvalidInputError.at('publicUrl', "is needed with email, for the customer's link", 'missing');
  }
  // Emails go first, because a faulty template throws.
  return together([
    startEmails({ ...parts, settings: email, publicUrl, merchant, onEmail }),
    startWebhooks({ ...parts, settings: webhooks }),
  ]);
}
