import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJsonBody } from '../../api/json-body.js';

const parse = (text: string) => parseJsonBody(Buffer.from(text));

test('reads whatever JSON.stringify writes', () => {
  fc.assert(
    fc.property(fc.jsonValue({ maxDepth: 4 }), (value) => {
      const text = JSON.stringify(value, null, 1);
      expect(parse(text)).toEqual(JSON.parse(text));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test.each(['25.00', '4.35', '-0.0', '1E3', '0.00025e+5', '9007199254740992', '"123456789012345678901"'])(
  'takes %s',
  (number) => expect(parse(`\uFEFF[${number}]`)).toEqual([JSON.parse(number)]),
);

test.each([
  ['{"amount": 25.0000000000000001}', 'amount: is a number that JSON cannot keep exactly'],
  ['{"instrument": {"a": "\\":", "token": 9007199254740993}}', 'instrument.token: is a number'],
  ['{"a": [[1, 2], {}, 1e-400]}', 'a[2]: is a number'],
  ['{"a": 1e400}', 'a: is a number'],
  ['{"a": {"b": 1}, "b": 1, "\\u0061": 2}', 'a: is given twice'],
  ['['.repeat(5000) + ']'.repeat(5000), 'is nested over 10 levels deep'],
  ['{"token": secret}', /^the body is not valid JSON; check/],
  ['{"a": 1,}', 'the body is not valid JSON at position 8'],
])('refuses case %#', (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test('refuses what is not UTF-8', () => {
  expect(() => parseJsonBody(Buffer.from('{"name": "Zoë"}', 'latin1'))).toThrow('is not UTF-8');
});
