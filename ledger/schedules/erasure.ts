import { sql } from 'kysely';
import { forgetLastFailure } from '../gateway-flow/flows.js';
import type { Ledger } from '../ledger.js';
import { eventFromRow, operationFromRow } from './records.js';
import type { Cause, ScheduleTransaction } from './schedule-transaction.js';
import { DISPATCH, EVENT_DATA, OPERATION, TERMS, whatStays } from './what-stays.js';

/** No request has this fingerprint. A real one would confirm a guess at the details. */
export const ERASED_FINGERPRINT = 'erased';

/** Charges wait while the file is rewritten, so a larger one is left for its operator to vacuum. */
const MAX_REWRITTEN_BYTES = 32 * 1024 * 1024;

export async function scheduleIdsOfCustomer({ db }: Ledger, reference: string): Promise<string[]> {
  const rows = await db.selectFrom('schedules').select('id').where('customer_reference', '=', reference).execute();
  return rows.map(({ id }) => id);
}

/** Removes a finished schedule's personal details, and keeps what the books need. docs/personal-data.md lists both. */
export async function erasePersonalDetails(transaction: ScheduleTransaction, cause: Cause): Promise<void> {
  const { db, state, stored } = transaction;
  const terms = whatStays(state.terms, TERMS);
  const hasDetails = JSON.stringify(terms) !== JSON.stringify(state.terms);
  if (hasDetails) transaction.state = { ...state, terms };
  await db
    .updateTable('schedule_documents')
    .set({ fingerprint: ERASED_FINGERPRINT })
    .where('schedule_id', '=', state.id)
    .execute();
  await eraseOperations(transaction);
  await eraseEvents(transaction);
  await forgetLastFailure(db, state.terms.gateway);
  if (hasDetails || stored.fingerprint !== ERASED_FINGERPRINT) {
    transaction.record({ type: 'schedule.erased', data: {} }, cause);
  }
}

async function eraseOperations({ db, state }: ScheduleTransaction): Promise<void> {
  const rows = await db.selectFrom('operations').selectAll().where('schedule_id', '=', state.id).execute();
  for (const { reference, operation, dispatch } of rows.map(operationFromRow)) {
    await db
      .updateTable('operations')
      .set({
        record: JSON.stringify(whatStays(operation, OPERATION)),
        dispatch: JSON.stringify(whatStays(dispatch, DISPATCH)),
      })
      .where('reference', '=', reference)
      .execute();
  }
}

async function eraseEvents({ db, state }: ScheduleTransaction): Promise<void> {
  const rows = await db.selectFrom('events').selectAll().where('schedule_id', '=', state.id).execute();
  for (const { id, type, data } of rows.map(eventFromRow)) {
    // An ignored signal's name and refusal quote whatever its sender wrote.
    const kept = JSON.stringify(type === 'schedule.signal_ignored' ? {} : whatStays(data, EVENT_DATA));
    if (kept !== JSON.stringify(data))
      await db.updateTable('events').set({ data: kept }).where('id', '=', id).execute();
  }
}

/**
 * Clears old copies of rows from SQLite's files. Returns false if another process kept the log from being emptied.
 * `secure_delete` has wiped nearly all, but misses the odd one in a page that was rebalanced, so the file is rewritten.
 */
export async function dropOldPages({ db, engine }: Ledger): Promise<boolean> {
  if (engine !== 'sqlite') return true;
  const size = sql<{ bytes: number }>`select page_count * page_size as bytes from pragma_page_count, pragma_page_size`;
  if (((await size.execute(db)).rows[0]?.bytes ?? 0) <= MAX_REWRITTEN_BYTES) await sql`vacuum`.execute(db);
  const { rows } = await sql<{ busy: number }>`pragma wal_checkpoint(truncate)`.execute(db);
  return rows[0]?.busy === 0;
}
