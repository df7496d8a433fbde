import { setTimeout as sleep } from 'node:timers/promises';
import { isOutage } from '../../activities/inquiry.js';
import { GatewayBusyError, type ThrottledGateway } from '../../activities/throttled-gateway.js';
import type {
  GatewayRequest,
  ListedOperation,
  ListPage,
  LookupResult,
  NotSent,
  Unknown,
} from '../../gateways/gateway.js';
import type { StoredOperation } from '../../ledger/schedules/records.js';
import { type Instant, SECOND_MS } from '../../schedule/civil-date.js';

/** The pauses before each further try of a call that the gateway did not answer. */
const RETRY_PAUSES_MS = [250, SECOND_MS];
const MAX_FAILURES_IN_A_ROW = 10;
const MAX_PAUSE_MS = 30 * SECOND_MS;
/** For how long a gateway may have no room for a call. */
const PATIENCE_MS = 300 * SECOND_MS;

/** Reads a gateway at its own rate, sharing that with the workers. It has no way to move money. */
export class GatewayReader {
  /** Set once the gateway is given up on. Nothing more is then asked of it. */
  failure?: string;
  private failuresInARow = 0;

  constructor(private readonly throttled: ThrottledGateway) {}

  /** Undefined if there is nothing to ask with. */
  async lookUp({ dispatch: { request, gatewayId, data } }: StoredOperation): Promise<LookupResult | undefined> {
    const lookUp = this.throttled.gateway.lookUp?.bind(this.throttled.gateway);
    if (lookUp === undefined || request === undefined) return undefined;
    return this.ask(() => lookUp(request as GatewayRequest, { gatewayId, data }));
  }

  /** Returns why the list is not whole, if it is not. */
  async list(
    span: { from: Instant; to: Instant },
    take: (entry: ListedOperation) => Promise<void>,
  ): Promise<string | undefined> {
    const list = this.throttled.gateway.list?.bind(this.throttled.gateway);
    const cursors = new Set<string>();
    for (let cursor: string | undefined; list !== undefined;) {
      const page = await this.ask(() => list({ from: span.from, to: span.to, cursor }));
      if ('outcome' in page) return page.message;
      for (const entry of page.operations) await take(entry);
      cursor = page.next;
      if (cursor === undefined) break;
      if (cursors.has(cursor)) return 'Its pages go round in a circle.';
      cursors.add(cursor);
    }
    return undefined;
  }

  private async ask<Result extends LookupResult | ListPage>(
    call: () => Promise<Result>,
  ): Promise<Result | NotSent | Unknown> {
    const deadline = Date.now() + PATIENCE_MS;
    for (let tries = 0; this.failure === undefined;) {
      const result = await this.inTurn(call);
      const fault = faultOf(result);
      if (fault === undefined) {
        this.failuresInARow = 0;
        return result;
      }
      const turnedAway = fault.outcome === 'NOT_SENT' ? fault : undefined;
      if (turnedAway?.fault === 'RATE_LIMITED' && Date.now() < deadline) {
        await sleep(Math.min((turnedAway.retryAfterSeconds ?? 1) * SECOND_MS, MAX_PAUSE_MS));
        continue;
      }
      const isHopeless = turnedAway?.fault === 'CREDENTIALS' || turnedAway?.fault === 'RATE_LIMITED';
      const pauseMs = RETRY_PAUSES_MS[tries];
      if (isHopeless || pauseMs === undefined) {
        this.failuresInARow += 1;
        if (isHopeless || this.failuresInARow >= MAX_FAILURES_IN_A_ROW) this.failure = fault.message;
        return fault;
      }
      tries += 1;
      await sleep(pauseMs);
    }
    return { outcome: 'NOT_SENT', fault: 'UNAVAILABLE', message: this.failure };
  }

  private async inTurn<Result>(call: () => Promise<Result>): Promise<Result | NotSent | Unknown> {
    try {
      await this.throttled.takeTurn('lookUp');
    } catch (error) {
      if (!(error instanceof GatewayBusyError)) throw error;
      const retryAfterSeconds = (error.retryInMs ?? SECOND_MS) / SECOND_MS;
      return { outcome: 'NOT_SENT', fault: 'RATE_LIMITED', message: error.message, retryAfterSeconds };
    }
    // The error is dropped, because its message could quote a token.
    return call().catch(() => ({
      outcome: 'UNKNOWN',
      message: 'The gateway adapter failed part-way through the call.',
    }));
  }
}

/** The failure of the call itself, which another try may mend. */
export function faultOf(result: LookupResult | ListPage): NotSent | Unknown | undefined {
  if (!('outcome' in result)) return undefined;
  if (result.outcome === 'UNKNOWN') return isOutage(result) ? result : undefined;
  const isFault = result.outcome === 'NOT_SENT' && result.fault !== 'INVALID' && result.referenceSpent !== true;
  return isFault ? result : undefined;
}
