import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { createActivities } from '../../activities/index.js';
import { ScheduleService } from '../../service/schedule-service.js';
import { utcDateOf } from '../../schedule/civil-date.js';
import { unknownOperations } from '../../ledger/schedules/operation-queries.js';
import { resolveMany } from '../../service/bulk-resolution.js';
import { eventually } from '../support/eventually.js';
import { eventNames } from '../support/histories.js';
import { scriptedGateway } from '../support/scripted-gateway.js';
import { dueNow, startSystem, type System } from '../support/system.js';

// Every command on a real Temporal server, where it is allowed and where it is refused. Judged by the gateway's books.

const REFUSED = { code: 'command_refused' };
const ONCE = { terminator: { episodeLimit: 1 } };
const RETRIES = { retry: { unit: 'DAY' } };
const blind = scriptedGateway({ refund: false, partialCapture: false });
let system: System;

beforeAll(async () => {
  system = await startSystem({
    gateways: { blind: { type: 'scripted' } },
    extraTypes: [blind.type],
    outcomeWaitMs: 60_000,
  });
});
afterAll(() => system.stop());

/** Creates a schedule and waits for its first episode to reach `status`. */
async function schedule(status: string, ...request: Parameters<typeof dueNow>) {
  const { id } = await system.service.create(dueNow(...request));
  await system.untilEpisode(id, 1, status);
  return {
    id,
    obey: (type, input = {}, idempotencyKey?: string) => system.service.command(id, type, input, { idempotencyKey }),
    closed: () => system.client.workflow.getHandle(`schedule/${id}`).result(),
    books: () => system.books(id).map(({ operation, amount, outcome }) => `${operation} ${amount} ${outcome}`),
    untilAttempt: (expected) =>
      eventually(async () =>
        expect((await system.service.episodes(id)).data[0].attempts.at(-1)).toMatchObject(expected),
      ),
    latestEvents: async () => (await system.service.events({ scheduleId: id })).data.map(({ type }) => type).slice(1),
  };
}

const accepted = async (calls: Promise<unknown>[]) =>
  (await Promise.allSettled(calls)).filter(({ status }) => status === 'fulfilled').length;

test('pause, continue and cancel', async () => {
  const { obey } = await schedule('PAID');
  await expect(obey('continue')).rejects.toMatchObject(REFUSED);
  expect(await obey('pause')).toMatchObject({ status: 'PAUSED', nextDueAt: null });
  await expect(obey('pause')).rejects.toMatchObject(REFUSED);
  expect(await obey('continue')).toMatchObject({ status: 'ACTIVE', nextEpisode: 2 });
  expect(await obey('cancel', {}, 'key')).toMatchObject({ status: 'CANCELLED' });
  expect(await obey('cancel', {}, 'key')).toMatchObject({ status: 'CANCELLED' });
  for (const type of ['cancel', 'continue', 'pause', 'dismiss'])
    await expect(obey(type)).rejects.toMatchObject(REFUSED);
  await expect(obey('update', { amount: 1 })).rejects.toMatchObject(REFUSED);
});

describe('when the workflow does not get its turn', () => {
  // No worker serves this queue, which is how a long backlog looks to one workflow.
  const backlogged = () =>
    new ScheduleService({
      ...system,
      temporal: { client: system.client, taskQueue: 'backlogged' },
      temporalTimeoutMs: 60_000,
    });

  test('commands are answered from the ledger, after the signals that were sent before them', async () => {
    const service = backlogged();
    const { id } = await service.create(dueNow());
    await system.client.workflow.getHandle(`schedule/${id}`).signal('pause');
    // The updates are never answered, and the SDK throws from a timer if one outlives its connection and its server.
    const updates = new AbortController();
    onTestFinished(() => updates.abort());
    await system.client.withAbortSignal(updates.signal, async () => {
      expect(await service.command(id, 'continue', {})).toMatchObject({ status: 'ACTIVE' });
      await expect(service.command(id, 'continue', {})).rejects.toMatchObject(REFUSED);
      expect(await service.command(id, 'cancel', {})).toMatchObject({ status: 'CANCELLED', inFlight: [] });
    });
    expect((await service.events({ scheduleId: id })).data.slice(1)).toMatchObject([
      { type: 'schedule.paused', actor: 'signal' },
      { type: 'schedule.continued', actor: 'library' },
      { type: 'schedule.cancelled' },
    ]);
  });
});

