import { createHash } from 'node:crypto';
import type { Ledger } from '../ledger/ledger.js';
import type { StoredSchedule } from '../ledger/schedules/records.js';
import { DAY_MS, type Instant } from '../schedule/civil-date.js';
import { canonicalJson } from '../schedule/input/json.js';
import { isFinished } from '../schedule/machine/outlook.js';

// Few vendors' requests carry an idempotency key, so a schedule's id is derived from the request that makes it. A
// repeat, even one that races the first, then arrives at the same id. The recipes here can never change.

/** For how long the same request is taken as a retry once its schedule has completed. */
const RETRY_WINDOW_MS = DAY_MS;

/** 32 hexadecimal digits. The ledger's identity keeps them from confirming a guessed token. */
export function digestOf({ identity }: Ledger, parts: unknown[]): string {
  return createHash('sha256')
    .update(canonicalJson([identity, ...parts.map((part) => part ?? null)]))
    .digest('hex')
    .slice(0, 32);
}

export function asUuid(digest: string): string {
  return digest.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12})$/, '$1-$2-4$3-a$4-$5');
}

/** Whether asking again must be meant: no more money can move, and none has that the caller could be unaware of. */
function isSpent({ state, createdAt }: StoredSchedule, now: Instant): boolean {
  if (!isFinished(state)) return false;
  const paidNothing = state.terms.initialPayment === undefined && state.failedEpisodes === state.position.index - 1;
  return state.status === 'CANCELLED' || paidNothing || now - createdAt > RETRY_WINDOW_MS;
}

export interface RequestKey {
  /** What makes two requests the same. */
  parts: unknown[];
  /** The caller's own, which holds for ever. */
  idempotencyKey?: string;
}

export interface Slot {
  id: string;
  /** An earlier copy of the request has made the schedule. */
  isTaken: boolean;
  idempotencyKey?: string;
}

export async function findSlot(ledger: Ledger, key: RequestKey, idOf: (digest: string) => string): Promise<Slot> {
  const { parts, idempotencyKey } = key;
  for (let use = 0; ; use += 1) {
    const id = idOf(digestOf(ledger, [idempotencyKey, use, ...parts]));
    const stored = await ledger.find(id);
    if (stored === undefined || idempotencyKey !== undefined || !isSpent(stored, Date.now())) {
      return { id, isTaken: stored !== undefined, idempotencyKey };
    }
  }
}
