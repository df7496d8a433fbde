import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { reportFailure } from '../../cli/failures.js';
import { createProgram } from '../../cli/program.js';
import type { CliResult } from '../support/cli.js';
import { scratchFolder } from '../support/scratch.js';

/** Clears the developer's own settings. Undo it with `vi.unstubAllEnvs()`. */
export function useEnvironment(env: Record<string, string> = {}) {
  for (const name of Object.keys(process.env)) {
    if (/^(EPISODIC_(?!TEMPORAL_)|TEMPORAL_)/.test(name)) vi.stubEnv(name, undefined);
  }
  vi.stubEnv('TEMPORAL_CONFIG_FILE', '/no-such-profile.toml');
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
}

/** What `work` prints. */
export async function printedBy(work: () => unknown) {
  const output = { stdout: '', stderr: '' };
  const spies = (['stdout', 'stderr'] as const).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => Boolean((output[name] += String(text)))),
  );
  try {
    await work();
    return output;
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

/** Runs a short command without the second or so that a new process costs. One at a time. */
export async function episodic(...args: string[]): Promise<CliResult> {
  let code = 0;
  const output = await printedBy(() =>
    createProgram()
      .parseAsync(args, { from: 'user' })
      .catch((error) => (code = reportFailure(error))),
  );
  return { code, ...output };
}

export function jsonFile(content: unknown, folder = scratchFolder('file')): string {
  const path = join(folder, 'input.json');
  writeFileSync(path, Buffer.isBuffer(content) ? content : JSON.stringify(content));
  return path;
}
