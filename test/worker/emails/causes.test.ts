import { describe, expect, test } from 'vitest';
import { deliveryBacklog } from '../../../ledger/notifications/deliveries.js';
import { announceUpcoming } from '../../../ledger/notifications/upcoming-notices.js';
import { erasePersonalDetails } from '../../../ledger/schedules/erasure.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../schedule/civil-date.js';
import { emailLink } from '../../../service/customer-page/email-link.js';
import { openLink } from '../../../service/customer-page/links.js';
import { ENGINES, useDatabases, wholeLedger } from '../../support/ledgers.js';
import { openOffice } from './office.js';

const newDatabase = useDatabases();
const open = async (options = {}, engine = 'sqlite') => openOffice(await newDatabase(engine), options);

const FAILED = 'Your payment of 25.00 GBP to Example Gym did not go through';
const REMINDER = 'Reminder: 25.00 GBP is owed to Example Gym';
const VISA = { brand: 'visa', last4: '4242', expiryMonth: 2, expiryYear: 2027 };
const FIRST_ATTEMPT = { type: 'CHARGE', episode: 1, number: 1 };

describe.each(ENGINES)('with two workers on %s', (engine) => {
  test('a decline that fails the episode and suspends the schedule is one email, whose link is kept nowhere', async () => {
    const office = await open({ workers: 2 }, engine);
    await office.create('a', { description: 'Month {EPISODE_INDEX}' });
    await office.charge('a', 'HARD_DECLINE', { code: '43', message: 'Stolen card' });
    const [email, ...others] = await office.post();
    expect(others).toEqual([]);
    expect(email).toMatchObject({ subject: FAILED, recipients: ['a@example.com'] });
    expect(email.from.value).toEqual([{ name: 'Example Gym', address: 'billing@example.com' }]);
    expect(email.replyTo.text).toBe('help@example.com');
    for (const body of [email.text, email.html]) {
      expect(body).toContain('25.00 GBP for Month 1');
      expect(body).toContain('Your payments are on hold. You owe 25.00 GBP in all.');
      expect(body).not.toContain('Stolen');
    }
    expect(email.html).toContain(`href="${email.link}"`);
    const token = email.link.replace('https://pay.example.com/pay/', '');
    expect((await openLink(office, token)).state.id).toBe('a');
    expect((await wholeLedger(office.ledger)) + office.log.join().toLowerCase()).not.toContain(token.toLowerCase());
  });

  test('failures, reminders and expiring cards each go once', async () => {
    const office = await open({ workers: 2, email: { reminderDays: [3] } }, engine);
    for (const id of ['a', 'b', 'c', 'd']) {
      await office.create(id, { frequency: { unit: 'DAY' } });
      await office.charge(id, 'PAID', { card: VISA });
    }
    office.pass(DAY_MS);
    for (const id of ['a', 'b', 'c', 'd']) await office.charge(id, 'SOFT_DECLINE');
    for (const days of [0, 3, 25]) {
      office.pass(days * DAY_MS);
      expect(await office.recipients()).toEqual(['a@example.com', 'b@example.com', 'c@example.com', 'd@example.com']);
      expect(await office.post()).toEqual([]);
    }
  });
});

test('quick retries are one cause until the news gets worse, and a new card makes a failure news again', async () => {
  const office = await open();
  await office.create('a', { retry: { after: ['1h', '1h', '1h'] } });
  const texts = [];
  for (let attempt = 0; attempt < 4; attempt += 1) {
    await office.charge('a', 'SOFT_DECLINE');
    texts.push((await office.post()).map(({ text }) => text.includes('We will try again on 5 January 2027')));
    office.pass(HOUR_MS);
  }
  expect(texts).toEqual([[true], [], [], [false]]);
  await office.command('a', 'retry', { episode: 1 });
  await office.charge('a', 'SOFT_DECLINE');
  expect(await office.post()).toEqual([]);
  await office.command('a', 'update', { instrument: { token: 'tok_new' }, collect: true });
  await office.charge('a', 'SOFT_DECLINE');
  expect(await office.subjects()).toEqual([FAILED]);
});

