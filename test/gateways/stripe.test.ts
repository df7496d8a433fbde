import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import type { Gateway, GatewayRequest, ListedOperation, ListPage, Verdict } from '../../gateways/gateway.js';
import { stripeGateway } from '../../gateways/stripe/index.js';
import { readReply } from '../../gateways/stripe/mapping.js';
import { describeGatewayContract } from './contract.js';
import { chargeRequest, followUpRequest, incomingCallback, openGateway, sampleTerms, traceOf } from './samples.js';
import { fuzzSignedCallback } from './signed-callback-fuzz.js';
import { startStripeStandIn, type StripeStandIn } from './stand-ins/stripe.js';

describeGatewayContract({ type: stripeGateway, start: startStripeStandIn });

const VISA = { brand: 'visa', last4: '4242', expiryMonth: 8, expiryYear: 2034 };
const paidBy = (type: string, brand?: string) => ({ payment_method: { type, card: brand && { brand } } });

describe('stripe', () => {
  let stripe: StripeStandIn;
  let gateway: Gateway;
  const charge = (changes: Partial<GatewayRequest> = {}) => chargeRequest(stripe, changes);
  const initial = (changes: Partial<GatewayRequest> = {}) =>
    charge({ episode: 0, initial: { returnUrl: 'https://shop.example.com/back' }, ...changes });
  const lastForm = () =>
    Object.fromEntries(new URLSearchParams(stripe.requests.findLast(({ method }) => method === 'POST')!.body));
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
      'payment_method_options[card][stored_credential_usage]': 'recurring',
      description: 'Gold & more',
      'metadata[episodic_reference]': request.reference,
      'metadata[episodic_schedule]': 'gym-1042',
      'metadata[episodic_episode]': '1',
      'metadata[merchant_ref]': 'INV-7',
    });
  });

  it('flags instalments, and the agreement that a saved card is set up for', async () => {
    await gateway.send(charge({ agreement: 'INSTALMENT' }));
    expect(lastForm()['payment_method_options[card][stored_credential_usage]']).toBe('installment');
    for (const amountMinor of [0, 2500]) {
      expect(await gateway.send(initial({ amountMinor }))).toMatchObject({ outcome: 'PAID' });
      expect(lastForm()['payment_method_options[card][setup_credential_usage]']).toBe('recurring');
    }
  });

  it('tells which card paid, and how long a debit takes', async () => {
    expect(await gateway.send(charge())).toMatchObject({ outcome: 'PAID', amountMinor: 2500, card: VISA });
    expect(await gateway.send(initial({ amountMinor: 0 }))).toMatchObject({ outcome: 'PAID', card: VISA });
    expect(await gateway.send(charge({ instrument: stripe.instruments.pending }))).toMatchObject({
      outcome: 'PENDING',
      settlesWithinMs: 14 * 86_400_000,
    });
  });

  it('bills and looks up with a key that may not read charges, and is not halted by one missing permission', async () => {
    stripe.deny(/latest_charge|checkout|capture|cancel/);
    const request = charge({ capture: 'MANUAL' });
    const held = await gateway.send(request);
    expect(held.outcome).toBe('AUTHORISED');
    expect(await gateway.lookUp!(request, {})).toMatchObject({ outcome: 'AUTHORISED' });
    const hosted = initial({ instrument: undefined });
    for (const refused of [hosted, followUpRequest('CAPTURE', request, held), followUpRequest('VOID', request, held)]) {
      expect(await gateway.send(refused)).toMatchObject({ fault: 'INVALID', code: 'HTTP_403' });
    }
    expect(await gateway.lookUp!(hosted, {})).toMatchObject({ outcome: 'UNKNOWN' });
    stripe.deny(/payment_intents/);
    expect(await gateway.send(charge())).toMatchObject({ fault: 'CREDENTIALS' });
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
    [
      { decline_code: 'do_not_honor', network_decline_code: '82', ...paidBy('card', 'visa') },
      'HARD_DECLINE',
      undefined,
    ],
    [
      {
        decline_code: 'do_not_honor',
        network_decline_code: '82',
        network_advice_code: '02',
        ...paidBy('card', 'mastercard'),
      },
      'SOFT_DECLINE',
      3 * 86_400,
    ],
    [
      { decline_code: 'do_not_honor', network_decline_code: '43', ...paidBy('card', 'mastercard') },
      'HARD_DECLINE',
      undefined,
    ],
    [
      { decline_code: 'generic_could_not_process', network_decline_code: '7', ...paidBy('bacs_debit') },
      'SOFT_DECLINE',
      undefined,
    ],
    [{ decline_code: 'generic_could_not_process', network_decline_code: '4' }, 'SOFT_DECLINE', undefined],
  ])('reads the decline %o as %s', (error, outcome, wait) => {
    const result = read(402, { error: { type: 'card_error', code: 'card_declined', ...error } });
    expect(result).toMatchObject({ outcome, code: error.decline_code });
    expect((result as { retryAfterSeconds?: number }).retryAfterSeconds).toBe(wait);
  });

  it.each([
    ...['authorization_revoked', 'debit_disputed', 'debit_authorization_not_match', 'recipient_deceased'],
    ...['bank_account_closed', 'bank_account_invalid_details', 'bank_account_frozen', 'bank_account_restricted'],
    ...['bank_ownership_changed', 'branch_does_not_exist', 'incorrect_account_holder_name', 'invalid_account_number'],
    ...['invalid_routing_number', 'debits_not_supported_for_account'],
  ])('never retries a debit that failed with %s', (code) => {
    for (const error of [{ code }, { code: 'payment_method_provider_decline', decline_code: code }]) {
      const intent = {
        object: 'payment_intent',
        id: 'pi_1',
        status: 'requires_payment_method',
        last_payment_error: error,
      };
      expect(read(200, intent)).toMatchObject({ outcome: 'HARD_DECLINE', code });
    }
  });

  it.each([
    ['duplicate', true],
    ['fraudulent', true],
    ['requested_by_customer', true],
    ['abandoned', true],
    [null, true],
    ['automatic', false],
    ['expired', false],
  ])('reads a cancellation as %s as a person’s: %s', async (reason, isPerson) => {
    const request = charge({ instrument: stripe.instruments.pending });
    await gateway.send(request);
    const intent = stripe.change(request.reference, { status: 'canceled', cancellation_reason: reason });
    const verdict = { outcome: isPerson ? 'HARD_DECLINE' : 'SOFT_DECLINE', cancelled: isPerson };
    expect(await gateway.lookUp!(request, {})).toMatchObject(verdict);
    expect(await notices('payment_intent.canceled', intent)).toMatchObject([{ verdict }]);
  });

  it('reports what the Dashboard captured, in our units, and no payment in another currency', async () => {
    const request = charge({ capture: 'MANUAL', currency: 'ISK' });
    expect(await gateway.send(request)).toMatchObject({ outcome: 'AUTHORISED', amountMinor: 2500 });
    stripe.change(request.reference, { status: 'succeeded', amount_received: 100_000 });
    expect(await gateway.lookUp!(request, {})).toMatchObject({ outcome: 'PAID', amountMinor: 1000 });
    stripe.change(request.reference, { currency: 'eur' });
    expect(await gateway.lookUp!(request, {})).toMatchObject({ outcome: 'UNKNOWN', code: 'amount_mismatch' });
  });

  it('tells our refunds from the Dashboard’s, and of one that fails at the bank', async () => {
    const request = charge();
    const paid = await gateway.send(request);
    const ours = followUpRequest('REFUND', request, paid, { amountMinor: 300 });
    const { gatewayId: id } = traceOf(await gateway.send(ours));
    await stripe.refundOutside!(request.reference, 700);
    expect(await gateway.lookUp!(request, {})).toMatchObject({
      outcome: 'PAID',
      refunds: [
        { amountMinor: 700, reference: undefined },
        { id, amountMinor: 300, reference: ours.reference },
      ],
    });
    const failed = stripe.change(ours.reference, { status: 'failed', failure_reason: 'expired_or_canceled_card' });
    expect(await gateway.lookUp!(request, {})).toMatchObject({ refunds: [{ amountMinor: 700 }] });
    for (const refund of [failed, { ...failed, metadata: {} }]) {
      expect(await notices('refund.failed', refund)).toMatchObject([
        { type: 'verdict', gatewayId: id, verdict: { outcome: 'HARD_DECLINE', freshness: 'CURRENT' } },
      ]);
    }
    expect(await notices('refund.created', { ...failed, status: 'succeeded' })).toEqual([
      { type: 'recheck', reference: ours.reference },
    ]);
    const outside = { ...failed, metadata: {}, status: 'succeeded' };
    expect(await notices('refund.created', { ...outside, status: 'pending' })).toEqual([]);
    expect(await notices('refund.created', { ...outside, reason: 'expired_uncaptured_charge' })).toEqual([]);
    const { gatewayId } = traceOf(paid);
    expect(await notices('charge.refunded', { payment_intent: gatewayId })).toEqual([{ type: 'recheck', gatewayId }]);
  });

  it('tells of a method that can no longer be charged', async () => {
    const closed = [{ type: 'instrument-closed', token: 'pm_1' }];
    const mandate = { id: 'mandate_1', payment_method: 'pm_1', status: 'inactive', type: 'multi_use' };
    expect(await notices('payment_method.detached', { id: 'pm_1' })).toEqual(closed);
    expect(await notices('mandate.updated', mandate)).toEqual(closed);
    expect(await notices('mandate.updated', { ...mandate, status: 'active' })).toEqual([]);
    expect(await notices('mandate.updated', { ...mandate, type: 'single_use' })).toEqual([]);
    expect(await notices('payment_method.automatically_updated', { id: 'pm_1' })).toEqual([]);
  });

  it('lists our payments and refunds of a period, a page at a time', async () => {
    const requests = Array.from({ length: 101 }, () => charge());
    const results = await Promise.all(requests.map((request) => gateway.send(request)));
    const refund = followUpRequest('REFUND', requests[0]!, results[0]!, { amountMinor: 300 });
    await gateway.send(refund);
    await stripe.refundOutside!(requests[1]!.reference, 700);
    stripe.change(requests[100]!.reference, { created: 1 });
    stripe.change(requests[99]!.reference, {
      status: 'requires_payment_method',
      last_payment_error: { code: 'card_declined' },
    });
    await gateway.send(charge({ currency: 'ISK' }));

    const period = { from: Date.now() - 600_000, to: Date.now() + 1 };
    const listed: ListedOperation[] = [];
    let pages = 0;
    for (let cursor: string | undefined; pages === 0 || cursor !== undefined; pages += 1) {
      const page = (await gateway.list!({ ...period, cursor })) as ListPage;
      listed.push(...page.operations);
      cursor = page.next;
    }
    expect([pages, listed.length, new Set(listed.map(({ reference }) => reference)).size]).toEqual([3, 102, 102]);
    expect(listed[0]).toMatchObject({ operation: 'CHARGE', outcome: 'PAID', amountMinor: 2500, currency: 'ISK' });
    expect(listed.filter(({ outcome }) => outcome !== 'PAID')).toMatchObject([{ reference: requests[99]!.reference }]);
    expect(listed.at(-1)).toMatchObject({ operation: 'REFUND', reference: refund.reference, amountMinor: 300 });
    stripe.inject('wrong-404', { on: 'any' });
    expect(await gateway.list!(period)).toMatchObject({ outcome: 'UNKNOWN' });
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
    expect(await gateway.lookUp!(capture, {})).toEqual({ outcome: 'NOT_FOUND', evidence: request.reference });
    stripe.inject('lost-reply');
    await gateway.send(capture);
    stripe.forgetKeys();
    expect(await gateway.lookUp!(capture, {})).toMatchObject({ outcome: 'PAID' });
    expect(await gateway.send(capture)).toMatchObject({ outcome: 'PAID' });
    expect(await gateway.send(followUpRequest('CAPTURE', request, held))).toMatchObject({ amountMinor: 2000 });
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

  it.each([
    [2500, 0],
    [0, 0],
    [2500, 7],
  ])('sets a card up on the hosted page for %i in episode %i, past a failed try', async (amountMinor, episode) => {
    const request = initial({ instrument: undefined, amountMinor, episode });
    const started = await gateway.send(request);
    expect(started).toMatchObject({
      outcome: 'PENDING',
      submitted: false,
      redirect: { url: `${stripe.url}/pay/cs_1` },
    });

    stripe.finishPage(request.reference, 'fail-a-card');
    const failure = await notices('payment_intent.payment_failed', stripe.objectOf(request.reference));
    expect(failure).toEqual([{ type: 'recheck', reference: request.reference }]);
    expect(await gateway.lookUp!(request, traceOf(started))).toMatchObject({ outcome: 'PENDING' });

    stripe.finishPage(request.reference, 'pay');
    const paid = { outcome: 'PAID', instrument: { token: 'pm_paid', customer: 'cus_new' }, card: VISA };
    expect(await gateway.lookUp!(request, traceOf(started))).toMatchObject(paid);
    expect(await gateway.lookUp!(request, {})).toMatchObject(paid);
    expect(stripe.books().at(-1)).toMatchObject({ reference: request.reference, amountMinor, outcome: 'PAID' });
  });

  it.each([
    ['ideal', 2500],
    ['ideal', 0],
    ['bancontact', 2500],
    ['bancontact', 0],
  ] as const)('stores the debit that %s leaves behind after %i', async (method, amountMinor) => {
    const request = initial({ instrument: undefined, amountMinor });
    await gateway.send(request);
    stripe.finishPage(request.reference, method);
    const { instrument } = (await gateway.lookUp!(request, {})) as Verdict;
    expect(instrument).toEqual({ token: 'pm_generated', customer: 'cus_new' });
    expect(await gateway.send(charge({ instrument }))).toMatchObject({ outcome: 'PAID' });
  });

  it('waits for the bank once the customer has submitted a debit, among the methods chosen', async () => {
    const request = initial({ instrument: undefined, gatewayOptions: { paymentMethodTypes: ['sepa_debit'] } });
    const url = ((await gateway.send(request)) as Verdict).redirect!.url!;
    expect((await (await fetch(url)).text()).match(/value="[\w-]+"/g)).toEqual(['value="debit"']);
    const sentBack = await fetch(url, { method: 'POST', body: 'how=debit', redirect: 'manual' });
    expect(sentBack.headers.get('location')).toBe('https://shop.example.com/back');
    expect(await gateway.lookUp!(request, {})).toMatchObject({ outcome: 'PENDING', submitted: true });
    await stripe.settle(request.reference, 'PAID');
    expect(await gateway.lookUp!(request, {})).toMatchObject({ outcome: 'PAID', instrument: { token: 'pm_pending' } });
    expect(fieldsAtFault({ gatewayOptions: { paymentMethodTypes: [] } })).toEqual([
      'gatewayOptions.paymentMethodTypes',
    ]);
  });

  it.each([
    [5, 35],
    [120, 120],
    [1440, undefined],
  ])('closes the page of a schedule that waits %i minutes after %s', async (minutes, expected) => {
    const requestedAt = Math.floor(Date.now() / 1000) * 1000;
    const page = { returnUrl: 'https://shop.example.com/back', expiresAt: requestedAt + minutes * 60_000 };
    const request = initial({ instrument: undefined, requestedAt, initial: page });
    expect(await gateway.send(request)).toMatchObject({ outcome: 'PENDING' });
    expect(lastForm().expires_at).toBe(expected && String(requestedAt / 1000 + expected * 60));
  });

  it('asks for a new page when a delay has left too little of its time', async () => {
    const page = { returnUrl: 'https://shop.example.com/back', expiresAt: Date.now() + 20 * 60_000 };
    const request = initial({ instrument: undefined, requestedAt: Date.now() - 40 * 60_000, initial: page });
    expect(await gateway.send(request)).toMatchObject({ fault: 'UNAVAILABLE', referenceSpent: true });
    expect(await gateway.send(initial({ instrument: undefined, initial: page }))).toMatchObject({ outcome: 'PENDING' });
  });

  it('says what to change when the endpoint is sent thin events', async () => {
    const body = JSON.stringify({ id: 'evt_1', object: 'v2.core.event', type: 'v1.payment_intent.succeeded' });
    expect(await gateway.readCallback!(incomingCallback(body, stripe.sign(body)))).toMatchObject({
      accepted: false,
      reason: expect.stringContaining('snapshot') as string,
    });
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
