import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  DEFAULT_TASK_QUEUE,
  type EpisodicClient,
  STATUS_QUERY,
  WORKFLOW_TYPE,
  workflowIdOf,
} from '../../client/index.js';
import { eventually } from '../support/eventually.js';
import { commandResultSchema, createdScheduleSchema } from '../../client/resources.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import { type RunningApi, startApi } from './running-api.js';

let system: System;
let api: RunningApi;
let client: EpisodicClient;

beforeAll(async () => {
  system = await startSystem();
  api = await startApi(system);
  client = api.client;
});
afterAll(async () => {
  await api.stop();
  await system.stop();
});

const later = (rest: object = {}, startDate = '2090-01-31') => dueNow('tok_ok', { startDate }, rest);
const refused = (call: Promise<unknown>) =>
  expect(call).rejects.toMatchObject({ code: 'command_refused', status: 409 });

async function withFirstEpisode(status: string, ...request: Parameters<typeof dueNow>) {
  const { id } = await client.create(dueNow(...request));
  await system.untilEpisode(id, 1, status);
  return id;
}

async function withEvent(type: 'payment.pending' | 'payment.authorised', ...request: Parameters<typeof dueNow>) {
  const { id } = await client.create(dueNow(...request));
  await expect
    .poll(async () => (await client.events({ scheduleId: id, type })).data, { timeout: 60_000 })
    .not.toEqual([]);
  return id;
}

async function idsOf(items: AsyncIterable<{ id: string }>) {
  const ids = [];
  for await (const { id } of items) ids.push(id);
  return ids;
}

describe('creation', () => {
  test('answers 201 with a Location, 200 for a repeat and 409 for other terms', async () => {
    const request = later({ id: `a:b@${'c'.repeat(196)}` });
    const first = await api.call('POST', '/v1/schedules', { body: request });
    expect(first.status).toBe(201);
    expect(createdScheduleSchema.strict().parse(first.json)).toMatchObject({ created: true, status: 'ACTIVE' });
    expect((await api.call('GET', first.headers.get('location')!)).json.id).toBe(request.id);

    expect(await api.call('POST', '/v1/schedules', { body: request })).toMatchObject({
      status: 200,
      json: { created: false },
    });
    await expect(client.create({ ...request, amount: '26.00' })).rejects.toMatchObject({ code: 'id_taken' });
  });

  test('makes one schedule for one idempotency key', async () => {
    const request = later({ id: undefined });
    const options = { idempotencyKey: 'sign-up-1' };
    const [one, other] = await Promise.all([client.create(request, options), client.create(request, options)]);
    expect(other.id).toBe(one.id);
    await expect(client.create({ ...request, amount: '1' }, options)).rejects.toMatchObject({
      code: 'idempotency_key_reused',
    });
    expect((await client.create(request)).id).not.toBe(one.id);
  });

  test('takes the equal spellings, and names every fault', async () => {
    const body = later({ currency: ' gbp ', amount: 4.35, customer: null });
    expect((await api.call('POST', '/v1/schedules', { body })).json).toMatchObject({ currency: 'GBP', amount: '4.35' });

    const bad = later({ amount: '1.001', curency: 'GBP' });
    const error = await client.create(bad).catch((thrown) => thrown);
    expect(error.code).toBe('invalid_input');
    expect(error.faults.map(({ field }) => field)).toEqual(['amount', 'curency']);
    await expect(client.get(bad.id)).rejects.toMatchObject({ code: 'not_found', status: 404 });
  });

  test('sees a schedule that a Temporal client started and paused by the exported names', async () => {
    const request = later();
    const handle = await system.client.workflow.start(WORKFLOW_TYPE, {
      workflowId: workflowIdOf(request.id),
      taskQueue: DEFAULT_TASK_QUEUE,
      args: [request],
    });
    await handle.signal('pause');
    await eventually(async () => expect(await handle.query(STATUS_QUERY)).toMatchObject({ status: 'PAUSED' }));
    expect((await client.get(request.id)).status).toBe('PAUSED');
  });

  test('answers 402 when the initial payment is declined, and names the schedule', async () => {
    const request = dueNow('tok_soft_decline', {}, { initialPayment: { amount: '5.00' } });
    await expect(client.create(request)).rejects.toMatchObject({
      code: 'initial_payment_failed',
      status: 402,
      scheduleId: request.id,
    });
  });
});

