import fc from 'fast-check';
import { expect, test } from 'vitest';
import { deepCopy } from '../../../schedule/machine/deep-copy.js';

test('a copy is written as its original is, whatever its keys', () => {
  fc.assert(
    fc.property(fc.json(), (text) => {
      const original = JSON.parse(`{"__proto__":${text},"list":[${text}]}`);
      expect(JSON.stringify(deepCopy(original))).toBe(JSON.stringify(original));
    }),
  );
});

test('an edit shows wherever the copy has that object, and not in the original', () => {
  const episode = { paid: { minor: 1 } };
  const copy = deepCopy({ episode, debts: [episode] });
  copy.episode.paid.minor = 2;
  expect([copy.debts[0].paid.minor, episode.paid.minor]).toEqual([2, 1]);
});
