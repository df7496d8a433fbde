import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import type { Gateway, GatewayRequest } from '../../gateways/gateway.js';
import { stripeGateway } from '../../gateways/stripe/index.js';
import { readReply } from '../../gateways/stripe/mapping.js';
import { describeGatewayContract } from './contract.js';
import { chargeRequest, followUpRequest, incomingCallback, openGateway, sampleTerms, traceOf } from './samples.js';
import { fuzzSignedCallback } from './signed-callback-fuzz.js';
import { startStripeStandIn, type StripeStandIn } from './stand-ins/stripe.js';

describeGatewayContract({ type: stripeGateway, start: startStripeStandIn });

describe('stripe', () => {
  let stripe: StripeStandIn;
  let gateway: Gateway;
  const charge = (changes: Partial<GatewayRequest> = {}) => chargeRequest(stripe, changes);
  const initial = (changes: Partial<GatewayRequest> = {}) =>
    charge({ episode: 0, initial: { returnUrl: 'https://shop.example.com/back' }, ...changes });
  const lastForm = () => Object.fromEntries(new URLSearchParams(stripe.requests.at(-1)!.body));
  const fieldsAtFault = (...terms: [object, object?]) =>
    gateway.check(sampleTerms(stripe, ...terms)).map(({ field }) => field);
  const read = (status: number, body: object, request = charge()) =>
    readReply(request, { type: 'reply', status, headers: {}, text: '', body });
  const notices = async (...event: Parameters<StripeStandIn['event']>) => {
    const { body, headers } = stripe.event(...event);
    const reading = await gateway.readCallback!(incomingCallback(body, headers));
    return reading.accepted ? reading.notices : reading.reason;
  };

  beforeEach(async () => {
    stripe = await startStripeStandIn();
    gateway = openGateway(stripe.settings);
  });
  afterEach(() => stripe.close());

  it('charges off session, with the reference as key and in metadata', async () => {
    const request = charge({ merchantRef: 'INV-7', description: 'Gold & more' });
    await gateway.send(request);
    expect(stripe.requests[0]!.headers['idempotency-key']).toBe(request.reference);
    expect(lastForm()).toEqual({
      amount: '2500',
      currency: 'gbp',
      customer: 'cus_1',
      payment_method: 'pm_paid',
      confirm: 'true',
      off_session: 'true',
      description: 'Gold & more',
      'metadata[episodic_reference]': request.reference,
      'metadata[episodic_schedule]': 'gym-1042',
      'metadata[episodic_episode]': '1',
      'metadata[merchant_ref]': 'INV-7',
    });
  });

  it.each([
    ['JPY', 500, '500'],
    ['ISK', 500, '50000'],
    ['UGX', 5, '500'],
    ['MGA', 50_000, '500'],
    ['HUF', 104_500, '104500'],
    ['KWD', 5120, '5120'],
  ])('sends %s %i as %s', async (currency, amountMinor, amount) => {
    await gateway.send(charge({ currency, amountMinor }));
    expect(lastForm().amount).toBe(amount);
  });

  it('refuses at creation what it could not charge', async () => {
    expect(fieldsAtFault({ currency: 'IQD' })).toEqual(['currency']);
    expect(fieldsAtFault({ currency: 'MGA', amountMinor: 150 })).toEqual(['amount']);
    expect(fieldsAtFault({ currency: 'KWD' }, { amountsMinor: [5120, 5124] })).toEqual(['schedule.amounts[1]']);
    expect(fieldsAtFault({ currency: 'KWD' }, { totalAmountMinor: 10_000, episodeLimit: 3 })).toEqual([
      'schedule.totalAmount',
    ]);
    expect(fieldsAtFault({ instrument: { token: 'tok_visa' } })).toEqual(['instrument.token', 'instrument.customer']);
    expect(fieldsAtFault({ gatewayOptions: { vat: 1 } })).toEqual(['gatewayOptions.vat']);
    const initialPayment = { amountMinor: 0, expiresInMinutes: 60 };
    expect(fieldsAtFault({ instrument: undefined, initialPayment })).toEqual(['initialPayment.returnUrl']);
    expect(await gateway.send(charge({ currency: 'KWD', amountMinor: 5124 }))).toMatchObject({ fault: 'INVALID' });
    expect(stripe.requests).toEqual([]);
  });

  it.each([
    [{ decline_code: 'do_not_honor' }, 'SOFT_DECLINE', undefined],
    [{ decline_code: 'insufficient_funds', network_advice_code: '26' }, 'SOFT_DECLINE', 2 * 86_400],
    [{ decline_code: 'do_not_honor', advice_code: 'do_not_try_again' }, 'HARD_DECLINE', undefined],
    [{ decline_code: 'generic_decline', network_decline_code: 'R1' }, 'HARD_DECLINE', undefined],
    [{ decline_code: 'generic_decline', network_advice_code: '21' }, 'HARD_DECLINE', undefined],
    [{ decline_code: 'authentication_required' }, 'HARD_DECLINE', undefined],
  ])('reads the decline %o as %s', (error, outcome, wait) => {
    const result = read(402, { error: { type: 'card_error', code: 'card_declined', ...error } });
    expect(result).toMatchObject({ outcome, code: error.decline_code });
    expect((result as { retryAfterSeconds?: number }).retryAfterSeconds).toBe(wait);
  });

  it.each([
    [409, { error: { type: 'invalid_request_error', code: 'idempotency_key_in_use' } }],
    [400, { error: { type: 'idempotency_error' } }],
    [500, { error: { type: 'api_error' } }],
    [404, { message: 'No route' }],
    [200, { object: 'payment_intent', id: 'pi_1', status: 'novel' }],
    [200, { object: 'refund', id: 're_1', status: 'succeeded' }],
  ])('cannot tell from %i %j', (status, body) => {
    expect(read(status, body).outcome).toBe('UNKNOWN');
  });

  it('hides the token that Stripe quotes, and gives a reference up only once the refusal is replayed', async () => {
    const request = charge({ instrument: { token: 'pm_missing', customer: 'cus_1' } });
    expect(await gateway.send(request)).toMatchObject({
      fault: 'INVALID',
      message: "No such PaymentMethod: '[hidden]'",
      referenceSpent: false,
    });
    expect(await gateway.send(request)).toMatchObject({ fault: 'INVALID', referenceSpent: true });
  });

  it('finds a lost charge behind a hundred later ones, after its key has gone', async () => {
    const request = charge();
    stripe.inject('lost-reply');
    await gateway.send(request);
    for (let count = 0; count < 101; count++) await gateway.send(charge());
    stripe.forgetKeys();
    expect(await gateway.lookUp!(request, {})).toMatchObject({ outcome: 'PAID', gatewayId: 'pi_1' });
    expect(await gateway.lookUp!(charge(), {})).toMatchObject({ outcome: 'UNKNOWN' });
    expect(gateway.abilities.dedupeWindowMs).toBeLessThan(24 * 3_600_000);
  });

  it('tells what became of a capture from the intent', async () => {
    const request = charge({ capture: 'MANUAL' });
    const held = await gateway.send(request);
    const capture = followUpRequest('CAPTURE', request, held, { amountMinor: 2000 });
    expect(await gateway.lookUp!(capture, {})).toEqual({ outcome: 'NOT_FOUND' });
    stripe.inject('lost-reply');
    await gateway.send(capture);
    stripe.forgetKeys();
    expect(await gateway.lookUp!(capture, {})).toMatchObject({ outcome: 'PAID' });
    expect(await gateway.send(capture)).toMatchObject({ outcome: 'PAID' });
    expect(await gateway.send(followUpRequest('CAPTURE', request, held))).toMatchObject({ code: 'amount_mismatch' });
    expect(await gateway.send(followUpRequest('VOID', request, held))).toMatchObject({ outcome: 'HARD_DECLINE' });
    expect(await gateway.send(followUpRequest('REFUND', request, held))).toMatchObject({ outcome: 'HARD_DECLINE' });
    expect(stripe.books()).toMatchObject([{ outcome: 'AUTHORISED' }, { operation: 'CAPTURE', amountMinor: 2000 }]);
  });

  it.each([2500, 0])('takes an initial %i on a saved method', async (amountMinor) => {
    const result = await gateway.send(initial({ amountMinor, initial: {} }));
    expect(result).toMatchObject({ outcome: 'PAID', instrument: stripe.instruments.paid });
    expect(lastForm()).toMatchObject(
      amountMinor === 0 ? { usage: 'off_session' } : { setup_future_usage: 'off_session' },
    );
  });

  it('sends a present customer to 3-D Secure, and declines hard for an absent one', async () => {
    const instrument = { token: 'pm_secure', customer: 'cus_1' };
    const redirect = { url: 'https://hooks.example.com/3ds' };
    expect(await gateway.send(initial({ instrument }))).toMatchObject({ outcome: 'PENDING', redirect });
    expect(await gateway.send(initial({ instrument, initial: {} }))).toMatchObject({ outcome: 'HARD_DECLINE' });
    expect(await gateway.send(charge({ instrument }))).toMatchObject({ outcome: 'HARD_DECLINE' });
  });

  it.each([2500, 0])('sets a card up on the hosted page for %i, past a failed try', async (amountMinor) => {
    const request = initial({ instrument: undefined, amountMinor });
    const started = await gateway.send(request);
    expect(started).toMatchObject({ outcome: 'PENDING', redirect: { url: 'https://checkout.example.com/pay' } });

    stripe.finishPage(request.reference, 'fail-a-card');
    const failure = await notices('payment_intent.payment_failed', stripe.objectOf(request.reference));
    expect(failure).toEqual([{ type: 'recheck', reference: request.reference }]);
    expect(await gateway.lookUp!(request, traceOf(started))).toMatchObject({ outcome: 'PENDING' });

    stripe.finishPage(request.reference, 'pay');
    const paid = { outcome: 'PAID', instrument: { token: 'pm_paid', customer: 'cus_new' } };
    expect(await gateway.lookUp!(request, traceOf(started))).toMatchObject(paid);
    expect(await gateway.lookUp!(request, {})).toMatchObject(paid);
    expect(stripe.books().at(-1)).toMatchObject({ reference: request.reference, amountMinor, outcome: 'PAID' });
  });

  it('declines a hosted page that expired', async () => {
    const request = initial({ instrument: undefined });
    const started = await gateway.send(request);
    stripe.finishPage(request.reference, 'expire');
    expect(await gateway.lookUp!(request, traceOf(started))).toMatchObject({
      outcome: 'SOFT_DECLINE',
      code: 'expired',
    });
  });

  it('deletes a card, also when it is gone, and throws when refused', async () => {
    await gateway.deleteInstrument!(stripe.instruments.paid);
    await gateway.deleteInstrument!(stripe.instruments.paid);
    await gateway.deleteInstrument!({ token: 'pm_never' });
    expect(await gateway.send(charge())).toMatchObject({ fault: 'INVALID' });
    stripe.inject('bad-credentials');
    await expect(gateway.deleteInstrument!(stripe.instruments.soft)).rejects.toThrow(
      'did not delete the card (HTTP_401)',
    );
  });

  it('settles a pending charge from its webhook, and ignores what is not ours', async () => {
    const { reference } = charge();
    await gateway.send(charge({ reference, instrument: stripe.instruments.pending }));
    await stripe.settle(reference, 'PAID');
    const intent = stripe.objectOf(reference);
    const type = 'payment_intent.succeeded';
    expect(await notices(type, intent)).toMatchObject([{ type: 'verdict', reference, verdict: { outcome: 'PAID' } }]);
    expect(await notices(type, { ...intent, capture_method: 'manual' })).toEqual([{ type: 'recheck', reference }]);
    expect(await notices(type, { ...intent, metadata: {} })).toEqual([]);
    expect(await notices(type, intent, { account: 'acct_1' })).toEqual([]);
    expect(await notices('customer.created', { object: 'customer', id: 'cus_1' })).toEqual([]);
  });

  it.each([
    ['created', 'needs_response', 'chargeback'],
    ['funds_withdrawn', 'under_review', 'chargeback'],
    ['closed', 'won', 'chargeback-reversed'],
    ['closed', 'lost', undefined],
    ['created', 'warning_needs_response', undefined],
  ])('reads a dispute %s as %s', async (event, status, type) => {
    const dispute = { id: 'dp_1', status, payment_intent: 'pi_9', amount: 50_000, currency: 'isk' };
    const expected = type ? [{ type, id: 'dp_1', gatewayId: 'pi_9', amountMinor: 500 }] : [];
    expect(await notices(`charge.dispute.${event}`, dispute)).toEqual(expected);
  });

  it('refuses a stale webhook, and any when it has no secret; accepts one signed twice in a rotation', async () => {
    const { body, headers } = stripe.event('ping', {});
    const callback = incomingCallback(body, headers);
    expect(await gateway.readCallback!({ ...callback, receivedAt: Date.now() + 302_000 })).toMatchObject({
      accepted: false,
    });
    const unset = openGateway({ ...stripe.settings, webhookSecret: undefined });
    expect(await unset.readCallback!(callback)).toMatchObject({ accepted: false });
    const rotated = { 'stripe-signature': headers['stripe-signature']!.replace('v1=', `v1=${'0'.repeat(64)},v1=`) };
    expect(await gateway.readCallback!(incomingCallback(body, rotated))).toMatchObject({ accepted: true });
  });

  it('survives damaged webhooks', async () => {
    const request = charge({ instrument: stripe.instruments.soft });
    await gateway.send(request);
    const { body } = stripe.event('payment_intent.payment_failed', stripe.objectOf(request.reference));
    await fuzzSignedCallback(gateway, body, (text) => stripe.sign(text));
  });
});