test('a command that leaves the next episode as it was starts no new timer', async () => {
  const { id, obey } = await schedule('PAID');
  const handle = system.client.workflow.getHandle(`schedule/${id}`);
  const timers = async () => eventNames(await handle.fetchHistory()).filter((name) => name.startsWith('timer'));
  const before = await eventually(async () => {
    expect(await handle.query('status')).toMatchObject({ nextEpisode: 2 });
    return timers();
  });
  await obey('skip', { episode: 5 });
  expect([before.at(-1), await timers()]).toEqual(['timerStarted', before]);
});

test('skip', async () => {
  const { obey } = await schedule('PAID', 'tok_ok', { terminator: { episodeLimit: 3 } });
  expect(await obey('skip', { episode: 2 })).toMatchObject({ nextEpisode: 3, episode: { status: 'SKIPPED' } });
  await expect(obey('skip', { episode: 1 })).rejects.toMatchObject(REFUSED);
  await expect(obey('skip', { episode: 4 })).rejects.toMatchObject({ code: 'not_found' });
});

test('five callers retrying at once collect once', async () => {
  const { obey, books, id } = await schedule('RETRYING', 'tok_decline_then_pay', RETRIES);
  expect(await accepted([1, 2, 3, 4, 5].map(() => obey('retry', { episode: 1 })))).toBe(1);
  expect(books()).toEqual(['CHARGE 25.00 SOFT_DECLINE', 'CHARGE 25.00 PAID']);
  expect((await system.service.get(id)).nextEpisode).toBe(2);
});

test('a manual retry racing an automatic one collects once', async () => {
  const { obey, books, id } = await schedule('RETRYING', 'tok_decline_then_pay', {
    ...RETRIES,
    terminator: { suspend: { failureCount: 1 } },
  });
  // Continuing from a suspension makes the automatic retry due at once.
  await accepted([obey('continue'), obey('retry', { episode: 1 }), obey('retry', { episode: 1 })]);
  await system.untilEpisode(id, 1, 'PAID');
  expect(await obey('cancel')).toMatchObject({ inFlight: [] });
  expect(books()).toEqual(['CHARGE 25.00 SOFT_DECLINE', 'CHARGE 25.00 PAID']);
});

test('a new instrument and a retry work after the workflow has closed', async () => {
  const { obey, books, closed } = await schedule('FAILED', 'tok_hard_decline', ONCE);
  await closed();
  await expect(obey('retry', { episode: 1 })).rejects.toMatchObject(REFUSED);
  await obey('update', { instrument: { token: 'tok_ok' } });
  expect(await obey('retry', { episode: 1 })).toMatchObject({ status: 'COMPLETED', episode: { status: 'PAID' } });
  expect(books()).toEqual(['CHARGE 25.00 HARD_DECLINE', 'CHARGE 25.00 PAID']);
  await closed();
});

test('a new instrument lifts a hard decline and collects', async () => {
  const { obey } = await schedule('FAILED', 'tok_hard_decline');
  await expect(obey('continue')).rejects.toMatchObject(REFUSED);
  expect(await obey('update', { instrument: { token: 'tok_ok' } })).toMatchObject({
    status: 'ACTIVE',
    episode: { index: 1, status: 'PAID' },
  });
});

