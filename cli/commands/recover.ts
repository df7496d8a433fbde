import type { Command } from 'commander';
import type { Instant } from '../../schedule/civil-date.js';
import type { RecoveryReport } from '../../worker/recovery/recovery.js';
import { addExamples, instant, type JsonOption, jsonOption } from '../arguments.js';
import type { BackendOptions } from '../../runtime/backend.js';
import { addBackendOptions, openBackend } from '../backend.js';
import { EXIT_CODES } from '../../platform/foreseen-error.js';
import { printError, printFields, printJson, printLine, printTable, printWarning, toned } from '../output.js';

const PROGRESS_STEP = 50;
const CLEAR_LINE = '\r\u001b[K';

interface RecoverOptions extends BackendOptions, JsonOption {
  restoredFrom?: Instant;
  dryRun?: boolean;
}

export function addRecoverCommands(program: Command): void {
  const command = addBackendOptions(program.command('recover'))
    .summary("restart schedules after Temporal's data is lost or the ledger is restored")
    .description(
      'Give every unfinished schedule a workflow that has read the ledger. It calls no gateway, needs no worker and ' +
        'is safe to repeat. After restoring a backup of the ledger, run it with --restored-from before anything else ' +
        'is started.',
    )
    .option('--restored-from <time>', 'when the restored backup was begun; if unsure, give an earlier time', instant)
    .option('--dry-run', 'say what would be done, and change nothing')
    .addOption(jsonOption())
    .action(async (options: RecoverOptions) => {
      const report = await runRecovery(options);
      if (options.json === true) printJson(report);
      else printReport(report);
      warnOfWhatIsLeft(report);
    });
  addExamples(command, 'recover --dry-run', 'recover --restored-from 2027-03-01T02:00:00Z');
}

async function runRecovery(options: RecoverOptions): Promise<RecoveryReport> {
  const { NamespaceNotFoundError } = await import('@temporalio/client');
  const { grpcCode } = await import('../../platform/grpc-code.js');
  const { WrongLedgerError } = await import('../../service/ledger-binding.js');
  const { recover } = await import('../../worker/recovery/recovery.js');
  const { explainTemporalFailure } = await import('../../runtime/processes/temporal-settings.js');
  const backend = await openBackend(options);
  const { stderr } = process;
  const onProgress = (done: number, total: number): void => {
    if (stderr.isTTY && done % PROGRESS_STEP === 1) stderr.write(`${CLEAR_LINE}${done} of ${total} schedules`);
  };
  try {
    const { temporal, ledger } = backend;
    return await recover({ temporal, ledger, restoredFrom: options.restoredFrom, dryRun: options.dryRun, onProgress });
  } catch (error) {
    const isTemporal =
      error instanceof WrongLedgerError || error instanceof NamespaceNotFoundError || grpcCode(error) !== undefined;
    throw isTemporal ? explainTemporalFailure(error, backend.temporalSettings) : error;
  } finally {
    if (stderr.isTTY) stderr.write(CLEAR_LINE);
    await backend.close();
  }
}

function printReport({
  dryRun,
  lostSpan,
  started,
  woken,
  cancelled,
  suspended,
  missing,
  failed,
}: RecoveryReport): void {
  if (dryRun) printLine(toned('caution', 'Dry run: nothing was changed.'));
  printFields([
    ['Lost span', lostSpan && `${lostSpan.from} to ${lostSpan.to}`],
    ['Workflows started', String(started)],
    ['Workflows woken', String(woken)],
  ]);
  const rows = [
    ...cancelled.map((id) => ({ id, finding: 'cancelled, as Temporal remembers' })),
    ...suspended.map(({ id, reason }) => ({ id, finding: `suspended (${reason})` })),
    ...missing.map(({ id, status }) => ({
      id,
      finding: `not in the ledger${status === null ? '' : `; it was ${status}`}`,
    })),
    ...failed.map(({ id, error }) => ({ id, finding: `failed: ${error}` })),
  ];
  if (rows.length === 0) return;
  printLine();
  printTable(rows, [
    { heading: 'Schedule', cell: ({ id }) => id },
    { heading: 'Finding', cell: ({ finding }) => finding },
  ]);
}

function warnOfWhatIsLeft({ lostSpan, started, missing, complete }: RecoveryReport): void {
  if (lostSpan !== null && started > 0) {
    printWarning(
      'Temporal had no trace of some schedules, so any cancel or pause given to them after the backup is lost. Repeat ' +
        'each before starting workers: temporal workflow signal --workflow-id schedule/ID --name cancel',
    );
  }
  if (missing.length > 0) {
    printWarning(
      'Schedules that are not in the ledger are not charged. Create those still wanted again, with the same ids.',
    );
  }
  if (complete) return;
  printError('Some schedules were not recovered. Put the cause right, and run the same command again.');
  process.exitCode = EXIT_CODES.broken;
}
