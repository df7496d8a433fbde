import type { Logger } from 'pino';
import type { Ledger } from '../ledger/ledger.js';
import type { Operation } from '../schedule/machine/state.js';
import type { ThrottledGateways } from './throttled-gateway.js';

/** Told of each answer from a gateway after it is recorded, for metrics. */
export type ResultObserver = (result: { gateway: string; operation: Operation; outcome: string }) => void;

export interface ActivityContext {
  ledger: Ledger;
  gateways: ThrottledGateways;
  logger: Logger;
  /** Whether the namespace has our search attributes. Upserting one that it lacks would stall the workflow. */
  searchAttributes: boolean;
  onResult?: ResultObserver;
}
