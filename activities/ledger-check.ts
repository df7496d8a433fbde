import type { ScheduleTransaction } from '../ledger/schedule-transaction.js';
import type { Instant } from '../schedule/civil-date.js';
import { hasEnded } from '../schedule/machine/state.js';
import type { Known } from '../workflows/contract.js';

/**
 * The first step of every transaction that a workflow asks for. A ledger that is ahead is simply followed. One that is
 * behind was restored from a backup, and may have lost payments and commands, so the schedule stops for a person.
 * Returns whether that happened.
 */
export async function suspendIfLedgerBehind(
  transaction: ScheduleTransaction,
  known: Known,
  now: Instant,
): Promise<boolean> {
  if (transaction.stored.version >= known.version) return false;
  const cause = { actor: 'workflow', now };
  await transaction.apply({ type: 'ledger-restored', newestBegun: known.newestBegun }, cause);
  if (known.status === 'CANCELLED' && !hasEnded(transaction.state)) {
    await transaction.apply({ type: 'command', command: { type: 'cancel' } }, cause);
  }
  transaction.raiseVersionAbove(known.version);
  return true;
}
