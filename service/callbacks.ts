import type { CallbackNotice, GatewayRequest, OperationHint } from '../gateways/gateway.js';
import type { Ledger } from '../ledger/ledger.js';
import { findOperations } from '../ledger/schedules/queries.js';
import type { StoredOperation, StoredSchedule } from '../ledger/schedules/records.js';
import { fingerprintOf } from '../ledger/reference.js';
import type { ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { isUnsettled } from '../schedule/machine/state.js';
import { recordAnswer } from '../activities/answers.js';
import type { ThrottledGateway } from '../activities/throttled-gateway.js';

/**
 * Writes one notice from a gateway's callback to the ledger, and returns the schedule if its workflow must now be
 * told. It sends nothing that can move money. A notice about an operation that is not ours is passed over.
 */
export async function recordNotice(
  ledger: Ledger,
  throttled: ThrottledGateway,
  notice: CallbackNotice,
  now = Date.now(),
): Promise<StoredSchedule | undefined> {
  const subject = await subjectOf(ledger, throttled, notice);
  if (subject === undefined) return undefined;
  const cause = { actor: `gateway:${throttled.name}`, now };
  const change = async (
    work: (transaction: ScheduleTransaction) => Promise<void>,
  ): Promise<StoredSchedule | undefined> => {
    const { stored } = await ledger.change(subject.scheduleId, async (transaction) => {
      transaction.markNeedsRefresh();
      await work(transaction);
    });
    return stored.needsRefresh ? stored : undefined;
  };

  if (notice.type === 'verdict') {
    return change((transaction) => recordAnswer(transaction, subject.operation, notice.verdict, cause));
  }
  if (notice.type === 'recheck') {
    const { request, gatewayId, data } = subject.dispatch;
    const isConfirmedPaid = subject.operation.status === 'PAID' && subject.operation.resolved !== true;
    if (throttled.gateway.lookUp === undefined || request === undefined || isConfirmedPaid) return undefined;
    await throttled.takeTurn('lookUp');
    const found = await throttled.gateway.lookUp(request as GatewayRequest, { gatewayId, data });
    // Failing makes the gateway call again.
    if (found.outcome === 'NOT_SENT') throw new Error(`"${throttled.name}" could not be asked: ${found.message}`);
    if (found.outcome === 'NOT_FOUND' || found.outcome === 'UNKNOWN') return undefined;
    return change((transaction) => recordAnswer(transaction, subject.operation, found, cause));
  }
  if (notice.type === 'refund' || notice.type === 'instrument-closed') {
    // Failing makes the gateway call again, so the word is not lost.
    throw new Error(`A notice of type "${notice.type}" cannot be recorded.`);
  }
  return change(async (transaction) => {
    const { id, amountMinor } = notice;
    const keyOf = (type: string): string => `${type}/${fingerprintOf(id)}`;
    if (!(await transaction.once(keyOf(notice.type), cause.now))) return;
    const event = { type: 'chargeback', episode: subject.operation.episode, id, amountMinor } as const;
    const isReversal = notice.type === 'chargeback-reversed';
    // A reversal that overtook its chargeback is applied after it.
    const hasBoth = (await transaction.receipt(keyOf(isReversal ? 'chargeback' : 'chargeback-reversed'))) !== undefined;
    await transaction.apply({ ...event, reversed: isReversal }, cause);
    if (!isReversal && hasBoth) await transaction.apply({ ...event, reversed: true }, cause);
  });
}

/** A gateway's id can be shared by a charge and its capture, void or refunds. Alone, it means the charge. */
async function subjectOf(
  ledger: Ledger,
  throttled: ThrottledGateway,
  hint: OperationHint & { type: string },
): Promise<StoredOperation | undefined> {
  const found = await findOperations(ledger, throttled.name, hint);
  const followUp = found.find(({ operation }) => operation.type !== 'CHARGE' && isUnsettled(operation));
  const charge = found.find(({ operation }) => operation.type === 'CHARGE');
  return (hint.type === 'recheck' ? (followUp ?? charge) : charge) ?? found[0];
}
