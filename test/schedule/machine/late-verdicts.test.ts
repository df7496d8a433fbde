import { expect, test } from 'vitest';
import { DAY_MS } from '../../../schedule/civil-date.js';
import { attentionReason, nextAttempt, nextWakeAt } from '../../../schedule/machine/outlook.js';
import { NEW_YEAR } from './plays.js';
import { schedule } from './stepped-schedule.js';

test('PENDING, UNKNOWN and declines never replace a final outcome', () => {
  const { send, tell, episode, record } = schedule();
  send('PAID');
  const before = structuredClone(record.state);
  for (const outcome of ['PENDING', 'UNKNOWN', 'PAID']) tell(1, outcome);
  expect(record.state).toEqual(before);
  tell(1, 'HARD_DECLINE');
  expect(record.state).toEqual({ ...before, alert: 'GATEWAY_DISAGREES' });
  expect(episode().payments).toHaveLength(1);
});

test('an uninformative answer does not turn PENDING into UNKNOWN', () => {
  const { send, tell, record } = schedule();
  send('PENDING');
  tell(1, 'UNKNOWN');
  expect(record.state.operations).toMatchObject([{ status: 'PENDING' }]);
});

test('a verified payment replaces a decline and withdraws the retry', () => {
  const { send, tell, episode, record } = schedule();
  send('SOFT_DECLINE');
  tell(1, 'PAID');
  expect(episode().status).toBe('PAID');
  expect(nextAttempt(record.state).episode).toMatchObject({ index: 2, date: '2027-02-01' });
  expect(attentionReason(record.state)).toBeUndefined();
});

test('an episode paid twice raises an alert, and a plain refund returns the second payment', () => {
  const { send, tell, obey, episode, record } = schedule();
  send('UNKNOWN');
  obey({ type: 'resolve', episode: 1, outcome: 'NOT_SENT' });
  send('PAID');
  tell(1, 'PAID');
  expect(attentionReason(record.state)).toBe('PAID_TWICE');
  obey({ type: 'refund', episode: 1 });
  send('PAID');
  expect(episode().payments.map(({ refundedMinor }) => refundedMinor)).toEqual([0, 1000]);
  obey({ type: 'dismiss' });
  expect(attentionReason(record.state)).toBeUndefined();
});

test("a gateway's decline after a person said PAID raises an alert", () => {
  const { send, tell, obey, record } = schedule();
  send('UNKNOWN');
  obey({ type: 'resolve', episode: 1, outcome: 'PAID' });
  tell(1, 'SOFT_DECLINE');
  expect(attentionReason(record.state)).toBe('RESOLUTION_CONTRADICTED');
});

test('a payment on a waived episode raises an alert', () => {
  const { send, tell, obey, record } = schedule();
  send('SOFT_DECLINE');
  obey({ type: 'skip', episode: 1 });
  tell(1, 'PAID');
  expect(attentionReason(record.state)).toBe('PAID_UNEXPECTEDLY');
});

test('a refused refund frees its amount, and an unsettled one does not', () => {
  const { send, tell, obey, episode } = schedule();
  send('PAID');
  obey({ type: 'refund', episode: 1 });
  send('UNKNOWN');
  expect(() => obey({ type: 'refund', episode: 1, amountMinor: 1 })).toThrow('0.00 GBP left');
  tell(1, 'HARD_DECLINE', 'REFUND');
  expect(episode().payments).toMatchObject([{ refundedMinor: 0 }]);
});

test('a capture that the gateway refuses is left for a person, not charged again', () => {
  const { send, record } = schedule();
  send('AUTHORISED');
  send('SOFT_DECLINE');
  expect([attentionReason(record.state), nextWakeAt(record.state)]).toEqual(['AUTHORISATION_STUCK', undefined]);
});

test('a decline that arrives while the capture is in doubt plans no retry', () => {
  const { send, tell, episode } = schedule();
  send('AUTHORISED');
  send('UNKNOWN');
  tell(1, 'SOFT_DECLINE');
  expect(episode().status).toBe('PROCESSING');
  tell(1, 'PAID', 'CAPTURE');
  expect(episode().status).toBe('PAID');
});

test('a capture that turns out to have worked pays the episode, and a second hold is released', () => {
  const { send, tell, obey, episode, record } = schedule();
  send('AUTHORISED');
  send('SOFT_DECLINE');
  obey({ type: 'resolve', episode: 1, outcome: 'SOFT_DECLINE' });
  send('AUTHORISED');
  tell(1, 'PAID', 'CAPTURE');
  expect(episode()).toMatchObject({ status: 'PAID', payments: [{ attempt: 1 }] });
  expect(record.state.operations.map(({ type }) => type)).toEqual(['CHARGE', 'VOID']);
});

