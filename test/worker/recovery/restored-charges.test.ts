import { sql } from 'kysely';
import { pino } from 'pino';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ChargeRun } from '../../../activities/charge.js';
import { openGateways } from '../../../activities/throttled-gateway.js';
import { suspendIfLedgerBehind } from '../../../activities/ledger-check.js';
import { Ledger } from '../../../ledger/ledger.js';
import { listOperations } from '../../../ledger/schedules/queries.js';
import { recordLostSpan } from '../../../ledger/recovery/restoration.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../schedule/civil-date.js';
import type { Known } from '../../../workflows/contract.js';
import { ENGINES, useDatabases, writeCommand, writeSchedule } from '../../support/ledgers.js';
import { KINDS, useSandboxes } from './gateway-kinds.js';

// Restorations over days and months, so the charge activity runs here on a clock that the test moves.

const TABLES = ['ledger_facts', 'schedules', 'schedule_documents', 'episodes', 'operations', 'events', 'receipts'];
const newDatabase = useDatabases();
const { entries, books, paid } = useSandboxes();
let count = 0;

describe.each(ENGINES)('on %s', (engine) => {
  let ledger: Ledger;
  beforeAll(async () => void (ledger = await Ledger.open(await newDatabase(engine))));
  afterAll(() => ledger.close());

  /** A monthly schedule, an hour before its first episode. */
  async function story(gateway: string, token = 'tok_ok', schedule = {}) {
    for (const table of TABLES.slice(1)) await sql`delete from ${sql.table(table)}`.execute(ledger.db);
    await ledger.db.deleteFrom('ledger_facts').where('name', '!=', 'identity').execute();
    const id = `story${(count += 1)}`;
    const gateways = openGateways(ledger, entries);
    const context = { ledger, gateways, logger: pino({ level: 'silent' }), searchAttributes: false };
    let now = Date.parse('2027-03-01T08:00:00Z');
    await writeSchedule(ledger, id, now, schedule, { gateway, instrument: { token } });
    const known = async (): Promise<Known> => {
      const { version, state } = (await ledger.find(id))!;
      return { id, version, status: state.status, newestBegun: state.newestBegun, now };
    };
    return {
      id,
      known,
      state: async () => (await ledger.find(id))!.state,
      command: (type, input = {}) => writeCommand(ledger, id, now, type, input),
      /** Moves the clock on, then lets a workflow that was started from the ledger work for a few minutes. */
      async run(afterMs = 0) {
        now += afterMs;
        for (let round = 0; round < 4; round += 1, now += MINUTE_MS) {
          await new ChargeRun(context, gateways.get(gateway)!, await known(), () => now).run();
        }
      },
      /** Gives the function that restores it. Unless `quietly`, the operator then records the lost span. */
      async backUp() {
        const from = now;
        const copies = new Map<string, object[]>();
        for (const table of TABLES)
          copies.set(
            table,
            await ledger.db
              .selectFrom(table as any)
              .selectAll()
              .execute(),
          );
        return async ({ quietly = false } = {}) => {
          for (const [table, rows] of copies) {
            await ledger.db.deleteFrom(table as any).execute();
            if (rows.length > 0)
              await ledger.db
                .insertInto(table as any)
                .values(rows)
                .execute();
          }
          if (!quietly) await recordLostSpan(ledger.db, { from, to: now });
        };
      },
      compare: async (workflow: Known) =>
        (await ledger.change(id, (transaction) => suspendIfLedgerBehind(transaction, workflow, now))).value,
      statuses: async (type = 'CHARGE') =>
        (await listOperations(ledger, id, 0, 99)).flatMap(({ operation }) =>
          operation.type === type ? [operation.status] : [],
        ),
    };
  }

  test('a look-up finds a payment that was made under a later number', async () => {
    const { id, run, backUp, command, statuses } = await story('looksUp', 'tok_decline_then_pay', {
      retry: { unit: 'DAY' },
    });
    await run(HOUR_MS);
    const restore = await backUp();
    // The pause calls off attempt 2 before it is sent.
    for (const type of ['retry', 'pause', 'continue', 'retry'])
      await command(type, type === 'retry' ? { episode: 1 } : {});
    await run();
    await restore();
    await command('retry', { episode: 1 });
    await run();
    expect([paid(id), await statuses()]).toEqual([[1], ['SOFT_DECLINE', 'NOT_SENT', 'PAID']]);
  });

  describe.each(KINDS)('with a gateway that %s', (kind) => {
    const settled = kind === 'neither' ? 'UNKNOWN' : 'PAID';

    test('a lost payment is not made again', async () => {
      const { id, run, backUp, statuses } = await story(kind);
      const restore = await backUp();
      await run(HOUR_MS);
      await restore();
      await run();
      expect([paid(id), await statuses()]).toEqual([[1], [settled]]);
    });

    test('an episode that was due but never sent is paid once, and the next is not presumed sent', async () => {
      const { id, run, backUp, command, statuses } = await story(kind);
      const restore = await backUp();
      await command('pause');
      await run(HOUR_MS);
      await restore();
      await run();
      if (kind === 'neither') {
        expect([paid(id), await statuses()]).toEqual([[], ['UNKNOWN']]);
        await command('resolve', { episode: 1, outcome: 'NOT_SENT' });
        await run();
      }
      await run(31 * DAY_MS);
      expect(paid(id)).toEqual([1, 2]);
    });

    test('a lost automatic retry is not made again', async () => {
      const { id, run, backUp, statuses } = await story(kind, 'tok_decline_then_pay', { retry: { unit: 'HOUR' } });
      await run(HOUR_MS);
      const restore = await backUp();
      await run(HOUR_MS);
      await restore();
      await run();
      expect([paid(id), await statuses()]).toEqual([[1], ['SOFT_DECLINE', settled]]);
    });

    test('a planned retry does not repeat a lost manual one', async () => {
      const { id, run, backUp, command } = await story(kind, 'tok_decline_then_pay', {
        retry: { unit: 'DAY', quantity: 3 },
      });
      await run(HOUR_MS);
      const restore = await backUp();
      await command('retry', { episode: 1 });
      await run();
      await restore();
      await run(3 * DAY_MS);
      expect(books(id).map(({ outcome }) => outcome)).toEqual(['SOFT_DECLINE', 'PAID']);
    });

    test('a lost refund is neither made again nor taken for one of another amount', async () => {
      const { id, run, backUp, command, statuses } = await story(kind);
      await run(HOUR_MS);
      await run(10 * DAY_MS);
      const restore = await backUp();
      await command('refund', { episode: 1, amount: '5.00' });
      await run();
      await restore();
      await command('refund', { episode: 1, amount: '20.00' });
      await run();
      expect([paid(id, 'REFUND'), await statuses('REFUND')]).toEqual([[1], ['UNKNOWN']]);
    });

    test('a retry that the backup shows as queued is not withdrawn as unsent', async () => {
      const { id, run, backUp, command, known, compare, statuses } = await story(kind, 'tok_decline_then_pay', {
        retry: { unit: 'HOUR' },
      });
      await run(HOUR_MS);
      await command('retry', { episode: 1 });
      const restore = await backUp();
      await run();
      const workflow = await known();
      await restore({ quietly: true });
      expect(await compare(workflow)).toBe(true);
      await command('continue');
      await run();
      await run(2 * HOUR_MS);
      expect([paid(id), await statuses()]).toEqual([[1], ['SOFT_DECLINE', settled]]);
    });

    test('what was proved unsent after one restoration is presumed sent after the next', async () => {
      const { id, run, backUp, command, state } = await story(kind, 'tok_decline_then_pay', {
        retry: { unit: 'HOUR' },
      });
      const restoreFirst = await backUp();
      await command('pause');
      await run(HOUR_MS);
      await restoreFirst();
      await run();
      if (kind === 'neither') await command('resolve', { episode: 1, outcome: 'NOT_SENT' });
      await run();
      const restoreSecond = await backUp();
      await run(HOUR_MS);
      expect(paid(id)).toEqual([1]);
      await restoreSecond();
      await run();
      expect([paid(id), (await state()).operations.length]).toEqual([[1], kind === 'neither' ? 1 : 0]);
    });

    test('a lost cancellation is honoured, and the payment before it is asked after', async () => {
      const { id, run, backUp, command, known, compare, state, statuses } = await story(kind);
      const restore = await backUp();
      await run(HOUR_MS);
      await command('cancel');
      const workflow = await known();
      await restore({ quietly: true });
      await compare(workflow);
      await run(40 * DAY_MS);
      expect([paid(id), (await state()).status]).toEqual([[1], 'CANCELLED']);
      expect(await statuses()).toEqual([kind === 'looksUp' ? 'PAID' : 'UNKNOWN']);
    });
  });

  test('the check can fail: with nothing to tell of the restoration, the payment is made twice', async () => {
    const { id, run, backUp } = await story('looksUp');
    const restore = await backUp();
    await run(HOUR_MS);
    await restore({ quietly: true });
    await run();
    expect(paid(id)).toEqual([1, 1]);
  });

  test("an episode that was brought forward is not resent after the gateway's memory has run out", async () => {
    const { id, run, backUp, command, known, compare, statuses } = await story('forgetful', 'tok_ok', {
      startDate: '2027-03-20',
    });
    const restore = await backUp();
    await command('update', { nextDate: '2027-03-01' });
    await run(HOUR_MS);
    const workflow = await known();
    await restore();
    await compare(workflow);
    await command('continue');
    await run(19 * DAY_MS);
    expect([paid(id), await statuses()]).toEqual([[1], ['UNKNOWN']]);
  });

  test('a reference that is proved unsent does not clear the next one', async () => {
    const { id, run, backUp, command, statuses } = await story('looksUp', 'tok_invalid');
    const restore = await backUp();
    await run(HOUR_MS);
    await command('update', { instrument: { token: 'tok_ok' } });
    await command('continue');
    await run();
    await restore();
    await command('update', { instrument: { token: 'tok_ok' } });
    await run();
    expect([paid(id), await statuses()]).toEqual([[1], ['NOT_SENT', 'PAID']]);
  });

  test.each([
    ['cancel', 'CANCELLED'],
    ['pause', 'SUSPENDED'],
  ])('a lost %s is noticed even if something else has raised the version', async (type, status) => {
    const { backUp, command, known, compare, state } = await story('neither');
    const restore = await backUp();
    await command(type);
    const workflow = await known();
    await restore({ quietly: true });
    await command('skip', { episode: 5 });
    expect([await compare(workflow), (await state()).status]).toEqual([true, status]);
  });

  test('a ledger that is ahead of its workflow is followed', async () => {
    const { run, command, known, compare } = await story('neither');
    await command('pause');
    const workflow = await known();
    await command('continue');
    await run(HOUR_MS);
    expect(await compare(workflow)).toBe(false);
  });
});
