import type { Logger } from 'pino';
import { batchesOf } from '../../platform/batches.js';
import type { Ledger } from '../../ledger/ledger.js';
import {
  findDebtEmail,
  hasNewInstrumentSince,
  saveDebtEmail,
  schedulesToRemind,
} from '../../ledger/notifications/debt-emails.js';
import type { DebtEmailsTable } from '../../ledger/notifications/tables.js';
import { togetherOrApart } from '../../ledger/schedules/apart.js';
import { findDebts } from '../../ledger/schedules/debts.js';
import type { StoredEvent } from '../../ledger/schedules/records.js';
import type { ScheduleTransaction } from '../../ledger/schedules/schedule-transaction.js';
import { owedSum } from '../../schedule/balance/balance.js';
import { DAY_MS, HOUR_MS, type Instant, SECOND_MS } from '../../schedule/civil-date.js';
import { owedMinor } from '../../schedule/machine/episode-money.js';
import { retryingEpisodes, unsettledAttempt } from '../../schedule/machine/outlook.js';
import type { ScheduleState } from '../../schedule/machine/state.js';
import { formatAmount } from '../../schedule/money.js';
import type { TryOutcome } from '../notifications/channel.js';
import { plannedRetryAt } from './values.js';

/** Less than a day, so that each of a run of daily retries is told of. */
const QUIET_MS = 20 * HOUR_MS;
/** How long an email waits for the outcome of a payment that may make it needless. */
const LONGEST_WAIT_MS = 2 * DAY_MS;
/** Charges wait for a commit of reminders, so each is kept short. */
const REMINDERS_PER_COMMIT = 50;

export function skipped(reason: string): TryOutcome {
  return { type: 'skipped', result: `Not sent: ${reason}` };
}

/**
 * Decides, under the schedule's lock, whether an email about a debt goes now. If it does, this notes it, so that no
 * other worker sends a second for the same cause, and returns nothing.
 */
export async function withholdDebtEmail(
  transaction: ScheduleTransaction,
  event: StoredEvent,
  { now, reminderDays }: { now: Instant; reminderDays: number[] },
): Promise<TryOutcome | undefined> {
  const { db, state } = transaction;
  const { sequence, episode } = event;
  const isReminder = event.type === 'payment.overdue';
  // What the ledger has lost may include the very payment that looks owed.
  if (state.statusReason === 'LEDGER_RESTORED') return skipped('the ledger was restored');
  if (isReminder && !takesReminders(state)) return skipped('the schedule has stopped');

  const attempt = unsettledAttempt(state);
  if (attempt !== undefined && (attempt.trigger !== 'SCHEDULE' || attempt.episode === episode)) {
    const waitedMs = now - event.at;
    if (waitedMs > LONGEST_WAIT_MS) return skipped('a payment is under way');
    return { type: 'put off', until: now + Math.min(Math.max(waitedMs / 4, SECOND_MS), HOUR_MS) };
  }
  if (!(await isOwed(transaction, episode))) return skipped('it is no longer owed');

  const last = await findDebtEmail(db, state.id);
  const hasStopped = state.status === 'SUSPENDED' || state.status === 'CANCELLED';
  const severity = hasStopped ? 2 : plannedRetryAt(state, episode) === undefined ? 1 : 0;
  if (last !== undefined && last.sequence > sequence) return skipped('a later email takes its place');
  if (last !== undefined && last.sequence < sequence && now < last.tried_at + QUIET_MS && severity <= last.severity) {
    if (await stillStands(transaction, last)) return skipped('the customer has just been told');
  }
  const reminders =
    isReminder && last !== undefined ? last : { failed_at: now, remind_at: nextReminderAt(now, reminderDays, now) };
  const email = { schedule_id: state.id, sequence, episode: episode ?? null, severity, tried_at: now };
  await saveDebtEmail(db, { ...reminders, ...email });
  return undefined;
}

/** Records `payment.overdue` for each reminder that is due. Several that were missed in an outage become one. */
export async function recordReminders(
  { ledger, logger, reminderDays }: { ledger: Ledger; logger: Logger; reminderDays: number[] },
  now: Instant,
  stopping: AbortSignal,
): Promise<void> {
  const ids = await schedulesToRemind(ledger.db, now);
  for (const batch of batchesOf(ids, REMINDERS_PER_COMMIT)) {
    if (stopping.aborted) return;
    await togetherOrApart(
      batch,
      async (some) => {
        await ledger.changeTogether(some, async (transactions) => {
          for (const transaction of transactions) await remind(transaction, reminderDays, now);
        });
      },
      (scheduleId, err) => logger.error({ scheduleId, err }, 'a reminder could not be recorded'),
    );
  }
}

async function remind(transaction: ScheduleTransaction, reminderDays: number[], now: Instant): Promise<void> {
  const { db, state } = transaction;
  const last = await findDebtEmail(db, state.id);
  if (last === undefined || (last.remind_at ?? Infinity) > now) return;
  const owes = await isOwed(transaction, undefined);
  const mayOweAgain = owes || unsettledAttempt(state) !== undefined;
  await saveDebtEmail(db, {
    ...last,
    remind_at: mayOweAgain ? nextReminderAt(last.failed_at, reminderDays, now) : null,
  });
  // A month after the last was due, it is no longer the sequel to an email that the customer remembers.
  const isLapsed = now > last.failed_at + ((reminderDays.at(-1) ?? 0) + 30) * DAY_MS;
  if (!owes || isLapsed || !takesReminders(state)) return;
  const { currency } = state.terms;
  const data = { amount: formatAmount(owedSum(state, now), currency), currency };
  transaction.record({ type: 'payment.overdue', data }, { actor: 'worker', now });
}

/** One that would come close on the heels of this moment's email is passed over. */
function nextReminderAt(failedAt: Instant, reminderDays: number[], now: Instant): Instant | null {
  return reminderDays.map((days) => failedAt + days * DAY_MS).find((at) => at > now + QUIET_MS) ?? null;
}

/** A cancelled schedule's page takes no payment, and a pause or a dispute is in a person's hands. */
function takesReminders({ status, statusReason, stop }: ScheduleState): boolean {
  const isHeld = stop?.pause !== undefined || statusReason === 'CHARGEBACK' || statusReason === 'LEDGER_RESTORED';
  return status !== 'CANCELLED' && status !== 'PAUSED' && !isHeld;
}

/** Whether this episode, or any, is owed. One that is merely held up is not the customer's doing, and does not count. */
async function isOwed(transaction: ScheduleTransaction, index: number | undefined): Promise<boolean> {
  const { db, state } = transaction;
  if (index === undefined) return retryingEpisodes(state).length > 0 || (await findDebts(db, state.id)).length > 0;
  const episode = await transaction.episode(index);
  return episode !== undefined && owedMinor(episode) > 0;
}

/** Once the customer has paid or given a new card, a failure is news again. */
async function stillStands(transaction: ScheduleTransaction, last: DebtEmailsTable): Promise<boolean> {
  if (await hasNewInstrumentSince(transaction.db, last.schedule_id, last.sequence)) return false;
  return isOwed(transaction, last.episode ?? undefined);
}
