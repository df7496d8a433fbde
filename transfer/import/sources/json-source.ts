import { isJsonObject } from '../../../schedule/input/json.js';
import { quote } from '../../../schedule/text/quote.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import type { JsonObject, JsonValue } from '../../../schedule/terms.js';
import { jsonRecords } from '../../files/json-records.js';
import { type Column, columnNamed, headerKey } from '../columns.js';
import type { Field, Source, SourceRecord } from './records.js';

const MAX_REMEMBERED_HEADERS = 10_000;

/** An empty object here says nothing. Anywhere else it is passed on, for the request's own checks to judge. */
const MAY_BE_EMPTY = /^(?:customer|export|(?:schedule\.)?terminator(?:\.suspend)?)$/;

/** Nested keys become dotted headers, so native requests and flat rows are read alike. */
export function jsonSource(text: () => Iterable<string>, ignored: Set<string>): Source {
  const columns = new Map<string, Column | undefined>();

  function columnOf(header: string): Column | undefined {
    if (columns.size > MAX_REMEMBERED_HEADERS) columns.clear();
    if (!columns.has(header)) columns.set(header, columnNamed(header));
    return columns.get(header);
  }

  function fieldsOf(object: JsonObject, prefix: string): Field[] {
    return Object.entries(object).flatMap(([key, value]): Field[] => {
      const header = prefix + key;
      if (isBlank(value) || (ignored.size > 0 && ignored.has(headerKey(header)))) return [];
      const column = columnOf(header);
      const isGroup = isJsonObject(value) && column?.kind !== 'object' && column?.kind !== 'refused';
      if (isGroup && (Object.keys(value).length > 0 || MAY_BE_EMPTY.test(header))) return fieldsOf(value, `${header}.`);
      return [{ header, column, cell: { type: 'json', value } }];
    });
  }

  function* records(): Generator<SourceRecord> {
    for (const record of jsonRecords(text)) {
      if ('besideKey' in record) {
        const { besideKey, value } = record;
        if (value === null || ignored.has(headerKey(besideKey))) continue;
        const remedy = 'move it into each row, or pass over it with --ignore-column';
        throw InvalidInputError.at('', `${quote(besideKey)} stands beside "data" and would not be read; ${remedy}`);
      }
      const row = record.number;
      if ('problem' in record) yield { row, fields: [], problem: record.problem };
      else if (isJsonObject(record.value)) yield { row, fields: fieldsOf(record.value, '') };
      else yield { row, fields: [], problem: 'is not a JSON object; give one object for each schedule' };
    }
  }
  return { records, notes: new Set() };
}

function isBlank(value: JsonValue): boolean {
  return value === null || (typeof value === 'string' && value.trim() === '');
}
