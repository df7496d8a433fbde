import pMap from 'p-map';
import type { Logger } from 'pino';
import { followLog, namedPlace } from '../../ledger/event-log.js';
import { messageIdOf } from '../../ledger/notifications/deliveries.js';
import {
  claimDeliveries,
  type ClaimedDelivery,
  queueDeliveries,
  settleDeliveries,
} from '../../ledger/notifications/delivery-queue.js';
import { type Ledger, NoSuchScheduleError } from '../../ledger/ledger.js';
import type { StoredEvent, StoredSchedule } from '../../ledger/schedules/records.js';
import { togetherOrApart } from '../../ledger/schedules/apart.js';
import { findSchedules } from '../../ledger/schedules/find-schedules.js';
import { type Instant, MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';
import { stackFrames } from '../../platform/error-trace.js';
import type { Sender, TryOutcome } from './channel.js';
import { settlementOf } from './retry-plan.js';

const CALLS_IN_TURN = 10;
/** After this a batch starts no more calls and hands the rest back, so that it ends well inside its lease. */
const BATCH_TIME_MS = 5 * SECOND_MS;
const LEASE_MS = MINUTE_MS;

export interface CourierSetup {
  ledger: Ledger;
  logger: Logger;
  clock: () => Instant;
}

/** Carries one channel's events. Couriers in any number of processes may serve the same channel. */
export class Courier {
  private readonly startedAt: Instant;
  /** Nothing in the last batch was accepted. Batches are then small and spaced, to spare the receiver and the worker. */
  private isReceiverDown = false;

  constructor(
    private readonly channel: Sender,
    private readonly setup: CourierSetup,
  ) {
    this.startedAt = setup.clock();
  }

  /** Returns whether more is waiting. */
  async round(stopping: AbortSignal): Promise<boolean> {
    const hasMoreEvents = await this.queueNewEvents();
    return (await this.sendBatch(stopping)) || hasMoreEvents;
  }

  private async queueNewEvents(): Promise<boolean> {
    const { ledger, clock } = this.setup;
    const page = await followLog(ledger, await namedPlace(ledger, this.channel.name, this.startedAt));
    if (page.events.length === 0) return false;
    const schedules = await this.schedulesOf(page.events);
    const wanted = page.events.flatMap((event) => {
      try {
        return this.channel.wants(event, scheduleOf(event, schedules)) ? [{ event }] : [];
      } catch (error) {
        // One bad event must neither block the channel nor vanish.
        this.logThrown(error, event);
        return [{ event, fault: 'The channel failed on this event.' }];
      }
    });
    await queueDeliveries(ledger, this.channel.name, page, wanted, clock());
    return page.hasMore;
  }

  /** Returns whether another batch should follow at once. */
  private async sendBatch(stopping: AbortSignal): Promise<boolean> {
    const { ledger, logger, clock } = this.setup;
    const { noun, callsAtOnce } = this.channel;
    const limit = this.isReceiverDown ? callsAtOnce : callsAtOnce * CALLS_IN_TURN;
    const claimedAt = clock();
    const lease = { now: claimedAt, leaseUntil: claimedAt + LEASE_MS, limit };
    const claim = await claimDeliveries(ledger, this.channel.name, lease);
    if (claim === undefined) return false;

    const { deliveries } = claim;
    const outcomes = await this.sendAll(deliveries, () => !stopping.aborted && clock() < claimedAt + BATCH_TIME_MS);
    const now = clock();
    const settlements = new Map(deliveries.map((each) => [each.id, settlementOf(each, outcomes.get(each.id), now)]));
    await settleDeliveries(ledger, claim.lease, settlements, now);

    const failed = [...outcomes.values()].flatMap((outcome) =>
      outcome.type === 'failed' || outcome.type === 'rejected' ? [outcome] : [],
    );
    const givenUp = [...settlements.values()].filter(({ status }) => status === 'FAILED').length;
    const fields = { endpoint: this.channel.name, failed: failed.length, result: failed[0]?.result };
    const why = failed.some(({ type }) => type === 'rejected') ? 'as undeliverable' : 'after three days';
    if (givenUp > 0) logger.error({ ...fields, givenUp }, `${noun}s were given up ${why}`);
    else if (failed.length > 0) logger.warn(fields, `${noun}s were not accepted and will be tried again`);
    this.isReceiverDown = failed.length === outcomes.size;
    return !this.isReceiverDown && (deliveries.length === limit || outcomes.size < deliveries.length);
  }

  /** Schedules go side by side, and each one's events in turn, so that they arrive in order when all is well. */
  private async sendAll(deliveries: ClaimedDelivery[], mayStart: () => boolean): Promise<Map<number, TryOutcome>> {
    const schedules = await this.schedulesOf(deliveries.map(({ event }) => event));
    const bySchedule = new Map<string, ClaimedDelivery[]>();
    for (const delivery of deliveries) {
      const { scheduleId } = delivery.event;
      bySchedule.set(scheduleId, [...(bySchedule.get(scheduleId) ?? []), delivery]);
    }
    const outcomes = new Map<number, TryOutcome>();
    const sendInTurn = async (ofSchedule: ClaimedDelivery[]): Promise<void> => {
      for (const { id, event } of ofSchedule) if (mayStart()) outcomes.set(id, await this.send(event, schedules));
    };
    await pMap(bySchedule.values(), sendInTurn, { concurrency: this.channel.callsAtOnce });
    return outcomes;
  }

  private async send(event: StoredEvent, schedules: Map<string, StoredSchedule>): Promise<TryOutcome> {
    const { ledger, clock } = this.setup;
    try {
      const messageId = messageIdOf(ledger.identity, event);
      return await this.channel.send({ event, schedule: scheduleOf(event, schedules), messageId, now: clock() });
    } catch (error) {
      this.logThrown(error, event);
      return { type: 'failed', result: 'The channel failed on this event.' };
    }
  }

  /** One that is unreadable is left out, so that only its own events fail. */
  private async schedulesOf(events: StoredEvent[]): Promise<Map<string, StoredSchedule>> {
    const { ledger, logger } = this.setup;
    const schedules = new Map<string, StoredSchedule>();
    await togetherOrApart(
      [...new Set(events.map(({ scheduleId }) => scheduleId))],
      async (ids) => {
        for (const stored of await findSchedules(ledger.db, ids)) schedules.set(stored.state.id, stored);
      },
      (scheduleId, error) => logger.error({ scheduleId, frames: stackFrames(error) }, 'a schedule could not be read'),
    );
    return schedules;
  }

  /** Only the frames are logged, because a message could quote the address. */
  private logThrown(error: unknown, { id, scheduleId }: StoredEvent): void {
    this.setup.logger.error(
      { endpoint: this.channel.name, scheduleId, event: id, frames: stackFrames(error) },
      `${this.channel.noun} channel threw`,
    );
  }
}

function scheduleOf({ scheduleId }: StoredEvent, schedules: Map<string, StoredSchedule>): StoredSchedule {
  const schedule = schedules.get(scheduleId);
  if (schedule === undefined) throw new NoSuchScheduleError(scheduleId);
  return schedule;
}
