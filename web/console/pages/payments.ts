import type { Payment, PaymentFilter, PaymentPage, PaymentTotals } from '../../../client/payment-resources.js';
import type { InputFault } from '../../../schedule/invalid-input.js';
import { PAYMENT_TYPES, type PaymentType } from '../../../schedule/vocabulary.js';
import { address, scheduleAddress } from '../addresses.js';
import { grouped, money, timeText } from '../format.js';
import { type Choice, DATE, Form } from '../forms/form.js';
import { type Html, html } from '../html.js';
import { emptyState, scrollable, tab, type View } from '../layout.js';
import { badge, scheduleName } from '../words.js';

export const PAYMENTS_PATH = '/payments';

const TYPE_WORDS: Record<PaymentType, string> = {
  CHARGE: 'Charge',
  PAYOUT: 'Payout',
  REFUND: 'Refund',
  REFUND_REVERSAL: 'Refund undone',
  CHARGEBACK: 'Chargeback',
  CHARGEBACK_REVERSAL: 'Chargeback reversed',
  RETURN: 'Returned by the bank',
  CORRECTION: 'Corrected amount',
  OUTSIDE: 'Paid another way',
};

export interface PaymentsView {
  /** The filter as the form has it. */
  values: Record<string, string>;
  gateways: string[];
  months: { label: string; from: string; to: string }[];
  /** Absent if the filter is at fault. */
  found?: { filter: PaymentFilter; page: PaymentPage };
  faults: InputFault[];
}

export function paymentsPage({ values: { cursor, ...values }, gateways, months, found, faults }: PaymentsView): View {
  const form = new Form(new URLSearchParams(values), faults);
  const any: Choice = ['', 'Any'];
  const controls = html`${form.input('from', 'From', DATE)} ${form.input('to', 'To', DATE)}
  ${form.input('timeZone', 'Time zone')}
  ${form.select('type', 'Type', [any, ...PAYMENT_TYPES.map((type): Choice => [type, TYPE_WORDS[type]])])}
  ${form.select('status', 'Result', [any, ['PAID', 'Money moved'], ['FAILED', 'Failed']])}
  ${gateways.length > 1 && form.select('gateway', 'Gateway', [any, ...gateways.map((name): Choice => [name, name])])}
  ${form.input('customer', 'Customer ref.')} ${form.input('reference', 'Payment ref.')}`;
  const nextCursor = found?.page.nextCursor ?? undefined;
  const body = html`<div class="heading">
      <h1>Payments</h1>
      ${found && html`<a class="button" href="${address(PAYMENTS_PATH, { ...values, format: 'csv' })}" download>Download CSV</a>`}
    </div>
    <form class="filters payments" role="search" action="${PAYMENTS_PATH}">
      ${controls} <button class="button">Show</button>
    </form>
    ${form.otherFaults().map((message) => html`<p class="notice bad" role="alert">${message}</p>`)}
    <nav class="tabs" aria-label="Month">
      ${months.map(({ label, from, to }) => tab(address(PAYMENTS_PATH, { ...values, from, to }), from === values.from && to === values.to, label))}
    </nav>
    ${found?.page.totals?.map(totalsCard)}
    ${found && html`<div class="card flush">${table(found.page.data, found.filter.timeZone ?? 'UTC')}</div>`}
    <p class="actions pages">
      ${cursor !== undefined && html`<a class="button" href="${address(PAYMENTS_PATH, values)}">First page</a>`}
      ${nextCursor !== undefined && html`<a class="button" href="${address(PAYMENTS_PATH, { ...values, cursor: nextCursor })}">Next page</a>`}
    </p>`;
  return { title: 'Payments', section: PAYMENTS_PATH, body, status: found === undefined ? 400 : undefined };
}

function totalsCard({ currency, throughGateways, byType }: PaymentTotals): Html {
  const row = ({ type, count, net }: PaymentTotals['byType'][number]): Html =>
    html`<tr>
      <th scope="row">${TYPE_WORDS[type]}</th>
      <td class="number">${grouped(count)}</td>
      <td class="number">${grouped(net)}</td>
    </tr>`;
  const grid = html`<table>
    <thead>
      <tr>
        <th scope="col">Type</th>
        <th scope="col" class="number">Count</th>
        <th scope="col" class="number">${currency}</th>
      </tr>
    </thead>
    <tbody>
      ${byType.filter(({ type }) => type !== 'OUTSIDE').map(row)}
      <tr>
        <th scope="row" colspan="2"><strong>Through gateways, before their fees</strong></th>
        <td class="number"><strong>${grouped(throughGateways)}</strong></td>
      </tr>
      ${byType.filter(({ type }) => type === 'OUTSIDE').map(row)}
    </tbody>
  </table>`;
  return html`<section class="card payment-totals">
    <h2>Totals in ${currency}</h2>
    ${scrollable(`Totals in ${currency}, by type`, grid)}
  </section>`;
}

function table(payments: Payment[], timeZone: string): Html {
  if (payments.length === 0) return emptyState('No payment matches', 'Try other dates, or fewer filters.');
  const rows = payments.map((payment) => {
    const { scheduleId: id, customer, episode, type, status, currency } = payment;
    return html`<tr>
      <td>
        <a class="name" href="${scheduleAddress(id)}">${scheduleName({ id, customer })}</a>
        <small>${episode === 0 ? 'Initial payment' : `Payment ${episode ?? ''}`}</small>
      </td>
      <td>${TYPE_WORDS[type]} <small>${payment.method ?? payment.gatewayId ?? payment.reference}</small></td>
      <td>${timeText(payment.at, timeZone)} ${status === 'FAILED' && badge(['Failed', 'bad'])}</td>
      <td class="number">
        ${status === 'FAILED' ? html`<s>${money(payment.amount, currency)}</s>` : money(payment.net, currency)}
      </td>
    </tr>`;
  });
  return html`<table class="schedules">
    <thead>
      <tr>
        <th scope="col">Customer</th>
        <th scope="col">Type</th>
        <th scope="col">When</th>
        <th scope="col" class="number">Amount</th>
      </tr>
    </thead>
    <tbody>
      ${rows}
    </tbody>
  </table>`;
}
