import { expect, test } from 'vitest';
import { nextAttempt } from '../../../schedule/machine/outlook.js';
import { schedule } from './stepped-schedule.js';

const card = { brand: 'visa', last4: '4242' };
const APPROVED = { outcome: 'PAID', instrument: { token: 'new' }, card };

test('paying on the page replaces the card, lifts the suspension and collects the other debts', () => {
  const { send, check, openPage, balance, record } = schedule({ retry: null });
  send('SOFT_DECLINE');
  send('HARD_DECLINE');
  openPage('PAY');
  send('PENDING');
  expect(() => openPage('PAY')).toThrow('under way');
  check(APPROVED);
  expect(record.state).toMatchObject({
    status: 'ACTIVE',
    terms: { instrument: { token: 'new' }, card },
    operations: [{ episode: 2, status: 'QUEUED' }],
  });
  send('PAID');
  expect(balance()).toMatchObject({ paid: '20.00', owed: '0.00' });
  expect(() => openPage('PAY')).toThrow('Nothing is owed');
});

test('an open page holds back a retry, and one that ends unpaid changes nothing', () => {
  const { send, check, openPage, attention, episode, record } = schedule();
  send('SOFT_DECLINE');
  const { plan } = episode();
  openPage('PAY');
  send('PENDING');
  while (check('PENDING') < plan.at) expect(record.state.operations).toMatchObject([{ trigger: 'CUSTOMER' }]);
  expect(attention()).toBe('PENDING_STUCK');
  check('HARD_DECLINE');
  expect(episode()).toMatchObject({ status: 'RETRYING', plan, retriesUsed: 0 });
  expect(record.state).toMatchObject({ status: 'ACTIVE', declinesInARow: 1, terms: { instrument: { token: 't' } } });
});

test('a card check holds nothing up, replaces the card, and is given up when its page has expired', () => {
  const { send, check, openPage, attention, record } = schedule();
  openPage('CARD');
  send('UNKNOWN');
  expect([attention(), nextAttempt(record.state).episode.index]).toEqual([undefined, 1]);
  while (record.state.operations.length > 0) check('PENDING');
  openPage('CARD');
  send(APPROVED);
  expect(record.state.terms).toMatchObject({ instrument: { token: 'new' }, card });
  expect([...record.operations.values()].map(({ number, status }) => `${number} ${status}`)).toEqual([
    '1 VOIDED',
    '2 PAID',
  ]);
});

test("a charge's card details are kept until the card is replaced", () => {
  const { send, obey, record } = schedule();
  send({ outcome: 'PAID', card });
  expect(record.state.terms.card).toEqual(card);
  obey({ type: 'update', changes: { instrument: { token: 'other' } } });
  expect(record.state.terms.card).toBeUndefined();
});
