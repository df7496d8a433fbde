import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { describe, expect, onTestFinished, test } from 'vitest';
import { isOutage } from '../../ledger/engines/outage.js';
import type { Ledger } from '../../ledger/ledger.js';
import { listEvents } from '../../ledger/schedules/queries.js';
import { eventually } from '../support/eventually.js';
import { startTcpProxy } from './tcp-proxy.js';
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

describe('on PostgreSQL', () => {
  /** Writes an event, and calls `beforeCommit` once it has its id. */
  const write = (ledger: Ledger, id: string, beforeCommit?: () => Promise<unknown>) =>
    ledger.transaction(async (db) => {
      const event = { schedule_id: id, sequence: 1, type: 'schedule.updated', at: NOW, actor: 'test', data: '{}' };
      await db.insertInto('events').values(event).execute();
      await beforeCommit?.();
    });
  const ids = (events) => events.map(({ scheduleId }) => scheduleId);

  test('followers miss nothing while writers commit out of order, or roll back', async () => {
    const url = await newDatabase('postgres');
    const [reader, ...writers] = await Promise.all([1, 2, 3].map(() => openLedger(url)));
    let isWriting = true;
    const writing = Promise.allSettled(
      Array.from({ length: 400 }, (_, n) =>
        write(writers[n % 2], `s${n}`, async () => {
          await sleep(n % 97 === 0 ? 300 : n % 13);
          if (n % 10 === 9) throw new Error('rolled back');
        }),
      ),
    ).finally(() => (isWriting = false));
    const follow = async (next) => {
      const seen = [];
      for (let isLast = false; !isLast;) {
        isLast = !isWriting;
        seen.push(...(await next(seen.at(-1)?.id ?? 0)));
      }
      return seen;
    };
    const [followed, listed] = await Promise.all([
      follow(async (after) => (await followLog(reader, after)).events),
      follow((after) => listEvents(reader, { after, limit: 999 })),
      writing,
    ]);
    const all = await listEvents(reader, { limit: 999 });
    expect(all).toHaveLength(360);
    expect([followed, listed]).toEqual([all, all]);
  });

  test('a frozen writer stops no other, and readers wait at its place', async () => {
    const ledger = await openLedger(await newDatabase('postgres'));
    await writeSchedule(ledger, 'before', NOW);
    let thaw: () => void;
    const frozen = write(ledger, 'frozen', () => new Promise<void>((resolve) => (thaw = resolve)));
    await eventually(() => expect(thaw).toBeDefined());
    await writeSchedule(ledger, 'after', NOW);
    const first = await followLog(ledger, 0);
    expect([ids(first.events), first.through]).toEqual([['before'], 1]);
    // A place further on, such as one that was handed out a moment ago, is kept.
    expect(await followLog(ledger, 3)).toMatchObject({ events: [], through: 3 });
    thaw();
    await frozen;
    expect(ids((await followLog(ledger, first.through)).events)).toEqual(['frozen', 'after']);
  });

  test("a long transaction that writes no event, or another ledger's, holds back no reader", async () => {
    const url = await newDatabase('postgres');
    const [ledger, elsewhere] = [await openLedger(url), await openLedger(await newDatabase('postgres'))];
    await sql`create schema other`.execute(ledger.db);
    const beside = await openLedger(`${url}?options=-c%20search_path%3Dother`);
    await ledger.transaction(async (db) => {
      await sql`create table unrelated as select pg_advisory_xact_lock_shared(0)::text as locked`.execute(db);
      await write(elsewhere, 'x', () =>
        write(beside, 'y', async () => {
          await writeSchedule(ledger, 'a', NOW);
          expect(ids((await followLog(ledger, 0)).events)).toEqual(['a']);
        }),
      );
    });
  });

  test('a connection that goes silent is closed, and never used again', async () => {
    const direct = await newDatabase('postgres');
    await writeSchedule(await openLedger(direct), 'a', NOW);
    const proxy = await startTcpProxy(direct);
    const ledger = await openLedger(`${proxy.url}?query_timeout=1500`);
    onTestFinished(proxy.close);
    await Promise.all([ledger.find('a'), ledger.find('a')]);
    const failures = await Promise.allSettled([
      ledger.change('a', async ({ db }) => {
        proxy.silence();
        expect(proxy.silentConnections()).toBe(2);
        const outside = ledger.find('a').catch(isOutage);
        await sql`select 1`.execute(db).finally(async () => expect(await outside).toBe(true));
      }),
    ]);
    expect(isOutage(failures[0].reason)).toBe(true);
    await eventually(() => expect(proxy.silentConnections()).toBe(0), { timeoutMs: 5000 });
    expect((await ledger.change('a', async () => 'done')).value).toBe('done');
  });
});
