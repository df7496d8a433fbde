import { createReadStream } from 'node:fs';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { decodeChunks, type DecodeOptions, detectEncoding } from './encoding.js';
import { inFile } from './file-errors.js';
import { readJson } from '../../platform/json-parser.js';

export type { DecodeOptions } from './encoding.js';

const MEGABYTE = 1024 * 1024;

export interface ReadOptions extends DecodeOptions {
  /** Default 4 MB: room for the largest request, indented and in UTF-32. */
  maxBytes?: number;
}

/**
 * Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or a legacy code page.
 * @throws InvalidInputError if the code page is in doubt and `encoding` does not name it.
 */
export function decodeText(bytes: Buffer, options: DecodeOptions = {}): string {
  const source = (): Buffer[] => [bytes];
  return [...decodeChunks(source, detectEncoding(source, options))].join('');
}

async function readBytes(pathOrDash: string, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of (pathOrDash === '-'
    ? process.stdin
    : createReadStream(pathOrDash)) as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > maxBytes) throw InvalidInputError.at('', `is over the limit of ${maxBytes / MEGABYTE} MB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/**
 * Reads one JSON value from a file, or from standard input for `-`. A repeated key is refused, and a number that a
 * double would change is returned as text.
 * @throws InvalidInputError naming the file, and the line and column if there is one. It never quotes a value.
 */
export async function readJsonFile(pathOrDash: string, options: ReadOptions = {}): Promise<unknown> {
  try {
    const text = decodeText(await readBytes(pathOrDash, options.maxBytes ?? 4 * MEGABYTE), options);
    if (text.trim() === '') throw InvalidInputError.at('', 'is empty; it should hold JSON');
    return readJson(text);
  } catch (error) {
    throw inFile(pathOrDash, error);
  }
}
