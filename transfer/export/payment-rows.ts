import { attemptView, followUpView } from '../../service/views.js';
import type { ExportedOperation } from '../../ledger/schedules/scans.js';
import { formatAmount } from '../../schedule/money.js';
import { guardCell } from '../../platform/cell-guard.js';

export const PAYMENT_HEADER = [
  'at',
  'type',
  'status',
  'amount',
  'currency',
  'moneyIn',
  'moneyOut',
  'gateway',
  'reference',
  'gatewayId',
  'merchantRef',
  'scheduleId',
  'customerReference',
  'kind',
  'episode',
  'number',
  'attempt',
  'trigger',
  'code',
  'message',
  'resolvedByPerson',
] as const;

export type PaymentRecord = Record<(typeof PAYMENT_HEADER)[number], string | number | boolean | null>;

const FIGURES = new Set(['amount', 'moneyIn', 'moneyOut']);

export function paymentRecord(stored: ExportedOperation): PaymentRecord {
  const { operation, currency, kind } = stored;
  const { type } = operation;
  const attempt = attemptView(stored);
  // A paid charge has the amount that was captured, so counting its capture as well would count the money twice.
  const hasMoved = operation.status === 'PAID' && (type === 'CHARGE' || type === 'REFUND');
  const isInward = (type === 'CHARGE') === (kind === 'PAYMENT');
  const moved = (inward: boolean): string =>
    formatAmount(hasMoved && inward === isInward ? operation.amountMinor : 0, currency);
  return {
    at: attempt.at,
    type,
    status:
      type !== 'CHARGE'
        ? followUpView(stored).status
        : attempt.authorised
          ? 'AUTHORISED'
          : (attempt.outcome ?? 'PROCESSING'),
    amount: attempt.amount,
    currency,
    moneyIn: moved(true),
    moneyOut: moved(false),
    gateway: stored.gateway,
    reference: attempt.reference,
    gatewayId: attempt.gatewayId,
    merchantRef: attempt.merchantRef,
    scheduleId: stored.scheduleId,
    customerReference: stored.customerReference,
    kind,
    episode: operation.episode,
    number: operation.number,
    attempt: operation.attempt ?? operation.number,
    trigger: operation.trigger,
    code: attempt.code,
    message: attempt.message,
    resolvedByPerson: attempt.resolvedByPerson,
  };
}

export function paymentCells(record: PaymentRecord): string[] {
  return PAYMENT_HEADER.map((name) => {
    const value = record[name];
    return typeof value === 'string' && !FIGURES.has(name) ? guardCell(value) : String(value ?? '');
  });
}
