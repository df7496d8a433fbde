import { randomUUID } from 'node:crypto';
import {
  closeSync,
  createReadStream,
  fstatSync,
  openSync,
  readSync,
  statSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InvalidInputError } from '../../schedule/invalid-input.js';

const CHUNK_BYTES = 64 * 1024;
const MAX_FILE_BYTES = 2 * 1024 ** 3;

/** A private file with no name, so that the tokens in it are gone when the process ends, however that happens. */
export function openNamelessFile(): number {
  const path = join(tmpdir(), `episodic-${randomUUID()}`);
  const descriptor = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return descriptor;
}

export function* readChunks(descriptor: number): Generator<Buffer> {
  for (let position = 0; ;) {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    const size = readSync(descriptor, chunk, 0, CHUNK_BYTES, position);
    if (size === 0) return;
    position += size;
    yield chunk.subarray(0, size);
  }
}

function checkSize(descriptor: number): void {
  if (fstatSync(descriptor).size > MAX_FILE_BYTES)
    throw InvalidInputError.at('', 'is over the limit of 2 GB; split it');
}

/** A descriptor that can be read more than once. Standard input and pipes are copied to disk for that. */
export async function openForRereading(pathOrDash: string): Promise<number> {
  const isFile = pathOrDash !== '-' && statSync(pathOrDash).isFile();
  const descriptor = isFile ? openSync(pathOrDash, 'r') : openNamelessFile();
  try {
    checkSize(descriptor);
    if (isFile) return descriptor;
    const stream: AsyncIterable<Buffer> = pathOrDash === '-' ? process.stdin : createReadStream(pathOrDash);
    for await (const chunk of stream) {
      writeFileSync(descriptor, chunk);
      checkSize(descriptor);
    }
    return descriptor;
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
}
