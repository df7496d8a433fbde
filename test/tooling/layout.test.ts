import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, it } from 'vitest';
import { scratchFolder } from '../support/scratch.js';

/** The aim is 20. */
const MAX_FILES_IN_A_FOLDER = 22;

it.each([
  [`import './a.js';`, true],
  [`import type { A } from './a.js';`, true],
  [`export type { A } from './a.js';`, true],
  [`import 'node:fs';`, false],
])('when a.ts imports b.ts, which has %s, lint finds a cycle: %s', (code, isCycle) => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'a.ts'), `import './b.js'; export type A = 1;`);
  writeFileSync(join(folder, 'b.ts'), code);
  const { status, stdout } = spawnSync(resolve('node_modules/.bin/oxlint'), ['--config', resolve('.oxlintrc.json')], {
    cwd: folder,
    encoding: 'utf8',
  });
  expect([status, stdout.includes('no-cycle')]).toEqual([isCycle ? 1 : 0, isCycle]);
});

it('no source folder is a heap of files', () => {
  const counts = new Map<string, number>();
  for (const root of JSON.parse(readFileSync('tsconfig.json', 'utf8')).include) {
    for (const entry of readdirSync(root, { recursive: true, withFileTypes: true })) {
      if (entry.isFile()) counts.set(entry.parentPath, (counts.get(entry.parentPath) ?? 0) + 1);
    }
  }
  expect(counts.get('schedule/machine')).toBeGreaterThan(0);
  expect([...counts].filter(([, count]) => count > MAX_FILES_IN_A_FOLDER)).toEqual([]);
});
