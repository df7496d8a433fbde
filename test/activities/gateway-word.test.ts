import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openGateways } from '../../activities/throttled-gateway.js';
import type { SendResult } from '../../gateways/gateway.js';
import { Ledger } from '../../ledger/ledger.js';
import { HOUR_MS } from '../../schedule/civil-date.js';
import { attentionReason } from '../../schedule/machine/outlook.js';
import { startHttpStandIn } from '../gateways/stand-ins/http.js';
import { eventually } from '../support/eventually.js';
import { scratchFolder } from '../support/scratch.js';
import { scriptedGateway } from '../support/scripted-gateway.js';
import { steppedSchedule } from '../support/stepped-schedule.js';

const LOST = { outcome: 'UNKNOWN', message: 'timed out', code: 'ETIMEDOUT' } as const;
const DECLINE = { outcome: 'SOFT_DECLINE', code: '51' } as const;
const ABSENT = { outcome: 'NOT_FOUND' } as const;
let ledger: Ledger;
let count = 0;

beforeAll(async () => void (ledger = await Ledger.open(join(scratchFolder(), 'ledger'))));
afterAll(() => ledger.close());

async function setUp(abilities = {}, more = {}) {
  const gateway = scriptedGateway(abilities);
  const entries = { [`gateway${(count += 1)}`]: { type: 'scripted' } };
  const gateways = openGateways(ledger, entries, { extraTypes: [gateway.type] });
  const schedule = await steppedSchedule(ledger, gateways, more);
  return {
    ...gateway,
    ...schedule,
    another: () => steppedSchedule(ledger, gateways),
    attention: async () => attentionReason(await schedule.state()),
    /** Starts a call whose reply is held back until the returned function gives it. */
    async holdReply() {
      let reply: (result: SendResult) => void;
      gateway.sends.push(() => new Promise((resolve) => (reply = resolve)));
      const running = schedule.charge();
      await eventually(() => expect(reply).toBeDefined());
      return (result: SendResult) => (reply(result), running);
    },
  };
}

describe('absence', () => {
  test.each([false, true])('a misrouted look-up charges nobody twice (earlier payment: %s)', async (hasEarlier) => {
    const bridge = await startHttpStandIn();
    onTestFinished(() => bridge.close());
    const gateways = openGateways(ledger, { [`bridge${hasEarlier}`]: { ...bridge.settings, dedupes: false } });
    if (hasEarlier) await (await steppedSchedule(ledger, gateways)).charge();
    const { charge, summary } = await steppedSchedule(ledger, gateways);
    bridge.inject('lost-reply');
    bridge.inject('wrong-404', { on: 'any', times: Infinity });
    for (const afterMs of [0, HOUR_MS, 0, HOUR_MS]) await charge(afterMs);
    expect(await summary()).toEqual(['CHARGE UNKNOWN 2500']);
    expect(bridge.requests.filter(({ method }) => method === 'POST')).toHaveLength(hasEarlier ? 2 : 1);

    bridge.clearFaults();
    await charge(HOUR_MS);
    expect(await summary()).toEqual(['CHARGE PAID 2500']);
  });

  test.each([
    ['finds a known payment, and again not this one', [ABSENT, { outcome: 'PAID' }, ABSENT], 3],
    ['was mended between the two questions', [ABSENT, { outcome: 'PAID' }, { outcome: 'PAID' }], 2],
    ['finds no known payment either', [ABSENT, ABSENT], 2],
    ['names another reference', [{ ...ABSENT, evidence: 'another' }, ABSENT], 2],
  ] as const)('a look-up with no evidence that %s', async (_, answers, sendCount) => {
    const { sends, lookups, sent, charge, another } = await setUp({ lookup: true });
    await (await another()).charge();
    sends.push(LOST);
    await charge();
    lookups.push(...answers);
    await charge(HOUR_MS);
    await charge();
    expect(lookups).toEqual([]);
    expect(sent).toHaveLength(sendCount);
  });

  test.each([{ lookup: true }, { dedupeWindowMs: 999 * HOUR_MS }])('stops at maxSends with %j', async (abilities) => {
    const { sends, sent, charge, attention } = await setUp({ ...abilities, maxSends: { CHARGE: 3 } });
    sends.push(...Array(9).fill(LOST));
    for (let round = 0; round < 8; round += 1) await charge(HOUR_MS);
    expect(sent).toHaveLength(3);
    expect(await attention()).toBe('UNKNOWN');
  });
});

