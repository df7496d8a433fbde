import { promisify } from 'node:util';
import iconv from 'iconv-lite';
import { SaxesParser } from 'saxes';
import yauzl, { type Entry, type Options, type ZipFile } from 'yauzl';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import { detectEncoding } from '../encoding.js';

const MEGABYTE = 1024 * 1024;
const MAX_PARTS = 10_000;
const MAX_PART_BYTES = 1024 * MEGABYTE;
/** Real sheets deflate to about a tenth, and the most repetitive to a fortieth. */
const MAX_INFLATION = 200;
/** Of one tag, comment or text, each of which the parser holds whole. A cell has at most 32,767 characters. */
const MAX_TOKEN_CHARACTERS = MEGABYTE;
const MAX_DEPTH = 64;

export interface XmlVisitor {
  /** Names come without their namespace prefix. */
  open: (name: string, attributes: Record<string, string | undefined>) => void;
  /** `text` is what came since the last tag. */
  close?: (name: string, text: string) => void;
}

export function damagedWorkbook(why: string): InvalidInputError {
  return InvalidInputError.at('', `is not a workbook that can be read (${why}); save it again as .xlsx or CSV`);
}

function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

function boundedParser(visitor: XmlVisitor): { write: (xml: string | null) => void } {
  const parser = new SaxesParser({ xmlns: false, position: false });
  let [text, depth, sinceTag] = ['', 0, 0];
  parser.on('doctype', () => {
    throw damagedWorkbook('it has a document type');
  });
  parser.on('text', (more) => (text += more));
  parser.on('cdata', (more) => (text += more));
  parser.on('opentag', ({ name, attributes }) => {
    [text, sinceTag] = ['', 0];
    if ((depth += 1) > MAX_DEPTH) throw damagedWorkbook('it is nested too deeply');
    visitor.open(localName(name), attributes);
  });
  parser.on('closetag', ({ name }) => {
    depth -= 1;
    visitor.close?.(localName(name), text);
  });
  return {
    write(xml): void {
      sinceTag += xml?.length ?? 0;
      if (sinceTag > MAX_TOKEN_CHARACTERS) throw damagedWorkbook('one of its values is over 1 MB long');
      parser.write(xml);
    },
  };
}

/** The XML parts of a zip file, each streamed within fixed limits. */
export class Archive {
  private constructor(
    private readonly zip: ZipFile,
    private readonly parts: Map<string, Entry>,
  ) {}

  /** The caller keeps the descriptor, and closes it. */
  static async open(descriptor: number): Promise<Archive> {
    try {
      const zip = await promisify<number, Options, ZipFile>(yauzl.fromFd)(descriptor, { lazyEntries: true });
      if (zip.entryCount > MAX_PARTS) throw damagedWorkbook('it has too many parts');
      const parts = new Map<string, Entry>();
      await new Promise((resolve, reject) => {
        zip.on('error', reject).on('end', resolve);
        zip.on('entry', (entry: Entry) => {
          parts.set(entry.fileName.toLowerCase(), entry);
          zip.readEntry();
        });
        zip.readEntry();
      });
      return new Archive(zip, parts);
    } catch (error) {
      throw error instanceof InvalidInputError ? error : damagedWorkbook('the zip file is damaged or cut short');
    }
  }

  has(path: string): boolean {
    return this.parts.has(path.toLowerCase());
  }

  /** Pauses after each chunk, so that the caller can hand on what its visitor has gathered. */
  async *visitInSteps(path: string, visitor: XmlVisitor, maxBytes = MAX_PART_BYTES): AsyncGenerator<void> {
    const part = this.parts.get(path.toLowerCase());
    if (part === undefined) throw damagedWorkbook('a part of it is missing');
    // The zip reader fails a stream that runs past its declared size, so the declaration can be relied on.
    const { uncompressedSize, compressedSize } = part;
    if (uncompressedSize > Math.min(maxBytes, MEGABYTE + compressedSize * MAX_INFLATION)) {
      throw damagedWorkbook(`a part of it unpacks to ${Math.ceil(uncompressedSize / MEGABYTE)} MB, which is too much`);
    }
    const parser = boundedParser(visitor);
    let decoder: ReturnType<typeof iconv.getDecoder> | undefined;
    try {
      const stream = await promisify(this.zip.openReadStream.bind(this.zip))(part);
      for await (const chunk of stream as AsyncIterable<Buffer>) {
        decoder ??= iconv.getDecoder(detectEncoding(() => [chunk.subarray(0, 4)]));
        parser.write(decoder.write(chunk));
        yield;
      }
      parser.write(null);
    } catch (error) {
      throw error instanceof InvalidInputError ? error : damagedWorkbook('a part of it is damaged');
    }
  }

  async visit(path: string, visitor: XmlVisitor, maxBytes: number): Promise<void> {
    const steps = this.visitInSteps(path, visitor, maxBytes);
    while ((await steps.next()).done !== true);
  }
}
