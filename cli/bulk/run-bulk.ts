import { createInterface } from 'node:readline/promises';
import pMap from 'p-map';
import { z } from 'zod';
import { EpisodicError } from '../../client/errors.js';
import type { EpisodicClient } from '../../client/http/episodic-client.js';
import { MAX_PAGE_SIZE, type ScheduleFilter } from '../../client/operations.js';
import type { Schedule } from '../../client/resources.js';
import { variable } from '../../platform/environment.js';
import { ForeseenError } from '../../platform/foreseen-error.js';
import { DataFolder } from '../../runtime/data-folder.js';
import type { CommandInput } from '../../schedule/input/command-schemas.js';
import { IDEMPOTENCY_KEY } from '../../schedule/input/limits.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { counted } from '../../schedule/text/words.js';
import type { JsonOption } from '../arguments.js';
import { connect, type ConnectionOptions } from '../connect.js';
import { explainFailure } from '../failures.js';
import { Progress } from '../import/progress.js';
import type { KeyOption } from '../keyed-write.js';
import { printJson, printLine, printNote } from '../output.js';
import { type BulkType, filterFrom } from './filter.js';
import type { BulkFlags } from './flags.js';
import { Journal } from './journal.js';
import { type BulkInput, checkIsNotPersonal, checkOneCurrency, reasonToLeaveOut } from './limits.js';
import { printReport } from './print-report.js';
import { type BulkReport, tally } from './tally.js';

const COMMANDS_AT_ONCE = 8;
/** Small, so that a schedule was seen to match only moments before it is changed. */
const CHANGED_PER_PAGE = 50;
/** Errors about one schedule. Any other would meet the next as well, and ends the run. */
const REFUSALS = ['command_refused', 'invalid_input', 'not_found', 'idempotency_key_reused', 'internal'];

const newPriceSchema = z.object({ amount: z.union([z.string(), z.number()]), from: z.string().optional() });

export interface BulkOptions extends ConnectionOptions, JsonOption, KeyOption, BulkFlags {
  dryRun?: boolean;
}

interface Run {
  client: EpisodicClient;
  type: BulkType;
  input: BulkInput;
  filter: ScheduleFilter;
  journal: Journal;
  progress: Progress;
}

/** Rehearses a command on every schedule that the filter matches, asks, and then sends it to those that would take it. */
export async function runBulk(type: BulkType, input: BulkInput, options: BulkOptions): Promise<void> {
  const { where = [], dryRun = false, yes = false, json = false, key } = options;
  const filter = filterFrom(type, where);
  checkIsNotPersonal(input, filter);
  if (key !== undefined && !IDEMPOTENCY_KEY.test(key)) {
    throw InvalidInputError.at('--key', 'is not valid; give 1 to 255 printable ASCII characters');
  }
  if (!dryRun && !yes && (json || !process.stdin.isTTY)) {
    throw InvalidInputError.at(
      '--yes',
      'is needed with --json, or where there is no terminal to ask at. Try --dry-run first',
    );
  }
  const client = connect(options);
  const journal = new Journal(
    new DataFolder(options),
    { type, input, filter, url: options.url ?? variable('EPISODIC_URL') },
    key,
  );
  const run = { client, type, input, filter, journal, progress: new Progress(process.stderr) };
  const print = json ? printJson : printReport;
  if (journal.isResumed) printNote('An earlier run of this command did not finish. This one carries it on.');

  const plan = await rehearse(run).finally(() => run.progress.clear());
  if (dryRun) {
    if (!json) printLine('This is a dry run. Nothing was changed.');
    print(plan);
    judge(plan);
    return;
  }
  if (!yes && plan.changed.length > 0) {
    printReport(plan);
    if (!(await isConfirmed(`\nSend ${type} to ${counted(plan.changed.length, 'schedule')}? [y/N] `))) {
      throw new ForeseenError('refused', 'Nothing was changed.');
    }
  }
  const report = { ...emptyReport(false), alreadyDone: plan.alreadyDone, leftOut: plan.leftOut, refused: plan.refused };
  try {
    await carryOut(run, new Set(plan.changed), report);
  } catch (error) {
    const { kind, message } = explainFailure(error);
    throw new ForeseenError(kind, `${message}\nRun the same command again to carry on. Nothing will be done twice.`);
  } finally {
    // After a failure too, so that what was done is known.
    run.progress.clear();
    print(report);
  }
  judge(report);
}