describe('commands', () => {
  test('pause, continue, update and cancel, each recorded under the name of the key', async () => {
    const { id } = await client.create(later());
    await refused(client.continue(id));
    const paused = await client.pause(id, { until: '2089-01-01' });
    expect(commandResultSchema.strict().parse(paused)).toMatchObject({ pausedUntil: '2089-01-01T00:00:00Z' });
    expect((await client.get(id)).status).toBe('PAUSED');
    await refused(client.pause(id));
    expect((await client.continue(id)).status).toBe('ACTIVE');
    expect((await client.update(id, { amount: '30.00' })).nextAmount).toBe('30.00');
    expect((await client.cancel(id)).status).toBe('CANCELLED');
    await refused(client.update(id, { amount: '31.00' }));
    await refused(client.cancel(id));
    const { data } = await client.events({ scheduleId: id });
    expect(data.map(({ actor }) => actor)).toEqual(Array(5).fill('key:shop'));
  });

  test.each([
    ['no body', {}],
    ['an empty JSON body', { body: '' }],
    ['an empty form', { body: '', headers: { 'content-type': 'application/x-www-form-urlencoded' } }],
  ])('work with %s', async (_, options) => {
    const { id } = await client.create(later());
    expect((await api.call('POST', `/v1/schedules/${id}/episodes/1/skip`, options)).status).toBe(200);
    expect((await api.call('POST', `/v1/schedules/${id}/pause`, options)).json.status).toBe('PAUSED');
  });

  test('skip', async () => {
    const { id } = await client.create(later());
    expect((await client.skip(id, { episode: 2 })).episode).toMatchObject({ index: 2, status: 'SKIPPED' });
    await refused(client.skip(id, { episode: 2 }));
  });

  test('retry', async () => {
    const id = await withFirstEpisode('FAILED', 'tok_decline_then_pay');
    expect((await client.retry(id, { episode: 1 })).episode?.status).toBe('PAID');
    await refused(client.retry(id, { episode: 1 }));
  });

  test('resolve, and dismiss the alert when the gateway contradicts it', async () => {
    const id = await withEvent('payment.pending', 'tok_pending');
    await refused(client.dismiss(id));
    const { episode } = await client.resolve(id, { episode: 1, outcome: 'PAID' });
    expect(episode).toMatchObject({ status: 'PAID', attempts: [{ resolvedByPerson: true }] });
    await refused(client.resolve(id, { episode: 1, outcome: 'PAID' }));

    const notice = {
      type: 'verdict',
      reference: episode!.attempts[0]!.reference,
      verdict: { outcome: 'SOFT_DECLINE' },
    };
    await system.service.acceptNotices(system.gateways.get('sandbox')!, [notice as any]);
    expect((await client.get(id)).attention).toBe('RESOLUTION_CONTRADICTED');
    expect((await client.dismiss(id)).attention).toBeNull();
  });

  test('capture and void', async () => {
    const held = () => withEvent('payment.authorised', 'tok_ok', {}, { capture: 'MANUAL' });
    const [taken, released] = await Promise.all([held(), held()]);
    expect((await client.capture(taken, { episode: 1, amount: '20.00' })).episode?.paidAmount).toBe('20.00');
    expect((await client.void(released, { episode: 1 })).episode?.status).toBe('SKIPPED');
    await refused(client.void(taken, { episode: 1 }));
    await refused(client.capture(released, { episode: 1 }));
  });

  test('refund, once for each idempotency key however the request is sent', async () => {
    const id = await withFirstEpisode('PAID');
    const options = { idempotencyKey: 'refund-1' };
    await client.refund(id, { episode: 1, amount: '10.00' }, options);
    const repeat = await api.call('POST', `/v1/schedules/${id}/episodes/1/refund`, {
      body: { amount: '10.00' },
      headers: { 'idempotency-key': 'refund-1' },
    });
    expect(repeat.json.episode).toMatchObject({ refundedAmount: '10.00', refunds: [{ status: 'SUCCEEDED' }] });
    await expect(client.refund(id, { episode: 1, amount: '5.00' }, options)).rejects.toMatchObject({
      code: 'idempotency_key_reused',
    });
    await refused(client.refund(id, { episode: 1, amount: '15.01' }));
    expect(system.books(id).map(({ operation }) => operation)).toEqual(['CHARGE', 'REFUND']);
  });

  test('a refund whose amount went astray is refused, not made whole', async () => {
    const id = await withFirstEpisode('PAID');
    const path = `/v1/schedules/${id}/episodes/1/refund`;
    for (const body of ['5', '"5"', '[]', 'false', '{"amont": 5}', '{"episode": 2}', '{"amount": 1, "amount": null}']) {
      expect((await api.call('POST', path, { body })).status, body).toBe(400);
    }
    expect((await api.call('POST', `${path}?amount=5`)).status).toBe(400);
    await expect(client.refund(id, { episode: 1, amount: NaN })).rejects.toMatchObject({ code: 'invalid_input' });
    expect(system.books(id)).toHaveLength(1);
  });

  test('404 for an unknown schedule or episode, and 400 for what is no number', async () => {
    const { id } = await client.create(dueNow('tok_ok', { fixed: ['2090-01-31'] }));
    await expect(client.pause('nobody')).rejects.toMatchObject({ code: 'not_found' });
    await expect(client.episodes('nobody')).rejects.toMatchObject({ code: 'not_found' });
    await expect(client.skip(id, { episode: 2 })).rejects.toMatchObject({ code: 'not_found' });
    expect((await api.call('POST', `/v1/schedules/${id}/episodes/one/skip`)).json.faults).toMatchObject([
      { field: 'episode' },
    ]);
  });
});

