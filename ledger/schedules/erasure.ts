import { sql } from 'kysely';
import type { Terms } from '../../schedule/terms.js';
import type { Ledger } from '../ledger.js';
import { eventFromRow, operationFromRow } from './records.js';
import type { Cause, ScheduleTransaction } from './schedule-transaction.js';

/** The fields of a stored request that stay. Any that is added later goes, until it is named here. */
const KEPT_REQUEST_FIELDS = [
  'operation',
  'reference',
  'requestedAt',
  'scheduleId',
  'episode',
  'amountMinor',
  'currency',
  'kind',
  'capture',
  'agreement',
  'merchantRef',
  'original',
];

/** No request has this fingerprint. A real one would confirm a guess at the details. */
const ERASED_FINGERPRINT = 'erased';

/** Charges wait while the file is rewritten, so a larger one is left for its operator to vacuum. */
const MAX_REWRITTEN_BYTES = 32 * 1024 * 1024;

export async function scheduleIdsOfCustomer({ db }: Ledger, reference: string): Promise<string[]> {
  const rows = await db.selectFrom('schedules').select('id').where('customer_reference', '=', reference).execute();
  return rows.map(({ id }) => id);
}

/** Removes a finished schedule's personal details, and keeps what the books need. docs/personal-data.md lists both. */
export async function erasePersonalDetails(transaction: ScheduleTransaction, cause: Cause): Promise<void> {
  const { db, state, stored } = transaction;
  const terms = impersonalTerms(state.terms);
  const hasDetails = JSON.stringify(terms) !== JSON.stringify(state.terms);
  if (hasDetails) transaction.state = { ...state, terms };
  await db
    .updateTable('schedule_documents')
    .set({ fingerprint: ERASED_FINGERPRINT })
    .where('schedule_id', '=', state.id)
    .execute();
  await eraseOperations(transaction);
  await eraseEvents(transaction);
  if (hasDetails || stored.fingerprint !== ERASED_FINGERPRINT) {
    transaction.record({ type: 'schedule.erased', data: {} }, cause);
  }
}

function impersonalTerms({ customer, metadata, gatewayOptions, instrument, ...terms }: Terms): Terms {
  return {
    ...terms,
    initialPayment: terms.initialPayment && { ...terms.initialPayment, returnUrl: undefined },
    definition: { ...terms.definition, description: undefined },
  };
}

async function eraseOperations({ db, state }: ScheduleTransaction): Promise<void> {
  const rows = await db.selectFrom('operations').selectAll().where('schedule_id', '=', state.id).execute();
  for (const { reference, operation, dispatch } of rows.map(operationFromRow)) {
    const request = dispatch.request === undefined ? undefined : impersonalRequest(dispatch.request as object);
    await db
      .updateTable('operations')
      .set({
        // A gateway's message can quote the cardholder.
        record: JSON.stringify({ ...operation, message: undefined }),
        dispatch: JSON.stringify({ ...dispatch, request, redirect: undefined }),
      })
      .where('reference', '=', reference)
      .execute();
  }
}

function impersonalRequest(request: object): object {
  const kept = Object.fromEntries(Object.entries(request).filter(([field]) => KEPT_REQUEST_FIELDS.includes(field)));
  // A late callback is checked with a look-up, which must still know an initial payment for one.
  return 'initial' in request ? { ...kept, initial: {} } : kept;
}

async function eraseEvents({ db, state }: ScheduleTransaction): Promise<void> {
  const rows = await db.selectFrom('events').selectAll().where('schedule_id', '=', state.id).execute();
  for (const { id, type, data } of rows.map(eventFromRow)) {
    const { note, message, ...rest } = data;
    // An ignored signal's name and refusal quote whatever its sender wrote.
    const kept = JSON.stringify(type === 'schedule.signal_ignored' ? {} : rest);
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