function emptyReport(dryRun: boolean): BulkReport {
  return { dryRun, changed: [], alreadyDone: [], leftOut: [], refused: [], warnings: [], totals: [], prices: [] };
}

/** The cursor is a place in the order of creation, so it holds while the command changes who matches. */
async function* pagesOf({ client, filter }: Run, limit: number): AsyncGenerator<Schedule[]> {
  for (let cursor: string | null | undefined; cursor !== null;) {
    const page = await client.list({ ...filter, limit, cursor });
    yield page.data;
    cursor = page.nextCursor;
  }
}

async function rehearse(run: Run): Promise<BulkReport> {
  const { input, journal, progress } = run;
  const plan = emptyReport(true);
  const targets: Schedule[] = [];
  const currencies = new Set<string>();
  progress.begin('Finding');
  for await (const page of pagesOf(run, MAX_PAGE_SIZE)) {
    for (const schedule of page) {
      const message = reasonToLeaveOut(input, schedule);
      if (message !== undefined) plan.leftOut.push({ id: schedule.id, message });
      else if (journal.hasDone(schedule)) plan.alreadyDone.push(schedule.id);
      else targets.push(schedule);
      if (message === undefined) currencies.add(schedule.currency);
      progress.advance();
    }
  }
  checkOneCurrency(input, currencies);
  progress.begin('Trying', targets.length);
  await sendAll(run, targets, plan);
  return plan;
}

async function carryOut(run: Run, agreed: Set<string>, report: BulkReport): Promise<void> {
  const { journal, progress } = run;
  if (agreed.size > 0) {
    journal.begin();
    progress.begin('Changing', agreed.size);
    // Listed afresh: a customer who has paid since the rehearsal must not be cancelled for owing.
    for await (const page of pagesOf(run, CHANGED_PER_PAGE)) {
      const targets = page.filter(({ id }) => agreed.delete(id));
      await sendAll(run, targets, report);
    }
    for (const id of agreed) report.leftOut.push({ id, message: 'It no longer matches the filter.' });
  } else if (!journal.isResumed) return;
  // A command that broke may have taken effect, so its key must serve the next run too.
  if (!report.refused.some(({ code }) => code === 'internal')) journal.finish();
}

async function sendAll(run: Run, schedules: Schedule[], report: BulkReport): Promise<void> {
  const { client, type, input, journal, progress } = run;
  const { dryRun } = report;
  const price = newPriceSchema.safeParse(input).data;
  const failures: unknown[] = [];
  // Nothing is thrown until the commands under way have been answered, so that the report has them.
  const send = async (schedule: Schedule): Promise<void> => {
    if (failures.length > 0) return;
    try {
      const write = { dryRun, idempotencyKey: journal.key };
      const result = await client.command(schedule.id, type, input as CommandInput<BulkType>, write);
      tally(report, schedule, result, price);
      if (!dryRun) journal.noteDone(result);
    } catch (error) {
      if (!(error instanceof EpisodicError) || !REFUSALS.includes(error.code)) failures.push(error);
      else report.refused.push({ id: schedule.id, code: error.code, message: explainFailure(error).message });
    }
    progress.advance();
  };
  await pMap(schedules, send, { concurrency: COMMANDS_AT_ONCE });
  if (failures.length > 0) throw failures[0];
}

async function isConfirmed(question: string): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const ended = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  try {
    return /^y(es)?$/i.test((await Promise.race([terminal.question(question).catch(() => ''), ended])).trim());
  } finally {
    terminal.close();
  }
}

function judge({ dryRun, changed, alreadyDone, refused }: BulkReport): void {
  if (refused.length === 0) return;
  const isBadInput = changed.length + alreadyDone.length === 0 && refused.every(({ code }) => code === 'invalid_input');
  const problem = `${counted(refused.length, 'schedule')} ${dryRun ? 'would refuse' : 'refused'} the command.`;
  throw new ForeseenError(isBadInput ? 'badInput' : 'refused', problem);
}
