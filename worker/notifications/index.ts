import { failAbandonedDeliveries, pruneDeliveries } from '../../ledger/notifications/delivery-queue.js';
import { HOUR_MS } from '../../schedule/civil-date.js';
import { repeat, type RepeatingTask, together } from '../../platform/repeating-task.js';
import { type DeliverySetup, startDeliveries } from './deliveries.js';
import type { WebhookSettings } from './settings.js';
import { standardChannel } from './standard-channel.js';
import { UpcomingSweep } from './upcoming.js';

// To read the configuration without loading an HTTP client, import `settings.js` itself.
export { type WebhookSettings, webhookSettingsSchema } from './settings.js';

export interface WebhookSetup extends Omit<DeliverySetup, 'channels'> {
  settings: WebhookSettings;
}

/** Sends events to the configured endpoints. With or without any, it records `payment.upcoming` and tidies all channels. */
export function startWebhooks({ settings, ...setup }: WebhookSetup): RepeatingTask {
  const { ledger, logger, clock = Date.now, pauseMs = 1000 } = setup;
  // Not at the start: after a long outage, every channel first gets its chance to send what is overdue.
  const tidyFrom = clock() + HOUR_MS / 2;
  const tasks = [
    startDeliveries({ ...setup, channels: settings.endpoints.map(standardChannel) }),
    repeat({ name: 'tidying webhook deliveries', pauseMs: setup.pauseMs ?? HOUR_MS, logger }, async () => {
      if (clock() >= tidyFrom) await failAbandonedDeliveries(ledger, clock());
      return pruneDeliveries(ledger, clock());
    }),
  ];
  if (settings.upcomingNoticeHours > 0) {
    const sweep = new UpcomingSweep(ledger, Math.ceil(settings.upcomingNoticeHours * HOUR_MS), clock, logger);
    tasks.push(repeat({ name: 'announcing upcoming payments', pauseMs, logger }, (stopping) => sweep.round(stopping)));
  }
  return together(tasks);
}