test('each kind of failure has its own words, or no email', async () => {
  const office = await open();
  await office.create('confirm');
  await office.charge('confirm', 'HARD_DECLINE', { code: 'authentication_required' });
  expect(await office.subjects()).toEqual(['Please confirm your payment of 25.00 GBP to Example Gym']);

  await office.create('returned');
  await office.charge('returned', 'PAID');
  const result = { outcome: 'SOFT_DECLINE', freshness: 'CURRENT' };
  await office.apply('returned', { type: 'result', operation: FIRST_ATTEMPT, result });
  expect(await office.subjects()).toEqual(['Your payment of 25.00 GBP to Example Gym was returned']);

  await office.create('cancelled', { retry: { after: ['1h'], onFailure: 'CANCEL' } });
  await office.charge('cancelled', 'HARD_DECLINE');
  expect(await office.post()).toMatchObject([
    { text: expect.stringContaining('has been cancelled. Please contact us') },
  ]);

  await office.create('payout', {}, { kind: 'PAYOUT' });
  await office.create('sign-up', {}, { initialPayment: { amount: '5.00' } });
  await office.create('no-address', {}, { customer: { name: 'B. Example' } });
  for (const id of ['payout', 'sign-up', 'no-address']) await office.charge(id, 'SOFT_DECLINE');
  await office.create('invalid');
  await office.charge('invalid', 'NOT_SENT', { cause: 'INVALID' });
  expect(await office.post()).toEqual([]);
  expect(await office.results()).toHaveLength(3);
});

test("an email waits for the customer's open page, and an abandoned page brings none of its own", async () => {
  const office = await open({ email: { reminderDays: [] } });
  const openPage = (id: string) =>
    office.apply(id, {
      type: 'hosted-page',
      purpose: 'PAY',
      returnUrl: 'https://x.example',
      expiresAt: office.clock() + HOUR_MS,
    });
  for (const id of ['leaves', 'pays']) {
    await office.create(id, { retry: { after: ['9d'] } });
    await office.charge(id, 'SOFT_DECLINE');
    await openPage(id);
  }
  expect(await office.post()).toEqual([]);
  await office.charge('leaves', 'SOFT_DECLINE');
  await office.charge('pays', 'PAID');
  office.pass(MINUTE_MS);
  expect(await office.recipients()).toEqual(['leaves@example.com']);
  office.pass(2 * DAY_MS);
  await openPage('leaves');
  await office.charge('leaves', 'SOFT_DECLINE');
  expect(await office.post()).toEqual([]);
});

test('a debt is judged as the email is sent', async () => {
  const office = await open();
  for (const id of ['paid', 'settled', 'part', 'written-off', 'erased', 'moved']) {
    await office.create(id);
    await office.charge(id, 'SOFT_DECLINE');
  }
  await office.command('paid', 'retry', { episode: 1 });
  await office.charge('paid', 'PAID');
  await office.command('settled', 'settle', { episode: 1 });
  await office.command('part', 'settle', { episode: 1, amount: '10.00' });
  await office.command('written-off', 'skip', { episode: 1 });
  await office.command('moved', 'update', { customer: { email: 'new@example.com' } });
  await office.command('erased', 'cancel');
  await office.ledger.change('erased', (change) =>
    erasePersonalDetails(change, { actor: 'test', now: office.clock() }),
  );
  const emails = Object.fromEntries((await office.post()).map(({ recipients, text }) => [recipients, text]));
  expect(emails).toEqual({
    'part@example.com': expect.stringContaining('You owe 15.00 GBP in all'),
    'new@example.com': expect.stringContaining('You owe 25.00 GBP in all'),
  });
  expect(await office.results('paid')).toEqual(['SKIPPED Not sent: it is no longer owed']);
  expect(await deliveryBacklog(office.ledger)).toEqual([]);
});

test('reminders follow a failure while it is owed, and an outage makes one of several', async () => {
  const office = await open();
  const ids = ['owes', 'settles', 'paused', 'cancelled'];
  for (const id of ids) {
    await office.create(id);
    await office.charge(id, 'SOFT_DECLINE');
  }
  await office.post();
  await office.command('paused', 'pause');
  await office.command('cancelled', 'cancel');
  const days = {};
  for (let day = 1; day <= 20; day += 1) {
    office.pass(DAY_MS);
    if (day === 5) await office.command('settles', 'settle', { episode: 1 });
    for (const { recipients, subject } of await office.post()) {
      expect(subject).toBe(REMINDER);
      (days[recipients] ??= []).push(day);
    }
  }
  expect(days).toEqual({ 'owes@example.com': [3, 7, 14], 'settles@example.com': [3] });

  await office.command('owes', 'retry', { episode: 1 });
  await office.charge('owes', 'SOFT_DECLINE');
  expect(await office.subjects()).toEqual([FAILED]);
  office.pass(15 * DAY_MS);
  expect(await office.subjects()).toEqual([REMINDER]);
  office.pass(2 * DAY_MS);
  expect(await office.post()).toEqual([]);
});

