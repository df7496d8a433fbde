import { setImmediate } from 'node:timers/promises';
import { pino } from 'pino';
import { describe, expect, onTestFinished, test } from 'vitest';
import { bookedSnapshot } from '../../../activities/flow/booking.js';
import { openGateways } from '../../../activities/throttled-gateway.js';
import { changeFlow, findFlow } from '../../../ledger/gateway-flow/flows.js';
import { listHalts } from '../../../ledger/gateway-flow/halts.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../schedule/civil-date.js';
import { resumeGateway } from '../../../service/gateways.js';
import { probeGateways } from '../../../worker/gateway-probes.js';
import { eventually } from '../../support/eventually.js';
import { ENGINES, openLedger, useDatabases, writeCommand } from '../../support/ledgers.js';
import { scriptedGateway } from '../../support/scripted-gateway.js';
import { steppedSchedule } from '../../support/stepped-schedule.js';

const newDatabase = useDatabases();
const LOST = { outcome: 'UNKNOWN', code: 'HTTP_503', message: 'down' } as const;
const DOWN = { outcome: 'NOT_SENT', fault: 'UNAVAILABLE', message: 'refused' } as const;

describe.each(ENGINES)('on %s', (engine) => {
  async function setUp(abilities = {}, settings = {}) {
    const ledger = await openLedger(await newDatabase(engine));
    const gateway = scriptedGateway(abilities);
    const worker = () => openGateways(ledger, { g: { type: 'scripted', ...settings } }, { extraTypes: [gateway.type] });
    const gateways = worker();
    const throttled = gateways.get('g');
    const flow = () => findFlow(ledger.db, throttled);
    /** Each is charged by a worker of its own. */
    const schedule = () => steppedSchedule(ledger, worker());
    return {
      ...gateway,
      ledger,
      gateways,
      worker,
      flow,
      schedule,
      async loseFive() {
        const lost = await Promise.all([1, 2, 3, 4, 5].map(schedule));
        for (const each of lost) {
          gateway.sends.push(LOST);
          gateway.lookups.push(LOST);
          await each.charge();
        }
        return lost;
      },
      /** Lets the gap before the next probe pass, and runs a worker's loop until it has done this. */
      async probeUntil(expected: object) {
        await changeFlow(ledger.db, throttled, {}, { probe_at: 0 });
        const probing = probeGateways({ ledger, gateways, logger: pino({ enabled: false }), searchAttributes: false });
        onTestFinished(() => probing.stop());
        await eventually(async () => expect(await flow()).toMatchObject(expected));
        await probing.stop();
      },
    };
  }

  test('a run of failures stops every worker; one probe goes at a time, further apart, and its success wakes the rest', async () => {
    const { ledger, sends, sent, schedule, loseFive, probeUntil, flow } = await setUp();
    await loseFive();
    const waiting = await Promise.all([1, 2, 3, 4].map(schedule));
    const chargeAll = () => Promise.allSettled(waiting.map((each) => each.charge()));
    await chargeAll();
    expect([sent.length, await waiting[0].events()]).toEqual([5, ['schedule.created', 'payment.delayed']]);

    for (const gapMs of [10_000, 20_000]) {
      await probeUntil({ state: 'OPEN_TO_PROBE' });
      const [before, sentBefore] = [Date.now(), sent.length];
      sends.push(DOWN);
      await chargeAll();
      expect(sent).toHaveLength(sentBefore + 1);
      expect((await flow()).probe_at).toBeGreaterThanOrEqual(before + gapMs);
    }
    await probeUntil({ state: 'OPEN_TO_PROBE' });
    await waiting[0].charge();
    const { version } = await ledger.find(waiting[1].id);
    await probeUntil({ state: 'FLOWING' });
    expect(await ledger.find(waiting[1].id)).toMatchObject({ version: version + 1, needsRefresh: true });
    await chargeAll();
    for (const each of waiting) expect(await each.summary()).toEqual(['CHARGE PAID 2500']);
  });

  test('one schedule that keeps failing, or failures with a success between them, stop nothing', async () => {
    const { sends, schedule, flow } = await setUp();
    const poisoned = await schedule();
    for (let tries = 0; tries < 6; tries += 1) {
      sends.push(DOWN);
      await expect(poisoned.charge()).rejects.toThrow('refused');
    }
    sends.push(LOST, LOST, LOST, { outcome: 'SOFT_DECLINE' }, LOST, LOST, LOST);
    while (sends.length > 0) await (await schedule()).charge();
    expect((await flow()).state).toBe('FLOWING');
  });

  test('a gateway with a look-up is probed without money, and its recovery brings checks forward', async () => {
    const { sent, lookups, schedule, loseFive, probeUntil } = await setUp({ lookup: true });
    await (await schedule()).charge();
    const [first] = await loseFive();
    lookups.push(LOST);
    await first.charge(DAY_MS);
    lookups.push(LOST);
    await probeUntil({ state: 'STOPPED', probes: 1 });
    lookups.push({ outcome: 'PAID' });
    await probeUntil({ state: 'FLOWING' });
    expect(sent).toHaveLength(6);
    expect((await first.state()).operations[0].nextAt).toBeLessThanOrEqual(Date.now());
  });

  test('rejected credentials are probed, and the halt lifts by itself', async () => {
    const { ledger, sends, schedule, probeUntil } = await setUp();
    const only = await schedule();
    sends.push({ outcome: 'NOT_SENT', fault: 'CREDENTIALS', message: 'stray' });
    await expect(only.charge()).rejects.toThrow('stray');
    await probeUntil({ state: 'OPEN_TO_PROBE' });
    await only.charge();
    expect([await only.summary(), await listHalts(ledger.db)]).toEqual([['CHARGE PAID 2500'], []]);
  });

  test('through a long outage a check is always planned inside the dedupe window, and resume brings it forward', async () => {
    const { ledger, gateways, sends, schedule } = await setUp({ dedupeWindowMs: DAY_MS });
    const only = await schedule();
    sends.push(...Array(9).fill(LOST));
    const startedAt = Date.now();
    for (const afterMs of [0, MINUTE_MS, MINUTE_MS, HOUR_MS, HOUR_MS, HOUR_MS, 6 * HOUR_MS]) await only.charge(afterMs);
    const nextAt = async () => (await only.state()).operations[0].nextAt;
    expect(await nextAt()).toBeGreaterThan(startedAt + 23 * HOUR_MS);
    expect(await nextAt()).toBeLessThan(startedAt + DAY_MS - 10 * MINUTE_MS);
    await resumeGateway({ ledger, gateways }, 'g');
    expect(await nextAt()).toBeLessThanOrEqual(Date.now());
  });

  test('an adapter that overruns its timeout leaves the attempt unknown, is not sent for again, and is heard late', async () => {
    const { sends, sent, lookups, schedule } = await setUp({ timeoutMs: 1, lookup: true });
    const only = await schedule();
    let answer;
    sends.push(() => new Promise((resolve) => (answer = resolve)));
    await only.charge();
    lookups.push({ outcome: 'NOT_FOUND', evidence: sent[0].reference });
    for (const afterMs of [DAY_MS, 0]) await only.charge(afterMs);
    expect([sent.length, await only.summary()]).toEqual([1, ['CHARGE UNKNOWN 2500']]);
    answer({ outcome: 'PAID' });
    await eventually(async () => expect(await only.summary()).toEqual(['CHARGE PAID 2500']));
  });

  test("a refund does not wait for its schedule's slot under a rate limit", async () => {
    const { ledger, gateways, schedule } = await setUp();
    const only = await schedule();
    await only.charge();
    const { wake_at: dueAt } = await ledger.db.selectFrom('schedules').select('wake_at').executeTakeFirst();
    const slot = { schedule_id: only.id, due_at: dueAt, act_at: dueAt + 3 * HOUR_MS };
    await ledger.db.insertInto('slots').values(slot).execute();
    const context = { ledger, gateways, logger: pino({ enabled: false }), searchAttributes: false };
    const wakeAt = async () => (await bookedSnapshot(context, await ledger.find(only.id))).wake.at;
    expect(await wakeAt()).toBe(slot.act_at);
    await writeCommand(ledger, only.id, dueAt + HOUR_MS, 'refund', { episode: 1 });
    expect(await wakeAt()).toBe(dueAt + HOUR_MS);
  });

  test('calls in flight start few and grow with success, but two workers together keep to maxConcurrency', async () => {
    const { worker } = await setUp({}, { maxConcurrency: 12 });
    const calls: (() => void)[] = [];
    const turn = { rank: 0, patienceMs: MINUTE_MS };
    const load = ({ seats }) =>
      Array.from({ length: 100 }, () =>
        seats.use({ ...turn, signal: new AbortController().signal }, async () => {
          await new Promise<void>((resolve) => calls.push(resolve));
          seats.noteAnswer(10);
        }),
      );
    let isDone = false;
    const first = load(worker().get('g'));
    await eventually(() => expect(calls).toHaveLength(4));
    void Promise.all([...first, ...load(worker().get('g'))]).then(() => (isDone = true));
    let most = 0;
    await eventually(async () => {
      most = Math.max(most, calls.length);
      for (const end of calls.splice(0)) end();
      await setImmediate();
      expect(isDone).toBe(true);
    });
    expect(most).toBeGreaterThan(8);
    expect(most).toBeLessThanOrEqual(12);
  });
});
