import type { Command } from 'commander';
import type { Forecast, ForecastOptions, Overview, ReportFigure } from '../../client/report-resources.js';
import { addExamples, jsonOption, type JsonOption, oneOf, wholeNumber } from '../arguments.js';
import { addConnectionOptions, connect, type ConnectionOptions } from '../connect.js';
import { type Column, printJson, printLine, printTable, printWarning, toned } from '../output.js';

type Book = Pick<Forecast['currencies'][number], 'currency' | 'kind'>;

export function addForecastCommands(program: Command): void {
  const command = program
    .command('forecast')
    .summary('total what falls due, and what was collected')
    .description(
      'Total what falls due in the next 90 days if every attempt is paid, and what was collected in the last 30. ' +
        'Days are in UTC, and currencies are never added together.',
    )
    .option('--days <count>', 'how many days ahead, today included (default: 90)', wholeNumber(1, 90))
    .option('--interval <length>', 'day, week or month (default: week)', oneOf(['DAY', 'WEEK', 'MONTH']))
    .addOption(jsonOption());
  addExamples(addConnectionOptions(command), 'forecast', 'forecast --days 14 --interval day').action(
    async (options: ConnectionOptions & JsonOption & ForecastOptions) => {
      const { days, interval = 'WEEK' } = options;
      const client = connect(options);
      const [forecast, overview] = await Promise.all([
        client.forecast({ days, interval }),
        client.overview({ interval }),
      ]);
      if (forecast.catchingUp || overview.catchingUp) {
        printWarning('The figures are still catching up with the ledger, so they are incomplete. Try again shortly.');
      }
      if (options.json === true) {
        printJson({ forecast, overview });
      } else {
        printOverview(overview);
        printForecast(forecast);
      }
    },
  );
}

function bookName({ currency, kind }: Book): string {
  return kind === 'PAYOUT' ? `${currency} payouts` : currency;
}

function printOverview({ from, to, currencies }: Overview): void {
  if (currencies.length === 0) {
    printLine(`Nothing was collected from ${from} to ${to}.`);
    return;
  }
  type Row = (typeof currencies)[number];
  const amounts = (heading: string, figure: (row: Row) => ReportFigure): Column<Row> => ({
    heading,
    cell: (row) => figure(row).amount,
    align: 'right',
  });
  printLine(toned('strong', `From ${from} to ${to}`));
  printTable(currencies, [
    { heading: 'Currency', cell: bookName },
    amounts('Collected', (row) => row.collected),
    amounts('Failed', (row) => row.failed),
    amounts('Recovered', (row) => row.recovered),
    amounts('Refunded', (row) => row.refunded),
    amounts('Charged back', (row) => row.chargedBack),
    amounts('Returned', (row) => row.returned),
    amounts('Paid outside', (row) => row.settledOutside),
  ]);
}

function printForecast({ from, to, currencies }: Forecast): void {
  if (currencies.length === 0) printLine(`Nothing is due from ${from} to ${to}.`);
  for (const book of currencies) {
    const rows = [
      ...book.periods
        .filter(({ due }) => due.count > 0)
        .map((period) => ({
          ...period.due,
          when: period.from === period.to ? period.from : `${period.from} to ${period.to}`,
        })),
      { ...book.due, when: 'Total' },
      ...(book.overdue.count > 0 ? [{ ...book.overdue, when: 'Overdue besides' }] : []),
    ];
    printLine();
    printLine(toned('strong', `${bookName(book)} due from ${from} to ${to}`));
    printTable(rows, [
      { heading: 'When', cell: ({ when }) => when },
      { heading: 'Count', cell: ({ count }) => String(count), align: 'right' },
      { heading: 'Amount', cell: ({ amount }) => amount, align: 'right' },
    ]);
  }
}
