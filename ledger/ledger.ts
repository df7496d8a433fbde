import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Kysely } from 'kysely';
import { InvalidInputError } from '../schedule/invalid-input.js';
import type { StepResult } from '../schedule/machine/state.js';
import { GroupCommit } from './engines/group-commit.js';
import { migrate } from './migrations/index.js';
import type { StoredSchedule } from './schedules/records.js';
import { scheduleColumns, stateJson } from './schedules/rows.js';
import { findScheduleOrStandIn, findSchedules } from './schedules/find-schedules.js';
import { MachineFailedError } from './schedules/broken.js';
import { type Cause, ScheduleTransaction } from './schedules/schedule-transaction.js';
import type { Database, Engine, Tables } from './tables.js';

export class NoSuchScheduleError extends Error {
  override readonly name = 'NoSuchScheduleError';

  constructor(id: string) {
    super(`The ledger has no schedule ${JSON.stringify(id)}.`);
  }
}

export interface Changed<Value> {
  value: Value;
  /** The schedule as committed. */
  stored: StoredSchedule;
}

/** The lasting record: Temporal forgets closed runs, and this does not. Queries are in the folders beside it. */
export class Ledger {
  private readonly groups?: GroupCommit;

  private constructor(
    readonly db: Database,
    readonly engine: Engine,
    /** Made once with the ledger, and part of every reference. */
    readonly identity: string,
  ) {
    if (engine === 'sqlite') this.groups = new GroupCommit(db);
  }

  /** Opens `postgres://…`, `sqlite:PATH`, `file:///PATH` or a plain path, and brings its schema up to date. */
  static async open(url: string): Promise<Ledger> {
    const engine = /^postgres(ql)?:\/\//.test(url) ? 'postgres' : 'sqlite';
    // Each driver is loaded only if it is used.
    const dialect =
      engine === 'postgres'
        ? (await import('./engines/postgres.js')).postgresDialect(url)
        : await (await import('./engines/sqlite.js')).sqliteDialect(sqlitePath(url));
    const db = new Kysely<Tables>({ dialect });
    try {
      await migrate(db, engine);
      const identity = db.selectFrom('ledger_facts').select('value').where('name', '=', 'identity');
      return new Ledger(db, engine, (await identity.executeTakeFirstOrThrow()).value);
    } catch (error) {
      await db.destroy();
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.db.destroy();
  }

  async find(id: string): Promise<StoredSchedule | undefined> {
    return (await findSchedules(this.db, [id]))[0];
  }

  /** @throws NoSuchScheduleError */
  async gatewayOf(id: string): Promise<string> {
    const row = await this.db.selectFrom('schedules').select('gateway').where('id', '=', id).executeTakeFirst();
    if (row === undefined) throw new NoSuchScheduleError(id);
    return row.gateway;
  }

  /** Writes a new schedule, marked as needing a refresh. If the id is taken, changes nothing and returns what is there. */
  async create(
    created: StepResult,
    fingerprint: string,
    cause: Cause,
  ): Promise<{ isNew: boolean; stored: StoredSchedule }> {
    const { state } = created;
    return this.transaction(async (db) => {
      const times = { created_at: cause.now, updated_at: cause.now };
      const inserted = await db
        .insertInto('schedules')
        .values({
          id: state.id,
          version: 0,
          untold: 1,
          last_sequence: 0,
          ...times,
          ...scheduleColumns(state, cause.now),
        })
        .onConflict((conflict) => conflict.column('id').doNothing())
        .returning('serial')
        .executeTakeFirst();
      if (inserted === undefined) return { isNew: false, stored: await this.lock(db, state.id) };
      await db
        .insertInto('schedule_documents')
        .values({ schedule_id: state.id, fingerprint, terms: JSON.stringify(state.terms), state: stateJson(state) })
        .execute();
      const blank = { version: 0, needsRefresh: true, lastSequence: 0, createdAt: cause.now, updatedAt: cause.now };
      const transaction = new ScheduleTransaction(db, this, { ...blank, state, fingerprint, serial: inserted.serial });
      await transaction.take(created, cause);
      transaction.raiseVersionAbove(0);
      return { isNew: true, stored: await transaction.flush() };
    });
  }

  /**
   * Runs `work` with the schedule locked, and commits what it did. `work` must not call a gateway or Temporal, nor use
   * this ledger other than through the transaction: SQLite has one connection, and would wait for itself.
   *
   * @throws NoSuchScheduleError
   */
  async change<Value>(id: string, work: (transaction: ScheduleTransaction) => Promise<Value>): Promise<Changed<Value>> {
    try {
      return await this.transaction(async (db) => {
        const transaction = new ScheduleTransaction(db, this, await this.lock(db, id));
        const value = await work(transaction);
        return { value, stored: await transaction.flush() };
      });
    } catch (error) {
      if (error instanceof MachineFailedError) await this.markBroken(id, error);
      throw error;
    }
  }

  /** Has a schedule need attention for this fault. One whose state cannot be read is marked in its row alone. */
  async markBroken(id: string, error: unknown): Promise<void> {
    await this.transaction(async (db) => {
      if ((await findScheduleOrStandIn(db, id))?.standIn !== undefined) {
        await db.updateTable('schedules').set({ attention: 'BROKEN' }).where('id', '=', id).execute();
        return;
      }
      const transaction = new ScheduleTransaction(db, this, await this.lock(db, id));
      await transaction.markBroken(error, Date.now());
      await transaction.flush();
    });
  }

  /**
   * As `change`, for several schedules in one commit. All are locked first and in one order, so that two batches
   * cannot deadlock, and so that readers of the event log are never held back while it waits for a schedule.
   */
  async changeTogether<Value>(
    ids: string[],
    work: (transactions: ScheduleTransaction[], db: Database) => Promise<Value>,
  ): Promise<Value> {
    return this.transaction(async (db) => {
      const schedules = await findSchedules(db, ids, this.engine === 'postgres');
      const transactions = schedules.map((stored) => new ScheduleTransaction(db, this, stored));
      const value = await work(transactions, db);
      for (const transaction of transactions) await transaction.flush();
      return value;
    });
  }

  /** Call once the workflow has been refreshed. A change made since `version` still needs a refresh. */
  async markRefreshed(id: string, version: number): Promise<void> {
    await this.transaction((db) =>
      db.updateTable('schedules').set({ untold: 0 }).where('id', '=', id).where('version', '=', version).execute(),
    );
  }

  /** Resolves once what `work` did is durable. */
  async transaction<Value>(work: (db: Database) => Promise<Value>): Promise<Value> {
    return this.groups?.run(work) ?? this.db.transaction().execute(work);
  }

  private async lock(db: Database, id: string): Promise<StoredSchedule> {
    // On SQLite the transaction already holds the whole file.
    const [stored] = await findSchedules(db, [id], this.engine === 'postgres');
    if (stored === undefined) throw new NoSuchScheduleError(id);
    return stored;
  }
}

function sqlitePath(url: string): string {
  if (url.startsWith('file://')) return fileURLToPath(url);
  const path = url.replace(/^(sqlite:(\/\/)?|file:)/, '');
  // The address is left out of the message, because it may hold a password.
  if (/^[a-z][\w+]+:\/\//i.test(path) || path.trim() === '' || path === ':memory:') {
    throw InvalidInputError.at('EPISODIC_DATABASE_URL', 'must be postgres://…, or sqlite: and the path of a file.');
  }
  return resolve(path);
}
