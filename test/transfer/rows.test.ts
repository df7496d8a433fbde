import { describe, expect, test } from 'vitest';
import { Progress } from '../../cli/import/progress.js';
import { importFile, sheet } from './importing.js';

const matching = (...patterns: RegExp[]) => patterns.map((pattern) => expect.stringMatching(pattern));

describe('columns', () => {
  test.each([
    [{ frequency: 'Every 2 weeks' }, { frequency: { unit: 'WEEK', quantity: 2 } }],
    [{ frequency: 'months', frequencyQuantity: '3.0' }, { frequency: { unit: 'MONTH', quantity: 3 } }],
    [{ frequency: '', unit: 'Years', 'frequency.rate': 'fixed' }, { frequency: { unit: 'YEAR', rate: 'FIXED' } }],
    [{ frequency: '', weekday: 'Fri', 'week of month': 'last' }, { pattern: { dayOfWeek: 'FRIDAY', weekOfMonth: -1 } }],
    [
      { frequency: '', daysOfMonth: '1st, 15th', 'schedule.pattern.monthsOfYear': 'Apr|10' },
      { pattern: { daysOfMonth: [1, 15], monthsOfYear: ['APRIL', 'OCTOBER'] } },
    ],
    [
      { frequency: '', dates: '31/01/2040; 01/03/2040', amounts: '["10", 12.5]' },
      { fixed: ['2040-01-31', '2040-03-01'], amounts: ['10.00', '12.50'] },
    ],
    [
      { roll: 'Modified following', holidays: '2040-12-25, 2040-12-26' },
      { businessDay: { roll: 'MODIFIED_FOLLOWING', holidays: ['2040-12-25', '2040-12-26'] } },
    ],
    [
      { limit: '3', end: '2041-01-01', 'suspend after': '2' },
      { terminator: { episodeLimit: 3, endOn: '2041-01-01', suspend: { failureCount: 2 } } },
    ],
    [
      { retry: '12 hours', retries: '2', catchupAfterRetrying: 'yes' },
      { retry: { unit: 'HOUR', quantity: 12, maxRetries: 2, catchupAfterRetrying: true } },
    ],
  ])('%j', async (cells, schedule) => {
    const { faults, requests } = await importFile(sheet(cells));
    expect(faults).toEqual([]);
    expect(requests[0].schedule).toEqual({
      startDate: '2040-01-31',
      ...('frequency' in cells ? {} : { frequency: { unit: 'MONTH' } }),
      ...schedule,
    });
  });

  test('open objects take a column for each key, or JSON', async () => {
    const cells = {
      'instrument.customerId': '007',
      'metadata.a.B': 'x',
      gatewayOptions: '{"vat":{"rate":20}}',
      'gatewayOptions.vat.code': 'S',
    };
    expect((await importFile(sheet(cells))).requests[0]).toMatchObject({
      instrument: { token: 'tok_ok', customerId: '007' },
      metadata: { 'a.B': 'x' },
      gatewayOptions: { vat: { rate: 20, code: 'S' } },
    });
  });

  test('an unknown column is one fault with a suggestion, unless it is ignored or empty', async () => {
    const file = sheet({ notes: 'x', spare: '' }, { limt: '3' }).replace('amount', 'amout');
    expect((await importFile(file)).faults).toEqual(
      matching(
        /^2 amout: .*Did you mean "amount"/,
        /^2 notes: .*--ignore-column/,
        /^3 limt: .*Did you mean "episodeLimit"/,
      ),
    );
    expect((await importFile(sheet({ Notes: 'x' }), { ignoreColumn: ['notes'] })).outcome).toBe('checked');
    const nested = JSON.stringify([{ schedule: { terminator: { episodLimit: 3 } } }]);
    expect((await importFile(nested)).faults[0]).toMatch(
      /^1 schedule.terminator.episodLimit: .*Did you mean "episodeLimit"/,
    );
  });

  test('flags fill only what a row leaves out', async () => {
    const defaults = { gateway: 'main', currency: 'eur', timeZone: 'Asia/Tokyo', time: '7:15' };
    const { requests } = await importFile(
      sheet({ gateway: '', currency: '' }, { zone: 'UTC', time: '10:00' }),
      defaults,
    );
    expect(requests).toMatchObject([
      { gateway: 'main', currency: 'EUR', schedule: { timeZone: 'Asia/Tokyo', timeOfDay: '07:15:00' } },
      { gateway: 'sandbox', currency: 'GBP', schedule: { timeZone: 'UTC', timeOfDay: '10:00:00' } },
    ]);
    await expect(importFile(sheet({}), { timeZone: 'London' })).rejects.toThrow(/^--time-zone: .*Europe\/London/);
  });
});

