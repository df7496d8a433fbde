import { pino } from 'pino';
import { describe, expect, test } from 'vitest';
import type { Ledger } from '../../../ledger/ledger.js';
import { listEvents } from '../../../ledger/schedules/queries.js';
import { HOUR_MS } from '../../../schedule/civil-date.js';
import { UpcomingSweep } from '../../../worker/notifications/upcoming.js';
import { ENGINES, openLedger, useDatabases, writeCommand, writeSchedule } from '../../support/ledgers.js';

const newDatabase = useDatabases();
const START = Date.parse('2027-01-01T08:30:00Z');

function sweeper(ledger: Ledger, clock: () => number) {
  const sweep = new UpcomingSweep(ledger, 72 * HOUR_MS, clock, pino({ level: 'silent' }));
  return () => sweep.round(new AbortController().signal);
}

const notices = async (ledger: Ledger) =>
  (await listEvents(ledger, { type: 'payment.upcoming', limit: 5000 })).map(
    ({ scheduleId, episode, data }) => `${scheduleId} ${episode} ${data.dueAt} ${data.amount} ${data.currency}`,
  );

describe.each(ENGINES)('on %s', (engine) => {
  test('a schedule that is unreadable, or breaks the rules, stops no other from being announced', async () => {
    const ledger = await openLedger(await newDatabase(engine));
    for (const id of ['a', 'unreadable', 'breaking', 'z'])
      await writeSchedule(ledger, id, START, { startDate: '2027-01-03' });
    const documents = ledger.db.updateTable('schedule_documents');
    await documents.set({ state: '{' }).where('schedule_id', '=', 'unreadable').execute();
    await documents.set({ terms: 'null' }).where('schedule_id', '=', 'breaking').execute();
    await sweeper(ledger, () => START)();
    expect((await notices(ledger)).map((notice) => notice.split(' ')[0])).toEqual(['a', 'z']);
  });

  test('an attempt is announced once as it comes within the notice, and again if its amount or date changes', async () => {
    const ledger = await openLedger(await newDatabase(engine));
    let now = START;
    const sweep = sweeper(ledger, () => now);
    await writeSchedule(ledger, 'a', now, { startDate: '2027-01-04' });
    now += HOUR_MS / 2 - 1;
    await sweep();
    expect(await notices(ledger)).toEqual([]);
    now += 1;
    await sweep();
    expect(await notices(ledger)).toHaveLength(1);
    expect(await ledger.find('a')).toMatchObject({ version: 1, lastSequence: 2 });

    for (const [type, input] of [
      ['pause'],
      ['continue'],
      ['update', { instrument: { token: 'other' } }],
      ['update', { amount: '30.00' }],
      ['update', { nextDate: '2027-01-03' }],
    ] as const) {
      await writeCommand(ledger, 'a', now, type, input);
      await sweep();
    }
    await sweeper(ledger, () => now)();
    await writeCommand(ledger, 'a', now, 'skip', { episode: 1 });
    now = Date.parse('2027-02-01T00:00:00Z');
    await sweep();
    expect(await notices(ledger)).toEqual([
      'a 1 2027-01-04T09:00:00Z 25.00 GBP',
      'a 1 2027-01-04T09:00:00Z 30.00 GBP',
      'a 1 2027-01-03T09:00:00Z 30.00 GBP',
      'a 2 2027-02-03T09:00:00Z 30.00 GBP',
    ]);
  });

  test('nothing is announced that is due already, free, a retry, or of a schedule that is not active', async () => {
    const ledger = await openLedger(await newDatabase(engine));
    const soon = { startDate: '2027-01-02' };
    await writeSchedule(ledger, 'due', START, { timeOfDay: '08:30:00' });
    await writeSchedule(ledger, 'free', START, { ...soon, amounts: ['0', '5'] });
    await writeSchedule(ledger, 'pending', START, soon, { initialPayment: '1.00' });
    await writeSchedule(ledger, 'paused', START, soon);
    await writeCommand(ledger, 'paused', START, 'pause');
    await writeSchedule(ledger, 'retrying', START, {
      timeOfDay: '08:00:00',
      retry: { unit: 'DAY', quantity: 1, maxRetries: 1 },
    });
    await ledger.change('retrying', async (transaction) => {
      const cause = { actor: 'test', now: START };
      const [operation] = (await transaction.apply({ type: 'tick' }, cause)).operations;
      await transaction.apply({ type: 'result', operation, result: { outcome: 'SOFT_DECLINE' } }, cause);
    });
    await writeSchedule(ledger, 'wanted', START, soon);
    await sweeper(ledger, () => START)();
    expect(await notices(ledger)).toEqual(['wanted 1 2027-01-02T09:00:00Z 25.00 GBP']);
  });

  test('workers that sweep together announce each of many schedules due at one instant once', async () => {
    const url = await newDatabase(engine);
    const ledger = await openLedger(url);
    for (let index = 0; index < 520; index += 1)
      await writeSchedule(ledger, `s${index}`, START, { startDate: '2027-01-02' });
    // Two SQLite connections in one process would wait for each other's lock on the same thread.
    const other = engine === 'postgres' ? await openLedger(url) : ledger;
    await Promise.all([ledger, other, other].map((each) => sweeper(each, () => START)()));
    const given = await notices(ledger);
    expect([given.length, new Set(given).size]).toEqual([520, 520]);
  });
});
