import type { JsonValue } from '../../../schedule/terms.js';
import { isGuarded, unguardCell } from '../../../platform/cell-guard.js';
import { readJson } from '../../../platform/json-parser.js';
import type { Column } from '../columns.js';
import { type Cell, cellFault } from '../sources/records.js';

const SEPARATOR = /[;|\r\n]/;
const ISO_DATES = /^\d{4}-\d\d-\d\d(?:[, ]+\d{4}-\d\d-\d\d)*$/;

function jsonCells(value: JsonValue): Cell[] {
  return (Array.isArray(value) ? value : [value]).map((entry) => ({ type: 'json', value: entry }));
}

function split(text: string, { kind }: Column): string[] {
  if (SEPARATOR.test(text)) return text.split(SEPARATOR);
  // Commas and spaces also occur inside one amount or date.
  if (kind === 'amount' && /\d[, ]+\d/.test(text)) {
    throw cellFault(
      'could be one amount or several; separate amounts with "|", and put one after an amount that stands alone',
    );
  }
  if (kind === 'amount') return [text];
  if (kind !== 'date') return text.split(/[,\s]/);
  return ISO_DATES.test(text) ? text.split(/[, ]/) : text.split(/(?<=\d{4}),/);
}

/** The entries of a cell in a column that takes a list. */
export function entriesOf(cell: Cell, column: Column): Cell[] {
  const given = typeof cell === 'string' ? cell : cell.type === 'json' ? cell.value : undefined;
  if (given === undefined) return [cell];
  if (typeof given !== 'string') return jsonCells(given);
  const text = isGuarded(given) ? unguardCell(given) : given;
  if (text.startsWith('[')) return jsonCells(readJson(text));
  return split(text, column)
    .map((entry) => entry.trim())
    .filter((entry) => entry !== '');
}
