import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { blinkGateway } from '../../gateways/blink/index.js';
import { chargeReplyResult, followUpReplyResult } from '../../gateways/blink/mapping.js';
import type { Gateway, GatewayRequest, Verdict } from '../../gateways/gateway.js';
import { parseRequest } from '../../schedule/input/request.js';
import { fuzzUnsignedCallback } from './callback-fuzz.js';
import { describeGatewayContract } from './contract.js';
import { chargeRequest, followUpRequest, incomingCallback, openGateway, sampleTerms, traceOf } from './samples.js';
import { BLINK_DEVICE, type BlinkStandIn, startBlinkStandIn } from './stand-ins/blink.js';

describeGatewayContract({ type: blinkGateway, start: () => startBlinkStandIn() });
describe('with the older replies', () => {
  describeGatewayContract({ type: blinkGateway, start: () => startBlinkStandIn({ oldReplies: true }) });
});

describe('blink', () => {
  let standIn: BlinkStandIn;
  let gateway: Gateway;
  const open = (options = {}) => openGateway(standIn.settings, { extraTypes: [blinkGateway], ...options });
  const charge = (changes: Partial<GatewayRequest> = {}) => chargeRequest(standIn, changes);
  const initialCharge = (changes: Partial<GatewayRequest> = {}) =>
    charge({
      episode: 0,
      initial: { returnUrl: 'https://shop.example.com/done' },
      instrument: standIn.newPaymentToken(),
      customer: { name: 'A. Example', email: 'a@example.com' },
      gatewayOptions: { device: BLINK_DEVICE },
      ...changes,
    });
  const tokenRequests = () => standIn.requests.filter(({ path }) => path.endsWith('/tokens')).length;

  beforeEach(async () => {
    standIn = await startBlinkStandIn();
    gateway = open();
  });
  afterEach(() => standIn.close());

  it.each([
    ['instrument.token', { instrument: { token: '../tokens' } }],
    ['instrument.type', { instrument: { token: 'ey', type: 'PAYMENT_TOKEN' } }],
    ['currency', { currency: 'EUR' }],
    ['gatewayOptions.device.userAgent', { gatewayOptions: { device: { ...BLINK_DEVICE, userAgent: 'a\r\nb: c' } } }],
  ])('refuses a bad %s at creation', (field, changes) => {
    expect(gateway.check(sampleTerms(standIn, changes))).toMatchObject([{ field }]);
  });

  it('names all that 3-D Secure lacks', () => {
    const initialPayment = { amountMinor: 0, expiresInMinutes: 30 };
    const terms = sampleTerms(standIn, { instrument: standIn.newPaymentToken(), initialPayment });
    expect(
      open({ publicUrl: undefined })
        .check(terms)
        .map(({ field }) => field),
    ).toEqual([
      'initialPayment.returnUrl',
      'customer.name',
      'customer.email',
      'gatewayOptions.device',
      'initialPayment',
    ]);
  });

  it('shares one access token, and renews it once when it ends early', async () => {
    for (const tokens of [1, 2]) {
      const results = await Promise.all([charge(), charge(), charge()].map((request) => gateway.send(request)));
      expect(results.map(({ outcome }) => outcome)).toEqual(['PAID', 'PAID', 'PAID']);
      expect([tokenRequests(), standIn.books().length]).toEqual([tokens, 3 * tokens]);
      standIn.revokeAccessTokens();
    }
  });

  it('does not reuse a token that is about to expire', async () => {
    await standIn.close();
    standIn = await startBlinkStandIn({ tokenLifeMs: 30_000 });
    gateway = open();
    await gateway.readOriginal!(standIn.instruments.paid);
    expect(await gateway.readOriginal!(standIn.instruments.paid)).toEqual({ amountMinor: 1234, currency: 'GBP' });
    expect(tokenRequests()).toBe(2);
  });

  it('knows that a lost token reply charged nothing', async () => {
    standIn.inject('lost-reply', { on: 'any' });
    expect(await gateway.send(charge())).toMatchObject({ outcome: 'NOT_SENT', fault: 'UNAVAILABLE' });
  });

  it.each([{ currency: 'EUR' }, { amountMinor: 0 }, { instrument: { token: 'BL-NONE' } }])(
    'charges nothing for %j',
    async (changes) => {
      expect(await gateway.send(charge(changes))).toMatchObject({ outcome: 'NOT_SENT', fault: 'INVALID' });
      expect(standIn.books()).toEqual([]);
    },
  );

  it('leaves a lost reply to a person, whether or not it arrived', async () => {
    for (const fault of ['lost-request', 'lost-reply'] as const) {
      const request = charge();
      standIn.inject(fault);
      expect(await gateway.lookUp!(request, traceOf(await gateway.send(request)))).toMatchObject({
        outcome: 'UNKNOWN',
      });
    }
    expect(gateway.abilities.dedupeWindowMs).toBe(0);
  });

  it.each([0, 500])('takes a first payment of %i through 3-D Secure, then reruns it', async (amountMinor) => {
    const request = initialCharge({ amountMinor });
    const started = await gateway.send(request);
    expect(started).toMatchObject({
      outcome: 'PENDING',
      redirect: { html: expect.stringContaining('<form') as string },
    });
    expect(standIn.requests.at(-1)?.headers['user-agent']).toBe(BLINK_DEVICE.userAgent);
    expect(await gateway.lookUp!(request, traceOf(started))).toMatchObject({ outcome: 'PENDING' });
    expect(await gateway.lookUp!({ ...request, requestedAt: 0 }, traceOf(started))).toMatchObject({
      outcome: 'UNKNOWN',
    });

    await standIn.settle(request.reference, 'PAID');
    const json = standIn.notificationBody(request.reference);
    const { transaction_id: token } = JSON.parse(json) as { transaction_id: string };
    for (const body of [json, `transaction_id=${token}&status=Declined`]) {
      expect(await gateway.readCallback!(incomingCallback(body))).toMatchObject({
        notices: [
          { type: 'verdict', reference: request.reference, verdict: { outcome: 'PAID', instrument: { token } } },
        ],
      });
    }
    expect(await gateway.send(charge({ instrument: { token } }))).toMatchObject({ outcome: 'PAID' });
  });

  it('settles a first payment at once when there is no challenge', async () => {
    const request = initialCharge({ instrument: standIn.newPaymentToken({ challenge: false }) });
    const { outcome, instrument, gatewayId } = (await gateway.send(request)) as Verdict;
    expect({ outcome, instrument }).toEqual({ outcome: 'PAID', instrument: { token: gatewayId } });
  });

  it('throws when a notification cannot be checked, so that it comes again', async () => {
    const request = charge();
    await gateway.send(request);
    standIn.inject('server-error', { on: 'any' });
    const callback = incomingCallback(standIn.notificationBody(request.reference));
    await expect(gateway.readCallback!(callback)).rejects.toThrow(/could not be checked/);
  });

  it('cancels the whole of an unsettled payment, of any age, and holds a part refund until it settles', async () => {
    await standIn.close();
    standIn = await startBlinkStandIn({ sameDay: true });
    gateway = open();
    for (const requestedAt of [Date.now(), Date.now() - 2 * 86_400_000]) {
      const request = charge({ requestedAt });
      const refund = followUpRequest('REFUND', request, await gateway.send(request));
      expect(await gateway.send(refund)).toMatchObject({ outcome: 'PAID' });
    }
    const request = charge();
    const part = followUpRequest('REFUND', request, await gateway.send(request), { amountMinor: 1000 });
    expect(await gateway.send(part)).toMatchObject({ fault: 'UNAVAILABLE', retryAfterSeconds: 3600 });
    standIn.setStatus(request.reference, 'Accepted');
    expect(await gateway.send(part)).toMatchObject({ outcome: 'PAID' });
    const operations = standIn.books().map(({ operation }) => operation);
    expect(operations).toEqual(['CHARGE', 'VOID', 'CHARGE', 'VOID', 'CHARGE', 'REFUND']);
  });

  it.each([
    ['Accepted', { outcome: 'PAID', amountMinor: 2500 }],
    ['Rejected', { outcome: 'SOFT_DECLINE' }],
    ['Referred', { outcome: 'SOFT_DECLINE' }],
    ['Finished', { outcome: 'SOFT_DECLINE' }],
    ['Canceled', { outcome: 'HARD_DECLINE', cancelled: true }],
    ['Deferred', { outcome: 'PENDING', submitted: true }],
    ['Fully refunded', { outcome: 'PAID', refundedMinor: 2500 }],
    ['Partially refunded', { outcome: 'PAID' }],
  ])('reads a payment that has become %s', async (status, expected) => {
    const request = charge();
    const known = traceOf(await gateway.send(request));
    standIn.setStatus(request.reference, status);
    expect(await gateway.lookUp!(request, known)).toMatchObject(expected);
  });

  it('takes a payment that was captured in the portal as the capture', async () => {
    const request = charge({ capture: 'MANUAL' });
    const capture = followUpRequest('CAPTURE', request, await gateway.send(request));
    standIn.setStatus(request.reference, 'Captured');
    expect(await gateway.send(capture)).toMatchObject({ outcome: 'PAID', amountMinor: 2500 });
  });

  it('blames the credentials for an API that is switched off, but not for one intent or one refund', async () => {
    const request = charge();
    const refund = followUpRequest('REFUND', request, await gateway.send(request));
    for (const status of [401, 403]) {
      standIn.refuse('refunds', status, 'Forbidden request');
      expect(await gateway.send(refund)).toMatchObject({ outcome: 'HARD_DECLINE' });
    }
    standIn.refuse('creditcards', 401, 'Payment Intent has expired');
    expect(await gateway.send(initialCharge())).toMatchObject({ outcome: 'NOT_SENT', fault: 'UNAVAILABLE' });
    standIn.refuse('reruns', 403, 'Forbidden request');
    expect(await gateway.send(charge())).toMatchObject({ outcome: 'NOT_SENT', fault: 'CREDENTIALS' });
  });

  it("takes a token as long as the hosted fields' in a request", () => {
    const instrument = standIn.newPaymentToken();
    const request = {
      gateway: 'main',
      instrument,
      currency: 'GBP',
      amount: 5,
      schedule: { frequency: { unit: 'MONTH' } },
    };
    expect(parseRequest(request).terms.instrument).toEqual(instrument);
  });

  it.each(['CAPTURE', 'VOID'] as const)("reads a lost %s from the payment's status", async (operation) => {
    const request = charge({ capture: 'MANUAL' });
    const followUp = followUpRequest(operation, request, await gateway.send(request));
    expect(await gateway.lookUp!(followUp, {})).toEqual({ outcome: 'NOT_FOUND', evidence: request.reference });
    standIn.inject('lost-reply');
    await gateway.send(followUp);
    expect(await gateway.lookUp!(followUp, {})).toMatchObject({ outcome: 'PAID' });
  });

  const reply = (status: number, body: object) => ({ type: 'reply' as const, status, headers: {}, text: '', body });

  it.each([
    [200, { status: ' TENDERED ', transaction_id: 'BL-1' }, 'PAID'],
    [200, { success: 'true', transaction_id: 'BL-1' }, 'PAID'],
    [200, { success: true, status: 'Declined', transaction_id: 'BL-1' }, 'SOFT_DECLINE'],
    [400, { success: false, status: 'Failed_3DS' }, 'SOFT_DECLINE'],
    [200, { status: 'approved', transaction_id: 'BL-1' }, 'PAID'],
    [400, { success: false, message: 'Amount is required' }, 'NOT_SENT'],
    [500, { status: 'Finished', message: '3DS declined' }, 'SOFT_DECLINE'],
    [200, { status: 'Pending Submission', transaction_id: 'BL-1' }, 'PENDING'],
    [200, { success: true }, 'UNKNOWN'],
    [200, { success: false, status: 'Captured', transaction_id: 'BL-1' }, 'UNKNOWN'],
    [200, { status: 'Verified', transaction_id: 'BL-1' }, 'UNKNOWN'],
    [400, { success: false, message: 'Gateway timed out' }, 'UNKNOWN'],
    [500, { success: false, status: 'Failed' }, 'UNKNOWN'],
  ])('reads the rerun reply %i %j as %s', (status, body, outcome) => {
    expect(chargeReplyResult(reply(status, body), charge()).outcome).toBe(outcome);
  });

  it("does not take the original's id for the rerun's", () => {
    const request = charge();
    const body = { success: true, transaction_id: request.instrument!.token };
    expect(chargeReplyResult(reply(200, body), request)).toMatchObject({ outcome: 'PAID', gatewayId: undefined });
  });

  it.each([
    ['cancels', 'Captured'],
    ['captures', 'Cancelled'],
  ] as const)('does not take %s as done when the status is %s', (action, status) => {
    expect(followUpReplyResult(reply(200, { success: true, status }), action, 'BL-1').outcome).toBe('UNKNOWN');
  });

  it('survives damaged notifications', async () => {
    const request = initialCharge();
    await gateway.send(request);
    const readable = /^GET \/api\/pay\/v1\/transactions\/[\w-]+$/;
    await fuzzUnsignedCallback(gateway, standIn, standIn.notificationBody(request.reference), readable);
  });
});
