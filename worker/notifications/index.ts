import { HOUR_MS } from '../../schedule/civil-date.js';
import { repeat, type RepeatingTask } from '../../platform/repeating-task.js';
import { type DeliverySetup, startDeliveries } from './deliveries.js';
import type { WebhookSettings } from './settings.js';
import { standardChannel } from './standard-channel.js';
import { UpcomingSweep } from './upcoming.js';

// To read the configuration without loading an HTTP client, import `settings.js` itself.
export { type WebhookSettings, webhookSettingsSchema } from './settings.js';

export interface WebhookSetup extends Omit<DeliverySetup, 'channels'> {
  settings: WebhookSettings;
}

/** Sends events to the configured endpoints, and records `payment.upcoming` whether or not there are any. */
export function startWebhooks({ settings, ...setup }: WebhookSetup): RepeatingTask {
  const { ledger, logger, clock = Date.now, pauseMs = 1000 } = setup;
  const tasks = [startDeliveries({ ...setup, channels: settings.endpoints.map(standardChannel) })];
  if (settings.upcomingNoticeHours > 0) {
    const sweep = new UpcomingSweep(ledger, Math.ceil(settings.upcomingNoticeHours * HOUR_MS), clock);
    tasks.push(repeat({ name: 'announcing upcoming payments', pauseMs, logger }, (stopping) => sweep.round(stopping)));
  }
  return {
    async stop() {
      await Promise.all(tasks.map((task) => task.stop()));
    },
  };
}
