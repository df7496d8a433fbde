import type { SheetCell, SheetRow } from '../sheet.js';
import { damagedWorkbook, type XmlVisitor } from './archive.js';
import type { NumberFormat } from './number-formats.js';
import { RichText, type SharedStrings, unescapeText } from './shared-strings.js';

const MAX_COLUMNS = 16_384;
const MAX_ROW_CHARACTERS = 2 * 1024 * 1024;

export interface CellContext {
  strings: SharedStrings;
  formats: NumberFormat[];
  dayOffset: number;
}

type Attributes = Record<string, string | undefined>;

/** From 0, for a reference such as `AB12`. */
function columnOf(reference: string): number {
  const [letters = ''] = /^[A-Z]+/.exec(reference.toUpperCase()) ?? [];
  return Array.from(letters).reduce((column, letter) => column * 26 + letter.charCodeAt(0) - 64, 0) - 1;
}

export function isTrue(attribute: string | undefined): boolean {
  return attribute === '1' || attribute === 'true';
}

/** Turns a worksheet's XML into rows, which wait in `finished` to be taken. */
export class SheetReader implements XmlVisitor {
  readonly finished: SheetRow[] = [];
  private readonly inline = new RichText();
  private row: SheetRow = { number: 0, cells: [] };
  private rowCharacters = 0;
  private column = -1;
  private cell: Attributes = {};
  private stored: string | undefined;
  private hasFormula = false;

  constructor(private readonly context: CellContext) {}

  open(name: string, attributes: Attributes): void {
    if (name === 'c') {
      this.column = attributes.r === undefined ? this.column + 1 : columnOf(attributes.r);
      if (this.column < 0 || this.column >= MAX_COLUMNS) throw damagedWorkbook('a cell lies outside the sheet');
      [this.cell, this.stored, this.hasFormula] = [attributes, undefined, false];
    } else if (name === 'row') {
      this.row = { number: Number(attributes.r) || this.row.number + 1, cells: [], hidden: isTrue(attributes.hidden) };
      [this.column, this.rowCharacters] = [-1, 0];
    } else if (name === 'mergeCell') {
      const [first = 0, last = 0] = (attributes.ref?.match(/\d+/g) ?? []).map(Number);
      if (last > first) this.finished.push({ number: first, cells: [], mergedThrough: last });
    } else if (name === 'f') this.hasFormula = true;
    else this.inline.open(name);
  }

  close(name: string, text: string): void {
    if (name === 'v') this.stored = text;
    else if (name === 'c') this.keep(this.value());
    else if (name === 'row') this.finished.push(this.row);
    else this.inline.close(name, text);
  }

  private keep(value: SheetCell): void {
    if (value === '') return;
    this.rowCharacters += typeof value === 'string' ? value.length : 0;
    if (this.rowCharacters > MAX_ROW_CHARACTERS) throw damagedWorkbook('one of its rows is over 2 MB long');
    while (this.row.cells.length < this.column) this.row.cells.push('');
    this.row.cells[this.column] = value;
  }

  private value(): SheetCell {
    const { stored = '', cell, context } = this;
    if (cell.t === 'inlineStr') return this.inline.take().trim();
    if (cell.t === 'str' && this.stored !== undefined) return unescapeText(stored).trim();
    if (stored === '') {
      const problem = 'is a formula with no saved result; open the workbook in a spreadsheet and save it';
      return this.hasFormula ? { type: 'broken', problem } : '';
    }
    if (cell.t === 's') return context.strings.at(Number(stored)).trim();
    if (cell.t === 'b') return String(isTrue(stored));
    if (cell.t === 'd') return stored;
    const value = Number(stored);
    if (cell.t === 'e' || !Number.isFinite(value)) {
      return { type: 'broken', problem: 'holds a spreadsheet error; correct its formula or type the value' };
    }
    const { isMoment = false, width = 0, signs = [] } = context.formats[Number(cell.s ?? 0)] ?? {};
    return { type: 'number', value, isMoment, width, signs, dayOffset: context.dayOffset };
  }
}
