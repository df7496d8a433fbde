import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { DIALECTS } from '../../compat/dialects.js';
import { REPOSITORY, runCli, spawnCli } from '../support/cli.js';
import { episodic, jsonFile } from './in-process.js';

const definition = { startDate: '2027-01-31', frequency: { unit: 'MONTH' } };
const request = { currency: 'GBP', amount: '25.00', schedule: definition };
const GAPS = ['--currency', 'gbp', '--amount', '25', '--now', '2027-01-01'];

describe('preview', () => {
  it('reads standard input, and prints JSON alone', async () => {
    const { code, stdout, stderr } = await runCli(['preview', '-', '--json', '--now', '2027-01-01'], {
      input: request,
    });
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    const { episodes } = JSON.parse(stdout);
    expect(episodes).toHaveLength(12);
    expect(episodes[1]).toMatchObject({ index: 2, date: '2027-02-28', dueAt: '2027-02-28T09:00:00Z', amount: '25.00' });
  });

  it('prints a table in the zone of the schedule, with no colour on a pipe even under CI', async () => {
    const input = {
      ...request,
      schedule: { ...definition, timeZone: 'Europe/London', merchantRef: 'm{EPISODE_INDEX}' },
    };
    const env = { CI: 'true', NO_COLOR: undefined, TZ: 'Asia/Tokyo', LANG: 'de_DE.UTF-8' };
    const { stdout } = await runCli(['preview', '-', '--count', '3', '--now', '2027-02-01'], { input, env });
    expect(stdout.split('\n').slice(3)).toEqual([
      'EPISODE  DUE (Europe/London)      AMOUNT  STATUS   REFERENCE',
      '      1  Sun 2027-01-31 09:00  25.00 GBP  SKIPPED  m1',
      '      2  Sun 2027-02-28 09:00  25.00 GBP           m2',
      '      3  Wed 2027-03-31 09:00  25.00 GBP           m3',
      'More follow. --count lists more.',
      '',
    ]);
  });

  it('ends quietly when its reader goes away', async () => {
    const input = { ...request, schedule: { frequency: { unit: 'DAY' } } };
    const running = spawnCli(['preview', '-', '--count', '3000'], { input });
    running.child.stdout.destroy();
    expect(await running.ended).toMatchObject({ code: 0, stderr: '' });
  });

  it.each([
    ['a bare Pay360 body', { schedule: definition }],
    ['a bare definition', definition],
  ])('fills the gaps of %s from flags', async (_name, input) => {
    const whole = await episodic('preview', jsonFile({ ...request, now: '2027-01-01' }), '--json');
    expect(whole.code).toBe(0);
    expect(await episodic('preview', jsonFile(input), ...GAPS, '--json')).toEqual(whole);
  });

  it("keeps the input's own value, and says that the flag was not used", async () => {
    const { stdout, stderr } = await episodic('preview', jsonFile(request), '--amount', '30', '--json');
    expect(JSON.parse(stdout).episodes[0].amount).toBe('25.00');
    expect(stderr).toContain('--amount is not used');
  });

  it.each([
    [definition, [], /currency: .*--currency GBP\n.*amount: .*--amount 25\.00/],
    [definition, ['--currency', 'JPY', '--amount', '1.5'], /^error: --amount: "1\.5"/],
    [definition, ['--currency', 'GPB', '--amount', '1'], /^error: --currency: "GPB"/],
    [request, ['--now', '31/01/2027'], /^error: --now: "31\/01\/2027"/],
    [{ frequency: { unit: 'MONTH', quantity: 0 } }, GAPS, /^error: frequency\.quantity: 0/],
    [{ currency: 'GBP', amount: 1, shedule: definition }, [], /shedule: .*"schedule"/],
    [[request], [], /a list/],
    [request, ['--count', '0'], /--count.*from 1 to 10000/],
    [request, ['--dialect', 'stripe'], /--dialect: "stripe" .*pay360/],
  ])('refuses %j with %j', async (input, flags, message) => {
    const { code, stdout, stderr } = await episodic('preview', jsonFile(input), ...flags);
    expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
    expect(stderr).toMatch(message);
  });

  it('names a file that is missing, and reads one in a code page', async () => {
    expect(await episodic('preview', '/no/such.json')).toMatchObject({
      code: 2,
      stderr: 'error: /no/such.json: there is no such file or folder\n',
    });
    const latin = Buffer.from(JSON.stringify({ ...definition, description: 'Café' }), 'latin1');
    const { stdout } = await episodic('preview', jsonFile(latin), ...GAPS, '--encoding', 'windows-1252');
    expect(stdout).toContain('Café');
  });

  it("reads a vendor's body, and its help names every dialect", async () => {
    const body = {
      totalAmount: { amount: 100, currency: 'PHP' },
      interval: 'MONTH',
      intervalCount: 1,
      startDate: '2027-03-01',
    };
    const { stdout, stderr } = await episodic(
      'preview',
      jsonFile(body),
      '--dialect',
      'maya',
      '--now',
      '2027-01-01',
      '--json',
    );
    expect(stderr).toBe('');
    expect(JSON.parse(stdout).episodes[1]).toMatchObject({ date: '2027-04-01', amount: '100.00' });
    const help = await episodic('preview', '--help');
    for (const dialect of DIALECTS) expect(help.stdout).toContain(dialect);
  });
});

describe('simulate', () => {
  const scenario = {
    ...request,
    now: '2027-01-01',
    until: '2027-02-10',
    schedule: { ...definition, retry: { unit: 'DAY', quantity: 2 } },
    outcomes: ['SOFT_DECLINE'],
    commands: [{ at: '2027-02-01', type: 'continue' }],
  };

  it('gives the attempts as JSON', async () => {
    const { stdout } = await episodic('simulate', jsonFile(scenario), '--json');
    expect(JSON.parse(stdout).attempts).toMatchObject([
      { episode: 1, at: '2027-01-31T09:00:00Z', outcome: 'SOFT_DECLINE' },
      { episode: 1, at: '2027-02-02T09:00:00Z', outcome: 'PAID' },
    ]);
  });

  it('tells the story in order, refusals included', async () => {
    const { stdout } = await episodic('simulate', jsonFile(scenario));
    expect(stdout).toMatch(
      /declined; retry at 2027-02-02 09:00 UTC\n.*continue refused +Only a PAUSED.*\n.*episode 1: 25\.00 GBP paid\n/,
    );
    expect(stdout).toMatch(/Next due +2027-03-02 09:00 UTC/);
  });
});

it('previews and simulates each example request', async () => {
  const folder = join(REPOSITORY, 'examples');
  const names = ['declines.json', 'instalments.json', 'monthly.json', 'pay360-definition.json'];
  expect(readdirSync(folder)).toEqual(expect.arrayContaining(names));
  for (const name of names) {
    for (const command of ['preview', 'simulate']) {
      expect(await episodic(command, join(folder, name), '--currency', 'GBP')).toMatchObject({ code: 0, stderr: '' });
    }
  }
});
