import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import type { GatewayRequest } from '../../gateways/gateway.js';
import { httpGateway } from '../../gateways/http/index.js';
import { timedSignature } from '../../gateways/signature.js';
import { describeGatewayContract } from './contract.js';
import { chargeRequest, followUpRequest, incomingCallback, openGateway } from './samples.js';
import { fuzzSignedCallback } from './signed-callback-fuzz.js';
import { startHttpStandIn } from './stand-ins/http.js';
import { type StandInReply, type StandInServer, startStandInServer } from './stand-ins/stand-in.js';

describeGatewayContract({ type: httpGateway, start: startHttpStandIn });

describe('a merchant’s own bridge', () => {
  let bridge: StandInServer;
  let reply: StandInReply;
  const account = { currency: 'GBP', instruments: { paid: { token: 'card-1', mandate: 'm-1' } } };
  const charge = (changes: Partial<GatewayRequest> = {}) => chargeRequest(account, changes);
  const open = (settings = {}) => openGateway({ type: 'http', baseUrl: `${bridge.url}/bridge/`, ...settings });
  const sign = (body: string) => ({ 'episodic-signature': timedSignature('bridge-secret', body, Date.now()) });

  beforeEach(async () => {
    reply = { status: 200, body: { id: 7, outcome: 'PAID', code: null } };
    bridge = await startStandInServer({ handle: () => reply, unauthorised: { status: 401 } });
  });
  afterEach(() => bridge.close());

  it('is sent exactly the documented charge', async () => {
    const request = charge({ merchantRef: 'INV-7', description: 'Gold', customer: { name: 'A. Example' } });
    expect(await open({ secret: 'bridge-secret' }).send(request)).toEqual({ outcome: 'PAID', gatewayId: '7' });
    const { method, path, headers, body } = bridge.requests[0]!;
    expect([method, path]).toEqual(['POST', '/bridge/charges']);
    expect(headers).toMatchObject({ authorization: 'Bearer bridge-secret', 'idempotency-key': request.reference });
    expect(JSON.parse(body)).toEqual({
      reference: request.reference,
      scheduleId: 'gym-1042',
      episode: 1,
      amount: '25.00',
      currency: 'GBP',
      instrument: { token: 'card-1', mandate: 'm-1' },
      merchantRef: 'INV-7',
      description: 'Gold',
    });
  });

  it('is assumed to promise nothing', async () => {
    const gateway = open();
    expect(gateway.abilities).toMatchObject({
      dedupeWindowMs: 0,
      payout: false,
      manualCapture: false,
      hostedSetup: false,
    });
    expect(gateway).not.toHaveProperty('lookUp');
    expect(await gateway.send(charge({ capture: 'MANUAL' }))).toMatchObject({ fault: 'INVALID' });
    expect(bridge.requests).toEqual([]);
  });

  it.each([
    [200, { outcome: 'SOFT_DECLINE', retryAfterSeconds: 90 }, { outcome: 'SOFT_DECLINE', retryAfterSeconds: 90 }],
    [200, { outcome: 'PENDING', redirect: { url: 'javascript:alert(1)' } }, { redirect: { url: undefined } }],
    [200, { outcome: 'UNKNOWN', id: 'a' }, { outcome: 'UNKNOWN', gatewayId: 'a' }],
    [200, { outcome: 'paid' }, { outcome: 'UNKNOWN' }],
    [500, { outcome: 'PAID' }, { outcome: 'UNKNOWN' }],
    [503, {}, { outcome: 'UNKNOWN' }],
    [404, {}, { outcome: 'UNKNOWN' }],
    [409, {}, { outcome: 'UNKNOWN' }],
    [200, { outcome: 'PAID', amount: 2500, currency: 'GBP' }, { outcome: 'PAID', amountMinor: undefined }],
    [200, { outcome: 'PAID', taken: { amount: '8.99', currency: 'GBP' } }, { outcome: 'PAID', amountMinor: 899 }],
    [200, { outcome: 'PAID', taken: { amount: '8.99', currency: 'EUR' } }, { outcome: 'UNKNOWN' }],
    [200, { outcome: 'PAID', taken: { amount: 899, currency: 'GBP' } }, { outcome: 'UNKNOWN' }],
    [200, { outcome: 'PAID', card: { brand: 'VISA', last4: '42424' } }, { card: { brand: 'visa', last4: undefined } }],
    [200, { outcome: 'CANCELLED' }, { outcome: 'HARD_DECLINE', cancelled: true }],
    [200, { outcome: 'PENDING', settlesWithinSeconds: 60 }, { settlesWithinMs: 60_000 }],
    [403, {}, { fault: 'CREDENTIALS' }],
    [422, { code: 'bad', message: 'No card-1 here' }, { fault: 'INVALID', code: 'bad', message: 'No [hidden] here' }],
  ])('means by %i %j that it is %j', async (status, body, expected) => {
    reply = { status, body };
    expect(await open().send(charge())).toMatchObject(expected);
  });

  it('gives evidence of absence only by naming the reference', async () => {
    const gateway = open({ lookup: true });
    const refund = followUpRequest('REFUND', charge(), {});
    reply = { status: 404, body: '' };
    expect(await gateway.lookUp!(refund, {})).toEqual({ outcome: 'NOT_FOUND' });
    expect(bridge.requests[0]!.path).toBe(`/bridge/refunds/${refund.reference}`);
    expect(await gateway.lookUp!(refund, { gatewayId: 'seen-before' })).toMatchObject({ outcome: 'UNKNOWN' });
    reply = { status: 404, body: { outcome: 'NOT_FOUND', reference: refund.reference } };
    expect(await gateway.lookUp!(refund, {})).toEqual({ outcome: 'NOT_FOUND', evidence: refund.reference });
    reply = { status: 404, body: { outcome: 'NOT_FOUND', reference: 'another' } };
    expect(await gateway.lookUp!(refund, {})).toMatchObject({ outcome: 'UNKNOWN' });
    reply = { status: 404, body: '<!DOCTYPE html><pre>Cannot GET /bridge/refunds</pre>' };
    expect(await gateway.lookUp!(refund, {})).toMatchObject({ outcome: 'UNKNOWN' });
  });

  it('is asked to delete an instrument without the token in the address', async () => {
    await open().deleteInstrument!({ token: 'card-1' });
    expect(bridge.requests).toMatchObject([
      { url: '/bridge/instruments/delete', body: '{"instrument":{"token":"card-1"}}' },
    ]);
    reply = { status: 404 };
    await expect(open().deleteInstrument!({ token: 'card-1' })).rejects.toThrow('HTTP 404');
  });

  it('is not believed when it has no secret', async () => {
    const read = (body: object) => open().readCallback!(incomingCallback(JSON.stringify(body)));
    const reading = await read({ type: 'verdict', reference: 'r', id: 'a', outcome: 'PAID' });
    expect(reading.accepted && reading.notices).toEqual([{ type: 'recheck', reference: 'r' }]);
    expect(await read({ type: 'chargeback', reference: 'r', id: 'd' })).toMatchObject({ accepted: false });
  });

  it('has its damaged callbacks survived', async () => {
    const real = JSON.stringify({ type: 'verdict', reference: 'r', id: 'a', outcome: 'SOFT_DECLINE', code: '51' });
    await fuzzSignedCallback(open({ secret: 'bridge-secret' }), real, sign);
  });
});
