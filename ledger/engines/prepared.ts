import { type Compilable, type CompiledQuery, PostgresIntrospector, type QueryResult } from 'kysely';
import type { Database, Engine } from '../tables.js';

/** A longer list is rare, and each length is another statement. */
const MOST_RECORDS_KEPT = 8;

/** Stands for a value while a statement is built. */
class Placeholder {
  constructor(
    readonly record: number,
    readonly name: string,
  ) {}
}

type Statement<Values, Row> = (db: Database, ...records: Values[]) => Promise<QueryResult<Row>>;

/**
 * A query that every charge makes. Building one costs more than SQLite takes to run it, so it is built once for each
 * engine and each set of fields that are not undefined. The database sees no difference, and keeps nothing.
 *
 * `build` is given placeholders. It must pass them on as they are, and never read or test one.
 */
export function prepared<Values extends object, Row>(
  build: (db: Database, ...records: [Values, ...Values[]]) => Compilable<Row>,
): Statement<Values, Row> {
  const built = new Map<string, CompiledQuery<Row>>();
  return (db, ...records) => {
    if (records.length > MOST_RECORDS_KEPT)
      return db.executeQuery(build(db, ...(records as [Values, ...Values[]])).compile());
    const values = records as Record<string, unknown>[];
    const fields = values.map((record) => Object.keys(record).filter((name) => record[name] !== undefined));
    const shape = `${engineOf(db)}/${fields.join('/')}`;
    const query = built.get(shape) ?? build(db, ...(fields.map(placeholdersFor) as [Values, ...Values[]])).compile();
    built.set(shape, query);
    const parameters = query.parameters.map((each) =>
      each instanceof Placeholder ? values[each.record]?.[each.name] : each,
    );
    return db.executeQuery<Row>({ ...query, parameters });
  };
}

const engines = new WeakMap<Database, Engine>();

function engineOf(db: Database): Engine {
  const engine = engines.get(db) ?? (db.introspection instanceof PostgresIntrospector ? 'postgres' : 'sqlite');
  engines.set(db, engine);
  return engine;
}

function placeholdersFor(names: string[], record: number): object {
  return Object.fromEntries(names.map((name) => [name, new Placeholder(record, name)]));
}
