import { isJsonObject } from '../../../schedule/input/json.js';
import { quote } from '../../../schedule/text/quote.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import type { JsonObject, JsonValue } from '../../../schedule/terms.js';
import { jsonRecords } from '../../files/json-records.js';
import type { Headers } from './headers.js';
import type { Field, Source, SourceRecord } from './records.js';

/** An empty object here says nothing. Anywhere else it is passed on, for the request's own checks to judge. */
const MAY_BE_EMPTY = /^(?:customer|export|standing|(?:schedule\.)?terminator(?:\.suspend)?)$/;

/** Nested keys become dotted headers, so native requests and flat rows are read alike. */
export function jsonSource(text: () => Iterable<string>, headers: Headers): Source {
  const { mapping } = headers;
  const notes = new Set<string>();

  function fieldsOf(parent: JsonObject | JsonValue[], prefix: string, row: number): Field[] {
    return Object.entries(parent).flatMap(([key, value]): Field[] => {
      const header = prefix + key;
      if (isBlank(value) || headers.passesOver(header, row)) return [];
      const column = headers.columnOf(header);
      // A mapping can name a list's entries, as in `items.0.price`, or say what an empty list means.
      const isNamedEmptyList = Array.isArray(value) && value.length === 0 && headers.meaningOf(header) !== undefined;
      if (mapping && column === undefined && typeof value === 'object' && value !== null && !isNamedEmptyList)
        return fieldsOf(value, `${header}.`, row);
      const isGroup = isJsonObject(value) && column?.kind !== 'object' && column?.kind !== 'refused';
      if (isGroup && (Object.keys(value).length > 0 || MAY_BE_EMPTY.test(header)))
        return fieldsOf(value, `${header}.`, row);
      return [{ header, column, cell: { type: 'json', value } }];
    });
  }

  function* records(): Generator<SourceRecord> {
    let lastPage = { page: 0, hasMore: false };
    for (const record of jsonRecords(text, mapping?.rows)) {
      if ('besideKey' in record) {
        const { besideKey, value, page } = record;
        if (page !== lastPage.page) lastPage = { page, hasMore: false };
        lastPage.hasMore ||= mapping?.tellsOfMorePages({ [besideKey]: value }) === true;
        if (value === null || mapping?.rows !== undefined || headers.isIgnored(besideKey)) continue;
        const remedy = 'move it into each row, or remove it if it says nothing of them';
        throw InvalidInputError.at('', `${quote(besideKey)} stands beside "data" and would not be read; ${remedy}`);
      }
      const row = record.number;
      if ('problem' in record) yield { row, fields: [], problem: record.problem };
      else if (isJsonObject(record.value)) yield { row, fields: fieldsOf(record.value, '', row) };
      else yield { row, fields: [], problem: 'is not a JSON object; give one object for each schedule' };
    }
    if (lastPage.hasMore) notes.add('The file says that more pages follow it. Their plans have not been imported.');
  }
  return { records, notes };
}

function isBlank(value: JsonValue): boolean {
  return value === null || (typeof value === 'string' && value.trim() === '');
}
