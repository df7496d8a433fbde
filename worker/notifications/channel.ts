import type { HttpReply } from '../../platform/transport.js';
import type { StoredEvent, StoredSchedule } from '../../ledger/schedules/records.js';
import type { Instant } from '../../schedule/civil-date.js';

export interface DeliveryTry {
  event: StoredEvent;
  /** As it stands now, which may be later than the event. */
  schedule: StoredSchedule;
  /** The same on every try of this event, and unique across ledgers. */
  messageId: string;
  now: Instant;
}

/** Sent as a POST. None of it is stored or logged. */
export interface OutgoingMessage {
  url: string;
  headers: Record<string, string>;
  body: string;
}

/** One receiver of events, in one format. Each has its own place in the event log, and never waits for another. */
export interface Channel {
  /**
   * Stored, logged and shown as a delivery's `endpoint`, so it must hold no secret. A new name starts from now. Put a
   * colon in it, and it cannot clash with a configured endpoint's.
   */
  readonly name: string;
  /** Asked soon after the event, possibly more than once. */
  wants(event: StoredEvent, schedule: StoredSchedule): boolean;
  /** Called for each try, and may read the ledger. If it throws, the try has failed and is repeated like any other. */
  render(attempt: DeliveryTry): OutgoingMessage | Promise<OutgoingMessage>;
  /** Whether the reply acknowledges the message. Default: any 2xx status does. */
  accepts?(reply: HttpReply): boolean;
}
