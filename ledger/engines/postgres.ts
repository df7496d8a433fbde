import { type Dialect, PostgresDialect } from 'kysely';
import pg from 'pg';

export function postgresDialect(url: string): Dialect {
  const types = new pg.TypeOverrides();
  // Times, counters and amounts are all safe integers.
  types.setTypeParser(pg.types.builtins.INT8, Number);
  const pool = new pg.Pool({
    connectionString: url,
    types,
    application_name: 'episodic',
    max: 10,
    connectionTimeoutMillis: 10_000,
    query_timeout: 60_000,
    keepAlive: true,
    // A frozen worker must not keep its locks.
    idle_in_transaction_session_timeout: 10_000,
  });
  // A dropped connection also fails its next query, which is where it is handled. Unheard, the event ends the process.
  const leaveToNextQuery = (): void => undefined;
  pool.on('error', leaveToNextQuery);
  pool.on('connect', (client) => client.on('error', leaveToNextQuery));
  return new PostgresDialect({ pool });
}
