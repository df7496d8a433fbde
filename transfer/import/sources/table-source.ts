import { quote } from '../../../schedule/text/quote.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import type { SheetCell, SheetRow } from '../../files/sheet.js';
import { columnNamed, headerKey } from '../columns.js';
import { counted } from '../../../schedule/text/words.js';
import type { Field, Source, SourceRecord } from './records.js';

const ROWS_SEARCHED = 50;
const LEAST_KNOWN_COLUMNS = 2;
const TOTALS_LABEL = /^(?:grand |sub-?)?(?:totals?|sum):?$/i;

export interface Header {
  row: number;
  names: string[];
  knownCount: number;
}

export interface Table {
  header: Header;
  rows: () => AsyncIterable<SheetRow>;
  /** In CSV, a row with another number of cells than the header has lost or gained a delimiter. */
  isDelimited: boolean;
}

export function noHeader(): InvalidInputError {
  const example = 'id, gateway, token, currency, amount, startDate, frequency';
  return InvalidInputError.at(
    '',
    `has no header in its first ${ROWS_SEARCHED} rows; name the columns, as in ${example}`,
  );
}

function textOf(cell: SheetCell): string {
  return typeof cell === 'string' ? cell.trim() : '';
}

/** Titles and export details may stand above the header, so it is the row that names the most columns. */
export async function findHeader(rows: AsyncIterable<SheetRow>): Promise<Header | undefined> {
  let best: Header | undefined;
  let searched = 0;
  for await (const { number, cells } of rows) {
    const names = cells.map(textOf);
    const knownCount = new Set(names.flatMap((name) => columnNamed(name)?.name ?? [])).size;
    if (knownCount >= LEAST_KNOWN_COLUMNS && knownCount > (best?.knownCount ?? 0))
      best = { row: number, names, knownCount };
    if ((searched += 1) === ROWS_SEARCHED) break;
  }
  return best;
}

type Heading = Omit<Field, 'cell'>;

/** Undefined stands for an ignored column. */
function headingsOf({ row, names }: Header, ignored: Set<string>): (Heading | undefined)[] {
  const headerByName = new Map<string, string>();
  return names.map((name, place) => {
    const { header, column } = name === '' ? unnamedHeading(place) : { header: name, column: columnNamed(name) };
    if (ignored.has(headerKey(header))) return undefined;
    const twin = column && headerByName.get(column.name);
    if (twin !== undefined) {
      throw InvalidInputError.at(
        `row ${row}`,
        `the columns ${quote(twin)} and ${quote(header)} mean the same; remove one`,
      );
    }
    if (column) headerByName.set(column.name, header);
    return { header, column };
  });
}

function unnamedHeading(place: number): Heading {
  return { header: `unnamed ${place + 1}` };
}

function isTotalsRow(cells: SheetCell[], fields: Field[]): boolean {
  const hasInstrument = fields.some(
    ({ column, cell }) => column?.path[0] === 'instrument' && !TOTALS_LABEL.test(typeof cell === 'string' ? cell : ''),
  );
  return TOTALS_LABEL.test(textOf(cells.find((cell) => cell !== '') ?? '')) && !hasInstrument;
}

function widthProblem(cellCount: number, { names }: Header): string | undefined {
  const counts = `has ${counted(cellCount, 'cell')} where the header has ${names.length}`;
  if (cellCount > names.length) return `${counts}; put double quotes round any value that holds the delimiter`;
  const isShort = cellCount <= names.findLastIndex((name) => name !== '');
  return isShort ? `${counts}; add the missing ones, or remove the row if it is not a schedule` : undefined;
}

export function tableSource({ header, rows, isDelimited }: Table, ignored: Set<string>): Source {
  const headings = headingsOf(header, ignored);
  const notes = new Set<string>();

  function fieldsOf(cells: SheetCell[]): Field[] {
    return cells.flatMap((cell, place) => {
      if (cell === '') return [];
      const heading = place < headings.length ? headings[place] : unnamedHeading(place);
      return heading === undefined || (!heading.column && ignored.has(headerKey(heading.header)))
        ? []
        : [{ ...heading, cell }];
    });
  }

  async function* records(): AsyncGenerator<SourceRecord> {
    let lastRow = header.row;
    for await (const { number: row, cells: typed, hidden, mergedThrough } of rows()) {
      const cells = typed.map((cell) => (typeof cell === 'string' ? cell.trim() : cell));
      if (mergedThrough !== undefined && row > header.row && row < lastRow) {
        const problem = `has cells merged down to row ${mergedThrough}, which leaves them empty below; unmerge and fill them`;
        yield { row, fields: [], problem };
      }
      if (row === header.row || cells.every((cell) => cell === '')) continue;
      const fields = fieldsOf(cells);
      if (row < header.row) notes.add(`The header is row ${header.row}. What stands above it was passed over.`);
      else if (isTotalsRow(cells, fields)) notes.add('A row of totals was passed over.');
      else {
        if (hidden === true) notes.add('The sheet has hidden or filtered rows. They are read like the others.');
        const problem = isDelimited ? widthProblem(cells.length, header) : undefined;
        lastRow = row;
        yield { row, fields: problem === undefined ? fields : [], problem };
      }
    }
  }
  return { records, notes };
}
