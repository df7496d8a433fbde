/** A workbook's number, which is also how it stores dates and times. */
export interface NumberCell {
  type: 'number';
  value: number;
  /** It is formatted as a date or a time. */
  isMoment: boolean;
  /** Its format pads it with zeros to this many digits. */
  width: number;
  /** The currency signs or codes that its format shows beside it. */
  signs: string[];
  /** Add this to count days from 1899-12-30. Not zero in a workbook that counts from 1904. */
  dayOffset: number;
}

export interface BrokenCell {
  type: 'broken';
  problem: string;
}

export type SheetCell = string | NumberCell | BrokenCell;

export interface SheetRow {
  /** As a spreadsheet would show it: from 1, with empty rows counted. */
  number: number;
  cells: SheetCell[];
  hidden?: boolean;
  /** This is no row but a merged range, which starts at `number` and ends at this row. These follow the last row. */
  mergedThrough?: number;
}
