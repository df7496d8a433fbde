import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { openGateways } from '../../activities/throttled-gateway.js';
import { Ledger } from '../../ledger/ledger.js';
import { startSandbox } from '../../runtime/dev/sandbox/index.js';
import { DAY_MS } from '../../schedule/civil-date.js';
import { reconcile } from '../../service/reconciliation/reconcile.js';
import { episodic, jsonFile, useEnvironment } from '../cli/in-process.js';
import { startStandInServer } from '../gateways/stand-ins/stand-in.js';
import { scratchFolder } from '../support/scratch.js';
import { steppedSchedule } from '../support/stepped-schedule.js';

afterEach(() => vi.unstubAllEnvs());

/** A sandbox that sends no callbacks, so that the ledger hears nothing of what happens there. */
async function setUp(abilities = {}, settings = {}) {
  const sandbox = await startSandbox(abilities);
  const folder = scratchFolder();
  const entries = { main: { ...sandbox.settings, ...settings } };
  async function open(name: string) {
    const ledger = await Ledger.open(join(folder, name));
    onTestFinished(() => ledger.close());
    const gateways = openGateways(ledger, entries);
    const run = (options = {}) =>
      reconcile({ ledger, gateways }, { from: Date.now() - DAY_MS, to: Date.now() + DAY_MS, ...options });
    const found = async (options = {}) =>
      (await run(options)).differences.map(({ kind, recorded }) => `${kind}${recorded ? ' recorded' : ''}`).sort();
    return { ledger, gateways, run, found };
  }
  onTestFinished(() => sandbox.close());
  const live = await open('ledger');
  return {
    ...live,
    sandbox,
    folder,
    open,
    async charged(token = 'tok_ok', more = {}) {
      const schedule = await steppedSchedule(live.ledger, live.gateways, { instrument: { token }, ...more });
      await schedule.charge();
      return { ...schedule, reference: (await schedule.operations())[0].reference };
    },
    command(...args: string[]) {
      useEnvironment({
        EPISODIC_DATABASE_URL: join(folder, 'ledger'),
        EPISODIC_CONFIG: jsonFile({ gateways: entries }),
      });
      return episodic(...args);
    },
  };
}

describe.each([
  ['look-ups and a list', {}, {}],
  ['look-ups alone', {}, { list: false }],
  ['a list alone', { lookup: false }, {}],
])('reconciling by %s', (_, abilities, settings) => {
  test('finds no difference where there is none', async () => {
    const { charged, run } = await setUp(abilities, settings);
    for (const token of ['tok_ok', 'tok_soft_decline', 'tok_pending', 'tok_lost_reply']) await charged(token);
    const manual = { capture: 'MANUAL' };
    for (const [more, commands] of [
      [{}, ['refund']],
      [manual, []],
      [manual, ['void']],
      [manual, ['capture', 'refund']],
    ] as const) {
      const { obey, charge } = await charged('tok_ok', more);
      for (const name of commands) {
        await obey(name, { episode: 1, ...(name !== 'void' && { amount: name === 'refund' ? '5.00' : '20.00' }) });
        await charge();
      }
    }
    expect(await run()).toMatchObject({ differences: [], gateways: [{ checked: 12, failure: null }] });
  });

  test('finds what the ledger never heard, changes it only when asked, and moves no money', async () => {
    const { charged, sandbox, found } = await setUp(abilities, settings);
    const [returned, refunded, short] = [await charged(), await charged(), await charged('tok_pending')];
    await sandbox.returnPayment(returned.reference);
    await sandbox.refundOutside(refunded.reference, 700);
    await sandbox.settle(short.reference, 'PAID', { takenMinor: 899 });
    const books = structuredClone(sandbox.books());

    expect(await found()).toEqual(['OUTCOME', 'OUTCOME', 'REFUND']);
    expect(await found({ apply: true })).toEqual(['OUTCOME recorded', 'OUTCOME recorded', 'REFUND recorded']);
    expect(await found({ apply: true })).toEqual([]);
    expect(await returned.episode()).toMatchObject({ status: 'FAILED', reason: 'RETURNED' });
    expect(await refunded.summary()).toEqual(['CHARGE PAID 2500', 'REFUND PAID 700']);
    expect(await short.summary()).toEqual(['CHARGE PAID 899']);
    expect(sandbox.books()).toEqual(books);
  });

  test('reports a payment that the gateway does not have, and leaves it to a person', async () => {
    const { charged, sandbox, found } = await setUp(abilities, settings);
    const { summary } = await charged();
    await sandbox.close();
    const emptied = await startSandbox({ ...abilities, port: sandbox.port });
    onTestFinished(() => emptied.close());
    expect(await found({ apply: true })).toEqual(['NOT_AT_GATEWAY']);
    expect(await summary()).toEqual(['CHARGE PAID 2500']);
  });
});

