import { Readable } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { SheetRow } from './sheet.js';

const MAX_ROW_BYTES = 1024 * 1024;

const STRAY_QUOTE = 'has a stray double quote; put the whole cell in double quotes, and double each one inside it';

/** The parser's own messages quote the cell, which may be a token. */
const PROBLEMS: Record<string, string> = {
  CSV_QUOTE_NOT_CLOSED: 'opens a double quote that is never closed; close it, and check that the file is whole',
  CSV_MAX_RECORD_SIZE: 'is over 1 MB long; look for a double quote that is never closed',
};

/**
 * Quotes are read strictly, because a stray one could swallow the rows after it. With `lenient`, for a first look at
 * a file whose delimiter is not yet known, rows that cannot be read are passed over.
 */
export async function* csvRows(text: Iterable<string>, delimiter: string, lenient = false): AsyncGenerator<SheetRow> {
  const parser = parse({
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: lenient,
    skip_records_with_error: lenient,
    trim: true,
    max_record_size: MAX_ROW_BYTES,
  });
  const source = Readable.from(text, { highWaterMark: 1 });
  source.on('error', (error) => parser.destroy(error));
  let number = 0;
  try {
    for await (const cells of source.pipe(parser) as AsyncIterable<string[]>) yield { number: (number += 1), cells };
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw InvalidInputError.at(`row ${parser.info.records + 1}`, PROBLEMS[error.code] ?? STRAY_QUOTE);
  } finally {
    source.destroy();
  }
}
