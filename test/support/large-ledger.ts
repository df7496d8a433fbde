import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { CompiledQuery, sql } from 'kysely';
import type { Ledger } from '../../ledger/ledger.js';
import { fingerprintOf, referenceOf } from '../../ledger/reference.js';
import { paymentColumns } from '../../ledger/payments/columns.js';
import { episodeRow, operationRow, scheduleColumns, stateJson } from '../../ledger/schedules/rows.js';
import type { Database } from '../../ledger/tables.js';
import { DAY_MS, HOUR_MS, utcDateOf } from '../../schedule/civil-date.js';
import type { Command } from '../../schedule/command.js';
import { parseRequest } from '../../schedule/input/request.js';
import { createSchedule } from '../../schedule/machine/creation.js';
import { MemoryRecord } from '../../schedule/machine/memory-record.js';
import { nextWakeAt } from '../../schedule/machine/outlook.js';
import { isRefusal } from '../../schedule/machine/refusal.js';
import type { OperationResult } from '../../schedule/machine/outcomes/results.js';
import type { OperationKey, ScheduleState } from '../../schedule/machine/state.js';

export interface FillOptions {
  schedules: number;
  /** At least this many, over all schedules. Default: ten for each. */
  attempts?: number;
  /** The moment at which every history stops. Default: the present. */
  now?: number;
}

export interface Filled {
  /** In order of creation. */
  ids: string[];
  attempts: number;
  events: number;
}

const MAX_HISTORIES = 400;
const ROWS_PER_INSERT = 200;

/**
 * Fills an empty ledger with what a merchant's would hold. A few hundred different histories are played through the
 * real machine, and each is copied under many ids. The same options give the same rows. No workflow is started, and
 * the reports are left to catch up: `catchUpReports` does that.
 */
export async function fillLedger(ledger: Ledger, options: FillOptions): Promise<Filled> {
  const { schedules, attempts = schedules * 10, now = Date.now() } = options;
  const histories = playHistories(Math.min(schedules, MAX_HISTORIES), schedules, attempts, now);
  const copies = histories.flatMap((history) => history.copies.map((number) => ({ history, number })));

  await ledger.db.connection().execute(async (connection) => {
    const isSqlite = ledger.engine === 'sqlite';
    // References are hashes, so inserts land all over their index.
    if (isSqlite) await sql`pragma cache_size = -1000000`.execute(connection);
    await connection.transaction().execute(async (db) => {
      const writer = new BulkWriter(db, isSqlite);
      for (const { history, number } of copies) await writeSchedule(writer, ledger, history, number);
      await writeEvents(writer, ledger, histories);
      await writer.flush();
    });
    // PostgreSQL's autovacuum would have done this as the ledger grew.
    await (isSqlite ? sql`pragma cache_size = -16000` : sql`vacuum analyze`).execute(connection);
  });

  const total = (count: (history: History) => number) => copies.reduce((sum, { history }) => sum + count(history), 0);
  return {
    ids: copies.map(({ number }) => idOf(number)),
    attempts: total(attemptsIn),
    events: total(({ record }) => record.events.length),
  };
}

interface History {
  record: MemoryRecord;
  createdAt: number;
  /** The numbers of the schedules that share it. */
  copies: number[];
}

const idOf = (number: number) => `sub-${100_000 + number}`;

function attemptsIn({ record }: Pick<History, 'record'>) {
  return [...record.operations.values()].filter(({ type }) => type === 'CHARGE').length;
}

/** Park and Miller's generator. */
function seededRandom() {
  let seed = 20_270_131;
  return () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
}

const MONTHLY = { days: 30.5, calendar: { frequency: { unit: 'MONTH' } } };
const WEEKLY = { days: 7, calendar: { frequency: { unit: 'WEEK' } } };
const CALENDARS = [
  ...Array<typeof MONTHLY>(12).fill(MONTHLY),
  WEEKLY,
  WEEKLY,
  { days: 14, calendar: { frequency: { unit: 'WEEK', quantity: 2 } } },
  { days: 91, calendar: { frequency: { unit: 'MONTH', quantity: 3 } } },
  { days: 30.5, calendar: { pattern: { dayOfMonth: 1 }, businessDay: { roll: 'FOLLOWING' } } },
  { days: 30.5, calendar: { pattern: { dayOfWeek: 'FRIDAY', weekOfMonth: -1 } } },
];
const DAILY = { days: 1, calendar: { frequency: { unit: 'DAY' } } };
const GBP = { currency: 'GBP', timeZone: 'Europe/London', amounts: ['9.99', '25.00', '25.00', '42.50', '60.00'] };
const EUR = { currency: 'EUR', timeZone: 'Europe/Berlin', amounts: ['12.00', '29.90', '75.00'] };
const USD = { currency: 'USD', timeZone: 'America/New_York', amounts: ['19.00', '49.00'] };
const JPY = { currency: 'JPY', timeZone: 'Asia/Tokyo', amounts: ['980', '3300'] };
const MARKETS = [GBP, GBP, GBP, GBP, GBP, GBP, EUR, EUR, USD, JPY];

