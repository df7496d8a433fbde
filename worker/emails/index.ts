import { repeat, type RepeatingTask, together } from '../../platform/repeating-task.js';
import { HOUR_MS, MINUTE_MS } from '../../schedule/civil-date.js';
import { type DeliverySetup, startDeliveries } from '../notifications/deliveries.js';
import { recordExpiringCards } from './cards.js';
import { recordReminders } from './debts.js';
import { emailSender, type SenderSetup } from './sender.js';
import { loadTemplates } from './templates.js';

export type EmailSetup = Omit<DeliverySetup, 'channels'> & Omit<SenderSetup, 'templates' | 'clock'>;

/**
 * Emails customers about events, as one more channel of deliveries, and records the events that only time brings.
 * @throws InvalidInputError if a template is at fault, before anything has started.
 */
export function startEmails(setup: EmailSetup): RepeatingTask {
  const { ledger, logger, settings, pauseMs, clock = Date.now } = setup;
  const { reminderDays, cardExpiryDays: noticeDays } = settings;
  const sender = emailSender({ ...setup, clock, templates: loadTemplates(settings.templates) });
  const tasks = [startDeliveries({ ledger, logger, clock, pauseMs, channels: [sender] })];
  if (reminderDays.length > 0) {
    const task = { name: 'recording reminders', pauseMs: pauseMs ?? MINUTE_MS, logger };
    tasks.push(repeat(task, (stopping) => recordReminders({ ledger, logger, reminderDays }, clock(), stopping)));
  }
  if (noticeDays > 0) {
    const task = { name: 'looking for expiring cards', pauseMs: pauseMs ?? HOUR_MS, logger };
    tasks.push(repeat(task, (stopping) => recordExpiringCards({ ledger, logger, noticeDays }, clock(), stopping)));
  }
  return together(tasks);
}
