import { type Command, InvalidArgumentError, Option } from 'commander';
import { type Instant, isCivilDate } from '../schedule/civil-date.js';

export interface JsonOption {
  json?: boolean;
}

export function jsonOption(): Option {
  return new Option('--json', 'print JSON, for programs');
}

export function encodingOption(): Option {
  return new Option('--encoding <name>', "the file's code page if it is not Unicode, such as windows-1252");
}

/** A parser for commander. */
export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (value >= least && value <= most) return value;
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export const portNumber = wholeNumber(0, 65_535);
export const episodeNumber = wholeNumber(0, 999_999_999);

/** A parser for commander that takes any letter case, and hyphens for underscores. */
export function oneOf<Choice extends string>(choices: readonly Choice[]): (text: string) => Choice {
  const folded = (text: string): string => text.trim().toLowerCase().replaceAll('-', '_');
  return (text) => {
    const choice = choices.find((candidate) => folded(candidate) === folded(text));
    if (choice !== undefined) return choice;
    throw new InvalidArgumentError(`Give one of ${choices.join(', ')}.`);
  };
}

const INSTANT_SHAPE = /^(\d{4}-\d{2}-\d{2})T([01]\d|2[0-3]):\d{2}(:\d{2}(\.\d+)?)?(Z|[+-]\d{2}:\d{2})$/;

/** A parser for commander. A time with no offset could be read hours out, which would leave part of a span out. */
export function instant(text: string): Instant {
  const given = text.trim().toUpperCase();
  const date = INSTANT_SHAPE.exec(given)?.[1];
  if (date !== undefined && isCivilDate(date) && !Number.isNaN(Date.parse(given))) return Date.parse(given);
  throw new InvalidArgumentError('Give a time with its offset, such as 2027-03-01T02:00:00Z.');
}

/** Ends a command's help with examples. Each is what follows `episodic`. */
export function addExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText('after', ['', 'Examples:', ...examples.map((line) => `  episodic ${line}`)].join('\n'));
}
