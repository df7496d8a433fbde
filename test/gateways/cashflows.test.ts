import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { cashflowsGateway } from '../../gateways/cashflows/index.js';
import { errorResult, jobResult, readJob } from '../../gateways/cashflows/mapping.js';
import type { Gateway, GatewayRequest, Verdict } from '../../gateways/gateway.js';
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
import { CASHFLOWS_CRITERIA, type CashflowsStandIn, startCashflowsStandIn } from './stand-ins/cashflows.js';

describeGatewayContract({ type: cashflowsGateway, start: () => startCashflowsStandIn() });
describe('with Auto Capture off', () => {
  describeGatewayContract({ type: cashflowsGateway, start: () => startCashflowsStandIn({ manualCapture: true }) });
});

describe('cashflows', () => {
  let standIn: CashflowsStandIn;
  let gateway: Gateway;
  const open = (changes = {}) => openGateway({ ...standIn.settings, ...changes }, { extraTypes: [cashflowsGateway] });
  const charge = (changes: Partial<GatewayRequest> = {}) => chargeRequest(standIn, changes);
  const lastBody = () => JSON.parse(standIn.requests.at(-1)!.body) as unknown;
  async function start(options = {}) {
    standIn = await startCashflowsStandIn(options);
    gateway = open();
  }

  const initialPayment = { amountMinor: 0, expiresInMinutes: 30 };

  beforeEach(() => start());
  afterEach(() => standIn.close());

  it.each([
    ['instrument.token', { instrument: { token: 'tok_1' } }, {}],
    ['instrument.type', { instrument: { token: '1', type: 'CARD_TOKEN' } }, {}],
    ['currency', { currency: 'PHP' }, {}],
    ['customer.name', { instrument: { token: '1', type: 'CARD_TOKEN' }, initialPayment }, {}],
    ['gatewayOptions.mcc', { gatewayOptions: { recurrenceCriteria: CASHFLOWS_CRITERIA, mcc: '60' } }, {}],
    [
      'gatewayOptions.moto',
      { instrument: undefined, initialPayment, gatewayOptions: { recurrenceCriteria: CASHFLOWS_CRITERIA, moto: true } },
      {},
    ],
    ['gatewayOptions.recurrenceCriteria', { gatewayOptions: undefined }, {}],
    [
      'gatewayOptions.recurrenceCriteria.instalments',
      { gatewayOptions: { recurrenceCriteria: { ...CASHFLOWS_CRITERIA, recurrenceType: 'Instalment' } } },
      {},
    ],
    ['gatewayOptions.recurrenceCriteria.recurringExpiry', {}, { endOn: '2100-01-01' }],
    ['gatewayOptions.recurrenceCriteria.recurrenceType', { instrument: undefined }, { totalAmountMinor: 9000 }],
  ])('refuses a bad %s at creation', (field, changes, definition) => {
    expect(gateway.check(sampleTerms(standIn, changes, definition))).toMatchObject([{ field }]);
  });

  it.each([
    [[], {}, {}],
    [['recurrenceCriteria.recurringFrequency'], {}, { calendar: { type: 'frequency', unit: 'WEEK', quantity: 1 } }],
    [
      ['recurrenceCriteria.recurringFrequency'],
      {},
      { calendar: { type: 'fixed', dates: ['2031-01-01', '2031-01-28'] } },
    ],
    [['locale'], { locale: 'fr_FR' }, {}],
  ])('warns of %j', (fields, options, definition) => {
    const terms = sampleTerms(standIn, { gatewayOptions: { ...standIn.gatewayOptions, ...options } }, definition);
    expect(gateway.warn!(terms).map(({ field }) => field.replace('gatewayOptions.', ''))).toEqual(fields);
  });

  it('makes a MOTO parent from a card token, with no name and no 3-D Secure, and flags no other job so', async () => {
    const gatewayOptions = { ...standIn.gatewayOptions, moto: true, mcc: 6012 };
    const card = { token: '1000000000030419', type: 'CARD_TOKEN' };
    expect(gateway.check(sampleTerms(standIn, { instrument: card, initialPayment, gatewayOptions }))).toEqual([]);
    const parent = (await gateway.send(charge({ instrument: card, initial: {}, gatewayOptions }))) as Verdict;
    expect(parent).toMatchObject({ outcome: 'PAID', amountMinor: 2500, card: { last4: '0002' } });
    expect(lastBody()).toMatchObject({ options: ['IsRecurringPaymentJobParent', 'IsMoto'] });
    for (const later of [{ instrument: parent.instrument }, { instrument: undefined, initial: {} }]) {
      await gateway.send(charge({ ...later, gatewayOptions }));
      expect(lastBody()).toMatchObject({ parameters: { mcc: '6012' } });
      expect(JSON.stringify(lastBody())).not.toContain('IsMoto');
    }
  });

  it('closes the hosted page when the schedule stops waiting', async () => {
    const initial = { expiresAt: Date.parse('2031-01-20T16:50:01Z') };
    expect(await gateway.send(charge({ episode: 3, instrument: undefined, initial }))).toMatchObject({
      submitted: false,
    });
    expect(lastBody()).toMatchObject({ expirationDateTimeUtc: '2031-01-20T16:50:01Z' });
  });

  it('reports what was captured in the portal, to a look-up and to a capture that comes too late', async () => {
    await standIn.close();
    await start({ manualCapture: true });
    const request = charge();
    const held = await gateway.send(request);
    standIn.inPortal(request.reference, 'captures', '20.00');
    const paid = { outcome: 'PAID', amountMinor: 2000 };
    expect(await gateway.lookUp!(request, traceOf(held))).toMatchObject(paid);
    expect(await gateway.send(followUpRequest('CAPTURE', request, held))).toMatchObject(paid);
  });

  it('passes on refunds and a cancellation made in the portal', async () => {
    const [refunded, cancelled] = [charge(), charge()];
    const refund = followUpRequest('REFUND', refunded, await gateway.send(refunded), { amountMinor: 1000 });
    const { gatewayId: id } = traceOf(await gateway.send(refund));
    await gateway.send(cancelled);
    standIn.inPortal(refunded.reference, 'refunds', '3.00');
    standIn.inPortal(cancelled.reference, 'cancel');
    const refunds = [{ id, amountMinor: 1000, reference: refund.reference }, { amountMinor: 300 }];
    for (const [{ reference }, verdict] of [
      [refunded, { outcome: 'PAID', refunds }],
      [cancelled, { outcome: 'HARD_DECLINE', cancelled: true }],
    ] as const) {
      const reading = await gateway.readCallback!(incomingCallback(standIn.webhookBody(reference)));
      expect(reading).toMatchObject({ notices: [{ type: 'verdict', reference, verdict }] });
    }
  });

  it.each([
    ...['V139', 'D203', 'D105'].map((code) => [code, { outcome: 'HARD_DECLINE' }] as const),
    ...['V101', 'V216', 'V120', 'V161'].map((code) => [code, { fault: 'INVALID', referenceSpent: true }] as const),
  ])('does not retry acquirer code %s', async (code, expected) => {
    const result = await gateway.send(charge({ instrument: standIn.decliningParent('', code) }));
    expect(result).toMatchObject({ ...expected, code });
  });

  it('sends a child job with its criteria, address and recipient', async () => {
    const recipient = { lastname: 'Example', postcode: 'CB21 5XE', primaryAccountNumber: '111213313' };
    const billingAddress = { zipCode: 'CB21 5XE', countryIso3166Alpha2: 'GB' };
    const recipientDetails = { ...recipient, dateOfBirth: '1980-07-29' };
    const request = charge({ gatewayOptions: { ...standIn.gatewayOptions, billingAddress, recipientDetails } });
    expect(await gateway.send(request)).toMatchObject({ outcome: 'PAID', instrument: undefined });
    expect(lastBody()).toMatchObject({
      amountToCollect: '25.00',
      parentPaymentJobReference: standIn.instruments.paid.token,
      recurrenceCriteria: CASHFLOWS_CRITERIA,
      order: { orderNumber: request.reference, billingAddress },
      parameters: { webhookUrl: CALLBACK_URL, recipientDetails: expect.stringContaining('"19800729"') as string },
    });
  });

  it.each([0, 500])('sets up a parent job of %i on the hosted page, then charges under it', async (amountMinor) => {
    const criteria = { ...CASHFLOWS_CRITERIA, recurrenceType: 'Instalment', instalments: 3 };
    const gatewayOptions = { recurrenceCriteria: criteria };
    const initial = { returnUrl: 'https://shop.example.com/done' };
    const request = charge({ episode: 0, amountMinor, instrument: undefined, initial, gatewayOptions });
    const started = await gateway.send(request);
    expect(started).toMatchObject({
      outcome: 'PENDING',
      redirect: { url: expect.stringMatching(/^https:/) as string },
    });
    expect(lastBody()).toMatchObject({ parameters: { returnUrlSuccess: initial.returnUrl } });

    await standIn.settle(request.reference, 'PAID');
    const { outcome, instrument } = (await gateway.lookUp!(request, traceOf(started))) as Verdict;
    expect({ outcome, instrument }).toEqual({ outcome: 'PAID', instrument: { token: traceOf(started).gatewayId } });
    expect(await gateway.send(charge({ instrument, gatewayOptions }))).toMatchObject({ outcome: 'PAID' });
    expect(await gateway.send(charge({ instrument }))).toMatchObject({ outcome: 'NOT_SENT', fault: 'INVALID' });
  });

  it('makes a parent job from a card token', async () => {
    const instrument = { token: '1000000000030419', type: 'CARD_TOKEN' };
    await gateway.send(charge({ episode: 0, instrument, initial: {}, customer: { name: 'A. Example' } }));
    const parameters = { token: instrument.token, cardHolderName: 'A. Example' };
    expect(lastBody()).toMatchObject({ options: ['IsRecurringPaymentJobParent'], parameters });
  });

  it.each([
    ['05', 'D101', 'SOFT_DECLINE'],
    ['54', 'D101', 'HARD_DECLINE'],
    ['05', 'D249', 'HARD_DECLINE'],
    ['05', 'D190', 'HARD_DECLINE'],
    ['96', 'S201', 'UNKNOWN'],
    ['05', 'V233', 'UNKNOWN'],
  ])('reads issuer code %s with acquirer code %s as %s', async (issuer, acquirer, outcome) => {
    const result = await gateway.send(charge({ instrument: standIn.decliningParent(issuer, acquirer) }));
    expect(result).toMatchObject({ outcome, code: `${issuer}/${acquirer}` });
  });

  it('tells an unknown parent job from an unknown configuration', async () => {
    expect(await gateway.send(charge({ instrument: { token: '1' } }))).toMatchObject({ fault: 'INVALID' });
    expect(await open({ configurationId: '1' }).send(charge())).toMatchObject({ fault: 'CREDENTIALS' });
  });

  it('settles a lost reply from the webhook, and echoes both references', async () => {
    const request = charge();
    standIn.inject('lost-reply');
    await gateway.send(request);
    expect(await gateway.lookUp!(request, {})).toMatchObject({ outcome: 'UNKNOWN' });

    const body = standIn.webhookBody(request.reference);
    const asNumbers = body.replaceAll(/"(\d+)"/g, '$1');
    expect(await gateway.readCallback!(incomingCallback(asNumbers))).toMatchObject({
      notices: [{ type: 'verdict', reference: request.reference, verdict: { outcome: 'PAID' } }],
      acknowledgement: { contentType: 'application/json', body },
    });
  });

  it('does not let webhooks repeat a bad hash until the account is locked', async () => {
    const request = charge();
    await gateway.send(request);
    const misconfigured = open(standIn.wrongCredentials);
    for (let delivery = 0; delivery < 10; delivery++) {
      const callback = incomingCallback(standIn.webhookBody(request.reference));
      await expect(misconfigured.readCallback!(callback)).rejects.toThrow(/credentials/);
    }
    expect(standIn.requests).toHaveLength(2);
    expect(await gateway.send(charge())).toMatchObject({ outcome: 'PAID' });
  });

  it('refunds a payment known only by its job, and refuses too much', async () => {
    const request = charge();
    const { gatewayId } = traceOf(await gateway.send(request));
    const refund = () => gateway.send(followUpRequest('REFUND', request, { gatewayId }));
    expect(await refund()).toMatchObject({ outcome: 'PAID' });
    expect(await refund()).toMatchObject({ outcome: 'HARD_DECLINE' });
  });

  it.each(['CAPTURE', 'VOID', 'REFUND'] as const)('finds out whether a lost %s arrived', async (operation) => {
    await standIn.close();
    await start({ manualCapture: operation !== 'REFUND' });
    const request = charge();
    const followUp = followUpRequest(operation, request, await gateway.send(request), { amountMinor: 1000 });
    standIn.inject('lost-request');
    await gateway.send(followUp);
    expect(await gateway.lookUp!(followUp, {})).toEqual({ outcome: 'NOT_FOUND', evidence: request.reference });
    standIn.inject('lost-reply');
    await gateway.send(followUp);
    expect(await gateway.lookUp!(followUp, {})).toMatchObject({ outcome: 'PAID' });
  });

  it('survives damaged webhooks', async () => {
    const request = charge({ instrument: standIn.instruments.pending });
    await gateway.send(request);
    const readable = /^GET \/api\/gateway\/(payment-jobs\/\d+|supported-payment-methods)$/;
    await fuzzUnsignedCallback(gateway, standIn, standIn.webhookBody(request.reference), readable);
  });

  const reply = (status: number, body: object) => ({ type: 'reply' as const, status, headers: {}, text: '', body });
  const parent = { flags: { recurringParent: true } };

  it.each([
    ['a failed try on an open parent job', 'PENDING', 'Pending', { status: 'Failed' }, parent],
    ['a failed payment on an open child job', 'SOFT_DECLINE', 'Pending', { status: 'Failed' }, {}],
    ['a blocked payment', 'HARD_DECLINE', 'Blocked', { status: 'Blocked' }, {}],
    [
      'a payment cancelled once paid',
      'HARD_DECLINE',
      'Cancelled',
      { status: 'Cancelled', steps: [{ status: 'Paid' }] },
      {},
    ],
    ['an expired job with an open payment', 'UNKNOWN', 'Expired', { status: 'Pending' }, {}],
    ['an expired page', 'SOFT_DECLINE', 'Expired', { status: 'Pending' }, parent],
    [
      'a paid job whose payment is cancelled',
      'HARD_DECLINE',
      'Paid',
      { status: 'Cancelled', steps: [{ status: 'Paid' }] },
      {},
    ],
    ['a card check in place of money', 'UNKNOWN', 'Verified', { status: 'Verified' }, {}],
    ['a new status', 'UNKNOWN', 'Novel', { status: 'Novel' }, {}],
    [
      'a charge since captured',
      'PAID',
      'Paid',
      { status: 'Paid', captures: [{ reference: '3', status: 'Completed' }] },
      {},
    ],
    [
      'a capture under way',
      'AUTHORISED',
      'Paid',
      { status: 'Paid', captures: [{ reference: '3', status: 'Pending' }] },
      {},
    ],
  ])('reads %s as %s', (_name, outcome, paymentStatus, payment, fields) => {
    const payments = [{ reference: '2', ...payment }];
    const data = { reference: '1', currency: 'GBP', amountToCollect: '25.00', paymentStatus, payments, ...fields };
    expect(jobResult(readJob(reply(200, { data }))!).outcome).toBe(outcome);
  });

  it.each([
    ['Error while communicating.', 'UNKNOWN'],
    ['The supplied order reference is not unique.', 'UNKNOWN'],
    ['Payment has been refused.', 'SOFT_DECLINE'],
    ['Cannot recur on a non recurring parent.', 'NOT_SENT'],
  ])('reads the error "%s" as %s', (message, outcome) => {
    const body = { errorReport: { errors: [{ code: 'x', message }] } };
    expect(errorResult(reply(400, body), charge())).toMatchObject({ outcome, code: 'x' });
  });
});
