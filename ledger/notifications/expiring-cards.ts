import type { Database } from '../tables.js';

const SCHEDULES_PER_PAGE = 1000;

/**
 * Of the page of schedules whose ids follow `after`, those whose terms name this month and year of expiry. A caller
 * must check each, since `gatewayOptions` could hold the same words. `last` is absent on the final page.
 */
export async function schedulesWithExpiry(
  db: Database,
  { year, month }: { year: number; month: number },
  after: string,
): Promise<{ ids: string[]; last?: string }> {
  const rest = db
    .selectFrom('schedule_documents')
    .select('schedule_id')
    .where('schedule_id', '>', after)
    .orderBy('schedule_id');
  const last = (
    await rest
      .limit(1)
      .offset(SCHEDULES_PER_PAGE - 1)
      .executeTakeFirst()
  )?.schedule_id;
  const rows = await (last === undefined ? rest : rest.where('schedule_id', '<=', last))
    .where('terms', 'like', `%"expiryYear":${year}%`)
    .where((row) => row.or([',', '}'].map((end) => row('terms', 'like', `%"expiryMonth":${month}${end}%`))))
    .execute();
  return { ids: rows.map((row) => row.schedule_id), last };
}
