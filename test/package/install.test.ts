import { execFile } from 'node:child_process';
import { copyFileSync, cpSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../platform/ports.js';
import { spawnServer } from '../../runtime/dev/temporal/server-process.js';
import { eventually } from '../support/eventually.js';
import { findTestProgram } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { startTestTemporal } from '../support/temporal.js';

// These test the last commit, as a user would get it. Changes that are not committed play no part.

const INSTALL_TIMEOUT_MS = 15 * 60_000;
const API_KEY = 'key-for-the-package-test';
const root = join(import.meta.dirname, '../..');
const modules = join(root, 'node_modules');
const scratch = scratchFolder('package');
const clone = join(scratch, 'clone');
const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

const env: NodeJS.ProcessEnv = {
  // Without what `npm run` adds, which would point a nested npm, and PATH, back at this checkout.
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(?!config_)|^npm_config_local_prefix$/.test(name)),
  ),
  PATH: process.env.PATH?.split(':')
    .filter((folder) => !folder.includes('node_modules'))
    .join(':'),
  npm_config_better_sqlite3_local_prebuilds: scratch,
  EPISODIC_API_KEY: API_KEY,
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
  const { version: sqliteVersion } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const name = `better-sqlite3-v${sqliteVersion}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  await run(folder, 'tar', '-czf', join(scratch, name), 'build/Release/better_sqlite3.node');
}

/** One build serves both packages. */
async function pack(): Promise<void> {
  const link = join(clone, 'node_modules');
  symlinkSync(modules, link);
  await run(clone, 'npm', 'pack', '--pack-destination', scratch);
  await node(clone, 'scripts/pack-client.js', '--pack-destination', scratch);
  rmSync(link);
}

const node = (cwd: string, ...args: string[]) => run(cwd, process.execPath, ...args);
const install = (project: string, ...sources: string[]) =>
  run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...sources);

function emptyProject(label: string): string {
  const project = scratchFolder(label);
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  return project;
}

function copyInto(project: string, file: string, name = file): string {
  copyFileSync(join(import.meta.dirname, file), join(project, name));
  return name;
}

async function startDev(project: string) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const flags = [`--port=${port}`, '--temporal-port=0', '--ui-port=0', '--data=data'];
  const dev = await spawnServer(join(project, 'node_modules/.bin/episodic'), ['dev', ...flags], { cwd: project, env });
  const untilReady = () =>
    eventually(async () => {
      const reply = await fetch(`${url}/readyz`).catch(() => undefined);
      expect(reply?.status, dev.recentOutput()).toBe(200);
    });
  return { url, untilReady, stop: () => dev.stop() };
}

/** With this checkout's compiler, which also checks the package's own declaration files. */
async function expectClientToCharge(project: string, url: string): Promise<void> {
  const flags = ['--ignoreConfig', '--strict', '--module', 'nodenext', '--types', 'node'];
  await node(project, join(modules, 'typescript/bin/tsc'), ...flags, copyInto(project, 'consumer.mts'));
  const output = await node(project, 'consumer.mjs', url, API_KEY);
  expect(JSON.parse(output)).toEqual({ paid: '25.00', previewed: 12, defineGateway: 'function' });
}

beforeAll(async () => {
  await run(scratch, 'git', 'clone', '--quiet', root, clone);
  await Promise.all([lendSqlite(), findTestProgram('temporal'), findTestProgram('temporal-test-server')]);
});

describe('packed', { timeout: 300_000 }, () => {
  /** The example app, whose one install also brings the tools: Jest, and a TypeScript that has the older resolver. */
  const app = scratchFolder('app');
  const clientOnly = emptyProject('client');
  const compile = (project: string, ...args: string[]) =>
    node(project, join(app, 'node_modules/typescript/bin/tsc'), '--strict', '--target', 'es2022', ...args);
  let dev: Awaited<ReturnType<typeof startDev>>;

  beforeAll(async () => {
    await pack();
    cpSync(join(clone, 'examples/temporal-app'), app, { recursive: true });
    await install(app, join(scratch, `episodic-${version}.tgz`), 'jest@29.7.0');
    await install(clientOnly, join(scratch, `episodic-client-${version}.tgz`));
    await run(app, 'npm', 'run', 'build');
    dev = await startDev(app);
    await dev.untilReady();
    env.EPISODIC_URL = dev.url;
  }, INSTALL_TIMEOUT_MS);
  afterAll(() => dev?.stop());

  test('episodic dev charges a schedule that the typed client creates', () => expectClientToCharge(app, dev.url));

  test("the import's presets are in the package", async () => {
    const header = 'subscription_id,order_total,order_currency,billing_period,next_payment_date,token';
    writeFileSync(join(app, 'woo.csv'), `${header}\n101,18.00,GBP,month,2040-02-09 14:22:05,tok_ok\n`);
    const words = 'import woo.csv --from woocommerce --gateway sandbox --dry-run'.split(' ');
    expect(await run(app, join(app, 'node_modules/.bin/episodic'), ...words)).toMatch(/101 +2040-02-09 +18.00 GBP/);
  });

  test('wrong requests and payloads for Temporal do not compile', async () => {
    await compile(app, '--noEmit', '--skipLibCheck', '--module', 'nodenext', copyInto(app, 'typed-temporal.mts'));
  });

  test('every entry point has types for the older resolver, and can be required', async () => {
    await compile(app, '--skipLibCheck', '--module', 'commonjs', copyInto(app, 'older-resolver.ts', 'older.cts'));
    expect(await node(app, 'older.cjs')).toBe('function,function,object,function,function\n');
  });

  test("the example's test passes", async () => {
    expect(await run(app, 'npm', 'test', '--ignore-scripts')).toMatch(/ pass 1\n/);
  });

  test("the example's worker charges what its client starts, and stops on a signal", async () => {
    const temporal = await startTestTemporal();
    onTestFinished(() => temporal.stop());
    const options = { cwd: app, env: { ...env, TEMPORAL_ADDRESS: temporal.address } };
    const running = promisify(execFile)(process.execPath, ['dist/worker.js'], options);
    onTestFinished(() => void running.child.kill('SIGKILL'));
    const asking = promisify(execFile)(process.execPath, ['dist/client.js'], { ...options, timeout: 120_000 });
    const { stdout } = await Promise.race([asking, running]);
    expect(JSON.parse(stdout)).toMatchObject({ id: 'gym-2001', status: 'ACTIVE' });
    const schedule = temporal.client.workflow.getHandle('schedule/gym-2001');
    await eventually(async () => expect(await schedule.query('status')).toMatchObject({ nextEpisode: 3 }));
    running.child.kill('SIGTERM');
    await running;
  });

  test('episodic-client brings no other package', () => {
    expect(readdirSync(join(clientOnly, 'node_modules')).filter((name) => !name.startsWith('.'))).toEqual([
      'episodic-client',
    ]);
  });

  test.each([
    ['ESM', 'nodenext', 'esm.mts', 'esm.mjs'],
    ['CommonJS', 'commonjs', 'old.ts', 'old.js'],
    ['CommonJS', 'node16', 'new.cts', 'new.cjs'],
  ])('episodic-client works from %s TypeScript, with module %s', async (_, module, source, compiled) => {
    await compile(clientOnly, '--module', module, copyInto(clientOnly, 'client-consumer.ts', source));
    const output = await node(clientOnly, compiled, dev.url, API_KEY);
    expect(JSON.parse(output)).toEqual({ status: 'PAUSED', missing: 'not_found' });
  });

  test('episodic-client works in Jest', async () => {
    copyInto(clientOnly, 'client-in-jest.cjs', 'client.test.js');
    const report = await node(clientOnly, join(app, 'node_modules/jest/bin/jest.js'), '--json', '--no-cache');
    expect(JSON.parse(report)).toMatchObject({ numPassedTests: 2, numFailedTests: 0 });
  });
});

test(
  'installed from Git, episodic dev charges a schedule that the typed client creates',
  async () => {
    const project = emptyProject('consumer');
    await install(project, `git+${pathToFileURL(clone).href}`);
    const dev = await startDev(project);
    onTestFinished(dev.stop);
    await dev.untilReady();
    await expectClientToCharge(project, dev.url);
  },
  INSTALL_TIMEOUT_MS,
);
