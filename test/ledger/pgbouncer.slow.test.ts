import { chown, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { sql } from 'kysely';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { isOutage } from '../../ledger/engines/outage.js';
import { Ledger } from '../../ledger/ledger.js';
import { listEvents } from '../../ledger/schedules/queries.js';
import { freePort, LOOPBACK } from '../../platform/ports.js';
import { type ServerProcess, spawnServer } from '../../runtime/dev/temporal/server-process.js';
import { makeCertificates } from '../support/certificates.js';
import { eventually } from '../support/eventually.js';
import { openLedger, useDatabases, writeCommand, writeSchedule } from '../support/ledgers.js';
import { unprivilegedAccount } from '../support/postgres.js';
import { scratchFolder } from '../support/scratch.js';
import { dueNow, startSystem } from '../support/system.js';

const newDatabase = useDatabases();
const certificates = makeCertificates();
let pooler: ServerProcess;
let port: number;

/** An empty database, reached through PgBouncer. */
async function pooledDatabase() {
  return Object.assign(new URL(await newDatabase('postgres')), { port }).href;
}

beforeAll(async () => {
  const folder = scratchFolder('pgbouncer');
  const account = await unprivilegedAccount();
  if (account) await chown(folder, account.uid, account.gid);
  port = await freePort();
  // Fewer server connections than one process opens, taken in turn, so that no session stays with its client.
  const settings = `[databases]
* = host=${LOOPBACK} port=${new URL(await newDatabase('postgres')).port} user=postgres
[pgbouncer]
listen_addr = ${LOOPBACK}
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 4
server_round_robin = 1
client_tls_sslmode = allow
client_tls_cert_file = ${certificates.server.cert}
client_tls_key_file = ${certificates.server.key}
`;
  await writeFile(join(folder, 'pgbouncer.ini'), settings);
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  pooler = await spawnServer('pgbouncer', ['pgbouncer.ini'], { ...account, cwd: folder, env });
  await eventually(() => expect(pooler.recentOutput()).toContain('process up'));
});
afterAll(() => pooler?.stop());

test('processes migrate together, and schedules are charged once and take commands', async () => {
  const databaseUrl = await pooledDatabase();
  const ledgers = await Promise.all([1, 2, 3].map(() => openLedger(databaseUrl)));
  expect(new Set(ledgers.map(({ identity }) => identity)).size).toBe(1);
  const system = await startSystem({ databaseUrl });
  onTestFinished(() => system.stop());
  const created = await Promise.all(Array.from({ length: 12 }, () => system.service.create(dueNow())));
  for (const { id } of created) await system.untilEpisode(id, 1, 'PAID');
  await system.service.command(created[0].id, 'pause', {});
  expect((await system.service.get(created[0].id)).status).toBe('PAUSED');
  expect(created.map(({ id }) => system.books(id).length)).toEqual(Array(12).fill(1));
  expect(await listEvents(ledgers[0], { type: 'payment.succeeded', limit: 99 })).toHaveLength(12);
});

test('a frozen transaction is ended, which frees its schedule and the readers of the log', async () => {
  const url = await pooledDatabase();
  const [frozen, ledger] = [await openLedger(url), await openLedger(url)];
  await writeSchedule(ledger, 'a', Date.now());
  let thaw: () => void;
  const outcome = frozen
    .change('a', async (transaction) => {
      transaction.record({ type: 'schedule.updated', data: {} }, { actor: 'frozen', now: Date.now() });
      await transaction.flush();
      await new Promise<void>((resolve) => (thaw = resolve));
    })
    .catch((error) => error);
  await eventually(() => expect(thaw).toBeDefined());
  await writeSchedule(ledger, 'b', Date.now());
  const log = async () =>
    (await listEvents(ledger, { limit: 9 })).map(({ scheduleId, type }) => `${scheduleId} ${type}`);
  expect(await log()).toEqual(['a schedule.created']);

  await writeCommand(ledger, 'a', Date.now(), 'pause');
  thaw();
  expect(isOutage(await outcome)).toBe(true);
  expect(await log()).toEqual(['a schedule.created', 'b schedule.created', 'a schedule.paused']);
  // The limit is left on no session that the pooler may hand to another program.
  const limits = await Promise.all(
    [1, 2, 3, 4].map(() => sql`show idle_in_transaction_session_timeout`.execute(ledger.db)),
  );
  expect(limits.flatMap(({ rows }) => Object.values(rows[0]))).toEqual(['0', '0', '0', '0']);
});

test('sslmode=verify-full needs the authority, and no-verify does not', async () => {
  const url = (await pooledDatabase()).replace(LOOPBACK, 'localhost');
  await openLedger(`${url}?sslmode=verify-full&sslrootcert=${certificates.authority}`);
  await openLedger(`${url}?sslmode=no-verify`);
  for (const mode of ['verify-full', 'require']) {
    await expect(Ledger.open(`${url}?sslmode=${mode}`)).rejects.toThrow(/certificate/);
  }
});
