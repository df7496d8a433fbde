import type { Command } from 'commander';
import { ForeseenError } from '../../platform/foreseen-error.js';
import { SCHEDULE_STATUSES, type ScheduleStatus } from '../../schedule/vocabulary.js';
import { addExamples, oneOf } from '../arguments.js';
import type { BackendOptions } from '../../runtime/backend.js';
import { addBackendOptions, openBackend } from '../backend.js';
import type { OutputOptions } from '../../transfer/export/run-export.js';
import { printNote, printWarning } from '../output.js';

interface ExportFlags extends BackendOptions, OutputOptions {
  gateway?: string;
}

function addExportOptions(command: Command): Command {
  return addBackendOptions(
    command
      .option('--gateway <name>', "only this gateway's")
      .option(
        '--format <format>',
        'csv or jsonl (default: csv, unless --output ends in .jsonl)',
        oneOf(['csv', 'jsonl']),
      )
      .option('-o, --output <file>', 'write this file, whole or not at all (default: standard output)'),
  );
}

async function schedulesAction(flags: ExportFlags & { status?: ScheduleStatus[] }): Promise<void> {
  const { exportSchedules } = await import('../../transfer/export/run-export.js');
  const backend = await openBackend(flags);
  const exporting = exportSchedules(backend.ledger, { ...flags, statuses: flags.status }, Date.now());
  const { rows, stopped, outstanding, owedMinor, unreadable } = await exporting.finally(() => backend.close());
  printNote(`Schedules exported: ${rows}.`);
  if (stopped > 0) printWarning(`Pending, paused or suspended: ${stopped}. An import lists those that it leaves out.`);
  if (outstanding > 0)
    printWarning(`Still owed an episode that cannot move to another ledger: ${outstanding}. See export.outstanding.`);
  const { formatAmount } = await import('../../schedule/money.js');
  const owed = [...owedMinor].map(([currency, minor]) => `${formatAmount(minor, currency)} ${currency}`);
  if (owed.length > 0)
    printWarning(`Owed for failed episodes, which do not move: ${owed.join(', ')}. See export.owed.`);
  if (unreadable.length > 0)
    throw new ForeseenError('refused', `These schedules could not be read, and have no row: ${unreadable.join(', ')}.`);
}

async function paymentsAction(flags: ExportFlags & { from?: string; to?: string }): Promise<void> {
  const { exportPayments, periodOf } = await import('../../transfer/export/run-export.js');
  const { from, before } = periodOf(flags);
  const backend = await openBackend(flags);
  const rows = await exportPayments(backend.ledger, { ...flags, from, before }).finally(() => backend.close());
  printNote(`Gateway calls exported: ${rows}.`);
}

export function addExportCommands(program: Command): void {
  const parent = program
    .command('export')
    .summary('write schedules or payments as CSV or JSON Lines')
    .description('Read the ledger itself, so neither the API nor Temporal need be running.');

  const schedules = parent
    .command('schedules')
    .summary('each schedule from where it now stands, in a form that import reads')
    .description('Write each schedule from where it now stands, in a form that import reads. The rows hold tokens.')
    .option('--status <statuses>', 'only these, separated by commas', (text, earlier?: ScheduleStatus[]) => [
      ...(earlier ?? []),
      ...text.split(',').map(oneOf(SCHEDULE_STATUSES)),
    ])
    .action(schedulesAction);
  addExamples(
    addExportOptions(schedules),
    'export schedules --output schedules.csv',
    'export schedules --status active --format jsonl',
  );

  const payments = parent
    .command('payments')
    .summary('charges, captures, voids and refunds, for reconciliation')
    .description('Write every charge, capture, void and refund, oldest first, with its reference and gateway id.')
    .option('--from <time>', 'the first day (UTC), or an instant to start at')
    .option('--to <time>', 'the last day (UTC), or an instant to stop before')
    .action(paymentsAction);
  addExamples(addExportOptions(payments), 'export payments --from 2027-01-01 --to 2027-01-31 --output january.csv');
  addExamples(parent, 'export schedules --output schedules.csv', 'export payments --from 2027-01-01');
}
