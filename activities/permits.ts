import type { GatewayAbilities, GatewayRequest } from '../gateways/gateway.js';
import type { Dispatch, StoredOperation } from '../ledger/schedules/records.js';
import { lostSpans } from '../ledger/recovery/restoration.js';
import type { Cause, ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { type Instant, MINUTE_MS, SECOND_MS } from '../schedule/civil-date.js';
import type { OperationKey } from '../schedule/machine/state.js';
import { buildRequest } from './gateway-request.js';

// The rules for when a request may leave. docs/reliability.md gives the argument for them.

/** A permit not used within this time is given back. */
export const PERMIT_LIFETIME_MS = 20 * SECOND_MS;
/** Covers the difference between our clock and the gateway's at the end of its memory for references. */
const DEDUPE_MARGIN_MS = 5 * MINUTE_MS;
const LAST_RESEND_LEAD_MS = 10 * MINUTE_MS;

export interface Permit {
  operation: OperationKey;
  number: number;
  at: Instant;
  request: GatewayRequest;
}

/** Claims the reference and stores the request. Nothing may be sent until the transaction has committed. */
export async function grantPermit(
  transaction: ScheduleTransaction,
  { operation, dispatch }: StoredOperation,
  { timeoutMs }: GatewayAbilities,
  cause: Cause,
): Promise<Permit> {
  const { now } = cause;
  // While any earlier send may have arrived, the request must not change. If none has, it is built afresh.
  const earlier = dispatch.sends.length > 0 ? (dispatch.request as GatewayRequest | undefined) : undefined;
  const request = earlier ?? (await buildRequest(transaction, operation, now));
  dispatch.request = request;
  dispatch.merchantRef = request.merchantRef;
  dispatch.permits += 1;
  dispatch.sends.push({ permit: dispatch.permits, at: now });
  await transaction.apply({ type: 'sent', operation, checkAt: now + PERMIT_LIFETIME_MS + timeoutMs }, cause);
  return { operation, number: dispatch.permits, at: now, request };
}

/** Safe to repeat, because a commit that seemed to fail may have succeeded. */
export function endSend(dispatch: Dispatch, permit: Permit, provablyUnsent: boolean, now: Instant): void {
  if (provablyUnsent) dispatch.sends = dispatch.sends.filter((send) => send.permit !== permit.number);
  for (const send of dispatch.sends) if (send.permit === permit.number) send.endedAt ??= now;
}

/** The gateway will still know the reference when a send that is permitted before this time reaches it. */
function dedupedUntil({ sends }: Dispatch, { dedupeWindowMs, timeoutMs }: GatewayAbilities): Instant {
  if (dedupeWindowMs === 0) return -Infinity;
  return Math.min(...sends.map(({ at }) => at)) + dedupeWindowMs - PERMIT_LIFETIME_MS - timeoutMs - DEDUPE_MARGIN_MS;
}

export function isStillDeduped(dispatch: Dispatch, abilities: GatewayAbilities, now: Instant): boolean {
  return now < dedupedUntil(dispatch, abilities);
}

/** Checks grow apart, and would otherwise step over the end of the dedupe window. Infinity once it is too late. */
export function lastResendAt(dispatch: Dispatch, abilities: GatewayAbilities, now: Instant): Instant {
  const at = dedupedUntil(dispatch, abilities) - LAST_RESEND_LEAD_MS;
  return at > now ? at : Infinity;
}

/**
 * The time from which a look-up that finds nothing proves that the operation never arrived. There is none while any
 * sender has not recorded its end, since a timeout cannot tell a dead worker from a frozen one.
 */
export function absenceProvableFrom({ sends }: Dispatch, { arrivalWindowMs }: GatewayAbilities): Instant {
  return Math.max(0, ...sends.map(({ endedAt = Infinity }) => endedAt + arrivalWindowMs));
}

/**
 * If the ledger was restored from a backup and could have lost a send of this operation, notes that send as if it
 * had been recorded, and returns true. It is then looked up like any other in doubt.
 *
 * Each reference is presumed sent once for each restoration, because what was proved before a backup says nothing of
 * the time after it. Only a person's word that nothing was sent also clears the numbers that follow.
 */
export async function presumeSentIfRestored(
  transaction: ScheduleTransaction,
  { operation, dispatch }: StoredOperation,
  now: Instant,
): Promise<boolean> {
  const allSpans = await lostSpans(transaction.db, transaction.state.id);
  const episode = allSpans.length === 0 ? undefined : await transaction.episode(operation.episode);
  if (episode === undefined) return false;
  const spans = allSpans.filter(
    ({ to, throughEpisode = -1 }) => episode.dueAt <= to || episode.index <= throughEpisode,
  );
  if (spans.length === 0) return false;

  const restoredAt = Math.max(...spans.map(({ to }) => to));
  const receiptKey = (number: number): string => `doubted/${restoredAt}/${episode.index}/${operation.type}/${number}`;
  for (let number = 1; number < operation.number; number += 1) {
    const earlier = (await transaction.operation({ ...operation, number }))?.operation;
    const wasRuledUnsent = earlier?.status === 'NOT_SENT' && earlier.resolved === true;
    if (wasRuledUnsent && (await transaction.receipt(receiptKey(number))) !== undefined) return false;
  }
  if (!(await transaction.once(receiptKey(operation.number), now))) return false;

  // The gateway's memory runs from the lost send, which an update may have brought forward to the span's very start.
  const dueAt = operation.trigger === 'SCHEDULE' ? episode.dueAt : operation.plannedAt;
  const at = Math.min(now, dueAt, ...spans.map(({ from }) => from));
  dispatch.request = await buildRequest(transaction, operation, now);
  dispatch.permits += 1;
  dispatch.sends.push({ permit: dispatch.permits, at, endedAt: now, presumed: true });
  return true;
}
