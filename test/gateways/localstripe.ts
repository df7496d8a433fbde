// Runs the Stripe adapter against localstripe, a fake Stripe written by others. See docs/gateways.md.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import type { GatewayRequest, LookupResult } from '../../gateways/gateway.js';
import { chargeRequest, followUpRequest, incomingCallback, openGateway, traceOf } from './samples.js';
import { startStandInServer } from './stand-ins/stand-in.js';

// Its own command listens on every interface and writes to a fixed file, so its application is served from here.
const LAUNCHER = `
import socket
from aiohttp import web
from localstripe import resources, server
resources.Store.dump_to_disk = lambda self: None
listener = socket.create_server(('127.0.0.1', 0))
print(listener.getsockname()[1], flush=True)
web.run_app(server.app, sock=listener, print=None)
`;
const SECRET_KEY = 'sk_test_12345';

const server = spawn(process.env.PYTHON ?? 'python3', ['-c', LAUNCHER], { stdio: ['ignore', 'pipe', 'inherit'] });
process.on('exit', () => server.kill());
const [port] = (await Promise.race([
  once(createInterface(server.stdout), 'line'),
  once(server, 'exit').then(() => assert.fail('localstripe did not start. Set PYTHON to a Python that has it.')),
])) as [string];
const baseUrl = `http://127.0.0.1:${port}`;
const settings = { type: 'stripe', baseUrl, secretKey: SECRET_KEY, webhookSecret: 'whsec_12345' };
const gateway = openGateway(settings);

async function call(path: string, form?: Record<string, string>) {
  const headers = { authorization: `Bearer ${SECRET_KEY}` };
  const reply = await fetch(baseUrl + path, {
    method: form ? 'POST' : 'GET',
    headers,
    body: form && new URLSearchParams(form),
  });
  const text = await reply.text();
  assert.ok(reply.ok, text);
  return JSON.parse(text || '{}') as { id: string } & Record<string, unknown>;
}

/** A charge on a new customer's card. The numbers are Stripe's published test cards. */
async function chargeOn(number: string, changes: Partial<GatewayRequest> = {}) {
  const { id: customer } = await call('/v1/customers', { email: 'a@example.com' });
  const card = { 'card[number]': number, 'card[exp_month]': '12', 'card[exp_year]': '2040', 'card[cvc]': '123' };
  const { id: token } = await call('/v1/payment_methods', { type: 'card', ...card });
  await call(`/v1/payment_methods/${token}/attach`, { customer });
  return chargeRequest({ currency: 'EUR', instruments: { paid: { token, customer } } }, changes);
}

function assertOutcome(result: LookupResult, outcome: LookupResult['outcome']) {
  assert.equal(result.outcome, outcome, JSON.stringify(result));
  return result;
}

const GOOD_CARD = '4242424242424242';

await test('charges the exact amount, and reads it back', async () => {
  const request = await chargeOn(GOOD_CARD, { amountMinor: 1999, merchantRef: 'INV-7' });
  const trace = traceOf(assertOutcome(await gateway.send(request), 'PAID'));
  const { amount, currency, metadata } = await call(`/v1/payment_intents/${trace.gatewayId}`);
  assert.deepEqual([amount, currency], [1999, 'eur']);
  assert.equal((metadata as Record<string, string>).episodic_reference, request.reference);
  assertOutcome(await gateway.lookUp!(request, trace), 'PAID');
});

await test('reports a decline, and a card that needs its holder', async () => {
  assertOutcome(await gateway.send(await chargeOn('4000000000000341')), 'SOFT_DECLINE');
  assertOutcome(await gateway.send(await chargeOn('4000002760003184')), 'HARD_DECLINE');
});

await test('refunds part, and finds the refund by its reference alone', async () => {
  const request = await chargeOn(GOOD_CARD);
  const refund = followUpRequest('REFUND', request, await gateway.send(request), { amountMinor: 1000 });
  const { gatewayId } = traceOf(assertOutcome(await gateway.send(refund), 'PAID'));
  assert.equal(traceOf(assertOutcome(await gateway.lookUp!(refund, {}), 'PAID')).gatewayId, gatewayId);
});

for (const operation of ['CAPTURE', 'VOID'] as const) {
  await test(`holds, then ${operation}`, async () => {
    const request = await chargeOn(GOOD_CARD, { capture: 'MANUAL' });
    const followUp = followUpRequest(operation, request, assertOutcome(await gateway.send(request), 'AUTHORISED'));
    assertOutcome(await gateway.lookUp!(followUp, {}), 'NOT_FOUND');
    assertOutcome(await gateway.send(followUp), 'PAID');
    assertOutcome(await gateway.lookUp!(followUp, {}), 'PAID');
  });
}

await test('deletes a card', async () => {
  const { instrument } = await chargeOn(GOOD_CARD);
  await gateway.deleteInstrument!(instrument!);
  assert.equal((await call(`/v1/payment_methods/${instrument!.token}`)).customer, null);
});

await test('reports a bad key', async () => {
  const result = await openGateway({ ...settings, secretKey: 'wrong' }).send(await chargeOn(GOOD_CARD));
  assert.equal('fault' in result && result.fault, 'CREDENTIALS');
});

await test('accepts its signed webhook', { timeout: 30_000 }, async (context) => {
  const receiver = await startStandInServer({ handle: () => ({ status: 200 }), unauthorised: { status: 401 } });
  context.after(() => receiver.close());
  await call('/_config/webhooks/episodic', { url: receiver.url, secret: settings.webhookSecret });
  const request = await chargeOn(GOOD_CARD);
  await gateway.send(request);

  const arrived = () =>
    receiver.requests.find(({ body }) => body.includes(request.reference) && body.includes('intent.succeeded'));
  while (!arrived()) await sleep(50, undefined, { signal: context.signal });
  const reading = await gateway.readCallback!(incomingCallback(arrived()!.body, arrived()!.headers));
  const [notice] = reading.accepted ? reading.notices : assert.fail(reading.reason);
  assert.deepEqual(notice?.type === 'verdict' && [notice.reference, notice.verdict.outcome], [
    request.reference,
    'PAID',
  ]);
});

server.kill();
