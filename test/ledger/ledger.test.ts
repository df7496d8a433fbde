import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { sql } from 'kysely';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Ledger, NoSuchScheduleError } from '../../ledger/ledger.js';
import { listEpisodes, listEvents, listSchedules } from '../../ledger/schedules/queries.js';
import { listUnclaimedRefreshes } from '../../ledger/recovery/refresh-claims.js';
import { bookTurn } from '../../ledger/gateway-flow/rate-buckets.js';
import { referenceOf } from '../../ledger/reference.js';
import { parseRequest } from '../../schedule/input/request.js';
import { createSchedule } from '../../schedule/machine/creation.js';
import { startPostgres, type TestPostgres } from '../support/postgres.js';
import { scratchFolder } from '../support/scratch.js';

const cause = { actor: 'test', now: Date.parse('2027-01-01T00:00:00Z') };
const command = (type) => ({ type: 'command', command: { type } }) as const;
let postgres: TestPostgres;

beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres.stop());

function create(ledger: Ledger, id: string, startDate = '2027-02-01', more = {}) {
  const schedule = { startDate, frequency: { unit: 'DAY' } };
  const { terms } = parseRequest({
    gateway: 'g',
    instrument: { token: 't' },
    currency: 'GBP',
    amount: 1,
    schedule,
    ...more,
  });
  return ledger.create(createSchedule(id, terms, cause.now), 'fingerprint', cause);
}

test('the recipe for references never changes', () => {
  expect(referenceOf('ledger', 'gym-1042', { type: 'CHARGE', episode: 3, number: 2 })).toBe(
    'epe6968aaa4095f16b56de9ac47d13',
  );
});

test('an address that is neither engine is refused without being repeated', async () => {
  await expect(Ledger.open('mysql://user:hunter2@127.0.0.1/db')).rejects.toThrow(
    /^EPISODIC_DATABASE_URL: must be(?!.*hunter2)/,
  );
});

