import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { quote } from '../../schedule/text/quote.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';

const WESTERN = 'windows-1252';

/** What Windows and macOS programs write for Latin, Cyrillic and Greek text when they do not write Unicode. */
const CODE_PAGES = [
  WESTERN,
  'windows-1250',
  'windows-1251',
  'windows-1253',
  'windows-1254',
  'windows-1257',
  'macintosh',
  'cp850',
];

const MAX_READINGS_SHOWN = 3;
const MAX_REMEMBERED_WORDS = 10_000;

/** In text decoded as Latin-1, so that one character is one byte. */
const WORD = /[A-Za-z\x80-\xff]+/g;
const HIGH_BYTE = /[\x80-\xff]/;

const ONE_SCRIPT = /^(?:\p{Script=Latin}+|\p{Script=Cyrillic}+|\p{Script=Greek}+)?$/u;
const BETWEEN_WORDS = /[\u00a0’‘“”„«»–—…£€¥°®™]/u;
const STRAY_CAPITAL = /\p{Ll}(?![A-Z])\p{Lu}/u;
const SIGN_INSIDE_WORD = /\p{L}[£€¥°®™…„]\p{L}/u;

/** Whether people write such a word. `José` passes; `Josй`, `JosÈ` and `M³ller` do not. */
function isPlausible(word: string): boolean {
  if (STRAY_CAPITAL.test(word) || SIGN_INSIDE_WORD.test(word)) return false;
  return word.split(BETWEEN_WORDS).every((letters) => ONE_SCRIPT.test(letters));
}

interface Word {
  bytes: Buffer;
  line: number;
}

function* wordsBeyondAscii(chunks: Iterable<Buffer>): Generator<Word> {
  const seen = new Set<string>();
  let line = 1;
  let unfinished = '';
  function* wordsIn(text: string): Generator<Word> {
    for (const [index, content] of text.split(/\r\n?|\n/).entries()) {
      if (index > 0) line += 1;
      if (!HIGH_BYTE.test(content)) continue;
      for (const [word] of content.matchAll(WORD)) {
        if (!HIGH_BYTE.test(word) || seen.has(word)) continue;
        if (seen.size >= MAX_REMEMBERED_WORDS) seen.clear();
        const bytes = Buffer.from(word, 'latin1');
        seen.add(bytes.toString('latin1'));
        yield { bytes, line };
      }
    }
  }
  for (const chunk of chunks) {
    const text = unfinished + chunk.toString('latin1');
    const end = Math.max(text.lastIndexOf('\n'), text.lastIndexOf(','), text.lastIndexOf(' ')) + 1 || text.length;
    unfinished = text.slice(end);
    yield* wordsIn(text.slice(0, end));
  }
  yield* wordsIn(unfinished);
}

function refusal({ bytes, line }: Word, pages: string[]): InvalidInputError {
  const pageByReading = new Map<string, string>();
  for (const page of pages) {
    const reading = iconv.decode(bytes, page);
    if (!pageByReading.has(reading)) pageByReading.set(reading, page);
  }
  const readings = [...pageByReading]
    .slice(0, MAX_READINGS_SHOWN)
    .map(([reading, page]) => `${quote(reading)} with --encoding ${page}`);
  return InvalidInputError.at(
    `line ${line}`,
    `the file is not UTF-8 and does not say which code page it uses. A word here reads ${readings.join(', or ')}; ` +
      'name the code page with --encoding, or save the file as UTF-8',
  );
}

/**
 * The code page of text that is not Unicode, when the choice makes no difference: it reads plausibly as Windows-1252,
 * and every other code page in which it reads plausibly gives the very same text.
 * @throws InvalidInputError showing a word's rival readings.
 */
export function settleCodePage(chunks: Iterable<Buffer>): string {
  let plausible = CODE_PAGES;
  const firstDisagreement = new Map<string, Word>();
  for (const word of wordsBeyondAscii(chunks)) {
    const western = iconv.decode(word.bytes, WESTERN);
    plausible = plausible.filter((page) => isPlausible(iconv.decode(word.bytes, page)));
    // A word in UTF-8 means that the file mixes encodings.
    if (!plausible.includes(WESTERN) || isUtf8(word.bytes))
      throw refusal(word, plausible.length ? plausible : [WESTERN]);
    for (const page of plausible) {
      if (!firstDisagreement.has(page) && iconv.decode(word.bytes, page) !== western) firstDisagreement.set(page, word);
    }
  }
  for (const [page, word] of firstDisagreement) {
    if (plausible.includes(page)) throw refusal(word, plausible);
  }
  return WESTERN;
}
