import type { ScheduleEvent } from '../../schedule/machine/state.js';
import type { MinorUnits, Terms } from '../../schedule/terms.js';
import type { PaymentType } from '../../schedule/vocabulary.js';
import type { EventsTable } from '../tables.js';

// The list of payments is the part of the event log that moves money, or fails to. An event never changes, and nor does
// the sum of a period that has ended.

type PaymentColumns = Pick<EventsTable, 'payment_type' | 'currency' | 'net_minor'>;

const NO_PAYMENT: PaymentColumns = { payment_type: null, currency: null, net_minor: null };

function minorOf(amount: unknown): MinorUnits {
  return typeof amount === 'string' ? Number(amount.replace('.', '')) : 0;
}

/** The type, and how much of the amount goes from the customer to the merchant. */
function movementOf({ type, data }: ScheduleEvent): [PaymentType, MinorUnits] | undefined {
  const minor = minorOf(data.amount);
  if (type === 'payment.corrected') {
    const moreMinor = minor - minorOf(data.previousAmount);
    return ['CORRECTION', data.operation === 'REFUND' ? -moreMinor : moreMinor];
  }
  if (minor === 0) return undefined;
  switch (type) {
    case 'payment.succeeded':
      return ['CHARGE', minor];
    case 'payment.failed':
      return data.operation === 'CHARGE' && data.outcome !== 'NOT_SENT' ? ['CHARGE', 0] : undefined;
    case 'payment.refunded':
      return ['REFUND', -minor];
    case 'payment.refund_failed':
      return data.reversed === true ? ['REFUND_REVERSAL', minor] : ['REFUND', 0];
    case 'payment.charged_back':
      return ['CHARGEBACK', -minor];
    case 'payment.chargeback_reversed':
      return data.early === true ? undefined : ['CHARGEBACK_REVERSAL', minor];
    case 'payment.returned':
      return ['RETURN', -minor];
    case 'payment.settled':
      return ['OUTSIDE', minor];
    default:
      return undefined;
  }
}

export function paymentColumns(event: ScheduleEvent, { kind, currency }: Terms): PaymentColumns {
  const [type, minor = 0] = movementOf(event) ?? [];
  if (type === undefined) return NO_PAYMENT;
  if (kind === 'PAYMENT') return { payment_type: type, currency, net_minor: minor };
  return { payment_type: type === 'CHARGE' ? 'PAYOUT' : type, currency, net_minor: -minor || 0 };
}
