import { unguardCell } from '../../../platform/cell-guard.js';
import type { Column } from '../columns.js';
import type { Cell } from '../sources/records.js';

/** What some exporters write to make a spreadsheet keep digits as text. */
export const TEXT_FORMULA = /^="([^"]*)"$/;

const NO_VALUE = /^(?:null|\\N)$/i;
const NO_DATE = /^(?:0(?:[.,]0+)?|0000-00-00(?:[ T]00:00:00Z?)?)$/;

/** A cell's value as text, if it has just one. */
export function plainText(cell: Cell): string | undefined {
  if (typeof cell === 'string') return TEXT_FORMULA.exec(cell)?.[1] ?? unguardCell(cell);
  return cell.type === 'broken' || typeof cell.value === 'object' ? undefined : String(cell.value).trim();
}

/** What databases write for an empty value. A name, a token or a status could not safely be taken for one. */
export function meansNone(cell: Cell, { kind, name }: Column): boolean {
  const text = plainText(cell) ?? '';
  if (kind === 'date') return NO_VALUE.test(text) || NO_DATE.test(text);
  if (name === 'episodeLimit' && /^0(?:[.,]0+)?$/.test(text)) return true;
  if (!NO_VALUE.test(text)) return false;
  // In JSON, or behind an apostrophe, it is text that someone meant.
  if (name === 'customerEmail' || name === 'customerReference') return cell === text;
  return !['identifier', 'text', 'name', 'word'].includes(kind);
}
