import type { GatewayRequest, OriginalPayment } from '../gateways/gateway.js';
import type { ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import type { Instant } from '../schedule/civil-date.js';
import type { Operation } from '../schedule/machine/state.js';
import { attemptText } from '../schedule/placeholders.js';

export async function buildRequest(
  transaction: ScheduleTransaction,
  operation: Operation,
  now: Instant,
): Promise<GatewayRequest> {
  const { id, terms, expiresAt } = transaction.state;
  const { definition, currency, kind, capture, customer, gatewayOptions, initialPayment } = terms;
  const original = await originalOf(transaction, operation);
  const isInitial = operation.type === 'CHARGE' && operation.trigger === 'INITIAL';
  const isCustomers = operation.type === 'CHARGE' && operation.trigger === 'CUSTOMER';
  const episode = Math.max(0, operation.episode);
  return {
    operation: operation.type,
    reference: transaction.referenceOf(operation),
    requestedAt: now,
    scheduleId: id,
    episode,
    amountMinor: operation.amountMinor,
    currency,
    kind,
    capture,
    agreement: definition.totalAmountMinor === undefined ? 'RECURRING' : 'INSTALMENT',
    // A refund belongs to the card that paid, which may since have been replaced.
    instrument: isCustomers ? undefined : (original?.request?.instrument ?? terms.instrument),
    customer,
    ...attemptText(definition, episode, original?.payment.requestedAt ?? now),
    gatewayOptions,
    initial: isInitial
      ? { returnUrl: initialPayment?.returnUrl, expiresAt }
      : operation.page && { ...operation.page, replaces: terms.instrument },
    original: original?.payment,
  };
}

async function originalOf(
  transaction: ScheduleTransaction,
  { episode, attempt }: Operation,
): Promise<{ payment: OriginalPayment; request?: GatewayRequest } | undefined> {
  const charge =
    attempt === undefined ? undefined : await transaction.operation({ type: 'CHARGE', episode, number: attempt });
  if (charge === undefined) return undefined;
  const { reference, operation, dispatch } = charge;
  const { gatewayId, data } = dispatch;
  return {
    payment: { reference, amountMinor: operation.amountMinor, requestedAt: operation.startedAt, gatewayId, data },
    request: dispatch.request as GatewayRequest | undefined,
  };
}
