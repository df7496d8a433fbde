import { type Command, Option } from 'commander';
import type { CommandWriteOptions } from '../../client/operations.js';
import type { CommandResult } from '../../client/resources.js';
import { COMMANDS, type CommandType } from '../../schedule/command.js';
import type { CommandInput } from '../../schedule/input/command-schemas.js';
import { capitalised } from '../../schedule/text/words.js';
import {
  addExamples,
  encodingOption,
  episodeNumber,
  type JsonOption,
  jsonOption,
  oneOf,
  wholeNumber,
} from '../arguments.js';
import { type BulkType, isBulkType } from '../bulk/filter.js';
import { addBulkOptions, type BulkFlags, checkSubject } from '../bulk/flags.js';
import { addConnectionOptions, connect, type ConnectionOptions } from '../connect.js';
import { ForeseenError } from '../../platform/foreseen-error.js';
import { keyedWrite, type KeyOption, keyOption } from '../keyed-write.js';
import { printJson, printLine, printWarning } from '../output.js';
import { updateInput } from '../update-input.js';
import { plannedWords, printImpact } from '../views/money.js';
import {
  callOutcome,
  callsOf,
  nextAttemptWords,
  printEpisodes,
  scheduleStatusText,
  zoneOf,
} from '../views/schedules.js';

interface Verb {
  /** Follows the summary in the command's own help. */
  more?: string;
  /** Each is named after the command's field, in kebab case. */
  options?: Option[];
  /** What follows the verb. */
  examples: string[];
}

type VerbOptions = ConnectionOptions & JsonOption & KeyOption & BulkFlags & Record<string, unknown>;

const missedOption = (): Option =>
  new Option(
    '--missed <policy>',
    'SKIP, CHARGE or DEFER the episodes that fall due meanwhile (default: SKIP; DEFER with totalAmount)',
  ).argParser(oneOf(['SKIP', 'CHARGE', 'DEFER']));

const verbs = (): Record<CommandType, Verb> => ({
  pause: {
    options: [
      new Option('--from <when>', "begin at this instant, or date in the schedule's zone (default: now)"),
      new Option('--until <when>', "continue by itself at this instant, or date in the schedule's zone"),
      missedOption(),
    ],
    examples: [
      'gym-1042',
      'gym-1042 --until 2027-09-01 --missed defer --reason "Away for the summer"',
      'gym-1042 --from 2027-07-01 --until 2027-09-01 --dry-run',
      '--where metadata.site=leeds --until 2027-03-01',
    ],
  },
  continue: {
    options: [missedOption(), new Option('--force', 'even after a hard decline, for which card schemes may fine you')],
    examples: ['gym-1042', 'gym-1042 --missed charge', '--all'],
  },
  cancel: {
    more: 'A charge that had already left is named, and may yet succeed.',
    options: [new Option('--on <date>', "a date, or PERIOD_END for the next episode's date (default: now)")],
    examples: [
      'gym-1042 --reason "Moved away"',
      'gym-1042 --on period_end',
      '--where status=suspended --where owing=true',
    ],
  },
  update: {
    more: 'An episode dated before today keeps its date and amount.',
    options: [
      new Option('--token <token>', "the gateway's token for a new card"),
      new Option('--instrument-from <id>', "copy another schedule's card, on the same gateway"),
      new Option('--collect', 'try everything that is owed, and lift a suspension that declines caused'),
      missedOption(),
      new Option('--amount <amount>', 'the amount of every episode'),
      new Option('--from <date>', 'with --amount: the day from which it applies (default: today)'),
      new Option('--amounts <amounts...>', 'one for each episode; the last repeats'),
      new Option('--next-date <date>', "the next episode's date, from which later ones are counted"),
      new Option('--calendar <json>', 'new dates alone, such as {"pattern":{"dayOfMonth":1}}'),
      new Option('--retry-after <waits...>', 'the wait before each retry, such as 1d 3d 7d'),
      new Option('--on-failure <action>', 'CONTINUE, SUSPEND or CANCEL when an episode fails for good').argParser(
        oneOf(['CONTINUE', 'SUSPEND', 'CANCEL']),
      ),
      new Option('--customer <field=value...>', 'correct reference, name or email; an empty value removes it'),
      new Option('--metadata <label=value...>', 'set labels; an empty value removes one'),
      new Option('--file <file>', "JSON with any of the command's fields, such as schedule; - is standard input"),
      encodingOption(),
    ],
    examples: [
      'gym-1042 --token tok_ok --collect',
      'gym-1042 --amount 30.00 --from 2027-04-01',
      'gym-1042 --amounts 10.00 30.00',
      'gym-1042 --customer email=new@example.com',
      'gym-1042 --file changes.json',
      '--where metadata.plan=gold --amount 30.00 --from 2027-04-01 --dry-run',
    ],
  },
  withdraw: {
    options: [
      new Option('--change <change>', 'CANCEL, PAUSE or PRICE (default: all)').argParser(
        oneOf(['CANCEL', 'PAUSE', 'PRICE']),
      ),
    ],
    examples: ['gym-1042', 'gym-1042 --change cancel'],
  },
  settle: {
    more: 'Retries take only the rest.',
    options: [
      new Option('--amount <amount>', 'how much (default: all that is left to pay)'),
      new Option('--method <text>', 'how it was paid'),
    ],
    examples: ['gym-1042 3 --method "bank transfer"', 'gym-1042 3 --amount 10.00'],
  },
  skip: { examples: ['gym-1042 4'] },
  retry: { examples: ['gym-1042 3'] },
  resolve: {
    more: "Look its reference up in the gateway's own records first. NOT_SENT charges again.",
    options: [
      new Option('--outcome <outcome>', 'PAID, SOFT_DECLINE, HARD_DECLINE or NOT_SENT')
        .argParser(oneOf(['PAID', 'SOFT_DECLINE', 'HARD_DECLINE', 'NOT_SENT']))
        .makeOptionMandatory(),
      new Option('--gateway-id <id>', "the gateway's id for the payment, which a later refund needs"),
      new Option('--refund <number>', "the refund's number, if it is a refund").argParser(wholeNumber(1, 999_999)),
    ],
    examples: ['gym-1042 3 --outcome paid --gateway-id pi_123'],
  },
  capture: {
    options: [new Option('--amount <amount>', 'how much (default: all that was authorised)')],
    examples: ['gym-1042 3', 'gym-1042 3 --amount 20.00'],
  },
  void: { examples: ['gym-1042 3'] },
  refund: {
    options: [new Option('--amount <amount>', 'how much (default: all that is not yet refunded)')],
    examples: ['gym-1042 3', 'gym-1042 3 --amount 5.00 --key ticket-881'],
  },
  dismiss: { examples: ['gym-1042 --reason "Refunded"'] },
});

