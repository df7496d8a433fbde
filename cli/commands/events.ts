import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import { EpisodicError } from '../../client/errors.js';
import type { EpisodicClient } from '../../client/http/episodic-client.js';
import { DEFAULT_PAGE_SIZE, type EventFilter, MAX_PAGE_SIZE } from '../../client/operations.js';
import type { Page, ScheduleEvent } from '../../client/resources.js';
import { EVENT_TYPES, type EventType } from '../../schedule/vocabulary.js';
import { addExamples, jsonOption, oneOf, wholeNumber } from '../arguments.js';
import { addConnectionOptions, connect, type ConnectionOptions } from '../connect.js';
import { outputClosed, printJson, printNote, printWarning } from '../output.js';
import { fetchPages, type PagingOptions } from '../paging.js';
import { eventPrinter } from '../views/events.js';

const POLL_MS = 1000;

type EventOptions = ConnectionOptions &
  PagingOptions & { type?: EventType; actor?: string; from?: string; follow?: boolean };

export function addEventCommands(program: Command): void {
  const events = program
    .command('events')
    .summary('list what has happened, and who caused it')
    .description('List the latest events, oldest first, of one schedule or of all.')
    .argument('[id]', "a schedule's id")
    .option('--type <type>', 'one type, such as payment.failed', oneOf(EVENT_TYPES))
    .option('--actor <actor>', 'only what this actor caused, such as console:NAME or key:NAME')
    .option('--from <time>', 'only from this instant, or this date in UTC')
    .option('--limit <count>', `how many to list (default: ${DEFAULT_PAGE_SIZE})`, wholeNumber(1, MAX_PAGE_SIZE))
    .option('--cursor <event>', 'start after the event with this id')
    .addOption(new Option('--all', 'list every event').conflicts('limit'))
    .option('-f, --follow', 'keep printing new events; with --json, one object a line')
    .addOption(jsonOption())
    .action(runEvents);
  addExamples(addConnectionOptions(events), 'events gym-1042', 'events --type payment.failed --follow --json');
}

async function runEvents(scheduleId: string | undefined, options: EventOptions): Promise<void> {
  const client = connect(options);
  // A mistyped id would otherwise look like a schedule to which nothing has happened.
  if (scheduleId !== undefined) await client.get(scheduleId);
  const filter = { scheduleId, type: options.type, actor: options.actor, from: options.from };
  const isLatest = options.all !== true && options.cursor === undefined;
  const page = await fetchPages(options, (paging) =>
    client.events({ ...filter, ...paging, order: isLatest ? 'newest' : 'oldest' }),
  );
  const data = isLatest ? page.data.toReversed() : page.data;

  if (options.follow === true) {
    const print = options.json === true ? printJsonLines : eventPrinter('log');
    print(data);
    return follow(client, { ...filter, cursor: data.at(-1)?.id ?? options.cursor }, print);
  }
  if (options.json === true) {
    printJson({ data, nextCursor: isLatest ? null : page.nextCursor });
    return;
  }
  eventPrinter('log')(data);
  if (data.length === 0) printNote('There are no events.');
  if (page.nextCursor === null) return;
  printNote(
    isLatest ? 'There are earlier ones. Add --all.' : `There are more. Add --all, or --cursor ${page.nextCursor}`,
  );
}

function printJsonLines(events: readonly ScheduleEvent[]): void {
  for (const event of events) printJson(event, { oneLine: true });
}

/** Outlasts a restart of the server, and misses nothing across it. */
async function follow(
  client: EpisodicClient,
  filter: EventFilter,
  print: (events: readonly ScheduleEvent[]) => void,
): Promise<void> {
  let { cursor } = filter;
  let isInOutage = false;
  while (!outputClosed.aborted) {
    let page: Page<ScheduleEvent> = { data: [], nextCursor: null };
    try {
      page = await client.events({ ...filter, cursor, limit: MAX_PAGE_SIZE });
      isInOutage = false;
    } catch (error) {
      if (!(error instanceof EpisodicError && ['unavailable', 'rate_limited'].includes(error.code))) throw error;
      if (!isInOutage) printWarning(`${error.message} Still trying.`);
      isInOutage = true;
    }
    print(page.data);
    cursor = page.data.at(-1)?.id ?? cursor;
    if (page.nextCursor === null) await sleep(POLL_MS);
  }
}
