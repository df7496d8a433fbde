import {
  CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type Driver,
  PostgresDialect,
  PostgresDriver,
  type PostgresPool,
  type PostgresPoolClient,
  type TransactionSettings,
} from 'kysely';
import pg from 'pg';

// Nothing here or in any query may outlast a transaction: no session setting, session lock or named statement. Behind a
// pooler in transaction mode, the next transaction has another session.

/** A frozen worker must not keep its locks. */
const LIMIT_IDLING = `set local idle_in_transaction_session_timeout = '10s'`;

class IdleLimitingDriver extends PostgresDriver {
  override async beginTransaction(connection: DatabaseConnection, settings: TransactionSettings): Promise<void> {
    const isolation = settings.isolationLevel ?? 'read committed';
    // One round trip. The level is named because the event log's readers and every row lock depend on it.
    const begin = `begin isolation level ${isolation} ${settings.accessMode ?? ''}`;
    await connection.executeQuery(CompiledQuery.raw(`${begin}; ${LIMIT_IDLING}`));
  }
}

export function postgresDialect(url: string): Dialect {
  const types = new pg.TypeOverrides();
  // Times, counters and amounts are all safe integers.
  types.setTypeParser(pg.types.builtins.INT8, Number);
  const connections = new pg.Pool({
    connectionString: url,
    types,
    application_name: 'episodic',
    max: 10,
    connectionTimeoutMillis: 10_000,
    query_timeout: 60_000,
    keepAlive: true,
  });
  // A dropped connection also fails its next query, which is where it is handled. Unheard, the event ends the process.
  const leaveToNextQuery = (): void => undefined;
  connections.on('error', leaveToNextQuery);
  connections.on('connect', (client) => client.on('error', leaveToNextQuery));
  const pool: PostgresPool = {
    connect: async () => discardedIfSilent(await connections.connect()),
    end: () => connections.end(),
  };
  return new (class extends PostgresDialect {
    override createDriver(): Driver {
      return new IdleLimitingDriver({ pool });
    }
  })({ pool });
}

/** `pg` gives up on a query that is not answered, but keeps the connection, where every later one would wait behind it. */
function discardedIfSilent(client: pg.PoolClient): PostgresPoolClient {
  let silence: Error | undefined;
  async function query(text: string, parameters: unknown[]): Promise<pg.QueryResult> {
    // Only a rollback can follow, and closing the connection does that.
    if (silence !== undefined) throw silence;
    try {
      return await client.query(text, parameters);
    } catch (error) {
      // The driver gives this error no code.
      if (error instanceof Error && error.message === 'Query read timeout') silence = error;
      throw error;
    }
  }
  return {
    // Its other signature is for cursors, which the ledger does not use.
    query: query as unknown as PostgresPoolClient['query'],
    release: (discard?: boolean) => client.release(silence ?? discard),
  };
}
