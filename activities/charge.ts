import type { LookupResult, NotSent, SendResult, Unknown, Verdict } from '../gateways/gateway.js';
import { haltMessage } from '../ledger/gateways/halts.js';
import type { StoredOperation, StoredSchedule } from '../ledger/schedules/records.js';
import type { Cause, ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { type Instant, SECOND_MS } from '../schedule/civil-date.js';
import { redactCardNumbers } from '../schedule/input/card-number.js';
import { dueOperation, mayResend } from '../schedule/machine/outlook.js';
import { isUnsettled, type OperationKey } from '../schedule/machine/state.js';
import type { Known } from '../workflows/contract.js';
import { datedReply, keepTrace, recordAnswer, recordUnsent, storedOperation } from './answers.js';
import type { ActivityContext } from './context.js';
import { GatewayBusyError, type ThrottledGateway } from './throttled-gateway.js';
import { asVerdict, guardedCall, inquire, type Inquiry } from './inquiry.js';
import { suspendIfLedgerBehind } from './ledger-check.js';
import {
  absenceProvableFrom,
  endSend,
  grantPermit,
  isStillDeduped,
  type Permit,
  PERMIT_LIFETIME_MS,
  presumeSentIfRestored,
} from './permits.js';
import { recordCall } from './recording.js';

/** Nothing was sent, for a reason that time can mend. Temporal tries the activity again, with back-off. */
export class GatewayFaultError extends Error {
  override readonly name = 'GatewayFaultError';

  constructor(
    gateway: string,
    readonly fault: NotSent,
  ) {
    super(`Nothing was sent to "${gateway}": ${redactCardNumbers(fault.message)}`);
  }
}

/** What to do once a transaction has committed. */
type Next =
  | { step: 'done' }
  | { step: 'fault'; fault: NotSent }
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
      if (next.step === 'fault') throw new GatewayFaultError(this.throttled.name, next.fault);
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

    const halt = await haltMessage(transaction.db, throttled);
    if (halt !== undefined) {
      const message = `the gateway is halted until its credentials are put right (${halt})`;
      return this.notSent(transaction, stored, { outcome: 'NOT_SENT', fault: 'CREDENTIALS', message });
    }
    if (due.status !== 'QUEUED') return { step: 'investigate', stored };
    if (await presumeSentIfRestored(transaction, stored, cause.now)) {
      await transaction.apply({ type: 'sent', operation: due, checkAt: cause.now }, cause);
      const message = 'The ledger was restored from a backup, and this may already have been sent.';
      return { step: 'investigate', stored, doubt: { outcome: 'UNKNOWN', message } };
    }
    return {
      step: 'send',
      permit: await grantPermit(transaction, stored, throttled.gateway.abilities, cause),
      isResend: false,
    };
  }

  private async send(permit: Permit, isResend: boolean): Promise<Next> {
    const result = await this.callGateway(permit);
    return this.record(permit.operation, result, async (transaction, stored) => {
      endSend(stored.dispatch, permit, result.outcome === 'NOT_SENT', this.clock());
      const isLate = stored.operation.status !== 'SENT' || stored.dispatch.permits !== permit.number;
      if (isLate) transaction.markNeedsRefresh();
      if (result.outcome === 'NOT_SENT') return this.notSent(transaction, stored, result);
      if (result.outcome !== 'UNKNOWN' || isResend || isLate)
        return this.answer(transaction, stored, datedReply(stored, result));
      // Most lost replies are explained by one look-up or resend, before anyone need hear of them.
      keepTrace(stored, result);
      return { step: 'investigate', stored, doubt: result };
    });
  }

  private async callGateway({ request, at }: Permit): Promise<SendResult> {
    const unsent = (message: string): NotSent => ({ outcome: 'NOT_SENT', fault: 'UNAVAILABLE', message });
    try {
      await this.throttled.keepPace(this.slotAt);
    } catch (error) {
      return unsent(error instanceof GatewayBusyError ? error.message : 'its rate limit could not be read');
    }
    if (this.clock() - at > PERMIT_LIFETIME_MS) return unsent('the worker was held up until its permit ran out');
    return guardedCall(this.context, this.throttled, request, () => this.throttled.gateway.send(request));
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

    return this.record(operation, found, async (transaction, stored) => {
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
      if (hasResendTurn && isSafe && mayResend(transaction.state, stored.operation)) {
        return { step: 'send', permit: await grantPermit(transaction, stored, abilities, cause), isResend: true };
      }
      const unknown = found?.outcome === 'UNKNOWN' ? found : (doubt ?? NO_WORD);
      await recordAnswer(transaction, operation, unknown, cause, provableFrom === Infinity ? undefined : provableFrom);
      return { step: 'done' };
    });
  }

  private async bookTurn(): Promise<void> {
    this.slotAt = await this.throttled.bookTurn();
  }

  private async answer(
    transaction: ScheduleTransaction,
    stored: StoredOperation,
    answer: Verdict | Unknown,
  ): Promise<Next> {
    await recordAnswer(transaction, stored.operation, answer, this.cause);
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
    // A refund may be told to wait a day. It does so on a timer, so that the schedule's charges are not held up too.
    const waitsAlone = operation.type === 'REFUND' && fault.fault === 'UNAVAILABLE' && (retryAfterSeconds ?? 0) > 0;
    const result = {
      outcome: 'NOT_SENT',
      cause: isInvalid ? 'INVALID' : 'FAULT',
      code,
      message: redactCardNumbers(fault.message),
      referenceSpent,
      notBefore: waitsAlone ? cause.now + (retryAfterSeconds ?? 0) * SECOND_MS : undefined,
    } as const;
    await recordUnsent(transaction, stored, result, cause);
    return isInvalid || waitsAlone ? { step: 'done' } : { step: 'fault', fault };
  }

  private async record(
    operation: OperationKey,
    result: LookupResult | undefined,
    work: (transaction: ScheduleTransaction, stored: StoredOperation) => Promise<Next>,
  ): Promise<Next> {
    const call = { throttled: this.throttled, scheduleId: this.known.id, operation, result };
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
