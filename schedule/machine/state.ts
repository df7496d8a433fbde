import type { CivilDate, Instant } from '../civil-date.js';
import type { MissedPolicy } from '../command.js';
import type { PlannedEpisode, Position } from '../position.js';
import type { JsonValue, MinorUnits, Terms } from '../terms.js';
import type {
  AttentionReason,
  EpisodeReason,
  EpisodeStatus,
  EventType,
  OperationType,
  ScheduleStatus,
  StatusReason,
} from '../vocabulary.js';

// Everything here is stored in the ledger as JSON and must open in every later release: add optional fields, or raise
// STATE_FORMAT and convert on reading.

export const STATE_FORMAT = 2;

/** Money that an attempt collected. An episode has more than one only if a gateway overturned its own decline. */
export interface Payment {
  attempt: number;
  amountMinor: MinorUnits;
  /** Unsettled refunds included. */
  refundedMinor: MinorUnits;
  /** The bank or the gateway took it back after success. */
  returned?: true;
}

/** Money that reached the merchant by other means. */
export interface OutsidePayment {
  at: Instant;
  amountMinor: MinorUnits;
}

export interface Episode extends PlannedEpisode {
  status: EpisodeStatus;
  reason?: EpisodeReason;
  /** The next automatic attempt. It stays set while that attempt runs. */
  plan?: { at: Instant; trigger: 'SCHEDULE' | 'RETRY' };
  /** The highest number used by each kind of operation. */
  numbersUsed: Partial<Record<OperationType, number>>;
  retriesUsed: number;
  payments: Payment[];
  outsidePayments?: OutsidePayment[];
  /** It is `PAID`, but the gateway took less than was asked, and the rest is owed. */
  short?: true;
  /** Absent where 0.1.0 recorded the chargeback, which then counts as the whole payment. */
  chargedBackMinor?: MinorUnits;
  /** Counts toward a suspension for backlog. False once a person has released it. */
  heldUp?: boolean;
  /** A fault has been reported for the attempt now owed, and need not be reported again. */
  delayed?: boolean;
}

export interface OperationKey {
  type: OperationType;
  episode: number;
  /** Counts from 1 within the episode and the type. */
  number: number;
}

/** Stands for the episode of a customer's card check, which is a `CHARGE` of zero that belongs to none. */
export const NO_EPISODE = -1;

export interface HostedPage {
  returnUrl: string;
  expiresAt: Instant;
}

export const UNSETTLED_STATUSES = ['QUEUED', 'SENT', 'PENDING', 'UNKNOWN', 'AUTHORISED'] as const;
export type OperationStatus =
  (typeof UNSETTLED_STATUSES)[number] | 'PAID' | 'SOFT_DECLINE' | 'HARD_DECLINE' | 'NOT_SENT' | 'VOIDED';

/** One gateway call that moves or releases money, however many times it has to be sent. A `CHARGE` is an attempt. */
export interface Operation extends OperationKey {
  status: OperationStatus;
  /** `CUSTOMER`: started on the customer's page. `GATEWAY`: made in the gateway's own portal, and never sent from here. */
  trigger: 'SCHEDULE' | 'RETRY' | 'MANUAL' | 'INITIAL' | 'CUSTOMER' | 'GATEWAY';
  /** With `CUSTOMER`: the gateway's hosted page, until the customer has submitted it. */
  page?: HostedPage;
  amountMinor: MinorUnits;
  /** The attempt that a capture, void or refund acts on. */
  attempt?: number;
  plannedAt: Instant;
  /** When it was first sent; until then, when it was queued. */
  startedAt: Instant;
  /** When to send it or ask about it. Absent once it is settled, and while it waits for a person to capture it. */
  nextAt?: Instant;
  /** How many answers have left it unsettled. */
  checks: number;
  /** Its status is a person's statement, not the gateway's. */
  resolved?: boolean;
  /** The instrument was replaced after this attempt was sent. */
  onReplacedInstrument?: boolean;
  /** When it will have been `PENDING` for longer than its method should take. */
  overdueAt?: Instant;
  /** It is `PENDING` past `overdueAt`, or its look-up is no longer understood. */
  stuck?: true;
  /** The gateway has contradicted its final status without proof. The alert is raised once. */
  contradicted?: true;
  code?: string;
  message?: string;
}

