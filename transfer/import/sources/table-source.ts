import { quote } from '../../../schedule/text/quote.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import type { SheetCell, SheetRow } from '../../files/sheet.js';
import { counted } from '../../../schedule/text/words.js';
import type { Headers } from './headers.js';
import type { Field, Source, SourceRecord } from './records.js';

const ROWS_SEARCHED = 50;
const NAMES_SHOWN = 12;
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

/** A row that holds figures is data, and may hold a token, so it is never shown. */
function looksLikeHeader(names: string[]): boolean {
  return names.length > 1 && names.every((name) => /^\p{L}/u.test(name) && !/\d{3}|@/.test(name));
}

/** `readings` are the file's rows under each delimiter, or its sheets. */
export async function noHeader(readings: AsyncIterable<SheetRow>[], { advice }: Headers): Promise<InvalidInputError> {
  let widest = { row: 0, names: [] as string[] };
  for (const rows of readings) {
    for await (const { number, cells } of rows) {
      if (number > ROWS_SEARCHED) break;
      const names = cells.filter((cell) => cell !== '').map(textOf);
      if (names.length > widest.names.length) widest = { row: number, names };
    }
  }
  const { row, names } = widest;
  if (!looksLikeHeader(names))
    return InvalidInputError.at('', `has no header in its first ${ROWS_SEARCHED} rows; ${advice}`);
  const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : '';
  const shown = names.slice(0, NAMES_SHOWN).map(quote).join(', ') + more;
  return InvalidInputError.at(
    `row ${row}`,
    `looks like a header, but too few of its names are known: ${shown}; ${advice}`,
  );
}

function textOf(cell: SheetCell): string {
  return typeof cell === 'string' ? cell.trim() : '';
}

/** Titles and export details may stand above the header, so it is the row that names the most columns. */
export async function findHeader(rows: AsyncIterable<SheetRow>, headers: Headers): Promise<Header | undefined> {
  let best: Header | undefined;
  let searched = 0;
  for await (const { number, cells } of rows) {
    const names = cells.map(textOf);
    const knownCount = new Set(names.flatMap((name) => headers.meaningOf(name) ?? [])).size;
    if (knownCount >= headers.leastKnown && knownCount > (best?.knownCount ?? 0))
      best = { row: number, names, knownCount };
    if ((searched += 1) === ROWS_SEARCHED) break;
  }
  return best;
}

type Heading = Omit<Field, 'cell'>;

function headingsOf({ row, names }: Header, headers: Headers): Heading[] {
  const headerByMeaning = new Map<string, string>();
  return names.map((header, place) => {
    if (header === '') return unnamedHeading(place);
    const meaning = headers.isIgnored(header) ? undefined : headers.meaningOf(header);
    const twin = meaning && headerByMeaning.get(meaning);
    if (twin !== undefined) {
      throw InvalidInputError.at(
        `row ${row}`,
        `the columns ${quote(twin)} and ${quote(header)} mean the same; remove one`,
      );
    }
    if (meaning !== undefined) headerByMeaning.set(meaning, header);
    return { header, column: headers.columnOf(header) };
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

export function tableSource({ header, rows, isDelimited }: Table, headers: Headers): Source {
  const headings = headingsOf(header, headers);
  const notes = new Set<string>();

  function fieldsOf(cells: SheetCell[], row: number): Field[] {
    return cells.flatMap((cell, place) => {
      const heading = headings[place] ?? unnamedHeading(place);
      return cell === '' || headers.passesOver(heading.header, row) ? [] : [{ ...heading, cell }];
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
      const fields = row < header.row ? [] : fieldsOf(cells, row);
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