describe('faults', () => {
  test('all are reported by row and column, once each, and nothing is planned', async () => {
    const file = sheet(
      {},
      { amount: '25.001', startDate: '2040-02-30', email: 'nobody' },
      { id: 'p-1', token: '' },
      { frequency: 'biweekly', amount: '$25' },
      { token: '4242424242424242' },
      { startDate: '2020-01-01', limit: '2' },
      { initialPayment: '5' },
      { frequency: 'quarterly', frequencyQuantity: '2', status: 'dormant' },
      { frequency: '', amount: '-5', 'gatewayOptions.__proto__.x': '1' },
    );
    const { outcome, faults, requests } = await importFile(`${file}p-10,sandbox,tok,GBP,2\n`);
    expect([outcome, requests]).toEqual(['refused', []]);
    expect(faults).toEqual(
      matching(
        /^3 startDate: "2040-02-30" is not a date/,
        /^3 amount: "25.001" is finer than GBP/,
        /^3 email: "nobody"/,
        /^4 token: is missing/,
        /^4 id: "p-1" is also the id of row 2/,
        /^5 amount: "\$25" has "\$", but the row's currency is GBP/,
        /^5 frequency: "biweekly" can mean/,
        /^6 token: holds what looks like a card number/,
        /^8 initialPayment: an import takes no initial payment/,
        /^9 frequencyQuantity: disagrees with another column/,
        /^9 status: "DORMANT" is not a status/,
        /^10 amount: "-5" is negative/,
        /^10 gatewayOptions.__proto__.x: .*reserved/,
        /^10 frequency: is missing/,
        /^11 : has 5 cells where the header has 13/,
      ),
    );
    expect(faults.join()).not.toContain('4242');
  });

  test('a bad line of JSON Lines does not hide those after it', async () => {
    expect((await importFile('{"id": }\n\n{"id": "a", "id": "b"}\n7\n')).faults).toEqual(
      matching(/^1 : line 1, column 8: is not valid JSON/, /^3 : .*"id" is given twice/, /^4 : is not a JSON object/),
    );
  });
});

describe('ambiguity', () => {
  const startDates = async (file, options = {}) =>
    (await importFile(file, options)).requests.map(({ schedule }) => schedule.startDate);
  const amounts = async (file, options = {}) => (await importFile(file, options)).requests.map(({ amount }) => amount);

  test('a date is settled by the flag or by another date, and otherwise stops', async () => {
    const doubtful = { startDate: '01/02/2040' };
    expect((await importFile(sheet(doubtful))).faults).toEqual([
      '2 startDate: "01/02/2040" is ambiguous: it is 2040-02-01 with --date-order dmy, or 2040-01-02 with --date-order mdy',
    ]);
    expect(await startDates(sheet(doubtful), { dateOrder: 'mdy' })).toEqual(['2040-01-02']);
    expect(await startDates(sheet(doubtful, { end: '13/12/2041' }))).toEqual(['2040-02-01', '2040-01-31']);
    expect(await startDates(sheet({ startDate: '03/03/2040' }))).toEqual(['2040-03-03']);
    const mixed = sheet(doubtful, { startDate: '13/01/2040' }, { startDate: '01/13/2040' });
    expect((await importFile(mixed)).faults).toEqual(matching(/^2 startDate: .*ambiguous/));
    expect((await importFile(mixed, { dateOrder: 'dmy' })).faults).toEqual(
      matching(/^4 startDate: .*not a date with --date-order dmy/),
    );
    expect((await importFile(sheet({ startDate: '30/01/28' }))).faults).toEqual(
      matching(/2028-01-30 .* 2030-01-28 with --date-order ymd/),
    );
  });

  test('so is an amount', async () => {
    const doubtful = { amount: '1,250' };
    expect((await importFile(sheet(doubtful))).faults).toEqual([
      '2 amount: "1,250" is ambiguous: it is 1250 with --decimal point, or 1.25 with --decimal comma',
    ]);
    expect(await amounts(sheet(doubtful), { decimal: 'comma' })).toEqual(['1.25']);
    expect(await amounts(sheet(doubtful, { amount: '£9.99' }))).toEqual(['1250.00', '9.99']);
    expect(await amounts(sheet({ amount: '1.250' }, { amount: '9,99' }))).toEqual(['1250.00', '9.99']);
    expect((await importFile(sheet(doubtful, { amount: '9,99' }, { amount: '9.99' }))).faults).toEqual(
      matching(/^2 amount: .*ambiguous/),
    );
    expect(
      (await importFile(sheet({ amounts: '100,200' }, { amount: '1.25E+03' }, { amount: '1,25,0' }))).faults,
    ).toEqual(
      matching(
        /^2 amounts: could be one amount or several/,
        /^3 amount: .*may have lost digits/,
        /^4 amount: .*not an amount/,
      ),
    );
  });

  test('JSON writes amounts as the API does', async () => {
    const request = { gateway: 'g', token: 't', currency: 'KWD', amount: '1.500', frequency: 'daily' };
    expect(await amounts(JSON.stringify([request]))).toEqual(['1.500']);
  });

  test('long numbers stay text, and are refused once a spreadsheet has rounded them', async () => {
    const tokens = (...cells: string[]) => importFile(sheet(...cells.map((token) => ({ token }))));
    for (const token of ['2.02601E+17', '2,02601E+17', '202601310000123000', '12345.0', '#N/A', 'NULL']) {
      expect((await tokens(token, '202601310000123457')).faults).toEqual(matching(/^2 token: /));
    }
    // One in ten numbers of sixteen digits ends in zero by chance.
    expect((await tokens('1000000000000010', '1000000000000011', "'202601310000123000", '12e45')).faults).toEqual([]);
    const json = '[{"gateway":"g","token":20260131000012345678,"currency":"GBP","amount":1,"frequency":"daily"}]';
    expect((await importFile(json)).requests[0].instrument).toEqual({ token: '20260131000012345678' });
  });
});

