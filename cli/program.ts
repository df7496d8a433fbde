import { createRequire } from 'node:module';
import { Command } from 'commander';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { addExamples } from './arguments.js';
import { addAdministrationCommands } from './commands/administration.js';
import { addDoctorCommands } from './commands/doctor.js';
import { addDryRunCommands } from './commands/dry-runs.js';
import { addEventCommands } from './commands/events.js';
import { addExportCommands } from './commands/export.js';
import { addForecastCommands } from './commands/forecast.js';
import { addImportCommands } from './commands/import.js';
import { addLinkCommands } from './commands/links.js';
import { addProcessCommands } from './commands/processes.js';
import { addReconcileCommands } from './commands/reconcile.js';
import { addRecoverCommands } from './commands/recover.js';
import { addResolveManyCommands } from './commands/resolve-many.js';
import { addScheduleCommands } from './commands/schedules.js';
import { addVerbCommands } from './commands/verbs.js';
import { escapeForTerminal } from './terminal-text.js';

const EXIT_CODE_HELP = `
Exit codes:
  0 done   1 something broke   2 bad input   3 refused   4 not found
  5 unavailable   6 unauthorised   7 declined by the gateway`;

/** Command files load their heavy modules inside their actions, so that `--help` and `preview` start quickly. */
export function createProgram(): Command {
  const { version } = createRequire(import.meta.url)('episodic/package.json') as { version: string };
  const program = new Command('episodic')
    .description('Collect recurring payments through your own gateway.')
    .version(version, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'print this help')
    .exitOverride()
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .configureOutput({ outputError: (text, write) => write(text.split('\n').map(escapeForTerminal).join('\n')) })
    .hook('preAction', (_program, command) => refuseBlankOptions(command));

  addDryRunCommands(program.commandsGroup('Try a schedule, with no server:'));
  addProcessCommands(program.commandsGroup('Run:'));
  addScheduleCommands(program.commandsGroup('Create and read schedules:'));
  addEventCommands(program);
  addForecastCommands(program);
  addVerbCommands(program.commandsGroup('Change a schedule:'));
  addImportCommands(program.commandsGroup('Move data:'));
  addExportCommands(program);
  addAdministrationCommands(program.commandsGroup('Administer:'));
  addLinkCommands(program);
  addDoctorCommands(program);
  addRecoverCommands(program);
  addReconcileCommands(program);
  addResolveManyCommands(program);

  program.commandsGroup('Help:').helpCommand('help [command]', "print a command's help, with examples");

  addExamples(program, 'dev --examples', 'preview examples/monthly.json', 'show example-monthly');
  return program.addHelpText('after', EXIT_CODE_HELP);
}

/** An unset shell variable must not pass for an option left out: `refund --amount "$PART"` would refund everything. */
function refuseBlankOptions(command: Command): void {
  for (const option of command.options) {
    const value: unknown = command.getOptionValue(option.attributeName());
    const isGiven = command.getOptionValueSource(option.attributeName()) === 'cli';
    if (isGiven && typeof value === 'string' && value.trim() === '') {
      throw InvalidInputError.at(option.long ?? option.flags, 'is blank; give a value, or leave the option out');
    }
  }
}
