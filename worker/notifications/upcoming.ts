import { setImmediate as yieldToOthers } from 'node:timers/promises';
import type { Logger } from 'pino';
import { batchesOf } from '../../platform/batches.js';
import { followLog, lastReadableEvent } from '../../ledger/event-log.js';
import type { Ledger } from '../../ledger/ledger.js';
import {
  announceUpcoming,
  candidatesByDueTime,
  candidatesByEvent,
  type DueKey,
} from '../../ledger/notifications/upcoming-notices.js';
import { togetherOrApart } from '../../ledger/schedules/apart.js';
import { HOUR_MS, type Instant } from '../../schedule/civil-date.js';

const PAGE_SIZE = 500;
/** Charges wait for a commit of notices, so each is kept short. */
const NOTICES_PER_COMMIT = 50;
/** Catches the rare change of plan that records no event. */
const FULL_PASS_EVERY_MS = HOUR_MS;

/**
 * Records `payment.upcoming`. After one pass over the notice period it reads only what is new: schedules that time
 * has brought into the period, and those named in new events. Its places are kept in memory, since it is the ledger
 * that prevents a second notice.
 */
export class UpcomingSweep {
  private places?: { begunAt: Instant; due: DueKey; eventId: number };

  constructor(
    private readonly ledger: Ledger,
    private readonly noticeMs: number,
    private readonly clock: () => Instant,
    private readonly logger: Logger,
  ) {}

  async round(stopping: AbortSignal): Promise<void> {
    const { ledger } = this;
    const now = this.clock();
    const horizon = now + this.noticeMs;
    if (this.places === undefined || now >= this.places.begunAt + FULL_PASS_EVERY_MS) {
      this.places = { begunAt: now, due: { dueAt: now, serial: 0 }, eventId: await lastReadableEvent(ledger) };
    }
    const { places } = this;
    while (!stopping.aborted) {
      const byTime = await candidatesByDueTime(ledger, places.due, horizon, PAGE_SIZE);
      const { events, through } = await followLog(ledger, places.eventId);
      if (byTime.last === undefined && events.length === 0) return;
      const ids = [...new Set([...byTime.ids, ...(await candidatesByEvent(ledger, events, { now, horizon }))])];
      for (const batch of batchesOf(ids, NOTICES_PER_COMMIT)) {
        await togetherOrApart(
          batch,
          (some) => announceUpcoming(ledger, some, { now: this.clock(), horizon }),
          (scheduleId, err) => this.logger.error({ scheduleId, err }, 'an upcoming payment could not be announced'),
        );
        await yieldToOthers();
      }
      places.due = byTime.last ?? places.due;
      places.eventId = through;
      await yieldToOthers();
    }
  }
}
