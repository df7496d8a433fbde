import { sql } from 'kysely';
import type { Instant } from '../../schedule/civil-date.js';
import type { Ledger } from '../ledger.js';

// Lets workers share out the schedules that need a refresh. A claim is for one version, so a later change never waits
// for it. Claims only save work: a workflow that is refreshed twice comes to no harm.

export interface Refresh {
  id: string;
  version: number;
}

/** The latest change first, so that a command does not wait behind all that a gateway's recovery has woken. */
export async function listUnclaimedRefreshes(
  { db }: Ledger,
  now: Instant,
  limit: number,
): Promise<(Refresh & { updatedAt: Instant })[]> {
  const isClaimed = sql<boolean>`exists (select 1 from refresh_claims as claims
    where schedule_id = schedules.id and claims.version = schedules.version and held_until > ${now})`;
  return (
    db
      .selectFrom('schedules')
      .select(['id', 'version', 'updated_at as updatedAt'])
      // A literal, so that the partial index is used.
      .where('untold', '=', sql.lit(1))
      .where((row) => row.not(isClaimed))
      .orderBy('updated_at', 'desc')
      .limit(limit)
      .execute()
  );
}

/** Returns those that no other worker holds. */
export async function claimRefreshes(
  { db }: Ledger,
  wanted: Refresh[],
  now: Instant,
  until: Instant,
): Promise<Refresh[]> {
  // In one order, so that two claims cannot deadlock.
  const ordered = wanted.toSorted((first, second) => (first.id < second.id ? -1 : 1));
  return db
    .insertInto('refresh_claims')
    .values(ordered.map(({ id, version }) => ({ schedule_id: id, version, held_until: until })))
    .onConflict((conflict) =>
      conflict
        .column('schedule_id')
        .doUpdateSet((row) => ({ version: row.ref('excluded.version'), held_until: until }))
        .where(sql<boolean>`refresh_claims.held_until <= ${now} or refresh_claims.version <> excluded.version`),
    )
    .returning(['schedule_id as id', 'version'])
    .execute();
}

/** Lets any worker take it from then on. */
export async function releaseRefresh({ db }: Ledger, { id, version }: Refresh, from: Instant): Promise<void> {
  const claims = db.updateTable('refresh_claims');
  await claims.set({ held_until: from }).where('schedule_id', '=', id).where('version', '=', version).execute();
}