describe('a word that contradicts the ledger', () => {
  test.each([
    ['a look-up confirms', { lookup: true }, DECLINE, 'FAILED', 'PAYMENT_RETURNED'],
    ['a look-up refutes', { lookup: true }, { outcome: 'PAID' }, 'PAID', undefined],
    ['a look-up cannot settle', { lookup: true }, LOST, 'PAID', 'GATEWAY_DISAGREES'],
    ['there is no look-up for', {}, LOST, 'PAID', 'GATEWAY_DISAGREES'],
  ] as const)('a decline after success, which %s', async (_, abilities, found, status, alert) => {
    const { lookups, charge, hear, episode, attention } = await setUp(abilities);
    await charge();
    lookups.push(found);
    await hear({ type: 'verdict', verdict: DECLINE });
    expect([(await episode()).status, await attention()]).toEqual([status, alert]);
  });

  test('a recheck of a paid attempt finds its return, and the episode is not charged again', async () => {
    const { lookups, sent, charge, hear, episode } = await setUp({ lookup: true });
    await charge();
    lookups.push(LOST, DECLINE);
    await expect(hear({ type: 'recheck' })).rejects.toThrow('could not be asked');
    await hear({ type: 'recheck' });
    await charge(48 * HOUR_MS);
    expect(await episode()).toMatchObject({ status: 'FAILED', reason: 'RETURNED' });
    expect(sent).toHaveLength(1);
  });

  test('a return that overtakes word of its payment is not undone by it', async () => {
    const { sends, charge, hear, episode, state } = await setUp();
    sends.push({ outcome: 'PENDING' });
    await charge();
    await hear({ type: 'verdict', verdict: { outcome: 'HARD_DECLINE', returned: true } });
    await hear({ type: 'verdict', verdict: { outcome: 'PAID' } });
    expect(await episode()).toMatchObject({ status: 'FAILED', reason: 'RETURNED' });
    expect(await state()).toMatchObject({ status: 'ACTIVE', alert: 'PAYMENT_RETURNED' });
  });

  test('a recheck that finds another currency raises an alert', async () => {
    const { lookups, charge, hear, attention } = await setUp({ lookup: true });
    await charge();
    lookups.push({ outcome: 'UNKNOWN', code: 'amount_mismatch', message: 'It is in EUR.' });
    await hear({ type: 'recheck' });
    expect(await attention()).toBe('GATEWAY_DISAGREES');
  });

  test('a reply that a callback overtook is stale', async () => {
    const { holdReply, hear, summary, attention } = await setUp();
    const reply = await holdReply();
    await hear({ type: 'verdict', verdict: { outcome: 'PAID' } });
    await reply(DECLINE);
    expect([await summary(), await attention()]).toEqual([['CHARGE PAID 2500'], undefined]);
  });

  test('the amount recorded is the amount taken', async () => {
    const { sends, charge, summary, attention } = await setUp();
    sends.push({ outcome: 'PAID', amountMinor: 899 });
    await charge();
    expect([await summary(), await attention()]).toEqual([['CHARGE PAID 899'], 'AMOUNT_DIFFERS']);
  });
});

describe('a pending attempt', () => {
  test.each([
    [{ outcome: 'UNKNOWN', code: 'HTTP_503', message: 'down' }, undefined],
    [LOST, undefined],
    [{ outcome: 'UNKNOWN', code: 'Rejected', message: 'a new status' }, 'PENDING_STUCK'],
    [ABSENT, 'PENDING_STUCK'],
  ] as const)('whose look-up gives %j needs attention: %s', async (found, reason) => {
    const { sends, lookups, charge, attention } = await setUp({ lookup: true });
    sends.push({ outcome: 'PENDING' });
    await charge();
    lookups.push(found);
    await charge(HOUR_MS);
    expect(await attention()).toBe(reason);
  });

  test.each([
    [{}, 'PENDING'],
    [{ redirect: { url: 'https://bank.example.com' } }, 'CANCELLED'],
    [{ submitted: false }, 'CANCELLED'],
  ])('that is a first payment with %j leaves the schedule %s after its expiry', async (more, status) => {
    const { sends, charge, state } = await setUp({}, { initialPayment: { amount: '25.00' } });
    sends.push({ outcome: 'PENDING', ...more });
    await charge();
    await charge(48 * HOUR_MS);
    expect((await state()).status).toBe(status);
  });
});

