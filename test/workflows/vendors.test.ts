import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { IncomingCallback } from '../../gateways/gateway.js';
import { incomingCallback } from '../gateways/samples.js';
import { type BlinkStandIn, startBlinkStandIn } from '../gateways/stand-ins/blink.js';
import { type CashflowsStandIn, startCashflowsStandIn } from '../gateways/stand-ins/cashflows.js';
import { startIxopayStandIn } from '../gateways/stand-ins/ixopay.js';
import { startMayaStandIn } from '../gateways/stand-ins/maya.js';
import { startPay360StandIn } from '../gateways/stand-ins/pay360.js';
import type { StandIn } from '../gateways/stand-ins/stand-in.js';
import { startStripeStandIn, type StripeStandIn } from '../gateways/stand-ins/stripe.js';
import { startSwedbankStandIn, type SwedbankStandIn } from '../gateways/stand-ins/swedbank.js';
import { eventually } from '../support/eventually.js';
import { dueNow, startSystem, type System } from '../support/system.js';

// Each adapter under the real workflow and protocol, against a stand-in that keeps its vendor's rules.

const VENDORS = [
  { name: 'pay360', start: startPay360StandIn, afterLostReply: 'PAID' },
  { name: 'ixopay', start: startIxopayStandIn, afterLostReply: 'PAID' },
  { name: 'cashflows', start: startCashflowsStandIn, afterLostReply: 'UNKNOWN' },
  { name: 'maya', start: startMayaStandIn, afterLostReply: 'PAID' },
  { name: 'swedbank', start: startSwedbankStandIn, afterLostReply: 'PAID' },
  { name: 'blink', start: () => startBlinkStandIn({ sameDay: true }), afterLostReply: 'UNKNOWN' },
  { name: 'stripe', start: startStripeStandIn, afterLostReply: 'PAID' },
];
const standIns: Record<string, StandIn> = {};
let system: System;

beforeAll(async () => {
  for (const { name, start } of VENDORS) standIns[name] = await start();
  const gateways = Object.fromEntries(Object.entries(standIns).map(([name, { settings }]) => [name, settings]));
  system = await startSystem({
    gateways,
    outcomeWaitMs: 60_000,
    publicUrl: 'https://siteproxy.ruqli.workers.dev:443/https/billing.example.com',
  });
});
afterAll(async () => {
  await system.stop();
  await Promise.all(Object.values(standIns).map((standIn) => standIn.close()));
});

describe.each(VENDORS)('$name', ({ name, afterLostReply }) => {
  async function create(card: keyof StandIn['instruments'], more = {}) {
    const { instruments, currency, gatewayOptions, books } = standIns[name];
    const already = books().length;
    const terms = { gateway: name, instrument: instruments[card], currency, gatewayOptions, ...more };
    const { id } = await system.service.create(dueNow('', { retry: { unit: 'DAY' } }, terms));
    return {
      id,
      books: () => books().slice(already),
      untilAttempt: (expected) =>
        eventually(async () => expect((await system.service.episodes(id)).data[0].attempts).toMatchObject([expected])),
    };
  }

  test('collects, and refunds', async () => {
    const { id, books } = await create('paid');
    await system.untilEpisode(id, 1, 'PAID');
    expect(books().filter(({ outcome }) => outcome === 'PAID')).toMatchObject([{ amountMinor: 2500 }]);
    // Blink cancels a payment that has not yet settled.
    const reversal = name === 'blink' ? 'VOID' : 'REFUND';
    const { episode } = await system.service.command(id, 'refund', { episode: 1 });
    expect([episode.refunds, books().at(-1)]).toMatchObject([
      [{ status: 'SUCCEEDED' }],
      { operation: reversal, amountMinor: 2500 },
    ]);
  });

  test('retries a soft decline and suspends on a hard one', async () => {
    await system.untilEpisode((await create('soft')).id, 1, 'RETRYING');
    const { id } = await create('hard');
    await system.untilEpisode(id, 1, 'FAILED');
    expect((await system.service.get(id)).statusReason).toBe('HARD_DECLINE');
  });

  test(`charges once when the reply is lost, and shows ${afterLostReply}`, async () => {
    standIns[name].inject('lost-reply');
    const { id, books, untilAttempt } = await create('paid');
    await untilAttempt({ outcome: afterLostReply });
    await system.service.command(id, 'cancel', {});
    expect(books().filter(({ operation }) => operation === 'CHARGE')).toHaveLength(1);
  });
});

