import { expect, test } from 'vitest';
import { eachOperation, eachSchedule } from '../../ledger/schedules/scans.js';
import { fillLedger } from '../support/large-ledger.js';
import { ENGINES, openLedger, useDatabases } from '../support/ledgers.js';

const newDatabase = useDatabases();

async function all<Item>(items: AsyncIterable<Item>) {
  const list: Item[] = [];
  for await (const item of items) list.push(item);
  return list;
}

test.each(ENGINES)('on %s, pages miss and repeat nothing, though many calls share an instant', async (engine) => {
  const ledger = await openLedger(await newDatabase(engine));
  const { ids } = await fillLedger(ledger, { schedules: 600, attempts: 1200 });
  const schedules = await all(eachSchedule(ledger, { gateway: 'sandbox' }));
  expect(schedules.map(({ state }) => state.id)).toEqual(ids);
  expect(await all(eachSchedule(ledger, { statuses: ['CANCELLED'] }))).toEqual(
    schedules.filter(({ state }) => state.status === 'CANCELLED'),
  );

  const stored = await ledger.db.selectFrom('operations').select('reference').where('status', '<>', 'QUEUED').execute();
  const exported = await all(eachOperation(ledger, { gateway: 'sandbox' }));
  expect(exported.length).toBeGreaterThan(1000);
  expect(exported.map(({ reference }) => reference).sort()).toEqual(stored.map(({ reference }) => reference).sort());
  const middle = exported[600].operation.startedAt;
  const halves = [
    await all(eachOperation(ledger, { before: middle })),
    await all(eachOperation(ledger, { from: middle })),
  ];
  expect(halves.flat()).toEqual(exported);
});
