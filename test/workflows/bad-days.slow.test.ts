import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import pMap from 'p-map';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { dueAt, startSystem } from '../support/system.js';

/**
 * A crowd meets a bridge that neither dedupes nor looks up, with every setting at its default. `answer` gives the status
 * of each reply, and is told how long after the due time the request came.
 */
async function crowdMeets(size: number, answer: (afterMs: number) => number | Promise<number>) {
  const paid: { id: string; at: number }[] = [];
  const bridge = createServer(async (incoming, outgoing) => {
    const { scheduleId, reference } = JSON.parse(await text(incoming));
    const status = await answer(Date.now() - due);
    if (status === 200) paid.push({ id: scheduleId, at: Date.now() });
    outgoing.writeHead(status, { 'content-type': 'application/json' });
    outgoing.end(JSON.stringify(status === 200 ? { id: reference, outcome: 'PAID' } : {}));
  });
  await once(bridge.listen(0, '127.0.0.1'), 'listening');
  const baseUrl = `http://127.0.0.1:${(bridge.address() as AddressInfo).port}`;
  const system = await startSystem({ gateways: { bridge: { type: 'http', baseUrl } }, stickyTimeoutSeconds: 10 });
  onTestFinished(async () => {
    await system.stop();
    bridge.close();
  });
  const due = Math.ceil(Date.now() / 1000) * 1000 + 25_000;
  const create = () => system.service.create(dueAt(due, {}, { gateway: 'bridge' }));
  await pMap(Array.from({ length: size }), create, { concurrency: 8 });

  const count = async (status: string) =>
    (await system.ledger.db.selectFrom('operations').select('status').execute()).filter((row) => row.status === status)
      .length;
  await eventually(async () => expect((await count('PAID')) + (await count('UNKNOWN'))).toBe(size), {
    timeoutMs: 240_000,
  });
  expect(new Set(paid.map(({ id }) => id)).size).toBe(paid.length);
  return { unknown: await count('UNKNOWN'), paid: paid.length, lastPaidAfterMs: paid.at(-1).at - due };
}

test(
  '45 seconds of 503s leave at most 25 of 200 unknown, and the rest are paid within two minutes of their end',
  { timeout: 400_000 },
  async ({ annotate }) => {
    const result = await crowdMeets(200, (afterMs) => (afterMs < 45_000 ? 503 : 200));
    await annotate(JSON.stringify(result));
    expect(result.unknown).toBeLessThanOrEqual(25);
    expect(result.paid).toBe(200 - result.unknown);
    expect(result.lastPaidAfterMs).toBeLessThan(45_000 + 120_000);
  },
);

test('a bridge that serves 4 calls a second leaves none of 250 unknown', { timeout: 400_000 }, async ({ annotate }) => {
  let freeAt = 0;
  const result = await crowdMeets(250, () => {
    freeAt = Math.max(freeAt, Date.now()) + 250;
    return sleep(freeAt - Date.now(), 200);
  });
  await annotate(JSON.stringify(result));
  expect(result).toMatchObject({ unknown: 0, paid: 250 });
});

test('a signal that meets a ledger outage waits on growing timers, not in its task, and is obeyed afterwards', async () => {
  const system = await startSystem();
  onTestFinished(() => system.stop());
  const { id } = await system.service.create(dueAt(Date.parse('2099-01-01')));
  const workflow = system.client.workflow.getHandle(`schedule/${id}`);
  await sql`alter table receipts rename to away`.execute(system.ledger.db);
  await workflow.signal('pause');
  await eventually(async () => {
    const { events } = await workflow.fetchHistory();
    const timers = events.flatMap((event) => event.timerStartedEventAttributes ?? []);
    expect(timers.slice(-2).map(({ startToFireTimeout }) => Number(startToFireTimeout.seconds))).toEqual([5, 10]);
  });
  await sql`alter table away rename to receipts`.execute(system.ledger.db);
  await eventually(async () => expect((await system.service.get(id)).status).toBe('PAUSED'));
});
