import type { Command } from 'commander';
import { EXIT_CODES } from '../../platform/foreseen-error.js';
import type { Backend, BackendOptions } from '../../runtime/backend.js';
import { formatInstant } from '../../schedule/civil-date.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { counted } from '../../schedule/text/words.js';
import type { Resolution, Statement } from '../../service/bulk-resolution.js';
import { addExamples, encodingOption, type JsonOption, jsonOption } from '../arguments.js';
import { addBackendOptions, openBackend } from '../backend.js';
import { Progress } from '../import/progress.js';
import { type Column, printError, printJson, printLine, printTable, toned } from '../output.js';

interface ResolveManyFlags extends BackendOptions, JsonOption {
  list?: boolean;
  dryRun?: boolean;
  reason?: string;
  encoding?: string;
}

const COLUMNS: Column<Resolution>[] = [
  { heading: 'Row', cell: ({ row }) => String(row), align: 'right' },
  { heading: 'Reference', cell: ({ reference }) => reference },
  { heading: 'Schedule', cell: ({ scheduleId }) => scheduleId },
  { heading: 'Episode', cell: ({ episode }) => episode?.toString(), align: 'right' },
  {
    heading: 'Operation',
    cell: ({ operation, amount = '', currency = '' }) => operation && `${operation} ${amount} ${currency}`,
  },
  { heading: 'Outcome', cell: ({ outcome }) => outcome },
  { heading: 'Result', cell: ({ result }) => toned(result === 'REFUSED' ? 'bad' : undefined, result) },
  { heading: 'Note', cell: ({ note }) => note, optional: true },
];

export function addResolveManyCommands(program: Command): void {
  const command = addBackendOptions(program.command('resolve-many'))
    .summary('resolve unknown attempts from a file of references and outcomes')
    .description(
      'Resolve each row of a CSV file or workbook with the columns reference, outcome and perhaps gatewayId. An ' +
        'outcome is PAID, SOFT_DECLINE, HARD_DECLINE or NOT_SENT, which charges again. It is safe to repeat.',
    )
    .argument('[file]', 'the file; - is standard input')
    .option('--list', 'print every unknown operation as such a file, with the outcomes left to fill in')
    .option('--dry-run', 'say what would be done, and change nothing')
    .option('--reason <text>', 'why, for the event log')
    .addOption(encodingOption())
    .addOption(jsonOption())
    .action(async (file: string | undefined, flags: ResolveManyFlags) => {
      if ((file === undefined) !== (flags.list === true))
        throw InvalidInputError.at('', 'Give either a file or --list.');
      const { readStatements } = await import('../../transfer/resolutions.js');
      const statements = file === undefined ? undefined : await readStatements(file, flags);
      const backend = await openBackend(flags);
      try {
        await (statements === undefined ? printUnknown(backend) : resolveAll(backend, statements, flags));
      } finally {
        await backend.close();
      }
    });
  addExamples(command, 'resolve-many --list > unknown.csv', 'resolve-many unknown.csv --dry-run');
}

async function printUnknown({ ledger }: Backend): Promise<void> {
  const { unknownOperations } = await import('../../ledger/schedules/operation-queries.js');
  const { formatAmount } = await import('../../schedule/money.js');
  const { guardCell } = await import('../../platform/cell-guard.js');
  printLine('reference,outcome,gatewayId,gateway,scheduleId,episode,operation,amount,currency,sentAt');
  for (const { reference, gateway, scheduleId, currency, operation } of await unknownOperations(ledger)) {
    const { episode, type, amountMinor, startedAt } = operation;
    // Neither a name nor an id can hold a comma or a quote.
    const names = [gateway, scheduleId].map(guardCell);
    const money = [formatAmount(amountMinor, currency), currency];
    printLine([reference, '', '', ...names, episode, type, ...money, formatInstant(startedAt)].join(','));
  }
}

async function resolveAll({ service }: Backend, statements: Statement[], flags: ResolveManyFlags): Promise<void> {
  const { resolveMany } = await import('../../service/bulk-resolution.js');
  const { dryRun = false, reason } = flags;
  const rows: Resolution[] = [];
  const progress = new Progress(process.stderr);
  progress.begin('Resolving', statements.length);
  try {
    for await (const row of resolveMany(service, statements, { dryRun, reason, actor: 'cli' })) {
      rows.push(row);
      progress.advance();
    }
  } finally {
    // After a failure too, so that what was done is known.
    progress.clear();
    if (flags.json === true) printJson({ dryRun, rows });
    else printRows(rows, dryRun);
  }
  if (!rows.some(({ result }) => result === 'REFUSED')) return;
  printError('Some rows were refused.');
  process.exitCode = EXIT_CODES.refused;
}

function printRows(rows: Resolution[], dryRun: boolean): void {
  if (dryRun) printLine(toned('caution', 'Dry run: nothing was changed.'));
  if (rows.length > 0) printTable(rows, COLUMNS);
  const resolved = rows.filter(({ result }) => result === 'RESOLVED');
  const resent = resolved.filter(({ outcome, note }) => outcome === 'NOT_SENT' && note === undefined).length;
  const [was, is] = dryRun ? ['would be resolved', 'would'] : ['resolved', 'may now'];
  printLine(`${counted(resolved.length, 'operation')} ${was}, of which ${resent} ${is} be sent again.`);
}
