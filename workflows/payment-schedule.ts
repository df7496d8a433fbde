import {
  allHandlersFinished,
  CancellationScope,
  CancelledFailure,
  condition,
  continueAsNew,
  defineQuery,
  proxyActivities,
  proxyLocalActivities,
  setHandler,
  sleep,
  workflowInfo,
} from '@temporalio/workflow';
import type { Activities } from '../activities/index.js';
import { DAY_MS, type Instant, MINUTE_MS, SECOND_MS } from '../schedule/civil-date.js';
import { Alarm } from './alarm.js';
import {
  type Carried,
  CARRIED_FORMAT,
  type Known,
  REFRESH_SIGNAL,
  type Snapshot,
  STATUS_QUERY,
  type Wait,
  type WorkflowStatus,
} from './contract.js';
import { display, messageLabel, waitLabel } from './display.js';
import { Inbox, type Message } from './inbox.js';

// Replay hazard: any change to the order of timers, activities and upserts here needs `patched()`. See docs/compatibility.md.
// The rules themselves run inside the activities' ledger transactions, and can change freely.

/** A monthly schedule has left the worker's cache by its next episode, so each one replays the whole run. */
const MAX_HISTORY_EVENTS = 200;
/** Also bounds how long a `patched()` branch must be kept, paused schedules included. */
const MAX_RUN_AGE_MS = 90 * DAY_MS;
/** How late a charge that was woken ahead may report, before it is taken to be lost. */
const REPORT_GRACE_MS = 15 * SECOND_MS;
/** Waits for a ledger that is down double from the first to the last, so that an outage adds little to a history. */
const OUTAGE_WAIT_MS = { first: 5 * SECOND_MS, last: 5 * MINUTE_MS };

// Each of these is one ledger transaction that is safe to repeat. None can move money.
// Their names cannot change, so each call is given a summary for the Web UI.
const opening = (summary: string): Pick<Activities, 'register' | 'load'> =>
  proxyLocalActivities<Activities>({
    summary,
    startToCloseTimeout: '2 minutes',
    retry: { initialInterval: '500 milliseconds', maximumInterval: OUTAGE_WAIT_MS.last },
    localRetryThreshold: OUTAGE_WAIT_MS.first,
  });
const ledger = (summary: string): Pick<Activities, 'obey' | 'refresh' | 'workflowStopped'> =>
  proxyLocalActivities<Activities>({
    summary,
    startToCloseTimeout: '2 minutes',
    retry: { initialInterval: '500 milliseconds', maximumAttempts: 3 },
  });

/** One schedule, from its creation to its last episode. Takes a request, or the `Carried` state of a recorded one. */
export async function paymentSchedule(input: unknown): Promise<WorkflowStatus> {
  const carried = carriedState(input);
  const alarm = new Alarm();
  const inbox = new Inbox(carried?.signalCount ?? 0, () => alarm.ring());
  // A query can arrive before the ledger has answered.
  setHandler(defineQuery<WorkflowStatus | null>(STATUS_QUERY), () => null);
  // A request to cancel the workflow is taken in turn, through the inbox, so that it interrupts no ledger write.
  return CancellationScope.nonCancellable(async () => {
    const snapshot =
      carried === undefined
        ? await opening('Record the schedule').register(input, workflowInfo().workflowId, Date.now())
        : (carried.snapshot ?? (await opening('Read the schedule').load(carried.id)));
    return new ScheduleRun(snapshot, inbox, alarm).run();
  });
}

function carriedState(input: unknown): Carried | undefined {
  if (typeof input !== 'object' || input === null || !('carriedFormat' in input)) return undefined;
  // A plain error fails only this task, which a newer worker can then pick up.
  if (input.carriedFormat !== CARRIED_FORMAT) throw new Error('This schedule needs a newer Episodic worker.');
  return input as Carried;
}

class ScheduleRun {
  private charging?: CancellationScope;
  private hasAnswered = false;
  private readonly rollOverAt: Instant = workflowInfo().runStartTime.getTime() + MAX_RUN_AGE_MS;

  constructor(
    private snapshot: Snapshot,
    private readonly inbox: Inbox,
    private readonly alarm: Alarm,
  ) {
    setHandler(defineQuery<WorkflowStatus>(STATUS_QUERY), () => this.status);
  }

  async run(): Promise<WorkflowStatus> {
    await this.loop();
    if (this.snapshot.finished) return this.status;
    const { snapshot, inbox } = this;
    const carried: Carried = {
      carriedFormat: CARRIED_FORMAT,
      id: snapshot.id,
      snapshot,
      signalCount: inbox.signalCount,
    };
    return continueAsNew<typeof paymentSchedule>(carried);
  }

