import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJsonBody } from '../../api/json-body.js';
import { parseKeepingDigits } from '../support/json.js';

const parse = (text: string) => parseJsonBody(Buffer.from(text));

test('reads whatever JSON.stringify writes', () => {
  fc.assert(
    fc.property(fc.jsonValue({ maxDepth: 4 }), (value) => {
      const text = JSON.stringify(value, null, 1);
      expect(parse(text)).toEqual(parseKeepingDigits(text));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test.each(['25.00', '4.35', '-0.0', '1E3', '0.00025e+5', '9007199254740991', '"123456789012345678901"'])(
  'takes %s',
  (number) => expect(parse(`\uFEFF[${number}]`)).toEqual([JSON.parse(number)]),
);

test.each([
  '25.0000000000000001',
  '9007199254740993',
  '12345678901234567891',
  '12345678901234567000',
  '1e-400',
  '1e400',
])('keeps %s as text', (number) =>
  expect(parse(`{"a": "\\":", "token": ${number}}`)).toEqual({ a: '":', token: number }),
);

test('no key reaches a prototype', () => {
  const body = parse('{"__proto__": {"isAdmin": true}, "constructor": {"prototype": {"isAdmin": true}}}');
  expect(Object.keys(body)).toEqual(['__proto__', 'constructor']);
  expect([body.isAdmin, {}.isAdmin]).toEqual([undefined, undefined]);
});

test.each([
  ['{"a": {"b": 1}, "b": 1, "\\u0061": 2}', 'a: the key "a" is given twice; remove one (line 1, column 25)'],
  ['{"a": [1, {"b": 1, "b": 1}]}', 'a[1].b: the key "b" is given twice'],
  ['['.repeat(5000) + ']'.repeat(5000), 'is nested over 10 levels deep'],
  ['{"token": secret}', /^the body is not valid JSON: expected a value \(line 1, column 11\)$/],
  ['{\n"a": 1,}', 'the body is not valid JSON: remove this last comma (line 2, column 7)'],
])('refuses case %#', (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test('refuses what is not UTF-8', () => {
  expect(() => parseJsonBody(Buffer.from('{"name": "Zoë"}', 'latin1'))).toThrow('is not UTF-8');
});
