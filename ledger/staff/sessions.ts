import type { Instant } from '../../schedule/civil-date.js';
import type { Ledger } from '../ledger.js';

/** Remembers a sign-out for as long as its cookie would have lasted, and forgets those that have run out. */
export async function endSession(ledger: Ledger, id: string, expiresAt: Instant): Promise<void> {
  await ledger.transaction(async (db) => {
    await db.deleteFrom('ended_sessions').where('expires_at', '<', Date.now()).execute();
    await db
      .insertInto('ended_sessions')
      .values({ id, expires_at: expiresAt })
      .onConflict((conflict) => conflict.column('id').doNothing())
      .execute();
  });
}

export async function hasSessionEnded({ db }: Ledger, id: string): Promise<boolean> {
  return (await db.selectFrom('ended_sessions').select('id').where('id', '=', id).executeTakeFirst()) !== undefined;
}