describe('rows without an id', () => {
  test('take one from the card, which an edit does not change', async () => {
    const idOf = async (cells) => (await importFile(sheet({ id: '', ...cells }))).requests[0].id;
    expect(await idOf({})).toBe('imp_373fb4dcac0299401afeb497');
    expect(await idOf({ amount: '30', name: 'B. Example' })).toBe(await idOf({}));
    expect(await idOf({ token: 'tok_other' })).not.toBe(await idOf({}));
  });

  test('may not share a card', async () => {
    expect((await importFile(sheet({ id: '' }, { id: '', amount: '5' }))).faults).toEqual(
      matching(/^3 id: .*row 2 has the same token/),
    );
    expect((await importFile(sheet({ id: '' }, {}))).faults).toEqual(matching(/^2 id: .*row 3 has the same token/));
  });
});

describe('the forecast', () => {
  test('never bills the past, calls out what is due at once, and keeps currencies and payouts apart', async () => {
    const running = { startDate: '2026-10-31' };
    const { schedules, totals, warnings } = await importFile(
      sheet(
        running,
        { ...running, paidThrough: '2027-01-31' },
        { ...running, paidThrough: '2026-11-30', time: '18:00' },
        { startDate: '2027-02-01', frequency: 'weekly', currency: 'JPY', amount: '', amounts: '0|500' },
        { ...running, kind: 'payout' },
      ),
    );
    expect(schedules.map(({ forecast }) => [forecast.firstCharge?.dueAt, forecast.atOnceMinor])).toEqual([
      ['2027-01-31T09:00:00Z', 2500],
      ['2027-02-28T09:00:00Z', 0],
      ['2027-01-31T18:00:00Z', 0],
      ['2027-02-08T09:00:00Z', 0],
      ['2027-01-31T09:00:00Z', 2500],
    ]);
    expect(totals).toEqual([
      { currency: 'GBP', kind: 'PAYMENT', schedules: 3, atOnce: '25.00', firstCharges: '75.00', next30Days: '125.00' },
      { currency: 'GBP', kind: 'PAYOUT', schedules: 1, atOnce: '25.00', firstCharges: '25.00', next30Days: '50.00' },
      { currency: 'JPY', kind: 'PAYMENT', schedules: 1, atOnce: '0', firstCharges: '500', next30Days: '2000' },
    ]);
    expect(warnings).toEqual(matching(/^4 paidThrough: 1 episode falls after 2026-11-30 and before today/));
  });

  test('stopped and ended rows are left out', async () => {
    const result = await importFile(
      sheet({ status: 'Active' }, { status: 'on hold' }, { status: 'canceled', token: '' }),
    );
    expect(result).toMatchObject({ requests: [{ id: 'p-1' }], ended: 1, leftOut: matching(/^3 : "p-2" is PAUSED/) });
  });
});

test('the progress bar is drawn on a terminal alone, and cleared', async () => {
  const written = { terminal: '', pipe: '' };
  const terminal = new Progress({ isTTY: true, write: (text) => (written.terminal += text) });
  const pipe = new Progress({ write: (text) => (written.pipe += text) });
  for (const progress of [terminal, pipe]) progress.begin('Creating', 100_000);
  await expect
    .poll(
      () => {
        terminal.advance();
        pipe.advance();
        return written.terminal;
      },
      { timeout: 30_000 },
    )
    .toMatch(/Creating \[-{24}\] \d+\/100000, \d+ \w+ left$/);
  terminal.clear();
  expect([written.terminal.endsWith('\r\x1b[K'), written.pipe]).toEqual([true, '']);
});