test('a new zone or definition after a payment does not charge that period again', async () => {
  const { obey, books } = await schedule('PAID');
  const { nextDueAt } = await obey('update', { amount: '30.00' });
  for (const schedule of [
    { timeZone: 'Pacific/Honolulu' },
    { startDate: utcDateOf(Date.now()), frequency: { unit: 'DAY' } },
  ]) {
    const result = await obey('update', { schedule });
    expect([result.nextDueAt.slice(0, 10), result.nextAmount]).toEqual([nextDueAt.slice(0, 10), '30.00']);
  }
  expect(await obey('update', { nextDate: '2099-01-31' })).toMatchObject({ nextDueAt: '2099-01-31T10:00:00Z' });
  await expect(obey('update', { nextDate: '2020-01-01' })).rejects.toMatchObject({
    code: 'invalid_input',
    faults: [{ field: 'nextDate' }],
  });
  expect(books()).toHaveLength(1);
});

test('resolve', async () => {
  blind.sends.push({ outcome: 'UNKNOWN', message: 'lost' }, { outcome: 'UNKNOWN', message: 'lost' });
  const { obey, id, untilAttempt, closed } = await schedule('PROCESSING', 'card', ONCE, { gateway: 'blind' });
  await untilAttempt({ outcome: 'UNKNOWN' });
  expect((await system.service.get(id)).attention).toBe('UNKNOWN');
  await expect(obey('retry', { episode: 1 })).rejects.toMatchObject(REFUSED);
  await obey('resolve', { episode: 1, outcome: 'NOT_SENT' });
  await untilAttempt({ number: 2, outcome: 'UNKNOWN' });
  const { episode, attention } = await obey('resolve', { episode: 1, outcome: 'PAID', gatewayId: 'txn-9' });
  expect([attention, episode.attempts[1]]).toMatchObject([
    null,
    { outcome: 'PAID', gatewayId: 'txn-9', resolvedByPerson: true },
  ]);
  await closed();
  await expect(obey('resolve', { episode: 1, outcome: 'PAID' })).rejects.toMatchObject(REFUSED);
  await expect(obey('refund', { episode: 1 })).rejects.toThrow('cannot refund');
});

test('refunds work after the workflow has closed, and racing ones never exceed the payment', async () => {
  const { obey, books, closed } = await schedule('PAID', 'tok_ok', ONCE);
  await closed();
  expect(await accepted([1, 2, 3, 4, 5].map(() => obey('refund', { episode: 1, amount: '5.00' }, 'same')))).toBe(5);
  await expect(obey('refund', { episode: 1, amount: '6.00' }, 'same')).rejects.toMatchObject({
    code: 'idempotency_key_reused',
  });
  expect(await accepted([1, 2, 3, 4, 5].map(() => obey('refund', { episode: 1, amount: '8.00' })))).toBe(2);
  const { episode, reference } = await obey('refund', { episode: 1 });
  expect([episode.refundedAmount, episode.refunds[3].reference]).toEqual(['25.00', reference]);
  expect((await obey('refund', { episode: 1, amount: '5.00' }, 'same')).reference).toBe(episode.refunds[0].reference);
  expect(books().slice(1)).toEqual(['5.00', '8.00', '8.00', '4.00'].map((amount) => `REFUND ${amount} PAID`));
  await expect(obey('refund', { episode: 1 })).rejects.toMatchObject(REFUSED);
});

test('a command that outlived its caller is not obeyed', async () => {
  const { id, books } = await schedule('PAID');
  const late = system.client.workflow
    .getHandle(`schedule/${id}`)
    .executeUpdate('refund', { args: [{ episode: 1 }, { expiresAt: 1 }] });
  await expect(late).rejects.toMatchObject({ cause: { type: 'CommandRefused' } });
  expect(books()).toHaveLength(1);
});

