import { sql } from 'kysely';
import type { Instant } from '../../schedule/civil-date.js';
import type { AttentionReason, ScheduleStatus } from '../../schedule/vocabulary.js';
import type { Ledger } from '../ledger.js';

export async function countByStatus({ db }: Ledger): Promise<Map<ScheduleStatus, number>> {
  const counts = db.selectFrom('schedules').select(['status', sql<number>`count(*)`.as('count')]);
  return new Map((await counts.groupBy('status').execute()).map(({ status, count }) => [status, count]));
}

export async function countByAttention({ db }: Ledger): Promise<Map<AttentionReason, number>> {
  const rows = await db
    .selectFrom('schedules')
    .select(['attention', sql<number>`count(*)`.as('count')])
    .where('attention', 'is not', null)
    .groupBy('attention')
    .$narrowType<{ attention: AttentionReason }>()
    .execute();
  return new Map(rows.map(({ attention, count }) => [attention, count]));
}

/** Oldest schedule first, carrying on past the serial `after`. */
export async function listByAttention(
  { db }: Ledger,
  reason: AttentionReason,
  after: number,
  limit: number,
): Promise<{ id: string; serial: number }[]> {
  return (
    db
      .selectFrom('schedules')
      .select(['id', 'serial'])
      // Said outright, so that the partial index is used.
      .where('attention', 'is not', null)
      .where('attention', '=', reason)
      .where('serial', '>', after)
      .orderBy('serial')
      .limit(limit)
      .execute()
  );
}

/** The schedules that resuming a gateway would wake. */
export async function countOverdue({ db }: Ledger, gateway: string, now: Instant): Promise<number> {
  const overdue = db.selectFrom('schedules').where('gateway', '=', gateway).where('wake_at', '<=', now);
  return (await overdue.select(sql<number>`count(*)`.as('count')).executeTakeFirstOrThrow()).count;
}
