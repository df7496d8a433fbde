import { closeSync, writeFileSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import { openNamelessFile, readChunks } from './open-file.js';

const BUFFERED_CHARACTERS = 64 * 1024;

/** A list of JSON values that is kept on disk, so that its length costs no memory. */
export class Spool<Item> implements Iterable<Item> {
  private readonly descriptor = openNamelessFile();
  private unwritten = '';
  length = 0;

  push(item: Item): void {
    this.unwritten += `${JSON.stringify(item)}\n`;
    this.length += 1;
    if (this.unwritten.length >= BUFFERED_CHARACTERS) this.flush();
  }

  *[Symbol.iterator](): Generator<Item> {
    this.flush();
    const decoder = new StringDecoder('utf8');
    let unfinished = '';
    for (const chunk of readChunks(this.descriptor)) {
      const lines = (unfinished + decoder.write(chunk)).split('\n');
      unfinished = lines.pop() ?? '';
      for (const line of lines) yield JSON.parse(line) as Item;
    }
  }

  close(): void {
    closeSync(this.descriptor);
  }

  private flush(): void {
    writeFileSync(this.descriptor, this.unwritten);
    this.unwritten = '';
  }
}
