import { type Command, InvalidArgumentError } from 'commander';
import { EXIT_CODES } from '../../platform/foreseen-error.js';
import type { BackendOptions } from '../../runtime/backend.js';
import { DAY_MS, type Instant, isCivilDate } from '../../schedule/civil-date.js';
import { counted } from '../../schedule/text/words.js';
import type { Difference, ReconciliationReport, Standing } from '../../service/reconciliation/report.js';
import { addExamples, instant, type JsonOption, jsonOption } from '../arguments.js';
import { addBackendOptions, openBackend } from '../backend.js';
import { Progress } from '../import/progress.js';
import { type Column, printError, printJson, printLine, printTable, printWarning, toned } from '../output.js';

interface ReconcileFlags extends BackendOptions, JsonOption {
  from: Instant;
  to?: Instant;
  gateway?: string;
  apply?: boolean;
}

const words = (standing: Standing | null, currency: string): string =>
  standing === null
    ? 'nothing'
    : `${standing.status}${standing.amount === null ? '' : ` ${standing.amount} ${currency}`}`;

const COLUMNS: Column<Difference>[] = [
  { heading: 'Difference', cell: ({ kind }) => kind },
  { heading: 'Schedule', cell: ({ scheduleId }) => scheduleId },
  { heading: 'Episode', cell: ({ episode }) => episode?.toString(), align: 'right' },
  { heading: 'Operation', cell: ({ operation }) => operation },
  { heading: 'Ledger', cell: ({ inLedger, currency }) => words(inLedger, currency) },
  { heading: 'Gateway', cell: ({ atGateway, currency }) => words(atGateway, currency) },
  { heading: 'Reference', cell: ({ reference }) => reference },
  { heading: "Gateway's id", cell: ({ gatewayId }) => gatewayId, optional: true },
  { heading: 'Recorded', cell: ({ recorded }) => (recorded ? toned('good', 'yes') : undefined), optional: true },
];

/** A parser for commander. A date stands for the start of its day in UTC, or with `days` 1 for its end. */
function dayOrInstant(days: 0 | 1): (text: string) => Instant {
  return (text) => {
    if (isCivilDate(text.trim())) return Date.parse(text.trim()) + days * DAY_MS;
    if (text.includes(':')) return instant(text);
    throw new InvalidArgumentError('Give a date such as 2027-03-01, or a time such as 2027-03-01T02:00:00Z.');
  };
}

export function addReconcileCommands(program: Command): void {
  const command = addBackendOptions(program.command('reconcile'))
    .summary("compare the ledger with the gateways' own records")
    .description(
      'Read back from its gateway each operation begun in a span of time, and search the lists of gateways that have ' +
        'one for money that the ledger lacks. It moves no money. It exits 1 if a difference is left, and 5 if a ' +
        'gateway could not be read.',
    )
    .requiredOption('--from <when>', 'the first day, in UTC, or a time with its offset', dayOrInstant(0))
    .option('--to <when>', 'the last day, or the time at which to stop (default: now)', dayOrInstant(1))
    .option('--gateway <name>', 'only this gateway')
    .option('--apply', "record what the gateway's word proves")
    .addOption(jsonOption())
    .action(async (flags: ReconcileFlags) => {
      const report = await run(flags);
      if (flags.json === true) printJson(report);
      else printReport(report);
      judge(report);
    });
  addExamples(command, 'reconcile --from 2027-03-01 --to 2027-03-31', 'reconcile --from 2027-03-01T02:00:00Z --apply');
}

async function run(flags: ReconcileFlags): Promise<ReconciliationReport> {
  const { reconcile } = await import('../../service/reconciliation/reconcile.js');
  const backend = await openBackend(flags);
  const progress = new Progress(process.stderr);
  try {
    const { from, to = Date.now(), gateway, apply } = flags;
    return await reconcile(backend, { from, to, gateway, apply, progress });
  } finally {
    progress.clear();
    await backend.close();
  }
}

function printReport({ from, to, gateways, differences, applied }: ReconciliationReport): void {
  if (differences.length > 0) {
    printTable(differences, COLUMNS);
    printLine();
  }
  for (const { gateway, checked, listed } of gateways) {
    printLine(`${gateway}: ${counted(checked, 'operation')} checked${listed ? ', and its list searched' : ''}.`);
  }
  const recorded = applied ? `, ${differences.filter((each) => each.recorded).length} recorded` : '';
  printLine(`${counted(differences.length, 'difference')} from ${from} to ${to}${recorded}.`);
}

function judge({ gateways, differences, applied }: ReconciliationReport): void {
  for (const { gateway, unchecked, failure } of gateways) {
    for (const [why, count] of Object.entries(unchecked)) {
      printWarning(`${gateway}: ${counted(count, 'operation')} not checked. ${why}`);
    }
    if (failure === null) continue;
    printError(`${gateway} could not be read in full. ${failure}`);
    process.exitCode = EXIT_CODES.unavailable;
  }
  if (differences.every(({ recorded }) => recorded)) return;
  printError(
    applied
      ? 'The differences that were not recorded need a person.'
      : 'The ledger differs from the gateways. Add --apply to record what their word proves.',
  );
  process.exitCode = EXIT_CODES.broken;
}
