import fc from 'fast-check';
import { expect } from 'vitest';
import type { Gateway } from '../../gateways/gateway.js';
import { incomingCallback } from './samples.js';
import type { StandIn } from './stand-ins/stand-in.js';

/**
 * Damages a real, unsigned callback about a payment that is still pending. The reader must not throw, believe a
 * claim, move money, or let the body choose an address outside `readablePaths`.
 */
export async function fuzzUnsignedCallback(gateway: Gateway, standIn: StandIn, real: string, readablePaths: RegExp) {
  const fields = JSON.parse(real) as Record<string, unknown>;
  const oddValues = fc.oneof(
    fc.jsonValue(),
    fc.constantFrom(
      'Paid',
      'Captured',
      'PAYMENT_SUCCESS',
      '..',
      '../tokens',
      '1/cancel',
      '1?x=',
      '\0',
      '9'.repeat(400),
    ),
  );
  const names = fc.constantFrom(...Object.keys(fields), 'status', 'paymentStatus', '__proto__');
  const position = fc.nat(real.length);
  const bodies = fc.oneof(
    fc.tuple(names, oddValues).map(([name, value]) => JSON.stringify({ ...fields, [name]: value })),
    fc
      .tuple(position, fc.string({ unit: 'binary' }))
      .map(([at, text]) => real.slice(0, at) + text + real.slice(at + 1)),
    position.map((at) => real.slice(0, at)),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  );
  const booksBefore = structuredClone(standIn.books());
  const requestsBefore = standIn.requests.length;
  const answers = new Set<boolean>();

  await fc.assert(
    fc.asyncProperty(bodies, async (body) => {
      const reading = await gateway.readCallback!(incomingCallback(body));
      answers.add(reading.accepted);
      for (const notice of reading.accepted ? reading.notices : []) {
        expect(notice.type === 'verdict' ? notice.verdict.outcome : notice.type).toMatch(/^(PENDING|recheck)$/);
      }
    }),
    { seed: 20_270_131, numRuns: 400 },
  );

  expect(answers).toEqual(new Set([true, false]));
  expect(standIn.books()).toEqual(booksBefore);
  const calls = standIn.requests.slice(requestsBefore).map(({ method, url }) => `${method} ${url}`);
  expect(calls.filter((call) => !readablePaths.test(call))).toEqual([]);
}
