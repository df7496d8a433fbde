import { InvalidInputError } from '../../schedule/invalid-input.js';
import { DECIMAL_MARKS, type DecimalMark, readingsByMark } from './cells/amounts.js';
import { DATE_ORDERS, type DateOrder, dateOfSerial, isSerial, readingsByOrder } from './cells/dates.js';
import { endsInZeros, isLongNumber, KEPT_DIGITS } from './cells/identifiers.js';
import { entriesOf } from './cells/lists.js';
import { plainText } from './cells/text.js';
import type { Column } from './columns.js';
import type { Cell, Field, Source } from './sources/records.js';

const MAX_ROWS = 1_000_000;
const MAX_COLUMNS = 2000;
/** Standard deviations by which the count of long numbers that end in zeros may exceed what chance gives. */
const CHANCE_MARGIN = 4;

export interface SurveyOptions {
  /** Default: whichever order fits every date in the file. */
  dateOrder?: DateOrder;
  /** Default: whichever mark fits every amount in the file. */
  decimal?: DecimalMark;
}

/** What the file as a whole shows about how to read each cell. */
export interface Survey {
  rowCount: number;
  /** Each with the first row that has a value under it. */
  unknownHeaders: Map<string, number>;
  dateOrders: readonly DateOrder[];
  decimalMarks: readonly DecimalMark[];
  /** No value rules out the API's own way of writing amounts, so JSON may be read as the API would. */
  fitsDecimalPoint: boolean;
  /** The names of columns whose long numbers seem to have been rounded. */
  roundedColumns: Set<string>;
  /** A spreadsheet that expects the other order converts the dates that it can, wrongly, and leaves the rest as text. */
  mayHaveSwappedDates: boolean;
  /** The first amount, if every one is a whole number of at least three digits, as in a file of cents. */
  wholeAmounts?: { row: number; header: string };
}

/** Narrows the ways of writing to those under which every value seen makes sense. */
class Convention<Way> {
  fitting: readonly Way[];

  constructor(private readonly all: readonly Way[]) {
    this.fitting = all;
  }

  see(readings: Map<Way, string> | undefined): void {
    if (readings !== undefined && readings.size > 0) this.fitting = this.fitting.filter((way) => readings.has(way));
  }

  /** A file that contradicts itself proves nothing, so each of its values must be unmistakable. */
  settle(given: Way | undefined): readonly Way[] {
    return given !== undefined ? [given] : this.fitting.length === 0 ? this.all : this.fitting;
  }
}

class Surveyor {
  readonly dates = new Convention(DATE_ORDERS);
  readonly amounts = new Convention(DECIMAL_MARKS);
  readonly longNumbers = new Map<string, { intact: number; zeroed: number; byChance: number }>();
  hasSerialText = false;
  hasDoubtfulDateText = false;
  hasLateDateCell = false;
  firstAmount?: Survey['wholeAmounts'];
  hasDecimalAmount = false;

  see({ header, column, cell }: Field, row: number): void {
    if (column?.name === 'amount') {
      this.firstAmount ??= { row, header };
      this.hasDecimalAmount ||= !/^\d{3,}$/.test(plainText(cell) ?? '');
    }
    if (column?.kind === 'identifier' && typeof cell === 'string') this.seeIdentifier(column, cell);
    if (column?.kind !== 'date' && column?.kind !== 'amount') return;
    try {
      for (const entry of column.isList ? entriesOf(cell, column) : [cell]) this.seeValue(column, entry);
    } catch (error) {
      // The row's own check reports it.
      if (!(error instanceof InvalidInputError)) throw error;
    }
  }

  private seeValue({ kind, isList }: Column, cell: Cell): void {
    const text = typeof cell === 'string' ? cell : cell.type === 'json' ? cell.value : undefined;
    if (typeof text === 'string' && kind === 'amount') {
      this.amounts.see(readingsByMark(text.trim()));
    } else if (typeof text === 'string') {
      const readings = readingsByOrder(text.trim());
      this.dates.see(readings);
      this.hasSerialText ||= isSerial(text);
      this.hasDoubtfulDateText ||= !isList && readings?.has('dmy') !== readings?.has('mdy');
    } else if (kind === 'date' && typeof cell !== 'string' && cell.type === 'number') {
      this.hasLateDateCell ||= dateOfSerial(cell.value + cell.dayOffset).slice(8) > '12';
    }
  }

  private seeIdentifier({ name }: Column, text: string): void {
    if (!isLongNumber(text) || this.longNumbers.size > MAX_COLUMNS) return;
    const counts = this.longNumbers.get(name) ?? { intact: 0, zeroed: 0, byChance: 0 };
    counts[endsInZeros(text) ? 'zeroed' : 'intact'] += 1;
    counts.byChance += 10 ** (KEPT_DIGITS - text.length);
    this.longNumbers.set(name, counts);
  }
}

/** Reads the whole file once, because its last row may be the one that shows how to read its first. */
export async function surveySource(source: Source, options: SurveyOptions, onRow: () => void): Promise<Survey> {
  const surveyor = new Surveyor();
  const unknownHeaders = new Map<string, number>();
  let rowCount = 0;
  for await (const { row, fields } of source.records()) {
    if ((rowCount += 1) > MAX_ROWS) throw InvalidInputError.at('', 'has over 1,000,000 rows; split it');
    for (const field of fields) {
      if (field.column === undefined && !unknownHeaders.has(field.header)) unknownHeaders.set(field.header, row);
      surveyor.see(field, row);
    }
    if (unknownHeaders.size > MAX_COLUMNS) throw InvalidInputError.at('', `has over ${MAX_COLUMNS} unknown columns`);
    onRow();
  }
  if (surveyor.hasSerialText)
    source.notes.add('Dates such as 46418 were read as spreadsheet day numbers, counted from 1900.');
  const rounded = [...surveyor.longNumbers].filter(
    ([, { intact, zeroed, byChance }]) => intact === 0 || zeroed > byChance + CHANCE_MARGIN * Math.sqrt(byChance),
  );
  return {
    rowCount,
    unknownHeaders,
    dateOrders: surveyor.dates.settle(options.dateOrder),
    decimalMarks: surveyor.amounts.settle(options.decimal),
    fitsDecimalPoint: options.decimal === undefined && surveyor.amounts.fitting.includes('point'),
    roundedColumns: new Set(rounded.map(([name]) => name)),
    mayHaveSwappedDates: surveyor.hasDoubtfulDateText && !surveyor.hasLateDateCell,
    wholeAmounts: surveyor.hasDecimalAmount ? undefined : surveyor.firstAmount,
  };
}
