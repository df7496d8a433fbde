import { setTimeout as sleep } from 'node:timers/promises';
import type { TestWorkflowEnvironment } from '@temporalio/testing';
import { DateTime } from 'luxon';
import { z } from 'zod';
import type { Ledger } from '../../ledger/ledger.js';
import { earliestWake, firstDueAfter } from '../../ledger/schedules/next-times.js';
import { GRPC_CODES, grpcCode } from '../../platform/grpc-code.js';
import { DAY_MS, formatInstant, type Instant, MINUTE_MS } from '../../schedule/civil-date.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { Span } from './options.js';
import type { OrphanLocks } from './orphan-locks.js';

/** The server skips no time while any task is open. So once it has skipped this far, the work before it is done. */
const SETTLING_MS = MINUTE_MS;
/** Real time. It is less than `SETTLING_MS`, so that a task that hangs cannot pass for one that is done. */
const STEP_TIMEOUT_MS = 0.9 * SETTLING_MS;
/** Real time. A skip that takes longer may be held up by a lock that nobody will release. */
const PROMPT_SKIP_MS = 100;

const spanSchema = z.partialRecord(z.enum(['years', 'months', 'weeks', 'days', 'hours', 'minutes']), z.int().min(0));

export function after(from: Instant, span: Span): Instant {
  const [, count, unit] = typeof span === 'string' ? (/^(\d+) ([a-z]+?)s?$/.exec(span) ?? []) : [];
  const { data: units } = spanSchema.safeParse(unit === undefined ? span : { [`${unit}s`]: Number(count) });
  if (units === undefined) throw InvalidInputError.at('span', 'must be whole units, as in "3 months" or { days: 10 }');
  return DateTime.fromMillis(from, { zone: 'utc' }).plus(units).toMillis();
}

export function futureInstant(field: string, time: Date | string, now: Instant): Instant {
  const at = time instanceof Date ? time.getTime() : DateTime.fromISO(time, { zone: 'utc' }).toMillis();
  if (Number.isNaN(at)) throw InvalidInputError.at(field, 'must be a Date, or text such as "2040-01-31T09:00:00Z"');
  if (at < now) throw InvalidInputError.at(field, `has passed, and time cannot go back. It is ${formatInstant(now)}`);
  return at;
}

/** The time-skipping server's clock, for the parts that would otherwise read this host's. */
export class TestTime {
  private leadMs = 0;

  constructor(
    private readonly server: TestWorkflowEnvironment,
    private readonly orphans: OrphanLocks,
  ) {}

  /** Right until the server next skips. */
  readonly clock = (): Instant => Date.now() + this.leadMs;

  /** The server also skips while a test awaits a workflow's result, so ask before each use of `clock`. */
  async read(): Promise<Instant> {
    const now = await this.server.currentTimeMs();
    this.leadMs = now - Date.now();
    return now;
  }

  /**
   * Goes in steps, and calls `afterStep` when each charge is done and when each notice is due. One long skip would make
   * the same charges, but nothing could react between them.
   */
  async advanceTo(target: Instant, ledger: Ledger, noticeMs: number, afterStep: () => Promise<void>): Promise<void> {
    // A workflow that has just been started or signalled may not have told the ledger yet.
    let now = await this.skipTo((await this.read()) + SETTLING_MS);
    await afterStep();
    while (now < target) {
      const wakeAt = Math.max(now, (await earliestWake(ledger)) ?? Infinity);
      const noticeAt = ((await firstDueAfter(ledger, now + noticeMs)) ?? Infinity) - noticeMs;
      // What is still overdue is waiting for its gateway, perhaps for months, so it gets longer steps.
      const workDoneAt = wakeAt + (wakeAt === now ? DAY_MS : SETTLING_MS);
      // A merchant's workflow can start a schedule at any time, which the ledger cannot foresee.
      const stopAt = Math.min(target, workDoneAt, noticeAt + SETTLING_MS, now + DAY_MS);
      now = await this.skipTo(stopAt);
      // The step may have ended just as a timer fired.
      if (((await earliestWake(ledger)) ?? Infinity) <= now) now = await this.skipTo(now + SETTLING_MS);
      await afterStep();
    }
  }

  async skipTo(target: Instant): Promise<Instant> {
    const { server } = this;
    const durationMs = Math.max(1, target - (await this.read()));
    try {
      const skip = server.connection.withDeadline(Date.now() + STEP_TIMEOUT_MS, () => server.sleep(durationMs));
      const skipped = skip.then(() => true);
      while (!(await Promise.race([skipped, sleep(PROMPT_SKIP_MS, false)]))) await this.orphans.release();
    } catch (error) {
      if (grpcCode(error) !== GRPC_CODES.DEADLINE_EXCEEDED) throw error;
      const causes = 'a workflow or activity on a task queue with no worker, a failing workflow, or a call that hangs';
      throw new Error(`Time cannot advance while a task is unfinished. Look for ${causes}.`, { cause: error });
    }
    return this.read();
  }
}
