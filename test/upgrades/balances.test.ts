import { sql } from 'kysely';
import { expect, test } from 'vitest';
import { Ledger } from '../../ledger/ledger.js';
import { ScheduleReader } from '../../service/reader.js';
import { catchUpReports, forecast } from '../../service/reports.js';
import { openLedger, useDatabases, writeCommand, writeSchedule } from '../support/ledgers.js';
import { copyOfLedger } from './fixtures.js';

const newDatabase = useDatabases();
const at = (date: string) => Date.parse(`${date}T09:00:00Z`);
const START = at('2027-01-01');

async function balances(reader: ScheduleReader) {
  const { data } = await reader.list();
  return Object.fromEntries(
    data.map(({ id, balance }) => [
      id,
      `${balance.paid} paid, ${balance.processing} sent, ${balance.owed} owed, ${balance.refunded} back`,
    ]),
  );
}

const owing = async (reader: ScheduleReader) => (await reader.list({ owing: true })).data.map(({ id }) => id).sort();

test("0.1.0's own ledger gets its balances", async () => {
  const reader = new ScheduleReader(await openLedger(copyOfLedger('0.1.0')), () => at('2026-12-21'));
  expect(await balances(reader)).toMatchObject({
    sleeping: '25.00 paid, 0.00 sent, 0.00 owed, 0.00 back',
    retrying: '0.00 paid, 0.00 sent, 25.00 owed, 0.00 back',
    // Its episode had fallen due, and was waiting out a fault.
    cancelled: '0.00 paid, 0.00 sent, 25.00 owed, 0.00 back',
    unknown: '0.00 paid, 25.00 sent, 0.00 owed, 0.00 back',
    refunded: '25.00 paid, 0.00 sent, 0.00 owed, 5.00 back',
  });
  expect(await owing(reader)).toEqual(['cancelled', 'retrying']);
});

const apply = (ledger: Ledger, id: string, event, now = START) =>
  ledger.change(id, (change) => change.apply(event, { actor: 'test', now }));

async function answer(ledger: Ledger, id: string, outcome: string) {
  const [operation] = (await apply(ledger, id, { type: 'tick' })).stored.state.operations;
  await apply(ledger, id, { type: 'result', operation, result: { outcome } });
}

/** Takes away what migration 005 adds, and writes each state as 0.1.0 did. */
async function undoBalances({ db }: Ledger) {
  for (const table of ['schedules', 'episodes'])
    await sql`alter table ${sql.table(table)} drop column owed_minor`.execute(db);
  await sql`delete from ledger_migrations where name = '005-balances'`.execute(db);
  for (const { schedule_id: id, state } of await db.selectFrom('schedule_documents').selectAll().execute()) {
    const older = JSON.stringify({ ...JSON.parse(state), format: 1, totals: undefined });
    await db.updateTable('schedule_documents').set({ state: older }).where('schedule_id', '=', id).execute();
  }
}

test('a ledger of that shape on PostgreSQL gets them too, and an instalment plan stuck in a pause resumes', async () => {
  const url = await newDatabase('postgres');
  const old = await Ledger.open(url);
  const retry = { retry: { unit: 'DAY' } };
  for (const [id, schedule, outcome] of [
    ['failed', {}, 'SOFT_DECLINE'],
    ['retrying', retry, 'SOFT_DECLINE'],
    ['cancelled', retry, 'SOFT_DECLINE'],
    ['refunded', {}, 'PAID'],
  ] as const) {
    await writeSchedule(old, id, START, schedule);
    await answer(old, id, outcome);
  }
  await writeCommand(old, 'cancelled', START, 'cancel');
  await writeCommand(old, 'refunded', START, 'refund', { episode: 1, amount: '10.00' });
  await answer(old, 'refunded', 'PAID');
  await writeSchedule(
    old,
    'stuck',
    START,
    { totalAmount: '600.00', terminator: { episodeLimit: 6 } },
    { amount: null },
  );
  await answer(old, 'stuck', 'PAID');
  await writeCommand(old, 'stuck', START, 'pause', { until: '2027-03-15' });
  await undoBalances(old);
  await old.close();

  const ledger = await openLedger(url);
  const later = at('2027-03-20');
  const reader = new ScheduleReader(ledger, () => START);
  const unpaid = '0.00 paid, 0.00 sent, 25.00 owed, 0.00 back';
  expect(await balances(reader)).toEqual({
    failed: unpaid,
    retrying: unpaid,
    cancelled: unpaid,
    refunded: '25.00 paid, 0.00 sent, 0.00 owed, 10.00 back',
    stuck: '100.00 paid, 0.00 sent, 0.00 owed, 0.00 back',
  });
  expect(await owing(reader)).toEqual(['cancelled', 'failed', 'retrying']);

  await catchUpReports(ledger, { now: later });
  expect((await forecast(ledger, {}, later)).catchingUp).toBe(false);
  await apply(ledger, 'stuck', { type: 'tick' }, later);
  expect(await reader.get('stuck')).toMatchObject({
    status: 'ACTIVE',
    attention: null,
    nextAmount: '100.00',
    balance: { paid: '100.00', skipped: '0.00', remaining: '500.00' },
  });
});
