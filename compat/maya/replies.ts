import type { Schedule } from '../../client/resources.js';
import { isZero } from '../../schedule/input/definition-rules.js';
import type { ScheduleStatus } from '../../schedule/vocabulary.js';
import { type Payment, type PaymentResult, resultOf, vendorIdOf } from '../payment.js';
import { METADATA_PREFIX, MIDNIGHT } from './requests.js';

const STATUSES: Record<ScheduleStatus, string> = {
  PENDING: 'INACTIVE',
  ACTIVE: 'ACTIVE',
  PAUSED: 'INACTIVE',
  SUSPENDED: 'INACTIVE',
  COMPLETED: 'COMPLETED',
  CANCELLED: 'CANCELLED',
};

const PAYMENT_STATUSES: Record<PaymentResult, string> = {
  SUCCEEDED: 'PAYMENT_SUCCESS',
  FAILED: 'PAYMENT_FAILED',
  PENDING: 'PENDING_PAYMENT',
};

/** Maya writes 1.00 as "1". */
function shortAmount(amount: string): string {
  return amount.includes('.') ? amount.replace(/\.?0*$/, '') : amount;
}

function withMilliseconds(instant: string): string {
  return new Date(instant).toISOString();
}

function metadataOf({ metadata }: Schedule): object | null {
  const entries = Object.entries(metadata)
    .filter(([key]) => key.startsWith(METADATA_PREFIX))
    .map(([key, json]): [string, unknown] => [key.slice(METADATA_PREFIX.length), JSON.parse(json)]);
  return entries.length === 0 ? null : Object.fromEntries(entries);
}

export function subscriptionReply(schedule: Schedule, cancelledAt: string | undefined): object {
  const { description, frequency, startDate, terminator } = schedule.schedule ?? {};
  return {
    id: vendorIdOf(schedule),
    description: description ?? null,
    status: STATUSES[schedule.status],
    amount: schedule.amount && shortAmount(schedule.amount),
    currency: schedule.currency,
    interval: frequency?.unit ?? null,
    metadata: metadataOf(schedule),
    intervalCount: frequency?.quantity ?? null,
    startDate: startDate === undefined ? null : startDate + MIDNIGHT,
    endDate: terminator?.endOn === undefined ? null : terminator.endOn + MIDNIGHT,
    cancelledAt: cancelledAt === undefined ? null : withMilliseconds(cancelledAt),
    createdAt: withMilliseconds(schedule.createdAt),
    updatedAt: withMilliseconds(schedule.updatedAt),
  };
}

/** A webhook gives the `result` of its own event, which a later one may since have replaced. */
export function paymentReply(payment: Payment, result = resultOf(payment)): object {
  const { id, schedule, episode, attempt } = payment;
  const isPaid = result === 'SUCCEEDED';
  const createdAt = attempt?.at ?? episode.dueAt;
  const refund = isPaid && !isZero(episode.refundedAmount) ? episode.refunds.at(-1) : undefined;
  return {
    id,
    isPaid,
    status: refund === undefined ? PAYMENT_STATUSES[result] : 'REFUNDED',
    amount: shortAmount(attempt?.amount ?? episode.amount),
    currency: schedule.currency,
    canVoid: false,
    canRefund: isPaid && !isZero(episode.refundableAmount),
    createdAt: withMilliseconds(createdAt),
    updatedAt: withMilliseconds(refund?.at ?? createdAt),
    description: schedule.schedule?.description ?? null,
    paymentTokenId: schedule.instrument?.token ?? null,
    requestReferenceNumber: attempt?.reference,
    subscriptionId: vendorIdOf(schedule),
    metadata: metadataOf(schedule),
    ...(result === 'FAILED' && { errorCode: attempt?.code, errorMessage: attempt?.message }),
  };
}