describe('when a workflow task is lost or repeated', () => {
  /** Runs the local activity as such a task does: the ledger commits, and history never hears of it. */
  async function deliver(id: string, via, name: string, input: object, options?: object) {
    const { version, state } = await system.ledger.find(id);
    const known = { id, version, status: state.status, newestBegun: state.newestBegun, now: Date.now() };
    const message = { via, name, input, options, defaultKey: `${via}/${name}` };
    return (await createActivities({ ...system, searchAttributes: true }).obey(known, message)).result;
  }

  test('an update that only the ledger heard is still carried out', async () => {
    const { id, books } = await schedule('PAID');
    expect(await deliver(id, 'update', 'refund', { episode: 1 })).toHaveProperty('accepted');
    await eventually(() => expect(books()).toEqual(['CHARGE 25.00 PAID', 'REFUND 25.00 PAID']));
  });

  test('an answered update leaves the sweep nothing to do', async () => {
    const { id, obey } = await schedule('PAID');
    for (const [type, input] of [['pause'], ['refund', { episode: 1 }]]) {
      await obey(type, input);
      await eventually(async () => expect(await system.ledger.find(id)).toMatchObject({ needsRefresh: false }));
    }
    const history = await system.client.workflow.getHandle(`schedule/${id}`).fetchHistory();
    expect(eventNames(history)).not.toContain('workflowExecutionSignaled');
  });

  test('a refused command stays refused when an earlier copy arrives late, and can be sent afresh', async () => {
    const { id, obey, books, untilAttempt } = await schedule('PROCESSING', 'tok_pending');
    await untilAttempt({ outcome: 'PENDING' });
    const earlier = { key: 'ticket', sentAt: Date.now() };
    await expect(obey('refund', { episode: 1 }, 'ticket')).rejects.toMatchObject(REFUSED);
    await system.sandbox.settle(system.books(id)[0].reference, 'PAID');
    await system.untilEpisode(id, 1, 'PAID');
    expect(await deliver(id, 'update', 'refund', { episode: 1 }, earlier)).toHaveProperty('refusal');
    await obey('refund', { episode: 1 }, 'ticket');
    expect(books()).toEqual(['CHARGE 25.00 PAID', 'REFUND 25.00 PAID']);
  });

  test('so does one refused for naming an episode that the schedule has since gained', async () => {
    const { id, obey } = await schedule('PAID', 'tok_ok', { terminator: { episodeLimit: 2 } });
    const earlier = { key: 'ticket', sentAt: Date.now() };
    await expect(obey('skip', { episode: 3 }, 'ticket')).rejects.toMatchObject({ code: 'not_found' });
    await obey('update', { schedule: { terminator: { episodeLimit: 4 } } });
    expect(await deliver(id, 'update', 'skip', { episode: 3 }, earlier)).toMatchObject({
      refusal: { type: 'NotFound' },
    });
  });

  test('an ignored signal is ignored again, though the signal after it has changed the schedule', async () => {
    const { id, obey } = await schedule('PAID');
    await obey('pause');
    for (const name of ['pause', 'continue', 'pause', 'continue']) await deliver(id, 'signal', name, {});
    expect(await system.service.get(id)).toMatchObject({ status: 'ACTIVE' });
  });
});

test.each([
  ['capture', { episode: 1, amount: '20.00' }, 'CAPTURE 20.00 PAID', 'PAID'],
  ['void', { episode: 1 }, 'VOID 25.00 PAID', 'SKIPPED'],
  ['cancel', {}, 'VOID 25.00 PAID', 'CANCELLED'],
])('%s settles an authorisation', async (type, input, entry, status) => {
  const { obey, books, untilAttempt } = await schedule('PROCESSING', 'tok_ok', {}, { capture: 'MANUAL' });
  await untilAttempt({ outcome: 'PENDING', authorised: true });
  await expect(obey('refund', { episode: 1 })).rejects.toMatchObject(REFUSED);
  expect(await obey(type, input)).toMatchObject({ episode: { status } });
  expect(books().slice(1)).toEqual([entry]);
  for (const again of ['capture', 'void']) await expect(obey(again, { episode: 1 })).rejects.toMatchObject(REFUSED);
});

