import { expect, test } from 'vitest';
import { followLog, lastReadableEvent, moveNamedPlace, namedPlace } from '../../ledger/event-log.js';
import { ENGINES, openLedger, useDatabases, writeSchedule } from '../support/ledgers.js';

const NOW = Date.parse('2027-01-10T12:00:00Z');
const newDatabase = useDatabases();

test.each(ENGINES)('a follower is given each event that it wants once, in order, on %s', async (engine) => {
  const ledger = await openLedger(await newDatabase(engine));
  await writeSchedule(ledger, 'a', NOW);
  await ledger.change('a', async (transaction) => {
    for (let n = 1; n <= 600; n += 1) {
      const type = n % 200 === 1 ? 'payment.authorised' : 'payment.upcoming';
      transaction.record({ type, data: {} }, { actor: 'test', now: NOW + n });
    }
  });
  const last = await lastReadableEvent(ledger);

  const first = await followLog(ledger, await namedPlace(ledger, 'mail', NOW));
  expect(await moveNamedPlace(ledger.db, 'mail', first)).toBe(true);
  expect(await moveNamedPlace(ledger.db, 'mail', first)).toBe(false);
  const second = await followLog(ledger, await namedPlace(ledger, 'mail', NOW));
  expect([first.hasMore, second.hasMore, second.through]).toEqual([true, false, last]);
  expect([...first.events, ...second.events].map(({ sequence }) => sequence)).toEqual(
    Array.from({ length: 601 }, (_, n) => n + 1),
  );
  expect(await followLog(ledger, last)).toEqual({ events: [], after: last, through: last, hasMore: false });

  const only = { type: 'payment.authorised', since: NOW + 201 };
  const some = await followLog(ledger, 0, only);
  expect(some).toMatchObject({ events: [{ at: NOW + 201 }, { at: NOW + 401 }], through: last, hasMore: false });
  expect((await followLog(ledger, some.events[0].id, only)).events).toEqual([some.events[1]]);
});