const RETURNED = { outcome: 'HARD_DECLINE', freshness: 'CURRENT' };

test('a stale decline is dropped, and an unproven one alerts once', () => {
  const { send, tell, obey, attention, episode } = schedule();
  send('PAID');
  tell(1, { outcome: 'SOFT_DECLINE', freshness: 'STALE' });
  expect(attention()).toBeUndefined();
  tell(1, 'SOFT_DECLINE');
  obey({ type: 'dismiss' });
  tell(1, 'SOFT_DECLINE');
  expect([attention(), episode().status]).toEqual([undefined, 'PAID']);
});

test('a returned payment is owed again, cannot be refunded, and is collected only by command', () => {
  const { send, tell, obey, attention, balance, episode, record } = schedule();
  send('PAID');
  obey({ type: 'refund', episode: 1 });
  for (const answer of [RETURNED, RETURNED, 'PAID']) tell(1, answer);
  expect(episode()).toMatchObject({ status: 'FAILED', reason: 'RETURNED' });
  expect([attention(), record.state.operations]).toEqual(['PAYMENT_RETURNED', []]);
  expect(balance()).toMatchObject({ paid: '0.00', owed: '10.00', refunded: '0.00' });
  expect(record.events.filter(({ type }) => type === 'payment.returned')).toHaveLength(1);
  expect(nextAttempt(record.state).episode.index).toBe(2);
  expect(() => obey({ type: 'refund', episode: 1 })).toThrow('FAILED');
  obey({ type: 'retry', episode: 1 });
  send('PAID');
  expect(balance()).toMatchObject({ paid: '10.00', owed: '0.00', overpaid: '0.00' });
});

test('a payment that shows as cancelled because it was refunded is no return', () => {
  const { send, tell, obey, attention, balance } = schedule();
  send('PAID');
  obey({ type: 'refund', episode: 1 });
  send('PAID');
  tell(1, { ...RETURNED, cancelled: true });
  expect(attention()).toBeUndefined();
  tell(1, RETURNED);
  expect([attention(), balance()]).toMatchObject([
    'GATEWAY_DISAGREES',
    { paid: '10.00', refunded: '10.00', owed: '0.00' },
  ]);
});

test('a refund that fails after success can be made again', () => {
  const { send, tell, obey, attention, balance } = schedule();
  send('PAID');
  obey({ type: 'refund', episode: 1 });
  send('PAID');
  tell(1, RETURNED, 'REFUND');
  expect([attention(), balance().refunded]).toEqual(['GATEWAY_DISAGREES', '0.00']);
});

test("a refund in the gateway's portal counts against what can be refunded, and stops its twin from leaving", () => {
  const { send, obey, refundOutside, balance, record } = schedule();
  send('PAID');
  refundOutside(600);
  expect(() => obey({ type: 'refund', episode: 1, amountMinor: 401 })).toThrow('4.00 GBP left');
  obey({ type: 'refund', episode: 1 });
  refundOutside(400);
  expect([record.state.operations, balance().refunded]).toEqual([[], '10.00']);
});

test('the amount recorded is the amount taken, and a shortfall is owed', () => {
  const { send, obey, attention, balance, record } = schedule();
  send({ outcome: 'PAID', amountMinor: 899 });
  expect([attention(), balance()]).toMatchObject(['AMOUNT_DIFFERS', { paid: '8.99', owed: '1.01' }]);
  obey({ type: 'retry', episode: 1 });
  expect(record.state.operations).toMatchObject([{ amountMinor: 101 }]);
  send('PAID');
  expect([attention(), balance()]).toMatchObject(['AMOUNT_DIFFERS', { paid: '10.00', owed: '0.00' }]);
});

test('a part captured in the portal gives up the rest, and a corrected amount changes the record', () => {
  const { send, tell, attention, balance } = schedule({}, { capture: 'MANUAL' });
  send('AUTHORISED');
  tell(1, { outcome: 'PAID', amountMinor: 400 });
  expect([attention(), balance()]).toMatchObject(['AMOUNT_DIFFERS', { paid: '4.00', skipped: '6.00', owed: '0.00' }]);
  tell(1, { outcome: 'PAID', amountMinor: 1200, freshness: 'CURRENT' });
  expect(balance()).toMatchObject({ paid: '10.00', overpaid: '2.00', skipped: '0.00' });
});

