import type { Migration } from './migration.js';

export const payments: Migration = {
  name: '012-payments',
  statements({ engine }) {
    const field = (name: string): string =>
      engine === 'sqlite' ? `json_extract(data, '$.${name}')` : `(data::json ->> '${name}')`;
    const amount = `cast(replace(${field('amount')}, '.', '') as bigint)`;
    const isPayout = `exists (select 1 from operations where operations.schedule_id = events.schedule_id and kind = 'PAYOUT')`;
    const mark = (event: string, type: string, netMinor: string, condition = '1 = 1'): string =>
      `update events set payment_type = ${type}, currency = ${field('currency')}, net_minor = ${netMinor}
       where type = '${event}' and ${amount} > 0 and ${condition}`;
    const charge = `case when ${isPayout} then 'PAYOUT' else 'CHARGE' end`;
    const isDecline = `${field('operation')} = 'CHARGE' and ${field('outcome')} <> 'NOT_SENT'`;
    return [
      `alter table events add column payment_type text`,
      `alter table events add column currency text`,
      `alter table events add column net_minor bigint`,
      mark('payment.succeeded', charge, `case when ${isPayout} then -${amount} else ${amount} end`),
      mark('payment.failed', charge, '0', isDecline),
      mark('payment.refunded', `'REFUND'`, `-${amount}`),
      mark('payment.refund_failed', `'REFUND'`, '0'),
      mark('payment.charged_back', `'CHARGEBACK'`, `-${amount}`),
      mark('payment.chargeback_reversed', `'CHARGEBACK_REVERSAL'`, amount),
      // It holds all that a period's totals need, so that they read no event.
      `create index events_of_payments on events (at, id, payment_type, currency, net_minor) where payment_type is not null`,
    ];
  },
};
