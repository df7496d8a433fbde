import { type Command, Option } from 'commander';
import { InvalidInputError } from '../../schedule/invalid-input.js';

export interface BulkFlags {
  where?: string[];
  all?: boolean;
  yes?: boolean;
}

export function addBulkOptions(command: Command): void {
  const where = new Option(
    '--where <name=value>',
    'status, gateway, customer, currency, owing or metadata.LABEL; repeat it to narrow',
  ).argParser((condition, earlier: string[] | undefined) => [...(earlier ?? []), condition]);
  const all = new Option('--all', 'every schedule whose status suits the command').conflicts('where');
  const yes = new Option('--yes', 'do not ask first');
  for (const option of [where, all, yes]) command.addOption(option.helpGroup('Many at once, in place of an id:'));
}

/** An id that a script has left blank must never come to mean every schedule. */
export function checkSubject(id: string | undefined, { where, all }: BulkFlags): void {
  const isMany = where !== undefined || all === true;
  if (id !== undefined && isMany) throw InvalidInputError.at('', "Give a schedule's id or a filter, but not both.");
  if (id === undefined && !isMany) throw InvalidInputError.at('', "Give a schedule's id, or --where, or --all.");
}
