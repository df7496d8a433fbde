import type { Attempt, Episode, Schedule } from '../client/resources.js';

/** One attempt to charge, which every vendor shows as a transaction of its own. */
export interface Payment {
  /** The gateway's id, so that the payment can be found and refunded there. Our reference until that is known. */
  id: string;
  schedule: Schedule;
  episode: Episode;
  /** Absent until a worker has taken the payment up. */
  attempt: Attempt | undefined;
}

export type PaymentResult = 'SUCCEEDED' | 'FAILED' | 'PENDING';

/** A payment that may yet be sent, or whose outcome is unknown, is never called failed: it would be asked for again. */
export function resultOf({ schedule, attempt }: Payment): PaymentResult {
  const isCancelled = schedule.status === 'CANCELLED';
  switch (attempt?.outcome) {
    case 'PAID':
    case 'VOIDED':
      return 'SUCCEEDED';
    case 'SOFT_DECLINE':
    case 'HARD_DECLINE':
      return 'FAILED';
    case 'PENDING':
      return attempt.authorised && schedule.capture === 'MANUAL' ? 'SUCCEEDED' : 'PENDING';
    case 'NOT_SENT':
    case undefined:
      return isCancelled ? 'FAILED' : 'PENDING';
    default:
      return 'PENDING';
  }
}

/** Whether there is a schedule to speak of: a payment taken alone has none, and nor has one that failed. */
export function hasPlan({ schedule, metadata, statusReason }: Schedule): boolean {
  const neverStarted = statusReason === 'INITIAL_PAYMENT_FAILED' || statusReason === 'INITIAL_PAYMENT_EXPIRED';
  return schedule !== null && metadata.paymentOnly === undefined && !neverStarted;
}

/** The id that the vendor's routes show: the native one, less its prefix. */
export function vendorIdOf({ id }: Pick<Schedule, 'id'>): string {
  return id.slice(id.lastIndexOf(':') + 1);
}