test('puts back the manual retry and the refunds that a restored ledger has lost', async () => {
  const { charged, ledger, folder, open } = await setUp();
  const [retried, refunded] = [await charged('tok_decline_then_pay'), await charged()];
  const backedUpAt = Date.now();
  await sql`pragma wal_checkpoint(truncate)`.execute(ledger.db);
  copyFileSync(join(folder, 'ledger'), join(folder, 'backup'));
  await retried.obey('retry', { episode: 1 });
  await retried.charge();
  for (const [schedule, amount] of [
    [refunded, '5.00'],
    [refunded, '3.00'],
    [retried, '1.00'],
  ] as const) {
    await schedule.obey('refund', { episode: 1, amount });
    await schedule.charge();
  }
  await charged();

  const restored = await open('backup');
  const lost = { from: backedUpAt };
  expect(await restored.found(lost)).toEqual(['NOT_IN_LEDGER', 'NOT_IN_LEDGER', 'NOT_IN_LEDGER', 'REFUND']);
  // The payment that is left is of a schedule that the backup never had.
  expect(await restored.found({ ...lost, apply: true })).toEqual([
    'NOT_IN_LEDGER',
    'NOT_IN_LEDGER recorded',
    'REFUND recorded',
    'REFUND recorded',
  ]);
  expect(await restored.found({ ...lost, apply: true })).toEqual(['NOT_IN_LEDGER']);
  for (const { id, state } of [retried, refunded]) {
    expect((await restored.ledger.find(id)).state.totals).toEqual((await state()).totals);
  }
});

test('reports a reference that was paid twice, over several pages', async () => {
  const { charged, sandbox, gateways, run } = await setUp({ dedupes: false });
  const [{ dispatch }] = await (await charged()).operations();
  const { gateway } = gateways.get('main');
  for (let count = 0; count < 101; count += 1) await gateway.send({ ...dispatch.request, reference: `other${count}` });
  await gateway.send(dispatch.request);
  expect((await run()).differences).toMatchObject([{ kind: 'DUPLICATE', gatewayId: sandbox.books().at(-1).id }]);
});

describe('episodic reconcile', () => {
  const today = () => ['--from', new Date(Date.now() - DAY_MS).toISOString().slice(0, 10)];

  test('exits 1 while a difference is left, and 5 when it cannot tell', async () => {
    const { charged, sandbox, command } = await setUp();
    const { reference } = await charged();
    await sandbox.returnPayment(reference);
    const { stdout } = await command('reconcile', ...today());
    expect(process.exitCode).toBe(1);
    expect(stdout).toMatch(new RegExp(`OUTCOME .* PAID 25.00 GBP +HARD_DECLINE 25.00 GBP +${reference}`));
    process.exitCode = undefined;
    expect((await command('reconcile', ...today(), '--apply')).stdout).toContain('1 recorded');
    expect(process.exitCode).toBeUndefined();

    await sandbox.close();
    expect((await command('reconcile', ...today())).stderr).toContain('main could not be read in full');
    expect(process.exitCode).toBe(5);
    process.exitCode = undefined;
  });

  test.each([
    [['--from', '01/03/2027'], 'Give a date'],
    [['--from', '2027-03-02', '--to', '2027-03-01'], 'must be later'],
    [['--from', '2020-03-02', '--gateway', 'other'], 'use main'],
  ])('refuses %j', async (args, message) => {
    const { code, stderr } = await (await setUp()).command('reconcile', ...args);
    expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
  });
});

describe('episodic gateways test', () => {
  const args = ['gateways', 'test', 'main', '--token', 'tok_ok', '--currency', 'GBP', '--wait', '0'];

  test('says what it would charge, and with --yes passes the sandbox and gives everything back', async () => {
    const { sandbox, command } = await setUp();
    expect(await command(...args)).toMatchObject({
      code: 3,
      stderr: expect.stringContaining('9 charges of 10.00 GBP'),
    });
    expect(sandbox.requests).toBe(0);

    const { stdout } = await command(...args, '--declined-token', 'tok_soft_decline', '--yes', '--json');
    const { ok, findings, outstanding } = JSON.parse(stdout);
    expect([ok, new Set(findings.map(({ status }) => status)), outstanding]).toEqual([true, new Set(['passed']), []]);
    const signs = { CHARGE: 1, CAPTURE: 1, REFUND: -1, VOID: 0 };
    const paid = sandbox.books().filter(({ outcome }) => outcome === 'PAID');
    expect(paid.reduce((sum, { operation, amountMinor }) => sum + signs[operation] * amountMinor, 0)).toBe(0);
  });

  test('fails a bridge that breaks its promises, and names the money that is not back', async () => {
    let id = 0;
    const bridge = await startStandInServer({
      unauthorised: { status: 401 },
      handle: ({ path }) =>
        path === '/charges' ? { status: 200, body: { outcome: 'PAID', id: (id += 1) } } : { status: 404, body: {} },
    });
    onTestFinished(() => bridge.close());
    const { command } = await setUp({}, { baseUrl: bridge.url });
    const { stdout, stderr } = await command(...args, '--yes');
    expect(stdout).toMatch(/failed +finds a payment/);
    expect(stdout).toMatch(/failed +takes no second payment.*another id/);
    expect(stderr.match(/gateway's portal/g)).toHaveLength(id);
    expect(process.exitCode).toBe(1);
    process.exitCode = undefined;
  });
});

test.each([
  ['reference,outcome\nep1,paid', 'row 2: "ep1" is not a reference'],
  [`reference;outcome\nep${'0'.repeat(28)};ok`, 'row 2: "ok" is not an outcome'],
  [`reference,outcome\nep${'0'.repeat(28)},paid\nep${'0'.repeat(28)},not sent`, 'row 3: says something else'],
  [`reference,outcome,gatewayId\nep${'0'.repeat(28)},paid,1.2E+15`, 'rounded by a spreadsheet'],
  ['id,status\n1,2', 'has no header'],
])('episodic resolve-many refuses %j', async (text, message) => {
  const file = join(scratchFolder(), 'outcomes.csv');
  writeFileSync(file, text);
  expect(await episodic('resolve-many', file)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});