test('what a gateway cannot do is refused before it is tried', async () => {
  await expect(system.service.create(dueNow('card', {}, { gateway: 'blind', kind: 'PAYOUT' }))).rejects.toMatchObject({
    faults: [{ code: 'unsupported', field: 'kind' }],
  });
  blind.sends.push({ outcome: 'AUTHORISED' });
  const { obey, untilAttempt } = await schedule('PROCESSING', 'card', {}, { gateway: 'blind', capture: 'MANUAL' });
  await untilAttempt({ authorised: true });
  await expect(obey('capture', { episode: 1, amount: '1.00' })).rejects.toThrow('only the whole amount');
});

describe('creation', () => {
  test('the same id and terms give the same schedule, and other terms conflict', async () => {
    const request = dueNow();
    const results = await Promise.all([1, 2, 3].map(() => system.service.create(request)));
    expect(results.filter(({ created }) => created)).toHaveLength(1);
    await expect(system.service.create({ ...request, amount: '26.00' })).rejects.toMatchObject({ code: 'id_taken' });
    await system.untilEpisode(request.id, 1, 'PAID');
    expect(system.books(request.id)).toHaveLength(1);
  });

  test('a key stands in for an id', async () => {
    const create = (more = {}) =>
      system.service.create({ ...dueNow(), id: undefined, ...more }, { idempotencyKey: 'order-1' });
    expect((await create()).id).toBe((await create()).id);
    for (const more of [{ amount: 1 }, { id: 'named' }])
      await expect(create(more)).rejects.toMatchObject({ code: 'idempotency_key_reused' });
  });

  test.each([
    ['5.00', 'tok_ok', ['5.00']],
    ['5.00', 'tok_lost_reply', ['5.00']],
    ['0', 'tok_ok', ['0.00', '25.00']],
  ])('an initial payment of %s with %s runs first', async (initialPayment, token, amounts) => {
    const created = await system.service.create(dueNow(token, {}, { initialPayment }));
    expect(created).toMatchObject({ status: 'ACTIVE', initialPayment: { index: 0, status: 'PAID' } });
    await eventually(() => expect(system.books(created.id).map(({ amount }) => amount)).toEqual(amounts));
  });

  test('a declined initial payment leaves no active schedule, and a bad definition takes no money', async () => {
    const declined = dueNow('tok_soft_decline', RETRIES, { initialPayment: '5.00' });
    await expect(system.service.create(declined)).rejects.toMatchObject({
      code: 'initial_payment_failed',
      scheduleId: declined.id,
    });
    expect((await system.service.get(declined.id)).status).toBe('CANCELLED');
    const bad = dueNow('tok_ok', { fixed: ['2020-01-01'] }, { initialPayment: '5.00' });
    await expect(system.service.create(bad)).rejects.toMatchObject({ code: 'invalid_input' });
    expect(system.books(bad.id)).toEqual([]);
  });

  test('a hosted page keeps the schedule PENDING until the gateway confirms, and yields the instrument', async () => {
    const created = await system.service.create(dueNow('', {}, { instrument: undefined, initialPayment: '0' }));
    expect(created).toMatchObject({
      status: 'PENDING',
      redirect: { url: expect.stringContaining(system.sandbox.url) },
    });
    await system.sandbox.settle(created.initialPayment.attempts[0].reference, 'PAID');
    await system.untilEpisode(created.id, 1, 'PAID');
    expect(await system.service.get(created.id)).toMatchObject({
      status: 'ACTIVE',
      redirect: null,
      instrument: { token: 'tok_ok' },
    });
  });
});

