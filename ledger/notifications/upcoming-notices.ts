import { sql } from 'kysely';
import { formatInstant, type Instant } from '../../schedule/civil-date.js';
import { nextAttempt } from '../../schedule/machine/outlook.js';
import { formatAmount } from '../../schedule/money.js';
import type { Ledger } from '../ledger.js';
import type { StoredEvent, StoredSchedule } from '../schedules/records.js';
import { findSchedules } from '../schedules/find-schedules.js';
import type { Database, UpcomingNoticesTable } from '../tables.js';

/** Attempts later than `now`, up to and including `horizon`, are announced. */
export interface NoticeWindow {
  now: Instant;
  horizon: Instant;
}

/** A place in the schedules ordered by their next attempt. */
export interface DueKey {
  dueAt: Instant;
  serial: number;
}

const IS_UNANNOUNCED = sql<0 | 1>`case when status = 'ACTIVE' and version <>
  coalesce((select version from upcoming_notices where schedule_id = schedules.id), -1) then 1 else 0 end`;

/** Of a page of the schedules next due after `after`, those that may have something to announce, and where it ended. */
export async function candidatesByDueTime(
  { db }: Ledger,
  after: DueKey,
  horizon: Instant,
  limit: number,
): Promise<{ ids: string[]; last?: DueKey }> {
  const page = db
    .selectFrom('schedules')
    .select(['id', 'serial', 'next_due_at', IS_UNANNOUNCED.as('unannounced')])
    .where('next_due_at', '<=', horizon)
    .orderBy('next_due_at')
    .orderBy('serial')
    .limit(limit);
  // Two queries, because SQLite answers a comparison of rows by walking all those that share the due time.
  const atSameTime = await page.where('next_due_at', '=', after.dueAt).where('serial', '>', after.serial).execute();
  const rows = atSameTime.length > 0 ? atSameTime : await page.where('next_due_at', '>', after.dueAt).execute();
  const last = rows.at(-1);
  return {
    ids: rows.filter(({ unannounced }) => unannounced === 1).map(({ id }) => id),
    last: last && { dueAt: last.next_due_at ?? horizon, serial: last.serial },
  };
}

/** Those of the schedules named in these events that may have something to announce. */
export async function candidatesByEvent(
  { db }: Ledger,
  events: StoredEvent[],
  { now, horizon }: NoticeWindow,
): Promise<string[]> {
  if (events.length === 0) return [];
  const rows = await db
    .selectFrom('schedules')
    .select(['id', 'next_due_at', IS_UNANNOUNCED.as('unannounced')])
    .where('id', 'in', [...new Set(events.map(({ scheduleId }) => scheduleId))])
    .execute();
  const inWindow = rows.filter(({ next_due_at: dueAt }) => dueAt !== null && dueAt > now && dueAt <= horizon);
  return inWindow.filter(({ unannounced }) => unannounced === 1).map(({ id }) => id);
}

/** Records `payment.upcoming` for those of the schedules that call for it, in one commit. */
export async function announceUpcoming(ledger: Ledger, ids: string[], window: NoticeWindow): Promise<void> {
  // Judged once without a lock, so that retries and free episodes cost no commit, and then again under it.
  const unlocked = await newNotices(ledger.db, await findSchedules(ledger.db, ids), window);
  if (unlocked.size === 0) return;
  await ledger.changeTogether([...unlocked.keys()], async (transactions, db) => {
    const schedules = transactions.map(({ stored }) => stored);
    const notices = await newNotices(db, schedules, window);
    if (notices.size === 0) return;
    await db
      .insertInto('upcoming_notices')
      .values([...notices.values()])
      .onConflict((conflict) =>
        conflict.column('schedule_id').doUpdateSet((row) => ({
          version: row.ref('excluded.version'),
          episode: row.ref('excluded.episode'),
          due_at: row.ref('excluded.due_at'),
          amount_minor: row.ref('excluded.amount_minor'),
        })),
      )
      .execute();
    for (const transaction of transactions) {
      const notice = notices.get(transaction.state.id);
      if (notice === undefined) continue;
      const { currency } = transaction.state.terms;
      const data = {
        amount: formatAmount(notice.amount_minor, currency),
        currency,
        dueAt: formatInstant(notice.due_at),
      };
      transaction.record(
        { type: 'payment.upcoming', episode: notice.episode, data },
        { actor: 'worker', now: window.now },
      );
    }
  });
}

async function newNotices(
  db: Database,
  schedules: StoredSchedule[],
  window: NoticeWindow,
): Promise<Map<string, UpcomingNoticesTable>> {
  const notices = new Map<string, UpcomingNoticesTable>();
  for (const { state, version } of schedules) {
    const next = state.status === 'ACTIVE' ? nextAttempt(state) : undefined;
    if (next?.trigger !== 'SCHEDULE' || next.at <= window.now || next.at > window.horizon) continue;
    const { amountMinor } = next;
    const episode = next.episode.index;
    if (amountMinor === 0) continue;
    notices.set(state.id, { schedule_id: state.id, version, episode, due_at: next.at, amount_minor: amountMinor });
  }
  if (notices.size === 0) return notices;
  const given = db.selectFrom('upcoming_notices').selectAll();
  for (const earlier of await given.where('schedule_id', 'in', [...notices.keys()]).execute()) {
    const notice = notices.get(earlier.schedule_id);
    const isSame = (['episode', 'due_at', 'amount_minor'] as const).every(
      (field) => notice?.[field] === earlier[field],
    );
    if (isSame) notices.delete(earlier.schedule_id);
  }
  return notices;
}