describe('refunds that the gateway reports', () => {
  const refund = (id: string, amountMinor: number) => ({ type: 'refund', refund: { id, amountMinor } }) as const;

  test('one made in its portal counts once against what can be refunded', async () => {
    const { charge, hear, obey, summary } = await setUp();
    await charge();
    await Promise.all([hear(refund('r1', 2000)), hear(refund('r1', 2000))]);
    expect(await summary()).toEqual(['CHARGE PAID 2500', 'REFUND PAID 2000']);
    expect(await obey('refund', { episode: 1, amount: '5.01' })).toHaveProperty('refusal');
  });

  test('one that overtakes word of its payment waits for it', async () => {
    const { holdReply, hear, summary, attention } = await setUp();
    const reply = await holdReply();
    await hear(refund('r1', 2000));
    await reply({ outcome: 'PAID' });
    expect([await summary(), await attention()]).toEqual([['CHARGE PAID 2500', 'REFUND PAID 2000'], undefined]);
  });

  test.each([
    [{ outcome: 'PAID', gatewayId: 'r1' }, ['REFUND PAID 500']],
    [{ outcome: 'PAID' }, ['REFUND PAID 500']],
    [{ outcome: 'PAID', gatewayId: 'r2' }, ['REFUND PAID 500', 'REFUND PAID 500']],
    [{ outcome: 'NOT_SENT', fault: 'INVALID', message: 'no' }, ['REFUND HARD_DECLINE 500', 'REFUND PAID 500']],
  ] as const)('one that beats the reply to ours, %j', async (result, refunds) => {
    const { charge, obey, holdReply, hear, summary } = await setUp();
    await charge();
    await obey('refund', { episode: 1, amount: '5.00' });
    const reply = await holdReply();
    await hear(refund('r1', 500));
    expect(await summary()).toEqual(['CHARGE PAID 2500', 'REFUND SENT 500']);
    await reply(result);
    await hear(refund('r1', 500));
    expect((await summary()).slice(1)).toEqual(refunds);
  });

  test('add up to what the gateway refunded, in whatever order and form they are told', async () => {
    const step = fc.record({
      by: fc.constantFrom('us', 'portal'),
      amountMinor: fc.constantFrom(100, 200),
      told: fc.subarray(['notice', 'total', 'list']),
      givesId: fc.boolean(),
    });
    const property = fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 5 }), async (steps) => {
      const { sends, charge, obey, hear, episode } = await setUp();
      await charge();
      const refunds: { id: string; amountMinor: number }[] = [];
      const total = () => refunds.reduce((sum, { amountMinor }) => sum + amountMinor, 0);
      const tell = (form: string) =>
        form === 'notice'
          ? hear({ type: 'refund', refund: refunds.at(-1) })
          : hear({
              type: 'verdict',
              verdict: { outcome: 'PAID', ...(form === 'list' ? { refunds } : { refundedMinor: total() }) },
            });
      for (const { by, amountMinor, told, givesId } of steps) {
        const id = `r${refunds.length}`;
        const make = async () => {
          refunds.push({ id, amountMinor });
          for (const form of told) await tell(form);
          return { outcome: 'PAID', gatewayId: givesId ? id : undefined } as const;
        };
        if (by === 'portal') await make();
        else {
          await obey('refund', { episode: 1, amount: `${amountMinor / 100}.00` });
          sends.push(make);
          await charge();
        }
        expect((await episode()).payments[0].refundedMinor).toBeLessThanOrEqual(total());
      }
      await tell('list');
      expect((await episode()).payments[0].refundedMinor).toBe(total());
    });
    await fc.assert(property, { seed: 14, numRuns: 25 });
  });
});

test('resolving with an id captures a payment that is only authorised', async () => {
  const { sends, lookups, charge, obey, summary, events, sent } = await setUp({ lookup: true });
  sends.push(LOST);
  lookups.push(LOST, { outcome: 'AUTHORISED', gatewayId: 'order-7' });
  await charge();
  await obey('resolve', { episode: 1, outcome: 'PAID', gatewayId: 'order-7' });
  await charge();
  expect(await summary()).toEqual(['CAPTURE PAID 2500', 'CHARGE PAID 2500']);
  expect(sent[1].original).toMatchObject({ gatewayId: 'order-7' });
  expect(await events()).toContain('payment.resolved');
});

test('a closed card is told once to each schedule that uses it', async () => {
  const { charge, hear, events, another } = await setUp();
  const other = await another();
  await charge();
  await hear({ type: 'instrument-closed' });
  await hear({ type: 'instrument-closed', token: 'tok_ok' });
  for (const types of [await events(), await other.events()]) {
    expect(types.filter((type) => type === 'schedule.instrument_closed')).toHaveLength(1);
  }
});
