import type { Forecast, Overview, ReportFigure, ReportInterval } from '../../../client/report-resources.js';
import type { Terms } from '../../../schedule/terms.js';
import { address } from '../addresses.js';
import { barChart } from '../chart.js';
import { dateText, dayText, grouped, money, monthText } from '../format.js';
import { type Content, type Html, html } from '../html.js';
import { emptyState, scrollable, tab, type View } from '../layout.js';
import { OVERVIEW_RANGES, type OverviewData } from '../page-data.js';
import { nounOf } from '../words.js';
import { counted } from '../../../schedule/text/words.js';
import { isZero } from '../../../schedule/input/definition-rules.js';
import type { May } from '../../../api/roles.js';
import { formatAmount } from '../../../schedule/money.js';

type Past = Overview['currencies'][number];
type Coming = Forecast['currencies'][number];
type Results = Past['periods'][number];

/** One currency's payments, or its payouts. Figures from two of these are never added. */
interface Book {
  name: string;
  currency: string;
  kind: Terms['kind'];
  past?: Past;
  coming?: Coming;
}

function booksOf({ past, coming }: OverviewData): Book[] {
  const books = new Map<string, Book>();
  const bookFor = ({ currency, kind }: Past | Coming): Book => {
    const name = kind === 'PAYOUT' ? `${currency} payouts` : currency;
    const book = books.get(name) ?? { name, currency, kind };
    books.set(name, book);
    return book;
  };
  for (const entry of past.currencies) bookFor(entry).past = entry;
  for (const entry of coming.currencies) bookFor(entry).coming = entry;
  const size = (book: Book): number => (book.past?.collected.count ?? 0) + (book.coming?.due.count ?? 0);
  return [...books.values()].sort((a, b) => a.kind.localeCompare(b.kind) || size(b) - size(a));
}

export function overviewPage(data: OverviewData, chosenBook: string | undefined, may: May): View {
  const books = booksOf(data);
  const book = books.find(({ name }) => name === chosenBook) ?? books[0];
  const link = (range: string, name?: string): string => address('/', { range, currency: name });
  const isCatchingUp = data.past.catchingUp || data.coming.catchingUp;
  const hasSchedules = data.statuses.size > 0;
  const nothing = hasSchedules
    ? emptyState(
        'Nothing to show for these dates',
        'Nothing was collected in this range, and nothing is due in the next 90 days.',
      )
    : emptyState('No schedules yet', [
        'Once there is one, this page shows what was collected and what falls due. ',
        may('create') && html`<a href="/new">Create the first schedule</a>.`,
      ]);
  const body = html`<div class="heading">
      <div>
        <h1>Overview</h1>
        ${hasSchedules && html`<p class="lead">${counted(data.statuses.get('ACTIVE') ?? 0, 'active schedule')}. Days are in UTC.</p>`}
      </div>
      ${
        hasSchedules &&
        html`<nav class="segments" aria-label="Range">
          ${OVERVIEW_RANGES.map((range) => tab(link(range, chosenBook), range === data.range, range.replace('-', ' ')))}
        </nav>`
      }
    </div>
    ${attentionNotice(data)} ${debtNotice(data)}
    ${
      isCatchingUp &&
      html`<p class="notice info" role="status">
        These figures are still catching up with the records, so they are incomplete.
        <a href="${link(data.range, chosenBook)}">Check again</a>
      </p>`
    }
    ${
      books.length > 1 &&
      html`<nav class="tabs" aria-label="Currency">
        ${books.map(({ name }) => tab(link(data.range, name), name === book?.name, name))}
      </nav>`
    }
    ${
      book === undefined
        ? !isCatchingUp && html`<div class="card">${nothing}</div>`
        : html`<div class="stack">
            ${tiles(book)} ${pastCard(book, data.past)} ${forecastCard(book)}
            ${books.length > 1 && currenciesCard(books)}
          </div>`
    }`;
  return { title: 'Overview', section: '/', body };
}

function attentionNotice({ troubledSchedules, troubledGateways, hasUndelivered }: OverviewData): Content {
  const troubles = [
    troubledGateways > 0 && counted(troubledGateways, 'failing gateway'),
    troubledSchedules > 0 && counted(troubledSchedules, 'schedule'),
    hasUndelivered && 'undelivered webhooks or emails',
  ].filter((trouble) => trouble !== false);
  return (
    troubles.length > 0 &&
    html`<p class="notice warning">
      Waiting for you: ${troubles.join(', ')}. <a href="/attention">See what needs attention</a>
    </p>`
  );
}

function debtNotice({ owed }: OverviewData): Content {
  const sums = owed.map(({ owedMinor, currency }) => money(formatAmount(owedMinor, currency), currency));
  const schedules = counted(
    owed.reduce((sum, each) => sum + each.schedules, 0),
    'schedule',
  );
  return (
    owed.length > 0 &&
    html`<p class="notice bad" id="past-due">
      Past due on ${schedules}: ${sums.join(', ')}. <a href="/past-due">See who owes what</a>
    </p>`
  );
}

function collectedWord({ kind }: Book): string {
  return kind === 'PAYOUT' ? 'Paid out' : 'Collected';
}

