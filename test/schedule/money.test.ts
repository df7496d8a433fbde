import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { currencyDigits, formatAmount, formatMoney, parseAmount } from '../../schedule/money.js';

describe('currencyDigits', () => {
  test.each(Object.entries({ GBP: 2, JPY: 0, KWD: 3, CLF: 4, IQD: 3, HUF: 2, IDR: 2, XOF: 0, XCG: 2 }))(
    '%s has %i decimal places',
    (currency, digits) => {
      expect(currencyDigits(currency)).toBe(digits);
    },
  );

  test.each(['XXX', 'XAU', 'XTS', 'XDR', 'GPB', '', 'constructor'])('%j cannot be charged', (currency) => {
    expect(currencyDigits(currency)).toBeUndefined();
    expect(() => parseAmount('1', currency)).toThrow(/^currency: .*ISO 4217/);
  });
});

describe('parseAmount', () => {
  test.each([
    ['25', 'GBP', 2500],
    [' 025.5 ', 'GBP', 2550],
    ['.5', 'GBP', 50],
    ['25.5000', 'GBP', 2550],
    [4.35, 'USD', 435],
    [1.15, 'USD', 115],
    [-0, 'USD', 0],
    ['1200.00', 'JPY', 1200],
    [1.005, 'KWD', 1005],
    ['9999999999999.99', 'GBP', 999_999_999_999_999],
  ])('reads %j %s as %i', (value, currency, minor) => {
    expect(parseAmount(value, currency)).toBe(minor);
  });

  test.each([
    ['1200.50', 'JPY', 'finer than JPY'],
    ['1.005', 'GBP', 'at most 2 decimal places'],
    [0.1 + 0.2, 'GBP', 'never rounded'],
    [1e-7, 'GBP', 'never rounded'],
    ['-1', 'GBP', 'negative'],
    [-0.01, 'GBP', 'negative'],
    ['10000000000000.00', 'GBP', 'too large'],
    [1e21, 'GBP', 'too large'],
    ...['', '.', '1,000.00', '1,50', '£5', '1e3', '0x10', '1 000', '٣', NaN, Infinity].map((bad) => [
      bad,
      'GBP',
      'not an amount',
    ]),
  ])('refuses %j %s: %s', (value, currency, reason) => {
    const parse = () => parseAmount(value, currency, 'price');
    expect(parse).toThrow(InvalidInputError);
    expect(parse).toThrow(new RegExp(`^price: .*${reason}`));
  });
});

describe('formatting', () => {
  test("writes the currency's decimal places", () => {
    expect([formatAmount(5, 'GBP'), formatAmount(0, 'JPY'), formatAmount(-5, 'KWD'), formatMoney(2500, 'GBP')]).toEqual(
      ['0.05', '0', '-0.005', '25.00 GBP'],
    );
  });

  test('refuses a fraction of a minor unit', () => {
    expect(() => formatAmount(1.5, 'GBP')).toThrow(RangeError);
  });

  test('every amount reads back the same, as text and as a JSON number', () => {
    const minorUnits = fc.oneof(fc.nat(100_000), fc.integer({ min: 0, max: 10 ** 15 - 1 }));
    fc.assert(
      fc.property(minorUnits, fc.constantFrom('JPY', 'GBP', 'KWD', 'CLF'), (minor, currency) => {
        const text = formatAmount(minor, currency);
        expect([parseAmount(text, currency), parseAmount(Number(text), currency)]).toEqual([minor, minor]);
      }),
      { seed: 1, numRuns: 2000 },
    );
  });
});

test('a total too large for a number is formatted exactly', () => {
  expect(formatAmount(12_345_678_901_234_567_891n, 'GBP')).toBe('123456789012345678.91');
  expect(formatAmount(-5n, 'KWD')).toBe('-0.005');
  expect(formatAmount(0n, 'JPY')).toBe('0');
});
