import { isUtf8 } from 'node:buffer';
import type { FastifyInstance } from 'fastify';
import { readJson } from '../platform/json-parser.js';
import { MAX_NESTING_DEPTH } from '../schedule/input/limits.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { UnsupportedMediaTypeError } from './problems.js';

const JSON_TYPE = /^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i;
const utf8 = new TextDecoder();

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

/** @throws InvalidInputError that repeats none of the body's values. */
export function parseJsonBody(bytes: Buffer): unknown {
  if (!isUtf8(bytes)) throw InvalidInputError.at('', 'the body is not UTF-8; send it in that encoding');
  return readJson(utf8.decode(bytes), {
    maxDepth: MAX_NESTING_DEPTH,
    refusal: ({ line, column }, problem, field) =>
      InvalidInputError.at(
        field ?? '',
        `${field === undefined ? 'the body ' : ''}${problem} (line ${line}, column ${column})`,
      ),
  });
}
