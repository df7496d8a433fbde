import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import type { Gateway, GatewayRequest, Verdict } from '../../gateways/gateway.js';
import { ixopayGateway } from '../../gateways/ixopay/index.js';
import { readStatusReply, readTransactionReply } from '../../gateways/ixopay/mapping.js';
import { sign } from '../../gateways/ixopay/signature.js';
import { describeGatewayContract } from './contract.js';
import { CALLBACK_URL, chargeRequest, followUpRequest, incomingCallback, openGateway, sampleTerms } from './samples.js';
import { fuzzSignedCallback } from './signed-callback-fuzz.js';
import { type IxopayStandIn, startIxopayStandIn } from './stand-ins/ixopay.js';

describeGatewayContract({ type: ixopayGateway, start: startIxopayStandIn });

it.each([
  ['md5', 'K66S1pPHfmfHwkVs+uUBaHgXUfKSvfGBtj+znPLp6LSjyzYM8pPGem4EO9X9YYkEIrGHSEe2QqUUllIWgyO40Q=='],
  ['sha512', 'nL+8FBKWx4/pahYScKs/dRYPBEWjiBalRaWKHGtxLpELmLrgJ/+dSWjt6dZNuu6oF18NyWEU8tXLEVm2mtEapg=='],
] as const)("reproduces IXOPAY's published %s signature", (digest, signature) => {
  const parts = {
    method: 'POST',
    body: '{"merchantTransactionId":"2019-09-02-0004","amount":"9.99","currency":"EUR"}',
    contentType: 'application/json; charset=utf-8',
    date: 'Tue, 21 Jul 2020 13:15:03 UTC',
    uri: '/api/v3/transaction/my-api-key/debit',
  };
  expect(sign(parts, 'my-shared-secret', digest)).toBe(signature);
});

