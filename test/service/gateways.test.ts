import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { gatewaySchema } from '../../client/admin-resources.js';
import { deleteInstrument, listGateways, resumeGateway } from '../../service/gateways.js';
import type { GatewayType } from '../../gateways/gateway.js';
import { eventually } from '../support/eventually.js';
import { ENGINES, useDatabases } from '../support/ledgers.js';
import { scriptedGateway } from '../support/scripted-gateway.js';
import { dueNow, startSystem, type System } from '../support/system.js';

const newDatabase = useDatabases();

describe.each(ENGINES)('on %s', (engine) => {
  const gateway = scriptedGateway();
  const deleted: string[] = [];
  let refusesDeletion = false;
  const vault: GatewayType = {
    ...gateway.type,
    type: 'vault',
    create: (...given) => ({
      ...gateway.type.create(...given),
      async deleteInstrument({ token }) {
        if (refusesDeletion) throw new Error(`Card ${token} is locked.`);
        deleted.push(token);
      },
    }),
  };
  let system: System;
  beforeAll(async () => {
    const gateways = { main: { type: 'scripted' }, vault: { type: 'vault' } };
    system = await startSystem({ databaseUrl: await newDatabase(engine), extraTypes: [gateway.type, vault], gateways });
  });
  afterAll(() => system.stop());

  const refused = (message: RegExp) => ({ code: 'command_refused', message: expect.stringMatching(message) });
  const create = async (token: string, schedule = {}, name = 'main') =>
    (await system.service.create(dueNow(token, schedule, { gateway: name }))).id;
  const main = async () => (await listGateways(system.service)).find(({ name }) => name === 'main');
  const untilMain = (expected: object) => eventually(async () => expect(await main()).toMatchObject(expected));
  /** With this wait, only a resumption can bring the next try within the test. */
  const notSent = (fault, message: string) =>
    ({ outcome: 'NOT_SENT', fault, message, retryAfterSeconds: 3600 }) as const;

  test('gateways are listed with what they can do', async () => {
    expect(gatewaySchema.array().parse(await listGateways(system.service))).toMatchObject([
      { name: 'sandbox', status: 'OK', since: null, message: null, abilities: { dedupes: true, lookup: true } },
      { name: 'main', abilities: { dedupes: false, lookup: false, refund: true, deleteInstrument: false } },
      { name: 'vault', abilities: { deleteInstrument: true } },
    ]);
    await expect(resumeGateway(system.service, 'mian')).rejects.toMatchObject({
      code: 'not_found',
      message: expect.stringContaining('main'),
    });
  });

  test('a halted gateway is resumed, and its schedules are charged without waiting out their back-off', async () => {
    gateway.sends.push(notSent('CREDENTIALS', 'The key has expired.'));
    const id = await create('tok');
    await create('tok', { startDate: '2090-01-01' });
    await untilMain({ status: 'HALTED', message: 'The key has expired.', since: expect.any(String) });
    expect(await resumeGateway(system.service, 'main')).toMatchObject({ wasHalted: true, schedulesWoken: 1 });
    expect((await system.untilEpisode(id, 1, 'PAID')).attempts).toHaveLength(1);
    expect(await resumeGateway(system.service, 'main')).toMatchObject({
      status: 'OK',
      wasHalted: false,
      schedulesWoken: 0,
    });
  });

  test('faults and unknown outcomes make a gateway FAILING until it answers; an invalid request does not', async () => {
    gateway.sends.push(notSent('INVALID', 'No such card.'));
    const invalid = await create('tok');
    await eventually(async () => expect((await system.service.get(invalid)).status).toBe('SUSPENDED'));
    expect((await main()).status).toBe('OK');

    gateway.sends.push(notSent('UNAVAILABLE', 'Down.'), notSent('UNAVAILABLE', 'Still down.'));
    const id = await create('tok');
    await untilMain({ status: 'FAILING', message: 'Down.' });
    const { since } = await main();
    await resumeGateway(system.service, 'main');
    await untilMain({ status: 'FAILING', message: 'Still down.' });
    const [delayed] = (await system.service.events({ scheduleId: id, type: 'payment.delayed' })).data;
    expect(Date.parse(since)).toBeLessThanOrEqual(Date.parse(delayed.at));
    expect((await main()).since).toBe(delayed.at);
    expect((await listGateways(system.service)).map(({ status }) => status)).toEqual(['OK', 'FAILING', 'OK']);
    await system.service.command(id, 'cancel', {});

    gateway.sends.push({ outcome: 'SOFT_DECLINE' }, { outcome: 'UNKNOWN', message: 'No reply.' });
    await system.untilEpisode(await create('tok'), 1, 'FAILED');
    expect((await main()).status).toBe('OK');
    await create('tok');
    await untilMain({ status: 'FAILING', message: 'No reply.' });
  });

  test('an instrument is deleted only when no schedule needs it, and is then never charged', async () => {
    const { service } = system;
    const later = { startDate: '2090-01-01' };
    gateway.sends.push({ outcome: 'SOFT_DECLINE' });
    const ended = await create('card_50%', { terminator: { episodeLimit: 1 } }, 'vault');
    await system.untilEpisode(ended, 1, 'FAILED');
    const sharer = await create('card_50%', later, 'vault');
    await create('CARD_50%', later, 'vault');
    const elsewhere = await create('card_50%', later);

    await expect(deleteInstrument(service, sharer)).rejects.toMatchObject(refused(/still in use/));
    await expect(deleteInstrument(service, ended)).rejects.toMatchObject(
      refused(new RegExp(`same instrument.*${sharer}`)),
    );
    await service.command(sharer, 'cancel', {});
    refusesDeletion = true;
    await expect(deleteInstrument(service, ended)).rejects.toMatchObject({
      code: 'unavailable',
      message: expect.stringContaining('Card [hidden] is locked'),
    });
    expect((await service.get(ended)).instrument).toEqual({ token: 'card_50%' });
    refusesDeletion = false;

    const result = await deleteInstrument(service, ended, { actor: 'shop' });
    expect(result.instrument).toBeNull();
    expect(await deleteInstrument(service, ended)).toEqual(result);
    expect(deleted).toEqual(['card_50%']);
    expect((await service.events({ scheduleId: ended, type: 'schedule.updated' })).data).toMatchObject([
      { actor: 'shop', data: { instrumentDeleted: true } },
    ]);
    await expect(service.command(ended, 'retry', { episode: 1 })).rejects.toMatchObject(refused(/no instrument/));

    await service.command(elsewhere, 'cancel', {});
    await expect(deleteInstrument(service, elsewhere)).rejects.toMatchObject(refused(/cannot delete/));
    await expect(deleteInstrument(service, 'nobody')).rejects.toMatchObject({ code: 'not_found' });
  });
});
