import type { Logger } from 'pino';
import type { Ledger } from '../../ledger/ledger.js';
import type { Instant } from '../../schedule/civil-date.js';
import { repeat, type RepeatingTask, together } from '../../platform/repeating-task.js';
import type { Channel, Sender } from './channel.js';
import { Courier } from './courier.js';
import { webhookSender } from './webhook-sender.js';

export interface DeliverySetup {
  ledger: Ledger;
  logger: Logger;
  channels: (Channel | Sender)[];
  /** Default `Date.now`. */
  clock?: () => Instant;
  /** How long to wait before looking again when there is nothing to do. Default 500. */
  pauseMs?: number;
}

/**
 * Delivers the event log to each channel, at least once. A channel that the ledger has not met gets the events from
 * this call on. It may be called more than once in a process, and by any number of processes.
 */
export function startDeliveries(setup: DeliverySetup): RepeatingTask {
  const { ledger, logger, channels, clock = Date.now, pauseMs = 500 } = setup;
  const names = channels.map(({ name }) => name);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) throw new TypeError(`Two channels are named "${repeated}".`);

  const tasks = channels.map((channel) => {
    const sender = 'send' in channel ? channel : webhookSender(channel, clock);
    const courier = new Courier(sender, { ledger, logger, clock });
    return repeat({ name: `sending ${sender.noun}s to ${sender.name}`, pauseMs, logger }, (stopping) =>
      courier.round(stopping),
    );
  });
  return together(tasks);
}
