import type { Generated, Kysely } from 'kysely';
import type { Instant } from '../schedule/civil-date.js';
import type { Operation, OperationStatus } from '../schedule/machine/state.js';
import type { MinorUnits, Terms } from '../schedule/terms.js';
import type {
  AttentionReason,
  EpisodeStatus,
  EventType,
  OperationType,
  PaymentType,
  ScheduleStatus,
} from '../schedule/vocabulary.js';
import type { FlowTables } from './gateway-flow/tables.js';
import type { EmailTables } from './notifications/tables.js';
import type { ReportTables } from './reports/tables.js';

// One schema serves SQLite and PostgreSQL: times are integers, flags are 0 or 1, and JSON is text.

type Flag = 0 | 1;

/** What lists filter and sort by. It is kept narrow, so that scanning it stays cheap. */
export interface SchedulesTable {
  /** Order of creation. */
  serial: Generated<number>;
  id: string;
  /** Rises by at least one with every change of state. */
  version: number;
  status: ScheduleStatus;
  gateway: string;
  currency: string;
  customer_reference: string | null;
  kind: Terms['kind'];
  /** See `searchTextOf`. */
  search_text: string;
  next_due_at: Instant | null;
  /** When the workflow should next act. */
  wake_at: Instant | null;
  attention: AttentionReason | null;
  /** The balance's `owed`, as of the last change. Stops at the largest safe integer. */
  owed_minor: MinorUnits;
  /** 1 from creation, and from any change made outside the workflow, until the workflow has been refreshed. */
  untold: Flag;
  last_sequence: number;
  created_at: Instant;
  updated_at: Instant;
}

export interface ScheduleDocumentsTable {
  schedule_id: string;
  /** A hash of the request as submitted. */
  fingerprint: string;
  terms: string;
  /** The machine's state, less its terms. */
  state: string;
}

export interface EpisodesTable {
  schedule_id: string;
  episode: number;
  status: EpisodeStatus;
  due_at: Instant;
  amount_minor: MinorUnits;
  owed_minor: MinorUnits;
  record: string;
}

export interface OperationsTable {
  reference: string;
  schedule_id: string;
  episode: number;
  type: OperationType;
  number: number;
  status: OperationStatus;
  trigger: Operation['trigger'];
  gateway: string;
  kind: Terms['kind'];
  currency: string;
  amount_minor: MinorUnits;
  started_at: Instant;
  gateway_id: string | null;
  /** The machine's `Operation`. */
  record: string;
  /** A `Dispatch`. */
  dispatch: string;
}

export interface EventsTable {
  /** In order of writing, across all schedules, which is not that of commit. See `lastReadableEvent`. */
  id: Generated<number>;
  schedule_id: string;
  sequence: number;
  type: EventType;
  episode: number | null;
  at: Instant;
  actor: string;
  data: string;
  /** These three are set on events that move money or fail to, which are the list of payments. */
  payment_type: PaymentType | null;
  currency: string | null;
  /** What it adds to the merchant's money. Zero if it failed. */
  net_minor: MinorUnits | null;
}

/**
 * Proof that something was already done. The keys are stored, so none may change:
 * - `HASH`, with no schedule: a creation's idempotency key. Its fingerprint is the schedule's id.
 * - `command/HASH`, `refused/HASH`: a command that was obeyed or refused, with its answer.
 * - `ignored/HASH`: a signal whose refusal is in the event log.
 * - `signal/HASH`: when Temporal took each signal that has had this place in the count.
 * - `chargeback/HASH`, `chargeback-reversed/HASH`: a gateway's notice that was applied.
 * - `refunded/REFERENCE`: the alert that the gateway has refunded a charge which is not paid.
 * - `closed/HASH`: a gateway's notice that an instrument is closed.
 * - `expiring/YEAR-MONTH`: the notice that a card with this expiry is about to reach it.
 * - `link/HASH`: a request to email the customer's link.
 * - `replaced/HASH`: a token that the schedule had when its customer went to enter another card.
 * - `doubted/TIME/EPISODE/TYPE/NUMBER`: an operation that was presumed sent after a restoration.
 * - `run/ID`: a closed run of the workflow that was dealt with.
 * - `instrument/deleted`: the gateway has deleted the instrument.
 */
export interface ReceiptsTable {
  schedule_id: string;
  key: string;
  fingerprint: string;
  result: string;
  created_at: Instant;
}

export interface GatewayHaltsTable {
  gateway: string;
  /** Tells one configuration of the gateway from another, so that corrected credentials are not held. */
  settings_digest: string;
  message: string;
  since: Instant;
}

export interface RateBucketsTable {
  name: string;
  /** Microseconds, so that any rate divides finely enough. */
  next_slot_us: number;
  /** The last come-back time handed to a caller that was turned away. */
  queue_end_us: number;
}

/** One event on its way to one channel. Bodies are rendered for each try, so no address or personal detail is here. */
export interface DeliveriesTable {
  id: Generated<number>;
  channel: string;
  event_id: number;
  schedule_id: string;
  status: 'PENDING' | 'DELIVERED' | 'FAILED' | 'SKIPPED';
  tries: number;
  /** Failed tries since it was queued or last resent. */
  failures: number;
  /** Set while, and only while, it is `PENDING`. Under a lease, this is when the lease runs out. */
  next_try_at: Instant | null;
  give_up_at: Instant;
  /** Names the batch that holds it, so that a worker that has lost its lease cannot write over its successor. */
  lease: string | null;
  last_try_at: Instant | null;
  last_result: string | null;
  created_at: Instant;
}

/** The latest `payment.upcoming` of each schedule. */
export interface UpcomingNoticesTable {
  schedule_id: string;
  /** The schedule's version at the time. While that stands, there is nothing new to announce. */
  version: number;
  episode: number;
  due_at: Instant;
  amount_minor: MinorUnits;
}

export interface Tables extends EmailTables, ReportTables, FlowTables {
  ledger_facts: { name: string; value: string };
  schedules: SchedulesTable;
  schedule_documents: ScheduleDocumentsTable;
  episodes: EpisodesTable;
  operations: OperationsTable;
  events: EventsTable;
  receipts: ReceiptsTable;
  gateway_halts: GatewayHaltsTable;
  rate_buckets: RateBucketsTable;
  /** Each named place in the event log. */
  delivery_channels: { name: string; last_event_id: number };
  deliveries: DeliveriesTable;
  /** Console sessions that were signed out of, until their cookies expire. */
  ended_sessions: { id: string; expires_at: Instant };
  upcoming_notices: UpcomingNoticesTable;
  /** The version of each schedule that a worker last set out to refresh, and until when the others leave it alone. */
  refresh_claims: { schedule_id: string; version: number; held_until: Instant };
}

export type Database = Kysely<Tables>;
export type Engine = 'sqlite' | 'postgres';

/** Well inside both engines' limits on parameters. */
export const ROWS_PER_INSERT = 500;
