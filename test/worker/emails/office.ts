import { pino } from 'pino';
import { expect, onTestFinished } from 'vitest';
import { lastReadableEvent } from '../../../ledger/event-log.js';
import { findDeliveries } from '../../../ledger/notifications/deliveries.js';
import { recordExpiringCards } from '../../../worker/emails/cards.js';
import { recordReminders } from '../../../worker/emails/debts.js';
import { emailSender } from '../../../worker/emails/sender.js';
import { emailSettingsSchema } from '../../../worker/emails/settings.js';
import { loadTemplates } from '../../../worker/emails/templates.js';
import { Courier } from '../../../worker/notifications/courier.js';
import { openLedger, writeCommand, writeSchedule } from '../../support/ledgers.js';
import { openMailbox } from '../../support/mailbox.js';

export const START = Date.parse('2027-01-05T09:00:00Z');
export const PUBLIC_URL = 'https://pay.example.com';
export const MERCHANT = { name: 'Example Gym', supportEmail: 'help@example.com' };

/** A real ledger, machine and mail server. The test keeps the time, and plays the gateway and the workers' rounds. */
export async function openOffice(databaseUrl: string, { email = {}, server = {}, workers = 1 } = {}) {
  const ledger = await openLedger(databaseUrl);
  const mailbox = await openMailbox({ disabledCommands: ['STARTTLS'], ...server });
  onTestFinished(async () => void (await mailbox.close()));
  const log: string[] = [];
  const logger = pino({ level: 'trace' }, { write: (line) => log.push(line) });
  const settings = emailSettingsSchema.parse({ smtpUrl: mailbox.smtpUrl, from: 'billing@example.com', ...email });
  let now = START;
  let couriers: Courier[];
  const clock = () => now;
  const { signal } = new AbortController();
  const apply = (id: string, event) => ledger.change(id, (change) => change.apply(event, { actor: 'test', now }));

  const office = {
    ledger,
    mailbox,
    log,
    clock,
    apply,
    pass: (ms: number) => void (now += ms),
    /** As if the workers were started now. */
    start() {
      const templates = loadTemplates(settings.templates);
      const sender = emailSender({ ledger, settings, templates, clock, merchant: MERCHANT, publicUrl: PUBLIC_URL });
      couriers = Array.from({ length: workers }, () => new Courier(sender, { ledger, logger, clock }));
    },
    /** Due at `START`. */
    create: (id: string, schedule = {}, rest = {}) =>
      writeSchedule(ledger, id, now, schedule, {
        customer: { name: 'A. Example', email: `${id}@example.com` },
        ...rest,
      }),
    command: (id: string, type: string, input = {}) => writeCommand(ledger, id, now, type, input),
    /** Answers the attempt that is due or under way. */
    async charge(id: string, outcome: string, more = {}) {
      const { operations } = (await apply(id, { type: 'tick' })).stored.state;
      expect(operations, `${id} has an attempt to make`).toHaveLength(1);
      const [{ type, episode, number, status }] = operations;
      const operation = { type, episode, number };
      if (status === 'QUEUED') await apply(id, { type: 'sent', operation, checkAt: now + 60_000 });
      await apply(id, { type: 'result', operation, result: { outcome, ...more } });
    },
    /** Lets the workers do all that is due, and returns the emails that this brought. */
    async post() {
      const before = mailbox.received.length;
      const { reminderDays, cardExpiryDays: noticeDays } = settings;
      await Promise.all(
        couriers.map(async (courier) => {
          await recordReminders({ ledger, logger, reminderDays }, now, signal);
          await recordExpiringCards({ ledger, logger, noticeDays }, now, signal);
          while (await courier.round(signal));
        }),
      );
      // A worker that lost the race for a page of the log leaves what followed it to the next round.
      const place = await ledger.db.selectFrom('delivery_channels').selectAll().executeTakeFirstOrThrow();
      if (place.last_event_id < (await lastReadableEvent(ledger))) await couriers[0].round(signal);
      return mailbox.received.slice(before);
    },
    subjects: async () => (await office.post()).map(({ subject }) => subject),
    recipients: async () => (await office.post()).flatMap(({ recipients }) => recipients).sort(),
    results: async (scheduleId?: string) =>
      (await findDeliveries(ledger, { scheduleId, limit: 99 }))
        .map((each) => `${each.status} ${each.lastResult}`)
        .reverse(),
  };
  office.start();
  return office;
}
