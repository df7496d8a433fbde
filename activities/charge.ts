import type { LookupResult, NotSent, SendResult, Unknown, Verdict } from '../gateways/gateway.js';
import { askPassage } from '../ledger/gateway-flow/flows.js';
import type { StoredOperation, StoredSchedule } from '../ledger/schedules/records.js';
import type { Cause, ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { type Instant, SECOND_MS } from '../schedule/civil-date.js';
import { redactCardNumbers } from '../schedule/input/card-number.js';
import { dueOperation, mayResend } from '../schedule/machine/outlook.js';
import { isUnsettled, type OperationKey } from '../schedule/machine/state.js';
import type { Known } from '../workflows/contract.js';
import { datedReply, keepTrace, recordAnswer, recordUnsent, storedOperation } from './answers.js';
import type { ActivityContext } from './context.js';
import { GatewayBusyError, OUT_OF_TIME, type ThrottledGateway, withinTimeout } from './throttled-gateway.js';
import { asVerdict, guardedCall, inquire, type Inquiry } from './inquiry.js';
import { suspendIfLedgerBehind } from './ledger-check.js';
import {
  absenceProvableFrom,
  endSend,
  grantPermit,
  isStillDeduped,
  lastResendAt,
  type Permit,
  PERMIT_LIFETIME_MS,
  presumeSentIfRestored,
} from './permits.js';
import { type Health, healthShownBy, recordCall, waitsAlone } from './recording.js';

/** Nothing was sent, for a reason that time can mend. Temporal tries the activity again, with back-off. */
export class GatewayFaultError extends Error {
  override readonly name = 'GatewayFaultError';

  constructor(
    gateway: string,
    readonly fault: NotSent,
    /** It was not tried, and is woken when the gateway recovers. */
    readonly isGatewayStopped = false,
  ) {
    super(`Nothing was sent to "${gateway}": ${redactCardNumbers(fault.message)}`);
  }
}

/** What to do once a transaction has committed. */
type Next =
  | { step: 'done' }
  | { step: 'fault'; fault: NotSent; isGatewayStopped?: boolean }
  | { step: 'send'; permit: Permit; isResend: boolean }
  | { step: 'investigate'; stored: StoredOperation; doubt?: Unknown };

/**
 * One run of the charge activity: ticks the machine, then sends or asks after the one operation that is due. This is
 * the only code that calls a gateway to move money, for charges, captures, voids and refunds alike.
 *
 * Any number of these may run at once for one schedule, and any may die or freeze between two lines. So each
 * transaction decides from the ledger alone.
 */
export class ChargeRun {
  private stored?: StoredSchedule;
  private slotAt: Instant = 0;
  private isProbe = false;

  constructor(
    private readonly context: ActivityContext,
    private readonly throttled: ThrottledGateway,
    private readonly known: Known,
    private readonly clock: () => Instant,
  ) {}

  async run(): Promise<StoredSchedule> {
    await this.bookTurn();
    const first = await this.context.ledger.change(this.known.id, (transaction) => this.begin(transaction));
    this.stored = first.stored;
    let next = first.value;
    while (next.step !== 'done') {
      if (next.step === 'fault') throw new GatewayFaultError(this.throttled.name, next.fault, next.isGatewayStopped);
      next = await (next.step === 'send'
        ? this.send(next.permit, next.isResend)
        : this.investigate(next.stored, next.doubt));
    }
    return this.stored;
  }

  private get cause(): Cause {
    return { actor: 'workflow', now: this.clock() };
  }

  private async begin(transaction: ScheduleTransaction): Promise<Next> {
    const { cause, throttled } = this;
    if (await suspendIfLedgerBehind(transaction, this.known, cause.now)) return { step: 'done' };
    transaction.markRefreshed(this.known.version);
    await transaction.apply({ type: 'tick' }, cause);
    const due = dueOperation(transaction.state, cause.now);
    if (due === undefined) return { step: 'done' };
    const stored = await storedOperation(transaction, due);
    if (due.status !== 'QUEUED') return { step: 'investigate', stored };
    if (await presumeSentIfRestored(transaction, stored, cause.now)) {
      await transaction.apply({ type: 'sent', operation: due, checkAt: cause.now }, cause);
      const message = 'The ledger was restored from a backup, and this may already have been sent.';
      return { step: 'investigate', stored, doubt: { outcome: 'UNKNOWN', message } };
    }
    const stoppedBy = await this.stoppedBy(transaction);
    if (stoppedBy !== undefined) {
      const message = `the gateway is halted until a probe finds it working (${stoppedBy})`;
      const next = await this.notSent(transaction, stored, { outcome: 'NOT_SENT', fault: 'UNAVAILABLE', message });
      return next.step === 'fault' ? { ...next, isGatewayStopped: true } : next;
    }
    const permit = await grantPermit(transaction, stored, throttled.gateway.abilities, cause);
    return { step: 'send', permit, isResend: false };
  }

  /** Why no permit may be given, if none may. Asking can make this run the gateway's probe, so a permit must follow. */
  private async stoppedBy({ db }: ScheduleTransaction): Promise<string | undefined> {
    const { throttled } = this;
    const passage = await askPassage(
      db,
      throttled,
      Date.now() + PERMIT_LIFETIME_MS + throttled.gateway.abilities.timeoutMs,
    );
    if ('stoppedBy' in passage) return passage.stoppedBy;
    this.isProbe = passage.isProbe;
    return undefined;
  }

  private async send(permit: Permit, isResend: boolean): Promise<Next> {
    const { context, throttled } = this;
    const { operation, request } = permit;
    const holdUp = await this.awaitDeparture(permit);
    if (holdUp !== undefined) {
      return this.recordSend(
        permit,
        { outcome: 'NOT_SENT', fault: 'UNAVAILABLE', message: holdUp },
        isResend,
        'unclear',
      );
    }
    const leftAt = performance.now();
    const call = guardedCall(context, throttled, request, () => throttled.gateway.send(request));
    const result = await withinTimeout(throttled.gateway, call);
    const health = healthShownBy(operation, result);
    if (health === 'working') throttled.seats.noteAnswer(performance.now() - leftAt);
    else if (health !== 'unclear') throttled.seats.noteFailure();

    const next = await this.recordSend(permit, result, isResend, health);
    if (result === OUT_OF_TIME) {
      call
        .then((late) => this.recordSend(permit, late, true))
        .catch((error: unknown) =>
          context.logger.error({ err: error, reference: request.reference }, 'a late answer was lost'),
        );
    }
    return next;
  }

  /** Waits for the call's slot. Gives the reason if it may not leave after all. */
  private async awaitDeparture({ at }: Permit): Promise<string | undefined> {
    try {
      await this.throttled.keepPace(this.slotAt);
    } catch (error) {
      return error instanceof GatewayBusyError ? error.message : 'its rate limit could not be read';
    }
    return this.clock() - at > PERMIT_LIFETIME_MS ? 'the worker was held up until its permit ran out' : undefined;
  }

  /** @param health Absent for an answer that came after its timeout, which has been counted already. */
  private async recordSend(permit: Permit, result: SendResult, isFinal: boolean, health?: Health): Promise<Next> {
    return this.record(permit.operation, result, health, async (transaction, stored) => {
      // An adapter that has overrun is like a frozen sender: its request may be yet to leave.
      if (result !== OUT_OF_TIME) endSend(stored.dispatch, permit, result.outcome === 'NOT_SENT', this.clock());
      const isLate = stored.operation.status !== 'SENT' || stored.dispatch.permits !== permit.number;
      if (isLate || health === undefined) transaction.markNeedsRefresh();
      if (result.outcome === 'NOT_SENT') return this.notSent(transaction, stored, result);
      if (result.outcome !== 'UNKNOWN' || isFinal || isLate)
        return this.answer(transaction, stored, datedReply(stored, result));
      // Most lost replies are explained by one look-up or resend, before anyone need hear of them.
      keepTrace(stored, result);
      return { step: 'investigate', stored, doubt: result };
    });
  }

  private async investigate(asRead: StoredOperation, doubt?: Unknown): Promise<Next> {
    const { operation, dispatch } = asRead;
    const { context, throttled } = this;
    const { abilities } = throttled.gateway;
    // After a send in this run, the turn taken at its start has been used.
    const needsNewTurn = doubt !== undefined || abilities.lookupsPerSecond !== undefined;
    const hasTurn = await gotTurn(needsNewTurn ? throttled.takeTurn('lookUp') : throttled.keepPace(this.slotAt));
    const askedAt = this.clock();
    const inquiry: Inquiry = hasTurn ? await inquire(context, throttled, asRead) : { barsResend: true };
    const { found, barsResend, isSuperseded = false } = inquiry;
    const verdict = asVerdict(found);
    const wantsResend = verdict === undefined && !barsResend && operation.status !== 'PENDING';
    const hasResendTurn =
      wantsResend && isStillDeduped(dispatch, abilities, askedAt) && (await gotTurn(this.bookTurn()));

    const health = doubt !== undefined && verdict !== undefined ? 'working' : undefined;
    return this.record(operation, found, health, async (transaction, stored) => {
      if (!isUnsettled(stored.operation)) transaction.markNeedsRefresh();
      if (verdict !== undefined) return this.answer(transaction, stored, verdict);
      // Someone else has sent or settled it since it was read, and will record the rest.
      const { status } = stored.operation;
      if (
        stored.dispatch.permits !== dispatch.permits ||
        (status !== 'SENT' && status !== 'UNKNOWN' && status !== 'PENDING')
      ) {
        return { step: 'done' };
      }
      if (found?.outcome === 'NOT_SENT' && found.referenceSpent === true) {
        return this.notSent(transaction, stored, found);
      }
      const { cause } = this;
      const unacknowledged = status !== 'PENDING' && stored.dispatch.gatewayId === undefined;
      const provableFrom =
        found?.outcome === 'NOT_FOUND' && unacknowledged ? absenceProvableFrom(stored.dispatch, abilities) : Infinity;
      if (askedAt >= provableFrom || isSuperseded) {
        const message = 'The gateway never received it.';
        const result = { outcome: 'NOT_SENT', cause: 'ABSENT', message, referenceSpent: isSuperseded } as const;
        await recordUnsent(transaction, stored, result, cause);
        return { step: 'done' };
      }
      const isSafe = status !== 'PENDING' && isStillDeduped(stored.dispatch, abilities, cause.now);
      const isWanted = hasResendTurn && isSafe && mayResend(transaction.state, stored.operation);
      if (isWanted && (await this.stoppedBy(transaction)) === undefined) {
        return { step: 'send', permit: await grantPermit(transaction, stored, abilities, cause), isResend: true };
      }
      const unknown = found?.outcome === 'UNKNOWN' ? found : (doubt ?? NO_WORD);
      return this.answer(transaction, stored, unknown, provableFrom);
    });
  }

  private async bookTurn(): Promise<void> {
    this.slotAt = await this.throttled.bookTurn();
  }

  private async answer(
    transaction: ScheduleTransaction,
    stored: StoredOperation,
    answer: Verdict | Unknown,
    provableFrom: Instant = Infinity,
  ): Promise<Next> {
    const { cause } = this;
    const { operation, dispatch } = stored;
    const isInDoubt = answer.outcome === 'UNKNOWN' && operation.status !== 'PENDING';
    const resendBy = isInDoubt ? lastResendAt(dispatch, this.throttled.gateway.abilities, cause.now) : Infinity;
    const checkBy = Math.min(provableFrom, resendBy);
    await recordAnswer(transaction, operation, answer, cause, checkBy === Infinity ? undefined : checkBy);
    return { step: 'done' };
  }

  /** One call that never left clears the operation only if no other may have, or the gateway has filed it as failed. */
  private async notSent(transaction: ScheduleTransaction, stored: StoredOperation, fault: NotSent): Promise<Next> {
    const { operation, dispatch } = stored;
    const { code, referenceSpent, retryAfterSeconds } = fault;
    if (referenceSpent === true && isUnsettled(operation)) dispatch.sends = [];
    else if (dispatch.sends.length > 0) return this.answer(transaction, stored, NO_WORD);
    const { cause } = this;
    const isInvalid = fault.fault === 'INVALID';
    const isPutOff = waitsAlone(operation, fault);
    const result = {
      outcome: 'NOT_SENT',
      cause: isInvalid ? 'INVALID' : 'FAULT',
      code,
      message: redactCardNumbers(fault.message),
      referenceSpent,
      notBefore: isPutOff ? cause.now + (retryAfterSeconds ?? 0) * SECOND_MS : undefined,
    } as const;
    await recordUnsent(transaction, stored, result, cause);
    return isInvalid || isPutOff ? { step: 'done' } : { step: 'fault', fault };
  }

  private async record(
    operation: OperationKey,
    result: LookupResult | undefined,
    health: Health | undefined,
    work: (transaction: ScheduleTransaction, stored: StoredOperation) => Promise<Next>,
  ): Promise<Next> {
    const send = health && { isProbe: this.isProbe, health };
    const call = { throttled: this.throttled, scheduleId: this.known.id, operation, result, send };
    const { value, stored } = await recordCall(this.context, call, work);
    this.stored = stored;
    return value;
  }
}

/** Without a turn the call is left for the next check. */
async function gotTurn(waiting: Promise<void>): Promise<boolean> {
  try {
    await waiting;
    return true;
  } catch (error) {
    if (error instanceof GatewayBusyError) return false;
    throw error;
  }
}

const NO_WORD: Unknown = {
  outcome: 'UNKNOWN',
  message: 'It was sent, and the gateway has not said what became of it.',
};