test('many unknown attempts are resolved by reference, once however often that is asked', async () => {
  const lost = async () => {
    blind.sends.push({ outcome: 'UNKNOWN', message: 'timed out' });
    const { id } = await schedule('PROCESSING', 'card', ONCE, { gateway: 'blind' });
    const unknown = async () => (await unknownOperations(system.ledger)).filter(({ scheduleId }) => scheduleId === id);
    await eventually(async () => expect(await unknown()).toHaveLength(1));
    return { id, unknown, reference: (await unknown())[0].reference };
  };
  const [paid, unsent] = [await lost(), await lost()];
  const statements = [
    { row: 2, reference: paid.reference, outcome: 'PAID', gatewayId: 'found' },
    { row: 3, reference: unsent.reference, outcome: 'NOT_SENT' },
    { row: 4, reference: 'none', outcome: 'PAID' },
  ];
  const results = async (dryRun = false) => {
    const rows = [];
    for await (const { result } of resolveMany(system.service, statements, { actor: 'test', dryRun }))
      rows.push(result);
    return rows;
  };
  expect(await results(true)).toEqual(['RESOLVED', 'RESOLVED', 'REFUSED']);
  blind.sends.push({ outcome: 'UNKNOWN', message: 'timed out again' });
  expect(await results()).toEqual(['RESOLVED', 'RESOLVED', 'REFUSED']);
  await system.untilEpisode(paid.id, 1, 'PAID');
  await eventually(async () => expect(await unsent.unknown()).toMatchObject([{ operation: { number: 2 } }]));
  expect(await results()).toEqual(['AGREED', 'AGREED', 'REFUSED']);
  expect(await unsent.unknown()).toHaveLength(1);
});

describe('callbacks', () => {
  const notify = (...notices) => system.service.acceptNotices(system.gateways.get('blind'), notices);

  test('an early one settles the attempt, and repeated or reordered ones change nothing', async () => {
    blind.sends.push(async ({ reference }) => {
      await notify({ type: 'verdict', reference, verdict: { outcome: 'PAID', gatewayId: 'early' } });
      return { outcome: 'PENDING' };
    });
    const { closed, latestEvents } = await schedule('PAID', 'card', ONCE, { gateway: 'blind' });
    await closed();
    await notify(
      ...['PAID', 'PENDING', 'SOFT_DECLINE'].map((outcome) => ({
        type: 'verdict',
        gatewayId: 'early',
        verdict: { outcome, freshness: outcome === 'SOFT_DECLINE' ? 'STALE' : undefined },
      })),
    );
    await notify({ type: 'verdict', reference: 'not-ours', verdict: { outcome: 'PAID' } });
    expect(await latestEvents()).toEqual(['payment.succeeded', 'schedule.completed']);
    await notify({ type: 'verdict', gatewayId: 'early', verdict: { outcome: 'SOFT_DECLINE' } });
    expect(await latestEvents()).toEqual(['payment.succeeded', 'schedule.completed', 'schedule.alert']);
  });

  test('a late payment replaces a decline and wakes the workflow', async () => {
    blind.sends.push({ outcome: 'SOFT_DECLINE', gatewayId: 'late' });
    const { closed } = await schedule('RETRYING', 'card', { ...ONCE, ...RETRIES }, { gateway: 'blind' });
    await notify({ type: 'verdict', gatewayId: 'late', verdict: { outcome: 'PAID' } });
    expect(await closed()).toMatchObject({ status: 'COMPLETED' });
  });

  test('a chargeback is recorded once, suspends the schedule and bars a refund', async () => {
    blind.sends.push({ outcome: 'PAID', gatewayId: 'disputed' });
    const { obey, latestEvents } = await schedule('PAID', 'card', {}, { gateway: 'blind' });
    const chargeback = { type: 'chargeback', gatewayId: 'disputed', id: 'd1' };
    await notify(chargeback, chargeback);
    await expect(obey('refund', { episode: 1 })).rejects.toThrow('charged back');
    expect(await latestEvents()).toEqual(['payment.succeeded', 'payment.charged_back', 'schedule.suspended']);
  });
});
