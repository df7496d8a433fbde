import { once } from 'node:events';
import { expect, test, vi } from 'vitest';
import { plainGateway } from '../../gateways/index.js';

const request: any = {
  operation: 'CHARGE',
  reference: 'R1',
  amountMinor: 500,
  currency: 'JPY',
  kind: 'PAYMENT',
  capture: 'AUTOMATIC',
  instrument: { token: 'tok_1' },
};
const original = { reference: 'R0', amountMinor: 500, requestedAt: 0 };
const paid = () => ({ outcome: 'PAID' }) as const;

test('a function alone promises nothing', () => {
  const gateway = plainGateway(paid);
  expect(gateway.abilities).toMatchObject({ dedupeWindowMs: 0, refund: false, payout: false, manualCapture: false });
  expect(gateway.lookUp).toBeUndefined();
});

test.each([
  undefined,
  true,
  'PAID',
  { outcome: 'paid' },
  { outcome: 'AUTHORISED' },
  { outcome: 'NOT_SENT' },
  { outcome: 'NOT_FOUND' },
])('the result %j is UNKNOWN', async (result: any) =>
  expect(await plainGateway(() => result).send(request)).toMatchObject({ outcome: 'UNKNOWN' }),
);

test('a payment is still PAID when its details are of the wrong type', async () => {
  const result: any = { outcome: 'PAID', gatewayId: 77, code: null, data: 'x', instrument: { token: 'other' } };
  expect(await plainGateway(() => result).send(request)).toEqual({ outcome: 'PAID', gatewayId: '77' });
});

test.each([
  { operation: 'REFUND', original },
  { operation: 'CAPTURE', original },
  { operation: 'VOID', original },
  { kind: 'PAYOUT' },
  { capture: 'MANUAL' },
])('%j never reaches charge', async (other) => {
  const charge = vi.fn(paid);
  expect((await plainGateway(charge).send({ ...request, ...other })).outcome).not.toBe('PAID');
  expect(charge).not.toHaveBeenCalled();
});

test('refunds and look-ups go to their own functions', async () => {
  const gateway = plainGateway({
    charge: paid,
    refund: ({ amount, original }) => ({ outcome: 'PAID', gatewayId: `${amount} of ${original.reference}` }),
    lookUp: ({ reference }): any => (reference === 'R1' ? { outcome: 'NOT_FOUND' } : null),
  });
  expect(await gateway.send({ ...request, operation: 'REFUND', original })).toMatchObject({ gatewayId: '500 of R0' });
  expect(await gateway.lookUp(request, {})).toEqual({ outcome: 'NOT_FOUND' });
  expect(await gateway.lookUp({ ...request, reference: 'R2' }, {})).toMatchObject({ outcome: 'UNKNOWN' });
});

test('a call that outlives its signal is waited for, and its answer counts', async () => {
  const charge = async ({ signal }) => once(signal, 'abort').then(paid);
  expect(await plainGateway({ charge, timeoutMs: 1 }).send(request)).toMatchObject({ outcome: 'PAID' });
});
