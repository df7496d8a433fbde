import { mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, it } from 'vitest';
import { bundleFromSource } from '../../worker/workflow-bundle.js';
import { scratchFolder } from '../support/scratch.js';

function project(rules: string): string {
  const root = scratchFolder();
  for (const folder of ['workflows', 'schedule', 'node_modules']) mkdirSync(join(root, folder));
  symlinkSync(resolve('node_modules/@temporalio'), join(root, 'node_modules/@temporalio'));
  writeFileSync(join(root, 'workflows/index.ts'), `export { answer } from '../schedule/rules.js';`);
  writeFileSync(join(root, 'schedule/rules.ts'), rules);
  return root;
}

async function bundlePath(root: string, encodesFailures = false): Promise<string> {
  return ((await bundleFromSource(root, encodesFailures)) as { codePath: string }).codePath;
}

it('reuses a bundle until a source changes or failures are to be encoded', async () => {
  const root = project(`export const answer = async () => 'first answer';`);
  const first = await bundlePath(root);
  const { ino } = statSync(first);
  expect(statSync(await bundlePath(root)).ino).toBe(ino);

  const encodes = async (path: Promise<string>) => readFileSync(await path, 'utf8').includes('failure-converter.cjs');
  expect([await encodes(bundlePath(root)), await encodes(bundlePath(root, true))]).toEqual([false, true]);

  writeFileSync(join(root, 'schedule/rules.ts'), `export const answer = async () => 'second answer';`);
  expect(readFileSync(await bundlePath(root), 'utf8').includes('second answer')).toBe(true);
});

it("puts the bundler's complaint in the error", async () => {
  const root = project(`export { answer } from './missing.js';`);
  await expect(bundlePath(root)).rejects.toThrow(/Could not bundle[^]*missing\.js/);
});
