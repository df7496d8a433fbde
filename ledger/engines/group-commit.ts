import { CompiledQuery } from 'kysely';
import type { Database } from '../tables.js';

/** Bounds how long one group holds the event loop and the file's lock. */
const MAX_GROUP_SIZE = 50;
const SAVEPOINT = {
  begin: CompiledQuery.raw('savepoint member'),
  undo: CompiledQuery.raw('rollback to member'),
  end: CompiledQuery.raw('release member'),
};

interface Waiting {
  /** Returns what to do once the group has committed. */
  run(transaction: Database): Promise<() => void>;
  fail(error: unknown): void;
}

/**
 * Runs the transactions that arrive in one turn of the event loop inside a single SQLite commit, each under a savepoint
 * of its own. A durable commit blocks the whole process, and on billing day was half of a charge's time in the worker.
 * No caller hears anything until the commit is on disk. PostgreSQL groups its commits by itself.
 */
export class GroupCommit {
  private readonly waiting: Waiting[] = [];

  constructor(private readonly db: Database) {}

  run<Value>(work: (transaction: Database) => Promise<Value>): Promise<Value> {
    return new Promise((resolve, fail) => {
      if (this.waiting.length === 0) setImmediate(() => void this.commitGroup());
      this.waiting.push({ fail, run: (transaction) => work(transaction).then((value) => () => resolve(value)) });
    });
  }

  private async commitGroup(): Promise<void> {
    const group = this.waiting.splice(0, MAX_GROUP_SIZE);
    if (this.waiting.length > 0) setImmediate(() => void this.commitGroup());
    const replies: (() => void)[] = [];
    try {
      await this.db.transaction().execute(async (transaction) => {
        for (const member of group) {
          await transaction.executeQuery(SAVEPOINT.begin);
          try {
            replies.push(await member.run(transaction));
          } catch (error) {
            // If the fault ended the whole transaction, this throws too, and the whole group fails.
            await transaction.executeQuery(SAVEPOINT.undo).catch(() => Promise.reject(error as Error));
            replies.push(() => member.fail(error));
          }
          await transaction.executeQuery(SAVEPOINT.end);
        }
      });
    } catch (error) {
      for (const member of group) member.fail(error);
      return;
    }
    for (const reply of replies) reply();
  }
}
