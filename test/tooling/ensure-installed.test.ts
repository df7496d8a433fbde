import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratchFolder } from '../support/scratch.js';

const wanted = {
  '': {},
  'node_modules/a': { version: '2.0.0' },
  'node_modules/other-platform': { version: '1.0.0', optional: true },
};

/** Runs the script in a checkout whose `npm` only reports that it was called, and fails. */
function ensureInstalled(installed?: object) {
  const root = scratchFolder();
  cpSync('scripts/ensure-installed.js', join(root, 'scripts/ensure-installed.mjs'));
  writeFileSync(join(root, 'npm'), '#!/bin/sh\necho "npm $1"; exit 3', { mode: 0o755 });
  writeFileSync(join(root, 'package-lock.json'), JSON.stringify({ packages: wanted }));
  mkdirSync(join(root, 'node_modules'));
  if (installed) writeFileSync(join(root, 'node_modules/.package-lock.json'), JSON.stringify({ packages: installed }));
  const script = join(root, 'scripts/ensure-installed.mjs');
  return spawnSync(process.execPath, [script], { env: { PATH: root }, encoding: 'utf8' });
}

it('does nothing when what is installed is what the lockfile asks for', () => {
  const installed = { 'node_modules/a': { version: '2.0.0' } };
  expect(ensureInstalled(installed)).toMatchObject({ status: 0, stdout: '', stderr: '' });
});

it.each([
  ['no finished install', undefined],
  ['a missing package', {}],
  ['another version', { 'node_modules/a': { version: '1.0.0' } }],
])('installs after %s, and fails if npm does', (_, installed) => {
  expect(ensureInstalled(installed)).toMatchObject({ status: 3, stdout: 'npm ci\n' });
});
