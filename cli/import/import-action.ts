import { EpisodicError } from '../../client/errors.js';
import type { Instant } from '../../schedule/civil-date.js';
import { instantOfMoment, moment } from '../../schedule/input/fields.js';
import { quote } from '../../schedule/text/quote.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { JsonOption } from '../arguments.js';
import { connect, type ConnectionOptions } from '../connect.js';
import { ForeseenError } from '../../platform/foreseen-error.js';
import { writeStream } from '../../transfer/files/write-output.js';
import { counted } from '../../schedule/text/words.js';
import { printReport, reportJson } from './print-report.js';
import { Progress } from './progress.js';
import type { ImportReport } from '../../transfer/import/report.js';
import { type ImportOptions, runImport } from '../../transfer/import/run-import.js';

export interface ImportFlags
  extends Omit<ImportOptions, 'now' | 'connect' | 'progress'>, ConnectionOptions, JsonOption {
  dryRun?: boolean;
  now?: string;
}

const RUN_AGAIN = 'Run the import again to go on; it creates nothing twice.';

function nowOf({ now, dryRun }: ImportFlags): Instant {
  if (now === undefined) return Date.now();
  if (dryRun !== true) throw InvalidInputError.at('--now', 'applies only with --dry-run');
  if (moment.safeParse(now).success) return instantOfMoment(now, 'UTC');
  throw InvalidInputError.at(
    '--now',
    `${quote(now)} is not valid; give a date, or an instant such as 2027-01-31T09:00:00Z`,
  );
}

/** Without the request's idempotency key, which the usual advice would tell the user to pass: here the ids do its job. */
function stopped(error: EpisodicError, advice: string): EpisodicError {
  return new EpisodicError(error.code, `${error.message}\n${advice}`);
}

function failureOf({ outcome, faults, stoppedBy }: ImportReport): Error | undefined {
  if (outcome === 'refused')
    return new ForeseenError('badInput', `${counted(faults.length, 'fault')}. Nothing was created.`);
  if (stoppedBy !== undefined) return stopped(stoppedBy, RUN_AGAIN);
  if (faults.length === 0) return undefined;
  return new ForeseenError(
    'refused',
    `The server found ${counted(faults.length, 'fault')} in rows that were not created. ${RUN_AGAIN}`,
  );
}

export async function importAction(pathOrDash: string, flags: ImportFlags): Promise<void> {
  const options = { ...flags, now: nowOf(flags), progress: new Progress(process.stderr) };
  const report = await runImport(pathOrDash, {
    ...options,
    connect: flags.dryRun === true ? undefined : () => connect(flags),
  }).catch((error: unknown) => {
    throw error instanceof EpisodicError ? stopped(error, 'Nothing was created.') : error;
  });
  try {
    if (flags.json === true) await writeStream(process.stdout, reportJson(report));
    else await printReport(report);
    const failure = failureOf(report);
    if (failure !== undefined) throw failure;
  } finally {
    report.close();
  }
}
