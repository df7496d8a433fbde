import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { JsonValue } from '../../schedule/terms.js';
import { jsonFault, positionAfter, readJson, type TextPosition } from '../../platform/json-parser.js';

const MAX_RECORD_CHARACTERS = 2 * 1024 * 1024;

export type JsonRecord =
  /** `number` is the line in JSON Lines, and otherwise the place in the list, from 1. */
  | { number: number; value: JsonValue }
  | { number: number; problem: string }
  /** A key that stands beside the list, on this page of the file. */
  | { besideKey: string; value: JsonValue; page: number };

/** Cuts JSON text into values without parsing them, and holds no more than one at a time. */
class Cutter {
  position: TextPosition = { line: 1, column: 1 };
  private readonly chunks: Iterator<string>;
  private text = '';

  constructor(chunks: Iterable<string>) {
    this.chunks = chunks[Symbol.iterator]();
  }

  /** The next character that is not a space, or '' at the end. */
  peek(): string {
    this.cut(this.lengthUntil((character) => !' \t\r\n'.includes(character)));
    return this.text.charAt(0);
  }

  take(character: string): boolean {
    const isThere = this.peek() === character;
    if (isThere) this.cut(1);
    return isThere;
  }

  expect(character: string, expected = `"${character}"`): void {
    if (this.take(character)) return;
    const problem =
      this.peek() === '' ? `it ends where ${expected} should be; is it cut short?` : `expected ${expected}`;
    throw jsonFault(this.position, `is not valid JSON: ${problem}`);
  }

  value(): JsonValue {
    this.peek();
    const start = this.position;
    let [depth, inText, escaped, closed] = [0, false, false, false];
    const length = this.lengthUntil((character) => {
      if (closed || (inText && character === '\n')) return true;
      if (inText) {
        inText = escaped || character !== '"';
        escaped = !escaped && character === '\\';
        closed = !inText && depth === 0;
      } else if (character === '"') inText = true;
      else if (character === '{' || character === '[') depth += 1;
      else if (depth === 0) return ',]}'.includes(character);
      else if (character === '}' || character === ']') closed = (depth -= 1) === 0;
      return false;
    });
    return readJson(this.cut(length), { start });
  }

  restOfLine(): string {
    return this.cut(this.lengthUntil((character) => character === '\n' || character === '\r'));
  }

  private lengthUntil(stopsAt: (character: string) => boolean): number {
    for (let length = 0; ; length += 1) {
      while (length >= this.text.length) {
        if (length > MAX_RECORD_CHARACTERS) throw jsonFault(this.position, 'starts a row that is over 2 MB long');
        const next = this.chunks.next();
        if (next.done === true) return length;
        this.text += next.value;
      }
      if (stopsAt(this.text.charAt(length))) return length;
    }
  }

  private cut(length: number): string {
    const taken = this.text.slice(0, length);
    this.text = this.text.slice(length);
    if (length > 0) this.position = positionAfter(taken, this.position);
    return taken;
  }
}

/** Returns the number of the last record. */
function* listRecords(json: Cutter, numberBefore = 0): Generator<JsonRecord, number> {
  json.expect('[');
  let number = numberBefore;
  if (json.take(']')) return number;
  do {
    if (json.peek() === ']') throw jsonFault(json.position, 'is not valid JSON: remove the comma before this "]"');
    yield { number: (number += 1), value: json.value() };
  } while (json.take(','));
  json.expect(']', '"," or "]"');
  return number;
}

/** Yields each key of an object, and goes on once the caller has taken that key's value. */
function* keys(json: Cutter): Generator<string> {
  json.expect('{');
  do {
    const key = json.peek() === '"' ? json.value() : undefined;
    if (typeof key !== 'string') throw jsonFault(json.position, 'is not valid JSON: expected a key in double quotes');
    json.expect(':');
    yield key;
  } while (json.take(','));
  json.expect('}', '"," or "}"');
}

function hasList(json: Cutter, listKey: string): boolean {
  try {
    for (const key of keys(json)) {
      if (key === listKey && json.peek() === '[') return true;
      json.value();
    }
  } catch (error) {
    // The reading proper meets the same fault, and reports it with its row.
    if (!(error instanceof InvalidInputError)) throw error;
  }
  return false;
}

/** An API's replies may follow one another, a page each. */
function* wrappedRecords(json: Cutter, listKey: string): Generator<JsonRecord> {
  let number = 0;
  for (let page = 1; json.peek() === '{'; page += 1) {
    let isListed = false;
    for (const key of keys(json)) {
      if (key !== listKey) yield { besideKey: key, value: json.value(), page };
      else if (isListed) throw jsonFault(json.position, `the key "${listKey}" is given twice; remove one`);
      else number = yield* listRecords(json, number);
      isListed ||= key === listKey;
    }
    if (!isListed) throw jsonFault(json.position, `page ${page} has no "${listKey}"; fetch it again`);
  }
}

function* lineRecords(json: Cutter): Generator<JsonRecord> {
  while (json.peek() !== '') {
    const start = json.position;
    const line = json.restOfLine();
    try {
      yield { number: start.line, value: readJson(line, { start }) };
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      yield { number: start.line, problem: error.message };
    }
  }
}

/** The first line holds a whole object, or the second starts another. */
function isJsonLines(json: Cutter): boolean {
  json.peek();
  return /^\{.*\}[ \t,]*$/s.test(json.restOfLine()) || json.peek() === '{';
}

/** Streams a list, `{"data": [...]}`, JSON Lines, or objects that follow one another. */
export function* jsonRecords(text: () => Iterable<string>, listKey = 'data'): Generator<JsonRecord> {
  const json = new Cutter(text());
  if (json.peek() === '[') yield* listRecords(json);
  else if (hasList(new Cutter(text()), listKey)) yield* wrappedRecords(json, listKey);
  else if (isJsonLines(new Cutter(text()))) yield* lineRecords(json);
  else for (let number = 1; json.peek() !== ''; number += 1) yield { number, value: json.value() };
  if (json.peek() !== '')
    throw jsonFault(json.position, 'is not valid JSON: expected nothing after the end of the JSON');
}