describe.each(['sqlite', 'postgres'])('on %s', (engine) => {
  const newUrl = async () =>
    engine === 'sqlite' ? `sqlite:${join(scratchFolder(), 'a', 'ledger')}` : postgres.createDatabase();
  const opened: Ledger[] = [];
  const open = async (url?: string) => {
    opened.push(await Ledger.open(url ?? (await newUrl())));
    return opened.at(-1);
  };
  afterAll(() => Promise.all(opened.map((ledger) => ledger.close())));

  test('processes that start together agree on one ledger', async () => {
    const url = await newUrl();
    // Each waits until the slowest has loaded, or the first would finish alone.
    const program = `import { Ledger } from './ledger/ledger.ts'; await import('./ledger/engines/${engine}.ts');
      console.log('ready'); await new Promise((go) => process.stdin.once('data', go));
      const ledger = await Ledger.open(process.argv[1]); console.log(ledger.identity); await ledger.close();`;
    const runs = [1, 2, 3].map(() =>
      promisify(execFile)('node', ['--import', 'tsx', '--input-type=module', '-e', program, url]),
    );
    await Promise.all(runs.map(({ child }) => new Promise((ready) => child.stdout.once('data', ready))));
    for (const { child } of runs) child.stdin.end('go');
    const { identity } = await Promise.all(runs).then(() => open(url));
    expect((await Promise.all(runs)).map(({ stdout }) => stdout)).toEqual(Array(3).fill(`ready\n${identity}\n`));
  });

  test('a ledger from a newer release is refused', async () => {
    const url = await newUrl();
    await sql`insert into ledger_migrations (name) values ('999-future')`.execute((await open(url)).db);
    await expect(Ledger.open(url)).rejects.toThrow('newer Episodic');
  });

  test('an id is created once, however many try', async () => {
    const ledger = await open();
    const results = await Promise.all([1, 2, 3, 4].map(() => create(ledger, 'one')));
    expect(results.filter(({ isNew }) => isNew)).toHaveLength(1);
    expect(await listEvents(ledger, { limit: 9 })).toHaveLength(1);
  });

  test('a large amount and many skipped episodes come back whole', async () => {
    const ledger = await open();
    await create(ledger, 'old', '2022-01-01', { amount: '9999999999999.99' });
    const episodes = await listEpisodes(ledger, 'old', 1, 9999);
    expect([episodes.length, episodes[1825]]).toMatchObject([
      1826,
      { date: '2026-12-31', amountMinor: 999999999999999 },
    ]);
  });

  test('changes to one schedule take turns, and a failed one leaves nothing behind', async () => {
    const ledger = await open();
    await create(ledger, 'one');
    const pauses = await Promise.allSettled(
      [1, 2, 3, 4].map(() => ledger.change('one', (tx) => tx.apply(command('pause'), cause))),
    );
    expect(pauses.filter(({ status }) => status === 'fulfilled')).toHaveLength(1);
    const failing = ledger.change('one', async (tx) => {
      await tx.apply(command('cancel'), cause);
      await tx.keepReceipt('key', { fingerprint: '', result: {} }, 0);
      throw new Error('crash');
    });
    await expect(failing).rejects.toThrow('crash');
    const { value, stored } = await ledger.change('one', (tx) => tx.receipt('key'));
    expect([value, stored.version, stored.state.status]).toEqual([undefined, 2, 'PAUSED']);
    expect((await listEvents(ledger, { limit: 9 })).map(({ sequence }) => sequence)).toEqual([1, 2]);
    await expect(ledger.change('none', async () => 0)).rejects.toThrow(NoSuchScheduleError);
  });

  test('a change that fails takes none of those made at the same moment with it', async () => {
    const ledger = await open();
    const ids = Array.from({ length: 60 }, (_, n) => `s${n}`);
    await Promise.all(ids.map((id) => create(ledger, id)));
    const results = await Promise.allSettled(
      ids.map((id, n) =>
        ledger.change(id, async (tx) => {
          await tx.keepReceipt('key', { fingerprint: '', result: {} }, 0);
          // This row breaks a constraint.
          if (n % 3 === 0) await tx.db.insertInto('receipts').values({ schedule_id: id, key: null }).execute();
        }),
      ),
    );
    const kept = await ledger.db.selectFrom('receipts').select('schedule_id').execute();
    const succeeded = ids.filter((_, n) => results[n].status === 'fulfilled');
    expect(succeeded).toEqual(ids.filter((_, n) => n % 3 !== 0));
    expect(kept.map(({ schedule_id }) => schedule_id).sort()).toEqual(succeeded.sort());
  });

  test('a reader that follows the log misses no event', async () => {
    const ledger = await open();
    let isWriting = true;
    const writing = Promise.all(Array.from({ length: 150 }, (_, n) => create(ledger, `s${n}`))).finally(
      () => (isWriting = false),
    );
    const seen = [];
    for (let isLast = false; !isLast;) {
      await turn();
      isLast = !isWriting;
      seen.push(...(await listEvents(ledger, { after: seen.at(-1)?.id, limit: 999 })));
    }
    await writing;
    expect(seen).toHaveLength(150);
  });

  test('a change made after Temporal was told of an earlier one still needs a refresh', async () => {
    const ledger = await open();
    await create(ledger, 'one');
    await ledger.change('one', (tx) => tx.apply(command('pause'), cause));
    await ledger.markRefreshed('one', 1);
    expect(await listUnclaimedRefreshes(ledger, 0, 9)).toEqual([{ id: 'one', version: 2, updatedAt: cause.now }]);
    await ledger.markRefreshed('one', 2);
    expect(await listUnclaimedRefreshes(ledger, 0, 9)).toEqual([]);
  });

  test("lists filter and page, and a search's wildcards are plain text", async () => {
    const ledger = await open();
    await create(ledger, 'a', '2027-02-03', { customer: { reference: 'c1', name: '100% Ünïcode' } });
    await create(ledger, 'b', '2027-02-01', { customer: { reference: 'c1', name: '100 things' } });
    await create(ledger, 'c', '2027-02-01', { gateway: 'other' });
    await create(ledger, 'd');
    await ledger.change('d', (tx) => tx.apply({ type: 'workflow-stopped' }, cause));
    const ids = async (query) =>
      (await listSchedules(ledger, { limit: 9, ...query })).map(({ state }) => state.id).join('');
    const [firstDue] = await listSchedules(ledger, { dueFrom: 0, limit: 1 });
    expect(
      await Promise.all(
        [
          {},
          { after: { serial: (await ledger.find('c')).serial, nextDueAt: 0 } },
          { customer: 'c1' },
          { gateway: 'other' },
          { statuses: ['SUSPENDED', 'PAUSED'] },
          { needsAttention: false },
          { search: '0% üN' },
          { search: '_' },
          { dueFrom: 0, after: firstDue.sortKey },
          { dueBefore: Date.parse('2027-02-03T09:00:00Z') },
        ].map(ids),
      ),
    ).toEqual(['dcba', 'ba', 'ba', 'c', 'd', 'cba', 'a', '', 'ca', 'bc']);
  });

  test('slots of a shared rate are spaced, and those turned away are given separate times', async () => {
    const ledger = await open();
    const slots = await Promise.all(Array.from({ length: 6 }, () => bookTurn(ledger, 'g', 0.001, 2_500_000)));
    const gaps = (times) =>
      times
        .sort()
        .slice(1)
        .map((time, n) => time - times[n]);
    expect(gaps(slots.filter((slot) => slot.granted).map((slot) => slot.at))).toEqual([1_000_000, 1_000_000]);
    expect(gaps(slots.filter((slot) => !slot.granted).map((slot) => slot.comeBackAt))).toEqual([1_000_000, 1_000_000]);
  });
});
