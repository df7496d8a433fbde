import type { z } from 'zod';
import type { Instant } from '../schedule/civil-date.js';
import type { InputFault } from '../schedule/invalid-input.js';
import type { CardDetails, Customer, Instrument, JsonObject, MinorUnits, Terms } from '../schedule/terms.js';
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
  /** Absent only where `initial` is present, and the gateway is to set one up. */
  instrument?: Instrument;
  customer?: Customer;
  merchantRef?: string;
  description?: string;
  gatewayOptions?: JsonObject;
  /** Present on a `CHARGE` that the customer starts and that stores the card: episode 0, or one from their page. */
  initial?: {
    returnUrl?: string;
    /** When Episodic stops waiting for the customer. A hosted page should close then too. */
    expiresAt?: Instant;
    /** The card in use, so that the new one can be stored for the same payer. It must not be charged. */
    replaces?: Instrument;
  };
  /** Present on every `CAPTURE`, `VOID` and `REFUND`. */
  original?: OriginalPayment;
}

/** Where the customer must go to finish an initial payment: an address, or a form for the merchant to show. */
export interface Redirect {
  url?: string;
  html?: string;
}

export type { CardDetails };

/** A refund that the gateway has carried out, whoever asked for it. Episodic tells its own from the rest. */
export interface ReportedRefund {
  /** The refund's own id: the `gatewayId` that `send` gives for a refund made here. */
  id: string;
  amountMinor: MinorUnits;
  /** The merchant's reference on the refund itself, if it has one. */
  reference?: string;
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
  /** The card that was charged or stored. */
  card?: CardDetails;
  /** What this very operation took, held or refunded, in the request's currency. Default: what was asked. */
  amountMinor?: MinorUnits;
  /** With a decline: a person called the payment off at the gateway, so it is never retried. */
  cancelled?: boolean;
  /** With a decline: it had succeeded, and the bank took it back. That is recorded even if its success was never heard of. */
  returned?: boolean;
  /** With `PENDING`: the customer has done their part, and the bank is deciding. Default: there is no `redirect`. */
  submitted?: boolean;
  /** With `PENDING`: how long after it was sent this method should have settled. Default 10 days. */
  settlesWithinMs?: number;
  /**
   * For a callback that may contradict a final status, such as a decline of what was paid. `CURRENT` is provably later
   * than that status (a return, a correction), and changes the record. `STALE` is provably earlier, and is dropped.
   * With neither, a look-up decides, or else an alert is raised. Episodic dates replies and look-ups itself.
   */
  freshness?: 'CURRENT' | 'STALE';
  /** For a charge: its refunds so far. A payment that has been refunded is still `PAID`. */
  refunds?: ReportedRefund[];
  /** For a charge, where the gateway gives no list of refunds: their total so far, Episodic's own included. */
  refundedMinor?: MinorUnits;
}

/** The request may have been processed, and we cannot tell. Every reply that is not understood is this. */
export interface Unknown extends GatewayTrace {
  outcome: 'UNKNOWN';
  code?: string;
  message: string;
  /**
   * For a look-up: the gateway did answer, so waiting will not help and a `PENDING` operation needs a person. Default:
   * true, unless `code` is `HTTP_408`, `HTTP_5xx` or a network error's.
   */
  notUnderstood?: boolean;
}

/** This call provably moved no money: it never left, or the gateway turned it away unprocessed. */
export interface NotSent {
  outcome: 'NOT_SENT';
  /**
   * `UNAVAILABLE` and `RATE_LIMITED` are tried again with back-off, `CREDENTIALS` halts the whole gateway, and
   * `INVALID` suspends the one schedule. A refusal of one capture, void or refund (too old, no permission) is
   * `INVALID` or a decline, which fails that operation alone.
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
 * The gateway has no such operation, which can lead to a second send. Where absence proves nothing, as in a search that
 * lags, answer `UNKNOWN`.
 */
export interface NotFound {
  outcome: 'NOT_FOUND';
  /**
   * Evidence that the right place was asked: a reference that the gateway's own answer shows it to have understood.
   * That is this operation's, named in a "not found", or that of `original`, which was read and has no such capture,
   * void or refund. Without it, Episodic believes the answer only if `lookUp` finds, by reference alone, an operation of
   * the same kind that is known to exist.
   */
  evidence?: string;
}

/** `NOT_SENT` here describes the look-up call itself and says nothing of the operation. */
export type LookupResult = SendResult | NotFound;

/** One page of the gateway's operations that were made at `from` or later, and before `to`. */
export interface ListQuery {
  from: Instant;
  to: Instant;
  /** The `next` of the page before. */
  cursor?: string;
}

export interface ListedOperation {
  operation: OperationType;
  /** The merchant's reference on it. Operations with none, or with another system's, may be listed or left out. */
  reference?: string;
  gatewayId?: string;
  outcome: Verdict['outcome'];
  amountMinor: MinorUnits;
  currency: string;
  /** As in the request, if the gateway kept them. They let a payment that the ledger has lost be put back. */
  scheduleId?: string;
  episode?: number;
  /** The payment that a refund is of. */
  original?: OperationHint;
}

export interface ListPage {
  operations: ListedOperation[];
  /** Absent on the last page. */
  next?: string;
}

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
  /** How often one operation of a kind may reach the gateway, where repeats lock the payment. Default: no limit. */
  maxSends?: Partial<Record<OperationType, number>>;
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
  | ({ type: 'chargeback' | 'chargeback-reversed'; id: string; amountMinor?: MinorUnits } & OperationHint)
  /** Proven. The hint names the payment that was refunded. It is safe to report Episodic's own refunds, and repeats. */
  | ({ type: 'refund'; refund: ReportedRefund } & OperationHint)
  /** Proven. The stored card can no longer be charged. It is named by its `token`, or by a payment that used it. */
  | ({ type: 'instrument-closed'; token?: string } & OperationHint);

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
  /** What this gateway takes but banks may not. It is told to whoever creates the schedule, and refuses nothing. */
  warn?(terms: Terms): InputFault[];
  /** Makes at most one call that can move money. */
  send(request: GatewayRequest): Promise<SendResult>;
  /** Reads what became of an operation. Moves no money. */
  lookUp?(request: GatewayRequest, known: GatewayTrace): Promise<LookupResult>;
  /** Lets `episodic reconcile` find money that the ledger lacks. One call to the gateway for each page. */
  list?(query: ListQuery): Promise<ListPage | Unknown | NotSent>;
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