  /** Returns when the run should close, with no message waiting and none half answered. */
  private async loop(): Promise<void> {
    const hasMessage = (): boolean => this.inbox.messages.length > 0 || this.inbox.isCancelRequested;
    for (;;) {
      // Messages go first, so that a command beats an attempt due at the same instant.
      const message = this.inbox.messages.shift();
      if (message !== undefined) {
        await this.handle(message);
        continue;
      }
      if (this.inbox.isCancelRequested) await this.stop();
      display(this.snapshot);
      const { wake, finished } = this.snapshot;
      const now = Date.now();
      // No history from before `ahead` has it in a snapshot, so this needs no patch. Once it is due, nothing need wait.
      const ahead = wake !== undefined && now < wake.at ? wake.ahead : undefined;
      const wakeAt = ahead?.at ?? wake?.at ?? Infinity;
      if (this.charging !== undefined) {
        await this.alarm.wait();
      } else if (finished === true || this.shouldRollOver()) {
        this.alarm.clear();
        // A task that closes the run is refused if any event arrived meanwhile, and an update answered in it then fails
        // for its caller although it was obeyed. So answers go out in a task of their own.
        if (this.hasAnswered) await condition(hasMessage, 1, { summary: 'Answer before closing' });
        this.hasAnswered = false;
        await condition(() => hasMessage() || allHandlersFinished());
        if (!hasMessage()) return;
      } else if (wake !== undefined && wakeAt <= now) {
        this.alarm.clear();
        this.startCharge(wake.summary, ahead && { actAt: wake.at, reportAt: ahead.reportAt });
      } else {
        const label = waitLabel(this.snapshot);
        if (wake !== undefined && wakeAt < this.rollOverAt) this.alarm.set(wakeAt, wake.summary, label);
        else this.alarm.set(this.rollOverAt, `Start a fresh history${wake ? `, then ${wake.summary}` : ''}`, label);
        await this.alarm.wait();
      }
    }
  }

  /** Cancelled in Temporal, not by the `cancel` command: the ledger must not go on saying ACTIVE. */
  private async stop(): Promise<never> {
    this.adopt(await this.patiently(() => ledger('Suspend the schedule').workflowStopped(this.known)));
    for (let message; (message = this.inbox.messages.shift());) await this.handle(message);
    display(this.snapshot);
    throw new CancelledFailure('The workflow was cancelled, so its schedule is suspended.');
  }

  private shouldRollOver(): boolean {
    const { historyLength, continueAsNewSuggested } = workflowInfo();
    return historyLength >= MAX_HISTORY_EVENTS || continueAsNewSuggested || Date.now() >= this.rollOverAt;
  }

  /** Runs beside the loop, so that commands are obeyed while a gateway is slow or down. */
  private startCharge(summary: string, wait?: Wait): void {
    const { charge } = proxyActivities<Pick<Activities, 'charge'>>({
      summary,
      retry: this.snapshot.faults,
      // Heartbeats are billed, so one that waits is found lost by its deadline, which covers all its tries.
      ...(wait === undefined
        ? { startToCloseTimeout: '30 minutes', heartbeatTimeout: '20 seconds' }
        : { scheduleToCloseTimeout: wait.reportAt + REPORT_GRACE_MS - Date.now() }),
      cancellationType: 'TRY_CANCEL',
    });
    const scope = new CancellationScope();
    this.charging = scope;
    this.hasAnswered = false;
    const settle = (snapshot?: Snapshot): void => {
      this.adopt(snapshot);
      this.charging = undefined;
      this.alarm.ring();
    };
    // It fails only by that deadline, or if we or an operator end it. The ledger knows how far it got, and the loop asks again.
    scope.run(() => (wait === undefined ? charge(this.known) : charge(this.known, wait))).then(settle, () => settle());
  }

  private async handle({ answer, ...message }: Message): Promise<void> {
    const before = this.snapshot.version;
    if (message.via === 'signal' && message.name === REFRESH_SIGNAL) {
      this.adopt(await this.patiently(() => ledger('Read what has changed').refresh(this.known)));
    } else {
      const { snapshot, result } = await this.patiently(() => ledger(messageLabel(message)).obey(this.known, message));
      this.adopt(snapshot);
      this.hasAnswered ||= answer !== undefined;
      if (result !== undefined)
        answer?.resolve('refusal' in result ? result : { reply: { ...this.status, ...result.accepted } });
    }
    // A charge in back-off could sleep for an hour on a plan that has just changed. Letting it go is always safe,
    // because it is the ledger's permit, not this workflow's attention, that allows a send.
    const isOutdated = this.snapshot.version > before || this.shouldRollOver();
    if (isOutdated && this.snapshot.sending !== true) this.charging?.cancel();
  }

  private async patiently<Value>(call: () => Promise<Value>): Promise<Value> {
    for (let waitMs = OUTAGE_WAIT_MS.first; ; waitMs = Math.min(waitMs * 2, OUTAGE_WAIT_MS.last)) {
      try {
        return await call();
      } catch {
        // Or the charge could reach the ledger, once it is back, ahead of the message in hand.
        this.charging?.cancel();
        await sleep(waitMs, { summary: 'Wait for the ledger' });
      }
    }
  }

  private adopt(snapshot: Snapshot | undefined): void {
    if (snapshot === undefined || snapshot.version < this.snapshot.version) return;
    // Only a restored ledger can say that a cancelled schedule is not, and the next activity will put it right.
    if (this.snapshot.status !== 'CANCELLED' || snapshot.status === 'CANCELLED') this.snapshot = snapshot;
  }

  private get known(): Known {
    const { id, version, status, newestBegun } = this.snapshot;
    return { id, version, status, newestBegun, now: Date.now() };
  }

  private get status(): WorkflowStatus {
    const { id, status, statusReason, nextDueAt, nextEpisode, version } = this.snapshot;
    return { id, status, statusReason, nextDueAt, nextEpisode, version };
  }
}
