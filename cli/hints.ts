import { sep } from 'node:path';
import type { ConnectionOptions } from './connect.js';
import { shellWord } from './terminal-text.js';

/** How this copy of the program is started from the current folder. */
function programWords(): string {
  if (import.meta.url.endsWith('.ts')) return 'npm run -s episodic --';
  const script = process.argv[1] ?? '';
  if (process.env.npm_command === 'exec' || script.includes(`node_modules${sep}.bin`)) return 'npx episodic';
  return script.endsWith('.js') ? `node ${shellWord(script)}` : 'episodic';
}

/** A command for a person to paste, which reaches the same server as these options do. */
export function commandLine(words: readonly (string | number)[], { url, data }: ConnectionOptions = {}): string {
  const flags = [...(url === undefined ? [] : ['--url', url]), ...(data === undefined ? [] : ['--data', data])];
  return [programWords(), ...[...words, ...flags].map((word) => shellWord(String(word)))].join(' ');
}
