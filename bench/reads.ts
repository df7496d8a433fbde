import { join } from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { sql } from 'kysely';
import { openGateways } from '../activities/throttled-gateway.js';
import { catchUpReports } from '../service/reports.js';
import { payments } from '../service/payments.js';
import { ScheduleService } from '../service/schedule-service.js';
import { loadAttention, loadOverview, loadSchedule, loadSchedules } from '../web/console/page-data.js';
import { Ledger } from '../ledger/ledger.js';
import { addDays, utcDateOf } from '../schedule/civil-date.js';
import { fillLedger } from '../test/support/large-ledger.js';
import { startPostgres } from '../test/support/postgres.js';
import { scratchFolder } from '../test/support/scratch.js';
import { RoleLimits } from '../api/role-limits.js';
import { possibleDuplicates, schedulesOfCustomer } from '../service/staff/same-customer.js';
import { loadActivity, loadDebts } from '../web/console/staff-data.js';

const TRIES = 5;

export interface ReadTimes {
  schedules: number;
  attempts: number;
  /** The slowest of five tries of each read, the first included. */
  listsMs: Record<string, number>;
  consoleMs: Record<string, number>;
}

/** @param keptFile A SQLite ledger to use again. It is filled if it is empty. */
export async function timeReads(engine: 'sqlite' | 'postgres', wanted: number, keptFile?: string): Promise<ReadTimes> {
  const postgres = engine === 'postgres' ? await startPostgres() : undefined;
  const url = (await postgres?.createDatabase()) ?? keptFile ?? join(scratchFolder('bench'), 'ledger.sqlite');
  try {
    const filling = await Ledger.open(url);
    if ((await count(filling, 'schedules')) === 0) await fillLedger(filling, { schedules: wanted });
    await catchUpReports(filling);
    const schedules = await count(filling, 'schedules');
    const attempts = await count(filling, `operations where type = 'CHARGE'`);
    const { id } = await filling.db
      .selectFrom('schedules')
      .select('id')
      .where('serial', '=', Math.ceil(schedules / 2))
      .executeTakeFirstOrThrow();
    await filling.close();
    // Opened afresh, so that nothing is left in this process's caches.
    const ledger = await Ledger.open(url);
    try {
      return { schedules, attempts, ...(await readAll(ledger, id)) };
    } finally {
      await ledger.close();
    }
  } finally {
    await postgres?.stop();
  }
}

async function count({ db }: Ledger, rows: string): Promise<number> {
  return (await sql<{ count: number }>`select count(*) as count from ${sql.raw(rows)}`.execute(db)).rows[0].count;
}

async function readAll(ledger: Ledger, id: string): Promise<Pick<ReadTimes, 'listsMs' | 'consoleMs'>> {
  const { gateway, customer } = (await ledger.find(id)).state.terms;
  // Reads call neither of these.
  const gateways = openGateways(ledger, { [gateway]: { type: 'http', baseUrl: 'http://127.0.0.1:1' } });
  const temporal = {
    client: new Client({ connection: Connection.lazy({ address: '127.0.0.1:1' }) }),
    taskQueue: 'none',
  };
  const service = new ScheduleService({ ledger, gateways, temporal });
  const today = utcDateOf(Date.now());
  const { reference, gatewayId } = (await service.episodes('sub-100001')).data[0].attempts[0];
  const stranger = { name: 'No Such Customer', email: 'nobody@example.com', reference: 'none' };
  const support = new RoleLimits(service, { name: 'desk', access: 'support' });
  return {
    listsMs: await timeEach({
      schedules: () => service.list(),
      'schedules, last page': () => service.list({ cursor: '60_0' }),
      'by status': () => service.list({ status: ['PAUSED', 'SUSPENDED'] }),
      'by customer': () => service.list({ customer: customer?.reference ?? 'nobody' }),
      'by gateway, no match': () => service.list({ gateway: 'absent' }),
      'by due date': () => service.list({ dueFrom: today, dueBefore: addDays(today, 30) }),
      'by status and due date': () => service.list({ status: ['ACTIVE'], dueBefore: addDays(today, 30) }),
      'needing attention': () => service.list({ needsAttention: true }),
      'search, no match': () => service.list({ search: 'no such customer' }),
      'search, four common words': () => service.list({ search: 'example customer x. y.' }),
      "search, a payment's reference": () => service.list({ search: reference }),
      "search, a gateway's id": () => service.list({ search: gatewayId }),
      owing: () => service.list({ owing: true }),
      'schedules, tokens hidden': async () => support.shown(await service.list({ cursor: '60_0' })),
      'events by actor, no match': () => service.events({ actor: 'key:absent' }),
      'events from a date': () => service.events({ from: addDays(today, -100) }),
      'payments of 30 days, with totals': () =>
        payments(ledger, { from: addDays(today, -30), timeZone: 'Europe/London' }),
      'payments by customer': () => payments(ledger, { customer: customer?.reference ?? 'nobody' }),
      'payments by reference': () => payments(ledger, { reference: gatewayId }),
      episodes: () => service.episodes(id),
      events: () => service.events({ order: 'newest' }),
      'events by schedule': () => service.events({ scheduleId: id }),
      'events by type': () => service.events({ type: 'payment.unknown' }),
    }),
    consoleMs: await timeEach({
      overview: () => loadOverview(service),
      'overview, 12 months': () => loadOverview(service, '12-months'),
      'needs attention': () => loadAttention(service),
      schedules: () => loadSchedules(service),
      'schedules, search': () => loadSchedules(service, { search: 'no such customer' }),
      schedule: () => loadSchedule(service, id),
      'past due': () => loadDebts(service),
      'past due, one age and currency': () => loadDebts(service, { currency: 'JPY', age: '31-60' }),
      customer: () => schedulesOfCustomer(service, customer),
      'customer, by email': () => schedulesOfCustomer(service, { email: customer.email }),
      'check for a duplicate': () => possibleDuplicates(service, stranger),
      activity: () => loadActivity(service),
    }),
  };
}

async function timeEach(reads: Record<string, () => Promise<unknown>>): Promise<Record<string, number>> {
  const slowest: Record<string, number> = {};
  for (const [name, read] of Object.entries(reads)) {
    for (let tries = 0; tries < TRIES; tries += 1) {
      const startedAt = performance.now();
      await read();
      slowest[name] = Math.max(slowest[name] ?? 0, performance.now() - startedAt);
    }
  }
  return slowest;
}