export function addVerbCommands(program: Command): void {
  for (const [type, { more = '', options = [], examples }] of Object.entries(verbs()) as [CommandType, Verb][]) {
    const { summary, takesEpisode, callsGateway } = COMMANDS[type];
    const command = program
      .command(type)
      .summary(summary)
      .description(`${capitalised(summary)}. ${more}`.trim())
      .argument(isBulkType(type) ? '[id]' : '<id>', "the schedule's id");
    if (takesEpisode) command.argument('<episode>', "the episode's number; 0 is the initial payment", episodeNumber);
    const fields = [...options, new Option('--reason <text>', 'why, for the event log')];
    const dryRunOption = new Option('--dry-run', 'show what it would do to the money, and change nothing');
    for (const option of [...fields, dryRunOption, keyOption(), jsonOption()]) command.addOption(option);
    if (isBulkType(type)) addBulkOptions(command);

    command.action(async () => {
      const [id, episode] = command.processedArgs as [string | undefined, number?];
      const given = command.opts<VerbOptions>();
      const flags = Object.fromEntries(fields.map((option) => [option.attributeName(), given[option.attributeName()]]));
      checkSubject(id, given);
      const input = type === 'update' ? await updateInput(flags) : { ...flags, episode };
      if (id === undefined) {
        const { runBulk } = await import('../bulk/run-bulk.js');
        await runBulk(type as BulkType, { ...input }, given);
        return;
      }
      const client = connect(given);
      // The server checks it, against the schedule's currency and zone.
      const send = (write: CommandWriteOptions): Promise<CommandResult> =>
        client.command(id, type, input as CommandInput<CommandType>, write);
      const result = await (given.dryRun === true
        ? send({ dryRun: true, idempotencyKey: given.key })
        : keyedWrite(given, send));
      if (given.json === true) printJson(result);
      else printResult(result);
      if (callsGateway && !result.dryRun) judgeCall(result);
    });
    addExamples(addConnectionOptions(command), ...examples.map((rest) => `${type} ${rest}`));
  }
}

function printResult(result: CommandResult): void {
  const { id, episode, inFlight, dryRun, impact, planned, warnings } = result;
  const next = nextAttemptWords(result);
  if (dryRun) printLine('This is a dry run. Nothing was changed.');
  printLine(
    `${id} ${dryRun ? 'would be' : 'is'} `,
    scheduleStatusText(result),
    next === undefined ? '.' : `. Next: ${next}.`,
  );
  for (const change of planned) printLine(`Booked: ${plannedWords(change, zoneOf(result))}.`);
  if (dryRun && impact !== null) printImpact(impact, result.currency);
  if (episode !== null && !dryRun) {
    printLine();
    printEpisodes([episode], zoneOf(result));
  }
  warnings.forEach(printWarning);
  for (const { type, episode: index, reference } of inFlight) {
    printWarning(`The ${type.toLowerCase()} of episode ${index} had already left, and may yet succeed (${reference}).`);
  }
}

/** The API counts a decline as an answer. A script that goes on after `refund &&` must not. */
function judgeCall({ episode, reference }: CommandResult): void {
  const call = episode === null ? undefined : callsOf(episode).find((candidate) => candidate.reference === reference);
  if (call === undefined) return;
  const { kind } = call;
  if (['SOFT_DECLINE', 'HARD_DECLINE', 'FAILED', 'NOT_SENT'].includes(call.status)) {
    throw new ForeseenError('declined', `The ${kind} did not go through: ${callOutcome(call)}.`);
  }
  if (['PROCESSING', 'PENDING', 'UNKNOWN'].includes(call.status)) {
    printWarning(`The ${kind} is not settled yet. Episodic follows it up by itself: do not send it again.`);
  }
}
