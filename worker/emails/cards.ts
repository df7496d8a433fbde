import { setImmediate as yieldToOthers } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Ledger } from '../../ledger/ledger.js';
import { schedulesWithExpiry } from '../../ledger/notifications/expiring-cards.js';
import { findSchedules } from '../../ledger/schedules/find-schedules.js';
import { togetherOrApart } from '../../ledger/schedules/apart.js';
import { DAY_MS, type Instant } from '../../schedule/civil-date.js';
import { bookedCancelAt, chargeableEntries } from '../../schedule/machine/outlook.js';
import type { ScheduleState } from '../../schedule/machine/state.js';

interface Expiry {
  year: number;
  month: number;
}

/** A card is good until its month ends. */
function endOf({ year, month }: Expiry): Instant {
  return Date.UTC(year, month);
}

/** Whether the schedule means to charge its card at or after this time. */
export function needsCardFrom(state: ScheduleState, from: Instant): boolean {
  if (state.terms.kind === 'PAYOUT' || (state.status !== 'ACTIVE' && state.status !== 'PAUSED')) return false;
  const cancelAt = bookedCancelAt(state) ?? Infinity;
  for (const { episode } of chargeableEntries(state)) if (episode.dueAt >= from) return episode.dueAt < cancelAt;
  return false;
}

/** Whether the schedule's card has this expiry, has not yet reached it, and will be needed after it. */
function outlastsCard(state: ScheduleState, expiry: Expiry, now: Instant): boolean {
  const { card } = state.terms;
  const isThatCard = card?.expiryYear === expiry.year && card.expiryMonth === expiry.month;
  return isThatCard && now < endOf(expiry) && needsCardFrom(state, endOf(expiry));
}

/** Whether the schedule's present card expires within the notice, and will be needed after that. */
export function hasExpiringCard(state: ScheduleState, noticeDays: number, now: Instant): boolean {
  return [...expiriesBetween(now, now + noticeDays * DAY_MS)].some((expiry) => outlastsCard(state, expiry, now));
}

/** Records `schedule.card_expiring` once for each card that expires within the notice. */
export async function recordExpiringCards(
  { ledger, logger, noticeDays }: { ledger: Ledger; logger: Logger; noticeDays: number },
  now: Instant,
  stopping: AbortSignal,
): Promise<void> {
  for (const expiry of expiriesBetween(now, now + noticeDays * DAY_MS)) {
    // The customer's page offers a new card to the schedules that shared the old one, so only the first is told.
    const firstUsers = new Map<string, string>();
    const announce = async (ids: string[]): Promise<void> => {
      const states = new Map((await findSchedules(ledger.db, ids)).map(({ state }) => [state.id, state]));
      for (const state of ids.flatMap((id) => states.get(id) ?? []).filter((each) => outlastsCard(each, expiry, now))) {
        const { gateway, instrument, customer } = state.terms;
        const holder = JSON.stringify([gateway, instrument?.token, customer?.reference, customer?.email]);
        if (!firstUsers.has(holder)) firstUsers.set(holder, state.id);
        if (firstUsers.get(holder) === state.id) await announceOnce(ledger, state.id, expiry, now);
      }
    };
    for (let after: string | undefined = ''; after !== undefined && !stopping.aborted;) {
      const { ids, last } = await schedulesWithExpiry(ledger.db, expiry, after);
      await togetherOrApart(ids, announce, (scheduleId, err) =>
        logger.error({ scheduleId, err }, 'an expiring card could not be announced'),
      );
      after = last;
      await yieldToOthers();
    }
  }
}

function* expiriesBetween(now: Instant, horizon: Instant): Generator<Expiry> {
  for (let date = new Date(now); ;) {
    const expiry = { year: date.getUTCFullYear(), month: date.getUTCMonth() + 1 };
    if (endOf(expiry) > horizon) return;
    yield expiry;
    date = new Date(endOf(expiry));
  }
}

async function announceOnce(ledger: Ledger, id: string, expiry: Expiry, now: Instant): Promise<void> {
  const key = `expiring/${expiry.year}-${expiry.month}`;
  // Looked for without the lock first, since every pass meets the same cards again.
  const receipt = ledger.db.selectFrom('receipts').select('key').where('schedule_id', '=', id).where('key', '=', key);
  if ((await receipt.executeTakeFirst()) !== undefined) return;
  await ledger.change(id, async (transaction) => {
    if (!outlastsCard(transaction.state, expiry, now) || !(await transaction.once(key, now))) return;
    transaction.record({ type: 'schedule.card_expiring', data: {} }, { actor: 'worker', now });
  });
  await yieldToOthers();
}
