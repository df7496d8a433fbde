import { quote } from '../../../schedule/text/quote.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import { csvRows } from '../../files/csv-rows.js';
import { decodeChunks, type DecodeOptions, detectEncoding } from '../../files/encoding.js';
import { readChunks } from '../../files/open-file.js';
import type { SheetRow } from '../../files/sheet.js';
import { openWorkbook } from '../../files/xlsx/workbook.js';
import type { Headers } from './headers.js';
import { jsonSource } from './json-source.js';
import type { Source } from './records.js';
import { findHeader, noHeader, type Table, tableSource } from './table-source.js';

const DELIMITERS = [',', ';', '\t', '|'];
const HEAD_CHARACTERS = 64 * 1024;
const ZIP_SIGNATURE = '504b0304';
const OLD_OFFICE_SIGNATURE = 'd0cf11e0';

/** Includes what people wrap JSON in, so that they are told of that and not of a missing header. */
const JSON_START = /^\s*(?:\{|\[\s*(?:[{[\]"]|$)|\/[/*]|```json)/;

export interface SourceOptions extends DecodeOptions {
  /** Default: the only visible sheet that has a header. */
  sheet?: string;
}

async function workbookTable(descriptor: number, wanted: string | undefined, headers: Headers): Promise<Table> {
  const sheets = await openWorkbook(descriptor);
  const candidates = sheets.filter(({ name, hidden }) =>
    wanted === undefined ? !hidden : name.toLowerCase() === wanted.toLowerCase(),
  );
  const listed = (some: { name: string }[]): string => some.map(({ name }) => quote(name)).join(', ');
  if (wanted !== undefined && candidates.length === 0) {
    throw InvalidInputError.at('--sheet', `${quote(wanted)} is not in the workbook; use one of ${listed(sheets)}`);
  }
  const tables: (Table & { name: string })[] = [];
  for (const { name, rows } of candidates) {
    const header = await findHeader(rows(), headers);
    if (header) tables.push({ name, header, rows, isDelimited: false });
  }
  if (tables.length > 1) throw InvalidInputError.at('', `has schedules on ${listed(tables)}; choose one with --sheet`);
  if (tables[0] === undefined)
    throw await noHeader(
      candidates.map(({ rows }) => rows()),
      headers,
    );
  return tables[0];
}

async function delimitedTable(text: () => Iterable<string>, head: string, headers: Headers): Promise<Table> {
  const headRows = (delimiter: string): AsyncIterable<SheetRow> => csvRows([head], delimiter, true);
  let best: Table | undefined;
  for (const delimiter of DELIMITERS) {
    const header = await findHeader(headRows(delimiter), headers);
    if (header === undefined || header.knownCount <= (best?.header.knownCount ?? 0)) continue;
    best = { header, rows: () => csvRows(text(), delimiter), isDelimited: true };
  }
  if (best === undefined) throw await noHeader(DELIMITERS.map(headRows), headers);
  return best;
}

function headOf(text: Iterable<string>): string {
  let head = '';
  for (const chunk of text) if ((head += chunk).length >= HEAD_CHARACTERS) break;
  return head;
}

/** Tells the format from the content. The file's name plays no part. */
export async function openSource(descriptor: number, headers: Headers, options: SourceOptions): Promise<Source> {
  const bytes = (): Iterable<Buffer> => readChunks(descriptor);
  const [first] = bytes();
  const signature = first?.toString('hex', 0, 4);
  if (signature === ZIP_SIGNATURE) return tableSource(await workbookTable(descriptor, options.sheet, headers), headers);
  if (signature === OLD_OFFICE_SIGNATURE) {
    throw InvalidInputError.at('', 'is an .xls workbook, or has a password; save it as .xlsx or CSV, without one');
  }
  const encoding = detectEncoding(bytes, options);
  const text = (): Iterable<string> => decodeChunks(bytes, encoding);
  const head = headOf(text());
  if (head.trim() === '') throw InvalidInputError.at('', 'is empty');
  return JSON_START.test(head)
    ? jsonSource(text, headers)
    : tableSource(await delimitedTable(text, head, headers), headers);
}
