import type { Command } from 'commander';
import { addExamples, encodingOption, jsonOption, oneOf, wholeNumber } from '../arguments.js';
import { addConnectionOptions } from '../connect.js';
import { SYSTEMS } from '../../transfer/import/mapping/systems.js';
import type { ImportFlags } from '../import/import-action.js';

const COLUMN_HELP = `
Columns, in any order and letter case:
  id, gateway, token, currency, amount, quantity, startDate, nextDate,
  frequency, episodeLimit, endDate, paidThrough, timeZone, time, retry,
  maxRetries, customerReference, customerName, customerEmail, status,
  cancelAtPeriodEnd, metadata.NAME, and any path in a request, such as
  schedule.pattern.dayOfMonth`;

export function addImportCommands(program: Command): void {
  const command = program
    .command('import')
    .summary('create schedules from a CSV, xlsx, JSON or JSON Lines file')
    .description(
      'Check every row, and create the schedules only if none is at fault. Past dates are never billed, and ' +
        'running it again creates nothing twice.',
    )
    .argument('<file>', 'the file, or - for standard input')
    .option('--dry-run', 'show what would be charged and when; needs no server')
    .option('--now <time>', 'with --dry-run: the date or instant to take as now')
    .option('--from <system>', `the system that the file is from: ${SYSTEMS.join(', ')}`, oneOf(SYSTEMS))
    .option('--map <file>', "a JSON file that says what the file's columns mean")
    .option('--tokens <file>', "the gateway's tokens, joined by a column that both files have")
    .option('--join-on <column>', 'with --tokens: the column to join on (default: the id, or else the customer)')
    .option('--minor-units', 'amounts are in cents or pence: 1500 is 15.00')
    .option(
      '--paused <choice>',
      'for a paused row: import or leave-out (default: import with --from or --map)',
      oneOf(['import', 'leave-out']),
    )
    .option('--gateway <name>', 'the gateway of rows that give none')
    .option('--currency <code>', 'the currency of rows that give none')
    .option('--time-zone <name>', 'the zone of rows that give none (default: UTC)')
    .option('--time <HH:mm>', 'the time of day of rows that give none (default: 09:00)')
    .option('--date-order <order>', 'how to read 01/02/2027: dmy, mdy or ymd', oneOf(['dmy', 'mdy', 'ymd']))
    .option('--decimal <mark>', 'how to read 1,250: the decimal mark, point or comma', (mark) =>
      oneOf(['point', 'comma'])(mark === '.' ? 'point' : mark === ',' ? 'comma' : mark),
    )
    .addOption(encodingOption())
    .option('--sheet <name>', 'the sheet to read, if the workbook has several')
    .option('--ignore-column <name>', 'pass over a column; repeat it for more', (name, names?: string[]) => [
      ...(names ?? []),
      name,
    ])
    .option(
      '--outstanding <choice>',
      'for an exported schedule that is still owed an episode: leave-out or write-off',
      oneOf(['leave-out', 'write-off']),
    )
    .option('--concurrency <count>', 'requests in flight at once, of up to 50 rows each', wholeNumber(1, 64), 8)
    .addOption(jsonOption())
    .addHelpText('after', COLUMN_HELP)
    .action(async (file: string, flags: ImportFlags) =>
      (await import('../import/import-action.js')).importAction(file, flags),
    );
  addExamples(
    addConnectionOptions(command),
    'import examples/import/plans.csv --dry-run',
    'import members.xlsx --gateway main --currency GBP --time-zone Europe/London',
    'import subscriptions.csv --from woocommerce --gateway main --tokens tokens.csv',
  );
}
