import { setTimeout as sleep } from 'node:timers/promises';
import { SIGNATURE_HEADER } from '../../../gateways/http/protocol.js';
import { timedSignature } from '../../../gateways/signature.js';
import { callHttp } from '../../../platform/transport.js';
import { answerOf } from './answers.js';
import { Books, type SandboxEntry } from './books.js';
import { type Settlement, settlementOf } from './decisions.js';

export interface ProcessorOptions {
  /** Demanded as the Bearer token, and signs callbacks. None by default. */
  secret?: string;
  /** Keeps the books across restarts. In memory by default. */
  dataFile?: string;
  /** Told when a pending operation settles. A function is asked each time, for an address not yet known at start. */
  callbackUrl?: string | (() => string | undefined);
  /** `tok_pending` pays by itself after this long, and `tok_returned` is returned. By default they wait to be told. */
  pendingMs?: number;
}

const CALLBACK_TIMEOUT_MS = 5000;
const CALLBACK_RETRY_DELAYS_MS = [1000, 5000, 30_000];

/** The part of the sandbox that acts later: it settles pending operations and sends callbacks. */
export class Processor {
  readonly books: Books;
  private stopped = false;

  constructor(private readonly options: ProcessorOptions) {
    this.books = new Books(options.dataFile);
    for (const entry of this.books.all()) this.settleLater(entry);
  }

  accept(entry: SandboxEntry): SandboxEntry {
    this.settleLater(entry);
    return this.books.record(entry);
  }

  /** Records at once, and resolves after the callback's first delivery. */
  async settle(entry: SandboxEntry, settlement: Settlement, takenMinor?: number): Promise<void> {
    await this.change({ ...entry, ...settlementOf(entry, settlement), takenMinor });
  }

  /** Closes a hosted page that has expired. That is done when someone next asks, and no callback tells of it. */
  current(entry: SandboxEntry): SandboxEntry {
    const { hosted, outcome, initial } = entry;
    const hasExpired = initial?.expiresAt !== undefined && Date.parse(initial.expiresAt) <= Date.now();
    if (!hosted || outcome !== 'PENDING' || !hasExpired) return entry;
    return this.books.record({
      ...entry,
      outcome: 'SOFT_DECLINE',
      code: 'expired',
      message: 'The page expired unused.',
    });
  }

  async returnPayment(entry: SandboxEntry): Promise<void> {
    await this.change({ ...entry, returned: true, code: 'R01', message: 'Returned by the bank' });
  }

  private async change(entry: SandboxEntry): Promise<void> {
    this.books.record(entry);
    await this.notify({ type: 'verdict', reference: entry.reference, ...answerOf(entry, this.books) });
  }

  async notify(notice: object, retryDelaysMs = CALLBACK_RETRY_DELAYS_MS): Promise<void> {
    const { callbackUrl, secret } = this.options;
    const url = typeof callbackUrl === 'function' ? callbackUrl() : callbackUrl;
    if (url === undefined) return;
    const body = JSON.stringify(notice);
    const headers = {
      'content-type': 'application/json',
      ...(secret !== undefined && { [SIGNATURE_HEADER]: timedSignature(secret, body, Date.now()) }),
    };
    const result = await callHttp({ method: 'POST', url, headers, body, timeoutMs: CALLBACK_TIMEOUT_MS });
    const [delayMs, ...laterDelaysMs] = retryDelaysMs;
    if (delayMs === undefined || (result.type === 'reply' && result.status < 300)) return;
    this.after(delayMs, () => this.notify(notice, laterDelaysMs));
  }

  stop(): void {
    this.stopped = true;
  }

  private settleLater({ id, outcome, hosted, receivedAt, token, operation, returned }: SandboxEntry): void {
    const { pendingMs } = this.options;
    const willBeReturned = token === 'tok_returned' && operation === 'CHARGE' && outcome === 'PAID' && !returned;
    if (pendingMs === undefined || hosted || (outcome !== 'PENDING' && !willBeReturned)) return;
    this.after(Math.max(0, receivedAt + pendingMs - Date.now()), async () => {
      const entry = this.books.withId(id);
      if (entry?.outcome === 'PENDING') await this.settle(entry, 'PAID');
      else if (willBeReturned && entry !== undefined) await this.returnPayment(entry);
    });
  }

  private after(delayMs: number, action: () => Promise<void>): void {
    sleep(delayMs, undefined, { ref: false })
      .then(() => (this.stopped ? undefined : action()))
      .catch((error: unknown) => {
        process.emitWarning(`The sandbox could not settle a payment: ${String(error)}`);
      });
  }
}
