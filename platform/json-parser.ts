import { fieldPath, quote } from '../schedule/text/quote.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import type { JsonObject, JsonValue } from '../schedule/terms.js';

export interface TextPosition {
  line: number;
  column: number;
}

export interface JsonOptions {
  /** Where the text begins in its file. */
  start?: TextPosition;
  /** How many lists and objects may surround another. Default 64. */
  maxDepth?: number;
  /** For a gateway's reply, which must not be lost over a detail: the last repeated key wins, and fractions are rounded. */
  isLenient?: boolean;
  /** Words a fault. `field` is given when the fault is in one member, and not in the syntax. */
  refusal?: (position: TextPosition, problem: string, field?: string) => InvalidInputError;
}

const SPACE = /[ \t\r\n]*/y;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const LITERAL = /true|false|null/y;
// eslint-disable-next-line no-control-regex -- JSON forbids these characters in text.
const PLAIN_TEXT = /[^"\\\u0000-\u001f]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y;

const HINTS: [RegExp, string][] = [
  [/^[/#]/, 'JSON has no comments'],
  [/^`/, 'remove the code fence round the JSON'],
  [/^[NI]/, 'JSON has no NaN, None or Infinity, and text needs double quotes'],
  [/^['‘’“”]/, 'JSON needs straight double quotes'],
  [/^[\u00a0\u200b\ufeff]/, 'there is an invisible character here'],
  [/^\d/, 'a number has no leading zero, space or comma; put it in double quotes if it is text'],
];

/** Where `text` ends, if it starts at `start`. */
export function positionAfter(text: string, start: TextPosition): TextPosition {
  const lines = text.split(/\r\n?|\n/);
  const lastLength = lines.at(-1)?.length ?? 0;
  return { line: start.line + lines.length - 1, column: lastLength + (lines.length === 1 ? start.column : 1) };
}

export function jsonFault({ line, column }: TextPosition, problem: string): InvalidInputError {
  return InvalidInputError.at(`line ${line}, column ${column}`, problem);
}

/** The same text for every way of writing one number: `1.50`, `15e-1`. */
function significand(literal: string): string {
  const [, whole = '', fraction = '', exponent = '0'] = /^-?(\d+)(?:\.(\d+))?(?:e(.+))?$/i.exec(literal) ?? [];
  const digits = `${whole}${fraction}`.replace(/^0+/, '');
  let length = digits.length;
  while (digits[length - 1] === '0') length -= 1;
  return length === 0
    ? '0'
    : `${digits.slice(0, length)}e${Number(exponent) - fraction.length + digits.length - length}`;
}

/** `JSON.parse` keeps the last of two equal keys, rounds long numbers, and quotes the text, secrets and all, in errors. */
class JsonParser {
  private at = 0;
  private readonly path: (string | number)[] = [];

  constructor(
    private readonly text: string,
    private readonly options: JsonOptions,
  ) {}

  document(): JsonValue {
    const value = this.value();
    this.match(SPACE);
    if (this.at < this.text.length) throw this.unexpected('nothing after the end of the JSON');
    return value;
  }

  private value(): JsonValue {
    if (this.take('{')) return this.object();
    if (this.take('[')) return this.list();
    if (this.take('"')) return this.string();
    const literal = this.match(LITERAL);
    if (literal !== '') return literal === 'null' ? null : literal === 'true';
    const digits = this.match(NUMBER);
    if (digits === '') throw this.unexpected('a value');
    const number = Number(digits);
    if (!/[.e]/i.test(digits)) return Number.isSafeInteger(number) ? number : digits;
    if (this.options.isLenient) return number;
    return Number.isFinite(number) && significand(String(number)) === significand(digits) ? number : digits;
  }

  private member(key: string | number): JsonValue {
    this.path.push(key);
    const value = this.value();
    this.path.pop();
    return value;
  }

  private checkDepth(): void {
    const { maxDepth = 64 } = this.options;
    if (this.path.length <= maxDepth) return;
    throw this.fault(`is nested over ${maxDepth} levels deep; flatten it`, this.at - 1, this.path);
  }

  private object(): JsonObject {
    this.checkDepth();
    const members = new Map<string, JsonValue>();
    if (this.take('}')) return {};
    do {
      if (!this.take('"')) throw this.unexpected('a key in double quotes');
      const keyAt = this.at - 1;
      const key = this.string();
      if (members.has(key) && !this.options.isLenient) {
        throw this.fault(`the key ${quote(key)} is given twice; remove one`, keyAt, [...this.path, key]);
      }
      if (!this.take(':')) throw this.unexpected('":"');
      members.set(key, this.member(key));
    } while (this.takeComma());
    if (!this.take('}')) throw this.unexpected('"," or "}"');
    // Unlike assignment, this makes `__proto__` a member like any other.
    return Object.fromEntries(members);
  }

  private list(): JsonValue[] {
    this.checkDepth();
    const entries: JsonValue[] = [];
    if (this.take(']')) return entries;
    do entries.push(this.member(entries.length));
    while (this.takeComma());
    if (!this.take(']')) throw this.unexpected('"," or "]"');
    return entries;
  }

  private string(): string {
    const opening = this.at - 1;
    do this.match(PLAIN_TEXT);
    while (this.match(ESCAPE) !== '');
    if (this.text[this.at] === '\\') throw this.fault('is not valid JSON: write a backslash as \\\\');
    if (this.text[this.at] !== '"') {
      throw this.fault('is not valid JSON: this text has no closing quote on its line, or holds a tab', opening);
    }
    this.at += 1;
    return JSON.parse(this.text.slice(opening, this.at)) as string;
  }

  private takeComma(): boolean {
    if (!this.take(',')) return false;
    const comma = this.at - 1;
    if (this.take('}') || this.take(']')) throw this.fault('is not valid JSON: remove this last comma', comma);
    return true;
  }

  private take(character: string): boolean {
    this.match(SPACE);
    if (this.text[this.at] !== character) return false;
    this.at += 1;
    return true;
  }

  private match(pattern: RegExp): string {
    pattern.lastIndex = this.at;
    if (!pattern.test(this.text)) return '';
    const from = this.at;
    this.at = pattern.lastIndex;
    return this.text.slice(from, this.at);
  }

  private unexpected(expected: string): InvalidInputError {
    const found = this.text[this.at];
    if (found === undefined)
      return this.fault(`is not valid JSON: it ends where ${expected} should be; is it cut short?`);
    const [, hint] = HINTS.find(([pattern]) => pattern.test(found)) ?? [];
    return this.fault(`is not valid JSON: expected ${expected}${hint === undefined ? '' : ` (${hint})`}`);
  }

  private fault(problem: string, at = this.at, path?: (string | number)[]): InvalidInputError {
    const { start = { line: 1, column: 1 }, refusal = jsonFault } = this.options;
    return refusal(positionAfter(this.text.slice(0, at), start), problem, path?.reduce<string>(fieldPath, ''));
  }
}

/**
 * Strict JSON. A whole number past 2^53, such as a 20-digit token, is returned as its own text, and so is any other
 * number that a double would change.
 * @throws InvalidInputError that gives the line and column, and quotes no value.
 */
export function readJson(text: string, options: JsonOptions = {}): JsonValue {
  return new JsonParser(text, options).document();
}
