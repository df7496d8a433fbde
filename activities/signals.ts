import { fingerprintOf } from '../ledger/reference.js';
import type { ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import type { Instant } from '../schedule/civil-date.js';
import { type CommandMessage, obeyCommand } from './commands.js';
import type { SignalArrival } from './history.js';

/**
 * Obeys a signal once, as of the time at which Temporal took it, so that a worker's absence changes no payment.
 *
 * A signal's key is its place in the count. A reset that drops signals winds that count back, so the times of those
 * seen at each place are kept, to tell a new signal from one that is delivered again.
 */
export async function obeySignal(
  context: Parameters<typeof obeyCommand>[0],
  transaction: ScheduleTransaction,
  { message, arrival: { takenAt, isCopy } }: { message: CommandMessage; arrival: SignalArrival },
  { now, ledgerWasBehind }: { now: Instant; ledgerWasBehind: boolean },
): Promise<void> {
  const place = fingerprintOf(message.defaultKey);
  const seen = ((await transaction.receipt(`signal/${place}`))?.result as Instant[] | undefined) ?? [];
  if (seen.includes(takenAt) || (isCopy && seen.length > 0)) return;
  // Release 0.1.0 kept no times, and left only this of a signal that it refused.
  if (seen.length === 0 && (await transaction.receipt(`ignored/${place}`)) !== undefined) return;
  await transaction.keepReceipt(`signal/${place}`, { fingerprint: '', result: [...seen, takenAt] }, now);

  const defaultKey = seen.length === 0 ? message.defaultKey : `${message.defaultKey}@${takenAt}`;
  const asOf = ledgerWasBehind ? now : Math.min(now, Math.max(takenAt, lastSteppedAt(transaction)));
  await obeyCommand(context, transaction, { ...message, defaultKey }, { now: asOf, ledgerWasBehind });
}

/** The machine's clock must not run backwards. Of its steps, only queueing and permitting a call record no event. */
function lastSteppedAt({ stored, state }: ScheduleTransaction): Instant {
  return Math.max(stored.updatedAt, ...state.operations.map(({ startedAt }) => startedAt));
}
