import { DAY_MS } from '../../../schedule/civil-date.js';
import { owedMinor } from '../../../schedule/machine/episode-money.js';
import { formatAmount } from '../../../schedule/money.js';
import { capitalised, counted } from '../../../schedule/text/words.js';
import { address, scheduleAddress } from '../addresses.js';
import { dateText, grouped, localDateText, minorMoney } from '../format.js';
import { type Content, type Html, html } from '../html.js';
import { emptyState, scrollable, tab, type View } from '../layout.js';
import { AGE_BANDS, type DebtFilter, type DebtsData } from '../staff-data.js';
import { badge, episodeName, SCHEDULE_LABELS, scheduleName } from '../words.js';

const PATH = '/past-due';

export function debtsPage(data: DebtsData, { currency, age, cursor }: DebtFilter): View {
  const { totals, debts, nextCursor } = data;
  const owing = html`<a href="/schedules?owing=true">the schedules that owe</a>`;
  const content = html`${totalsCard(data)}
    <div class="heading section">
      <h2>Unpaid payments${currency !== undefined && ` in ${currency}`}, oldest first</h2>
      ${currency !== undefined && html`<a href="${address(PATH, { age })}">All currencies</a>`}
    </div>
    <nav class="tabs" aria-label="Age">
      ${tab(address(PATH, { currency }), age === undefined, 'Any age')}
      ${AGE_BANDS.map(({ name, label }) => tab(address(PATH, { currency, age: name }), name === age, label))}
    </nav>
    <div class="card flush">
      ${debts.length > 0 ? table(data) : emptyState('None of this age', html`Choose another, or see ${owing}.`)}
    </div>
    <p class="actions pages">
      ${cursor !== undefined && html`<a class="button" href="${address(PATH, { currency, age })}">First page</a>`}
      ${nextCursor !== undefined && html`<a class="button" href="${address(PATH, { currency, age, cursor: nextCursor })}">Next page</a>`}
    </p>`;
  const none = emptyState(
    'Nobody owes anything',
    'A payment is listed here from when it fails until it is paid or written off.',
  );
  const body = html`<h1>Past due</h1>
    ${totals.length > 0 ? content : html`<div class="card">${none}</div>`}`;
  return { title: 'Past due', section: PATH, body };
}

function totalsCard({ totals }: DebtsData): Html {
  const hasHeldUp = totals.some(({ heldUpMinor }) => heldUpMinor > 0n);
  const figure = (minor: bigint, currency: string, age?: string): Content =>
    minor === 0n
      ? '–'
      : html`<a href="${address(PATH, { currency, age })}">${grouped(formatAmount(minor, currency))}</a>`;
  const rows = totals.map(
    ({ currency, schedules, owedMinor: total, bandsMinor, heldUpMinor }) =>
      html`<tr>
        <th scope="row">${currency} <small>${counted(schedules, 'schedule')}</small></th>
        <td class="number"><strong>${figure(total, currency)}</strong></td>
        ${bandsMinor.map((minor, band) => html`<td class="number">${figure(minor, currency, AGE_BANDS[band]?.name)}</td>`)}
        ${hasHeldUp && html`<td class="number">${heldUpMinor > 0n ? grouped(formatAmount(heldUpMinor, currency)) : '–'}</td>`}
      </tr>`,
  );
  const headings = ['Total', ...AGE_BANDS.map(({ label }) => label), ...(hasHeldUp ? ['Not yet tried'] : [])];
  const grid = html`<table>
    <thead>
      <tr>
        <th scope="col">Currency</th>
        ${headings.map((heading) => html`<th scope="col" class="number">${heading}</th>`)}
      </tr>
    </thead>
    <tbody>
      ${rows}
    </tbody>
  </table>`;
  return html`<section class="card" id="totals">
    <h2>Owed, by time since it fell due</h2>
    ${scrollable('Owed in each currency, by age', grid)}
    ${hasHeldUp && html`<p class="muted">A payment that is not yet tried waits behind an earlier one, and is not listed below.</p>`}
  </section>`;
}

function table({ debts, now }: DebtsData): Html {
  const rows = debts.map(({ scheduleId: id, episode, state: { terms, status } }) => {
    const days = Math.max(0, Math.floor((now - episode.dueAt) / DAY_MS));
    const retryAt = episode.status === 'RETRYING' && status === 'ACTIVE' ? episode.plan?.at : undefined;
    // Opens the page of the schedule's payments that holds this one.
    const href = scheduleAddress(id, { before: days > 90 ? episode.index + 1 : undefined });
    return html`<tr>
      <td>
        <a class="name" href="${href}">${scheduleName({ id, customer: terms.customer ?? null })}</a>
        <small>${terms.customer?.email ?? id}</small>
      </td>
      <td>
        ${capitalised(episodeName(episode.index, terms.kind))}, due ${dateText(episode.date)}
        <small
          >${retryAt === undefined ? 'No retry is planned' : `Next retry ${localDateText(retryAt, terms.definition.timeZone)}`}</small
        >
      </td>
      <td>${badge([SCHEDULE_LABELS[status][0], status === 'ACTIVE' ? 'quiet' : SCHEDULE_LABELS[status][1]])}</td>
      <td class="number">
        <strong>${minorMoney(owedMinor(episode), terms.currency)}</strong>
        <small>${days === 0 ? 'Under a day' : counted(days, 'day')}</small>
      </td>
    </tr>`;
  });
  return html`<table class="schedules">
    <thead>
      <tr>
        <th scope="col">Customer</th>
        <th scope="col">Payment</th>
        <th scope="col">Schedule</th>
        <th scope="col" class="number">Past due</th>
      </tr>
    </thead>
    <tbody>
      ${rows}
    </tbody>
  </table>`;
}
