import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { printJson, printLine, printTable, toned } from '../../cli/output.js';
import { createProgram } from '../../cli/program.js';
import { shellWord } from '../../cli/terminal-text.js';
import { REPOSITORY, runCli } from '../support/cli.js';
import { episodic, printedBy } from './in-process.js';

const { isTTY } = process.stdout;
afterEach(() => {
  process.stdout.isTTY = isTTY;
  vi.unstubAllEnvs();
});

function commandPaths(command: Command, path: string[] = []): string[][] {
  return [path, ...command.commands.flatMap((child) => commandPaths(child, [...path, child.name()]))];
}

describe('the command line', () => {
  it('prints its version without loading a server, a driver or a validator', async () => {
    const { version } = JSON.parse(readFileSync(join(REPOSITORY, 'package.json'), 'utf8'));
    const { code, stdout, stderr } = await runCli(['--version'], { env: { NODE_DEBUG: 'esm' } });
    expect({ code, stdout }).toEqual({ code: 0, stdout: `${version}\n` });
    const loaded = new Set(Array.from(stderr.matchAll(/node_modules\/([@\w-]+)/g), ([, name]) => name));
    expect(loaded).toContain('commander');
    for (const heavy of ['@temporalio', 'fastify', 'kysely', 'better-sqlite3', 'pg', 'got', 'pino', 'zod']) {
      expect(loaded).not.toContain(heavy);
    }
  });

  it('has examples in the help of every command, and a place for each in the manual', async () => {
    const manual = readFileSync(join(REPOSITORY, 'docs', 'cli.md'), 'utf8');
    for (const path of commandPaths(createProgram())) {
      const { code, stdout } = await episodic(...path, '--help');
      expect(code).toBe(0);
      expect(stdout).toContain(`Examples:\n  ${['episodic', ...path].join(' ')}`);
      expect(manual).toContain(`\`${path.join(' ')}`);
    }
  });

  it.each([
    [[], 'Usage:'],
    [['lst'], 'Did you mean list?'],
    [['webhooks', 'list', '--nope'], "unknown option '--nope'"],
    [['refund', 'gym-1'], "missing required argument 'episode'"],
    [['refund', 'gym-1', '1', '5.00'], 'too many arguments'],
    [['refund', 'gym-1', '1.5'], 'whole number'],
    [['refund', 'gym-1', '1', '--amount', ''], '--amount: is blank'],
    [['resolve', 'gym-1', '1'], '--outcome'],
    [['update', 'gym-1', '--reason', 'why'], 'Nothing would change'],
    [['list', '--status', 'active,gone'], 'PENDING, ACTIVE'],
    [['dev', '--port', '65536'], 'from 0 to 65535'],
    [['\u001b[2J'], "'\\u001b[2J'"],
  ])('exits 2 for %j', async (args, message) => {
    const { code, stdout, stderr } = await episodic(...args);
    expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
    expect(stderr).toContain(message);
  });
});

describe('output', () => {
  const hostile = 'a\u001b]0;title\u0007\u009b2J\r\n\u202eb';

  it('shows control characters and obeys none', async () => {
    const { stdout } = await printedBy(() => printLine(hostile));
    expect(stdout).toBe('a\\u001b]0;title\\u0007\\u009b2J\\u000d\\u000a\\u202eb\n');
  });

  it('prints JSON that is safe on a terminal, and reads back the same', async () => {
    const { stdout } = await printedBy(() => printJson({ hostile }));
    expect(stdout).toMatch(/^[ -~\n]+$/);
    expect(JSON.parse(stdout)).toEqual({ hostile });
  });

  it('lines up wide and combining characters', async () => {
    const columns = [
      { heading: 'Name', cell: (name: string) => name },
      { heading: 'N', cell: () => '1' },
    ];
    const { stdout } = await printedBy(() => printTable(['山田太', 'Zoe\u0308'], columns));
    expect(stdout).toBe('NAME    N\n山田太  1\nZoe\u0308     1\n');
  });

  it.each([
    [true, '', '\u001b[32mPAID\u001b[39m\n'],
    [true, '1', 'PAID\n'],
    [false, '', 'PAID\n'],
  ])('on a terminal: %s, with NO_COLOR=%j', async (isTerminal, noColour, expected) => {
    process.stdout.isTTY = isTerminal;
    vi.stubEnv('TERM', 'xterm').stubEnv('NO_COLOR', noColour);
    expect((await printedBy(() => printLine(toned('good', 'PAID')))).stdout).toBe(expected);
  });

  it('quotes what a shell would split or expand', () => {
    expect(['gym-1', "it's $HOME"].map(shellWord)).toEqual(['gym-1', "'it'\\''s $HOME'"]);
  });
});
