import type { Instant } from '../../civil-date.js';
import type { CardDetails, Instrument, MinorUnits } from '../../terms.js';
import type { Outcome } from '../../vocabulary.js';

interface GatewayWords {
  code?: string;
  message?: string;
}

/** What a gateway, or a person, says became of an operation. */
export interface Answer extends GatewayWords {
  outcome: Outcome | 'AUTHORISED';
  retryAfterSeconds?: number;
  instrument?: Instrument;
  card?: CardDetails;
  checkAgainAt?: Instant;
  /** What this very operation took, held or refunded, where the gateway says. Default: what was asked. */
  amountMinor?: MinorUnits;
  /** With a decline: a person called the payment off at the gateway. */
  cancelled?: boolean;
  /** With `PENDING`: the customer has done their part, and the bank is deciding. */
  submitted?: boolean;
  /** With `PENDING`: how long after it was sent this method should have settled. Default 10 days. */
  settlesWithinMs?: number;
  /** With `UNKNOWN`: the gateway did answer a look-up, in a way that could not be read. */
  notUnderstood?: boolean;
  /**
   * Matters only when the answer contradicts a final status. `CURRENT` is provably later than that status, and changes
   * the record. `STALE` is provably earlier, and is dropped. With neither, it raises an alert.
   */
  freshness?: 'CURRENT' | 'STALE';
}

/** Speaks for the whole operation, not for one call. */
export interface NotSent extends GatewayWords {
  outcome: 'NOT_SENT';
  /** `ABSENT`: the gateway has shown that it never got it. `STATED`: a person says so. */
  cause: 'FAULT' | 'INVALID' | 'ABSENT' | 'STATED';
  /** The gateway will not take this reference again. */
  referenceSpent?: boolean;
  /** For a refund that is to be sent again. */
  notBefore?: Instant;
}

export type OperationResult = Answer | NotSent;
