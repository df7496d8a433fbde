import { describe, expect, test } from 'vitest';
import { chargesOf, importFile, sheet } from './importing.js';
import { dateCell, kronaCell, numberCell, poundCell, sheetXml, workbook, yenCell } from './workbook.js';

// Today is 2027-01-31, at noon in UTC.

const matching = (...patterns: RegExp[]) => patterns.map((pattern) => expect.stringMatching(pattern));
const RUNNING = { startDate: '2026-03-09' };

async function charges(cells: Record<string, string>, options = {}) {
  const { faults, schedules } = await importFile(sheet({ ...RUNNING, ...cells }), options);
  expect(faults).toEqual([]);
  return chargesOf(schedules[0], undefined, 3).map((charge) => charge.replace(/^2027-| 2500$/g, ''));
}

describe('advice', () => {
  const adviceOn = async (header: string) => (await importFile(sheet({ [header]: 'x' }))).faults.join();

  test.each([
    ['amout', 'amount'],
    ['curency', 'currency'],
    ['stauts', 'status'],
    ['frequncy', 'frequency'],
    ['emial', 'customerEmail'],
    ['nextDat', 'nextDate'],
  ])('%s is a misspelling of %s', async (header, name) => {
    expect(await adviceOn(header)).toBe(`2 ${header}: is not a known column. Did you mean "${name}"?`);
  });

  test.each(['role', 'Source', 'customer[email]', 'date', 'sendDate', 'account', 'billing_state', 'card_expiry'])(
    '%s is no misspelling, and decides nothing',
    async (header) => expect(await adviceOn(header)).toMatch(/is not a known column. Keep it as metadata/),
  );

  test.each([
    ...['subscription[status]', 'Active', 'isActive', 'state', 'mode', 'paused', 'cancel_date', 'auto_renew'],
    ...['next_billing_at', 'Current Period End (UTC)', 'trial_days', 'billing_period', 'installments', 'count'],
    ...['seats', 'units', 'subscription[plan_quantity]', 'amount_cents', 'Amount (cents)', 'discount', 'price'],
    ...['amount2', 'trialAmount', 'Time (UTC)'],
  ])('%s is neither renamed by guess nor ignored', async (header) => {
    const advice = await adviceOn(header);
    expect(advice).toMatch(/looks as if it decides .*Without it, /);
    expect(advice).not.toMatch(/Did you mean|ignore|pass over|metadata/i);
  });

  test('ignoring such a column is warned of', async () => {
    const file = sheet({ notes: 'x' }, { subscription_status: 'wc-cancelled' });
    expect((await importFile(file, { ignoreColumn: ['subscription_status', 'notes'] })).warnings).toEqual(
      matching(/^3 subscription_status: was passed over, .*plans that are not running would be charged/),
    );
  });

  test('an unrecognised header is shown, and a row of data is not', async () => {
    await expect(importFile('user_email;billing_amount\nida@example.com;14\n')).rejects.toThrow(
      /row 1: looks like a header, but too few of its names are known: "user_email", "billing_amount"; .*--map/,
    );
    await expect(importFile('tok_secret,GBP,25.00\n')).rejects.toThrow(/^(?!.*tok_secret).*has no header/);
  });

  test('dates that other systems mean a day differently are warned of', async () => {
    const file = sheet({ ...RUNNING, paidThrough: '2027-02-09' }, { ...RUNNING, endDate: '2027-03-09' });
    expect((await importFile(file)).warnings).toEqual(
      matching(/^2 paidThrough: .*is not charged.*nextDate/, /^3 endDate: .*is charged.*endsBefore/),
    );
  });
});

describe('amounts', () => {
  const amounts = async (file, options = {}) => {
    const { requests, faults } = await importFile(file, options);
    return [...faults, ...requests.map(({ amount }) => amount)];
  };

  test('a quantity multiplies the amount, and not the interval', async () => {
    expect(await charges({ Quantity: '5', amount: '12.10' })).toEqual(['02-09 6050', '03-09 6050', '04-09 6050']);
    expect(await amounts(sheet({ quantity: '1.5' }, { quantity: '2', amounts: '1|2' }))).toEqual(
      matching(/^2 quantity: .*not a whole number/, /^3 quantity: multiplies amount alone/),
    );
  });

  test("minor units are the currency's own, and an amount that is not in them is refused", async () => {
    const minor = { minorUnits: true };
    const file = sheet({ amount: '1500' }, { amount: '1500', currency: 'JPY' }, { amount: '1500', currency: 'KWD' });
    expect(await amounts(file, minor)).toEqual(['15.00', '1500', '1.500']);
    expect(await amounts(sheet({ amount: '15.00' }, { amount: '£15' }), minor)).toEqual(
      matching(/^2 amount: .*not a whole number of minor units/, /^3 amount: .*not a whole number of minor units/),
    );
    const json = JSON.stringify([
      { gateway: 'g', token: 't', currency: 'GBP', amount: 1500, interval_unit: 'monthly' },
    ]);
    expect(await amounts(json, minor)).toEqual(['15.00']);
    expect((await importFile(json)).warnings[0]).toMatch(/^1 amount: holds only whole numbers.*--minor-units/);
  });

  test('a cell formatted in another currency stops the import', async () => {
    const book = (...cells: string[]) => {
      const rows = cells.map((cell, place) => [`p${place}`, 't', cell, 'monthly']);
      return workbook({ plans: sheetXml([['id', 'token', 'amount', 'frequency'], ...rows]) });
    };
    const inPounds = { gateway: 'g', currency: 'GBP' };
    expect(await amounts(book(yenCell(3000), kronaCell(99), poundCell(5), numberCell('19.992')), inPounds)).toEqual(
      matching(/^2 amount: is formatted with "¥"/, /^3 amount: is formatted with "kr"/, /^5 amount: .*ROUND/),
    );
    expect(await amounts(book(yenCell(3000)), { ...inPounds, currency: 'JPY' })).toEqual(['3000']);
    expect(await amounts(book(poundCell(15)), { ...inPounds, minorUnits: true })).toEqual(
      matching(/formatted as money/),
    );
  });
});

