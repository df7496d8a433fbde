import { expect, test } from 'vitest';
import { findIdBySerial, listCustomerIds, listNumberedPage } from '../../ledger/schedules/serial-numbers.js';
import { ENGINES, openLedger, useDatabases, writeCommand, writeSchedule } from '../support/ledgers.js';

const NOW = Date.parse('2027-01-10T12:00:00Z');
const newDatabase = useDatabases();

test.each(ENGINES)("a vendor's schedules are found apart from the rest on %s", async (engine) => {
  const ledger = await openLedger(await newDatabase(engine));
  for (const id of ['blink:a', 'BLINK:b', 'blink:c', 'maya:d', 'blink:e']) {
    await writeSchedule(ledger, id, NOW, {}, { customer: { reference: 'c-1' } });
  }
  const cause = { actor: 'test', now: NOW };
  await ledger.change('blink:c', (transaction) => transaction.apply({ type: 'tick' }, cause));
  await writeCommand(ledger, 'blink:e', NOW, 'cancel');

  const page = async (query: object) => {
    const { total, rows } = await listNumberedPage(ledger, { idPrefix: 'blink:', offset: 0, limit: 2, ...query });
    return [total, ...rows.map(({ id }) => id)];
  };
  expect(await page({})).toEqual([3, 'blink:a', 'blink:c']);
  expect(await page({ offset: 2 })).toEqual([3, 'blink:e']);
  expect(await page({ offset: 2 ** 36 })).toEqual([3]);
  expect(await page({ hasBegun: true })).toEqual([1, 'blink:c']);
  expect(await page({ hasBegun: false, statuses: ['ACTIVE'] })).toEqual([1, 'blink:a']);
  expect(await findIdBySerial(ledger, 4)).toBe('maya:d');
  expect(await findIdBySerial(ledger, 10 ** 14)).toBeUndefined();
  expect(await listCustomerIds(ledger, 'blink:', 'c-1')).toEqual(['blink:e', 'blink:c', 'blink:a']);
});
