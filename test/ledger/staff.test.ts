import { sql } from 'kysely';
import { describe, expect, test } from 'vitest';
import { staff } from '../../ledger/migrations/010-staff.js';
import { listEvents, listSchedules } from '../../ledger/schedules/queries.js';
import { listDebts, owedByAge, totalOwed } from '../../ledger/staff/arrears.js';
import { searchTextOf } from '../../ledger/staff/search.js';
import { DAY_MS } from '../../schedule/civil-date.js';
import { eraseSchedule } from '../../service/customers.js';
import { ScheduleReader } from '../../service/reader.js';
import { fillLedger } from '../support/large-ledger.js';
import { ENGINES, openLedger, useDatabases, wholeLedger, writeCommand, writeSchedule } from '../support/ledgers.js';
import { copyOfLedger } from '../upgrades/fixtures.js';
import { heldInCalendar } from '../../schedule/machine/backlog.js';

const emptyDatabase = useDatabases();
const NOW = Date.now();
const found = async (ledger, search: string) =>
  (await listSchedules(ledger, { search, limit: 99 })).map(({ state }) => state.id).join();

describe.each(ENGINES)('on %s', (engine) => {
  test('a search ignores accents, apostrophes and order, in text that 0.1.0 wrote too, and erasure clears it', async () => {
    const ledger = await openLedger(await emptyDatabase(engine));
    await writeSchedule(
      ledger,
      's1',
      NOW,
      {},
      { customer: { name: 'Zoë Müller' }, metadata: { phone: '07700 900123', plan: 'Gold' } },
    );
    await writeSchedule(ledger, 's2', NOW, {}, { customer: { name: "Søren O'Brien-Weiß" }, kind: 'PAYOUT' });
    const searches = {
      s1: ['zoe', 'MULLER', 'Müller, Zoe', 'Zoe\u0308', 'gold zoe', '07700900123', '900123 07700'],
      s2: ['O’Brien', 'obrien', "o'brien soren", 'weiss'],
      '': ['zoe obrien', '’', 'phone', 'tok_private'],
    };
    const check = async () => {
      for (const [id, texts] of Object.entries(searches))
        for (const text of texts) expect(await found(ledger, text), text).toBe(id);
    };
    await check();
    await ledger.db.updateTable('schedules').set({ search_text: 'as 0.1.0 had it', kind: 'PAYMENT' }).execute();
    await staff.convert(ledger.db);
    await check();
    expect(await ledger.db.selectFrom('schedules').select('id').where('kind', '=', 'PAYOUT').execute()).toEqual([
      { id: 's2' },
    ]);

    await writeCommand(ledger, 's1', NOW, 'cancel');
    await eraseSchedule({ ledger }, 's1');
    expect(await wholeLedger(ledger)).not.toMatch(/muller|07700900123|gold/);
    expect(await found(ledger, 's1')).toBe('s1');
  });

  test("debts by age sum to the balances, and a payment is found by its reference or the gateway's id", async () => {
    const ledger = await openLedger(await emptyDatabase(engine));
    await fillLedger(ledger, { schedules: 80, now: NOW });
    const owing = (await new ScheduleReader(ledger).list({ owing: true, limit: 500 })).data.filter(
      ({ kind }) => kind === 'PAYMENT',
    );
    const states = await Promise.all(owing.map(async ({ id }) => (await ledger.find(id)).state));
    const totals = await totalOwed(ledger);
    const bands = await owedByAge(ledger, [NOW - 30 * DAY_MS, NOW - 90 * DAY_MS]);
    expect(totals.length).toBeGreaterThan(1);
    const sum = (amounts) => amounts.reduce((total, amount) => total + BigInt(amount), 0n);
    for (const { currency, owedMinor, schedules } of totals) {
      const owed = owing
        .filter((each) => each.currency === currency)
        .map(({ balance }) => balance.owed.replace('.', ''));
      const held = states
        .filter(({ terms }) => terms.currency === currency)
        .flatMap((state) => heldInCalendar(state, NOW));
      const inBands = sum([...bands.get(currency), ...held.map(({ amountMinor }) => amountMinor)]);
      expect([owedMinor, inBands, schedules]).toEqual([sum(owed), sum(owed), owed.length]);
      const old = await listDebts(ledger, { currency, dueBy: NOW - 90 * DAY_MS, limit: 500 });
      expect(sum(old.map(({ episode }) => episode.amountMinor))).toBe(bands.get(currency)[2]);
    }
    const [first, ...rest] = await listDebts(ledger, { limit: 500 });
    const after = { dueAt: first.episode.dueAt, scheduleId: first.scheduleId, episode: first.episode.index };
    expect(await listDebts(ledger, { after, limit: 500 })).toEqual(rest);

    await sql`update operations set gateway = 'zeta' where schedule_id = ${first.scheduleId}`.execute(ledger.db);
    const paid = await ledger.db
      .selectFrom('operations')
      .selectAll()
      .where('gateway', '=', 'zeta')
      .executeTakeFirstOrThrow();
    expect([await found(ledger, ` ${paid.reference.toUpperCase()} `), await found(ledger, paid.gateway_id)]).toEqual([
      first.scheduleId,
      first.scheduleId,
    ]);

    const from = NOW - 3 * DAY_MS;
    const recent = (await listEvents(ledger, { limit: 99_999 })).filter(({ at }) => at >= from);
    expect(await listEvents(ledger, { from, limit: 99_999 })).toEqual(recent);
  });
});

test('a ledger of 0.1.0 is given the new search text', async () => {
  const ledger = await openLedger(copyOfLedger('0.1.0'));
  const schedules = await listSchedules(ledger, { limit: 99 });
  const rows = await ledger.db.selectFrom('schedules').select('search_text').orderBy('serial', 'desc').execute();
  expect(rows.length).toBeGreaterThan(0);
  expect(rows.map((row) => row.search_text)).toEqual(schedules.map(({ state }) => searchTextOf(state.id, state.terms)));
});
