import { expect, test } from 'vitest';
import { parseRequest } from '../../../schedule/input/request.js';
import { createSchedule } from '../../../schedule/machine/creation.js';
import { MemoryRecord } from '../../../schedule/machine/memory-record.js';
import { attentionReason, dueOperation, nextAttempt, nextWakeAt } from '../../../schedule/machine/outlook.js';
import { NEW_YEAR } from './plays.js';

function schedule() {
  const definition = { frequency: { unit: 'MONTH' }, retry: { unit: 'DAY' } };
  const { terms } = parseRequest({
    gateway: 'g',
    instrument: { token: 't' },
    currency: 'GBP',
    amount: 10,
    schedule: definition,
  });
  let now = NEW_YEAR;
  const record = new MemoryRecord(createSchedule('s', terms, now), now);
  const tell = (number, outcome, type = 'CHARGE') =>
    record.apply({ type: 'result', operation: { type, episode: 1, number }, result: { outcome } } as never, now);
  return {
    record,
    tell,
    obey: (command) => record.apply({ type: 'command', command }, now),
    /** Sends whatever is due next, and answers it. */
    send(outcome) {
      now = nextWakeAt(record.state);
      record.apply({ type: 'tick' }, now);
      const operation = dueOperation(record.state, now);
      record.apply({ type: 'sent', operation, checkAt: now }, now);
      tell(operation.number, outcome, operation.type);
    },
    episode: () => record.episodes.get(1),
  };
}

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
