import { describe, expect, test } from 'vitest';
import { looksLikeCardNumber, redactCardNumbers, refuseCardNumbers } from '../../../schedule/input/card-number.js';
import { parseCommand } from '../../../schedule/input/command.js';
import { parseRequest } from '../../../schedule/input/request.js';
import { faultyFields, monthlyRequest, refusalOf } from '../../support/input-faults.js';

const VISA = '4111111111111111';

describe('looksLikeCardNumber', () => {
  test.each([
    VISA,
    '4222222222222',
    '5555555555554444',
    '2223003122003222',
    '378282246310005',
    '3782 822463 10005',
    '30569309025904',
    '6011111111111117',
    '3566002020360505',
    '6205500000000000004',
    '6759649826438453',
    '4111-1111-1111-1111',
    '4111 - 1111 - 1111 - 1111',
    '4111\u00a01111\u00a01111\u00a01111',
    '41111111 11111111',
    `Paid with ${VISA}.`,
    `ref-${VISA}`,
    `https://example.com/?note=card+${VISA}`,
    `${VISA} 123`,
    'order 77 4111 1111 1111 1111 12 29',
  ])('finds one in %j', (text) => {
    expect(looksLikeCardNumber(text)).toBe(true);
  });

  test.each([
    ['a wrong check digit', '4111111111111112'],
    ['an 11-digit transaction id', '13501566687'],
    ['a UUID', '41111111-1111-1111-8abc-0123456789ab'],
    ['a hash', `ab${VISA}cd`],
    ['a prefixed id', `pi_${VISA}`],
    ['a longer number', `${VISA}00000`],
    ['a fraction', `0.${VISA}`],
    ['a phone number', '+4222222222222'],
    ['an IBAN', 'DE89 4111 1111 1111 1111 00'],
  ])('%s is not one', (_, text) => {
    expect(looksLikeCardNumber(text)).toBe(false);
  });

  test('no dated 18-digit gateway token or timestamp is one, whatever its last digit', () => {
    const years = Array.from({ length: 30 }, (_, offset) => 20 + offset);
    const stems = [...years.map((year) => `${year}022111733621142`), '179877240000', '2027013109000'];
    const tokens = stems.flatMap((stem) => Array.from({ length: 10 }, (_, digit) => `${stem}${digit}`));
    expect(tokens.filter(looksLikeCardNumber)).toEqual([]);
  });
});

test('redactCardNumbers replaces each card number and nothing else', () => {
  expect(redactCardNumbers(`${VISA} and 5555 5555 5555 4444 123 failed for 200221117336211424`)).toBe(
    '[card number] and [card number] 123 failed for 200221117336211424',
  );
});

describe('refuseCardNumbers', () => {
  test('names each field, in values, numbers and keys, and never the number', () => {
    const refusal = refusalOf(() => refuseCardNumbers({ a: [{ b: VISA }], c: Number(VISA), d: { [VISA]: VISA } }));
    expect(refusal.faults.map(({ field }) => field).sort()).toEqual(['a[0].b', 'c', 'd', 'd.[long number]']);
    expect(refusal.message).toContain('tokenising');
    expect(refusal.message).not.toContain('1111');
  });

  test('reaches any depth, and survives a cycle', () => {
    let deep: object = { pan: VISA };
    for (let depth = 0; depth < 20_000; depth += 1) deep = { deep };
    const cyclic = { deep, self: {} };
    cyclic.self = cyclic;
    expect(refusalOf(() => refuseCardNumbers(cyclic)).message.length).toBeLessThan(500);
  });

  test('comes before every other check of a request or command', () => {
    const { terms } = parseRequest(monthlyRequest());
    expect(faultyFields(() => parseRequest({ instrument: { token: VISA } }))).toEqual(['instrument.token']);
    expect(faultyFields(() => parseCommand('skip', { reason: `card ${VISA}` }, terms))).toEqual(['reason']);
  });

  test('a mistyped card number is not repeated in another refusal', () => {
    const typo = '4111 1111 1111 1112';
    const request = monthlyRequest({ startDate: `${'x'.repeat(50)} ${typo}` }, { amount: typo, [typo]: 1 });
    const refusal = refusalOf(() => parseRequest(request));
    expect(refusal.faults).toHaveLength(3);
    expect(refusal.message).not.toContain('4111');
  });
});
