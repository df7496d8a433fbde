import type { FollowUp, Schedule } from '../../client/resources.js';
import type { ScheduleStatus } from '../../schedule/vocabulary.js';
import { type Payment, type PaymentResult, resultOf, vendorIdOf } from '../payment.js';
import { labelsOf, planLabels } from './callback-urls.js';

const PAYMENT_METHOD = 'Creditcard';

const STATUSES = {
  PENDING: 'CREATE-PENDING',
  ACTIVE: 'ACTIVE',
  PAUSED: 'PAUSED',
  SUSPENDED: 'ERROR',
  COMPLETED: 'CANCELLED',
  CANCELLED: 'CANCELLED',
} as const satisfies Record<ScheduleStatus, string>;
export type IxopayStatus = (typeof STATUSES)[ScheduleStatus] | 'NON-EXISTING';

/** ISO 8583 declines that IXOPAY has a code of its own for. */
const ISSUER_CODES = new Map([
  ['04', 2014],
  ['14', 2008],
  ['41', 2015],
  ['43', 2016],
  ['51', 2006],
  ['54', 2009],
  ['59', 2010],
  ['61', 2004],
]);
const DECLINED = 2003;
const REQUEST_FAILED = 1000;

export function statusOf({ status }: Schedule): IxopayStatus {
  return STATUSES[status];
}

function scheduledAt({ nextDueAt }: Schedule): string | undefined {
  return nextDueAt === null ? undefined : `${nextDueAt.slice(0, 19)}+00:00`;
}

export function scheduleReply(schedule: Schedule, oldStatus: IxopayStatus, registrationUuid?: string): object {
  return {
    success: true,
    scheduleId: vendorIdOf(schedule),
    registrationUuid,
    oldStatus,
    newStatus: statusOf(schedule),
    scheduledAt: scheduledAt(schedule),
    merchantMetaData: planLabels(schedule.metadata).merchantMetaData,
  };
}

function scheduleData(schedule: Schedule | undefined): object | undefined {
  return (
    schedule && {
      scheduleId: vendorIdOf(schedule),
      scheduleStatus: statusOf(schedule),
      scheduledAt: scheduledAt(schedule),
    }
  );
}

interface Decline {
  message: string;
  code: number;
  adapterMessage?: string;
  adapterCode?: string;
}

function declineOf(call: { code: string | null; message: string | null; outcome?: string | null }): Decline {
  const adapterCode = call.code ?? undefined;
  const adapter = { adapterMessage: call.message ?? undefined, adapterCode };
  if (call.outcome === 'NOT_SENT') return { message: 'Request failed', code: REQUEST_FAILED, ...adapter };
  // Through the IXOPAY gateway, the code is IXOPAY's already.
  const code = /^20[0-2]\d$/.test(adapterCode ?? '') ? Number(adapterCode) : ISSUER_CODES.get(adapterCode ?? '');
  return { message: 'Transaction declined', code: code ?? DECLINED, ...adapter };
}

function paymentDecline({ attempt }: Payment): Decline {
  return declineOf(attempt ?? { code: null, message: null, outcome: 'NOT_SENT' });
}

function identifiers(uuid: string, at: string): { uuid: string; purchaseId: string } {
  return { uuid, purchaseId: `${at.slice(0, 10).replaceAll('-', '')}-${uuid}` };
}

function errorsOf({ message, code, ...adapter }: Decline): object[] {
  return [{ errorMessage: message, errorCode: code, ...adapter }];
}

/** The answer to a debit, preauthorize or register. `plan` is the schedule that it started. */
export function transactionReply(payment: Payment, plan: Schedule | undefined): object {
  const result = resultOf(payment);
  const { url, html } = (result === 'PENDING' ? payment.schedule.redirect : null) ?? {};
  const waiting = url !== undefined ? 'REDIRECT' : html === undefined ? 'PENDING' : 'HTML';
  return {
    success: result !== 'FAILED',
    ...identifiers(payment.id, payment.schedule.createdAt),
    returnType: { SUCCEEDED: 'FINISHED', FAILED: 'ERROR', PENDING: waiting }[result],
    redirectUrl: url,
    htmlContent: html,
    paymentMethod: PAYMENT_METHOD,
    scheduleData: scheduleData(plan),
    errors: result === 'FAILED' ? errorsOf(paymentDecline(payment)) : undefined,
  };
}

/** The answer to a capture or void. */
export function followUpReply(followUp: FollowUp): object {
  const { status, gatewayId, reference, at } = followUp;
  const hasFailed = status === 'FAILED' || status === 'NOT_SENT';
  return {
    success: !hasFailed,
    ...identifiers(gatewayId ?? reference, at),
    returnType: hasFailed ? 'ERROR' : status === 'SUCCEEDED' ? 'FINISHED' : 'PENDING',
    paymentMethod: PAYMENT_METHOD,
    errors: hasFailed ? errorsOf(declineOf(followUp)) : undefined,
  };
}

/** What a status reply and a notification both say of a transaction. */
function describe({ id, schedule, episode, attempt }: Payment): Record<string, unknown> {
  const { metadata, customer } = schedule;
  const isRequested = episode.index === 0 || metadata.paymentOnly !== undefined;
  const transactionType = isRequested ? metadata.transactionType : 'DEBIT';
  return {
    ...identifiers(id, isRequested ? schedule.createdAt : (attempt?.at ?? episode.dueAt)),
    merchantTransactionId: isRequested ? metadata.merchantTransactionId : `auto-${attempt?.reference ?? id}`,
    transactionType,
    paymentMethod: PAYMENT_METHOD,
    ...(transactionType !== 'REGISTER' && { amount: episode.amount, currency: schedule.currency }),
    merchantMetaData: labelsOf(metadata, episode.index).merchantMetaData,
    customer: customer === null ? undefined : { identification: customer.reference, email: customer.email },
  };
}

export function statusReply(payment: Payment, plan: Schedule | undefined): object {
  const result = resultOf(payment);
  return {
    success: true,
    transactionStatus: { SUCCEEDED: 'SUCCESS', FAILED: 'ERROR', PENDING: 'PENDING' }[result],
    ...describe(payment),
    schedules: plan && [scheduleData(plan)],
    errors: result === 'FAILED' ? [paymentDecline(payment)] : undefined,
  };
}

export function notification(payment: Payment, plan: Schedule | undefined, result: PaymentResult): object {
  return {
    result: { SUCCEEDED: 'OK', FAILED: 'ERROR', PENDING: 'PENDING' }[result],
    ...(result === 'FAILED' && paymentDecline(payment)),
    ...describe(payment),
    scheduleData: scheduleData(plan),
  };
}

export interface Dispute {
  id: string;
  isReversal: boolean;
  amount: string;
  at: string;
}

export function disputeNotification(payment: Payment, plan: Schedule | undefined, dispute: Dispute): object {
  const { id, isReversal, amount, at } = dispute;
  const original = describe(payment);
  const uuid = isReversal ? `${id}-reversal` : id;
  const money = { amount, currency: payment.schedule.currency };
  const details = { originalUuid: payment.id, originalMerchantTransactionId: original.merchantTransactionId, ...money };
  return {
    result: 'OK',
    ...original,
    uuid,
    merchantTransactionId: `auto-${uuid}`,
    transactionType: isReversal ? 'CHARGEBACK-REVERSAL' : 'CHARGEBACK',
    ...money,
    ...(isReversal
      ? { chargebackReversalData: { ...details, chargebackUuid: id, reversalDateTime: at } }
      : { chargebackData: { ...details, chargebackDateTime: at } }),
    scheduleData: scheduleData(plan),
  };
}
