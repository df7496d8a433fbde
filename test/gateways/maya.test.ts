import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import type { Gateway, GatewayRequest, Verdict } from '../../gateways/gateway.js';
import { mayaGateway } from '../../gateways/maya/index.js';
import { paymentResult, paymentSchema } from '../../gateways/maya/mapping.js';
import { secondsUntilCutOff } from '../../gateways/maya/requests.js';
import { fuzzUnsignedCallback } from './callback-fuzz.js';
import { describeGatewayContract } from './contract.js';
import { chargeRequest, followUpRequest, incomingCallback, openGateway, sampleTerms, traceOf } from './samples.js';
import { type MayaStandIn, startMayaStandIn } from './stand-ins/maya.js';

describeGatewayContract({ type: mayaGateway, start: () => startMayaStandIn() });

describe('maya', () => {
  let standIn: MayaStandIn;
  let gateway: Gateway;
  const open = (changes = {}) => openGateway({ ...standIn.settings, ...changes }, { extraTypes: [mayaGateway] });
  const charge = (changes: Partial<GatewayRequest> = {}) => chargeRequest(standIn, changes);
  const initialCharge = (changes: Partial<GatewayRequest> = {}) =>
    charge({ episode: 0, initial: {}, instrument: { token: standIn.newPaymentToken() }, ...changes });
  const operations = () => standIn.books().map(({ operation }) => operation);

  beforeEach(async () => {
    standIn = await startMayaStandIn({ sameDay: true });
    gateway = open();
  });
  afterEach(() => standIn.close());

  it.each([
    ['instrument.customerId', { instrument: { token: 'abc' } }],
    ['instrument.token', { instrument: { token: '..' }, initialPayment: { amountMinor: 0, expiresInMinutes: 30 } }],
    ['currency', { currency: 'GBP' }],
    ['gatewayOptions.billingAddress.countryCode', { gatewayOptions: { billingAddress: { countryCode: 'PHL' } } }],
  ])('refuses a bad %s at creation', (field, changes) => {
    expect(gateway.check(sampleTerms(standIn, changes))).toMatchObject([{ field }]);
  });

  it('refuses the public key', () => {
    expect(() => open({ secretKey: 'pk-example' })).toThrow(/secretKey: is the public key/);
  });

  it.each(['PY9999', 'PY0015', 'PY0016', 'PY0001', 'PY7777'])('takes a 400 with %s as unknown', async (code) => {
    const request = charge({ instrument: standIn.failingCard(code, { charges: true }) });
    expect(await gateway.send(request)).toMatchObject({ outcome: 'UNKNOWN', code });
    expect(await gateway.lookUp!(request, {})).toMatchObject({ outcome: 'PAID' });
  });

  it.each([
    ['PY0119', { outcome: 'HARD_DECLINE' }],
    ['PY0123', { outcome: 'SOFT_DECLINE' }],
    ['PY0037', { outcome: 'NOT_SENT', fault: 'INVALID' }],
    ['PY0127', { outcome: 'NOT_SENT', fault: 'INVALID' }],
    ['PY0017', { outcome: 'NOT_SENT', fault: 'CREDENTIALS' }],
    ['PY0019', { outcome: 'NOT_SENT', fault: 'CREDENTIALS' }],
    ...['PY0070', 'PY0101', 'PY0137', 'PY0138'].map((code) => [code, { outcome: 'HARD_DECLINE' }] as const),
  ])('reads %s as %o', async (code, expected) => {
    expect(await gateway.send(charge({ instrument: standIn.failingCard(code) }))).toMatchObject({ ...expected, code });
  });

  it.each([
    ['PAYMENT_PROCESSIING', 'PENDING'],
    ['PAYMENT_PROCESSING', 'PENDING'],
    ['PAYMENT_EXPIRED', 'SOFT_DECLINE'],
    ['VOIDED', 'HARD_DECLINE'],
    ['REFUNDED', 'PAID'],
    ['NOVEL', 'UNKNOWN'],
  ])('reads the status %s as %s', (status, outcome) => {
    const payment = paymentSchema.parse({ id: crypto.randomUUID(), status, isPaid: true });
    expect(paymentResult(payment).outcome).toBe(outcome);
  });

  it('takes only PY0009 as proof of absence', async () => {
    expect(await gateway.lookUp!(charge(), {})).toEqual({ outcome: 'NOT_FOUND' });
    expect(await open({ baseUrl: `${standIn.url}/wrong` }).lookUp!(charge(), {})).toMatchObject({ outcome: 'UNKNOWN' });
    expect(await gateway.lookUp!(charge(), { gatewayId: crypto.randomUUID() })).toMatchObject({ outcome: 'UNKNOWN' });
  });

  it('finds the paid one among payments that share a reference', async () => {
    const declined = charge({ instrument: standIn.instruments.soft });
    await gateway.send(declined);
    await gateway.send(charge({ reference: declined.reference }));
    expect(await gateway.lookUp!(declined, {})).toMatchObject({ outcome: 'PAID' });
  });

  it('vaults a card by its first payment, and recovers it even after a crash', async () => {
    const gatewayOptions = { billingAddress: { city: 'Manila' } };
    const request = initialCharge({ customer: { name: 'A. Example', email: 'a@example.com' }, gatewayOptions });
    const started = await gateway.send(request);
    expect(started).toMatchObject({
      outcome: 'PENDING',
      redirect: { url: expect.stringMatching(/^https:/) as string },
    });
    expect(JSON.stringify(traceOf(started))).not.toContain(request.instrument!.token);
    expect(JSON.parse(standIn.requests[0]!.body)).toMatchObject({ lastName: 'Example', ...gatewayOptions });

    await standIn.settle(request.reference, 'PAID');
    for (const known of [traceOf(started), {}]) {
      const { instrument } = (await gateway.lookUp!(request, known)) as Verdict;
      expect(await gateway.send(charge({ instrument }))).toMatchObject({ outcome: 'PAID' });
    }
  });

  it('does not vault twice when a first payment is sent again', async () => {
    const { customerId } = standIn.instruments.paid;
    const request = initialCharge({ instrument: { token: standIn.newPaymentToken(), customerId: customerId! } });
    standIn.inject('rate-limited');
    expect(await gateway.send(request)).toMatchObject({ fault: 'RATE_LIMITED' });
    expect(await gateway.send(request)).toMatchObject({ outcome: 'PENDING' });
  });

  it('knows that a fault while vaulting charged nothing', async () => {
    standIn.inject('lost-reply', { on: 'any' });
    expect(await gateway.send(initialCharge())).toMatchObject({ outcome: 'NOT_SENT', fault: 'UNAVAILABLE' });
  });

  it.each([
    ['VERIFIED', 'PAID'],
    ['VERIFICATION_FAILED', 'HARD_DECLINE'],
  ] as const)('checks a card without a payment: %s', async (state, outcome) => {
    const request = initialCharge({ amountMinor: 0 });
    const started = await gateway.send(request);
    expect(started).toMatchObject({ outcome: 'PENDING', redirect: { url: 'https://maya.example.com/verify' } });
    standIn.verifyCard(request.instrument!.token, state);
    const result = (await gateway.lookUp!(request, traceOf(started))) as Verdict;
    expect([result.outcome, result.instrument !== undefined]).toEqual([outcome, outcome === 'PAID']);
    expect(result.card).toEqual({ brand: 'mastercard', last4: '2346' });
    expect(standIn.books()).toEqual([]);
  });

  it('refunds the whole by a void before the cut-off, and by a refund after', async () => {
    const [early, late] = [charge(), charge()];
    const refunds = [
      followUpRequest('REFUND', early, await gateway.send(early)),
      followUpRequest('REFUND', late, await gateway.send(late)),
    ];
    for (const refund of refunds) {
      expect(await gateway.lookUp!(refund, {})).toEqual({ outcome: 'NOT_FOUND', evidence: refund.original!.reference });
      expect(await gateway.send(refund)).toMatchObject({ outcome: 'PAID' });
      expect(await gateway.lookUp!(refund, {})).toMatchObject({ outcome: 'PAID' });
      standIn.passCutOff();
    }
    expect(operations()).toEqual(['CHARGE', 'CHARGE', 'VOID', 'REFUND']);
  });

  it('holds a part refund until the cut-off, and never voids the whole for it', async () => {
    const request = charge();
    const refund = followUpRequest('REFUND', request, await gateway.send(request), { amountMinor: 1000 });
    const retryAfterSeconds = expect.any(Number) as number;
    expect(await gateway.send(refund)).toMatchObject({ outcome: 'NOT_SENT', fault: 'UNAVAILABLE', retryAfterSeconds });
    standIn.passCutOff();
    expect(await gateway.send(refund)).toMatchObject({ outcome: 'PAID' });
    expect(operations()).toEqual(['CHARGE', 'REFUND']);
  });

  it('puts the cut-off at midnight in Manila', () => {
    expect(secondsUntilCutOff(Date.parse('2027-02-13T23:59:59+08:00'))).toBe(1);
    expect(secondsUntilCutOff(Date.parse('2027-02-14T00:00:00+08:00'))).toBe(86_400);
  });

  it('finds a lost capture, and refunds the capture instead of its authorisation', async () => {
    const request = charge({ capture: 'MANUAL' });
    const held = await gateway.send(request);
    const capture = followUpRequest('CAPTURE', request, held, { amountMinor: 2000 });
    standIn.inject('lost-reply');
    await gateway.send(capture);
    const found = await gateway.lookUp!(capture, {});
    expect(found).toMatchObject({ outcome: 'PAID' });
    standIn.passCutOff();
    expect(await gateway.send(followUpRequest('REFUND', capture, found))).toMatchObject({ outcome: 'PAID' });
  });

  it.each([
    ['REFUND', 'PY0047', 401],
    ['REFUND', 'PY0019', 401],
    ['REFUND', 'PY0082', 400],
    ['REFUND', 'PY0113', 400],
    ['VOID', 'PY0055', 400],
    ['VOID', 'PY0073', 400],
    ['CAPTURE', 'PY0019', 401],
    ['CAPTURE', 'PY0094', 400],
    ['CAPTURE', 'PY0095', 400],
    ['CAPTURE', 'PY0096', 400],
  ] as const)('fails only the %s that gets %s', async (operation, code, status) => {
    const request = charge({ capture: operation === 'REFUND' ? 'AUTOMATIC' : 'MANUAL' });
    const followUp = followUpRequest(operation, request, await gateway.send(request));
    standIn.passCutOff();
    standIn.refuseFollowUps(code, status);
    expect(await gateway.send(followUp)).toMatchObject({ outcome: 'HARD_DECLINE', code });
  });

  it.each(['AUTOMATIC', 'MANUAL'] as const)('lists the refunds of a payment with %s capture', async (capture) => {
    const request = charge({ capture });
    const charged = await gateway.send(request);
    const taken = capture === 'MANUAL' ? followUpRequest('CAPTURE', request, charged) : request;
    const known = { ...traceOf(charged), data: capture === 'MANUAL' ? traceOf(await gateway.send(taken)).data : {} };
    standIn.passCutOff();
    const refund = followUpRequest('REFUND', request, known, { amountMinor: 1000 });
    const { gatewayId: id } = traceOf(await gateway.send(refund));
    standIn.inPortal(taken.reference, 'refunds', 3);
    expect(await gateway.lookUp!(request, known)).toMatchObject({
      outcome: 'PAID',
      gatewayId: known.gatewayId,
      amountMinor: 2500,
      refunds: [{ id, amountMinor: 1000, reference: refund.reference }, { amountMinor: 300 }],
    });
  });

  it('reports a void made in the portal as a cancellation', async () => {
    const request = charge();
    const known = traceOf(await gateway.send(request));
    standIn.inPortal(request.reference, 'voids');
    expect(await gateway.lookUp!(request, known)).toMatchObject({ outcome: 'HARD_DECLINE', cancelled: true });
  });

  it('reports what was captured in the portal, to a look-up and to a capture that comes too late', async () => {
    const request = charge({ capture: 'MANUAL' });
    const held = await gateway.send(request);
    const capture = followUpRequest('CAPTURE', request, held);
    expect(await gateway.lookUp!(capture, {})).toEqual({ outcome: 'NOT_FOUND', evidence: request.reference });
    standIn.inPortal(request.reference, 'capture', 20);
    const paid = { outcome: 'PAID', amountMinor: 2000 };
    expect(await gateway.lookUp!(request, traceOf(held))).toMatchObject(paid);
    expect(await gateway.send(capture)).toMatchObject(paid);
    expect(await gateway.lookUp!(capture, {})).toMatchObject(paid);
  });

  it('makes a card the default only for a customer that it has created', async () => {
    const { customerId } = standIn.instruments.paid;
    const started = await gateway.send(initialCharge({ episode: 4 }));
    expect(started).toMatchObject({ outcome: 'PENDING', submitted: false, card: { last4: '2346' } });
    await gateway.send(initialCharge({ instrument: { token: standIn.newPaymentToken(), customerId: customerId! } }));
    const vaultings = standIn.requests.filter(({ path }) => path.endsWith('/cards'));
    expect(vaultings.map(({ body }) => JSON.parse(body).isDefault)).toEqual([true, false]);
  });

  it('deletes a card, again without complaint, and throws when refused', async () => {
    const { paid, soft } = standIn.instruments;
    await gateway.deleteInstrument!(paid);
    await gateway.deleteInstrument!(paid);
    expect(await gateway.send(charge())).toMatchObject({ outcome: 'HARD_DECLINE', code: 'PY0027' });
    await expect(open(standIn.wrongCredentials).deleteInstrument!(soft)).rejects.toThrow(/did not delete/);
  });

  it('takes a webhook only as a reason to look, however damaged', async () => {
    const request = charge({ instrument: standIn.instruments.pending });
    const { gatewayId } = traceOf(await gateway.send(request));
    const body = standIn.webhookBody(request.reference);
    expect(await gateway.readCallback!(incomingCallback(body))).toMatchObject({
      notices: [{ type: 'recheck', reference: request.reference, gatewayId }],
    });
    await fuzzUnsignedCallback(gateway, standIn, body, /^$/);
  });
});
