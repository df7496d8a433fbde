import { balanceOf } from '../../../schedule/balance/balance.js';
import { HOUR_MS } from '../../../schedule/civil-date.js';
import { parseRequest } from '../../../schedule/input/request.js';
import { createSchedule } from '../../../schedule/machine/creation.js';
import { MemoryRecord } from '../../../schedule/machine/memory-record.js';
import { attentionReason, dueOperation, nextWakeAt } from '../../../schedule/machine/outlook.js';
import { NEW_YEAR } from './plays.js';

/** A monthly schedule of 10.00 with daily retries, moved on one call at a time. */
export function schedule(more = {}, request = {}) {
  const definition = { frequency: { unit: 'MONTH' }, retry: { unit: 'DAY' }, ...more };
  const { terms } = parseRequest({
    gateway: 'g',
    instrument: { token: 't' },
    currency: 'GBP',
    amount: 10,
    schedule: definition,
    ...request,
  });
  let now = NEW_YEAR;
  const record = new MemoryRecord(createSchedule('s', terms, now), now);
  const resultOf = (answer) => (typeof answer === 'string' ? { outcome: answer } : answer);
  const tell = (number, answer, type = 'CHARGE', episode = 1) =>
    record.apply({ type: 'result', operation: { type, episode, number }, result: resultOf(answer) } as never, now);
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
      tell(operation.number, outcome, operation.type, operation.episode);
    },
    /** Asks after the unsettled attempt at its next check. */
    check(answer) {
      now = nextWakeAt(record.state);
      tell(record.state.operations[0].number, answer, 'CHARGE', record.state.operations[0].episode);
      return now;
    },
    refundOutside: (amountMinor) =>
      record.apply({ type: 'outside-refund', operation: { type: 'CHARGE', episode: 1, number: 1 }, amountMinor }, now),
    openPage: (purpose) =>
      record.apply({ type: 'hosted-page', purpose, returnUrl: 'https://example.com', expiresAt: now + HOUR_MS }, now),
    balance: () => balanceOf(record.state, now),
    attention: () => attentionReason(record.state),
    episode: () => record.episodes.get(1),
  };
}