function playHistories(count: number, schedules: number, attempts: number, now: number): History[] {
  const random = seededRandom();
  const histories: History[] = [];
  let [schedulesLeft, attemptsLeft] = [schedules, attempts];
  for (let index = 0; index < count; index += 1) {
    const copies = Math.floor(schedulesLeft / (count - index));
    const average = Math.max(0, attemptsLeft / schedulesLeft);
    // Nothing befalls the last one, so that it makes up the number.
    const history =
      index === count - 1
        ? playHistory(Math.ceil(average) + 1, now, () => 0.5)
        : playHistory(average * 2 * random(), now, random);
    histories.push({ ...history, copies: Array<number>(copies).fill(0) });
    schedulesLeft -= copies;
    attemptsLeft -= copies * attemptsIn(history);
  }
  let number = 0;
  return histories
    .sort((first, second) => first.createdAt - second.createdAt)
    .map((history) => ({ ...history, copies: history.copies.map(() => (number += 1)) }));
}

function playHistory(periods: number, until: number, random: () => number) {
  const pick = <Item>(items: Item[]) => items[Math.floor(random() * items.length)]!;
  const { days, calendar } = random() < 0.01 ? DAILY : pick(CALENDARS);
  const { currency, timeZone, amounts } = pick(MARKETS);
  const kind = currency === 'GBP' && random() < 0.05 ? 'PAYOUT' : 'PAYMENT';
  const createdAt = Math.floor(until - HOUR_MS - periods * days * DAY_MS);
  const schedule = {
    ...calendar,
    timeZone,
    startDate: utcDateOf(createdAt + DAY_MS),
    ...(random() < 0.85 && { retry: { unit: 'DAY', quantity: 2, maxRetries: 3 } }),
    terminator: { suspend: { failureCount: 4 }, ...(random() < 0.2 && { episodeLimit: 12 }) },
  };
  const request = { gateway: 'sandbox', instrument: { token: 'tok_ok' }, currency, amount: pick(amounts), kind };
  const created = createSchedule('history', parseRequest({ ...request, schedule }).terms, createdAt);
  const record = new MemoryRecord(created, createdAt);

  for (let now = createdAt; record.state.operations.every(({ status }) => status === 'QUEUED');) {
    now = Math.max(now, nextWakeAt(record.state) ?? Infinity);
    if (now > until) break;
    record.apply({ type: 'tick' }, now);
    const [operation] = record.state.operations;
    if (operation === undefined) continue;
    record.apply({ type: 'sent', operation, checkAt: now }, now);
    const result = operation.type === 'CHARGE' ? answer(operation.trigger, random()) : ({ outcome: 'PAID' } as const);
    record.apply({ type: 'result', operation, result }, now);
    const command = commandAfter(operation.episode, now, random());
    try {
      if (command !== undefined) record.apply({ type: 'command', command }, now);
    } catch (error) {
      if (!isRefusal(error)) throw error;
    }
  }
  return { record, createdAt };
}

function answer(trigger: string, chance: number): OperationResult {
  if (chance < 0.001) return { outcome: 'UNKNOWN', message: 'The gateway did not answer in time.' };
  if (chance < 0.003) return { outcome: 'HARD_DECLINE', code: '43', message: 'Stolen card' };
  const isDeclined = chance < (trigger === 'RETRY' ? 0.45 : 0.09);
  return isDeclined ? { outcome: 'SOFT_DECLINE', code: '51', message: 'Insufficient funds' } : { outcome: 'PAID' };
}