/** Present while the schedule is `PAUSED` or `SUSPENDED`. */
export interface Stop {
  since: Instant;
  /** Kept through a suspension, so that a new instrument does not undo a merchant's pause. */
  pause?: { until?: Instant; missed?: MissedPolicy };
}

export interface Bookings {
  pause?: { from: Instant; until?: Instant; missed?: MissedPolicy };
  /** The schedule is cancelled as this day begins. */
  cancelOn?: CivilDate;
}

/** An order to try everything owed once, oldest first. It lasts only as long as its attempts follow one another. */
export interface Collection {
  /** The episode tried last. */
  after: number;
  /** The final episodes still to try. Those that are retrying are in `episodes`. */
  debts: Episode[];
}

/** Where an episode's money can be. The last three are shown beside the others, and not taken from them. */
export type Place = 'paid' | 'processing' | 'owed' | 'skipped' | 'overpaid' | 'refunded' | 'chargedBack';

export interface ScheduleState {
  format: typeof STATE_FORMAT;
  id: string;
  terms: Terms;
  status: ScheduleStatus;
  statusReason?: StatusReason;
  position: Position;
  /** Episodes taken from the calendar and not yet final, oldest first. Final ones live in the ledger alone. */
  episodes: Episode[];
  /** Unsettled operations. At most one is an attempt. */
  operations: Operation[];
  /** Numbers of episodes still in the calendar that a `skip` has waived. */
  waived: number[];
  /** What has been paid outside for episodes still in the calendar. */
  prepaid?: (OutsidePayment & { episode: number })[];
  /** The money of all final episodes, in minor units. It is text because a sum can pass 2^53. */
  totals: Partial<Record<Place, string>>;
  booked?: Bookings;
  /** How many card checks the customer has started. */
  cardChecks?: number;
  collection?: Collection;
  stop?: Stop;
  /** While `PENDING`: when to stop waiting for the initial payment. */
  expiresAt?: Instant;
  /** The highest episode that has had an attempt. */
  newestBegun: number;
  failedEpisodes: number;
  declinesInARow: number;
  /** The current instrument's latest declines, oldest first. */
  declines: Instant[];
  /** The issuer advised against retrying the current instrument before this. */
  adviceUntil?: Instant;
  /** The episode on which the current instrument was hard-declined. */
  hardDeclined?: number;
  /** The ledger was restored from a backup, and may have lost attempts of episodes up to this one. */
  doubtedThrough?: number;
  alert?: AttentionReason;
  /** Why the machine last failed on this schedule. The ledger sets it, and a tick that succeeds clears it. */
  broken?: string;
}

export interface ScheduleEvent {
  type: EventType;
  episode?: number;
  data: Record<string, JsonValue | undefined>;
}

/** What a step changed beyond the state. The caller stores all of it together with the state, or none of it. */
export interface Effects {
  episodes: Episode[];
  operations: Operation[];
  events: ScheduleEvent[];
}

export interface StepResult {
  state: ScheduleState;
  effects: Effects;
  /** What the person who gave the request or command may not expect. */
  warnings: string[];
}

export function isUnsettled({ status }: Operation): boolean {
  return UNSETTLED_STATUSES.some((unsettled) => unsettled === status);
}

/** Open episodes are in the state. The others are final, and live in the ledger alone. */
export function isOpen({ status }: Episode): boolean {
  return status === 'SCHEDULED' || status === 'PROCESSING' || status === 'RETRYING';
}

export function isCardCheck({ episode }: OperationKey): boolean {
  return episode === NO_EPISODE;
}

export function isSameOperation(first: OperationKey, second: OperationKey): boolean {
  return first.type === second.type && first.episode === second.episode && first.number === second.number;
}

/** The attempt that a capture, void or refund acts on. */
export function attemptKeyOf({ episode, attempt }: Operation): OperationKey | undefined {
  return attempt === undefined ? undefined : { type: 'CHARGE', episode, number: attempt };
}

export function hasEnded({ status }: Pick<ScheduleState, 'status'>): boolean {
  return status === 'COMPLETED' || status === 'CANCELLED';
}
