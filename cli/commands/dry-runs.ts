import type { Command } from 'commander';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { addExamples, encodingOption, type JsonOption, jsonOption } from '../arguments.js';
import type { DryRunInputOptions } from '../dry-run-input.js';
import { printJson } from '../output.js';

type DryRunOptions = DryRunInputOptions & JsonOption;

function addInputOptions(command: Command): Command {
  return command
    .argument('<file>', 'a JSON file, or - for standard input')
    .option('--now <when>', 'the date or instant of creation, if the file has none (default: the present)')
    .option('--currency <code>', 'the currency, if the file has none')
    .option('--amount <amount>', "each episode's amount, if the file has none")
    .option('--dialect <vendor>', "read a vendor's own body: pay360, blink, ixopay or maya")
    .addOption(encodingOption())
    .addOption(jsonOption());
}

export function addDryRunCommands(program: Command): void {
  addExamples(
    addInputOptions(program.command('preview'))
      .summary('list the dates and amounts that a request would give')
      .description('List the episodes of a request, a bare Pay360 body or a bare definition. Nothing is created.')
      .option('--count <count>', 'how many episodes (default: 12)')
      .action(runPreview),
    'preview examples/instalments.json',
    'preview examples/pay360-definition.json --currency GBP --count 3',
  );

  addExamples(
    addInputOptions(program.command('simulate'))
      .summary('play declines and commands against a request')
      .description(
        'Play a scenario through the rules that run real schedules. A scenario is a request with "now", "until", ' +
          '"outcomes" (one for each attempt, then PAID) and "commands" (each with "at" and "type").',
      )
      .action(runSimulate),
    'simulate examples/declines.json',
    'simulate examples/monthly.json --now 2027-01-31 --json',
  );
}

async function runPreview(file: string, options: DryRunOptions & { count?: string }): Promise<void> {
  const { DEFAULT_PREVIEW_COUNT, MAX_PREVIEW_COUNT, preview } = await import('../../schedule/preview.js');
  const { quote } = await import('../../schedule/text/quote.js');
  const { printPreview } = await import('../views/dry-runs.js');
  const count = Number(options.count ?? DEFAULT_PREVIEW_COUNT);
  if (!Number.isInteger(count) || count < 1 || count > MAX_PREVIEW_COUNT) {
    const remedy = `give a whole number from 1 to ${MAX_PREVIEW_COUNT}`;
    throw InvalidInputError.at('--count', `${quote(options.count)} is not valid; ${remedy}`);
  }
  const { withScenario } = await import('../dry-run-input.js');
  await withScenario(file, options, ({ request: { terms }, now }) => {
    const result = preview(terms, now, count);
    if (options.json === true) printJson(result);
    else printPreview(result, terms);
  });
}

async function runSimulate(file: string, options: DryRunOptions): Promise<void> {
  const { withScenario } = await import('../dry-run-input.js');
  const { printSimulation } = await import('../views/dry-runs.js');
  const { simulate } = await import('../../schedule/simulate.js');
  await withScenario(file, options, (scenario) => {
    const result = simulate(scenario);
    if (options.json === true) printJson(result);
    else printSimulation(result, scenario.request.terms);
  });
}
