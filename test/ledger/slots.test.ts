import { describe, expect, test } from 'vitest';
import { leaseCalls } from '../../ledger/gateway-flow/leases.js';
import { bookSlot } from '../../ledger/gateway-flow/slots.js';
import { tallyOverdue } from '../../ledger/recovery/health.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../schedule/civil-date.js';
import { ENGINES, openLedger, useDatabases, writeSchedule } from '../support/ledgers.js';

const newDatabase = useDatabases();
const DUE = Date.parse('2027-03-01T09:00:00Z');
const NOW = DUE - DAY_MS;

function busiestSecond(times: number[]) {
  const seconds = times.map((time) => Math.floor(time / 1000));
  return Math.max(...seconds.map((second) => seconds.filter((other) => other === second).length));
}

describe.each(ENGINES)('on %s', (engine) => {
  async function setUp(more = {}) {
    const ledger = await openLedger(await newDatabase(engine));
    const book = (scheduleId: string, dueAt = DUE, now = NOW) =>
      bookSlot(ledger, { scheduleId, dueAt, wakesPerSecond: 2, ...more }, now);
    const crowd = (prefix: string, size: number, dueAt = DUE, now = NOW) =>
      Promise.all(Array.from({ length: size }, (_, n) => book(`${prefix}${n}`, dueAt, now)));
    return { ledger, book, crowd };
  }

  test('crowds that overlap wake ahead and report at the pace, all act on time, and a lone schedule is left alone', async () => {
    const { book, crowd } = await setUp();
    const [first, second] = await Promise.all([crowd('a', 20), crowd('b', 20, DUE + 4000)]);
    expect([...new Set(first.map(({ actAt }) => actAt)), ...new Set(second.map(({ actAt }) => actAt))]).toEqual([
      DUE,
      DUE + 4000,
    ]);
    const all = [...first, ...second];
    expect(busiestSecond(all.map(({ actAt, ahead }) => ahead?.at ?? actAt))).toBe(2);
    expect(busiestSecond(all.flatMap(({ ahead }) => ahead?.reportAt ?? []))).toBe(2);
    expect(await book('a7')).toEqual(first[7]);
    expect(await book('lone', DUE + HOUR_MS)).toEqual({ actAt: DUE + HOUR_MS });
  });

  test('what cannot be woken ahead is spread after its time, and never more than ten minutes are used', async () => {
    const { crowd } = await setUp();
    const overdue = await crowd('a', 6, NOW - HOUR_MS);
    expect(overdue.map(({ actAt }) => actAt - NOW).sort((a, b) => a - b)).toEqual([
      -HOUR_MS,
      -HOUR_MS,
      1000,
      1500,
      2000,
      2500,
    ]);

    const { book } = await setUp({ wakesPerSecond: 0.1 });
    const slots = [];
    for (let n = 0; n < 62; n += 1) slots.push(await book(`b${n}`));
    expect(Math.min(...slots.map(({ ahead }) => ahead?.at ?? DUE))).toBe(DUE - 10 * MINUTE_MS);
    expect(slots.at(-1)).toEqual({ actAt: DUE + 10_000 });
  });

  test("a gateway's limit spreads a crowd over hours, and those waiting for their slots are not overdue", async () => {
    const { ledger, book } = await setUp({ gateway: { name: 'g', perSecond: 1 / 3600 } });
    const slots = [];
    for (const id of ['a', 'b', 'c']) {
      await writeSchedule(ledger, id, NOW, { startDate: '2027-03-01', timeOfDay: '09:00' });
      slots.push(await book(id));
    }
    expect(slots).toEqual([{ actAt: DUE }, { actAt: DUE + HOUR_MS }, { actAt: DUE + 2 * HOUR_MS }]);
    expect((await tallyOverdue(ledger, DUE + 1.5 * HOUR_MS)).examples).toEqual(['a', 'b']);
  });

  test('workers share a limit on calls, and none is given what another may still be using', async () => {
    const { ledger } = await setUp();
    const lease = (holder: string, wanted: number, held: number) =>
      leaseCalls(ledger, 'g', { holder, wanted, held, most: 10 });
    const steps = [
      ['a', 10, 0],
      ['b', 10, 0],
      ['a', 10, 10],
      ['b', 10, 0],
      ['a', 10, 5],
      ['b', 10, 0],
      ['a', 0, 0],
      ['b', 10, 5],
    ] as const;
    const granted = [];
    for (const step of steps) granted.push(await lease(...step));
    expect(granted).toEqual([10, 0, 5, 0, 5, 5, 0, 10]);
  });
});
