import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { GatewayAbilities } from '../../gateways/gateway.js';
import { LEASE_MS, leaseCalls } from '../../ledger/gateway-flow/leases.js';
import type { Ledger } from '../../ledger/ledger.js';
import { MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';

const FEWEST_SEATS = 2;
const FIRST_SEATS = 4;
/** More seats would not make a gateway that answers this promptly any faster, and would put more calls at risk. */
const PROMPT = { seats: 20, withinMs: 250 };
/** As parts of the gateway's timeout. A gateway that slows as calls are added is queueing them. */
const GROWS_WITHIN = 1 / 6;
const SHRINKS_AFTER = 1 / 3;
const FORGET_AFTER_MS = MINUTE_MS;
const LEASE_PAUSE_MS = { short: 50, enough: 500 };
const LEASE_IDLE_MS = 2 * SECOND_MS;

export interface Turn {
  /** The lowest goes first. */
  rank: number;
  patienceMs: number;
  signal: AbortSignal;
}

interface Waiter {
  rank: number;
  admit(): void;
  fail(error: unknown): void;
}

/**
 * How many calls to one gateway this worker has in flight. The number starts low, doubles with each round of prompt
 * answers and halves on a failure. A lease in the ledger keeps all workers together within `most`.
 */
export class CallSeats {
  private seats = FIRST_SEATS;
  private taken = 0;
  private readonly line: Waiter[] = [];
  private lease = { seats: 0, until: 0 };
  private isLeasing = false;
  private lastUsedAt = 0;
  private readonly holder = randomUUID();

  constructor(
    private readonly ledger: Ledger,
    private readonly name: string,
    private readonly abilities: GatewayAbilities,
    private readonly most: number,
  ) {}

  /** Runs `work` once a seat is free. Gives undefined if the turn's patience ran out first. */
  async use<Value>(turn: Turn, work: () => Promise<Value>): Promise<Value | undefined> {
    if (!(await this.waitInLine(turn))) return undefined;
    try {
      return await work();
    } finally {
      this.taken -= 1;
      this.lastUsedAt = performance.now();
      this.admit();
    }
  }

  noteAnswer(tookMs: number): void {
    const { timeoutMs, ratePerSecond } = this.abilities;
    // Under a rate limit a seat is also held while its call waits for a slot.
    const wouldHelp = this.seats < PROMPT.seats || tookMs > PROMPT.withinMs || ratePerSecond !== undefined;
    if (tookMs > timeoutMs * SHRINKS_AFTER) this.seats = Math.max(Math.min(this.seats, FIRST_SEATS), this.seats - 1);
    else if (tookMs < timeoutMs * GROWS_WITHIN && wouldHelp && this.line.length > 0) {
      this.seats = Math.min(this.most, this.seats + 1);
    }
  }

  noteFailure(): void {
    this.seats = Math.max(FEWEST_SEATS, Math.floor(this.seats / 2));
  }

  private waitInLine({ rank, patienceMs, signal }: Turn): Promise<boolean> {
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const end = (settle: () => void): void => {
        clearTimeout(timer);
        signal.removeEventListener('abort', abort);
        this.line.splice(this.line.indexOf(waiter), 1);
        settle();
      };
      const waiter: Waiter = {
        rank,
        admit: () => end(() => resolve(true)),
        fail: (error) => end(() => reject(error instanceof Error ? error : new Error(String(error)))),
      };
      const abort = (): void => waiter.fail(signal.reason);
      const timer = setTimeout(() => end(() => resolve(false)), patienceMs);
      signal.addEventListener('abort', abort);
      this.line.splice(this.line.findLastIndex((other) => other.rank <= rank) + 1, 0, waiter);
      this.admit();
      if (!this.isLeasing) void this.keepLease();
    });
  }

  private admit(): void {
    const allowed = performance.now() < this.lease.until ? Math.min(this.seats, this.lease.seats) : 0;
    while (this.taken < allowed && this.line.length > 0) {
      this.taken += 1;
      this.line[0]?.admit();
    }
  }

  private async keepLease(): Promise<void> {
    this.isLeasing = true;
    if (performance.now() - this.lastUsedAt > FORGET_AFTER_MS) this.seats = FIRST_SEATS;
    try {
      for (;;) {
        const askedAt = performance.now();
        const isIdle = this.taken + this.line.length === 0 && askedAt - this.lastUsedAt > LEASE_IDLE_MS;
        // Twice what is needed, so that growth need not wait for the ledger.
        const wanted = isIdle ? 0 : Math.min(this.most, 2 * this.seats);
        this.lease.seats = Math.min(this.lease.seats, wanted);
        const request = { holder: this.holder, wanted, held: Math.max(this.lease.seats, this.taken), most: this.most };
        this.lease = { seats: await leaseCalls(this.ledger, this.name, request), until: askedAt + LEASE_MS };
        this.admit();
        if (isIdle && this.line.length === 0) return;
        const mayGrow = this.line.length > 0 && this.lease.seats < Math.min(this.most, this.seats + FIRST_SEATS + 1);
        await sleep(LEASE_PAUSE_MS[mayGrow ? 'short' : 'enough'], undefined, { ref: false });
      }
    } catch (error) {
      for (const waiter of [...this.line]) waiter.fail(error);
    } finally {
      this.isLeasing = false;
    }
  }
}
