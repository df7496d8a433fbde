// Runs the samples as a reader would type them, against one `episodic dev`. Only the two addresses are changed.
import { execFile } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { CLI_FROM_SOURCE, cliEnvironment, REPOSITORY, type RunningDev, startDev } from '../support/cli.js';
import { findTestProgram } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { blocksOf } from './pages.js';

const DAY_MS = 86_400_000;
const TEST_MS = 280_000;
/** Stands for the clone, where `npm start` keeps its data in `.episodic`. */
const clone = scratchFolder('clone');
let dev: RunningDev;

beforeAll(async () => {
  for (const name of ['node_modules', 'examples']) symlinkSync(join(REPOSITORY, name), join(clone, name));
  const paths = {
    episodic: [join(REPOSITORY, 'client/index.ts')],
    'episodic/temporal': [join(REPOSITORY, 'client/temporal/index.ts')],
    'episodic/testing': [join(REPOSITORY, 'runtime/testing/index.ts')],
  };
  writeFileSync(join(clone, 'tsconfig.json'), JSON.stringify({ compilerOptions: { paths } }));
  writeFileSync(
    join(clone, 'pause-to-read.mjs'),
    `import { readFileSync } from 'node:fs';
     import { setTimeout as sleep } from 'node:timers/promises';
     const headers = { authorization: 'Bearer ' + readFileSync('.episodic/api-key', 'utf8').trim() };
     const isBusy = ({ nextDueAt, balance }) => Date.parse(nextDueAt) <= Date.now() || Number(balance.processing) > 0;
     export async function pauseToRead(url) {
       while ((await (await fetch(url + '/v1/schedules', { headers })).json()).data.some(isBusy)) await sleep(100);
     }`,
  );
  await findTestProgram('temporal-test-server');
  dev = await startDev({ data: join(clone, '.episodic'), args: ['--examples'] });
});
afterAll(() => dev?.stop());

const withOurAddresses = (text: string) =>
  text.replaceAll('http://127.0.0.1:8080', dev.url).replaceAll('127.0.0.1:7233', dev.temporalAddress);

/** Hides what differs from one day, or one run, to the next. */
const timeless = (text: string) =>
  text
    .replace(/(?:[A-Z][a-z]{2} )?\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?Z?)?/g, 'DATE')
    .replace(/\bep[0-9a-f]{28}\b/g, 'REFERENCE')
    .replace(/\bevt_\d+/g, 'EVENT')
    .replace(/ +/g, ' ')
    .trim();

async function run(file: string, args: string[], env = {}): Promise<string> {
  return (await promisify(execFile)(file, args, { cwd: clone, env: cliEnvironment(env) })).stdout;
}

/** A reader takes a moment between samples, in which whatever is due gets charged. */
const pauseToRead = () => `await (await import('./pause-to-read.mjs')).pauseToRead('${dev.url}');`;

async function runShell(command: string): Promise<string> {
  const cli = [process.execPath, ...CLI_FROM_SOURCE].map((word) => `'${word}'`).join(' ');
  await run(process.execPath, ['--input-type=module', '--eval', pauseToRead()]);
  return run('bash', ['-ec', `exec 2>&1\nepisodic() { ${cli} "$@"; }\n${withOurAddresses(command)}`]);
}

/** A page's TypeScript is one program, and its `text` blocks are what that prints. */
async function expectProgramToPrintAsShown(page: string) {
  const blocks = blocksOf(page);
  const textsIn = (wanted: string) => blocks.filter(({ language }) => language === wanted).map(({ text }) => text);
  writeFileSync(join(clone, 'sample.mts'), withOurAddresses(textsIn('ts').join(`\n${pauseToRead()}\n`)));
  const printed = await run(process.execPath, ['--import', 'tsx', 'sample.mts'], { EPISODIC_API_KEY: dev.apiKey });
  expect(textsIn('ts')).not.toEqual([]);
  const withoutSdkLogs = printed.replace(/^.*temporalio_sdk_core.*\n/gm, '');
  expect(timeless(withoutSdkLogs)).toBe(timeless(textsIn('text').join('\n')));
}

/** Some samples say "today" in one step and rely on it in the next, so none may straddle midnight in UTC. */
async function awayFromMidnight() {
  const left = DAY_MS - (Date.now() % DAY_MS);
  if (left < 90_000) await new Promise((resolve) => setTimeout(resolve, left));
}

test('the README starts a schedule in each of its two ways, and each takes its first payment', async () => {
  const request = blocksOf('README.md').find(({ text }) => text.startsWith('curl'))!;
  const created = JSON.parse(await runShell(request.text));
  await expectProgramToPrintAsShown('README.md');
  await runShell('true');
  for (const id of [created.id, 'gym-1041']) {
    expect((await dev.client.get(id)).balance).toMatchObject({ paid: '25.00', skipped: '0.00', remaining: '275.00' });
  }
});

test('the tutorial prints what it shows', { timeout: TEST_MS }, async () => {
  await awayFromMidnight();
  const steps = blocksOf('docs/tutorial.md')
    .filter(({ language }) => language === 'console')
    .flatMap(({ text }) => text.split(/^\$ /m).slice(1));
  expect(steps.length).toBeGreaterThan(7);
  for (const step of steps) {
    const [command, ...shown] = step.trimEnd().split('\n');
    const isCutShort = shown.at(-1) === '...';
    if (isCutShort) shown.pop();
    const printed = (await runShell(command)).split('\n').slice(0, isCutShort ? shown.length : undefined);
    expect.soft(timeless(printed.join('\n')), command).toBe(timeless(shown.join('\n')));
  }
});

test('the recipes print what they show', { timeout: TEST_MS }, async () => {
  await awayFromMidnight();
  await expectProgramToPrintAsShown('docs/recipes.md');
});

test("the library's samples run, one after another", () => expectProgramToPrintAsShown('docs/library.md'));
