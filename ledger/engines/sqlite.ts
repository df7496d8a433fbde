import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import {
  CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type Driver,
  type SqliteDatabase,
  SqliteDialect,
  SqliteDriver,
} from 'kysely';

const BUSY_TIMEOUT_MS = 10_000;
const MAX_CACHED_STATEMENTS = 200;

/** Takes the write lock at the start, so that a transaction never acts on what another process has since changed. */
class LockingDriver extends SqliteDriver {
  override async beginTransaction(connection: DatabaseConnection): Promise<void> {
    await connection.executeQuery(CompiledQuery.raw('begin immediate'));
  }
}

export async function sqliteDialect(path: string): Promise<Dialect> {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  const file = new Sqlite(path, { timeout: BUSY_TIMEOUT_MS });
  try {
    await useWriteAheadLog(file);
  } catch (error) {
    file.close();
    throw error;
  }
  // A permit must be on disk before the request leaves, or a power cut could forget a charge that was made.
  file.pragma('synchronous = FULL');
  // Always on, because every change leaves an old copy of its row that an erasure could not find later.
  file.pragma('secure_delete = ON');
  const database = withStatementCache(file);
  return new (class extends SqliteDialect {
    override createDriver(): Driver {
      return new LockingDriver({ database });
    }
  })({ database });
}

/** SQLite does not wait for the lock that this switch needs, so processes that start together must. */
async function useWriteAheadLog(file: Sqlite.Database): Promise<void> {
  const deadline = Date.now() + BUSY_TIMEOUT_MS;
  for (;;) {
    try {
      file.pragma('journal_mode = WAL');
      return;
    } catch (error) {
      const isBusy = error instanceof Sqlite.SqliteError && error.code.startsWith('SQLITE_BUSY');
      if (!isBusy || Date.now() > deadline) throw error;
    }
    await sleep(20);
  }
}

function withStatementCache(file: Sqlite.Database): SqliteDatabase {
  const statements = new Map<string, Sqlite.Statement>();
  return {
    close: () => file.close(),
    prepare(sql) {
      if (statements.size >= MAX_CACHED_STATEMENTS) statements.clear();
      const statement = statements.get(sql) ?? file.prepare(sql);
      statements.set(sql, statement);
      return statement;
    },
  };
}