test("a person's cancellation at the gateway is never retried", () => {
  const { send, tell, episode, record } = schedule();
  send('PENDING');
  tell(1, { outcome: 'SOFT_DECLINE', cancelled: true });
  expect(episode()).toMatchObject({ status: 'FAILED', reason: 'CANCELLED_AT_GATEWAY' });
  expect([record.state.declines, nextAttempt(record.state).episode.index]).toEqual([[], 2]);
});

test("a void under way decides the attempt, even if the gateway's callback comes first", () => {
  const { send, tell, obey, episode, record } = schedule({}, { capture: 'MANUAL' });
  send('AUTHORISED');
  obey({ type: 'void', episode: 1 });
  send('UNKNOWN');
  tell(1, 'SOFT_DECLINE');
  tell(1, 'PAID', 'VOID');
  expect(episode()).toMatchObject({ status: 'SKIPPED', reason: 'VOIDED' });
  expect(record.events.filter(({ type }) => type === 'payment.voided')).toHaveLength(1);
});

test.each([
  ['HARD_DECLINE', {}],
  ['SOFT_DECLINE', { terminator: { suspend: { failureCount: 1 } } }],
  ['SOFT_DECLINE', { retry: { onFailure: 'SUSPEND' } }],
])('a late payment lifts the suspension that its %s caused under %j', (outcome, more) => {
  const { send, tell, record } = schedule(more);
  send(outcome);
  expect(record.state.status).toBe('SUSPENDED');
  tell(1, 'PAID');
  expect([record.state.status, record.state.hardDeclined]).toEqual(['ACTIVE', undefined]);
});

test('a late payment does not lift a suspension that another decline caused', () => {
  const { send, tell, record } = schedule({ retry: null });
  send('SOFT_DECLINE');
  send('HARD_DECLINE');
  tell(1, 'PAID');
  expect(record.state.status).toBe('SUSPENDED');
});

test('an attempt needs attention once it is pending for too long, or while its look-up is not understood', () => {
  const { send, check, attention } = schedule();
  send({ outcome: 'PENDING', settlesWithinMs: 2 * DAY_MS });
  check({ outcome: 'UNKNOWN', notUnderstood: true });
  expect(attention()).toBe('PENDING_STUCK');
  let at = check('PENDING');
  while (attention() === undefined) at = check('PENDING');
  expect([attention(), at]).toEqual(['PENDING_STUCK', Date.parse('2027-01-03T09:00:00Z')]);
  check('PAID');
  expect(attention()).toBeUndefined();
});

test('a first payment that the customer has submitted does not expire while the bank decides', () => {
  const { send, check, record } = schedule({}, { initialPayment: '25.00' });
  send({ outcome: 'PENDING', submitted: true });
  for (let at = 0; at < NEW_YEAR + 8 * DAY_MS; record.apply({ type: 'tick' }, at)) at = check('PENDING');
  check('PAID');
  expect(record.state.status).toBe('ACTIVE');
});

test('a retry paid after an outage does not start a new period on the heels of one that was held up', () => {
  const { send, record } = schedule({ retry: { unit: 'DAY', processWhileRetrying: true } });
  send('SOFT_DECLINE');
  const [now, operation] = [Date.parse('2027-02-10'), { type: 'CHARGE', episode: 1, number: 2 } as const];
  record.apply({ type: 'tick' }, now);
  record.apply({ type: 'result', operation, result: { outcome: 'PAID' } }, now);
  send('PAID');
  expect(nextAttempt(record.state).episode).toMatchObject({ index: 3, date: '2027-03-01' });
});

test('a cancel voids a hold whose episode an earlier attempt has since paid', () => {
  const { send, tell, obey, record } = schedule();
  send('SOFT_DECLINE');
  send('UNKNOWN');
  tell(1, 'PAID');
  tell(2, 'AUTHORISED');
  send('SOFT_DECLINE');
  obey({ type: 'cancel' });
  expect(record.state.operations.map(({ type }) => type)).toEqual(['CHARGE', 'VOID']);
});

test('a first payment rejected on a card that has since been replaced is sent again on the new one', () => {
  const { send, tell, obey, record } = schedule({}, { initialPayment: '25.00' });
  send('UNKNOWN');
  obey({ type: 'update', changes: { instrument: { token: 'new' } } });
  tell(1, { outcome: 'NOT_SENT', cause: 'INVALID' }, 'CHARGE', 0);
  send('PAID');
  expect(record.state.status).toBe('ACTIVE');
});
