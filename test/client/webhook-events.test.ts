import { expect, test } from 'vitest';
import { on, play } from '../schedule/machine/plays.js';
import { expectTypedData } from '../support/event-data.js';

const monthly = { startDate: '2027-01-10', frequency: { unit: 'MONTH' }, terminator: { episodeLimit: 8 } };

test("the machine's events have the data that their types promise", () => {
  const events = [
    play(
      { ...monthly, retry: { unit: 'DAY', quantity: 1, maxRetries: 1 } },
      ['PAID', 'SOFT_DECLINE', 'SOFT_DECLINE', 'UNKNOWN', 'HARD_DECLINE'],
      [
        on('01-11', 'refund', { episode: 1, amount: '1.00' }),
        on('02-15', 'settle', { episode: 2, amount: '4.00', method: 'cash' }),
        on('02-16', 'skip', { episode: 2 }),
        on('03-11', 'resolve', { episode: 3, outcome: 'PAID' }),
        on('04-12', 'update', { instrument: { token: 'new' }, amounts: ['0.00', '5.00'] }),
      ],
    ),
    play(
      monthly,
      [],
      [
        on('01-11', 'update', { amount: '12.00', from: '2027-03-01' }),
        on('01-12', 'pause', { from: '2027-04-01', until: '2027-05-01' }),
        on('01-13', 'cancel', { on: '2027-06-01' }),
        on('01-14', 'cancel', { on: '2027-07-01' }),
        on('01-15', 'withdraw', { change: 'CANCEL' }),
        on('04-02', 'pause', { until: '2027-05-05' }),
        on('06-01', 'cancel'),
      ],
    ),
    play(
      monthly,
      ['PAID', 'AUTHORISED', 'AUTHORISED', 'PENDING'],
      [on('01-11', 'capture', { episode: 1 }), on('02-11', 'void', { episode: 2 })],
      { capture: 'MANUAL', initialPayment: { amount: '0.00' } },
    ),
  ].flatMap((simulation) => simulation.events);
  expectTypedData(events);
  expect(new Set(events.map(({ type }) => type)).size).toBeGreaterThanOrEqual(20);
});
