import type { OperationType } from '../../schedule/vocabulary.js';

export type DifferenceKind =
  /** The two disagree on whether the money moved. */
  | 'OUTCOME'
  | 'AMOUNT'
  /** The gateway has refunded more of a payment than the ledger shows. */
  | 'REFUND'
  | 'NOT_AT_GATEWAY'
  | 'NOT_IN_LEDGER'
  /** The gateway moved money more than once under one reference. */
  | 'DUPLICATE';

/** How one side has an operation. */
export interface Standing {
  status: string;
  /** A decimal string. Null if that side gives none. */
  amount: string | null;
}

/** Names an operation as far as it is known. */
export interface Subject {
  gateway: string;
  scheduleId: string | null;
  episode: number | null;
  operation: OperationType;
  reference: string;
  gatewayId: string | null;
}

export interface Difference extends Subject {
  kind: DifferenceKind;
  currency: string;
  inLedger: Standing | null;
  atGateway: Standing | null;
  /** This run has brought the ledger into line. */
  recorded: boolean;
}

export interface GatewayCoverage {
  gateway: string;
  /** Operations that were compared. */
  checked: number;
  /** Operations that were not, by the reason. */
  unchecked: Record<string, number>;
  /** Whether the gateway's own list was searched for money that the ledger lacks. */
  listed: boolean;
  /** Why the gateway could not be read to the end, if it could not. */
  failure: string | null;
}

export interface ReconciliationReport {
  from: string;
  to: string;
  applied: boolean;
  gateways: GatewayCoverage[];
  differences: Difference[];
}
