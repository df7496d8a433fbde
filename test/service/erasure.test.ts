import { existsSync, readFileSync } from 'node:fs';
import { sql } from 'kysely';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { eventDataSchemas } from '../../client/webhook-events.js';
import { EVENT_DATA } from '../../ledger/schedules/what-stays.js';
import { eraseCustomer, eraseSchedule } from '../../service/customers.js';
import { listDeliveries } from '../../service/webhooks.js';
import { startWebhooks, webhookSettingsSchema } from '../../worker/notifications/index.js';
import { eventually } from '../support/eventually.js';
import { ENGINES, openLedger, useDatabases, wholeLedger, writeCommand, writeSchedule } from '../support/ledgers.js';
import { scriptedGateway } from '../support/scripted-gateway.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import { SECRET, startReceiver } from '../worker/notifications/receiver.js';

const newDatabase = useDatabases();

const fileText = (path: string) =>
  [path, `${path}-wal`]
    .map((file) => (existsSync(file) ? readFileSync(file, 'latin1') : ''))
    .join()
    .toLowerCase();

/** Every personal detail in these tests is a word that begins "private". */
const privateWords = (text: string) => [...new Set(text.match(/private[a-z]+/g))].sort();

describe.each(ENGINES)('on %s', (engine) => {
  const gateway = scriptedGateway();
  let system: System;
  beforeAll(async () => {
    const gateways = { main: { type: 'scripted' } };
    system = await startSystem({ databaseUrl: await newDatabase(engine), extraTypes: [gateway.type], gateways });
  });
  afterAll(() => system.stop());
  const refused = (message: RegExp) => ({ code: 'command_refused', message: expect.stringMatching(message) });

  test('once everything has ended, the details go from every table and the books stay', async () => {
    const { service, ledger, logger } = system;
    const receiver = await startReceiver();
    const settings = webhookSettingsSchema.parse({ endpoints: [{ url: receiver.url, secret: SECRET }] });
    onTestFinished(startWebhooks({ ledger, logger, settings, pauseMs: 20 }).stop);
    const personal = {
      gateway: 'main',
      customer: { reference: 'privateref', name: 'Privatename Example', email: 'privatemail@example.com' },
      metadata: { privatelabel: 'privatevalue' },
      gatewayOptions: { address: 'privatestreet' },
    };
    const texts = { description: 'For privatedescription', merchantRef: 'INV-{EPISODE_INDEX}' };
    const initialPayment = { amount: '9.00', returnUrl: 'https://example.com/privatereturn' };

    const paid = dueNow('privatetoken', texts, { ...personal, initialPayment });
    gateway.sends.push({
      outcome: 'PENDING',
      gatewayId: 'pay_1',
      redirect: { url: 'https://example.com/privateredirect' },
    });
    await service.create(paid, { idempotencyKey: 'privatecreation' });
    await service.command(paid.id, 'resolve', { episode: 0, outcome: 'PAID', reason: 'privatenote' });
    await service.command(
      paid.id,
      'update',
      { instrument: { token: 'privatecard' } },
      { idempotencyKey: 'privatekey' },
    );
    const refund = () => service.command(paid.id, 'refund', { episode: 0, amount: '1.00' }, { idempotencyKey: 'r-1' });
    await refund();
    await system.client.workflow.getHandle(`schedule/${paid.id}`).signal('pause', { privatesignal: 1 });
    await eventually(async () =>
      expect((await service.events({ type: 'schedule.signal_ignored' })).data).toHaveLength(1),
    );

    const failed = dueNow('privatetoken', { ...texts, terminator: { episodeLimit: 1 } }, personal);
    gateway.sends.push({ outcome: 'UNKNOWN', message: 'No word on privateholder' });
    await service.create(failed);
    await eventually(async () => expect((await service.get(failed.id)).attention).toBe('UNKNOWN'));
    const other = dueNow('tok_ok', { startDate: '2090-01-01' }, { customer: { reference: 'c-2', name: 'B. Example' } });
    await service.create(other);

    await expect(eraseCustomer(service, 'privateref')).rejects.toMatchObject(refused(/Nothing was erased.*is ACTIVE/));
    await service.command(paid.id, 'cancel', {});
    await expect(eraseCustomer(service, 'privateref')).rejects.toMatchObject(refused(new RegExp(failed.id)));
    await service.command(failed.id, 'resolve', { episode: 1, outcome: 'SOFT_DECLINE' });
    // The idempotency keys are absent from the start, because only their hashes are stored.
    const details = 'card description holder label mail name note redirect ref return signal street token value';
    expect(privateWords(await wholeLedger(ledger))).toEqual(details.split(' ').map((word) => `private${word}`));
    if (engine === 'sqlite') expect(fileText(system.databaseUrl)).toContain('privatemail');
    const books = await service.episodes(paid.id);

    expect(await eraseCustomer(service, 'privateref', { actor: 'dpo' })).toEqual({ scheduleIds: [paid.id, failed.id] });
    expect(privateWords(await wholeLedger(ledger))).toEqual([]);
    if (engine === 'sqlite') expect(privateWords(fileText(system.databaseUrl))).toEqual([]);
    expect(await service.get(paid.id)).toMatchObject({
      customer: null,
      instrument: null,
      metadata: {},
      gatewayOptions: null,
    });
    expect(await service.episodes(paid.id)).toEqual(books);
    expect(books.data[0].attempts).toMatchObject([{ amount: '9.00', gatewayId: 'pay_1', merchantRef: 'INV-0' }]);
    expect((await service.get(other.id)).customer).toEqual(other.customer);

    expect(await eraseCustomer(service, 'privateref')).toEqual({ scheduleIds: [] });
    await eraseSchedule(service, paid.id);
    expect((await service.events({ type: 'schedule.erased' })).data).toMatchObject([
      { actor: 'dpo' },
      { actor: 'dpo' },
    ]);
    await eventually(async () => {
      expect((await listDeliveries(service, { scheduleId: failed.id })).data[0]).toMatchObject({
        eventType: 'schedule.erased',
        status: 'DELIVERED',
      });
    });
    expect(receiver.verified().findLast(({ type }) => type === 'schedule.erased').data).toMatchObject({
      customerReference: null,
      metadata: {},
    });

    // Nothing that is repeated afterwards moves money or brings the details back.
    const sentBefore = gateway.sent.length;
    await expect(service.command(failed.id, 'retry', { episode: 1 })).rejects.toMatchObject(refused(/no instrument/));
    await expect(service.create(failed)).rejects.toMatchObject({ code: 'id_taken' });
    await refund();
    expect(gateway.sent).toHaveLength(sentBefore);
    expect((await service.command(paid.id, 'refund', { episode: 0 })).episode.refundedAmount).toBe('9.00');
    expect(gateway.sent.at(-1)).toMatchObject({ amountMinor: 800, original: { gatewayId: 'pay_1' } });
    expect(privateWords(await wholeLedger(ledger))).toEqual([]);
  });

  test('a stored field that is not listed as staying goes, at any depth', async () => {
    const ledger = await openLedger(await newDatabase(engine));
    const now = Date.now();
    const retry = { unit: 'DAY', quantity: 1, maxRetries: 2 };
    await writeSchedule(ledger, 'a', now, { retry, merchantRef: 'INV', terminator: { episodeLimit: 3 } });
    await writeCommand(ledger, 'a', now, 'cancel');
    const { instrument, ...books } = (await ledger.find('a')).state.terms;
    await ledger.change('a', async (transaction) => {
      const definition = { ...books.definition, memo: 'privatememo' };
      transaction.state = { ...transaction.state, terms: { ...books, instrument, phone: 'privatephone', definition } };
      transaction.record({ type: 'schedule.card_expiring', data: { holder: 'privateholder' } }, { actor: 'a', now });
    });
    expect(privateWords(await wholeLedger(ledger))).toEqual(['privateholder', 'privatememo', 'privatephone']);

    await eraseSchedule({ ledger }, 'a');
    expect((await ledger.find('a')).state.terms).toEqual(books);
    expect(privateWords(await wholeLedger(ledger))).toEqual([]);
  });

  test('a customer with no reference is erased by schedule, but not while an attempt is unsettled', async () => {
    const { service, ledger } = system;
    const request = dueNow('tok', {}, { gateway: 'main', customer: { name: 'Privatestranger' } });
    gateway.sends.push({ outcome: 'PENDING' });
    await service.create(request);
    await eventually(async () =>
      expect((await service.episodes(request.id)).data[0].attempts[0].outcome).toBe('PENDING'),
    );
    await service.command(request.id, 'cancel', {});
    await expect(eraseSchedule(service, request.id)).rejects.toMatchObject(refused(/unsettled/));
    await service.command(request.id, 'resolve', { episode: 1, outcome: 'PAID' });
    await eraseSchedule(service, request.id);
    expect(await wholeLedger(ledger)).not.toContain('privatestranger');
  });

  test('bad input is refused', async () => {
    for (const reference of [' ', '\0']) {
      await expect(eraseCustomer(system.service, reference)).rejects.toMatchObject({ code: 'invalid_input' });
      await expect(eraseSchedule(system.service, reference)).rejects.toMatchObject({ code: 'not_found' });
    }
  });
});

