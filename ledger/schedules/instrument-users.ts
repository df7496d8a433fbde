import { sql } from 'kysely';
import type { Ledger } from '../ledger.js';
import { scheduleFromRow, type StoredSchedule } from './records.js';

/** The schedules on a gateway whose instrument has this token. Tokens have no index, so this reads all their terms. */
export async function schedulesUsingToken({ db }: Ledger, gateway: string, token: string): Promise<StoredSchedule[]> {
  const pattern = `%${JSON.stringify(token).replace(/[!%_]/g, '!$&')}%`;
  const rows = await db
    .selectFrom('schedules')
    .innerJoin('schedule_documents', 'schedule_id', 'id')
    .selectAll()
    .where('gateway', '=', gateway)
    .where(sql<boolean>`terms like ${pattern} escape '!'`)
    .execute();
  return rows.map(scheduleFromRow).filter(({ state }) => state.terms.instrument?.token === token);
}
