import { sql } from 'kysely';
import type { Instant } from '../../schedule/civil-date.js';
import type { Episode } from '../../schedule/machine/state.js';
import type { Ledger } from '../ledger.js';
import { episodeFromRow } from '../schedules/records.js';

// What customers owe. A payout that failed is owed to the customer, so payouts are left out.
// Zero is written as a literal throughout, so that the partial indexes are used.

export interface Owed {
  currency: string;
  schedules: number;
  owedMinor: bigint;
}

/** The sum of the balances' `owed` in each currency, the one with most debtors first. */
export async function totalOwed({ db }: Ledger): Promise<Owed[]> {
  const { rows } = await sql<{ currency: string; schedules: number; owed: string }>`
    select currency, count(*) as schedules, cast(sum(owed_minor) as text) as owed from schedules
    where owed_minor > 0 and kind = 'PAYMENT' group by currency order by 2 desc, 1`.execute(db);
  return rows.map(({ currency, schedules, owed }) => ({ currency, schedules, owedMinor: BigInt(owed) }));
}

/**
 * For each currency, the sums due after each of `limits` and not after the one before it, then the sum of the rest.
 * @param limits Latest first.
 */
export async function owedByAge({ db }: Ledger, limits: Instant[]): Promise<Map<string, bigint[]>> {
  const bands = limits.map((limit, band) => sql`when due_at > ${limit} then ${sql.lit(band)}`);
  const { rows } = await sql<{ currency: string; band: number; owed: string }>`
    select currency, case ${sql.join(bands, sql` `)} else ${sql.lit(limits.length)} end as band,
      cast(sum(episodes.owed_minor) as text) as owed
    from schedules cross join episodes
    where schedule_id = id and schedules.owed_minor > 0 and kind = 'PAYMENT' and episodes.owed_minor > 0
    group by 1, 2`.execute(db);
  const sums = new Map<string, bigint[]>();
  for (const { currency, band, owed } of rows) {
    sums.set(currency, (sums.get(currency) ?? Array<bigint>(limits.length + 1).fill(0n)).with(band, BigInt(owed)));
  }
  return sums;
}

export interface Debt {
  scheduleId: string;
  episode: Episode;
}

export interface DebtQuery {
  currency?: string;
  dueAfter?: Instant;
  /** Inclusive. */
  dueBy?: Instant;
  /** The previous page's last row. */
  after?: { dueAt: Instant; scheduleId: string; episode: number };
  limit: number;
}

/** Owed episodes, oldest first. */
export async function listDebts({ db }: Ledger, query: DebtQuery): Promise<Debt[]> {
  const { currency, dueAfter, dueBy, after, limit } = query;
  const tests = [
    sql`schedule_id = id and episodes.owed_minor > 0 and kind = 'PAYMENT'`,
    currency !== undefined && sql`currency = ${currency}`,
    dueAfter !== undefined && sql`due_at > ${dueAfter}`,
    dueBy !== undefined && sql`due_at <= ${dueBy}`,
    after !== undefined &&
      sql`(due_at, schedule_id, episode) > (${after.dueAt}, ${after.scheduleId}, ${after.episode})`,
  ].filter((test) => test !== false);
  // SQLite keeps a cross join's order, and so walks the index by due time and stops at the limit.
  const { rows } = await sql<{ schedule_id: string; record: string }>`
    select schedule_id, record from episodes cross join schedules where ${sql.join(tests, sql` and `)}
    order by due_at, schedule_id, episode limit ${limit}`.execute(db);
  return rows.map((row) => ({ scheduleId: row.schedule_id, episode: episodeFromRow(row) }));
}
