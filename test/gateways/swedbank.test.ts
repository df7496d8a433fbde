import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import type { Gateway, GatewayRequest, Verdict } from '../../gateways/gateway.js';
import { swedbankGateway } from '../../gateways/swedbank/index.js';
import { payeeReference, vatAmount } from '../../gateways/swedbank/requests.js';
import { fuzzUnsignedCallback } from './callback-fuzz.js';
import { describeGatewayContract } from './contract.js';
import { chargeRequest, followUpRequest, incomingCallback, openGateway, sampleTerms, traceOf } from './samples.js';
import { startSwedbankStandIn, type SwedbankStandIn } from './stand-ins/swedbank.js';

describeGatewayContract({ type: swedbankGateway, start: () => startSwedbankStandIn() });

describe('swedbank', () => {
  let standIn: SwedbankStandIn;
  let gateway: Gateway;
  const open = (changes = {}, options = {}) =>
    openGateway({ ...standIn.settings, ...changes }, { extraTypes: [swedbankGateway], ...options });
  const charge = (changes: Partial<GatewayRequest> = {}) => chargeRequest(standIn, changes);
  const lastBody = () => JSON.parse(standIn.requests.at(-1)!.body) as unknown;

  beforeEach(async () => {
    standIn = await startSwedbankStandIn();
    gateway = open();
  });
  afterEach(() => standIn.close());

  it.each([
    ['instrument.token', { instrument: { token: 'tok_1', payerReference: 'c-77' } }, {}],
    ['instrument.payerReference', { instrument: { token: crypto.randomUUID() } }, {}],
    ['currency', { currency: 'GBP' }, {}],
    ['gatewayOptions.vatPercent', { gatewayOptions: { vatPercent: 2500 } }, {}],
    ['initialPayment.amount', { initialPayment: { amountMinor: 0, expiresInMinutes: 30 } }, {}],
    ['schedule.description', {}, { description: `${'x'.repeat(31)}{DATE}` }],
    ['schedule.merchantRef', {}, { merchantRef: 'x'.repeat(51) }],
  ])('refuses a bad %s at creation', (field, changes, definition) => {
    expect(gateway.check(sampleTerms(standIn, changes, definition))).toMatchObject([{ field }]);
  });

  it('names all that the payment page lacks', () => {
    const terms = sampleTerms(standIn, {
      instrument: undefined,
      initialPayment: { amountMinor: 1, expiresInMinutes: 30 },
    });
    const fields = open({}, { publicUrl: undefined })
      .check(terms)
      .map(({ field }) => field);
    expect(fields).toEqual(['initialPayment.returnUrl', 'customer.reference', 'initialPayment']);
  });

  it.each([
    [1500, '25', 300],
    [999, '12', 107],
    [1125, '12.5', 125],
    [3, '20', 1],
    [2500, '0', 0],
    [999_999_999_999_999, '25', 200_000_000_000_000],
  ])('finds that %i at %s%% includes %i of VAT', (amount, rate, vat) => {
    expect(vatAmount(amount, rate)).toBe(vat);
  });

  it('gives a charge, a part capture and a reversal each its own reference and VAT', async () => {
    const request = charge({ gatewayOptions: { vatPercent: 25 }, merchantRef: 'INV-7' });
    const held = await gateway.send(request);
    const payeeInfo = { payeeReference: request.reference, orderReference: 'INV-7' };
    expect(lastBody()).toMatchObject({ paymentorder: { operation: 'Recur', vatAmount: 500, payeeInfo } });
    for (const [operation, amount, vat] of [
      ['CAPTURE', 2000, 400],
      ['REFUND', 500, 100],
    ] as const) {
      const followUp = followUpRequest(operation, request, held, { amountMinor: amount });
      expect(await gateway.send(followUp)).toMatchObject({ outcome: 'PAID' });
      expect(lastBody()).toMatchObject({ transaction: { amount, vatAmount: vat, payeeReference: followUp.reference } });
    }
    expect(await gateway.send(followUpRequest('REFUND', request, held))).toMatchObject({ outcome: 'HARD_DECLINE' });
  });

  it('sends 12 digits, always the same, for a merchant who handles settlement', async () => {
    await standIn.close();
    standIn = await startSwedbankStandIn({ numericReferences: true });
    const request = charge();
    const capture = followUpRequest('CAPTURE', request, await open().send(request));
    expect(await open().send(capture)).toMatchObject({ outcome: 'PAID' });
    expect(await open().lookUp!(capture, {})).toMatchObject({ outcome: 'PAID' });
    expect(payeeReference('abc', true)).toBe('600253700074');
  });

  it.each([
    ['RECURRENCE', 'Recur'],
    ['UNSCHEDULED', 'UnscheduledPurchase'],
  ])('makes a %s token by a purchase, charges it by %s and deletes it', async (tokenType, operation) => {
    const request = charge({
      episode: 0,
      instrument: undefined,
      initial: { returnUrl: 'https://shop.example.com/done' },
      customer: { reference: 'c-77' },
      gatewayOptions: { tokenType },
    });
    const started = await gateway.send(request);
    expect(started).toMatchObject({
      outcome: 'PENDING',
      redirect: { url: expect.stringMatching(/^https:/) as string },
    });
    await standIn.settle(request.reference, 'PAID');
    expect(await gateway.readCallback!(incomingCallback(standIn.callbackBody(request.reference)))).toMatchObject({
      notices: [{ type: 'recheck', gatewayId: traceOf(started).gatewayId }],
    });

    const { outcome, instrument } = (await gateway.lookUp!(request, traceOf(started))) as Verdict;
    expect({ outcome, instrument }).toMatchObject({ outcome: 'AUTHORISED', instrument: { type: tokenType } });
    expect(gateway.check(sampleTerms(standIn, { instrument }))).toEqual([]);
    expect(await gateway.send(charge({ instrument }))).toMatchObject({ outcome: 'AUTHORISED' });
    expect(lastBody()).toMatchObject({ paymentorder: { operation, payer: { payerReference: 'c-77' } } });

    await expect(open(standIn.wrongCredentials).deleteInstrument!(instrument!)).rejects.toThrow(/did not delete/);
    await gateway.deleteInstrument!(instrument!);
    await gateway.deleteInstrument!(instrument!);
    expect(await gateway.send(charge({ instrument }))).toMatchObject({ outcome: 'HARD_DECLINE' });
  });

  const onPage = {
    instrument: undefined,
    customer: { reference: 'c-77' },
    gatewayOptions: { tokenType: 'UNSCHEDULED' },
  };
  const returnUrl = 'https://shop.example.com/done';

  it('makes an unscheduled token by Verify, for a free trial', async () => {
    const initialPayment = { amountMinor: 0, returnUrl, expiresInMinutes: 30 };
    expect(gateway.check(sampleTerms(standIn, { ...onPage, initialPayment }))).toEqual([]);
    const request = charge({ ...onPage, amountMinor: 0, initial: { returnUrl } });
    const started = await gateway.send(request);
    expect(started).toMatchObject({ outcome: 'PENDING', submitted: false, redirect: {} });
    await standIn.settle(request.reference, 'PAID');
    const { outcome, instrument, card } = (await gateway.lookUp!(request, traceOf(started))) as Verdict;
    expect(outcome).toBe('PAID');
    expect(card).toEqual({ brand: 'visa', last4: '0004', expiryMonth: 12, expiryYear: 2032 });
    expect(gateway.check(sampleTerms(standIn, { ...onPage, initialPayment, instrument }))).toEqual([]);
    expect(await gateway.send(charge({ instrument }))).toMatchObject({ outcome: 'AUTHORISED', amountMinor: 2500 });
  });

  it.each([
    ['RECURRENCE', 100, 1],
    ['RECURRENCE', 2500, 0],
    ['UNSCHEDULED', 100, 0],
  ])('warns of a %s token made by %i before payments of 2500: %i', (tokenType, amountMinor, warnings) => {
    const initialPayment = { amountMinor, returnUrl, expiresInMinutes: 30 };
    const terms = sampleTerms(standIn, { ...onPage, initialPayment, gatewayOptions: { tokenType } });
    expect(gateway.warn!(terms)).toHaveLength(warnings);
  });

  it('finds the first order through the refusal of its duplicate, unless that is another payment', async () => {
    const request = charge();
    standIn.inject('lost-reply');
    await gateway.send(request);
    const found = await gateway.send(request);
    expect(found).toMatchObject({ outcome: 'AUTHORISED', gatewayId: expect.any(String) as string });
    const other = await gateway.send({ ...request, amountMinor: 2600 });
    expect([other.outcome, traceOf(other).gatewayId]).toEqual(['UNKNOWN', undefined]);
    expect(await gateway.lookUp!(charge(), traceOf(found))).toMatchObject({ outcome: 'UNKNOWN' });
    expect(standIn.books()).toHaveLength(1);
  });

  it('reports captures, reversals and cancellations made in the portal', async () => {
    const [request, cancelled] = [charge(), charge()];
    const held = await gateway.send(request);
    standIn.inPortal(request.reference, 'captures');
    const paid = { outcome: 'PAID', amountMinor: 2500 };
    expect(await gateway.lookUp!(request, traceOf(held))).toMatchObject(paid);
    expect(await gateway.send(followUpRequest('CAPTURE', request, held))).toMatchObject(paid);

    const refund = followUpRequest('REFUND', request, held, { amountMinor: 1000 });
    const { gatewayId: id } = traceOf(await gateway.send(refund));
    standIn.inPortal(request.reference, 'reversals', 1500);
    const refunds = [{ id, amountMinor: 1000, reference: refund.reference }, { amountMinor: 1500 }];
    expect(await gateway.lookUp!(request, traceOf(held))).toMatchObject({ ...paid, code: 'Reversed', refunds });

    const known = traceOf(await gateway.send(cancelled));
    standIn.inPortal(cancelled.reference, 'cancellations');
    expect(await gateway.lookUp!(cancelled, known)).toMatchObject({ outcome: 'HARD_DECLINE', cancelled: true });
  });

  it('fails only the reversal that the contract does not allow, and stops short of five failures', async () => {
    const request = charge();
    const refund = followUpRequest('REFUND', request, await gateway.send(request));
    standIn.refuseFollowUps('configurationerror', 403);
    expect(await gateway.send(refund)).toMatchObject({ outcome: 'HARD_DECLINE', code: 'configurationerror' });
    expect(gateway.abilities.maxSends).toEqual({ CAPTURE: 4, REFUND: 4 });
  });

  it('finds that a reversal which was accepted has failed', async () => {
    const request = charge();
    const refund = followUpRequest('REFUND', request, await gateway.send(request));
    standIn.refuseFollowUps('creditcard/badrequest', 202);
    const sent = await gateway.send(refund);
    expect(sent).toMatchObject({ outcome: 'PENDING' });
    expect(await gateway.lookUp!(refund, traceOf(sent))).toMatchObject({ outcome: 'HARD_DECLINE', code: 'badrequest' });
    const sentLater = { data: { ...traceOf(sent).data, sentAt: String(Date.now() + 1000) } };
    expect(await gateway.lookUp!(refund, sentLater)).toMatchObject({ outcome: 'PENDING' });
  });

  const issuerSaid = (code: string) => ({
    problems: [{ name: 'REJECTED', description: `No, response-code: ${code}` }],
  });

  it.each([
    ['acquirererror', 403, issuerSaid('51'), { outcome: 'SOFT_DECLINE' }],
    ['acquirererror', 403, issuerSaid('43'), { outcome: 'HARD_DECLINE' }],
    ['acquirererror', 403, { modification: { required: 'YES' } }, { outcome: 'HARD_DECLINE' }],
    ['acquirererrordonotretry', 403, issuerSaid('05'), { outcome: 'HARD_DECLINE' }],
    ['suspensionwarning', 403, {}, { outcome: 'SOFT_DECLINE' }],
    ['cardblacklisted', 400, {}, { outcome: 'HARD_DECLINE' }],
    ['velocitycheck', 429, {}, { outcome: 'SOFT_DECLINE', retryAfterSeconds: 86_400 }],
    ['dailylimitexceeded', 403, {}, { outcome: 'SOFT_DECLINE', retryAfterSeconds: 86_400 }],
    ['monthlylimitexceeded', 403, {}, { outcome: 'SOFT_DECLINE', retryAfterSeconds: 2_592_000 }],
    ['acquirergatewaytimeout', 504, {}, { outcome: 'UNKNOWN' }],
    ['novel', 403, {}, { outcome: 'UNKNOWN' }],
    ['inputerror', 400, { problems: [{ name: 'PayeeReference' }] }, { outcome: 'UNKNOWN' }],
    ['inputerror', 400, {}, { outcome: 'NOT_SENT', fault: 'INVALID' }],
    ['configurationerror', 403, {}, { outcome: 'NOT_SENT', fault: 'CREDENTIALS' }],
  ])('reads %s (%i, %j)', async (code, status, members, expected) => {
    const instrument = standIn.failingToken(code, status, members);
    expect(await gateway.send(charge({ instrument }))).toMatchObject({ ...expected, code });
  });

  it('takes an unknown token as a hard decline, and a wrong payee as our fault', async () => {
    const instrument = { token: crypto.randomUUID(), payerReference: 'c-77' };
    expect(await gateway.send(charge({ instrument }))).toMatchObject({ outcome: 'HARD_DECLINE' });
    expect(await open({ payeeId: crypto.randomUUID() }).send(charge())).toMatchObject({ fault: 'CREDENTIALS' });
  });

  it.each(['CAPTURE', 'VOID'] as const)(
    'finds out whether a lost %s arrived, and cannot repeat it',
    async (operation) => {
      const request = charge();
      const followUp = followUpRequest(operation, request, await gateway.send(request), { amountMinor: 1000 });
      expect(await gateway.lookUp!(followUp, {})).toEqual({ outcome: 'NOT_FOUND', evidence: request.reference });
      standIn.inject('lost-reply');
      await gateway.send(followUp);
      expect(await gateway.send(followUp)).toMatchObject({ outcome: 'UNKNOWN' });
      expect(await gateway.lookUp!(followUp, {})).toMatchObject({ outcome: 'PAID' });
      expect(standIn.books()).toHaveLength(2);
    },
  );

  it('never calls an accepted operation absent, and hands it to a person after a day', async () => {
    const request = charge();
    const capture = followUpRequest('CAPTURE', request, await gateway.send(request));
    const known = { data: { accepted: 'true' } };
    expect(await gateway.lookUp!(capture, known)).toMatchObject({ outcome: 'PENDING' });
    expect(await gateway.lookUp!({ ...capture, requestedAt: 0 }, known)).toMatchObject({ outcome: 'UNKNOWN' });
  });

  it('survives damaged callbacks', async () => {
    const request = charge({ instrument: standIn.instruments.pending });
    await gateway.send(request);
    await fuzzUnsignedCallback(gateway, standIn, standIn.callbackBody(request.reference), /^$/);
  });
});
