import { InvalidInputError } from '../invalid-input.js';
import type { JsonObject, JsonValue } from '../terms.js';
import { refuseCardNumbers } from './card-number.js';
import type { Faults } from './faults.js';
import { MAX_LIST_ENTRIES, MAX_NESTING_DEPTH, MAX_REQUEST_BYTES, MAX_TEXT_CHARACTERS } from './limits.js';
import { fieldPath, quote } from '../text/quote.js';

/** Control characters, and halves of surrogate pairs. Databases, headers and terminals each mangle some of them. */
const FORBIDDEN_CHARACTER = /[\p{Cc}\p{Cs}]/u;

const utf8 = new TextEncoder();

export function isJsonObject(value: unknown): value is JsonObject {
  return Object.prototype.toString.call(value) === '[object Object]';
}

export function characterCount(text: string): number {
  return Array.from(text).length;
}

/** Drops the undefined fields, so that the object equals itself after being stored as JSON. */
export function compact<Fields extends object>(fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Fields;
}

/** Compact JSON with sorted keys: equal values give equal text. */
export function canonicalJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join(',')}]`;
  if (!isJsonObject(value)) return JSON.stringify(value);
  const keys = Object.keys(compact(value)).sort();
  return `{${keys.map((key) => `${JSON.stringify(key)}:${canonicalJson(value[key])}`).join(',')}}`;
}

export function isSameJson(first: unknown, second: unknown): boolean {
  return first === second || canonicalJson(first ?? null) === canonicalJson(second ?? null);
}

/** Stops at the first limit passed, so the work is bounded whatever the input, even one that contains itself. */
function refuseOversized(input: unknown): void {
  let bytes = 0;
  const spend = (count: number): void => {
    bytes += count;
    if (bytes <= MAX_REQUEST_BYTES) return;
    throw InvalidInputError.at('', `the request is over the limit of ${MAX_REQUEST_BYTES / 1024} KB; send less`);
  };
  const spendOnText = (text: string): void => {
    spend(text.length);
    spend(utf8.encode(JSON.stringify(text)).length - text.length);
  };
  const visit = (value: unknown, field: string, depth: number): void => {
    if (typeof value === 'string') {
      spendOnText(value);
    } else if (Array.isArray(value) || isJsonObject(value)) {
      if (depth > MAX_NESTING_DEPTH) {
        throw InvalidInputError.at(field, `is nested over ${MAX_NESTING_DEPTH} levels deep; flatten it`);
      }
      const size = Array.isArray(value) ? value.length : Object.keys(value).length;
      if (size > MAX_LIST_ENTRIES) {
        throw InvalidInputError.at(field, `has ${size} entries; give at most ${MAX_LIST_ENTRIES}`);
      }
      spend(1 + Math.max(size, 1));
      for (const [key, member] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
        if (typeof key === 'string') {
          spendOnText(key);
          spend(':'.length);
        }
        visit(member, fieldPath(field, key), depth + 1);
      }
    } else if (typeof value === 'number' || typeof value === 'boolean' || value === null) {
      spend(String(value).length);
    } else if (value !== undefined) {
      const type = Object.prototype.toString.call(value).slice('[object '.length, -1);
      throw InvalidInputError.at(field, `a value of type ${quote(type)} is not JSON; write it as text`);
    }
  };
  visit(input, '', 1);
}

function keyProblem(key: string): string | undefined {
  if (key === '__proto__') return 'is a reserved name';
  if (key === '') return 'is empty';
  if (FORBIDDEN_CHARACTER.test(key)) return 'holds a control character or broken Unicode';
  return characterCount(key) > MAX_TEXT_CHARACTERS ? `is over ${MAX_TEXT_CHARACTERS} characters long` : undefined;
}

function copy(value: unknown, field: string, faults: Faults): JsonValue {
  if (Array.isArray(value)) return Array.from(value, (entry, index) => copy(entry, fieldPath(field, index), faults));
  if (isJsonObject(value)) {
    const members: JsonObject = {};
    for (const [key, member] of Object.entries(compact(value))) {
      const problem = keyProblem(key);
      if (problem === undefined) members[key] = copy(member, fieldPath(field, key), faults);
      else faults.add(fieldPath(field, key), `the key ${quote(key)} ${problem}; use another`);
    }
    return members;
  }
  if (typeof value === 'string') {
    const text = value.trim();
    const [forbidden] = FORBIDDEN_CHARACTER.exec(text) ?? [];
    if (forbidden !== undefined) {
      faults.add(field, `holds ${quote(forbidden)}, a control character or broken Unicode; remove it`);
    }
    return text;
  }
  if (typeof value === 'number') {
    if (!Number.isFinite(value)) faults.add(field, `${value} is not a JSON number; give a finite one`);
    return value === 0 ? 0 : value; // JSON cannot keep -0.
  }
  return typeof value === 'boolean' ? value : null;
}

/**
 * The first step with any outside input: a bounded copy that is plain JSON, has no card number and no spaces around
 * its text. Passing a limit or sending a card number is refused at once, before anything could be quoted.
 */
export function admitJson(input: unknown, faults: Faults): JsonValue {
  refuseOversized(input);
  refuseCardNumbers(input);
  return copy(input, '', faults);
}