function commandAfter(episode: number, now: number, chance: number): Command | undefined {
  if (chance < 0.008) return { type: 'cancel' };
  if (chance < 0.011) return { type: 'pause' };
  if (chance < 0.017) return { type: 'pause', until: now + 60 * DAY_MS };
  return chance < 0.03 ? { type: 'refund', episode } : undefined;
}

function identify(ledger: Ledger, id: string, key: OperationKey) {
  const reference = referenceOf(ledger.identity, id, key);
  return { reference, gatewayId: `sbx_${reference.slice(6)}` };
}

async function writeSchedule(writer: BulkWriter, ledger: Ledger, { record, createdAt }: History, number: number) {
  const id = idOf(number);
  const name = `${String.fromCharCode(65 + (number % 26))}. Example`;
  const customer = { reference: `c-${number}`, name, email: `customer${number}@example.com` };
  const state: ScheduleState = { ...record.state, id, terms: { ...record.state.terms, customer } };
  const { currency, kind, capture, instrument } = state.terms;
  await writer.add('schedules', {
    id,
    version: 1 + 2 * record.operations.size,
    untold: 0,
    last_sequence: record.events.length,
    created_at: createdAt,
    updated_at: Date.parse(record.events.at(-1)!.at),
    ...scheduleColumns(state, Date.now()),
  });
  const documents = { fingerprint: fingerprintOf(id), terms: JSON.stringify(state.terms), state: stateJson(state) };
  await writer.add('schedule_documents', { schedule_id: id, ...documents });
  for (const episode of record.episodes.values()) await writer.add('episodes', episodeRow(id, episode));
  for (const operation of record.operations.values()) {
    const { reference, gatewayId } = identify(ledger, id, operation);
    const { type, episode, amountMinor, startedAt: at } = operation;
    const subject = { operation: type, reference, requestedAt: at, scheduleId: id, episode, amountMinor };
    const request = { ...subject, currency, kind, capture, agreement: 'RECURRING', instrument, customer };
    const dispatch = { permits: 1, sends: [{ permit: 1, at, endedAt: at }], request, gatewayId };
    await writer.add('operations', operationRow(state, { reference, scheduleId: id, currency, operation, dispatch }));
  }
}

/** In order of time across all schedules, as a real log is. */
async function writeEvents(writer: BulkWriter, ledger: Ledger, histories: History[]) {
  const events = histories
    .flatMap(({ record, copies }) =>
      record.events.map((event, index) => ({
        ...event,
        at: Date.parse(event.at),
        sequence: index + 1,
        copies,
        terms: record.state.terms,
      })),
    )
    .sort((first, second) => first.at - second.at);
  for (const { type, episode, at, data, sequence, copies, terms } of events) {
    const actor = /^(schedule\.(created|paused|cancelled)|payment\.requested)$/.test(type) ? 'key:shop' : 'workflow';
    const key = data.operation && ({ type: data.operation, episode, number: data.number } as OperationKey);
    for (const id of copies.map(idOf)) {
      const json = JSON.stringify({ ...data, ...(key && identify(ledger, id, key)) });
      await writer.add('events', {
        schedule_id: id,
        sequence,
        type,
        episode: episode ?? null,
        at,
        actor,
        data: json,
        ...paymentColumns({ type, data }, terms),
      });
    }
  }
}

/** Kysely's builder would take longer over this many rows than the database does. */
class BulkWriter {
  private readonly waiting = new Map<string, object[]>();

  constructor(
    private readonly db: Database,
    private readonly isSqlite: boolean,
  ) {}

  async add(table: string, row: object) {
    const rows = this.waiting.get(table) ?? [];
    this.waiting.set(table, rows);
    if (rows.push(row) >= ROWS_PER_INSERT) await this.insert(table, rows.splice(0));
  }

  async flush() {
    for (const [table, rows] of this.waiting) if (rows.length > 0) await this.insert(table, rows.splice(0));
  }

  private async insert(table: string, rows: object[]) {
    const columns = Object.keys(rows[0]!);
    let parameter = 0;
    const values = rows.map(() => `(${columns.map(() => (this.isSqlite ? '?' : `$${(parameter += 1)}`)).join()})`);
    const statement = `insert into ${table} ("${columns.join('","')}") values ${values.join()}`;
    await this.db.executeQuery(CompiledQuery.raw(statement, rows.flatMap(Object.values)));
    await yieldToEventLoop();
  }
}