describe('lists', () => {
  const customer = 'lists & filters/é';
  let ids: string[];

  beforeAll(async () => {
    ids = [];
    for (const day of [3, 1, 2]) {
      ids.push((await client.create(later({ customer: { reference: customer } }, `2091-01-0${day}`))).id);
    }
    await client.pause(ids[1]!);
    ids.push(await withFirstEpisode('FAILED', 'tok_hard_decline', {}, { customer: { reference: customer } }));
  });

  test('page newest first', async () => {
    const page = await client.list({ customer, limit: 3 });
    expect(page.data).toHaveLength(3);
    expect(await client.list({ customer, cursor: page.nextCursor! })).toMatchObject({
      data: [{ id: ids[0] }],
      nextCursor: null,
    });
    expect(await idsOf(client.allSchedules({ customer, limit: 1 }))).toEqual(ids.toReversed());
  });

  test.each([
    [{ status: ['PAUSED', 'SUSPENDED'] }, [3, 1]],
    [{ needsAttention: true }, [3]],
    [{ gateway: 'other' }, []],
    [{ search: 'FILTERS', status: ['ACTIVE'] }, [2, 0]],
    [{ dueFrom: '2091-01-01' }, [2, 0]],
    [{ dueBefore: '2091-01-03T01:00:00+01:00' }, [2]],
  ])('filter by %j', async (filter, expected) => {
    const found = await idsOf(client.allSchedules({ customer, limit: 1, ...(filter as object) }));
    expect(found).toEqual(expected.map((index) => ids[index]));
  });

  test('take a repeated status in any letter case', async () => {
    const query = `customer=${encodeURIComponent(customer)}&status=paused&status=Suspended`;
    expect((await api.call('GET', `/v1/schedules?${query}`)).json.data).toHaveLength(2);
  });

  test('page episodes and events', async () => {
    const indexes = [];
    for await (const { index } of client.allEpisodes(ids[0]!, { upcoming: 5, limit: 2 })) indexes.push(index);
    expect(indexes).toEqual([1, 2, 3, 4, 5]);

    const events = await idsOf(client.allEvents({ scheduleId: ids[1], limit: 1 }));
    expect(events).toHaveLength(2);
    expect(await idsOf(client.allEvents({ scheduleId: ids[1], order: 'newest' }))).toEqual(events.toReversed());
    expect(await idsOf(client.allEvents({ scheduleId: ids[1], cursor: events[0] }))).toEqual(events.slice(1));
  });

  test.each([
    ['custmer=c-77', 'custmer: is not a known parameter; did you mean "customer"?'],
    ['__proto__=1', '__proto__: is not a known parameter'],
    ['customer=', 'customer: is empty'],
    ['limit=501', 'limit: "501" is not valid'],
    ['limit=1&limit=2', 'limit: is given 2 times'],
    ['status=ACTIV', 'did you mean "ACTIVE"?'],
    ['dueFrom=2027-02-30', 'dueFrom: "2027-02-30" does not exist'],
    ['cursor=x', 'cursor: "x" is not valid'],
    ['search=a%00b', 'search: holds'],
  ])('refuse ?%s', async (query, words) => {
    const { status, json } = await api.call('GET', `/v1/schedules?${query}`);
    expect([status, json.detail]).toEqual([400, expect.stringContaining(words)]);
  });
});

