import fc from 'fast-check';
import { expect } from 'vitest';
import type { Gateway } from '../../gateways/gateway.js';
import { incomingCallback } from './samples.js';

type Sign = (body: string) => Record<string, string>;

function leafPaths(value: unknown): string[][] {
  if (typeof value !== 'object' || value === null) return [[]];
  return [[], ...Object.entries(value).flatMap(([key, inner]) => leafPaths(inner).map((path) => [key, ...path]))];
}

function replaced(value: unknown, [key, ...rest]: string[], replacement: unknown): unknown {
  if (key === undefined) return replacement;
  const fields = value as Record<string, unknown>;
  return { ...fields, [key]: replaced(fields[key], rest, replacement) };
}

/**
 * Takes a real callback that reports a decline. Tampered with, it must be refused. Damaged and then properly signed,
 * it must not throw or turn into a payment.
 */
export async function fuzzSignedCallback(gateway: Gateway, real: string, sign: Sign) {
  const read = (body: string | Buffer, headers: Record<string, string>) =>
    gateway.readCallback!(incomingCallback(body, headers));
  const runs = { seed: 20_270_131, numRuns: 300 };
  const headers = sign(real);
  expect(await read(real, headers)).toMatchObject({
    accepted: true,
    notices: [{ verdict: { outcome: 'SOFT_DECLINE' } }],
  });

  await fc.assert(
    fc.asyncProperty(fc.nat(real.length - 1), fc.integer({ min: 1, max: 255 }), async (at, mask) => {
      const bytes = Buffer.from(real);
      bytes[at]! ^= mask;
      expect(await read(bytes, headers)).toMatchObject({ accepted: false });
    }),
    runs,
  );

  const provingHeaders = fc.constantFrom(...Object.keys(headers).filter((name) => name !== 'content-type'));
  await fc.assert(
    fc.asyncProperty(provingHeaders, fc.string({ unit: 'binary' }), async (name, value) => {
      expect(await read(real, { ...headers, [name]: value })).toMatchObject({ accepted: false });
    }),
    runs,
  );

  const parsed: unknown = JSON.parse(real);
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...leafPaths(parsed)), fc.jsonValue(), async (path, value) => {
      const body = JSON.stringify(replaced(parsed, path, value));
      const reading = await read(body, sign(body));
      expect(JSON.stringify(reading)).not.toMatch(/"outcome":"(PAID|AUTHORISED)"/);
    }),
    runs,
  );
}
