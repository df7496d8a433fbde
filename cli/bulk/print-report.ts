import { counted } from '../../schedule/text/words.js';
import { type Column, printLine, printTable, printWarning, toned } from '../output.js';
import { type BulkReport, type CurrencyTotal, type PriceChange, priceDifference, type Remark } from './tally.js';

const WARNINGS_SHOWN = 10;
const IDS_SHOWN = 3;

const TOTAL_COLUMNS: Column<CurrencyTotal>[] = [
  { heading: 'Currency', cell: ({ currency, kind }) => (kind === 'PAYOUT' ? `${currency} (payouts)` : currency) },
  { heading: 'Schedules', cell: ({ schedules }) => String(schedules), align: 'right' },
  { heading: 'Charged at once', cell: ({ chargedNow }) => chargedNow, align: 'right' },
  { heading: 'Given up', cell: ({ givenUp }) => givenUp, align: 'right' },
  { heading: 'Still owed', cell: ({ owed }) => owed, align: 'right' },
];

const PRICE_COLUMNS: Column<PriceChange>[] = [
  { heading: 'Paid', cell: ({ every }) => every },
  { heading: 'Schedules', cell: ({ schedules }) => String(schedules), align: 'right' },
  { heading: 'Old price', cell: ({ before }) => before ?? '?', align: 'right' },
  { heading: 'New price', cell: ({ after }) => after, align: 'right' },
  { heading: 'Change in all', cell: priceDifference, align: 'right' },
];

function remarkColumns(heading: string): Column<Remark>[] {
  return [
    { heading, cell: ({ id }) => id },
    { heading: 'Why', cell: ({ message }) => message.replaceAll('\n', '; ') },
  ];
}

export function printReport(report: BulkReport): void {
  const { dryRun, changed, alreadyDone, leftOut, refused, totals, prices } = report;
  const counts = [
    `${counted(changed.length, 'schedule')} ${dryRun ? 'would change' : 'changed'}`,
    alreadyDone.length > 0 && `${alreadyDone.length} done already`,
    leftOut.length > 0 && `${leftOut.length} left out`,
    refused.length > 0 && `${refused.length} refused`,
  ];
  printLine(toned('strong', `${counts.filter((count) => count !== false).join(', ')}.`));
  printSection(totals, TOTAL_COLUMNS);
  printSection(prices, PRICE_COLUMNS);
  printSection(leftOut, remarkColumns('Left out'));
  printSection(refused, remarkColumns('Refused'));
  printWarnings(report.warnings);
}

function printSection<Row>(rows: Row[], columns: Column<Row>[]): void {
  if (rows.length === 0) return;
  printLine();
  printTable(rows, columns);
}

function printWarnings(warnings: Remark[]): void {
  const idsByMessage = new Map<string, string[]>();
  for (const { id, message } of warnings) {
    if (idsByMessage.get(message)?.push(id) === undefined) idsByMessage.set(message, [id]);
  }
  const commonestFirst = [...idsByMessage].sort(([, first], [, second]) => second.length - first.length);
  for (const [message, ids] of commonestFirst.slice(0, WARNINGS_SHOWN)) {
    const others = ids.length > IDS_SHOWN ? ` and ${ids.length - IDS_SHOWN} more` : '';
    printWarning(`${ids.slice(0, IDS_SHOWN).join(', ')}${others}: ${message}`);
  }
  const hidden = commonestFirst.length - WARNINGS_SHOWN;
  if (hidden > 0) printWarning(`--json lists ${counted(hidden, 'other warning')}.`);
}