function tiles(book: Book): Html {
  const { past, currency, kind } = book;
  const tile = (label: string, figure: ReportFigure | undefined, noun: string, more = ''): Html =>
    html`<div class="card">
      <dt>${label}</dt>
      <dd class="figure">${grouped(figure?.amount ?? 0)} <small>${currency}</small></dd>
      <dd class="muted">${counted(figure?.count ?? 0, noun)}${more}</dd>
    </div>`;
  const noun = nounOf(kind);
  const beside = (figure: ReportFigure | undefined, words: string): string =>
    figure && !isZero(figure.amount) ? `; ${grouped(figure.amount)} ${words}` : '';
  const chargedBack = beside(past?.chargedBack, 'charged back');
  const otherwise = beside(past?.returned, 'returned') + beside(past?.settledOutside, 'more paid another way');
  return html`<dl class="tiles">
    ${tile(collectedWord(book), past?.collected, noun, otherwise)}
    ${tile('Failed at first attempt', past?.failed, noun)} ${tile('Recovered by retry', past?.recovered, noun)}
    ${kind === 'PAYMENT' && tile('Refunded', past?.refunded, 'refund', chargedBack)}
  </dl>`;
}

function periodName(from: string, interval: ReportInterval): string {
  return interval === 'MONTH' ? monthText(from) : `${interval === 'WEEK' ? 'Week of ' : ''}${dateText(from)}`;
}

function figuresTable(caption: string, headings: string[], rows: [string, ...(string | number)[]][]): Html {
  return scrollable(
    caption,
    html`<table>
      <thead>
        <tr>
          ${headings.map((heading, at) => html`<th scope="col" class="${at > 0 && 'number'}">${heading}</th>`)}
        </tr>
      </thead>
      <tbody>
        ${rows.map(
          ([name, ...figures]) =>
            html`<tr>
              <th scope="row">${name}</th>
              ${figures.map((figure) => html`<td class="number">${grouped(figure)}</td>`)}
            </tr>`,
        )}
      </tbody>
    </table>`,
  );
}

const RESULT_HEADINGS = ['Failed', 'Recovered', 'Refunded', 'Charged back'];

function resultAmounts(results: Omit<Results, 'from' | 'to'> | undefined): string[] {
  const measures = ['collected', 'failed', 'recovered', 'refunded', 'chargedBack'] as const;
  return measures.map((measure) => results?.[measure].amount ?? '–');
}

function pastCard(book: Book, { interval, from, to }: Overview): Html {
  const { past, currency } = book;
  const heading = `${collectedWord(book)}, ${dateText(from)} to ${dateText(to)}`;
  if (past === undefined)
    return html`<section class="card">
      <h2>${heading}</h2>
      <p class="muted">Nothing in this range.</p>
    </section>`;
  const columns = past.periods.map(({ from: start, collected, recovered, failed }) => {
    const firstTime = Number(collected.amount) - Number(recovered.amount);
    return {
      label: interval === 'MONTH' ? monthText(start) : dayText(start),
      description: `${periodName(start, interval)}\n${collectedWord(book)} ${money(collected.amount, currency)}\nOf which recovered ${money(recovered.amount, currency)}\nFailed ${money(failed.amount, currency)}`,
      bars: [
        { series: 'collected', lane: 0, from: 0, to: firstTime },
        { series: 'recovered', lane: 0, from: firstTime, to: Number(collected.amount) },
        { series: 'failed', lane: 1, from: 0, to: Number(failed.amount) },
      ],
    };
  });
  const rows = past.periods.map((period): [string, ...string[]] => [
    periodName(period.from, interval),
    ...resultAmounts(period),
  ]);
  return html`<section class="card">
    <div class="heading">
      <h2>${heading}</h2>
      <ul class="legend">
        <li class="collected">Paid first time</li>
        <li class="recovered">Recovered by retry</li>
        <li class="failed">Failed at first attempt</li>
      </ul>
    </div>
    ${barChart(`${heading}, in ${currency}`, columns)}
    <details>
      <summary>Show these figures as a table</summary>
      ${figuresTable(`${heading}, in ${currency}`, ['Period', collectedWord(book), ...RESULT_HEADINGS], rows)}
    </details>
  </section>`;
}

function forecastCard({ coming, currency, kind }: Book): Html {
  const heading = 'Due in the next 90 days';
  if (coming === undefined)
    return html`<section class="card">
      <h2>${heading}</h2>
      <p class="muted">Nothing is due.</p>
    </section>`;
  const { due, overdue, periods } = coming;
  const noun = nounOf(kind);
  const columns = periods.map(({ from, due: { amount, count } }) => ({
    label: dayText(from),
    description: `${dateText(from)}\n${money(amount, currency)}, ${counted(count, noun)}`,
    bars: [{ series: 'due', lane: 0, from: 0, to: Number(amount) }],
  }));
  const rows = periods
    .filter((period) => period.due.count > 0)
    .map(({ from, due: { amount, count } }): [string, number, string] => [dateText(from), count, amount]);
  return html`<section class="card">
    <div class="heading">
      <h2>${heading}</h2>
      <p class="muted">
        <strong>${money(due.amount, currency)}</strong> in ${counted(due.count, noun)}, if all are paid
      </p>
    </div>
    ${
      overdue.count > 0 &&
      html`<p class="notice info">
        A further ${money(overdue.amount, currency)} (${counted(overdue.count, noun)}) was due before today and is still
        waiting.
      </p>`
    }
    ${barChart(`${heading}, in ${currency}`, columns)}
    <details>
      <summary>Show the forecast as a table</summary>
      ${figuresTable(`${heading}, in ${currency}`, ['Day', 'Number', `Due (${currency})`], rows)}
    </details>
  </section>`;
}

function currenciesCard(books: Book[]): Html {
  const rows = books.map(({ name, past, coming }): [string, ...string[]] => [
    name,
    ...resultAmounts(past),
    coming?.due.amount ?? '–',
  ]);
  return html`<section class="card">
    <h2>All currencies</h2>
    ${figuresTable('Totals in each currency', ['Currency', 'Paid', ...RESULT_HEADINGS, 'Due in 90 days'], rows)}
  </section>`;
}