describe("SQLite's file", () => {
  async function endedCustomer() {
    const path = await newDatabase('sqlite');
    const ledger = await openLedger(path);
    const metadata = Object.fromEntries(
      Array.from({ length: 30 }, (_, key) => [`k${key}`, 'privatevalue '.repeat(19)]),
    );
    await writeSchedule(ledger, 'a', Date.now(), {}, { customer: { reference: 'privateref' }, metadata });
    await writeCommand(ledger, 'a', Date.now(), 'cancel');
    return { path, ledger, run: (statement: string) => sql.raw(statement).execute(ledger.db) };
  }

  test('if small, loses even a stray copy, such as a rebalanced page can keep', async () => {
    const { path, ledger, run } = await endedCustomer();
    await run('pragma secure_delete = off');
    await run('create table stray as select terms from schedule_documents');
    await run('drop table stray');
    await eraseCustomer({ ledger }, 'privateref');
    expect(privateWords(fileText(path))).toEqual([]);
  });

  test('if too large to rewrite, still has the freed space and its log wiped', async () => {
    const { path, ledger, run } = await endedCustomer();
    await run('create table padding as select zeroblob(34000000)');
    await eraseCustomer({ ledger }, 'privateref');
    expect(privateWords(fileText(path))).toEqual([]);
    expect((await run('pragma freelist_count')).rows).not.toEqual([{ freelist_count: 0 }]);
  });
});

test('every field of every event is classed as staying or going', () => {
  const declared = Object.values(eventDataSchemas).flatMap(({ shape }) => Object.keys(shape));
  expect(new Set(Object.keys(EVENT_DATA))).toEqual(new Set(declared));
});