describe('dates with times', () => {
  test.each([
    ['2040-03-09 23:22:05', 'Asia/Tokyo', '2040-03-09'],
    ['2040-03-09T23:22:05Z', 'Asia/Tokyo', '2040-03-10'],
    ['2040-03-09T02:00:00.123+01:00', 'America/New_York', '2040-03-08'],
    ['2040-03-09 17:18:46 PST', 'UTC', '2040-03-10'],
    ['13/03/2040 11:30 PM', 'UTC', '2040-03-13'],
    ['2040-03-09T00:00:00Z', 'America/New_York', '2040-03-09'],
    ['2214948125', 'UTC', '2040-03-09'],
    ['2214948125000', 'Asia/Tokyo', '2040-03-10'],
  ])('%s in %s is %s', async (startDate, zone, date) => {
    const inFile = await importFile(sheet({ startDate, zone }));
    const byFlag = await importFile(sheet({ startDate }), { timeZone: zone });
    expect([inFile, byFlag].map(({ requests }) => requests[0]?.schedule.startDate)).toEqual([date, date]);
  });

  test('a workbook and JSON hold them as numbers', async () => {
    const rows = [dateCell(51204.99), numberCell('2214948125')].map((cell, place) => [
      `p${place}`,
      't',
      '5',
      cell,
      'daily',
    ]);
    const book = workbook({ plans: sheetXml([['id', 'token', 'amount', 'start', 'frequency'], ...rows]) });
    const json = JSON.stringify([{ id: 'p0', token: 't', amount: 5, start: 2214948125, end: 0, frequency: 'daily' }]);
    const flags = { gateway: 'g', currency: 'GBP' };
    expect((await importFile(book, flags)).firsts).toEqual(['p0 2040-03-09 500', 'p1 2040-03-09 500']);
    expect((await importFile(json, flags)).firsts).toEqual(['p0 2040-03-09 500']);
  });

  test('a zone or time that cannot be told is refused', async () => {
    expect(
      (await importFile(sheet({ startDate: '2040-03-09 10:00 IST' }, { startDate: '2040-03-09 25:00' }))).faults,
    ).toEqual(matching(/^2 startDate: "IST" is not a zone/, /^3 startDate: .*not a time of day/));
  });

  test('0 and NULL are none, but never a token or a status', async () => {
    const file = sheet(
      { end: '0', limit: '0' },
      { end: 'NULL', email: 'NULL' },
      { end: '0000-00-00 00:00:00', limit: 'null' },
    );
    const { requests } = await importFile(file);
    expect(requests.map(({ schedule, customer }) => schedule.terminator ?? customer)).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
    expect((await importFile(sheet({ status: 'NULL' }, { token: 'NULL' }))).faults).toHaveLength(2);
  });
});

