import { appendFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import type { GatewayRequest, Verdict } from '../../../gateways/gateway.js';
import { SANDBOX_TOKENS, type SandboxOptions, startSandbox } from '../../../runtime/dev/sandbox/index.js';
import { chargeRequest, followUpRequest, incomingCallback, openGateway } from '../../gateways/samples.js';
import { startStandInServer } from '../../gateways/stand-ins/stand-in.js';

const charge = (token: string, changes: Partial<GatewayRequest> = {}) =>
  chargeRequest({ currency: 'GBP', instruments: { paid: { token } } }, changes);

async function start(options: SandboxOptions = {}) {
  const sandbox = await startSandbox(options);
  onTestFinished(() => sandbox.close());
  return { sandbox, gateway: openGateway(sandbox.settings) };
}

function newDataFile() {
  const folder = mkdtempSync(join(tmpdir(), 'episodic-sandbox-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, 'books.jsonl');
}

it.each([
  [true, 1],
  [false, 2],
])('with dedupes %s, books a repeat %i time(s)', async (dedupes, count) => {
  const { sandbox, gateway } = await start({ dedupes });
  const request = charge('tok_lost_reply', { merchantRef: 'INV-7' });
  expect(await gateway.send(request)).toMatchObject({ outcome: 'UNKNOWN' });
  expect(await gateway.send(request)).toMatchObject({ outcome: dedupes ? 'PAID' : 'UNKNOWN' });
  const entry = { reference: request.reference, amount: '25.00', outcome: 'PAID', merchantRef: 'INV-7' };
  expect(sandbox.books()).toMatchObject(Array.from({ length: count }, () => entry));
  expect(sandbox.requests).toBe(2);
});

it('answers a reused reference with other terms as a conflict', async () => {
  const { sandbox, gateway } = await start();
  const request = charge('tok_ok');
  await gateway.send(request);
  expect(await gateway.send({ ...request, amountMinor: 1 })).toMatchObject({ outcome: 'UNKNOWN', code: 'HTTP_409' });
  expect(sandbox.books()).toHaveLength(1);
});

it('declines each episode’s first attempt, and rejects or explains other tokens', async () => {
  const { gateway } = await start();
  const outcomes = [];
  for (const episode of [1, 1, 2])
    outcomes.push((await gateway.send(charge('tok_decline_then_pay', { episode }))).outcome);
  expect(outcomes).toEqual(['SOFT_DECLINE', 'PAID', 'SOFT_DECLINE']);
  expect(await gateway.send(charge('tok_invalid'))).toMatchObject({ outcome: 'NOT_SENT', fault: 'INVALID' });
  const message = expect.stringContaining(SANDBOX_TOKENS.join(', ')) as string;
  expect(await gateway.send(charge('tok_soft'))).toMatchObject({ outcome: 'HARD_DECLINE', message });
});

it('never says "not found" when started without look-up', async () => {
  const { sandbox } = await start({ lookup: false });
  const mistaken = openGateway({ ...sandbox.settings, lookup: true });
  expect(await mistaken.lookUp!(charge('tok_ok'), {})).toMatchObject({ outcome: 'UNKNOWN' });
});

it('refunds no more than was captured', async () => {
  const { gateway } = await start();
  const request = charge('tok_ok', { capture: 'MANUAL' });
  const held = await gateway.send(request);
  const steps = [
    ['REFUND', 1],
    ['CAPTURE', 2501],
    ['CAPTURE', 2000],
    ['VOID', 2500],
    ['REFUND', 1500],
    ['REFUND', 501],
    ['REFUND', 500],
  ] as const;
  const done = [];
  for (const [operation, amountMinor] of steps) {
    done.push((await gateway.send(followUpRequest(operation, request, held, { amountMinor }))).outcome === 'PAID');
  }
  expect(done).toEqual([false, false, true, false, true, false, true]);
});

it('keeps its books over a restart and a torn last line, and settles what was pending', async () => {
  const dataFile = newDataFile();
  const [paid, pending] = [charge('tok_ok'), charge('tok_pending')];
  const first = await start({ dataFile });
  for (const request of [paid, pending]) await first.gateway.send(request);
  await first.sandbox.close();
  appendFileSync(dataFile, '{"id":"sbx_to');

  const second = await start({ dataFile, pendingMs: 1 });
  await second.gateway.send(paid);
  await vi.waitFor(
    () => expect(second.sandbox.books()).toMatchObject([{ outcome: 'PAID' }, { outcome: 'PAID' }]),
    10_000,
  );
  await second.sandbox.close();
  expect((await start({ dataFile })).sandbox.books()).toEqual(second.sandbox.books());
});

it('sends signed callbacks that the gateway accepts', async () => {
  const receiver = await startStandInServer({ handle: () => ({ status: 200 }), unauthorised: { status: 401 } });
  onTestFinished(() => receiver.close());
  const { sandbox, gateway } = await start({ secret: 'sandbox-secret', callbackUrl: () => receiver.url });
  const { reference } = charge('tok_pending');
  await gateway.send(charge('tok_pending', { reference }));
  await sandbox.settle(reference, 'PAID');
  await sandbox.chargeBack(reference);
  await sandbox.chargeBack(reference, { reversed: true });
  await expect(sandbox.settle(reference, 'PAID')).rejects.toThrow('not PENDING');

  const readings = receiver.requests.map(({ body, headers }) => gateway.readCallback!(incomingCallback(body, headers)));
  expect(await Promise.all(readings)).toMatchObject([
    { notices: [{ type: 'verdict', reference, verdict: { outcome: 'PAID' } }] },
    { notices: [{ type: 'chargeback', reference, amountMinor: 2500 }] },
    { notices: [{ type: 'chargeback-reversed', reference }] },
  ]);
});

it.each([
  ['pay', { outcome: 'PAID', instrument: { token: 'tok_ok' } }],
  ['decline', { outcome: 'SOFT_DECLINE' }],
])('lets the customer %s on the hosted page, once', async (decision, expected) => {
  const { gateway } = await start({ secret: 'sandbox-secret' });
  const initial = { returnUrl: 'https://shop.example.com/back' };
  const request = charge('', { episode: 0, instrument: undefined, initial, description: '<script>' });
  const url = ((await gateway.send(request)) as Verdict).redirect!.url!;
  const page = await (await fetch(url)).text();
  expect(page).toContain('25.00 GBP');
  expect(page).not.toContain('<script>');

  for (const choice of [decision, 'pay', 'decline']) {
    const reply = await fetch(url, { method: 'POST', body: `decision=${choice}`, redirect: 'manual' });
    expect(reply.headers.get('location')).toBe(initial.returnUrl);
  }
  expect(await gateway.lookUp!(request, {})).toMatchObject(expected);
});
