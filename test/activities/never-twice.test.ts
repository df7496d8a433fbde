import { join } from 'node:path';
import { pino } from 'pino';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ChargeRun, GatewayFaultError } from '../../activities/charge.js';
import { obeyCommand } from '../../activities/commands.js';
import { GatewayBusyError, openGateways } from '../../activities/throttled-gateway.js';
import { registerSchedule } from '../../activities/registration.js';
import type { SendResult } from '../../gateways/gateway.js';
import { Ledger } from '../../ledger/ledger.js';
import { listEvents, listOperations } from '../../ledger/schedules/queries.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../schedule/civil-date.js';
import { parseRequest } from '../../schedule/input/request.js';
import { eventually } from '../support/eventually.js';
import { startPostgres, type TestPostgres } from '../support/postgres.js';
import { scratchFolder } from '../support/scratch.js';
import { scriptedGateway } from '../support/scripted-gateway.js';

// The protocol one step at a time, on real databases. Each `charge()` is what one try of the activity does.

const LOST = { outcome: 'UNKNOWN', message: 'timed out' } as const;
const DOWN = { outcome: 'NOT_SENT', fault: 'UNAVAILABLE', message: 'refused' } as const;
let postgres: TestPostgres;
let count = 0;

beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres.stop());

describe.each(['sqlite', 'postgres'])('on %s', (engine) => {
  let ledger: Ledger;
  beforeAll(async () => {
    ledger = await Ledger.open(engine === 'sqlite' ? join(scratchFolder(), 'ledger') : await postgres.createDatabase());
  });
  afterAll(() => ledger.close());

  async function setUp(abilities = {}, more = {}) {
    const gateway = scriptedGateway(abilities);
    const name = `gateway${(count += 1)}`;
    const open = (settings = {}) =>
      openGateways(ledger, { [name]: { type: 'scripted', ...settings } }, { extraTypes: [gateway.type] });
    const context = { ledger, gateways: open(), logger: pino({ level: 'silent' }), searchAttributes: false };
    const clock = { now: Date.parse('2027-03-01T09:00:00Z') };
    const schedule = { frequency: { unit: 'MONTH' }, retry: { unit: 'DAY' }, merchantRef: '{DATE}' };
    const request = {
      gateway: name,
      instrument: { token: 'old' },
      currency: 'GBP',
      amount: '25.00',
      schedule,
      ...more,
    };
    const create = (id) => registerSchedule(context, id, parseRequest(request), { actor: 'test', now: clock.now });
    const id = `schedule${count}`;
    await create(id);
    const charge = (scheduleId = id, throttled = context.gateways.get(name)) =>
      new ChargeRun(
        context,
        throttled,
        { id: scheduleId, version: 1, status: 'ACTIVE', newestBegun: 0, now: 0 },
        () => clock.now,
      ).run();
    return {
      ...gateway,
      id,
      clock,
      create,
      charge,
      throttled: (settings) => open(settings).get(name),
      async chargeAfter(ms) {
        clock.now += ms;
        return charge();
      },
      async obey(command, input = {}) {
        const message = {
          via: 'update',
          name: command,
          input,
          options: undefined,
          defaultKey: `${(count += 1)}`,
        } as const;
        const situation = { now: clock.now, ledgerWasBehind: false };
        return (await ledger.change(id, (transaction) => obeyCommand(context, transaction, message, situation))).value;
      },
      statuses: async () => (await listOperations(ledger, id, 0, 99)).map(({ operation }) => operation.status),
      events: async () => (await listEvents(ledger, { scheduleId: id, limit: 99 })).map(({ type }) => type).slice(1),
      /** Starts a charge whose sender stops inside its call, until the returned function lets it go. */
      async freezeSender() {
        let thaw: (result: SendResult) => void;
        gateway.sends.push(() => new Promise((resolve) => (thaw = resolve)));
        const running = charge();
        await eventually(() => expect(thaw).toBeDefined());
        return (result: SendResult) => (thaw(result), running);
      },
    };
  }

  test('the request is in the ledger before it leaves', async () => {
    const { id, sends, sent, charge } = await setUp();
    let seen;
    sends.push(async () => ((seen = await listOperations(ledger, id, 1, 2)), { outcome: 'PAID' }));
    await charge();
    expect(sent[0].reference).toMatch(/^[a-z0-9]{30}$/);
    expect(seen).toMatchObject([
      { operation: { status: 'SENT' }, dispatch: { request: JSON.parse(JSON.stringify(sent[0])) } },
    ]);
  });

  test('ten runs at once send once', async () => {
    const { sent, charge, statuses } = await setUp({ dedupeWindowMs: DAY_MS, lookup: true });
    await Promise.all(Array.from({ length: 10 }, () => charge()));
    expect([sent.length, await statuses()]).toEqual([1, ['PAID']]);
  });

  test('a fault keeps the reference, uses no retry and is reported once', async () => {
    const { sends, sent, charge, chargeAfter, statuses, events } = await setUp();
    sends.push(DOWN, DOWN);
    await expect(charge()).rejects.toThrow(GatewayFaultError);
    await expect(charge()).rejects.toThrow(GatewayFaultError);
    const { state } = await chargeAfter(3 * DAY_MS);
    expect(new Set(sent.map(({ reference }) => reference)).size).toBe(1);
    expect(sent.at(-1).merchantRef).toBe('2027-03-04');
    expect([await statuses(), await events()]).toEqual([['PAID'], ['payment.delayed', 'payment.succeeded']]);
    expect(state.position.anchor).toBe('2027-03-01');
  });

  test.each([['cancel'], ['pause'], ['skip', { episode: 1 }]])(
    '%s denies the permit to a charge in back-off',
    async (command, input?) => {
      const { sends, sent, charge, chargeAfter, obey } = await setUp();
      sends.push(DOWN);
      await expect(charge()).rejects.toThrow(GatewayFaultError);
      expect(await obey(command, input)).toMatchObject({ accepted: { inFlight: [] } });
      await chargeAfter(HOUR_MS);
      expect(sent).toHaveLength(1);
    },
  );

  test('a gateway that was down for four episodes suspends the schedule before charging any', async () => {
    const { sends, sent, charge, chargeAfter } = await setUp();
    sends.push(DOWN);
    await expect(charge()).rejects.toThrow(GatewayFaultError);
    expect((await chargeAfter(95 * DAY_MS)).state.statusReason).toBe('BACKLOG');
    expect(sent).toHaveLength(1);
  });

  test('a cancel names the send already permitted, which is then recorded', async () => {
    const { sent, freezeSender, obey, statuses } = await setUp();
    const thaw = await freezeSender();
    expect(await obey('cancel')).toMatchObject({
      accepted: { inFlight: [{ episode: 1, reference: sent[0].reference }] },
    });
    await thaw({ outcome: 'PAID' });
    expect(await statuses()).toEqual(['PAID']);
  });

  test('with neither dedupe nor look-up, a lost reply is never sent again, and blocks later episodes', async () => {
    const { sends, sent, charge, chargeAfter, events } = await setUp();
    sends.push(LOST);
    await charge();
    for (const wait of [HOUR_MS, DAY_MS, 40 * DAY_MS]) await chargeAfter(wait);
    expect([sent.length, await events()]).toEqual([1, ['payment.unknown']]);
  });

  test('an adapter that throws counts as unknown', async () => {
    const { sends, charge, statuses } = await setUp();
    sends.push(() => Promise.reject(new Error('bug')));
    await charge();
    expect(await statuses()).toEqual(['UNKNOWN']);
  });

  test('a look-up explains a lost reply before anyone hears of it', async () => {
    const { sends, lookups, sent, charge, events } = await setUp({ lookup: true });
    sends.push(LOST);
    lookups.push({ outcome: 'PAID' });
    await charge();
    expect([sent.length, await events()]).toEqual([1, ['payment.succeeded']]);
  });

  test('finding nothing allows a second send only after the arrival window', async () => {
    const { sends, sent, charge, chargeAfter, statuses } = await setUp({ lookup: true });
    sends.push(LOST);
    await charge();
    await chargeAfter(59_000);
    await charge();
    expect([sent.length, await statuses()]).toEqual([1, ['UNKNOWN']]);
    await chargeAfter(1000);
    await charge();
    expect([sent[1].reference, await statuses()]).toEqual([sent[0].reference, ['PAID']]);
  });

  test('finding nothing proves nothing while the sender may be frozen, and its late answer is kept', async () => {
    const { sent, freezeSender, chargeAfter, statuses } = await setUp({ lookup: true });
    const thaw = await freezeSender();
    for (const wait of [MINUTE_MS, HOUR_MS, DAY_MS, DAY_MS]) await chargeAfter(wait);
    expect([sent.length, await statuses()]).toEqual([1, ['UNKNOWN']]);
    expect(await thaw({ outcome: 'PAID' })).toMatchObject({ needsRefresh: true, state: { operations: [] } });
  });

  test('finding nothing proves nothing once the gateway has acknowledged it', async () => {
    const { sends, sent, charge, chargeAfter, statuses } = await setUp({ lookup: true, dedupeWindowMs: DAY_MS });
    sends.push({ outcome: 'PENDING' });
    await charge();
    for (const wait of [HOUR_MS, HOUR_MS]) await chargeAfter(wait);
    expect([sent.length, await statuses()]).toEqual([1, ['PENDING']]);
  });

  test('a resend is the very same request, even after an update, and stops when the gateway would have forgotten', async () => {
    const { sends, sent, charge, chargeAfter, obey, statuses } = await setUp({ dedupeWindowMs: DAY_MS });
    sends.push(LOST, LOST, LOST);
    await charge();
    await obey('update', { instrument: { token: 'new' }, amount: '1.00' });
    await chargeAfter(20 * HOUR_MS);
    await chargeAfter(4 * HOUR_MS - MINUTE_MS);
    expect(sent).toEqual([sent[0], sent[0], sent[0]]);
    expect(await statuses()).toEqual(['UNKNOWN']);
  });

  test('a resend that never left does not clear the first send', async () => {
    const { sends, charge, statuses } = await setUp({ dedupeWindowMs: DAY_MS });
    sends.push(LOST, DOWN);
    await charge();
    expect(await statuses()).toEqual(['UNKNOWN']);
  });

  test('a pause holds back a resend, and continue lets it go', async () => {
    const { sends, sent, charge, chargeAfter, obey, statuses } = await setUp({ dedupeWindowMs: DAY_MS });
    sends.push(LOST, LOST);
    await charge();
    await obey('pause');
    await chargeAfter(HOUR_MS);
    expect(sent).toHaveLength(2);
    await obey('continue');
    await charge();
    expect(await statuses()).toEqual(['PAID']);
  });

  test('a reference that the gateway has filed as failed is not used again', async () => {
    const { sends, sent, charge, statuses } = await setUp({ dedupeWindowMs: DAY_MS });
    sends.push({ ...DOWN, referenceSpent: true });
    await expect(charge()).rejects.toThrow(GatewayFaultError);
    await charge();
    expect(sent[1].reference).not.toBe(sent[0].reference);
    expect(await statuses()).toEqual(['NOT_SENT', 'PAID']);
  });

  test('a decline on a replaced instrument does not condemn the new one', async () => {
    const { freezeSender, obey, chargeAfter, sent } = await setUp();
    const thaw = await freezeSender();
    await obey('update', { instrument: { token: 'new' } });
    await thaw({ outcome: 'HARD_DECLINE' });
    await chargeAfter(DAY_MS);
    expect(sent.map(({ instrument }) => instrument.token)).toEqual(['old', 'new']);
  });

  test('rejected credentials halt the gateway for every schedule, until its settings change', async () => {
    const { id, sends, sent, charge, create, throttled, statuses } = await setUp();
    await create(`${id}b`);
    sends.push({ outcome: 'NOT_SENT', fault: 'CREDENTIALS', message: 'bad key' });
    await expect(charge()).rejects.toThrow('bad key');
    await expect(charge(`${id}b`)).rejects.toThrow('halted');
    expect(sent).toHaveLength(1);
    await charge(id, throttled({ secret: 'new' }));
    expect(await statuses()).toEqual(['PAID']);
  });

  test('an invalid request suspends its own schedule and stays owed', async () => {
    const { sends, charge, obey, statuses } = await setUp();
    sends.push({ outcome: 'NOT_SENT', fault: 'INVALID', message: 'no such customer' });
    expect((await charge()).state).toMatchObject({ statusReason: 'INVALID_REQUEST', declinesInARow: 0 });
    await obey('continue');
    await charge();
    expect(await statuses()).toEqual(['NOT_SENT', 'PAID']);
  });

  test("a 429's Retry-After holds the gateway on every worker that shares its rate", async () => {
    const { id, sends, sent, charge, throttled } = await setUp({ ratePerSecond: 100 });
    sends.push({ outcome: 'NOT_SENT', fault: 'RATE_LIMITED', message: 'slow down', retryAfterSeconds: 600 });
    await expect(charge()).rejects.toThrow(GatewayFaultError);
    await expect(charge()).rejects.toThrow(GatewayBusyError);
    await expect(charge(id, throttled({}))).rejects.toThrow(GatewayBusyError);
    expect(sent).toHaveLength(1);
  });

  test('a call that has missed its slot takes the next one, and does not leave before it', async () => {
    const { throttled } = await setUp({ ratePerSecond: 2 });
    const paced = throttled({});
    const missed = await paced.bookTurn();
    await paced.keepPace(missed - 1000);
    expect(Date.now()).toBeGreaterThan(missed + 500);
  });

  test('a gateway that hangs takes only its share of the worker', async () => {
    const { throttled } = await setUp();
    const hanging = throttled({});
    void hanging.withinShare(1, () => new Promise(() => undefined));
    await expect(hanging.withinShare(1, async () => 'ran')).rejects.toThrow(GatewayBusyError);
  });

  test('an authorisation is captured under its own reference, once, whatever dies in between', async () => {
    const { sends, lookups, sent, charge, chargeAfter, freezeSender, statuses } = await setUp({ lookup: true });
    sends.push({ outcome: 'AUTHORISED', gatewayId: 'auth1' });
    await charge();
    await freezeSender();
    lookups.push({ outcome: 'PAID' });
    await chargeAfter(HOUR_MS);
    expect(sent).toMatchObject([{ operation: 'CHARGE' }, { operation: 'CAPTURE', original: { gatewayId: 'auth1' } }]);
    expect([sent[0].reference === sent[1].reference, await statuses()]).toEqual([false, ['PAID', 'PAID']]);
  });

  test('a cancel between authorising and capturing voids', async () => {
    const { sends, sent, charge, obey } = await setUp();
    sends.push({ outcome: 'AUTHORISED' });
    await charge();
    await obey('cancel');
    await charge();
    expect(sent.map(({ operation }) => operation)).toEqual(['CHARGE', 'VOID']);
  });

  test('a refund with a lost reply is not sent again, and one told to wait holds up no charge', async () => {
    const { sends, sent, charge, chargeAfter, obey, statuses } = await setUp();
    await charge();
    await obey('refund', { episode: 1, amount: '5.00' });
    await obey('refund', { episode: 1, amount: '6.00' });
    sends.push(LOST, { ...DOWN, retryAfterSeconds: 40 * 86_400 });
    for (const wait of [0, 0, 31 * DAY_MS, 0]) await chargeAfter(wait);
    expect(sent.map(({ amountMinor }) => amountMinor)).toEqual([2500, 500, 600, 2500]);
    expect(await statuses()).toEqual(['PAID', 'UNKNOWN', 'QUEUED', 'PAID']);
  });

  if (engine === 'postgres') {
    test("a gateway's answer outlasts a database outage", async () => {
      const { freezeSender, statuses } = await setUp();
      const thaw = await freezeSender();
      await postgres.pause();
      const recorded = thaw({ outcome: 'PAID' });
      await postgres.resume();
      await recorded;
      expect(await statuses()).toEqual(['PAID']);
    });
  }
});