describe('ixopay', () => {
  const URI = new URL(CALLBACK_URL).pathname;
  const plain = { type: 'debit', registers: false };
  let ixopay: IxopayStandIn;
  let gateway: Gateway;
  const charge = (changes: Partial<GatewayRequest> = {}) => chargeRequest(ixopay, changes);
  const lastBody = () => JSON.parse(ixopay.requests.at(-1)!.body) as Record<string, unknown>;
  const fieldsAtFault = (...terms: [object, object?]) =>
    gateway.check(sampleTerms(ixopay, ...terms)).map(({ field }) => field);
  const reply = (body: object, status = 200) => ({ type: 'reply', status, headers: {}, text: '', body }) as const;
  const deliver = ({ body, headers }: ReturnType<IxopayStandIn['signCallback']>) =>
    gateway.readCallback!(incomingCallback(body, headers));
  const notices = async (reference: string, changes?: object) => {
    const reading = await deliver(ixopay.callbackFor(reference, URI, changes));
    return reading.accepted ? reading.notices : reading.reason;
  };
  const warnedFields = (...terms: [object, object?]) =>
    gateway.warn!(sampleTerms(ixopay, ...terms)).map(({ field }) => field);

  beforeEach(async () => {
    ixopay = await startIxopayStandIn();
    gateway = openGateway(ixopay.settings);
  });
  afterEach(() => ixopay.close());

  it('debits a registration as recurring, with the merchant’s reference beside ours', async () => {
    const request = charge({
      merchantRef: 'INV-7',
      customer: { reference: 'c-77', email: 'a@example.com' },
      gatewayOptions: { customer: { billingCountry: 'AT' } },
    });
    expect(await openGateway({ ...ixopay.settings, bodyDigest: 'md5' }).send(request)).toMatchObject({
      outcome: 'PAID',
    });
    expect(lastBody()).toEqual({
      merchantTransactionId: request.reference,
      merchantMetaData: 'INV-7',
      amount: '25.00',
      currency: 'EUR',
      referenceUuid: 'registration-paid',
      transactionIndicator: 'RECURRING',
      callbackUrl: CALLBACK_URL,
      customer: { identification: 'c-77', email: 'a@example.com', billingCountry: 'AT' },
    });
  });

  it('refuses at creation what IXOPAY would refuse later', () => {
    const zero = { amountMinor: 0, expiresInMinutes: 60 };
    expect(fieldsAtFault({ currency: 'CLF' })).toEqual(['currency']);
    expect(fieldsAtFault({}, { description: `${'x'.repeat(249)}{DATE}` })).toEqual(['schedule.description']);
    expect(fieldsAtFault({ customer: { reference: 'x'.repeat(37) } })).toEqual(['customer.reference']);
    expect(fieldsAtFault({ kind: 'PAYOUT', capture: 'MANUAL' })).toEqual(['capture']);
    expect(fieldsAtFault({ instrument: { token: 'ix::once' } })).toEqual(['instrument.token']);
    expect(fieldsAtFault({ initialPayment: zero })).toEqual(['initialPayment.amount']);
    expect(fieldsAtFault({ instrument: undefined, initialPayment: zero })).toEqual(['initialPayment.returnUrl']);
    const customer = { billingPostcode: '9'.repeat(16), billingCity: 'x'.repeat(50), nationalId: '9'.repeat(20) };
    expect(fieldsAtFault({ gatewayOptions: { customer } })).toEqual([]);
    const gatewayOptions = { customer: { billingPostcode: '9'.repeat(17) } };
    expect(fieldsAtFault({ gatewayOptions })).toEqual(['gatewayOptions.customer.billingPostcode']);
    expect(() => openGateway({ ...ixopay.settings, baseUrl: ixopay.url })).toThrow('baseUrl: must end with /api/v3');
  });

  it('takes a duplicate as a reason to look up, within the status limit', async () => {
    const request = charge();
    expect(await gateway.lookUp!(request, {})).toEqual({ outcome: 'NOT_FOUND' });
    expect(await gateway.lookUp!(request, { gatewayId: 'seen-before' })).toMatchObject({ outcome: 'UNKNOWN' });
    await gateway.send(request);
    expect(await gateway.send(request)).toMatchObject({ outcome: 'UNKNOWN', code: '3004' });
    expect(await gateway.lookUp!(request, {})).toMatchObject({ outcome: 'PAID' });
    expect(gateway.abilities.lookupsPerSecond! * 60).toBeLessThan(60);
  });

  it.each([
    [2003, { outcome: 'SOFT_DECLINE' }],
    [2009, { outcome: 'HARD_DECLINE' }],
    [2017, { outcome: 'HARD_DECLINE' }],
    [2018, { outcome: 'HARD_DECLINE' }],
    [3001, { outcome: 'UNKNOWN' }],
    [9999, { outcome: 'UNKNOWN' }],
    [3003, { outcome: 'NOT_SENT', fault: 'UNAVAILABLE', referenceSpent: true }],
    [1006, { outcome: 'NOT_SENT', fault: 'INVALID', referenceSpent: true }],
  ])('reads error %i alike in a reply and a status', async (code, expected) => {
    const request = charge({ instrument: { token: `error-${code}` } });
    expect(await gateway.send(request)).toMatchObject({ ...expected, code: String(code) });
    expect(await gateway.lookUp!(request, {})).toMatchObject({ ...expected, code: String(code) });
  });

  it.each([
    [{ extraData: { doNotResubmit: true } }, { outcome: 'HARD_DECLINE' }],
    [{ returnData: { parsedMerchantAdviceCode: '03' } }, { outcome: 'HARD_DECLINE' }],
    [
      { returnData: { creditcardData: { parsedMerchantAdviceCode: '02', merchantAdviceCode: '25' } } },
      { outcome: 'SOFT_DECLINE', retryAfterSeconds: 86_400 },
    ],
  ])('follows the advice in %j', (advice, expected) => {
    const body = { success: false, uuid: 'u1', returnType: 'ERROR', errors: [{ errorCode: 2003 }], ...advice };
    expect(readTransactionReply(reply(body), plain)).toMatchObject(expected);
  });

  it.each([3003, 9999, 1007])('never resubmits error %i when told not to', (errorCode) => {
    const body = {
      success: false,
      uuid: 'u1',
      returnType: 'ERROR',
      errors: [{ errorCode }],
      extraData: { doNotResubmit: 'true' },
    };
    expect(readTransactionReply(reply(body), plain)).toMatchObject({
      outcome: 'HARD_DECLINE',
      code: String(errorCode),
    });
  });

  it('reports the amount taken and the card, and no payment in another currency', async () => {
    const card = { brand: 'visa', last4: '1111', expiryMonth: 4, expiryYear: 2031 };
    const request = charge();
    expect(await gateway.send(request)).toMatchObject({ outcome: 'PAID', card });
    expect(await notices(request.reference, { amount: '8.99' })).toMatchObject([
      { verdict: { outcome: 'PAID', amountMinor: 899, card } },
    ]);
    expect(await gateway.lookUp!({ ...request, amountMinor: 3000 }, {})).toMatchObject({ amountMinor: 2500, card });
    expect(await gateway.lookUp!({ ...request, currency: 'GBP' }, {})).toMatchObject({ code: 'amount_mismatch' });
    const converted = { notificationSource: 'settlement', currency: 'USD', originalCurrency: 'EUR' };
    expect(await notices(request.reference, converted)).toEqual([{ type: 'recheck', reference: request.reference }]);
  });

  it('tells a correction from a callback that may be stale', async () => {
    const request = charge();
    await gateway.send(request);
    const freshnessOf = async (changes: object) => {
      const [{ verdict }] = (await notices(request.reference, changes)) as unknown as [{ verdict: Verdict }];
      return [verdict.outcome, verdict.freshness];
    };
    expect(await freshnessOf({ result: 'ERROR', code: 2003 })).toEqual(['SOFT_DECLINE', undefined]);
    for (const notificationSource of ['reconciliation', 'settlement']) {
      for (const code of [2003, 9999, undefined]) {
        expect(await freshnessOf({ result: 'ERROR', code, notificationSource })).toEqual(['SOFT_DECLINE', 'CURRENT']);
      }
      expect(await freshnessOf({ amount: '8.99', originalAmount: '25.00', notificationSource })).toEqual([
        'PAID',
        'CURRENT',
      ]);
    }
  });

  it('takes no payment from news of a card, and tells of one that is closed', async () => {
    const request = charge({ initial: {}, instrument: { token: 'ix::once' }, capture: 'MANUAL' });
    const { gatewayId } = (await gateway.send(request)) as Verdict;
    const { reference } = request;
    const update = (lastCardUpdateResult: string) =>
      notices(reference, { transactionType: 'REGISTER', extraData: { lastCardUpdateResult } });
    expect(await update('closed')).toEqual([{ type: 'instrument-closed', token: gatewayId, reference, gatewayId }]);
    expect(await update('new_expiry')).toEqual([]);
    const token = { transactionType: 'DEBIT', extraData: { networkTokenStatus: 'suspended' } };
    expect(await notices(reference, token)).toEqual([{ type: 'recheck', reference }]);
  });

  it('ties a capture, its refund and a void made in the portal to the payment', async () => {
    const [first, second] = [charge({ capture: 'MANUAL' }), charge({ capture: 'MANUAL' })];
    const { gatewayId } = (await gateway.send(first)) as Verdict;
    const capture = ixopay.actInPortal('capture', first.reference, 1000);
    const told = await notices(capture);
    expect(told).toMatchObject([
      { type: 'verdict', gatewayId, verdict: { outcome: 'PAID', gatewayId, amountMinor: 1000 } },
    ]);
    const [{ verdict }] = told as unknown as [{ verdict: Verdict }];
    expect(await gateway.send(followUpRequest('REFUND', first, verdict, { amountMinor: 100 }))).toMatchObject({
      outcome: 'PAID',
    });

    const refund = ixopay.actInPortal('refund', capture, 400);
    expect(await notices(refund)).toMatchObject([{ type: 'refund', gatewayId, refund: { amountMinor: 400 } }]);
    ixopay.inject('unavailable', { on: 'any' });
    await expect(notices(refund)).rejects.toThrow('HTTP_503');

    const held = (await gateway.send(second)) as Verdict;
    expect(await notices(ixopay.actInPortal('void', second.reference))).toMatchObject([
      { gatewayId: held.gatewayId, verdict: { outcome: 'HARD_DECLINE', cancelled: true } },
    ]);
  });

  it.each([
    ['REDIRECT', { outcome: 'PENDING', submitted: false }],
    ['PENDING', { outcome: 'PENDING', submitted: true, settlesWithinMs: 86_400_000 }],
    ['CANCELLED', { outcome: 'HARD_DECLINE', cancelled: true }],
  ])('reads the status %s of a card payment', (transactionStatus, expected) => {
    const body = { success: true, uuid: 'u1', transactionStatus, paymentMethod: 'Creditcard' };
    expect(readStatusReply(reply(body), 'ours', plain)).toMatchObject(expected);
  });

  it('halts for a configuration error when it happens, and not when it is read back', async () => {
    const request = charge({ instrument: { token: 'error-1007' } });
    expect(await gateway.send(request)).toMatchObject({ fault: 'CREDENTIALS', referenceSpent: true });
    expect(await gateway.lookUp!(request, {})).toMatchObject({ fault: 'UNAVAILABLE', referenceSpent: true });
  });

  it('takes nothing odd as paid or as absent', () => {
    const results = [
      readTransactionReply(reply({ success: true, uuid: 'u1', returnType: 'NOVEL' }), plain),
      readTransactionReply(reply({ success: false, uuid: 'u1', returnType: 'FINISHED' }), plain),
      readTransactionReply(reply({ success: false, errorCode: 1000 }, 500), plain),
      readStatusReply(reply({ success: true, uuid: 'u1', transactionStatus: 'NOVEL' }), 'ours', plain),
      readStatusReply(
        reply({ success: true, uuid: 'u1', transactionStatus: 'SUCCESS', merchantTransactionId: 'x' }),
        'ours',
        plain,
      ),
      readStatusReply(reply({ success: false, errorCode: 8001 }, 500), 'ours', plain),
      readStatusReply(reply({}, 404), 'ours', plain),
    ];
    expect(results.filter(({ outcome }) => outcome !== 'UNKNOWN')).toEqual([]);
  });

  it.each([
    [2500, 'AUTOMATIC', 'debit', 'PAID'],
    [2500, 'MANUAL', 'preauthorize', 'AUTHORISED'],
    [0, 'AUTOMATIC', 'register', 'PAID'],
  ] as const)('registers a card on the hosted page with %i %s', async (amountMinor, capture, action, outcome) => {
    const initial = { returnUrl: 'https://shop.example.com/back' };
    const request = charge({ episode: 0, amountMinor, capture, instrument: undefined, initial });
    expect(await gateway.send(request)).toMatchObject({
      outcome: 'PENDING',
      redirect: { url: expect.any(String) as string },
    });
    expect(ixopay.requests[0]!.path).toBe(`/api/v3/transaction/my-api-key/${action}`);

    await ixopay.settle(request.reference, 'PAID');
    const found = await gateway.lookUp!(request, {});
    const { instrument } = found as { instrument: { token: string } };
    expect(await deliver(ixopay.callbackFor(request.reference, URI))).toMatchObject({
      notices: [{ reference: request.reference, verdict: { outcome, instrument } }],
      acknowledgement: { body: 'OK' },
    });
    expect(await gateway.send(charge({ instrument }))).toMatchObject({ outcome: 'PAID' });
  });

  it('swaps a payment.js token for a registration', async () => {
    const first = await gateway.send(charge({ episode: 0, initial: {}, instrument: { token: 'ix::once' } }));
    expect(lastBody()).toMatchObject({
      transactionToken: 'ix::once',
      withRegister: true,
      transactionIndicator: 'INITIAL',
    });
    expect(first).toMatchObject({ outcome: 'PAID', instrument: { token: (first as { gatewayId: string }).gatewayId } });
  });

  it('starts a series from a stored card as INITIAL, with 3-D Secure data, and then refers to that', async () => {
    const gatewayOptions = { threeDSecureData: { '3dsecure': 'MANDATORY', browserScreenWidth: 1920 } };
    const request = charge({ initial: {}, gatewayOptions });
    const { gatewayId, instrument } = (await gateway.send(request)) as Verdict;
    expect(lastBody()).toMatchObject({
      referenceUuid: 'registration-paid',
      transactionIndicator: 'INITIAL',
      withRegister: true,
      ...gatewayOptions,
    });
    expect(instrument).toEqual({ token: gatewayId });
    expect(await gateway.lookUp!(request, {})).toMatchObject({ instrument });
    expect(await notices(request.reference)).toMatchObject([{ verdict: { instrument } }]);
    expect(await gateway.send(charge({ instrument, gatewayOptions }))).toMatchObject({ outcome: 'PAID' });
    expect(lastBody()).not.toHaveProperty('threeDSecureData');

    await gateway.send(charge({ initial: {}, instrument: undefined, gatewayOptions }));
    expect(lastBody().threeDSecureData).toEqual({ '3dsecure': 'MANDATORY' });
    expect(fieldsAtFault({ gatewayOptions: { threeDSecureData: { '3dsecure': 'ON' } } })).toHaveLength(1);
  });

  it.each([2500, 0])('stores a card for unscheduled payments as SINGLE with %i, and keeps it', async (amountMinor) => {
    const gatewayOptions = { transactionIndicator: 'CARDONFILE-MERCHANT-INITIATED' };
    const first = charge({ initial: {}, instrument: { token: 'ix::once' }, amountMinor, gatewayOptions });
    const { instrument } = (await gateway.send(first)) as Verdict;
    expect(await gateway.send(charge({ instrument, gatewayOptions }))).toMatchObject({ outcome: 'PAID' });

    const request = charge({ initial: {}, instrument, gatewayOptions });
    expect(await gateway.send(request)).not.toHaveProperty('instrument');
    expect(lastBody()).toMatchObject({ transactionIndicator: 'CARDONFILE' });
    expect(JSON.stringify(await notices(request.reference))).not.toContain('instrument');
    // Release 0.1.0 sent every first payment on a stored card like this one.
    expect(await gateway.lookUp!({ ...request, gatewayOptions: undefined }, {})).not.toHaveProperty('instrument');
  });

  it('warns of amounts that RECURRING does not cover, and of 3-D Secure with no browser', () => {
    const initialPayment = { amountMinor: 100, expiresInMinutes: 60 };
    expect(warnedFields({})).toEqual([]);
    expect(warnedFields({}, { amountsMinor: [100, 100] })).toEqual([]);
    expect(warnedFields({}, { amountsMinor: [100, 200] })).toEqual(['gatewayOptions.transactionIndicator']);
    expect(warnedFields({ gatewayOptions: { transactionIndicator: 'RECURRING' } }, { finalAmountMinor: 1 })).toEqual(
      [],
    );
    expect(warnedFields({ initialPayment })).toEqual(['gatewayOptions.threeDSecureData']);
    expect(warnedFields({ initialPayment, instrument: { token: 'ix::once' } })).toEqual([]);
  });

  it('refuses too large a refund without suspending anything', async () => {
    const request = charge();
    const refund = followUpRequest('REFUND', request, await gateway.send(request), { amountMinor: 2501 });
    expect(await gateway.send(refund)).toMatchObject({ outcome: 'HARD_DECLINE', code: '1006' });
  });

  it('deregisters a card, repeatably, and throws when refused', async () => {
    await gateway.deleteInstrument!(ixopay.instruments.paid);
    await gateway.deleteInstrument!(ixopay.instruments.paid);
    expect(await gateway.send(charge())).toMatchObject({ fault: 'INVALID' });
    await expect(gateway.deleteInstrument!({ token: 'never-registered' })).rejects.toThrow(
      'did not delete the card (1006)',
    );
  });

  it('ties a chargeback and its reversal to the payment and to each other', async () => {
    const payment = { originalUuid: 'u1', originalMerchantTransactionId: 'ours', amount: 9.99, currency: 'EUR' };
    const chargeback = { result: 'OK', uuid: 'cb1', transactionType: 'CHARGEBACK', chargebackData: payment };
    const reversal = {
      result: 'OK',
      uuid: 'cb2',
      transactionType: 'CHARGEBACK-REVERSAL',
      chargebackReversalData: { ...payment, chargebackUuid: 'cb1' },
    };
    for (const [body, type] of [
      [chargeback, 'chargeback'],
      [reversal, 'chargeback-reversed'],
    ] as const) {
      expect(await deliver(ixopay.signCallback(JSON.stringify(body), URI))).toMatchObject({
        notices: [{ type, id: 'cb1', reference: 'ours', gatewayId: 'u1', amountMinor: 999 }],
      });
    }
  });

  it('checks a callback’s digest, age and address', async () => {
    const body = JSON.stringify({
      result: 'ERROR',
      code: 3001,
      uuid: 'u1',
      merchantTransactionId: 'r',
      transactionType: 'DEBIT',
    });
    const recheck = { accepted: true, notices: [{ type: 'recheck', reference: 'r' }] };
    expect(await deliver(ixopay.signCallback(body, URI, { digest: 'md5' }))).toMatchObject(recheck);
    expect(await deliver(ixopay.signCallback(body, URI, { date: new Date(Date.now() - 62_000) }))).toMatchObject({
      accepted: false,
    });
    const prefixed = ixopay.signCallback(body, `/billing${URI}`);
    expect(await deliver(prefixed)).toMatchObject({ accepted: false });
    gateway = openGateway(ixopay.settings, { publicUrl: 'https://pay.example.com/billing/' });
    expect(await deliver(prefixed)).toMatchObject(recheck);
  });

  it('survives damaged callbacks', async () => {
    const request = charge({ instrument: ixopay.instruments.soft });
    await gateway.send(request);
    const { body } = ixopay.callbackFor(request.reference, URI);
    await fuzzSignedCallback(gateway, body, (text) => ixopay.signCallback(text, URI).headers);
  });
});
