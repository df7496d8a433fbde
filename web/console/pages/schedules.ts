import type { Schedule } from '../../../client/resources.js';
import type { ScheduleStatus } from '../../../schedule/vocabulary.js';
import { address, scheduleAddress } from '../addresses.js';
import { grouped, localDateText, money } from '../format.js';
import { type Choice, Form } from '../forms/form.js';
import { type Content, type Html, html } from '../html.js';
import { emptyState, tab, type View } from '../layout.js';
import type { ScheduleListData, ScheduleListFilter } from '../page-data.js';
import { ATTENTION_WORDS, badge, inMerchantWords, SCHEDULE_LABELS, scheduleName, statusBadges } from '../words.js';
import type { May } from '../../../api/roles.js';
import { describeCard } from '../../../schedule/text/card.js';

const DUE_CHOICES: Choice[] = [
  ['', 'Any time'],
  ['1', 'By today'],
  ['7', 'Within 7 days'],
  ['30', 'Within 30 days'],
];

export function schedulesPage(
  { page, statuses }: ScheduleListData,
  filter: ScheduleListFilter,
  { gateways, may }: { gateways: string[]; may: May },
): View {
  const { search, status, gateway, dueInDays: due, cursor } = filter;
  const kept = { search, gateway, due, owing: filter.owing && 'true' };
  const form = new Form(new URLSearchParams(address('', kept)));
  const isNarrowed = Object.values(kept).some((value) => value !== undefined);
  // The counts are of all schedules, and would contradict a narrowed list.
  const label = (text: string, count: number): Content => [
    text,
    !isNarrowed && html` <span class="count">${grouped(count)}</span>`,
  ];
  const shown = (Object.keys(SCHEDULE_LABELS) as ScheduleStatus[]).filter(
    (each) => statuses.has(each) || each === status,
  );
  const total = [...statuses.values()].reduce((sum, count) => sum + count, 0);

  const list = html`<form class="filters" role="search" action="/schedules">
      ${status && html`<input type="hidden" name="status" value="${status}" />`}
      ${form.input('search', 'Search', { attributes: html`type="search" placeholder="Name, email, label, id or payment reference"` })}
      ${gateways.length > 1 && form.select('gateway', 'Gateway', [['', 'Any'], ...gateways.map((name): Choice => [name, name])])}
      ${form.select('due', 'Next due', DUE_CHOICES)}
      ${form.select('owing', 'Balance', [
        ['', 'Any'],
        ['true', 'Past due'],
      ])}
      <button class="button">Search</button>
    </form>
    <nav class="tabs" aria-label="Status">
      ${tab(address('/schedules', kept), status === undefined, label('All', total))}
      ${shown.map((each) => tab(address('/schedules', { ...kept, status: each }), each === status, label(SCHEDULE_LABELS[each][0], statuses.get(each) ?? 0)))}
    </nav>
    <div class="card flush">
      ${page.data.length > 0 ? scheduleTable(page.data) : emptyState('No schedule matches', html`Try fewer words, or <a href="/schedules">show them all</a>.`)}
    </div>
    <p class="actions pages">
      ${cursor !== undefined && html`<a class="button" href="${address('/schedules', { ...kept, status })}">First page</a>`}
      ${page.nextCursor !== null && html`<a class="button" href="${address('/schedules', { ...kept, status, cursor: page.nextCursor })}">Next page</a>`}
    </p>`;
  const none = emptyState('No schedules yet', [
    'Those made here, through the API or by an import are all listed here. ',
    may('create') && html`<a href="/new">Create the first schedule</a>.`,
  ]);
  const body = html`<h1>Schedules</h1>
    ${total > 0 ? list : html`<div class="card">${none}</div>`}`;
  return { title: 'Schedules', section: '/schedules', body };
}

export function scheduleTable(schedules: Schedule[], { isOneCustomer = false } = {}): Html {
  return html`<table class="schedules">
    <thead>
      <tr>
        <th scope="col">${isOneCustomer ? 'Schedule' : 'Customer'}</th>
        <th scope="col">Terms</th>
        <th scope="col">Status</th>
        <th scope="col" class="number">Next payment</th>
      </tr>
    </thead>
    <tbody>
      ${schedules.map((schedule) => row(schedule, isOneCustomer))}
    </tbody>
  </table>`;
}

function row(schedule: Schedule, isOneCustomer: boolean): Html {
  const { id, summary, attention, card } = schedule;
  const name = isOneCustomer ? id : scheduleName(schedule);
  const note = isOneCustomer ? card && describeCard(card) : name !== id && id;
  return html`<tr>
    <td><a class="name" href="${scheduleAddress(id)}">${name}</a><small>${note}</small></td>
    <td>${inMerchantWords(summary)}</td>
    <td>
      ${statusBadges(schedule)}
      ${attention !== null && attention !== 'SUSPENDED' && badge([ATTENTION_WORDS[attention].title, 'bad'])}
    </td>
    <td class="number">${nextPayment(schedule)}</td>
  </tr>`;
}

function nextPayment({ nextDueAt, nextAmount, pausedUntil, currency, schedule }: Schedule): Content {
  const zone = schedule?.timeZone ?? 'UTC';
  if (pausedUntil !== null) return html`After the pause <small>ends ${localDateText(pausedUntil, zone)}</small>`;
  if (nextDueAt === null || nextAmount === null) return undefined;
  return html`${money(nextAmount, currency)} <small>${localDateText(nextDueAt, zone)}</small>`;
}
