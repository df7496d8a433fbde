import type { z } from 'zod';
import type { Instant } from '../schedule/civil-date.js';
import type { InputFault } from '../schedule/invalid-input.js';
import type { Customer, Instrument, JsonObject, MinorUnits, Terms } from '../schedule/terms.js';
import type { OperationType } from '../schedule/vocabulary.js';

/** What the gateway has told us about an operation so far. Stored in the ledger, so it must hold no secret. */
export interface GatewayTrace {
  gatewayId?: string;
  /** Further ids that the adapter needs later, for a look-up, capture or refund. */
  data?: Record<string, string>;
}

/** The earlier payment that a capture, void or refund acts on. */
export interface OriginalPayment extends GatewayTrace {
  reference: string;
  amountMinor: MinorUnits;
  requestedAt: Instant;
}

/** One operation. It is stored before it is first sent, and a resend passes the very same object. */
export interface GatewayRequest {
  operation: OperationType;
  /** 30 letters and digits, unique to this operation. It must travel in a field the gateway can be searched by. */
  reference: string;
  requestedAt: Instant;
  scheduleId: string;
  episode: number;
  /** A `CHARGE` of zero is a card check. */
  amountMinor: MinorUnits;
  currency: string;
  kind: Terms['kind'];
  capture: Terms['capture'];
  /** `INSTALMENT` when the plan pays off a `totalAmount`. */
  agreement: 'RECURRING' | 'INSTALMENT';
  /** Absent only on an initial payment that sets one up. */
  instrument?: Instrument;
  customer?: Customer;
  merchantRef?: string;
  description?: string;
  gatewayOptions?: JsonObject;
  /** Present on the `CHARGE` of episode 0, which the customer starts and which stores the card. */
  initial?: { returnUrl?: string };
  /** Present on every `CAPTURE`, `VOID` and `REFUND`. */
  original?: OriginalPayment;
}

/** Where the customer must go to finish an initial payment: an address, or a form for the merchant to show. */
export interface Redirect {
  url?: string;
  html?: string;
}

/** The gateway's verdict. For a capture, void or refund, `PAID` means done and a decline means refused. */
export interface Verdict extends GatewayTrace {
  /**
   * `AUTHORISED` means the money is held. Episodic then sends a `CAPTURE` under its own reference, at once unless the
   * schedule's `capture` is `MANUAL`, so an adapter never needs two money-moving calls in one `send`.
   */
  outcome: 'PAID' | 'AUTHORISED' | 'SOFT_DECLINE' | 'HARD_DECLINE' | 'PENDING';
  /** The gateway's own code, unmapped. */
  code?: string;
  message?: string;
  /** The issuer's advice to wait after a decline. */
  retryAfterSeconds?: number;
  redirect?: Redirect;
  /** The stored card that an initial payment produced. */
  instrument?: Instrument;
}

/** The request may have been processed, and we cannot tell. Every reply that is not understood is this. */
export interface Unknown extends GatewayTrace {
  outcome: 'UNKNOWN';
  code?: string;
  message: string;
}

/** This call provably moved no money: it never left, or the gateway turned it away unprocessed. */
export interface NotSent {
  outcome: 'NOT_SENT';
  /**
   * `UNAVAILABLE` and `RATE_LIMITED` are tried again with back-off, `CREDENTIALS` halts the whole gateway, and
   * `INVALID` suspends the one schedule.
   */
  fault: 'UNAVAILABLE' | 'RATE_LIMITED' | 'CREDENTIALS' | 'INVALID';
  code?: string;
  message: string;
  retryAfterSeconds?: number;
  /**
   * The gateway has filed the operation as failed through no fault of the card, and will not take its reference again:
   * another try needs a new one. In a look-up's answer this is about the operation, not the look-up. Default false.
   */
  referenceSpent?: boolean;
}

export type SendResult = Verdict | Unknown | NotSent;

