import assert from 'node:assert/strict';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { balanceOf } from '../../../schedule/balance/balance.js';
import { assess } from '../../../schedule/balance/impact.js';
import { formatInstant } from '../../../schedule/civil-date.js';
import { parseRequest } from '../../../schedule/input/request.js';
import { createSchedule } from '../../../schedule/machine/creation.js';
import { MemoryRecord } from '../../../schedule/machine/memory-record.js';
import { dueOperation, nextWakeAt } from '../../../schedule/machine/outlook.js';
import { formatAmount } from '../../../schedule/money.js';
import { expectTypedData } from '../../support/event-data.js';
import { Life } from './life.js';
import { NEW_YEAR } from './plays.js';
import { lives } from './random-lives.js';

const RUNS = Number(process.env.RUNS ?? 800);

/** The same life with no change of description, metadata or customer has the same dates and money. */
function checkLabelsChangeNothing(life: Life, terms, actions) {
  const twin = new Life(terms, false);
  for (const [place, action] of actions.entries()) {
    if ('wake' in action) twin.now = life.times[place];
    if (!('relabel' in action)) twin.play(action);
  }
  const money = (each: Life) => {
    // A relabelling may have been the first step to notice that a booked time had come.
    each.record.apply({ type: 'tick' }, each.now);
    const { episodes, operations } = each.record;
    const sent = [...operations.values()].filter(({ status }) => status !== 'QUEUED');
    return JSON.stringify([
      balanceOf(each.state, each.now),
      [...episodes.values()].map(({ index, date, amountMinor }) => [index, date, amountMinor]).sort(),
      sent.map(({ episode, type, startedAt, amountMinor }) => [episode, type, startedAt, amountMinor]).sort(),
    ]);
  };
  assert.equal(money(life), money(twin));
}

/** What the command said it would do is what happens when every payment then succeeds. */
function checkImpact(life: Life, input) {
  const obeyed = life.obey(input);
  if (obeyed === undefined) return;
  const { now } = life;
  const { impact } = assess(obeyed.state, obeyed.command, obeyed.result, now);
  assert.deepEqual(impact.after.balance, balanceOf(life.state, now));
  // How long an unsettled call will take cannot be foreseen, and nor can what a customer does on their page.
  if (life.state.operations.some(({ status, trigger }) => status !== 'QUEUED' || trigger === 'CUSTOMER')) return;
  const [atOnce, later] = [[], []];
  for (let wakes = 0; later.length < 3 && wakes < 400 && nextWakeAt(life.state) !== undefined; wakes += 1) {
    const sent = life.wake({ outcome: 'PAID', instrument: { token: 'a' } });
    if (sent?.type !== 'CHARGE' || sent.amountMinor === 0) continue;
    const charge = {
      episode: sent.episode,
      at: formatInstant(life.now),
      amount: formatAmount(sent.amountMinor, 'GBP'),
    };
    if (life.now === now) atOnce.push(sent.amountMinor);
    else later.push(charge);
  }
  assert.deepEqual(
    impact.after.next.slice(0, 3).map(({ episode, at, amount }) => ({ episode, at, amount })),
    later,
  );
  const chargedMinor = atOnce.reduce((sum, amount) => sum + amount, 0);
  const wasAnythingDue = (nextWakeAt(obeyed.state) ?? Infinity) <= now || obeyed.state.operations.length > 0;
  if (!wasAnythingDue) assert.equal(impact.chargedNow, formatAmount(chargedMinor, 'GBP'));
}

test('whatever is done to a schedule, its money is right and the machine never throws', { timeout: RUNS * 250 }, () => {
  const property = fc.property(lives, ({ request, actions, last }) => {
    const { terms } = parseRequest(JSON.parse(JSON.stringify(request)));
    const life = new Life(terms);
    for (const action of actions) life.play(action);
    if (actions.some((action) => 'relabel' in action)) checkLabelsChangeNothing(life, terms, actions);
    checkImpact(life, last);
    // A sample, because it costs more than all the rest.
    if (actions.length % 8 === 0) expectTypedData(life.record.events);
  });
  fc.assert(property, { seed: Number(process.env.SEED ?? 20270101), numRuns: RUNS, endOnFailure: true });
});

test("the state does not grow with a schedule's age", () => {
  const schedule = { frequency: { unit: 'DAY' }, retry: { unit: 'HOUR' } };
  const { terms } = parseRequest({ currency: 'GBP', amount: '10.00', schedule }, { offline: true });
  const record = new MemoryRecord(createSchedule('s', terms, NEW_YEAR), NEW_YEAR);
  let largest = 0;
  for (let attempt = 0; attempt < 4000; attempt += 1) {
    const now = nextWakeAt(record.state);
    record.apply({ type: 'tick' }, now);
    const operation = dueOperation(record.state, now);
    record.apply({ type: 'sent', operation, checkAt: now }, now);
    record.apply({ type: 'result', operation, result: { outcome: attempt % 7 === 0 ? 'SOFT_DECLINE' : 'PAID' } }, now);
    largest = Math.max(largest, JSON.stringify(record.state).length);
  }
  expect(record.state.position.index).toBeGreaterThan(3000);
  expect(largest).toBeLessThan(1500);
});
