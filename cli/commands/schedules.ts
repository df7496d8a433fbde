import type { Command } from 'commander';
import { DEFAULT_UPCOMING, MAX_PAGE_SIZE, MAX_UPCOMING, type ScheduleFilter } from '../../client/operations.js';
import type { Episode } from '../../client/resources.js';
import type { ScheduleRequest } from '../../schedule/input/request-schema.js';
import { SCHEDULE_STATUSES, type ScheduleStatus } from '../../schedule/vocabulary.js';
import {
  addExamples,
  encodingOption,
  episodeNumber,
  type JsonOption,
  jsonOption,
  oneOf,
  wholeNumber,
} from '../arguments.js';
import { addConnectionOptions, connect, type ConnectionOptions } from '../connect.js';
import { ForeseenError } from '../../platform/foreseen-error.js';
import { keyedWrite, type KeyOption, keyOption } from '../keyed-write.js';
import { printJson, printLine, printWarning, toned } from '../output.js';
import { addPagingOptions, fetchPages, type PagingOptions, printPage } from '../paging.js';
import { fieldsFrom } from '../update-input.js';
import { isAboveZero } from '../views/money.js';
import { nextSteps, printNextSteps } from '../views/next-steps.js';
import { callsOf, printEpisode, printEpisodes, printSchedule, SCHEDULE_COLUMNS, zoneOf } from '../views/schedules.js';
import { counted } from '../../schedule/text/words.js';

const PAST_EPISODES_SHOWN = 12;

type CreateOptions = ConnectionOptions & JsonOption & KeyOption & { encoding?: string };
type ListOptions = ConnectionOptions & PagingOptions & Omit<ScheduleFilter, 'metadata'> & { metadata?: string[] };
type ShowOptions = ConnectionOptions & JsonOption & { upcoming: number; all?: boolean };

export function addScheduleCommands(program: Command): void {
  const create = program
    .command('create')
    .summary('create a schedule from a request')
    .description('Create a schedule. A request with an "id", or a command with --key, is safe to repeat.')
    .argument('<file>', 'a request as JSON, or - for standard input')
    .addOption(keyOption())
    .addOption(encodingOption())
    .addOption(jsonOption())
    .action(runCreate);
  addExamples(addConnectionOptions(create), 'create examples/monthly.json', 'create - --key order-1042 < request.json');

  const list = program
    .command('list')
    .summary('list schedules')
    .description('List schedules, newest first. With a due filter, the soonest due comes first.')
    .option('--status <statuses>', `any of ${SCHEDULE_STATUSES.join(', ')}, with commas between`, moreStatuses)
    .option('--customer <reference>', "the customer's reference")
    .option('--gateway <name>', "the gateway's name")
    .option('--currency <code>', 'an ISO 4217 code')
    .option('--metadata <label=value...>', 'labels that it must have')
    .option('--search <text>', "words from the id, customer or metadata, or a payment's reference")
    .option('--needs-attention', 'only those that a person should look at')
    .option('--owing', 'only those that are owed money')
    .option('--due-from <when>', 'next due at or after this instant, or this date in UTC')
    .option('--due-before <when>', 'next due before this instant, or this date in UTC')
    .action(runList);
  addExamples(
    addConnectionOptions(addPagingOptions(list)),
    'list --needs-attention',
    'list --owing',
    'list --status paused,suspended --all',
    'list --due-from 2027-02-01 --due-before 2027-03-01 --json',
  );

  const show = program
    .command('show')
    .summary('show a schedule with its past and coming episodes')
    .description('Show a schedule, its episodes and attempts, and what to do next; or one episode with its references.')
    .argument('<id>', "the schedule's id")
    .argument('[episode]', "an episode's number", episodeNumber)
    .option('--upcoming <count>', 'how many coming episodes', wholeNumber(0, MAX_UPCOMING), DEFAULT_UPCOMING)
    .option('--all', `every past episode, and not only the last ${PAST_EPISODES_SHOWN} and those unpaid`)
    .addOption(jsonOption())
    .action((id: string, index: number | undefined, options: ShowOptions) =>
      index === undefined ? showSchedule(id, options) : showEpisode(id, index, options),
    );
  addExamples(addConnectionOptions(show), 'show gym-1042', 'show gym-1042 3', 'show gym-1042 --upcoming 24 --json');
}

