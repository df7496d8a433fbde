import { parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { importFile, sample } from './importing.js';
import { dateCell, numberCell, paddedCell, sheetXml, workbook, zip } from './workbook.js';

const CSV = sample('csv').toString();
const TABLE: string[][] = parse(CSV);
const REQUESTS = JSON.parse(sample('json').toString());
const EXPECTED = REQUESTS.map((request) => ({
  ...request,
  schedule: { ...request.schedule, timeOfDay: `${request.schedule.timeOfDay}:00` },
}));

const saved = (change: (cell: string) => string, delimiter = ',') =>
  stringify([TABLE[0], ...TABLE.slice(1).map((cells) => cells.map(change))], { delimiter });
const dates = (form: string) => saved((cell) => cell.replace(/^(\d{4})-(\d\d)-(\d\d)$/, form));
const header = (change: (names: string) => string) => CSV.replace(/^.*/, change);
const amounts = (large: string, mark: string) =>
  saved((cell) => (cell === '1250.50' ? large : cell.replace(/^(\d+)\.(\d\d)$/, `$1${mark}$2`)), ';');
const serial = (cell: string) => String(Date.parse(cell) / 86_400_000 + 25_569);

test.each(
  Object.entries({
    CSV,
    xlsx: sample('xlsx'),
    JSON: sample('json'),
    'JSON Lines': sample('jsonl'),
    'JSON under data': JSON.stringify({ nextCursor: null, data: REQUESTS }),
    'indented objects in a row': REQUESTS.map((request) => JSON.stringify(request, null, 2)).join('\n'),
    'JSON in UTF-32': iconv.encode(sample('json').toString(), 'utf-32be'),
    'JSON Lines with blank lines and CRLF': sample('jsonl').toString().replaceAll('\n', '\r\n  \r\n'),
    'a byte-order mark': `\ufeff${CSV}`,
    "Excel's Unicode text": iconv.encode(saved(String, '\t'), 'utf-16le', { addBOM: true }),
    'Windows-1252': iconv.encode(CSV, 'windows-1252'),
    'separate accents': CSV.normalize('NFD'),
    'no-break spaces': CSV.replace('A. Example', 'A.\u00a0Example'),
    'mixed line ends': CSV.replace('\n', '\r').replace('\n', '\r\n').trimEnd(),
    'a sep line': `sep=;\n${saved(String, ';')}`,
    'title and empty rows': `Members, by name\n\n${CSV.replaceAll('\n', '\n,,\n \n')}`,
    'a totals row': `${CSV}Total,,,,2485.49${','.repeat(12)}\n`,
    'a trailing delimiter': CSV.replaceAll('\n', ',\n'),
    'spaces after delimiters': saved(String, '|').replaceAll('|', ' | '),
    'reversed columns': stringify(TABLE.map((cells) => cells.toReversed())),
    'a header in capitals': header((names) => names.toUpperCase()),
    'a header in words': header((names) => names.replaceAll('_', ' ').replace(/\b\w/g, (first) => first.toUpperCase())),
    'day-first dates': dates('$3/$2/$1'),
    'month-first dates': dates('$2/$3/$1'),
    'dotted dates': dates('$3.$2.$1'),
    'packed dates': dates('$1$2$3'),
    'dates at midnight': dates('$1/$2/$3 00:00:00'),
    'month names': CSV.replace('2025-01-31', '31-Jan-25').replace('2036-02-03', '"February 3rd, 2036"'),
    'day numbers': saved((cell) => cell.replace(/^\d{4}-\d\d-\d\d$/, serial)),
    'a twelve-hour clock': CSV.replace('13:00', '1:00 PM').replaceAll('09:30', '9:30:00 am'),
    'decimal commas': amounts('1.250,50', ','),
    'thousands commas': amounts('1,250.5', '.'),
    'thousands spaces and a sign': amounts('1\u202f250,5 €', ','),
    'an exponent': amounts('1.25050E+03', '.'),
    'digits kept as text': CSV.replace('202601310000123457', "'202601310000123457").replace('0077', '"=""0077"""'),
  }),
)('the sample as %s gives the same requests', async (_, content) => {
  const { faults, requests } = await importFile(content);
  expect(faults).toEqual([]);
  expect(requests).toEqual(EXPECTED);
});

test.each([
  ['', 'is empty'],
  [`${TABLE[0]}\n`, 'has no rows to import'],
  ['tok_1,GBP,25.00\n', 'has no header'],
  ['id,amount,Amount\na,1,2\n', 'row 1: the columns "amount" and "Amount" mean the same'],
  [CSV.replace('B."', 'B.'), 'row 3: opens a double quote that is never closed'],
  [CSV.replace('A. Example', 'A. "Example"'), 'row 2: has a stray double quote'],
  [sample('json').toString().trimEnd().slice(0, -1), 'is it cut short?'],
  ['{"timeZone": "Asia/Tokyo", "data": []}', '"timeZone" stands beside "data"'],
  [Buffer.from('d0cf11e0a1b11ae1', 'hex'), 'is an .xls workbook'],
  [sample('xlsx').subarray(0, 2000), 'damaged or cut short'],
  [zip({ mimetype: 'application/vnd.oasis.opendocument.spreadsheet' }), 'a zip file of another kind'],
])('file %# is refused as a whole', async (content, message) => {
  await expect(importFile(content)).rejects.toThrow(message);
});

describe('workbooks', () => {
  const HEADER = ['id', 'token', 'amount', 'start date', 'frequency'];
  const options = { gateway: 'sandbox', currency: 'GBP' };
  const table = (...rows: string[][]) => sheetXml([HEADER, ...rows.map((cells) => [...cells, 'monthly'])]);
  const plain = table(['a', 'tok', '5', '2040-01-31']);

  test('numbers are read as the spreadsheet shows them, in either date system', async () => {
    const row = (days: number) => [
      paddedCell(77),
      numberCell('123456789012345'),
      numberCell('0.30000000000000004'),
      dateCell(days),
    ];
    for (const content of [
      workbook({ A: table(row(46_418)) }),
      workbook({ A: table(row(44_956)) }, { date1904: true }),
    ]) {
      expect((await importFile(content, options)).requests).toMatchObject([
        { id: '0077', instrument: { token: '123456789012345' }, amount: '0.30', schedule: { startDate: '2027-01-31' } },
      ]);
    }
  });

  test('rich text is joined, without its phonetic guide', async () => {
    const strings = '<si><r><t>tok</t></r><r><t>_x005F_ok</t></r><rPh><t>guide</t></rPh></si>';
    const content = workbook({ A: table(['a', '<c t="s"><v>0</v></c>', '5', '2040-01-31']) }, { strings });
    expect((await importFile(content, options)).requests[0].instrument).toEqual({ token: 'tok_ok' });
  });

  test('what the spreadsheet has damaged or left out is a fault', async () => {
    const content = table(
      ['a', numberCell('2.0260131000012301E+17'), '<c t="e"><v>#REF!</v></c>', '2040-01-31'],
      [dateCell(46_418), 'tok', '<c><f>1+1</f></c>', dateCell(18.5)],
    ).replace('</worksheet>', '<mergeCells><mergeCell ref="A1:B1"/><mergeCell ref="E2:E3"/></mergeCells>$&');
    expect((await importFile(workbook({ A: content }), options)).faults).toEqual([
      expect.stringMatching(/^2 token: .*rounded to 15 digits/),
      expect.stringMatching(/^2 amount: holds a spreadsheet error/),
      expect.stringMatching(/^3 id: has been turned into a date/),
      expect.stringMatching(/^3 amount: is a formula with no saved result/),
      expect.stringMatching(/^3 start date: 18.5 is not a date/),
      expect.stringMatching(/^2 : has cells merged down to row 3/),
    ]);
  });

  test('dates that a spreadsheet of the other order half converted are a fault', async () => {
    const content = table(['a', 'tok', '5', '31/01/2027'], ['b', 'tok', '5', dateCell(46_448)]);
    expect((await importFile(workbook({ A: content }), options)).faults).toEqual([
      expect.stringMatching(/^3 start date: .*swapped the day and month of 2027-03-02/),
    ]);
  });

  test('the sheet is the one with a header, or the one that is named', async () => {
    expect((await importFile(workbook({ Notes: sheetXml([['Read me']]), A: plain }), options)).rows).toBe(1);
    const two = workbook({ A: plain, B: table(['b', 'tok', '5', '2040-01-31']) });
    await expect(importFile(two, options)).rejects.toThrow('has schedules on "A", "B"; choose one with --sheet');
    expect((await importFile(two, { ...options, sheet: 'b' })).requests[0].id).toBe('b');
  });

  test.each([
    ['unpacks to', workbook({ A: plain + ' '.repeat(20_000_000) })],
    ['damaged', workbook({ A: plain + ' '.repeat(20_000_000) }, { declaredSize: 1000 })],
    ['document type', workbook({ A: `<!DOCTYPE x [<!ENTITY a "b">]>${plain}` })],
    ['nested too deeply', workbook({ A: '<a>'.repeat(1000) })],
    ['outside the sheet', workbook({ A: sheetXml([['<c r="ZZZZZZ1"><v>1</v></c>']]) })],
  ])('one that would exhaust memory is refused: %s', async (message, content) => {
    await expect(importFile(content, options)).rejects.toThrow(message);
  });
});
