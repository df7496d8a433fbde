import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Gateway, Unknown } from '../gateways/gateway.js';
import { createGateways, type GatewayEntry, type GatewayRegistryOptions } from '../gateways/registry.js';
import type { GatewayIdentity } from '../ledger/gateway-flow/halts.js';
import type { Ledger } from '../ledger/ledger.js';
import { bookTurn, holdTurns } from '../ledger/gateway-flow/rate-buckets.js';
import { commonSettings } from '../platform/settings.js';
import { HOUR_MS, type Instant, SECOND_MS } from '../schedule/civil-date.js';
import { canonicalJson } from '../schedule/input/json.js';
import { CallSeats } from './flow/call-seats.js';

/** A longer wait is spent in Temporal, where it holds no activity slot. */
const MAX_SLOT_WAIT_MS = 5 * SECOND_MS;
/** Calls are spaced a little wider than the limit, to leave room for the jitter between a slot and its arrival. */
const RATE_MARGIN = 0.94;
/** How late a call may leave. With the trip to the gateway, it must fit in the 60 ms a second that the margin leaves. */
const SLOT_TOLERANCE_MS = 20;
/** A sender is let go this long before its slot, so that its permit is committed in time. */
const PERMIT_LEAD_MS = 500;
/** A call that keeps missing its slots gives up after this, well inside the life of its permit. */
const MAX_REBOOKING_MS = 10 * SECOND_MS;
const MAX_HOLD_MS = HOUR_MS;
const DEFAULT_MAX_CONCURRENCY = 100;
/** Lets an adapter that keeps to its timeout say so itself. */
const TIMEOUT_GRACE_MS = SECOND_MS;

export const OUT_OF_TIME: Unknown = {
  outcome: 'UNKNOWN',
  code: 'ETIMEDOUT',
  message: "The gateway's adapter did not answer within its timeoutMs.",
};

/** The gateway has no room for a call just now. Nothing was sent. */
export class GatewayBusyError extends Error {
  override readonly name = 'GatewayBusyError';

  constructor(
    message: string,
    readonly retryInMs?: number,
  ) {
    super(message);
  }
}

/** One gateway as this process uses it: its rate, its calls in flight, its share of the worker, and any wait that it has asked for. */
export class ThrottledGateway implements GatewayIdentity {
  readonly seats: CallSeats;
  private callsUnderWay = 0;
  private heldUntil: Instant = 0;

  constructor(
    readonly name: string,
    readonly gateway: Gateway,
    readonly settingsDigest: string,
    private readonly ledger: Ledger,
    maxConcurrency = DEFAULT_MAX_CONCURRENCY,
  ) {
    this.seats = new CallSeats(ledger, name, gateway.abilities, maxConcurrency);
  }

  /** Whether it offers any way to find out what became of an unknown operation. */
  get canSettleDoubts(): boolean {
    return this.gateway.lookUp !== undefined || this.gateway.abilities.dedupeWindowMs > 0;
  }

  /** Keeps a gateway that hangs from taking the slots that the others need. */
  async withinShare<Value>(share: number, work: () => Promise<Value>): Promise<Value> {
    if (this.callsUnderWay >= share) throw new GatewayBusyError(`${share} calls to "${this.name}" are under way.`);
    this.callsUnderWay += 1;
    try {
      return await work();
    } finally {
      this.callsUnderWay -= 1;
    }
  }

  /** Waits until a call may be made. */
  async takeTurn(kind: 'send' | 'lookUp'): Promise<void> {
    const { lookupsPerSecond } = this.gateway.abilities;
    if (kind === 'lookUp' && lookupsPerSecond !== undefined) {
      await sleepUntil(await this.book(`${this.name}/look-ups`, lookupsPerSecond, MAX_SLOT_WAIT_MS));
    }
    await this.keepPace(await this.bookTurn());
  }

  /** Returns a slot shortly before its time, for a caller with work to do first. It must then call `keepPace`. */
  async bookTurn(): Promise<Instant> {
    const slotAt = await this.book(this.name, this.gateway.abilities.ratePerSecond, MAX_SLOT_WAIT_MS);
    await sleepUntil(slotAt - PERMIT_LEAD_MS);
    return slotAt;
  }