function moreStatuses(text: string, earlier: ScheduleStatus[] = []): ScheduleStatus[] {
  return [...earlier, ...text.split(',').map(oneOf(SCHEDULE_STATUSES))];
}

async function runCreate(file: string, options: CreateOptions): Promise<void> {
  const { readJsonFile } = await import('../../transfer/files/decode.js');
  const { parseRequest } = await import('../../schedule/input/request.js');
  const request = await readJsonFile(file, options);
  // The server checks it too. Checking here keeps a card number from leaving this machine.
  parseRequest(request);
  const client = connect(options);
  const created = await keyedWrite(options, (write) => client.create(request as ScheduleRequest, write));
  if (options.json === true) {
    printJson(created);
    return;
  }

  printLine(created.created ? 'Created.' : 'This request had already created the schedule. Nothing changed.');
  printLine();
  printSchedule(created);
  if (created.initialPayment !== null) {
    printLine();
    printEpisodes([created.initialPayment], zoneOf(created));
  }
  created.warnings.forEach(printWarning);
}

async function runList(options: ListOptions): Promise<void> {
  const { status, customer, gateway, search, needsAttention, owing, dueFrom, dueBefore } = options;
  const metadata = fieldsFrom('--metadata', options.metadata) as ScheduleFilter['metadata'];
  const filter = {
    currency: options.currency,
    metadata,
    status,
    customer,
    gateway,
    search,
    needsAttention,
    owing,
    dueFrom,
    dueBefore,
  };
  const client = connect(options);
  const page = await fetchPages(options, (paging) => client.list({ ...filter, ...paging }));
  const isFiltered = Object.values(filter).some((value) => value !== undefined);
  printPage(page, options, {
    columns: SCHEDULE_COLUMNS,
    ifEmpty: isFiltered ? 'No schedule matches.' : 'There are no schedules.',
  });
}

async function showSchedule(id: string, options: ShowOptions): Promise<void> {
  const client = connect(options);
  const schedule = await client.get(id);
  const { upcoming } = options;
  const { data: episodes } = await fetchPages({ all: true }, (paging) => client.episodes(id, { ...paging, upcoming }));
  if (options.json === true) {
    printJson({ ...schedule, episodes });
    return;
  }

  printSchedule(schedule);
  const shown = options.all === true ? episodes : withoutOldSettled(episodes);
  if (shown.length > 0) {
    printLine();
    printEpisodes(shown, zoneOf(schedule));
  }
  if (shown.length < episodes.length) {
    printLine(toned('faint', `--all also shows ${counted(episodes.length - shown.length, 'earlier episode')}.`));
  }
  printNextSteps(nextSteps(schedule, episodes), options);
}

function withoutOldSettled(episodes: Episode[]): Episode[] {
  const now = Date.now();
  const firstShown = episodes.filter(({ dueAt }) => Date.parse(dueAt) <= now).length - PAST_EPISODES_SHOWN;
  const isSettled = (episode: Episode): boolean =>
    (episode.status === 'PAID' || episode.status === 'SKIPPED') &&
    !isAboveZero(episode.owedAmount) &&
    callsOf(episode).every(({ status }) => !['PROCESSING', 'PENDING', 'UNKNOWN'].includes(status));
  return episodes.filter((episode, position) => position >= firstShown || !isSettled(episode));
}

async function showEpisode(id: string, index: number, options: ShowOptions): Promise<void> {
  const client = connect(options);
  const schedule = await client.get(id);
  for await (const episode of client.allEpisodes(id, { limit: MAX_PAGE_SIZE, upcoming: MAX_UPCOMING })) {
    if (episode.index !== index) continue;
    if (options.json === true) printJson(episode);
    else printEpisode(episode, zoneOf(schedule));
    return;
  }
  throw new ForeseenError('notFound', `Schedule ${id} has no episode ${index}.`);
}