describe('the next date', () => {
  test.each<[Record<string, string>, string[]]>([
    [{ nextDate: '2027-04-09' }, ['04-09', '05-09', '06-09']],
    [{ next_payment_date: '2027-02-15' }, ['02-15', '03-15', '04-15']],
    [{ startDate: '2026-10-31', nextDate: '2027-02-28' }, ['02-28', '03-31', '04-30']],
    [{ startDate: '', periodStart: '2027-01-31', nextDate: '2027-02-28', frequency: '' }, ['02-28', '03-31', '04-30']],
    [{ periodStart: '2026-12-09', nextDate: '2027-03-09' }, ['03-09', '06-09', '09-09']],
    [{ trialEnd: '2027-03-20' }, ['03-20', '04-20', '05-20']],
    [{ nextDate: '2027-02-09', limit: '13' }, ['02-09', '03-09']],
    [{ nextDate: '2027-02-12', limit: '13' }, ['02-12', '03-12']],
    [{ nextDate: '2027-02-24', remainingEpisodes: '1' }, ['02-24']],
    [{ nextDate: '2027-02-09', endsBefore: '2027-04-09' }, ['02-09', '03-09']],
    [{ frequency: '', daysOfMonth: '1|15', nextDate: '2027-02-15' }, ['02-15', '03-01', '03-15']],
    [{ frequency: '2', unit: 'quarter' }, ['03-09', '09-09', '2028-03-09']],
    [{ dayOfMonth: '3' }, ['02-03', '03-03', '04-03']],
    [{ startDate: '2027-04-30', frequency: '3', unit: 'monthly', dayOfMonth: '-1', limit: '2' }, ['04-30', '07-31']],
    // 3 May is a bank holiday.
    [{ dayOfMonth: '1', roll: 'following', nextDate: '2027-05-04' }, ['05-04', '06-01', '07-01']],
  ])('%j', async (cells, expected) => expect(await charges(cells)).toEqual(expected));

  test.each<[Record<string, string>, RegExp]>([
    [{ nextDate: '2027-02-24', limit: '13' }, /cannot be counted; give remainingEpisodes/],
    [{ nextDate: '2027-02-12', amounts: '1|2' }, /cannot be counted/],
    [{ nextDate: '2027-02-10', frequency: '', dayOfMonth: '1' }, /not a day on which this plan charges/],
    [{ nextDate: '2027-02-10', dayOfMonth: '1' }, /not a day on which this plan charges/],
    [{ nextDate: '2027-02-09', paidThrough: '2027-02-09' }, /is not after paidThrough/],
    [{ remainingEpisodes: '2' }, /needs a nextDate/],
    [
      { frequency: '', periodStart: '2027-01-20', nextDate: '2027-02-09' },
      /frequency: is missing, and the present period runs/,
    ],
  ])('%j is refused', async (cells, fault) => {
    expect((await importFile(sheet({ ...RUNNING, ...cells }))).faults).toEqual(matching(fault));
  });

  test('one that has passed is reported, and not billed', async () => {
    expect(await importFile(sheet({ ...RUNNING, nextDate: '2027-01-09' }))).toMatchObject({
      firsts: ['p-1 2027-02-09 2500'],
      warnings: matching(/^2 nextDate: 2027-01-09 has passed, so 1 episode falls before today/),
    });
  });

  test('a row gives the same request on any day, so that a second run recognises it', async () => {
    const file = sheet(
      { ...RUNNING, nextDate: '2027-02-12', limit: '30' },
      { ...RUNNING, trialEnd: '2027-02-02', status: 'paused' },
      { ...RUNNING, cancelAtPeriodEnd: 'yes' },
    );
    const on = async (day: string) =>
      (await importFile(file, { now: Date.parse(day), paused: 'import' })).schedules.map((row) => [
        row.request,
        row.commands,
      ]);
    expect(await on('2027-01-31')).toHaveLength(3);
    expect(await on('2027-03-01')).toEqual(await on('2027-01-31'));
  });
});

describe('statuses', () => {
  test('the usual words are read', async () => {
    const words = ['wc-active', 'trialing', 'past_due', 'inactive', 'wc-on-hold', 'wc-cancelled', 'non-renewing'];
    expect(await importFile(sheet(...words.map((status) => ({ ...RUNNING, status }))))).toMatchObject({
      firsts: ['p-1 2027-02-09 2500', 'p-2 2027-02-09 2500', 'p-3 2027-02-09 2500', 'p-7 none'],
      warnings: matching(/^3 status: is a trial with no end/, /^4 status: is past due/),
      leftOut: matching(/"p-4" is SUSPENDED/, /"p-5" is PAUSED; .*--paused import/),
      ended: 1,
    });
  });

  test('finished plans are left out and counted, with or without a token', async () => {
    const file = sheet(
      { ...RUNNING, end: '2026-09-09' },
      { ...RUNNING, end: '2026-09-09', token: '' },
      { ...RUNNING, limit: '2' },
      { ...RUNNING, limit: '11', nextDate: '2027-02-09' },
      { ...RUNNING, cancelOn: '2027-01-31' },
      { startDate: '2026-10-31', cancelAtPeriodEnd: 'TRUE' },
      { ...RUNNING, canceled_at: '2026-12-15' },
    );
    expect(await importFile(file)).toMatchObject({ outcome: 'checked', requests: [], ended: 7 });
  });

  test('someone who has cancelled is not charged again', async () => {
    const asked = { ...RUNNING, status: 'active', 'Canceled At (UTC)': '2027-01-15 10:04' };
    const { schedules, leftOut } = await importFile(
      sheet({ ...asked, 'Cancel At Period End': 'true' }, { ...asked, cancelOn: '2027-03-09' }, asked, {
        nextDate: '0',
      }),
    );
    expect(schedules.map((row) => chargesOf(row))).toEqual([[], ['2027-02-09 2500']]);
    expect(leftOut).toEqual(matching(/"p-3" was cancelled on 2027-01-15/, /"p-4" has no next payment/));
  });

  test("a paused row can be imported as paused, and does not owe this morning's episode", async () => {
    const paused = { startDate: '2026-10-31', status: 'paused' };
    expect(await charges(paused, { paused: 'import' })).toEqual([]);
    expect(await charges({ ...paused, pauseUntil: '2027-03-01' })).toEqual(['03-31', '04-30', '05-31']);
    expect(await charges({ pauseFrom: '2027-03-01', pauseUntil: '2027-04-01' })).toEqual(['02-09', '04-09', '05-09']);
  });
});
