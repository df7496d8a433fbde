import iconv from 'iconv-lite';
import { quote } from '../../schedule/text/quote.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { settleCodePage } from './code-page.js';

export interface DecodeOptions {
  /** The code page of a file that is not Unicode, such as `windows-1252`. Default: detected, or the file is refused. */
  encoding?: string;
}

/** Gives a file's bytes from the start each time that it is called. */
export type ByteSource = () => Iterable<Buffer>;

const SNIFFED_BYTES = 4096;
/** Text has next to no bytes below this one, and compressed data has about one in thirty. */
const TAB = 9;

/** UTF-32LE comes first because its mark starts with that of UTF-16LE. */
const MARKS = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;

/** Without a mark, wide text shows itself by the zero bytes that pad its digits and punctuation. */
function wideEncodingOf(head: Buffer): string | undefined {
  const zeros = [0, 1, 2, 3].map((place) => head.filter((byte, at) => byte === 0 && at % 4 === place).length);
  const [first, second, third, fourth] = zeros.map((count) => count > head.length / 16);
  if (second && third) return first === fourth ? undefined : first ? 'utf-32be' : 'utf-32le';
  if (second && !first) return 'utf-16le';
  return first && !second ? 'utf-16be' : undefined;
}

function isUtf8Throughout(source: ByteSource): boolean {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  try {
    for (const chunk of source()) decoder.decode(chunk, { stream: true });
    decoder.decode();
    return true;
  } catch (error) {
    if (error instanceof TypeError) return false;
    throw error;
  }
}

function isSingleByte(encoding: string): boolean {
  const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
  return iconv.decode(everyByte, encoding).length === everyByte.length;
}

/** What the file shows of itself outranks the option, so that one command line serves a file however it was saved. */
export function detectEncoding(source: ByteSource, { encoding: named }: DecodeOptions = {}): string {
  if (named !== undefined && !iconv.encodingExists(named)) {
    const remedy = 'give one such as windows-1252, windows-1250, macintosh or shift_jis';
    throw InvalidInputError.at('--encoding', `${quote(named)} is not a known encoding; ${remedy}`);
  }
  const [firstChunk = Buffer.alloc(0)] = source();
  const head = firstChunk.subarray(0, SNIFFED_BYTES);
  const [, marked] = MARKS.find(([mark]) => head.toString('hex', 0, 4).startsWith(mark)) ?? [];
  const shown = marked ?? wideEncodingOf(head);
  if (shown !== undefined) return shown;
  if (head.filter((byte) => byte < TAB).length > head.length / 50)
    throw InvalidInputError.at('', 'this is not a text file');
  if (named !== undefined && !isSingleByte(named)) return named;
  return isUtf8Throughout(source) ? 'utf-8' : (named ?? settleCodePage(source()));
}

/**
 * The text in pieces, without its byte-order mark.
 * @throws InvalidInputError at a byte that the encoding does not have, instead of replacing it.
 */
export function* decodeChunks(source: ByteSource, encoding: string): Generator<string> {
  const decoder = iconv.getDecoder(encoding);
  // Unicode text may hold the replacement character in its own right.
  const mayHoldReplacement = /^utf-?8$/i.test(encoding) ? isUtf8Throughout(source) : /^utf/i.test(encoding);
  let line = 1;
  const checked = (text: string): string => {
    if (mayHoldReplacement) return text;
    const damage = text.indexOf('\ufffd');
    line += (damage < 0 ? text : text.slice(0, damage)).split('\n').length - 1;
    if (damage < 0) return text;
    const remedy = 'name its encoding with --encoding, or save it again as UTF-8';
    throw InvalidInputError.at(`line ${line}`, `the file is not valid ${encoding}; ${remedy}`);
  };
  for (const chunk of source()) yield checked(decoder.write(chunk));
  yield checked(decoder.end() ?? '');
}