  /** Waits for the slot. Calls that miss theirs would reach the gateway in a bunch, so they take new ones. */
  async keepPace(slotAt: Instant): Promise<void> {
    const { ratePerSecond } = this.gateway.abilities;
    if (ratePerSecond === undefined) return;
    for (let at = slotAt; ;) {
      await sleepUntil(at);
      if (Date.now() - at <= SLOT_TOLERANCE_MS) return;
      if (Date.now() - slotAt > MAX_REBOOKING_MS)
        throw new GatewayBusyError('the worker was too busy to keep to the rate limit');
      // It has had its wait in line, and may hold a permit, so a full line does not turn it away.
      at = await this.book(this.name, ratePerSecond, 2 * MAX_SLOT_WAIT_MS);
    }
  }

  /** Honours Retry-After: here at once, and through the ledger on every worker that shares a rate. */
  async holdFor(seconds: number): Promise<void> {
    this.heldUntil = Math.max(this.heldUntil, Date.now() + Math.min(seconds * SECOND_MS, MAX_HOLD_MS));
    if (this.gateway.abilities.ratePerSecond !== undefined) await holdTurns(this.ledger, this.name, this.heldUntil);
  }

  private async book(bucket: string, perSecond: number | undefined, maxWaitMs: number): Promise<Instant> {
    const heldMs = this.heldUntil - Date.now();
    if (heldMs > 0) throw new GatewayBusyError(`"${this.name}" asked for a wait.`, heldMs * (1 + Math.random()));
    if (perSecond === undefined) return Date.now();
    const slot = await bookTurn(this.ledger, bucket, perSecond * RATE_MARGIN, maxWaitMs);
    if (slot.granted) return slot.at;
    throw new GatewayBusyError(`Waiting in line for the rate limit of "${this.name}".`, slot.comeBackAt - Date.now());
  }
}

async function sleepUntil(at: Instant): Promise<void> {
  if (at > Date.now()) await sleep(at - Date.now());
}

/** Gives `OUT_OF_TIME` if the call outlasts the gateway's timeout. Nothing can stop it, so it may yet take effect. */
export async function withinTimeout<Result>({ abilities }: Gateway, call: Promise<Result>): Promise<Result | Unknown> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<Unknown>((resolve) => {
    timer = setTimeout(resolve, abilities.timeoutMs + TIMEOUT_GRACE_MS, OUT_OF_TIME);
  });
  return Promise.race([call, late]).finally(() => clearTimeout(timer));
}

/** `send` is left to its caller, which must go on listening for the answer. */
function withTimedReads(gateway: Gateway): Gateway {
  const [lookUp, list] = [gateway.lookUp?.bind(gateway), gateway.list?.bind(gateway)];
  return {
    ...gateway,
    ...(lookUp && { lookUp: (request, known) => withinTimeout(gateway, lookUp(request, known)) }),
    ...(list && { list: (query) => withinTimeout(gateway, list(query)) }),
  };
}

export type ThrottledGateways = ReadonlyMap<string, ThrottledGateway>;

/** Builds the configured gateways. Throws `InvalidInputError` if their settings are wrong. */
export function openGateways(
  ledger: Ledger,
  entries: Record<string, GatewayEntry>,
  options?: GatewayRegistryOptions,
): ThrottledGateways {
  const opened = [...createGateways(entries, options)].map(([name, gateway]) => {
    // Cut this short, the digest tells settings apart but could never confirm a guessed secret.
    const digest = createHash('sha256')
      .update(ledger.identity + canonicalJson(entries[name]))
      .digest('hex')
      .slice(0, 6);
    // Read from the settings, so that it holds for a merchant's own adapter with no help from it.
    const settings: Record<string, unknown> = { ...gateway.abilities, ...entries[name] };
    const most = commonSettings.maxConcurrency.safeParse(settings.maxConcurrency).data;
    return new ThrottledGateway(name, withTimedReads(gateway), digest, ledger, most);
  });
  return new Map(opened.map((throttled) => [throttled.name, throttled]));
}
