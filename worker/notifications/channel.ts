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

/** `result` is stored, so it is in our own words: a reply could echo the address or the customer. */
export type TryOutcome =
  | { type: 'delivered' | 'rejected' | 'skipped'; result: string }
  /** `waitSeconds` is the receiver's `Retry-After`. */
  | { type: 'failed'; result: string; waitSeconds?: number }
  /** It is too soon to tell whether it should be sent. This counts as no try. */
  | { type: 'put off'; until: Instant };

/** Sent as a POST. None of it is stored or logged. */
export interface OutgoingMessage {
  url: string;
  headers: Record<string, string>;
  body: string;
}

/** One receiver of events, in one format. Each has its own place in the event log, and never waits for another. */
interface Receiver {
  /**
   * Stored, logged and shown as a delivery's `endpoint`, so it must hold no secret. A new name starts from now. Put a
   * colon in it, and it cannot clash with a configured endpoint's.
   */
  readonly name: string;
  /** Asked soon after the event, possibly more than once. */
  wants(event: StoredEvent, schedule: StoredSchedule): boolean;
}

/** A receiver of webhooks. */
export interface Channel extends Receiver {
  /** Called for each try, and may read the ledger. If it throws, the try has failed and is repeated like any other. */
  render(attempt: DeliveryTry): OutgoingMessage | Promise<OutgoingMessage>;
  /** Whether the reply acknowledges the message. Default: any 2xx status does. */
  accepts?(reply: HttpReply): boolean;
}

/** A receiver with its own way of sending. */
export interface Sender extends Receiver {
  /** What the log calls the things that it sends. */
  readonly noun: 'webhook' | 'email';
  /** For each worker. */
  readonly callsAtOnce: number;
  /** Must end within 30 seconds. If it throws, the try has failed and is repeated like any other. */
  send(attempt: DeliveryTry): Promise<TryOutcome>;
}
