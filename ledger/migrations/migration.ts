import type { Database, Engine } from '../tables.js';

/** Once released, a migration is never edited: ledgers that have run it would not run it again. */
export interface Migration {
  name: string;
  statements(dialect: { engine: Engine; serialKey: string }): string[];
  /** Runs after the statements, for what SQL cannot work out. */
  convert?(db: Database): Promise<void>;
}