describe("a vendor's later word", () => {
  async function collect(name: string) {
    const { instruments, currency, gatewayOptions } = standIns[name];
    const terms = { gateway: name, instrument: instruments.paid, currency, gatewayOptions };
    const { id } = await system.service.create(dueNow('', {}, terms));
    await system.untilEpisode(id, 1, 'PAID');
    const episode = async () => (await system.service.episode(id, 1))!;
    return { id, episode, reference: (await episode()).attempts[0].reference };
  }

  async function deliver(name: string, callback: string | IncomingCallback) {
    const throttled = system.service.gateways.get(name)!;
    const reading = await throttled.gateway.readCallback!(
      typeof callback === 'string' ? incomingCallback(callback) : callback,
    );
    await system.service.acceptNotices(throttled, reading.accepted ? reading.notices : []);
  }

  test('Blink: a payment rejected after capture is owed again', async () => {
    const blink = standIns.blink as BlinkStandIn;
    const { id, reference } = await collect('blink');
    blink.setStatus(reference, 'Rejected');
    await deliver('blink', blink.notificationBody(reference));
    expect((await system.service.get(id)).balance).toMatchObject({ paid: '0.00', owed: '25.00' });
  });

  test('Cashflows: a refund in the portal is recorded once, beside our own', async () => {
    const cashflows = standIns.cashflows as CashflowsStandIn;
    const { id, episode, reference } = await collect('cashflows');
    await system.service.command(id, 'refund', { episode: 1, amount: '10.00' });
    cashflows.inPortal(reference, 'refunds', '3.00');
    for (const _ of [1, 2]) await deliver('cashflows', cashflows.webhookBody(reference));
    expect((await episode()).refundedAmount).toBe('13.00');
  });

  test('Swedbank Pay: a whole reversal in the portal leaves nothing to refund', async () => {
    const swedbank = standIns.swedbank as SwedbankStandIn;
    const { id, episode, reference } = await collect('swedbank');
    swedbank.inPortal(reference, 'reversals');
    await deliver('swedbank', swedbank.callbackBody(reference));
    expect(await episode()).toMatchObject({ status: 'PAID', refundedAmount: '25.00' });
    await expect(system.service.command(id, 'refund', { episode: 1 })).rejects.toMatchObject({
      code: 'command_refused',
    });
  });

  test.each(['stripe', 'ixopay'])('%s: a payment that is returned is owed again', async (name) => {
    const { id, reference } = await collect(name);
    const callback = (await standIns[name].returnPayment!(reference))!;
    for (const _ of [1, 2]) await deliver(name, callback);
    expect((await system.service.get(id)).balance).toMatchObject({ paid: '0.00', owed: '25.00' });
  });

  test.each(['stripe', 'ixopay', 'pay360'])(
    '%s: a refund in the portal is recorded once, beside our own',
    async (name) => {
      const { id, episode, reference } = await collect(name);
      await system.service.command(id, 'refund', { episode: 1, amount: '10.00' });
      const callback = (await standIns[name].refundOutside!(reference, 300))!;
      for (const _ of [1, 2]) await deliver(name, callback);
      expect(await episode()).toMatchObject({ status: 'PAID', refundedAmount: '13.00' });
    },
  );

  test.each([
    [
      'a part capture is recorded as that part',
      'paid',
      'MANUAL',
      { status: 'succeeded', amount_received: 1000 },
      { status: 'PAID' },
      '10.00',
    ],
    [
      'a debit cancelled by staff is not retried',
      'pending',
      'AUTOMATIC',
      { status: 'canceled', cancellation_reason: 'duplicate' },
      { status: 'FAILED', reason: 'CANCELLED_AT_GATEWAY' },
      '0.00',
    ],
  ] as const)('Stripe: %s', async (_, card, capture, change, expected, paid) => {
    const stripe = standIns.stripe as StripeStandIn;
    const terms = { gateway: 'stripe', instrument: stripe.instruments[card], currency: stripe.currency, capture };
    const { id } = await system.service.create(dueNow('', { retry: { unit: 'DAY' } }, terms));
    const attempts = async () => (await system.service.episode(id, 1))!.attempts;
    await eventually(async () => expect(await attempts()).toMatchObject([{ gatewayId: expect.any(String) as string }]));
    const [{ reference }] = await attempts();
    const { body, headers } = stripe.event(`payment_intent.${change.status}`, stripe.change(reference, change));
    await deliver('stripe', incomingCallback(body, headers));
    expect(await system.service.episode(id, 1)).toMatchObject(expected);
    expect((await system.service.get(id)).balance).toMatchObject({ paid });
  });

  // Last, because the stand-in goes on refusing.
  test('Maya: a refund that is too old fails, and billing goes on', async () => {
    const { id } = await collect('maya');
    standIns.maya.refuseRefunds!();
    const { episode } = await system.service.command(id, 'refund', { episode: 1 });
    expect(episode.refunds).toMatchObject([{ status: 'FAILED', code: 'PY0047' }]);
    await collect('maya');
  });
});
