import { closeSync } from 'node:fs';
import { REFERENCE_SHAPE } from '../ledger/reference.js';
import { type InputFault, InvalidInputError } from '../schedule/invalid-input.js';
import { redactCardNumbers } from '../schedule/input/card-number.js';
import { quote } from '../schedule/text/quote.js';
import { RESOLUTIONS, type Statement } from '../service/bulk-resolution.js';
import { unguardCell } from '../platform/cell-guard.js';
import { csvRows } from './files/csv-rows.js';
import { decodeChunks, type DecodeOptions, detectEncoding } from './files/encoding.js';
import { inFile } from './files/file-errors.js';
import { openForRereading, readChunks } from './files/open-file.js';
import type { SheetCell, SheetRow } from './files/sheet.js';
import { openWorkbook } from './files/xlsx/workbook.js';
import { checkIdentifier, digitsOfNumber } from './import/cells/identifiers.js';
import { headerKey } from './import/columns.js';

const DELIMITERS = [',', ';', '\t', '|'];
const ZIP_SIGNATURE = '504b0304';
const ROWS_SEARCHED = 50;
const FAULTS_SHOWN = 20;
const COLUMNS = ['reference', 'outcome', 'gatewayid'];

interface Table {
  rows: () => AsyncIterable<SheetRow>;
  /** The same rows, read so that a wrong delimiter is no error. */
  probe: () => AsyncIterable<SheetRow>;
  isDelimited: boolean;
}

/** Every way in which the file might be a table. */
async function tablesIn(descriptor: number, options: DecodeOptions): Promise<Table[]> {
  const bytes = (): Iterable<Buffer> => readChunks(descriptor);
  const [first] = bytes();
  if (first?.toString('hex', 0, 4) === ZIP_SIGNATURE) {
    const sheets = (await openWorkbook(descriptor)).filter(({ hidden }) => !hidden);
    return sheets.map(({ rows }) => ({ rows, probe: rows, isDelimited: false }));
  }
  const encoding = detectEncoding(bytes, options);
  return DELIMITERS.map((delimiter) => ({
    rows: () => csvRows(decodeChunks(bytes, encoding), delimiter),
    probe: () => csvRows(decodeChunks(bytes, encoding), delimiter, true),
    isDelimited: true,
  }));
}

async function headerOf({ probe }: Table): Promise<{ row: number; keys: string[] } | undefined> {
  for await (const { number, cells } of probe()) {
    const keys = cells.map((cell) => (typeof cell === 'string' ? headerKey(cell) : ''));
    if (keys.includes('reference') && keys.includes('outcome')) return { row: number, keys };
    if (number > ROWS_SEARCHED) break;
  }
  return undefined;
}

function textOf(cell: SheetCell = ''): string {
  if (typeof cell === 'string') return cell.replace(/\p{Cf}/gu, '').trim();
  if (cell.type === 'broken') throw InvalidInputError.at('', cell.problem);
  return digitsOfNumber(cell);
}

/** Undefined for a row with no outcome, which is one that nobody has looked up yet. */
function statementOf(
  row: number,
  [referenceCell, outcomeCell, idCell]: (SheetCell | undefined)[],
): Statement | undefined {
  const word = textOf(outcomeCell);
  if (word === '') return undefined;
  const refusal = (text: string, why: string): InvalidInputError =>
    InvalidInputError.at('', `${quote(redactCardNumbers(text))} ${why}`);
  const outcome = RESOLUTIONS.find((known) => headerKey(known) === headerKey(word));
  if (outcome === undefined) throw refusal(word, `is not an outcome; use ${RESOLUTIONS.join(', ')}`);
  const reference = textOf(referenceCell).toLowerCase();
  if (!REFERENCE_SHAPE.test(reference))
    throw refusal(reference, 'is not a reference, which is "ep" and 28 more characters');
  const id = textOf(idCell);
  const gatewayId =
    id === '' ? undefined : id.startsWith("'") ? unguardCell(id).replace(/^'/, '') : checkIdentifier(id, true);
  return { row, reference, outcome, gatewayId };
}

async function statementsIn(table: Table, header: { row: number; keys: string[] }): Promise<Statement[]> {
  const twice = COLUMNS.find((name) => header.keys.indexOf(name) !== header.keys.lastIndexOf(name));
  if (twice !== undefined)
    throw InvalidInputError.at(`row ${header.row}`, `has two columns named ${quote(twice)}; remove one`);
  const places = COLUMNS.map((name) => header.keys.indexOf(name));
  const statements = new Map<string, Statement>();
  const faults: InputFault[] = [];
  for await (const { number, cells, mergedThrough } of table.rows()) {
    if (number <= header.row || mergedThrough !== undefined) continue;
    try {
      if (table.isDelimited && cells.slice(header.keys.length).some((cell) => textOf(cell) !== '')) {
        throw InvalidInputError.at(
          '',
          'has more cells than the header; put double quotes round any value that holds the delimiter',
        );
      }
      const statement = statementOf(
        number,
        places.map((place) => cells[place]),
      );
      if (statement === undefined) continue;
      const earlier = statements.get(statement.reference) ?? statement;
      if (earlier.outcome !== statement.outcome || earlier.gatewayId !== statement.gatewayId) {
        throw InvalidInputError.at('', `says something else of the same reference as row ${earlier.row}; remove one`);
      }
      statements.set(statement.reference, earlier);
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      if (faults.push({ field: `row ${number}`, message: error.message }) === FAULTS_SHOWN) break;
    }
  }
  if (faults.length > 0) throw new InvalidInputError(faults);
  if (statements.size === 0) throw InvalidInputError.at('', 'has no row with an outcome');
  return [...statements.values()];
}

/**
 * Reads a CSV file or a workbook with the columns `reference`, `outcome` and perhaps `gatewayId`. Others are passed over.
 * @throws InvalidInputError naming the rows that cannot be read.
 */
export async function readStatements(pathOrDash: string, options: DecodeOptions = {}): Promise<Statement[]> {
  let descriptor: number | undefined;
  try {
    descriptor = await openForRereading(pathOrDash);
    const found = [];
    for (const table of await tablesIn(descriptor, options)) {
      const header = await headerOf(table);
      if (header !== undefined) found.push({ table, header });
    }
    const [only, another] = found;
    if (only === undefined) {
      throw InvalidInputError.at(
        '',
        'has no header with the columns reference and outcome; give CSV or .xlsx that has them',
      );
    }
    if (another !== undefined) throw InvalidInputError.at('', 'has more than one table of outcomes; keep one');
    return await statementsIn(only.table, only.header);
  } catch (error) {
    throw inFile(pathOrDash, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
