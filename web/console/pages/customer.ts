import type { May } from '../../../api/roles.js';
import type { Schedule } from '../../../client/resources.js';
import { formatAmount } from '../../../schedule/money.js';
import { counted } from '../../../schedule/text/words.js';
import { MAX_CUSTOMER_SCHEDULES } from '../../../service/staff/same-customer.js';
import { address } from '../addresses.js';
import { grouped } from '../format.js';
import { type Html, html } from '../html.js';
import type { View } from '../layout.js';
import { scheduleName } from '../words.js';
import { scheduleTable } from './schedules.js';

/** @param schedules Newest first. */
export function customerPage(schedules: [Schedule, ...Schedule[]], may: May): View {
  const [newest] = schedules;
  const { reference, email } = newest.customer ?? {};
  const title = scheduleName(newest);
  const count = `${schedules.length >= MAX_CUSTOMER_SCHEDULES ? 'The newest ' : ''}${counted(schedules.length, 'schedule')}`;
  const body = html`<a class="back" href="/schedules">Schedules</a>
    <div class="heading">
      <div>
        <h1>${title}</h1>
        <p class="lead">
          ${[email, reference, count].filter((part) => part !== undefined && part !== title).join(' · ')}
        </p>
      </div>
      ${may('create') && html`<a class="button" href="${address('/new', { like: newest.id })}">Add a schedule</a>`}
    </div>
    <div class="stack">
      ${tiles(schedules.filter(({ kind, currency }) => kind === 'PAYMENT' && currency !== ''))}
      <div class="card flush">${scheduleTable(schedules, { isOneCustomer: true })}</div>
    </div>`;
  return { title, section: '/schedules', body };
}

function tiles(schedules: Schedule[]): Html | false {
  const currencies = [...new Set(schedules.map(({ currency }) => currency))];
  const tile = (label: string, place: 'owed' | 'paid', currency: string): Html => {
    const amounts = schedules.filter((each) => each.currency === currency).map(({ balance }) => balance[place]);
    // Each has its currency's digits, so without the point it is in minor units.
    const sum = amounts.reduce((total, amount) => total + BigInt(amount.replace('.', '')), 0n);
    return html`<div class="card ${place === 'owed' && sum > 0n && 'owing'}">
      <dt>${label}</dt>
      <dd class="figure">${grouped(formatAmount(sum, currency))} <small>${currency}</small></dd>
    </div>`;
  };
  return (
    currencies.length > 0 &&
    html`<dl class="tiles">
      ${currencies.map((currency) => [tile('Past due', 'owed', currency), tile('Paid so far', 'paid', currency)])}
    </dl>`
  );
}
