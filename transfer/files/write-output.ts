import { randomUUID } from 'node:crypto';
import { createWriteStream, rmSync } from 'node:fs';
import { open, realpath, rename, stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { inFile } from './file-errors.js';

type Text = AsyncIterable<string> | Iterable<string>;

const BATCH_CHARACTERS = 64 * 1024;
const STOP_SIGNALS = ['SIGINT', 'SIGTERM'] as const;

async function* inBatches(text: Text): AsyncGenerator<string> {
  let batch = '';
  for await (const piece of text) {
    batch += piece;
    if (batch.length < BATCH_CHARACTERS) continue;
    yield batch;
    batch = '';
  }
  yield batch;
}

/** Goes no faster than the reader. One that stops early, as `head` does, is no failure. */
export async function writeStream(stream: NodeJS.WritableStream, text: Text): Promise<void> {
  try {
    await pipeline(inBatches(text), stream, { end: false });
  } catch (error) {
    if (!(error instanceof Error && 'code' in error && error.code === 'EPIPE')) throw error;
  }
}

async function replaceFile(path: string, text: Text): Promise<void> {
  const partial = `${path}.${randomUUID().slice(0, 8)}.partial`;
  const file = await open(partial, 'wx', 0o600);
  const abandon = (signal: NodeJS.Signals): void => {
    rmSync(partial, { force: true });
    process.kill(process.pid, signal);
  };
  for (const signal of STOP_SIGNALS) process.once(signal, abandon);
  try {
    for await (const batch of inBatches(text)) await file.writeFile(batch);
    await file.sync();
    await rename(partial, path);
  } finally {
    for (const signal of STOP_SIGNALS) process.off(signal, abandon);
    await file.close();
    rmSync(partial, { force: true });
  }
}

/** The file appears whole or not at all, and only its owner can read it. With no path, writes to standard output. */
export async function writeOutput(path: string | undefined, text: Text): Promise<void> {
  if (path === undefined || path === '-') return writeStream(process.stdout, text);
  try {
    const existing = await stat(path).catch(() => undefined);
    if (existing === undefined) await replaceFile(path, text);
    else if (existing.isFile()) await replaceFile(await realpath(path), text);
    // Renaming over a pipe or a device would replace it.
    else await pipeline(inBatches(text), createWriteStream(path));
  } catch (error) {
    throw inFile(path, error);
  }
}
