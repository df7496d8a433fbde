import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { classifyDecline } from '../../gateways/card-scheme.js';
import { defineGateway, type GatewayContext } from '../../gateways/index.js';
import { createGateways } from '../../gateways/registry.js';
import type { InvalidInputError } from '../../schedule/invalid-input.js';
import { chargeRequest, openGateway } from './samples.js';

function faultsOf(...input: Parameters<typeof createGateways>) {
  try {
    createGateways(...input);
    return [];
  } catch (error) {
    return (error as InvalidInputError).faults.map(({ field, message }) => `${field}: ${message}`);
  }
}

describe('createGateways', () => {
  it('lists every fault by field, and quotes no value', () => {
    expect(
      faultsOf({
        a: { type: 'http', baseUrl: 'http://bridge.example.com', secret: 'top\nsecret', dedupe: true },
        b: { type: 'http', baseUrl: 'https://user:secret@bridge.example.com' },
        c: { type: 'stripe', secretKey: 'pk_live_secret' },
        d: { type: 'http' },
        e: { type: 'strype' },
        'f/g': { type: 'http' },
      }),
    ).toEqual([
      'gateways.a.baseUrl: must start with https:// (http:// is allowed on loopback only)',
      'gateways.a.secret: holds a line break or another control character',
      'gateways.a.secret: must be printable ASCII',
      'gateways.a.dedupe: is not a known field. Did you mean "dedupes"?',
      'gateways.b.baseUrl: must hold no user name, password, query or fragment',
      'gateways.c.secretKey: is a publishable key. Use the secret key',
      'gateways.d.baseUrl: is required',
      'gateways.e.type: "strype" is not a gateway type. Use blink, cashflows, http, ixopay, maya, pay360, stripe, swedbank',
      'gateways.f/g: is not a usable name. Use up to 64 letters, digits, ".", "_" and "-"',
    ]);
  });

  it.each([
    ['http://localhost:9000', true],
    ['http://[::1]:9000', true],
    ['http://127.0.0.1.example.com', false],
    ['http://localhost.example.com', false],
    ['bridge.example.com', false],
  ])('takes the address %s: %s', (baseUrl, accepted) => {
    expect(faultsOf({ main: { type: 'http', baseUrl } }).length === 0).toBe(accepted);
  });

  it('reads numbers and flags that came from the environment', () => {
    const entry = {
      type: 'http',
      baseUrl: 'https://example.com',
      timeoutMs: '5000',
      dedupes: 'false',
      payouts: 'true',
    };
    expect(openGateway(entry).abilities).toMatchObject({ timeoutMs: 5000, dedupeWindowMs: 0, payout: true });
  });

  it('builds a merchant’s own type, and cleans the text it returns', async () => {
    const contexts: GatewayContext[] = [];
    const acme = defineGateway({
      type: 'acme',
      settings: z.strictObject({ apiKey: z.string() }),
      create({ apiKey }, context) {
        contexts.push(context);
        return {
          abilities: openGateway({ type: 'http', baseUrl: 'https://example.com' }).abilities,
          check: () => [],
          send: ({ instrument }) =>
            Promise.resolve({
              outcome: 'UNKNOWN',
              message: `${apiKey}\0\u001b${instrument!.token} ${'😀'.repeat(999)}`,
            }),
        };
      },
    });
    const gateway = openGateway({ type: 'acme', apiKey: 'key+(1)' }, { extraTypes: [acme] });
    const { message = '' } = await gateway.send(
      chargeRequest({ currency: 'GBP', instruments: { paid: { token: 'card-1' } } }),
    );
    expect(message).toMatch(/^\[hidden\] \[hidden\] 😀+ ?…$/u);
    expect(message.length).toBeLessThanOrEqual(500);
    expect(contexts).toEqual([{ name: 'main', callbackUrl: 'https://pay.example.com/v1/gateways/main/callback' }]);

    expect(faultsOf({}, { extraTypes: [{ ...acme, type: 'stripe' }] }).join()).toContain('already exists');
    expect(faultsOf({}, { extraTypes: [undefined as never] }).join()).toContain('gatewayModules[0]: must export');
  });
});

it.each([
  [{ responseCode: '51' }, { outcome: 'SOFT_DECLINE' }],
  [{ responseCode: '5' }, { outcome: 'SOFT_DECLINE' }],
  [{ responseCode: 'ZZ' }, { outcome: 'SOFT_DECLINE' }],
  [{ responseCode: '4' }, { outcome: 'HARD_DECLINE' }],
  [{ responseCode: '82' }, { outcome: 'HARD_DECLINE' }],
  [{ responseCode: '82', network: 'VISA', adviceCode: '02' }, { outcome: 'HARD_DECLINE' }],
  [{ responseCode: '82', network: 'mastercard' }, { outcome: 'SOFT_DECLINE' }],
  [
    { responseCode: '82', adviceCode: '24' },
    { outcome: 'SOFT_DECLINE', retryAfterSeconds: 3600 },
  ],
  [{ responseCode: 'r0' }, { outcome: 'HARD_DECLINE' }],
  [{ responseCode: '54', adviceCode: '24' }, { outcome: 'HARD_DECLINE' }],
  [{ responseCode: '51', adviceCode: '03' }, { outcome: 'HARD_DECLINE' }],
  [
    { responseCode: '51', adviceCode: '02' },
    { outcome: 'SOFT_DECLINE', retryAfterSeconds: 3 * 86_400 },
  ],
  [{ adviceCode: '30' }, { outcome: 'SOFT_DECLINE', retryAfterSeconds: 10 * 86_400 }],
])('sorts the decline %j as %j', (evidence, expected) => {
  expect(classifyDecline(evidence)).toEqual(expected);
});
