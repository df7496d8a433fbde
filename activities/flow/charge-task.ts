import { setTimeout as sleep } from 'node:timers/promises';
import { activityInfo, heartbeat } from '@temporalio/activity';
import type { Client } from '@temporalio/client';
import { NoSuchScheduleError } from '../../ledger/ledger.js';
import type { StoredSchedule } from '../../ledger/schedules/records.js';
import { instantOfTimestamp } from '../../platform/protobuf-time.js';
import { type Instant, MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';
import { nextWakeAt } from '../../schedule/machine/outlook.js';
import type { Known, Snapshot, Wait } from '../../workflows/contract.js';
import { ChargeRun, GatewayFaultError } from '../charge.js';
import { GatewayBusyError, type ThrottledGateway } from '../throttled-gateway.js';
import { bookedSnapshot, type BookingContext } from './booking.js';
import type { WaitingRoom } from './waiting-room.js';

/** How many charges that are due one worker holds, and how many that were woken ahead. */
export const CHARGE_SLOTS = { due: 1000, ahead: 10_000 };
/** A charge that ends sooner sends no heartbeat, each of which Temporal Cloud bills. */
const HEARTBEAT_INTERVAL_MS = 7 * SECOND_MS;
const SEAT_PATIENCE_MS = 2 * MINUTE_MS;
/** How long after its time to report a charge may still begin. The rest of the workflow's grace is for the call. */
const LAST_START_MS = 5 * SECOND_MS;
const RECHECK_MS = 500;
const DESCRIBE_TIMEOUT_MS = 10 * SECOND_MS;
/** Temporal's `PendingActivityState`. */
const STARTED = 2;

export interface ChargeContext extends BookingContext {
  connection: Pick<Client, 'workflowService' | 'withDeadline'>;
  waitingRoom: WaitingRoom;
}

/** One try of the charge activity: all the waiting that comes before and after its `ChargeRun`. */
export class ChargeTask {
  private readonly info = activityInfo();
  private readonly receivedAt = performance.now();
  /** A timer that has fired must find its episode due, though this worker's clock be behind Temporal's. */
  private clockErrorMs: number;

  constructor(
    private readonly context: ChargeContext,
    private readonly known: Known,
    private readonly leaving: AbortSignal,
  ) {
    this.clockErrorMs = Math.min(0, Date.now() - Math.max(known.now, this.info.currentAttemptScheduledTimestampMs));
  }

  async runNow(): Promise<Snapshot> {
    const beating = setInterval(() => heartbeat(), HEARTBEAT_INTERVAL_MS);
    try {
      const throttled = await this.gateway();
      const share = Math.ceil(CHARGE_SLOTS.due / this.context.gateways.size);
      const turn = { rank: 0, patienceMs: SEAT_PATIENCE_MS, signal: this.leaving };
      const stored = await throttled.withinShare(share, () => throttled.seats.use(turn, () => this.charge(throttled)));
      if (stored === undefined) throw new GatewayBusyError(`"${throttled.name}" is taking as many calls as it can.`);
      return await bookedSnapshot(this.context, stored);
    } finally {
      clearInterval(beating);
    }
  }

  /** It sends no heartbeats. If it is lost, its timeout tells the workflow, soon after it should have reported. */
  async runAhead(wait: Wait): Promise<Snapshot> {
    if (this.context.waitingRoom.size > CHARGE_SLOTS.ahead) return this.currentSnapshot({ notAhead: true });
    const untilReport = (): Promise<void> => this.sleepUntil(wait.reportAt).catch(() => undefined);
    try {
      // The schedule is given no name here, or a whole crowd's would stay in memory until their reports.
      if (await this.chargeWhenDue(wait).then((stored) => stored === undefined || canWait(stored, wait.reportAt)))
        await untilReport();
    } catch (error) {
      // The whole crowd is turned away together, and must not reach Temporal together.
      if (error instanceof GatewayFaultError && error.isGatewayStopped) await untilReport();
      throw error;
    }
    return this.currentSnapshot();
  }

  /** Gives undefined if it did nothing. The workflow is then given a new slot. */
  private async chargeWhenDue({ actAt, reportAt }: Wait): Promise<StoredSchedule | undefined> {
    const throttled = await this.gateway();
    for (let at = actAt; ;) {
      await this.sleepUntil(at);
      const patienceMs = reportAt + LAST_START_MS - this.now();
      if (patienceMs <= 0) return undefined;
      const outcome = await throttled.seats.use({ rank: reportAt, patienceMs, signal: this.leaving }, async () => {
        const standing = await this.standing(actAt);
        return standing === 'clear' ? this.charge(throttled) : standing;
      });
      if (outcome === undefined || outcome === 'dropped') return undefined;
      if (typeof outcome === 'object') return outcome;
      at = outcome === 'early' ? actAt : this.now() + RECHECK_MS;
    }
  }

  /**
   * Asks Temporal for what a timer firing now would have ensured: that the time has come by its clock, that the workflow
   * still wants this activity, and that it has read every signal. Asking is not billed.
   */
  private async standing(actAt: Instant): Promise<'clear' | 'early' | 'unread' | 'dropped'> {
    const { connection } = this.context;
    const { namespace, workflowExecution: execution, activityId, attempt } = this.info;
    const heldMs = performance.now() - this.receivedAt;
    const { workflowExecutionInfo, pendingActivities, pendingWorkflowTask } = await connection.withDeadline(
      Date.now() + DESCRIBE_TIMEOUT_MS,
      () => connection.workflowService.describeWorkflowExecution({ namespace, execution }),
    );
    const own = pendingActivities.find((pending) => pending.activityId === activityId && pending.attempt === attempt);
    const startedAt = instantOfTimestamp(own?.lastStartedTime);
    if (workflowExecutionInfo?.closeTime != null || Number(own?.state) !== STARTED || startedAt === undefined)
      return 'dropped';
    if (startedAt + heldMs < actAt) {
      this.clockErrorMs = Date.now() - Math.floor(startedAt + performance.now() - this.receivedAt);
      return 'early';
    }
    return pendingWorkflowTask == null ? 'clear' : 'unread';
  }

  private now(): Instant {
    return Date.now() - this.clockErrorMs;
  }

  private async sleepUntil(at: Instant): Promise<void> {
    while (this.now() < at && !this.leaving.aborted) {
      await sleep(at - this.now(), undefined, { signal: this.leaving }).catch(() => undefined);
    }
    this.leaving.throwIfAborted();
  }

  private async gateway(): Promise<ThrottledGateway> {
    const name = await this.context.ledger.gatewayOf(this.known.id);
    const throttled = this.context.gateways.get(name);
    if (throttled === undefined) throw new Error(`Gateway "${name}" is not in this worker's configuration. Add it.`);
    return throttled;
  }

  private charge(throttled: ThrottledGateway): Promise<StoredSchedule> {
    // The machine's clock is never set back, so that a permit is not dated before the command that it follows.
    const lagMs = Math.max(0, -this.clockErrorMs);
    return new ChargeRun(this.context, throttled, this.known, () => Date.now() + lagMs).run();
  }

  private async currentSnapshot(options?: { notAhead: boolean }): Promise<Snapshot> {
    const stored = await this.context.ledger.find(this.known.id);
    if (stored === undefined) throw new NoSuchScheduleError(this.known.id);
    return bookedSnapshot(this.context, stored, options);
  }
}

/** Not if the workflow has something to do first, such as a capture. But a whole crowd can be `PENDING` and want a check. */
function canWait({ state }: StoredSchedule, until: Instant): boolean {
  const { operations } = state;
  if (operations.length > 0)
    return operations.every(({ status, nextAt = Infinity }) => status === 'PENDING' || nextAt > until);
  return (nextWakeAt(state) ?? Infinity) > until;
}
