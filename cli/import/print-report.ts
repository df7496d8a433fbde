import { printable } from '../../schedule/text/quote.js';
import { formatAmount, formatMoney } from '../../schedule/money.js';
import { writeStream } from '../../transfer/files/write-output.js';
import { printLine, printNote, printTable, toned } from '../output.js';
import { escapeForTerminal } from '../terminal-text.js';
import type { Finding } from '../../transfer/import/sources/records.js';
import type { ImportReport, PlannedRow } from '../../transfer/import/report.js';
import { counted } from '../../schedule/text/words.js';

const MAX_LISTED = 50;

/** A header is the file's own text, and in a file with no header it could be anything. */
function safely(finding: Finding): Finding {
  return { ...finding, column: finding.column && printable(finding.column) };
}

function* findingLines(label: string, findings: Iterable<Finding>): Generator<string> {
  for (const finding of findings) {
    const { row, column, message } = safely(finding);
    yield `${escapeForTerminal(`${label}row ${row}${column === undefined ? '' : `, column ${column}`}: ${message}`)}\n`;
  }
}

function scheduleJson({ row, request, commands, forecast }: PlannedRow): object {
  const { status, summary, currency, firstCharge: first, atOnceMinor } = forecast;
  const firstCharge = first
    ? { date: first.date, dueAt: first.dueAt, amount: formatAmount(first.amountMinor, currency) }
    : null;
  const atOnce = formatAmount(atOnceMinor, currency);
  return { row, id: request.id, status, summary, currency, firstCharge, atOnce, request, commands };
}

function* jsonList<Item>(name: string, items: Iterable<Item>, shape: (item: Item) => object): Generator<string> {
  let separator = '';
  yield `,\n  "${name}": [`;
  for (const item of items) {
    yield `${separator}\n    ${escapeForTerminal(JSON.stringify(shape(item)))}`;
    separator = ',';
  }
  yield separator === '' ? ']' : '\n  ]';
}

/** One object, written a row at a time. */
export function* reportJson(report: ImportReport): Generator<string> {
  const { outcome, rows, existing, ended, notes, schedules } = report;
  const created = outcome === 'checked' ? 0 : schedules.length;
  const head = { outcome, rows, created, existing, ended, notes, totals: report.totals.list() };
  yield JSON.stringify(head, undefined, 2).slice(0, -'\n}'.length).split('\n').map(escapeForTerminal).join('\n');
  for (const name of ['faults', 'warnings', 'leftOut'] as const) yield* jsonList(name, report[name], safely);
  yield* jsonList('schedules', schedules, scheduleJson);
  yield '\n}\n';
}

/** Rows that are charged at once come first, so that a long file cannot hide them. */
function printSchedules({ schedules }: ImportReport): number {
  const [atOnce, later]: [PlannedRow[], PlannedRow[]] = [[], []];
  let atOnceCount = 0;
  for (const planned of schedules) {
    const isAtOnce = planned.forecast.atOnceMinor > 0;
    if (isAtOnce) atOnceCount += 1;
    const list = isAtOnce ? atOnce : later;
    if (list.length < MAX_LISTED) list.push(planned);
  }
  printTable([...atOnce, ...later].slice(0, MAX_LISTED), [
    { heading: 'row', align: 'right', cell: ({ row }) => String(row) },
    { heading: 'id', cell: ({ request }) => request.id },
    { heading: 'customer', optional: true, cell: ({ request: { customer } }) => customer?.name ?? customer?.reference },
    {
      heading: 'first charge',
      cell: ({ forecast }) => (forecast.atOnceMinor > 0 ? toned('caution', 'AT ONCE') : forecast.firstCharge?.date),
    },
    {
      heading: 'amount',
      align: 'right',
      cell: ({ forecast: { firstCharge, currency } }) => firstCharge && formatMoney(firstCharge.amountMinor, currency),
    },
    { heading: 'terms', cell: ({ forecast }) => forecast.summary },
  ]);
  if (schedules.length > MAX_LISTED) printLine(`and ${schedules.length - MAX_LISTED} more; --json lists them all`);
  return atOnceCount;
}

function printTotals({ totals }: ImportReport): void {
  printTable(totals.list(), [
    { heading: 'total', cell: ({ currency, kind }) => (kind === 'PAYOUT' ? `${currency} paid out` : currency) },
    { heading: 'schedules', align: 'right', cell: ({ schedules }) => String(schedules) },
    { heading: 'at once', align: 'right', cell: ({ atOnce }) => atOnce },
    { heading: 'first charges', align: 'right', cell: ({ firstCharges }) => firstCharges },
    { heading: 'next 30 days', align: 'right', cell: ({ next30Days }) => next30Days },
  ]);
}

function summaryOf({ outcome, rows, schedules, existing, ended, leftOut }: ImportReport): string {
  const others = Object.entries({
    'already there': existing,
    'left out as ended': ended,
    'left out as listed above': leftOut.length,
  });
  const parts = others.flatMap(([words, count]) => (count === 0 ? [] : [`${count} ${words}`]));
  const main = `${schedules.length} ${outcome === 'checked' ? 'to create' : 'created'}`;
  return `${counted(rows, 'row')}: ${[main, ...parts].join(', ')}.`;
}

export async function printReport(report: ImportReport): Promise<void> {
  const { outcome, schedules } = report;
  for (const note of report.notes) printNote(`note: ${note}`);
  if (outcome !== 'refused') {
    await writeStream(process.stderr, findingLines('warning: ', report.warnings));
    await writeStream(process.stderr, findingLines('left out: ', report.leftOut));
  }
  await writeStream(process.stderr, findingLines('', report.faults));
  if (outcome === 'refused') return;
  if (schedules.length > 0) {
    const atOnce = printSchedules(report);
    printLine();
    printTotals(report);
    printLine();
    const advice = outcome === 'checked' ? " If today's payment was taken elsewhere, put today in paidThrough." : '';
    if (atOnce > 0) printLine(toned('caution', `Charged at once: ${counted(atOnce, 'schedule')}.`), advice);
  }
  printLine(summaryOf(report));
  if (schedules.length > 0) printLine('If another system bills these plans, stop it: both would charge.');
  if (outcome === 'checked') printLine('Dry run: nothing was created, and no server was asked what it already has.');
}
