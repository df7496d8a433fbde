import type { Schedule } from '../../client/resources.js';
import { hasPlan, type Payment, resultOf, vendorIdOf } from '../payment.js';

export interface Outcome {
  status: 'SUCCESS' | 'FAILED' | 'PENDING';
  reasonCode: string;
  reasonMessage: string;
}

export type ScheduleReply = { scheduleId: string; schedule: string } | { error: string };

export const AUTHORISED: Outcome = { status: 'SUCCESS', reasonCode: 'S100', reasonMessage: 'Authorised' };

/** Pay360's examples give the id under either name. */
export function scheduleReply(schedule: Schedule): ScheduleReply | undefined {
  const error = schedule.metadata.scheduleError;
  if (error !== undefined) return { error };
  return hasPlan(schedule) ? { scheduleId: vendorIdOf(schedule), schedule: vendorIdOf(schedule) } : undefined;
}

function outcomeOf(payment: Payment): Outcome {
  const result = resultOf(payment);
  if (result === 'SUCCEEDED') return AUTHORISED;
  if (result === 'PENDING') return { status: 'PENDING', reasonCode: 'U100', reasonMessage: 'Not yet decided' };
  const reasonCode = payment.attempt?.outcome === 'NOT_SENT' ? 'V100' : 'D100';
  return { status: 'FAILED', reasonCode, reasonMessage: payment.attempt?.message ?? 'Declined' };
}

export function transactionReply(payment: Payment, relatedTransactionId?: string): object {
  const { id, schedule, episode, attempt } = payment;
  const outcome = outcomeOf(payment);
  const isInitial = episode.index === 0;
  const type = isInitial ? schedule.metadata.transactionType : 'REPEAT';
  const amount = type === 'VERIFY' ? undefined : Number(episode.amount);
  const time = new Date(attempt?.at ?? schedule.createdAt).toISOString();
  const authorisation = { S100: 'AUTHORISED', D100: 'DECLINED', V100: 'ERROR' }[outcome.reasonCode];
  const authResponse = {
    status: authorisation,
    statusCode: attempt?.code ?? undefined,
    message: attempt?.message ?? undefined,
    gatewayReference: attempt?.reference,
  };
  const { redirect, customer, instrument } = schedule;
  return {
    processing: { route: 'GATEWAY', authResponse: authorisation && authResponse },
    paymentMethod: { paymentClass: 'CARD', card: { cardToken: instrument?.cardToken ?? instrument?.token } },
    customer: customer?.reference === undefined ? undefined : { merchantRef: customer.reference },
    clientRedirect: redirect?.url === undefined ? undefined : { type: 'THREEDSECURE', url: redirect.url },
    transaction: {
      transactionId: id,
      merchantRef: (isInitial ? schedule.metadata.merchantRef : attempt?.merchantRef) ?? undefined,
      merchantDescription: schedule.metadata.description,
      status: outcome.status,
      stage: outcome.status === 'PENDING' ? undefined : 'COMPLETE',
      type,
      amount,
      consumerSpend: outcome.status === 'SUCCESS' ? amount : 0,
      currency: schedule.currency,
      transactionTime: time,
      receivedTime: time,
      relatedTransaction: relatedTransactionId && { transactionId: relatedTransactionId },
      customerInitiated: isInitial,
    },
    outcome,
  };
}

/** All that is known of a transaction made at the gateway rather than here. */
export function foreignTransactionReply(transactionId: string, money: { amount?: string; currency: string }): object {
  const amount = money.amount === undefined ? undefined : Number(money.amount);
  return {
    processing: { route: 'GATEWAY' },
    paymentMethod: { paymentClass: 'CARD' },
    transaction: { transactionId, status: 'SUCCESS', type: 'PAYMENT', amount, currency: money.currency },
    outcome: AUTHORISED,
  };
}

/** Pay360 puts a refusal at the top level on some routes and under `outcome` on others, so both are given. */
export function failureReply(reasonCode: string, reasonMessage: string): object {
  const outcome: Outcome = { status: 'FAILED', reasonCode, reasonMessage };
  return { ...outcome, outcome };
}
