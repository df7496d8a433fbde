import type { Command } from 'commander';
import { addExamples, type JsonOption, jsonOption, wholeNumber } from '../arguments.js';
import { addConnectionOptions, connect, type ConnectionOptions } from '../connect.js';
import { printJson, printLine } from '../output.js';

type Options = ConnectionOptions & JsonOption;

export function addLinkCommands(program: Command): void {
  const link = program
    .command('link')
    .summary("print a link to the customer's page")
    .description('Print a link to the page where the customer can pay what is owed and replace their card.')
    .argument('<id>', "the schedule's id")
    .option('--expires-in-minutes <n>', 'default: 30 days; at most 90 days', wholeNumber(1, 999_999_999))
    .addOption(jsonOption())
    .action(async (id: string, options: Options & { expiresInMinutes?: number }) => {
      const made = await connect(options).createLink(id, { expiresInMinutes: options.expiresInMinutes });
      if (options.json === true) printJson(made);
      else printLine(made.url);
    });
  addExamples(addConnectionOptions(link), 'link gym-1042', 'link gym-1042 --expires-in-minutes 60');

  const revoke = program
    .command('revoke-links')
    .summary("revoke a schedule's links")
    .description("Revoke every link to the customer's page, those in emails too. Links made afterwards work.")
    .argument('<id>', "the schedule's id")
    .addOption(jsonOption())
    .action(async (id: string, options: Options) => {
      const revoked = await connect(options).revokeLinks(id);
      if (options.json === true) printJson(revoked);
      else printLine(`The links of ${revoked.scheduleId} are revoked.`);
    });
  addExamples(addConnectionOptions(revoke), 'revoke-links gym-1042');
}
