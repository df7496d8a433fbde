import { EpisodicError } from '../../client/errors.js';
import type { ImportedRequest, ImportResult } from '../../client/index.js';
import { MAX_REQUEST_BYTES } from '../../schedule/input/limits.js';
import { withCodes } from '../../schedule/invalid-input.js';

/** Half of what the API takes, so that a batch does not hold up its other callers for long. */
export const BATCH_ROWS = 50;
const BATCH_BYTES = MAX_REQUEST_BYTES / 2;

interface Waiting {
  request: ImportedRequest;
  resolve: (result: ImportResult) => void;
  reject: (error: unknown) => void;
}

/** Gathers the rows that arrive in one turn of the event loop into requests, and bounds how many are in flight. */
export class Batches {
  private readonly waiting: Waiting[] = [];
  private inFlight = 0;
  /** After a wrong key or a long outage, the rows still waiting would each only meet the same again. */
  private failure?: { error: unknown };

  constructor(
    private readonly send: (requests: ImportedRequest[]) => Promise<ImportResult[]>,
    private readonly concurrency: number,
  ) {}

  submit(request: ImportedRequest): Promise<ImportResult> {
    return new Promise((resolve, reject) => {
      if (this.waiting.push({ request, resolve, reject }) === 1) setImmediate(() => this.dispatch());
    });
  }

  private dispatch(): void {
    while (this.waiting.length > 0 && this.inFlight < this.concurrency) {
      let bytes = 0;
      const firstOver = this.waiting
        .slice(0, BATCH_ROWS)
        .findIndex(({ request }) => (bytes += Buffer.byteLength(JSON.stringify(request))) > BATCH_BYTES);
      this.inFlight += 1;
      void this.deliver(this.waiting.splice(0, firstOver === -1 ? BATCH_ROWS : Math.max(1, firstOver))).then(() => {
        this.inFlight -= 1;
        setImmediate(() => this.dispatch());
      });
    }
  }

  private async deliver(batch: Waiting[]): Promise<void> {
    try {
      if (this.failure !== undefined) throw this.failure.error;
      const results = await this.send(batch.map(({ request }) => request));
      for (const [place, { resolve, reject }] of batch.entries()) {
        const result = results[place];
        if (result === undefined) reject(new EpisodicError('internal', 'The server answered for too few rows.'));
        else resolve(result);
      }
    } catch (error) {
      if (!(error instanceof EpisodicError) || (error.code !== 'invalid_input' && error.code !== 'too_large')) {
        this.failure = { error };
        for (const { reject } of batch) reject(error);
      } else if (batch.length > 1) {
        // The body as a whole was refused, and only its rows one by one can show for which.
        for (const one of batch) await this.deliver([one]);
      } else {
        const faults = withCodes([{ field: '', message: error.message }]);
        batch[0]?.resolve({ outcome: 'invalid_input', nextDueAt: null, faults });
      }
    }
  }
}
