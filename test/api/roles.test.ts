import { afterAll, beforeAll, expect, test } from 'vitest';
import { ROLES } from '../../api/roles.js';
import { scriptedGateway } from '../support/scripted-gateway.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import { type RunningApi, startApi } from './running-api.js';

const scripted = scriptedGateway({ payout: true });
let system: System;
let api: RunningApi;

beforeAll(async () => {
  system = await startSystem({ gateways: { own: { type: 'scripted' } }, extraTypes: [scripted.type] });
  api = await startApi(system, { keys: ROLES.map((access) => ({ name: access, key: `${access}-key`, access })) });
});
afterAll(async () => {
  await api.stop();
  await system.stop();
});

const as = (role: string, method: string, path: string, body?: object) =>
  api.call(method, path, { key: `${role}-key`, body });
const later = (rest: object = {}) => dueNow('tok_ok', { startDate: '2090-01-31' }, rest);

/** Beyond reading. Written out, so that a change to the table of rights must be made twice. */
const WRITES = {
  read: [],
  support: [
    'create',
    'createLink',
    'revokeLinks',
    'pause',
    'continue',
    'cancel',
    'update',
    'withdraw',
    'retry',
    'skip',
    'dismiss',
  ],
  finance: ['retry', 'skip', 'dismiss', 'settle', 'refund', 'resolve', 'capture', 'void'],
};

test.each(ROLES)('every route admits or refuses a %s key, as the document says', async (role) => {
  const { paths } = (await api.call('GET', '/openapi.json', { key: null })).json;
  for (const [pattern, methods] of Object.entries<any>(paths)) {
    for (const [method, { operationId, security, 'x-roles': roles }] of Object.entries<any>(methods)) {
      if (security !== undefined) continue;
      const { status } = await as(role, method.toUpperCase(), pattern.replace(/{\w+}/g, '1'));
      const isAllowed =
        role === 'write' || method === 'get' || ['preview', 'simulate', ...WRITES[role]].includes(operationId);
      expect([status !== 403, roles.includes(role), status < 500], operationId).toEqual([isAllowed, isAllowed, true]);
    }
  }
});

test("support and finance see no token in any reply, even as a payment's id or after it is replaced", async () => {
  const secrets = { gatewayOptions: { vault: 'secret-option' }, metadata: { moved: 'was secret-first' } };
  const instrument = { token: 'secret-first', owner: 'secret-owner' };
  const request = dueNow('', {}, { gateway: 'own', instrument, ...secrets });
  const path = `/v1/schedules/${request.id}`;
  scripted.sends.push({ outcome: 'PAID', gatewayId: 'secret-first' });
  const replies = [await as('support', 'POST', '/v1/schedules', request)];
  await system.untilEpisode(request.id, 1, 'PAID');
  const reads = [path, `${path}/episodes`, '/v1/schedules', '/v1/events', `/v1/events?scheduleId=${request.id}`];
  for (const read of reads) expect((await as('read', 'GET', read)).text, read).toContain('secret-first');
  replies.push(
    await as('support', 'POST', `${path}/pause?dryRun=true`),
    await as('support', 'PATCH', path, { instrument: { token: 'secret-second' } }),
    await as('finance', 'POST', `${path}/episodes/1/refund?dryRun=true`),
    await as('finance', 'POST', `${path}/episodes/1/refund`),
  );
  for (const role of ['support', 'finance']) for (const read of reads) replies.push(await as(role, 'GET', read));
  for (const { status, text } of replies) {
    expect(status, text).toBeLessThan(300);
    expect(text).not.toContain('secret-');
  }
  expect(replies[0].json).toMatchObject({ instrument: { token: '[hidden]' }, gatewayOptions: null, amount: '25.00' });
  expect((await as('write', 'GET', path)).json).toMatchObject({ instrument: { token: 'secret-second' }, ...secrets });
});

test("support copies a card only between one customer's schedules", async () => {
  const create = async (customer?: object) => (await system.service.create(later({ customer }))).id;
  const [owner, same, other] = [
    await create({ reference: 'c1' }),
    await create({ reference: 'c1' }),
    await create({ reference: 'c2' }),
  ];
  const [nameless, alsoNameless] = [await create(), await create()];
  const patch = async (id: string, body: object, role = 'support') =>
    (await as(role, 'PATCH', `/v1/schedules/${id}`, body)).status;
  const post = async (reference: string) =>
    (
      await as(
        'support',
        'POST',
        '/v1/schedules',
        later({ instrument: undefined, instrumentFrom: owner, customer: { reference } }),
      )
    ).status;
  expect([
    await patch(other, { instrumentFrom: owner }),
    await patch(other, { instrumentFrom: owner, customer: { reference: 'c1' } }),
    await patch(other, { customer: { reference: 'c1' } }),
    await patch(same, { customer: null }),
    await patch(nameless, { instrumentFrom: alsoNameless }),
    await post('c2'),
  ]).toEqual([403, 403, 403, 403, 403, 403]);
  expect([
    await patch(same, { instrumentFrom: owner, customer: { name: 'A. Example' } }),
    await patch(other, { instrumentFrom: owner }, 'write'),
    await post('c1'),
  ]).toEqual([200, 200, 201]);
});

test('support cannot send money out, or give up a debt; finance can write it off', async () => {
  const payout = later({ gateway: 'own', kind: 'PAYOUT' });
  expect((await as('support', 'POST', '/v1/schedules', payout)).status).toBe(403);
  await system.service.create(payout);
  expect((await as('support', 'PATCH', `/v1/schedules/${payout.id}`, { amount: '99.00' })).status).toBe(403);
  expect((await as('support', 'POST', `/v1/schedules/${payout.id}/links`)).status).toBe(403);

  const { id } = await system.service.create(dueNow('tok_soft_decline'));
  await system.untilEpisode(id, 1, 'FAILED');
  const skip = (role: string, episode: number) => as(role, 'POST', `/v1/schedules/${id}/episodes/${episode}/skip`);
  expect((await skip('support', 1)).json).toMatchObject({
    code: 'forbidden',
    detail: expect.stringContaining('give up money'),
  });
  expect((await skip('support', 2)).json.balance.owed).toBe('25.00');
  expect((await skip('finance', 1)).json.balance.owed).toBe('0.00');
});

test('events are listed by who caused them, and from when', async () => {
  const { id } = (await as('support', 'POST', '/v1/schedules', later())).json;
  const { updatedAt } = (await as('write', 'POST', `/v1/schedules/${id}/pause`)).json;
  const types = async (query: string) =>
    (await as('read', 'GET', `/v1/events?limit=500&${query}`)).json.data
      .filter((event) => event.scheduleId === id)
      .map(({ type }) => type);
  expect(await types('actor=key:support')).toEqual(['schedule.created']);
  expect(await types(`actor=key:write&scheduleId=${id}`)).toEqual(['schedule.paused']);
  expect(await types(`from=${updatedAt.slice(0, 10)}&order=newest`)).toContain('schedule.paused');
  expect([await types('from=2000-01-01'), await types('from=2090-01-01')]).toEqual([
    ['schedule.created', 'schedule.paused'],
    [],
  ]);
});
