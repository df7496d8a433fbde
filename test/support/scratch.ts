import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const folders: string[] = [];

/** A new empty folder, removed after the test file, or when the process exits if that is not Vitest. */
export function scratchFolder(label = 'test'): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), `episodic-${label}-`)));
  folders.push(folder);
  return folder;
}

export function removeScratchFolders(): void {
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
}

process.once('exit', removeScratchFolders);
