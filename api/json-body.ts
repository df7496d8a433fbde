import type { FastifyInstance } from 'fastify';
import { fieldPath } from '../schedule/text/quote.js';
import { MAX_NESTING_DEPTH } from '../schedule/input/limits.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { UnsupportedMediaTypeError } from './problems.js';

const JSON_TYPE = /^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i;
/** Strings, numbers and punctuation. Right only for text that is known to be JSON. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*|[{}[\],:]/g;
const utf8 = new TextDecoder('utf-8', { fatal: true });

/** Makes a scope read JSON bodies and no others. An empty body, whatever its type, is no body. */
export function acceptJsonOnly(scope: FastifyInstance): void {
  scope.removeAllContentTypeParsers();
  scope.addContentTypeParser('*', { parseAs: 'buffer' }, async (request: { headers: object }, bytes: Buffer) => {
    if (bytes.length === 0) return undefined;
    const { 'content-type': type = '', 'content-encoding': encoding = 'identity' } = request.headers as Record<
      string,
      string | undefined
    >;
    if (!JSON_TYPE.test(type) || encoding !== 'identity') throw new UnsupportedMediaTypeError();
    return parseJsonBody(bytes);
  });
}

/**
 * `JSON.parse`, except that nothing is lost unnoticed: broken UTF-8, a repeated key and a number that would be rounded
 * are all refused. No message repeats any of the body's values.
 * @throws InvalidInputError
 */
export function parseJsonBody(bytes: Buffer): unknown {
  let text: string;
  let value: unknown;
  try {
    text = utf8.decode(bytes);
  } catch {
    throw InvalidInputError.at('', 'the body is not UTF-8; send it in that encoding');
  }
  try {
    value = JSON.parse(text);
  } catch (error) {
    const place = / at position \d+/.exec(String(error))?.[0] ?? '';
    throw InvalidInputError.at('', `the body is not valid JSON${place}; check its quotes, commas and brackets`);
  }
  refuseLosses(text);
  return value;
}

interface Container {
  /** The index or key of the member being read. */
  member: number | string;
  keys: Set<string>;
}

function refuseLosses(json: string): void {
  const open: Container[] = [];
  const refusal = (message: string): Error =>
    InvalidInputError.at(
      open.reduce((path, { member }) => fieldPath(path, member), ''),
      message,
    );
  let previous = '';
  for (const [token] of json.matchAll(TOKEN)) {
    const container = open.at(-1);
    if (token === '{' || token === '[') {
      if (open.length > MAX_NESTING_DEPTH) throw refusal(`is nested over ${MAX_NESTING_DEPTH} levels deep; flatten it`);
      open.push({ member: token === '[' ? 0 : '', keys: new Set() });
    } else if (token === '}' || token === ']') {
      open.pop();
    } else if (token === ',' && typeof container?.member === 'number') {
      container.member += 1;
    } else if (token === ':' && container !== undefined) {
      container.member = JSON.parse(previous) as string;
      if (container.keys.has(container.member)) throw refusal('is given twice; give it once');
      container.keys.add(container.member);
    } else if (/^[-\d]/.test(token) && !survivesParsing(token)) {
      throw refusal('is a number that JSON cannot keep exactly, so it needs quotes');
    }
    previous = token;
  }
}

/** Rounding never changes a number's size without changing its significant digits, so only they are compared. */
function survivesParsing(number: string): boolean {
  return significantDigits(number) === significantDigits(String(Number(number)));
}

function significantDigits(number: string): string {
  const [mantissa = ''] = number.split(/e/i);
  return /[^-0](?:.*[^0])?/.exec(mantissa.replace('.', ''))?.[0] ?? '';
}