describe('administration', () => {
  test('reports', async () => {
    await withFirstEpisode('PAID', 'tok_ok', { frequency: { unit: 'WEEK' } }, { currency: 'NOK' });
    const inKroner = ({ currency }: { currency: string }) => currency === 'NOK';
    await eventually(async () => {
      expect((await client.overview({ interval: 'WEEK' })).currencies.find(inKroner)?.collected.amount).toBe('25.00');
      expect((await client.forecast({ days: 20 })).currencies.find(inKroner)?.due.amount).toBe('50.00');
    });
  });

  test('lists and resumes gateways', async () => {
    expect(await client.gateways()).toMatchObject({ data: [{ name: 'sandbox', status: 'OK' }], nextCursor: null });
    expect(await client.resumeGateway('sandbox')).toMatchObject({ name: 'sandbox', wasHalted: false });
    await expect(client.resumeGateway('other')).rejects.toMatchObject({ code: 'not_found' });
    await expect(client.resendWebhook('dlv_1')).rejects.toMatchObject({ code: 'not_found' });
  });

  test('deletes an instrument and erases a customer, once the schedule has ended', async () => {
    const reference = `a/b?${'😀'.repeat(120)}`;
    const { id } = await client.create(later({ instrument: { token: 'tok_own' }, customer: { reference } }));
    await refused(client.deleteInstrument(id));
    await refused(client.eraseCustomer(reference));
    await client.cancel(id);
    expect((await client.deleteInstrument(id)).instrument).toBeNull();
    const path = `/v1/customers/${encodeURIComponent(reference)}/erase`;
    expect((await api.call('POST', path, { body: { dryRun: true } })).status).toBe(400);
    expect(await client.eraseCustomer(reference)).toEqual({ scheduleIds: [id] });
    expect((await client.events({ scheduleId: id, type: 'schedule.erased' })).data).toMatchObject([
      { actor: 'key:shop' },
    ]);
  });

  test('erases a customer who has no reference, by their schedule', async () => {
    const { id } = await client.create(later({ customer: { name: 'A. Example' } }));
    await refused(client.eraseSchedule(id));
    await client.cancel(id);
    expect(await client.eraseSchedule(id)).toEqual({ scheduleIds: [id] });
    expect((await client.get(id)).customer).toBeNull();
  });
});
