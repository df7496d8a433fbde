import type { StoredSchedule } from '../ledger/schedules/records.js';
import { lostSpans, recordLostSpan } from '../ledger/recovery/restoration.js';
import type { Cause, ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import type { Instant } from '../schedule/civil-date.js';
import { dueInCalendar } from '../schedule/machine/outlook.js';
import { hasEnded } from '../schedule/machine/state.js';
import type { Known } from '../workflows/contract.js';
import { storedOperation } from './answers.js';
import { presumeSentIfRestored } from './permits.js';

/** Whether the workflow knows of something that the ledger has lost. */
export function isLedgerBehind({ version, state }: StoredSchedule, known: Known): boolean {
  if (version < known.version) return true;
  // A callback can raise a restored schedule's version before its workflow looks. But nothing undoes an end or an
  // attempt, and one version has one status.
  return (
    (hasEnded(known) && !hasEnded(state)) ||
    known.newestBegun > Math.max(state.newestBegun, state.doubtedThrough ?? 0) ||
    (version === known.version && known.status !== 'ACTIVE' && known.status !== state.status)
  );
}

/**
 * The first step of every transaction that a workflow asks for. A ledger that is ahead is simply followed. One that is
 * behind was restored from a backup, and may have lost payments and commands, so the schedule stops for a person.
 * Returns whether that happened.
 */
export async function suspendIfLedgerBehind(
  transaction: ScheduleTransaction,
  known: Known,
  now: Instant,
  actor = 'workflow',
): Promise<boolean> {
  const { db, stored } = transaction;
  if (!isLedgerBehind(stored, known)) return false;
  const cause = { actor, now };
  // Unless the operator has said when the backup was taken, anything since the schedule's last event may be lost.
  const stated = (await lostSpans(db)).filter(({ to }) => to >= stored.updatedAt).map(({ from }) => from);
  const from = stated.length > 0 ? Math.min(...stated) : stored.updatedAt;
  const throughEpisode = Math.max(known.newestBegun, dueInCalendar(stored.state, now).at(-1)?.index ?? 0);
  await recordLostSpan(db, { from, to: now, throughEpisode }, known.id);

  // A schedule that has ended will not come to its due episode again, so this is the last chance to ask after it.
  if (hasEnded(known)) await transaction.apply({ type: 'tick' }, { actor, now: known.now });
  await presumeQueuedSent(transaction, cause);
  await transaction.apply({ type: 'ledger-restored', newestBegun: known.newestBegun }, cause);
  if (known.status === 'CANCELLED' && !hasEnded(transaction.state)) {
    await transaction.apply({ type: 'command', command: { type: 'cancel' } }, cause);
  }
  transaction.raiseVersionAbove(known.version);
  return true;
}

/**
 * What a backup shows as queued was most likely sent just after it. This must come before any stop, which would
 * withdraw it as never sent, and leave the next attempt to go out under a reference that no look-up connects with it.
 */
export async function presumeQueuedSent(transaction: ScheduleTransaction, cause: Cause): Promise<void> {
  for (const operation of transaction.state.operations.filter(({ status }) => status === 'QUEUED')) {
    if (await presumeSentIfRestored(transaction, await storedOperation(transaction, operation), cause.now)) {
      await transaction.apply({ type: 'sent', operation, checkAt: cause.now }, cause);
    }
  }
}
