import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { guardCell, unguardCell } from '../../platform/cell-guard.js';
import { decodeText, readJsonFile } from '../../transfer/files/decode.js';
import { readJson } from '../../platform/json-parser.js';
import { jsonRecords } from '../../transfer/files/json-records.js';
import { parseKeepingDigits } from '../support/json.js';
import { fileWith } from './importing.js';

describe('encodings', () => {
  const text = '{"name":"Café Пример 例 ✅"}';

  test.each(['utf-8', 'utf-16le', 'utf-16be', 'utf-32le', 'utf-32be'])(
    '%s is read with or without its mark',
    (encoding) => {
      for (const addBOM of [true, false]) expect(decodeText(iconv.encode(text, encoding, { addBOM }))).toBe(text);
    },
  );

  test('a code page is settled only when every plausible one gives the same text', () => {
    expect(decodeText(iconv.encode('Café Müller, 5 €', 'windows-1252'))).toBe('Café Müller, 5 €');
    expect(() => decodeText(iconv.encode('name\nSeñor', 'windows-1252'))).toThrow(
      /line 2: .*"Señor" with --encoding windows-1252, or "Seńor" with --encoding windows-1250/,
    );
  });

  test.each([
    ['windows-1251', 'Пример'],
    ['windows-1250', 'Przykład'],
    ['macintosh', 'Café'],
    ['shift_jis', 'サンプル'],
    ['gbk', '例子'],
  ])('%s needs --encoding', (encoding, word) => {
    const bytes = iconv.encode(`name\n${word}\n`, encoding);
    expect(() => decodeText(bytes)).toThrow(/line 2: .*--encoding/);
    expect(decodeText(bytes, { encoding })).toBe(`name\n${word}\n`);
  });

  test('a file that is Unicode is not spoilt by a code page meant for another', () => {
    expect(decodeText(Buffer.from(text), { encoding: 'windows-1252' })).toBe(text);
  });

  test('a stray byte in UTF-8 is refused, not replaced', () => {
    const mixed = Buffer.concat([Buffer.from('Café\n'), iconv.encode('Café', 'windows-1252')]);
    expect(() => decodeText(mixed)).toThrow(/not UTF-8/);
    expect(() => decodeText(mixed, { encoding: 'utf-8' })).toThrow(/line 2: the file is not valid utf-8/);
    expect(() => decodeText(mixed, { encoding: 'klingon' })).toThrow(/--encoding: "klingon" is not a known encoding/);
  });
});

describe('JSON', () => {
  test('agrees with JSON.parse', () => {
    fc.assert(
      fc.property(fc.json({ maxDepth: 4 }), (json) => void expect(readJson(json)).toEqual(parseKeepingDigits(json))),
    );
  });

  test('a list is cut into the same records wherever its chunks end', () => {
    fc.assert(
      fc.property(fc.array(fc.json({ maxDepth: 3 })), fc.integer({ min: 1, max: 9 }), (entries, size) => {
        const chunks = `{"data": [${entries.join(' ,\r\n')}]}`.match(new RegExp(`.{1,${size}}`, 'gs'))!;
        const values = [...jsonRecords(() => chunks)].map((record) => 'value' in record && record.value);
        expect(values).toEqual(entries.map((entry) => parseKeepingDigits(entry)));
      }),
    );
  });

  test('a number that a double would change stays text', () => {
    expect(readJson('[9007199254740993, 25.10, 25.000000000000000001, 1e2, 1e999]')).toEqual([
      '9007199254740993',
      25.1,
      '25.000000000000000001',
      100,
      '1e999',
    ]);
  });

  test.each([
    ['{\n  "amount": 1,\n  "amount": 2\n}', 'line 3, column 3: the key "amount" is given twice; remove one'],
    ['{"token": "secret",}', 'line 1, column 19: is not valid JSON: remove this last comma'],
    ['{"token": secret}', 'line 1, column 11: is not valid JSON: expected a value'],
    ['{\r\n"token": "secret', 'line 2, column 10: is not valid JSON: this text has no closing quote'],
    ['['.repeat(100), 'is nested over 64 levels deep'],
    [' \n', 'is empty'],
  ])('%j is refused at its place, with no value quoted', async (json, message) => {
    const path = fileWith(json);
    const error = await readJsonFile(path).catch((refusal) => refusal);
    expect(error.message).toContain(path);
    expect(error.message).toContain(message);
    expect(error.message).not.toContain('secret');
  });

  test('a file that is too large or missing is bad input', async () => {
    await expect(readJsonFile(fileWith(' '.repeat(5 * 1024 * 1024)))).rejects.toThrow('is over the limit of 4 MB');
    await expect(readJsonFile('no-such.json')).rejects.toThrow('no-such.json: there is no such file');
  });
});

describe('the guard on CSV cells', () => {
  test.each([
    '=1+1',
    '+44 20',
    '-x',
    '@SUM(A1)',
    ' =1',
    '＝1',
    '007',
    '202601310000123457',
    '1e5',
    '3-4',
    'MAR-1',
    'true',
  ])('%s gets an apostrophe', (text) => expect(guardCell(text)).toBe(`'${text}`));

  test.each(['tok_ok', 'gym-1042', '1042', "'t Hooft", 'a=b'])('%s is left alone', (text) => {
    expect([guardCell(text), unguardCell(text)]).toEqual([text, text]);
  });

  test('no cell starts a formula, with either delimiter, and every text comes back', () => {
    const text = fc.string({ unit: fc.constantFrom(...'\'=+-@;0 19e."a#'), maxLength: 7 });
    fc.assert(
      fc.property(text, (original) => {
        expect(guardCell(original)).not.toMatch(/(^|;)[\s"]*[=+\-@]/);
        expect(unguardCell(guardCell(original))).toBe(original);
      }),
      { numRuns: 5000 },
    );
  });
});
