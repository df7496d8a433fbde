import { execFile } from 'node:child_process';
import { copyFileSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../platform/ports.js';
import { spawnServer } from '../../runtime/dev/temporal/server-process.js';
import { eventually } from '../support/eventually.js';
import { findTestProgram } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';

// These test the last commit, as a user would get it. Changes that are not committed play no part.

const INSTALL_TIMEOUT_MS = 15 * 60_000;
const API_KEY = 'key-for-the-package-test';
const root = join(import.meta.dirname, '../..');
const modules = join(root, 'node_modules');
const scratch = scratchFolder('package');
const clone = join(scratch, 'clone');

const env = {
  // Without what `npm run` adds, which would point a nested npm, and PATH, back at this checkout.
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(?!config_)|^npm_config_local_prefix$/.test(name)),
  ),
  PATH: process.env.PATH?.split(':')
    .filter((folder) => !folder.includes('node_modules'))
    .join(':'),
  npm_config_better_sqlite3_local_prebuilds: scratch,
};

async function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)(program, args, { cwd, env, timeout: INSTALL_TIMEOUT_MS })).stdout;
  } catch (error: any) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

/** Offers this checkout's SQLite as the prebuilt file, which spares three compilations where that cannot be fetched. */
async function lendSqlite(): Promise<void> {
  const folder = join(modules, 'better-sqlite3');
  const { version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  await run(folder, 'tar', '-czf', join(scratch, name), 'build/Release/better_sqlite3.node');
}

async function pack(): Promise<string> {
  const link = join(clone, 'node_modules');
  symlinkSync(modules, link);
  await run(clone, 'npm', 'pack', '--pack-destination', scratch);
  rmSync(link);
  return join(
    scratch,
    readdirSync(scratch).find((name) => name.endsWith('.tgz'))!,
  );
}

beforeAll(async () => {
  await run(scratch, 'git', 'clone', '--quiet', root, clone);
  await Promise.all([lendSqlite(), findTestProgram('temporal')]);
});

test.each([
  ['npm pack', pack],
  ['Git', async () => `git+${pathToFileURL(clone).href}`],
])(
  'installed from %s, episodic dev charges a schedule that the typed client creates',
  async (_, source) => {
    const project = scratchFolder('consumer');
    writeFileSync(join(project, 'package.json'), '{ "private": true }');
    await run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', await source());

    copyFileSync(join(import.meta.dirname, 'consumer.mts'), join(project, 'consumer.mts'));
    const compiler = join(modules, 'typescript/bin/tsc');
    await run(
      project,
      process.execPath,
      compiler,
      '--strict',
      '--module',
      'nodenext',
      '--types',
      'node',
      'consumer.mts',
    );

    const port = await freePort();
    const url = `http://127.0.0.1:${port}`;
    const flags = [`--port=${port}`, '--temporal-port=0', '--ui-port=0', '--data=data'];
    const dev = await spawnServer(join(project, 'node_modules/.bin/episodic'), ['dev', ...flags], {
      cwd: project,
      env: { ...env, EPISODIC_API_KEY: API_KEY },
    });
    onTestFinished(() => dev.stop());
    await eventually(async () => {
      const reply = await fetch(`${url}/readyz`).catch(() => undefined);
      expect(reply?.status, dev.recentOutput()).toBe(200);
    });

    const output = await run(project, process.execPath, 'consumer.mjs', url, API_KEY);
    expect(JSON.parse(output)).toEqual({ paid: '25.00', previewed: 12, defineGateway: 'function' });
  },
  INSTALL_TIMEOUT_MS,
);
