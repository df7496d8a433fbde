import { InvalidInputError } from '../../../schedule/invalid-input.js';
import type { JsonValue } from '../../../schedule/terms.js';
import type { SheetCell } from '../../files/sheet.js';
import type { Column } from '../columns.js';

export interface JsonCell {
  type: 'json';
  value: JsonValue;
}

export type Cell = SheetCell | JsonCell;

export interface Field {
  /** As the file writes it. */
  header: string;
  /** Absent if the header is unknown. */
  column?: Column;
  cell: Cell;
  reading?: Reading;
}

/** What a mapping says of a cell, beyond its column. */
export interface Reading {
  minorUnits?: boolean;
  /** It is one part of its column's value. */
  add?: boolean;
  /** The count that an amount is multiplied by. */
  times?: Cell;
  /** Of a time that names no zone. */
  timeZone?: string;
}

/** What a mapping or the tokens file has to say of a row. */
export interface Remark {
  effect: 'leaveOut' | 'refuse' | 'warn';
  column: string;
  message: string;
  /** The part of the request that a refusal leaves in doubt. */
  path?: string;
}

/** One schedule as the file gives it, in any format. Empty cells and ignored columns are left out. */
export interface SourceRecord {
  row: number;
  fields: Field[];
  /** Why the row as a whole cannot be read. */
  problem?: string;
  remarks?: Remark[];
}

export interface Source {
  /** Starts again from the first row each time. */
  records: () => AsyncIterable<SourceRecord> | Iterable<SourceRecord>;
  /** What the reading passed over or assumed. Complete once the records have been read through. */
  notes: Set<string>;
}

/** Something wrong with, or worth knowing about, a place in the file. */
export interface Finding {
  /** A sheet's row, a line of JSON Lines, or a place in a JSON list. */
  row: number;
  column?: string;
  message: string;
}

export function cellFault(message: string): InvalidInputError {
  return InvalidInputError.at('', message);
}
