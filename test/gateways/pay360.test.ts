import { afterEach, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import type { Gateway, GatewayRequest, Verdict } from '../../gateways/gateway.js';
import { pay360Gateway } from '../../gateways/pay360/index.js';
import { readReply } from '../../gateways/pay360/mapping.js';
import { fuzzUnsignedCallback } from './callback-fuzz.js';
import { describeGatewayContract } from './contract.js';
import {
  CALLBACK_URL,
  chargeRequest,
  followUpRequest,
  incomingCallback,
  openGateway,
  sampleTerms,
  traceOf,
} from './samples.js';
import { type Pay360StandIn, startPay360StandIn } from './stand-ins/pay360.js';
import { startStandInServer } from './stand-ins/stand-in.js';

describeGatewayContract({ type: pay360Gateway, start: startPay360StandIn });

describe('pay360', () => {
  let pay360: Pay360StandIn;
  let gateway: Gateway;
  const charge = (changes: Partial<GatewayRequest> = {}) => chargeRequest(pay360, changes);
  const payout = (changes: Partial<GatewayRequest> = {}) =>
    charge({ kind: 'PAYOUT', instrument: pay360.storedCard, gatewayOptions: pay360.payoutOptions, ...changes });
  const hosted = (changes: Partial<GatewayRequest> = {}) =>
    charge({
      episode: 0,
      instrument: undefined,
      initial: { returnUrl: 'https://shop.example.com/back' },
      customer: { name: 'A. Example' },
      ...changes,
    });
  const lastBody = () => JSON.parse(pay360.requests.at(-1)!.body) as Record<string, unknown>;
  const fieldsAtFault = (...terms: [object, object?]) =>
    gateway.check(sampleTerms(pay360, ...terms)).map(({ field }) => field);
  const read = (status: number, body: object) =>
    readReply(charge(), { type: 'reply', status, headers: {}, text: '', body });

  beforeEach(async () => {
    pay360 = await startPay360StandIn();
    gateway = openGateway(pay360.settings);
  });
  afterEach(() => pay360.close());

  it.each([
    ['RECURRING', 'recurring'],
    ['INSTALMENT', 'instalment'],
  ] as const)('repeats the original as %s, searchable by our reference', async (agreement, flag) => {
    const request = charge({
      agreement,
      merchantRef: 'INV-7',
      description: 'Gold',
      instrument: { token: '10000000001' },
    });
    expect(await gateway.send(request)).toMatchObject({ outcome: 'PAID' });
    expect(pay360.requests[0]!.path).toBe('/acceptor/rest/transactions/5300001/10000000001/repeat');
    expect(lastBody()).toEqual({
      transaction: {
        merchantRef: request.reference,
        amount: '25.00',
        currency: 'GBP',
        description: 'Gold',
        [flag]: true,
      },
      customFields: { fieldState: [{ name: 'merchantRef', value: 'INV-7', transient: false }] },
      callbacks: { transactionNotification: { url: CALLBACK_URL, format: 'REST_JSON' } },
    });
  });

  it('reads the original’s amount and currency', async () => {
    expect(await gateway.readOriginal!(pay360.instruments.paid)).toEqual({ amountMinor: 1099, currency: 'GBP' });
    expect(await gateway.readOriginal!({ token: '404' })).toBeUndefined();
    const check = (await gateway.send(
      charge({ amountMinor: 0, initial: {}, instrument: pay360.storedCard }),
    )) as Verdict;
    expect(await gateway.readOriginal!(check.instrument!)).toBeUndefined();
    pay360.inject('html-page', { on: 'any' });
    await expect(gateway.readOriginal!(pay360.instruments.paid)).rejects.toThrow('HTTP_502');
  });

  it('refuses at creation what Pay360 would refuse later', () => {
    const initialPayment = { amountMinor: 100, expiresInMinutes: 60 };
    expect(fieldsAtFault({ instrument: pay360.storedCard })).toEqual(['instrument.token']);
    expect(fieldsAtFault({ instrument: pay360.storedCard, initialPayment })).toEqual([]);
    expect(fieldsAtFault({ instrument: { token: '1' }, kind: 'PAYOUT' })).toEqual(['instrument']);
    expect(fieldsAtFault({ kind: 'PAYOUT', initialPayment })).toEqual(['initialPayment.amount']);
    expect(fieldsAtFault({ instrument: undefined, initialPayment })).toEqual([
      'initialPayment.returnUrl',
      'customer.name',
    ]);
    expect(fieldsAtFault({}, { merchantRef: `${'x'.repeat(249)}{DATE}` })).toEqual(['schedule.merchantRef']);
    const gatewayOptions = { billingAddress: { countryCode: 'GB' } };
    expect(fieldsAtFault({ gatewayOptions })).toEqual(['gatewayOptions.billingAddress.countryCode']);
  });

  it('takes "not found" as proof only when told to', async () => {
    const trusting = openGateway({ ...pay360.settings, trustNotFound: true });
    expect(gateway.abilities.dedupeWindowMs).toBe(0);
    expect(await gateway.lookUp!(charge(), {})).toMatchObject({ outcome: 'UNKNOWN' });
    expect(await trusting.lookUp!(charge(), {})).toEqual({ outcome: 'NOT_FOUND' });
    expect(await trusting.lookUp!(charge(), { gatewayId: '404' })).toMatchObject({ outcome: 'UNKNOWN' });
    const hold = charge({ capture: 'MANUAL' });
    const capture = followUpRequest('CAPTURE', hold, await gateway.send(hold));
    expect(await trusting.lookUp!(capture, {})).toEqual({ outcome: 'NOT_FOUND', evidence: hold.reference });
  });

  it('lets the payment speak for a reference that also has declines', async () => {
    const request = charge();
    for (const card of ['soft', 'paid', 'hard'] as const)
      await gateway.send({ ...request, instrument: pay360.instruments[card] });
    expect(await gateway.lookUp!(request, {})).toMatchObject({ outcome: 'PAID' });
  });

  it.each([
    ['D100', { status: 'DECLINED', statusCode: '0' }, { outcome: 'SOFT_DECLINE' }],
    ['D100', { status: 'DECLINED', statusCode: '4' }, { outcome: 'SOFT_DECLINE' }],
    ['D100', { status: 'DECLINED', statusCode: '04' }, { outcome: 'HARD_DECLINE' }],
    ['D100', { status: 'ERROR' }, { outcome: 'UNKNOWN' }],
    ['C102', { status: 'REVERSED' }, { outcome: 'HARD_DECLINE' }],
    ['C102', { status: 'REVERSE_FAILED' }, { outcome: 'UNKNOWN' }],
    ['C103', undefined, { outcome: 'SOFT_DECLINE' }],
    ['C104', { status: 'REVERSED' }, { outcome: 'SOFT_DECLINE' }],
    ['C104', { status: 'REVERSE_FAILED' }, { outcome: 'UNKNOWN' }],
    ['A123', undefined, { outcome: 'HARD_DECLINE' }],
    ['A125', undefined, { fault: 'UNAVAILABLE' }],
    ['A126', undefined, { outcome: 'UNKNOWN' }],
    ['X203', undefined, { outcome: 'UNKNOWN' }],
    ['V100', undefined, { fault: 'INVALID' }],
    ['V103', undefined, { fault: 'CREDENTIALS' }],
  ])('reads %s with %j as %j', (reasonCode, authResponse, expected) => {
    const body = {
      transaction: { status: 'FAILED' },
      outcome: { status: 'FAILED', reasonCode },
      processing: { authResponse },
    };
    expect(read(400, body)).toMatchObject({ ...expected, code: reasonCode });
  });

  it.each([{ amount: 10.999 }, { currency: 'EUR' }, { type: 'REFUND' }, { status: 'NOVEL' }])(
    'does not call a repeat with %j paid',
    (change) => {
      const transaction = { transactionId: '7', status: 'SUCCESS', type: 'REPEAT', amount: 25, currency: 'GBP' };
      expect(read(201, { transaction })).toMatchObject({ outcome: 'PAID' });
      expect(read(201, { transaction: { ...transaction, ...change } })).toMatchObject({
        outcome: 'UNKNOWN',
        gatewayId: '7',
      });
    },
  );

  it('reports the amount taken and the card', async () => {
    const transaction = { transactionId: '7', status: 'SUCCESS', type: 'REPEAT', amount: 10.99, currency: 'GBP' };
    expect(read(201, { transaction })).toMatchObject({ outcome: 'PAID', amountMinor: 1099 });
    const card = { brand: 'mastercard', last4: '5159', expiryMonth: 12, expiryYear: 2035 };
    expect(await gateway.send(charge())).toMatchObject({ outcome: 'PAID', card });
  });

  it.each([
    ['VISA', 'HARD_DECLINE'],
    ['MASTERCARD', 'SOFT_DECLINE'],
  ])('reads the authoriser’s 82 on %s as %s', (cardScheme, outcome) => {
    const processing = { authResponse: { status: 'DECLINED', statusCode: '82' } };
    const body = { transaction: { status: 'FAILED' }, processing, paymentMethod: { card: { cardScheme } } };
    expect(read(400, body)).toMatchObject({ outcome });
  });

  it('passes on financial services data and the choice of 3-D Secure', async () => {
    const financialServices = { dateOfBirth: '19870818', surname: 'Exampl', accountNumber: '123ABC', postCode: 'BS20' };
    const gatewayOptions = { financialServices, do3DSecure: true };
    const first = charge({ initial: {}, instrument: pay360.storedCard, gatewayOptions });
    for (const request of [first, hosted({ gatewayOptions })]) {
      await gateway.send(request);
      expect(lastBody()).toMatchObject({ financialServices, transaction: { do3DSecure: true } });
    }
    await gateway.send(charge({ gatewayOptions }));
    expect(lastBody()).toMatchObject({ financialServices });
    expect(lastBody()).not.toHaveProperty('transaction.do3DSecure');
    expect(fieldsAtFault({ gatewayOptions: { financialServices: { dateOfBirth: '1987-08-18' } } })).toEqual([
      'gatewayOptions.financialServices.dateOfBirth',
    ]);
  });

  it('warns that a stored card cannot finish 3-D Secure, and lets such a payment expire', async () => {
    const terms = { instrument: pay360.storedCard, initialPayment: { amountMinor: 100, expiresInMinutes: 60 } };
    const warnings = (changes: object) => gateway.warn!(sampleTerms(pay360, { ...terms, ...changes }));
    expect(warnings({})).toMatchObject([{ field: 'initialPayment' }]);
    expect(warnings({ instrument: undefined })).toEqual([]);
    expect(warnings({ gatewayOptions: { do3DSecure: false } })).toEqual([]);
    expect(warnings({ gatewayOptions: { commerceType: 'MOTO' } })).toEqual([]);
    const request = charge({ initial: {}, instrument: { ...pay360.storedCard, token: 'MT_pending' } });
    expect(await gateway.send(request)).toMatchObject({ outcome: 'PENDING', submitted: false });
  });

  it('finds a paid page through its session when the search finds nothing', async () => {
    const request = hosted();
    const started = await gateway.send(request);
    pay360.finishPage(request.reference, 'pay');
    pay360.blindSearch();
    const paid = (await gateway.lookUp!(request, traceOf(started))) as Verdict;
    expect(paid).toMatchObject({ outcome: 'PAID', instrument: { token: paid.gatewayId } });
  });

  it.each([
    undefined,
    { transactionState: 'SUCCESS' },
    { transactionState: 'PROCESSING' },
    { id: '404', transactionState: 'SUCCESS' },
  ])('does not call a page unused whose session ended with %j', async (transactionState) => {
    const session = { status: 200, body: { hostedSessionStatus: { sessionState: 'TERMINATED', transactionState } } };
    const absent = { status: 404, body: { status: 'FAILED', reasonCode: 'A400' } };
    const server = await startStandInServer({
      handle: ({ path }) => (path.endsWith('/status') ? session : absent),
      unauthorised: absent,
    });
    onTestFinished(() => server.close());
    const trusting = openGateway({ ...pay360.settings, baseUrl: server.url, trustNotFound: true });
    expect(await trusting.lookUp!(hosted(), { data: { session: '0' } })).toMatchObject({ outcome: 'UNKNOWN' });
  });

  it('refunds the hold, whoever captured it, and reads what the portal did', async () => {
    const request = charge({ capture: 'MANUAL' });
    const { gatewayId } = traceOf(await gateway.send(request));
    pay360.review(request.reference, 'CAPTURE');
    expect(await gateway.lookUp!(request, { gatewayId })).toMatchObject({
      outcome: 'PAID',
      gatewayId,
      amountMinor: 2500,
    });

    // Release 0.1.0 kept the capture's id in place of the hold's.
    const capture = String(Number(gatewayId) + 1);
    for (const trace of [
      { gatewayId, data: { capture } },
      { gatewayId: capture, data: { capture } },
    ]) {
      const refund = followUpRequest('REFUND', request, trace, { amountMinor: 100 });
      const { gatewayId: id } = traceOf(await gateway.send(refund));
      expect(pay360.requests.at(-1)!.path).toMatch(`/${gatewayId}/refund`);
      const { refunds } = (await gateway.lookUp!(request, trace)) as Verdict;
      expect(refunds).toContainEqual({ id, amountMinor: 100, reference: refund.reference });
    }

    const other = charge({ capture: 'MANUAL' });
    await gateway.send(other);
    pay360.review(other.reference, 'CANCEL');
    expect(await gateway.lookUp!(other, {})).toMatchObject({ outcome: 'HARD_DECLINE', cancelled: true });
  });

  it.each([
    [2500, { token: 'MT_paid', customerId: '10501' }, 'payment'],
    [0, { token: 'default', customerRef: 'c-77' }, 'verify'],
  ])('starts from a stored card with %i, then repeats that', async (amountMinor, instrument, action) => {
    const first = (await gateway.send(charge({ episode: 0, initial: {}, amountMinor, instrument }))) as Verdict;
    expect(pay360.requests[0]!.path).toBe(`/acceptor/rest/transactions/5300001/${action}`);
    expect(first).toMatchObject({ outcome: 'PAID', instrument: { token: first.gatewayId, cardToken: 'MT_paid' } });
    expect(await gateway.send(charge({ instrument: first.instrument }))).toMatchObject({ outcome: 'PAID' });
  });

  it.each([2500, 0])('sets a card up on the hosted page for %i, past a failed try', async (amountMinor) => {
    const request = hosted({ amountMinor });
    const started = await gateway.send(request);
    expect(started).toMatchObject({ outcome: 'PENDING', redirect: { url: 'https://secure.example.com/0' } });
    expect(await gateway.lookUp!(request, traceOf(started))).toMatchObject({ outcome: 'PENDING', submitted: false });
    pay360.finishPage(request.reference, 'fail-a-card');
    expect(await gateway.lookUp!(request, traceOf(started))).toMatchObject({ outcome: 'PENDING' });
    pay360.finishPage(request.reference, 'pay');
    const paid = (await gateway.lookUp!(request, traceOf(started))) as Verdict;
    expect(paid.outcome).toBe('PAID');
    expect(await gateway.send(charge({ instrument: paid.instrument }))).toMatchObject({ outcome: 'PAID' });
  });

  it('declines a hosted page that expired, and reports one that Pay360 would not open', async () => {
    const request = hosted();
    const started = await gateway.send(request);
    pay360.finishPage(request.reference, 'expire');
    expect(await gateway.lookUp!(request, traceOf(started))).toMatchObject({ outcome: 'SOFT_DECLINE' });
    expect(await gateway.send(hosted({ initial: {} }))).toMatchObject({ fault: 'INVALID' });
  });

  it.each(['CAPTURE', 'VOID'] as const)('finds the lost %s of a deferred payout', async (operation) => {
    const request = payout({ capture: 'MANUAL' });
    const held = await gateway.send(request);
    expect(held.outcome).toBe('AUTHORISED');
    expect(lastBody()).toMatchObject({ transaction: { deferred: true }, recipient: { surname: 'Example' } });
    const followUp = followUpRequest(operation, request, held);
    expect(await gateway.lookUp!(followUp, {})).toMatchObject({ outcome: 'UNKNOWN' });
    pay360.inject('lost-reply');
    await gateway.send(followUp);
    expect(await gateway.lookUp!(followUp, {})).toMatchObject({ outcome: 'PAID' });
    expect(pay360.books()).toMatchObject([{ outcome: 'AUTHORISED' }, { operation, payout: true, outcome: 'PAID' }]);
  });

  it.each([
    ['PAYOUT_COMPLETE', 'PAID'],
    ['PAYOUT_VOID', 'HARD_DECLINE'],
  ] as const)('leaves a payout that a fraud rule deferred to the analyst’s %s', async (decision, outcome) => {
    pay360.deferPayouts();
    const request = payout();
    const held = await gateway.send(request);
    expect(held.outcome).toBe('PENDING');
    expect(await gateway.lookUp!(request, traceOf(held))).toMatchObject({ outcome: 'PENDING' });
    pay360.review(request.reference, decision);
    expect(await gateway.lookUp!(request, traceOf(held))).toMatchObject({ outcome });
  });

  it('refuses a partial capture unsent, and passes on the refusal of a large refund', async () => {
    const request = charge({ capture: 'MANUAL' });
    const held = await gateway.send(request);
    const partial = followUpRequest('CAPTURE', request, held, { amountMinor: 100 });
    expect(await gateway.send(partial)).toMatchObject({ outcome: 'HARD_DECLINE' });
    expect(pay360.requests).toHaveLength(1);
    await gateway.send(followUpRequest('CAPTURE', request, held));
    const refund = followUpRequest('REFUND', request, held, { amountMinor: 2501 });
    expect(await gateway.send(refund)).toMatchObject({ outcome: 'HARD_DECLINE', code: 'V402' });
  });

  it.each([
    { token: '10000000001' },
    { token: 'MT_paid', customerRef: 'c-77' },
    { token: 'MT_paid', customerId: '10501' },
  ])('deletes the card behind %j, repeatably', async (instrument) => {
    await gateway.deleteInstrument!(instrument as never);
    await gateway.deleteInstrument!(instrument as never);
    expect(await gateway.send(payout())).toMatchObject({ outcome: 'HARD_DECLINE', code: 'A123' });
  });

  it('does not claim to have deleted a card when it could not', async () => {
    await expect(gateway.deleteInstrument!({ token: 'default', customerId: '10501' })).rejects.toThrow('default');
    await expect(gateway.deleteInstrument!({ token: '404' })).rejects.toThrow('A400');
    pay360.inject('server-error');
    await expect(gateway.deleteInstrument!(pay360.storedCard)).rejects.toThrow('HTTP_500');
  });

  it('takes a notification only as a reason to ask, however it is damaged', async () => {
    const request = charge({ instrument: pay360.instruments.pending });
    await gateway.send(request);
    const real = pay360.notificationFor(request.reference);
    const reading = await gateway.readCallback!(incomingCallback(real.replaceAll('PENDING', 'SUCCESS')));
    expect(reading.accepted && reading.notices).toEqual([{ type: 'recheck', reference: request.reference }]);
    await fuzzUnsignedCallback(gateway, pay360, real, /^$/);
  });
});
