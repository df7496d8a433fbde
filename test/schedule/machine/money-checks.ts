import assert from 'node:assert/strict';
import { balanceSums, owedSum } from '../../../schedule/balance/balance.js';
import type { MemoryRecord } from '../../../schedule/machine/memory-record.js';
import {
  attentionReason,
  comingEpisodes,
  isFinished,
  nextWakeAt,
  unsettledAttempt,
} from '../../../schedule/machine/outlook.js';
import { hasEnded, isUnsettled } from '../../../schedule/machine/state.js';

// What must hold after every step. These use `assert`, which is many times as fast as `expect`.

const sum = (amounts: number[]) => amounts.reduce((total, amount) => total + amount, 0);

export function checkRecords({ state, episodes, operations }: MemoryRecord, wasContradicted: boolean) {
  const all = [...operations.values()];
  assert(
    state.operations.filter(({ type, episode }) => type === 'CHARGE' && episode >= 0).length <= 1,
    'one attempt at a time',
  );
  assert.equal(all.filter(isUnsettled).length, state.operations.length);

  // No episode is lost: each one behind the calendar has a record, and each open one has a way forward.
  for (let index = 1; index < state.position.index; index += 1) assert(episodes.has(index), `episode ${index} is lost`);
  for (const episode of state.episodes) {
    assert.equal(JSON.stringify(episodes.get(episode.index)), JSON.stringify(episode));
    if (episode.status === 'PROCESSING') assert.equal(unsettledAttempt(state)?.episode, episode.index);
    else assert(episode.plan !== undefined && !hasEnded(state), 'an open episode has a plan');
  }
  const waitsForPerson =
    state.stop !== undefined || unsettledAttempt(state)?.status === 'AUTHORISED' || attentionReason(state);
  if (!isFinished(state) && !waitsForPerson) assert.notEqual(nextWakeAt(state), undefined, 'it sleeps for ever');
  if (state.status === 'PENDING') assert.equal(state.episodes[0]?.index, 0);

  for (const { index, status, payments, amountMinor, outsidePayments = [] } of episodes.values()) {
    const paid = all.filter((each) => each.episode === index && each.type === 'CHARGE' && each.status === 'PAID');
    assert.deepEqual(
      payments.map((payment) => payment.amountMinor).sort(),
      paid.map((each) => each.amountMinor).sort(),
    );
    if (wasContradicted) continue;
    const received = sum([...paid, ...outsidePayments].map((each) => each.amountMinor));
    // A price can fall below what was paid ahead, but the gateway never adds to that.
    assert(received <= amountMinor || paid.length === 0, `episode ${index} is paid twice`);
    if (amountMinor > 0) assert.equal(status === 'PAID', paid.length > 0 || received >= amountMinor);
    for (const payment of payments) assert(payment.refundedMinor <= payment.amountMinor, 'refunded more than was paid');
  }
  assert.equal(state.failedEpisodes, [...episodes.values()].filter(({ status }) => status === 'FAILED').length);
}

/** Holds the balance to the events, which are a separate account of the same money. */
export function checkBalance({ state, episodes, events }: MemoryRecord, now: number) {
  const sums = balanceSums(state, now);
  for (const [place, minor] of Object.entries(sums)) assert((minor ?? 0n) >= 0n, `${place} is negative`);
  assert.equal(sums.owed, owedSum(state, now));

  const minorOf = (amount) => Number(amount.replace('.', ''));
  const total = (type: string) =>
    sum(events.filter((event) => event.type === type).map(({ data }) => minorOf(data.amount)));
  const corrections = events.filter(({ type, data }) => type === 'payment.corrected' && data.operation !== 'REFUND');
  const corrected = sum(corrections.map(({ data }) => minorOf(data.amount) - minorOf(data.previousAmount)));
  const received = total('payment.succeeded') + total('payment.settled') - total('payment.returned') + corrected;
  assert.equal(Number(sums.paid + sums.overpaid), received, 'paid is not what was received');
  assert.equal(Number(sums.chargedBack), total('payment.charged_back'));

  const { totalAmountMinor } = state.terms.definition;
  const five = Number(sums.paid + sums.processing + sums.owed + sums.skipped + (sums.remaining ?? 0n));
  const taken = sum([...episodes.values()].map(({ amountMinor }) => amountMinor));
  if (state.position.lastIndex !== undefined || state.terms.definition.endOn !== undefined) {
    const coming = sum(comingEpisodes(state, Infinity).map(({ amountMinor }) => amountMinor));
    assert.equal(five, taken + coming, 'the balance does not add up to the episodes');
  } else if (state.status !== 'CANCELLED' && state.booked?.cancelOn === undefined) {
    assert.equal(sums.remaining, undefined);
  }
  if (totalAmountMinor !== undefined && state.position.prices === undefined) {
    assert.equal(
      five - (episodes.get(0)?.amountMinor ?? 0),
      totalAmountMinor,
      'the balance does not add up to the total',
    );
  }
}