/**
 * `NOT_FOUND` is proof that the gateway has no such operation, and can lead to a second send. Where absence proves
 * nothing (a search that lags, a 404 that may mean a wrong address), answer `UNKNOWN`. `NOT_SENT` here describes the
 * look-up call itself and says nothing of the operation.
 */
export type LookupResult = SendResult | { outcome: 'NOT_FOUND' };

export interface GatewayAbilities {
  /** For how long a repeated reference cannot move money twice. Zero if that is never promised. */
  dedupeWindowMs: number;
  /** How long after a call has ended its request could still reach the gateway and show in a look-up. */
  arrivalWindowMs: number;
  /** The longest that one `send` or `lookUp` can take, all of its HTTP calls together. */
  timeoutMs: number;
  /** Calls a second, held across all workers. Absent for no limit. */
  ratePerSecond?: number;
  /** A tighter limit for look-ups alone. */
  lookupsPerSecond?: number;
  refund: boolean;
  payout: boolean;
  manualCapture: boolean;
  /** Whether a capture may be for less than was authorised. Default true. */
  partialCapture?: boolean;
  /** Whether an initial payment can start with no instrument, through a hosted page or form. */
  hostedSetup: boolean;
}

export interface IncomingCallback {
  method: string;
  /** Path and query string, exactly as received. */
  url: string;
  /** Names in lower case. */
  headers: Record<string, string | undefined>;
  body: Buffer;
  receivedAt: Instant;
}

/** Names an operation by our reference, the gateway's id, or both. */
export interface OperationHint {
  reference?: string;
  gatewayId?: string;
}

export type CallbackNotice =
  /** Proven by a signature, or read back from the gateway. */
  | ({ type: 'verdict'; verdict: Verdict } & OperationHint)
  /** Unproven: only a reason to look the operation up. Nothing else in it is believed or stored. */
  | ({ type: 'recheck' } & OperationHint)
  /** Proven. The hint names the payment, and `id` the dispute, so that a repeat is recognised. */
  | ({ type: 'chargeback' | 'chargeback-reversed'; id: string; amountMinor?: MinorUnits } & OperationHint);

export type CallbackReading =
  | {
      accepted: true;
      notices: CallbackNotice[];
      /** Sent once the notices are in the ledger. */
      acknowledgement: { contentType: string; body: string };
    }
  | { accepted: false; reason: string };

/**
 * One configured gateway. An adapter never retries, sleeps or remembers operations: Episodic decides when a call is
 * safe. Declines and network faults are values; an exception from `send` is a bug, and is treated as `UNKNOWN`.
 */
export interface Gateway {
  readonly abilities: GatewayAbilities;
  /** What this gateway would refuse on billing day: instrument fields, options, currency, text limits. */
  check(terms: Terms): InputFault[];
  /** Makes at most one call that can move money. */
  send(request: GatewayRequest): Promise<SendResult>;
  /** Reads what became of an operation. Moves no money. */
  lookUp?(request: GatewayRequest, known: GatewayTrace): Promise<LookupResult>;
  /** Throws if the gateway had to be asked and could not be reached, so that it sends the callback again. */
  readCallback?(callback: IncomingCallback): Promise<CallbackReading>;
  /** Deletes the stored card. Succeeds if it is already gone, and throws if the gateway refuses. */
  deleteInstrument?(instrument: Instrument): Promise<void>;
  /** The amount and currency of the transaction that an instrument repeats. */
  readOriginal?(instrument: Instrument): Promise<{ amountMinor: MinorUnits; currency: string } | undefined>;
}

export interface GatewayContext {
  /** The gateway's name in the configuration. */
  name: string;
  /** Where the gateway can reach `/v1/gateways/{name}/callback`, when `publicUrl` is configured. */
  callbackUrl?: string;
}

/** A kind of gateway, named by `type` in the configuration. */
export interface GatewayType<Settings = unknown> {
  readonly type: string;
  /** Checks a configuration entry, less its `type`. */
  readonly settings: z.ZodType<Settings>;
  create(settings: Settings, context: GatewayContext): Gateway;
}
