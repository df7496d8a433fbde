import { type Archive, damagedWorkbook, type XmlVisitor } from './archive.js';

const MAX_XML_BYTES = 256 * 1024 * 1024;
const MAX_STRINGS = 8_000_000;
const MAX_CELL_CHARACTERS = 1024 * 1024;

/** Gathers the runs of one rich text, without the phonetic guides that Japanese workbooks keep beside them. */
export class RichText implements XmlVisitor {
  private gathered = '';
  private inGuide = false;

  open(name: string): void {
    if (name === 'rPh') this.inGuide = true;
  }

  close(name: string, text: string): void {
    if (name === 'rPh') this.inGuide = false;
    if (name === 't' && !this.inGuide) this.gathered += text;
    if (this.gathered.length > MAX_CELL_CHARACTERS) throw damagedWorkbook('one of its values is over 1 MB long');
  }

  take(): string {
    const text = unescapeText(this.gathered);
    this.gathered = '';
    return text;
  }
}

/** Workbooks write characters that XML lacks as `_x000D_`. */
export function unescapeText(text: string): string {
  return text.replace(/_x([\da-f]{4})_/gi, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}

/** The texts that cells refer to by number. They share one buffer, which takes a fraction of the memory of strings. */
export class SharedStrings {
  private bytes = Buffer.allocUnsafe(64 * 1024);
  private readonly starts = [0];

  static async read(archive: Archive, path: string | undefined): Promise<SharedStrings> {
    const strings = new SharedStrings();
    const rich = new RichText();
    const close = (name: string, text: string): void => {
      if (name === 'si') strings.add(rich.take());
      else rich.close(name, text);
    };
    if (path !== undefined) await archive.visit(path, { open: (name) => rich.open(name), close }, MAX_XML_BYTES);
    return strings;
  }

  at(index: number): string {
    const [start, end] = [this.starts[index], this.starts[index + 1]];
    if (start === undefined || end === undefined) throw damagedWorkbook('a cell refers to text that is missing');
    return this.bytes.toString('utf8', start, end);
  }

  private add(text: string): void {
    const start = this.starts.at(-1) ?? 0;
    const end = start + Buffer.byteLength(text);
    if (end > this.bytes.length) this.bytes = Buffer.concat([this.bytes], Math.ceil(end * 1.5));
    this.bytes.write(text, start);
    if (this.starts.push(end) > MAX_STRINGS) throw damagedWorkbook('it has too many different texts');
  }
}
