import { sql } from 'kysely';
import type { Definition, InitialPayment, Terms } from '../../schedule/terms.js';
import { forgetLastFailure } from '../gateway-flow/flows.js';
import type { Ledger } from '../ledger.js';
import { type Dispatch, eventFromRow, operationFromRow } from './records.js';
import type { Cause, ScheduleTransaction } from './schedule-transaction.js';

/** A field stays, goes, or is judged by its own fields. */
type Fate = 'stays' | 'goes' | { [field: string]: Fate };
/** Names every field, so that a new one does not compile until it is classed. */
type Fates<Shape> = Record<keyof Shape, Fate>;

const TERMS = {
  ...all('stays', ['gateway', 'currency', 'amountMinor', 'kind', 'capture', 'paidThrough']),
  ...all('goes', ['instrument', 'card', 'customer', 'metadata', 'gatewayOptions']),
  initialPayment: {
    amountMinor: 'stays',
    expiresInMinutes: 'stays',
    returnUrl: 'goes',
  } satisfies Fates<InitialPayment>,
  definition: {
    ...all('stays', ['calendar', 'startDate', 'timeOfDay', 'timeZone', 'businessDay', 'episodeLimit', 'endOn']),
    ...all('stays', ['amountsMinor', 'totalAmountMinor', 'finalAmountMinor', 'finalDate']),
    ...all('stays', ['suspendAfterFailures', 'retry', 'merchantRef']),
    description: 'goes',
  } satisfies Fates<Definition>,
} satisfies Fates<Terms>;

const DISPATCH = {
  ...all('stays', ['permits', 'sends', 'absentSends', 'gatewayId', 'data', 'merchantRef', 'refunds', 'refundedMinor']),
  redirect: 'goes',
  request: {
    ...all('stays', ['operation', 'reference', 'requestedAt', 'scheduleId', 'episode', 'amountMinor', 'currency']),
    ...all('stays', ['kind', 'capture', 'agreement', 'merchantRef', 'original']),
    // A late callback is checked with a look-up, which must still know an initial payment for one.
    initial: {},
  },
} satisfies Fates<Dispatch>;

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

function all<Field extends string>(fate: Fate, fields: Field[]): Record<Field, Fate> {
  return Object.fromEntries(fields.map((field) => [field, fate])) as Record<Field, Fate>;
}

/** A field that `fates` does not name goes. */
function whatStays<Shape extends object>(whole: Shape, fates: Record<string, Fate>): Shape {
  const kept = Object.entries(whole).flatMap(([field, value]: [string, unknown]) => {
    const fate = fates[field] ?? 'goes';
    return fate === 'goes' ? [] : [[field, fate === 'stays' ? value : whatStays(value as object, fate)]];
  });
  return Object.fromEntries(kept) as Shape;
}

async function eraseOperations({ db, state }: ScheduleTransaction): Promise<void> {
  const rows = await db.selectFrom('operations').selectAll().where('schedule_id', '=', state.id).execute();
  for (const { reference, operation, dispatch } of rows.map(operationFromRow)) {
    await db
      .updateTable('operations')
      .set({
        // A gateway's message can quote the cardholder.
        record: JSON.stringify({ ...operation, message: undefined }),
        dispatch: JSON.stringify(whatStays(dispatch, DISPATCH)),
      })
      .where('reference', '=', reference)
      .execute();
  }
}

async function eraseEvents({ db, state }: ScheduleTransaction): Promise<void> {
  const rows = await db.selectFrom('events').selectAll().where('schedule_id', '=', state.id).execute();
  for (const { id, type, data } of rows.map(eventFromRow)) {
    const { note, message, method, ...rest } = data;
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