test('turning emails on tells nobody of the past, and turning them on again tells each debtor once of recent days', async () => {
  const office = await open({ email: { receipt: true } });
  await office.create('old', { frequency: { unit: 'DAY' } });
  await office.charge('old', 'SOFT_DECLINE');
  office.pass(HOUR_MS);
  office.start();
  expect(await office.post()).toEqual([]);

  await office.create('paid-long-ago', { timeOfDay: '10:00' });
  await office.charge('paid-long-ago', 'PAID');
  for (let day = 0; day < 10; day += 1) {
    office.pass(DAY_MS);
    await office.charge('old', 'SOFT_DECLINE');
  }
  office.start();
  expect(await office.post()).toMatchObject([{ text: expect.stringContaining('You owe 275.00 GBP in all') }]);
});

test('an expiring card is told of once, to each holder who will need another', async () => {
  const office = await open();
  const shared = { customer: { email: 'family@example.com' } };
  await office.create('parent', {}, shared);
  await office.create('child', {}, shared);
  await office.create('ends-in-time', { terminator: { episodeLimit: 2 } });
  for (const id of ['leaving', 'replaced', 'december']) await office.create(id);
  for (const id of ['parent', 'child', 'ends-in-time', 'leaving', 'replaced'])
    await office.charge(id, 'PAID', { card: VISA });
  await office.charge('december', 'PAID', { card: { ...VISA, expiryMonth: 12 } });
  await office.command('leaving', 'cancel', { on: '2027-03-01' });
  await office.command('replaced', 'update', { instrument: { token: 'tok_new' } });
  office.pass(24 * DAY_MS);
  expect(await office.post()).toEqual([]);
  office.pass(DAY_MS);
  expect(await office.post()).toMatchObject([
    {
      recipients: ['family@example.com'],
      text: expect.stringContaining('Your Visa card ending 4242 expires at the end of February 2027.'),
    },
  ]);
  office.pass(DAY_MS);
  expect(await office.post()).toEqual([]);
});

test('receipts and notices of a charge are off by default, and a notice goes only while it is true', async () => {
  for (const isOn of [false, true]) {
    const office = await open({ email: isOn ? { receipt: true, upcoming: true, paymentFailed: false } : {} });
    await office.create('paid', { timeZone: 'Pacific/Honolulu', timeOfDay: '23:00' });
    await office.charge('paid', 'PAID');
    for (const id of ['coming', 'repriced', 'paused']) await office.create(id, { startDate: '2027-01-07' });
    await announceUpcoming(office.ledger, ['coming', 'repriced', 'paused'], { now: office.clock(), horizon: Infinity });
    await office.command('repriced', 'update', { amount: '30.00' });
    await office.command('paused', 'pause');
    await office.create('declined');
    await office.charge('declined', 'SOFT_DECLINE');
    const sentences = (await office.post()).map(({ text }) => /We [^]*?\.(?=\s)/.exec(text)[0]).sort();
    expect(sentences).toEqual(
      isOn
        ? ['We received your payment of 25.00 GBP on 4 January 2027.', 'We will take 25.00 GBP on 7 January 2027.']
        : ['We could not take your payment of 25.00 GBP.'],
    );
  }
});

test('staff can have the link sent, once for each key', async () => {
  const office = await open();
  office.pass(Date.now() - MINUTE_MS - office.clock());
  office.start();
  await office.create('a', {}, { initialPayment: { amount: '5.00' } });
  await office.create('b', {}, { customer: undefined });
  for (let time = 0; time < 2; time += 1) await emailLink(office, 'a', { actor: 'desk', idempotencyKey: 'k' });
  expect(await office.subjects()).toEqual(['Finish setting up your payments to Example Gym']);
  await expect(emailLink(office, 'b', { actor: 'desk' })).rejects.toMatchObject({ code: 'command_refused' });
});
