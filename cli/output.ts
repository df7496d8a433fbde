import picocolors from 'picocolors';
import stringWidth from 'string-width';
import { escapeForTerminal } from './terminal-text.js';

// Everything printed here is escaped, so text from merchants and gateways needs no care from the caller. That is why
// colour is asked for by tone, and never written into the text.

export type Tone = 'good' | 'bad' | 'caution' | 'faint' | 'strong' | 'command';
export type Text = string | { text: string; tone: Tone | undefined };

export interface Column<Row> {
  /** Printed in capitals, up to any bracket. */
  heading: string;
  cell(row: Row): Text | null | undefined;
  /** Default left. */
  align?: 'right';
  /** Leaves the column out when every cell is empty. Default false. */
  optional?: boolean;
}

const GAP = '  ';
// Its default instance would also colour a pipe whenever CI is set.
const { green, red, yellow, dim, bold, cyan } = picocolors.createColors(true);
const PAINTS = { good: green, bad: red, caution: yellow, faint: dim, strong: bold, command: cyan };

const closing = new AbortController();
/** Aborted once nobody reads standard output. A command that only prints should then stop. */
export const outputClosed: AbortSignal = closing.signal;

/** A reader that goes away must not end the process, which may have charges in flight. */
export function tolerateClosedOutput(): void {
  process.stderr.on('error', () => undefined);
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (outputClosed.aborted) return;
    closing.abort();
    if (error.code === 'EPIPE' || error.code === 'EIO') return;
    printError(`Standard output cannot be written (${error.code ?? error.message}).`);
    process.exitCode = 1;
  });
}

export function toned(tone: Tone | undefined, text: string): Text {
  return { text, tone };
}

function plain(part: Text): string {
  return escapeForTerminal(typeof part === 'string' ? part : part.text);
}

function write(stream: NodeJS.WriteStream, parts: Text[]): void {
  const { NO_COLOR = '', TERM } = process.env;
  const hasColour = stream.isTTY && NO_COLOR === '' && TERM !== 'dumb';
  const painted = parts.map((part) =>
    hasColour && typeof part !== 'string' && part.tone && part.text ? PAINTS[part.tone](plain(part)) : plain(part),
  );
  stream.write(`${painted.join('').trimEnd()}\n`);
}

/** One line on standard output. */
export function printLine(...parts: Text[]): void {
  write(process.stdout, parts);
}

/** One line on standard error, for what a program reading the output should not see. */
export function printNote(...parts: Text[]): void {
  write(process.stderr, parts);
}

export function printWarning(message: string): void {
  printNote(toned('caution', 'warning:'), ` ${message}`);
}

/** Each line of the message stays a line. */
export function printError(message: string): void {
  const [first = '', ...rest] = message.split('\n');
  printNote(toned('bad', 'error:'), ` ${first}`);
  for (const line of rest) printNote(`       ${line}`);
}

/** The escapes that are added are JSON's own, so the value read back is the same. */
export function printJson(value: unknown, { oneLine = false }: { oneLine?: boolean } = {}): void {
  const lines = JSON.stringify(value, undefined, oneLine ? undefined : 2).split('\n');
  process.stdout.write(`${lines.map(escapeForTerminal).join('\n')}\n`);
}

export function printTable<Row>(rows: readonly Row[], columns: readonly Column<Row>[]): void {
  const shown = columns
    .map((column) => ({ ...column, cells: rows.map((row) => column.cell(row) ?? '') }))
    .filter(({ optional, cells }) => optional !== true || cells.some((cell) => plain(cell) !== ''));
  const headings = shown.map(({ heading }) =>
    toned(
      'faint',
      heading.replace(/^[^(]*/, (words) => words.toUpperCase()),
    ),
  );
  const lines = rows.map((_row, index) => shown.map(({ cells }) => cells[index] ?? ''));
  printGrid([headings, ...lines], { alignments: shown.map(({ align }) => align) });
}

/** Labels and their values, one a line. Those with no value are left out. */
export function printFields(fields: readonly [label: string, value: Text | null | undefined][], indent = ''): void {
  const lines = fields.flatMap(([label, value]) => (value ? [[toned('faint', label), value]] : []));
  printGrid(lines, { indent });
}

/** Lines whose cells are padded into columns. */
export function printGrid(
  lines: readonly Text[][],
  { indent = '', alignments = [] }: { indent?: string; alignments?: ('right' | undefined)[] } = {},
): void {
  const widthOf = (cell: Text): number => stringWidth(plain(cell));
  const widths: number[] = [];
  for (const line of lines) line.forEach((cell, at) => (widths[at] = Math.max(widths[at] ?? 0, widthOf(cell))));
  for (const line of lines) {
    const cells = line.flatMap((cell, at) => {
      const padding = ' '.repeat((widths[at] ?? 0) - widthOf(cell));
      return alignments[at] === 'right' ? [padding, cell, GAP] : [cell, padding, GAP];
    });
    printLine(indent, ...cells);
  }
}
