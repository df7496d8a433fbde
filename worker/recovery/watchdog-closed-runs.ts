import type { Client } from '@temporalio/client';
import { isLedgerBehind, suspendIfLedgerBehind } from '../../activities/ledger-check.js';
import { findRunReceipts, runReceiptKey } from '../../ledger/recovery/closed-runs.js';
import { findOutlines } from '../../ledger/recovery/health.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { StoredSchedule } from '../../ledger/schedules/records.js';
import type { ScheduleTransaction } from '../../ledger/schedules/schedule-transaction.js';
import type { Instant } from '../../schedule/civil-date.js';
import { isFinished } from '../../schedule/machine/outlook.js';
import { hasEnded } from '../../schedule/machine/state.js';
import type { Known } from '../../workflows/contract.js';
import { type LatestRun, latestRun, resultOf, type Run, type RunResult } from './watchdog-runs.js';

// Brings the ledger into line with workflows that can no longer do so themselves. The watchdog and `recover` share it.

const ACTOR = 'temporal';

export interface Records {
  client: Client;
  ledger: Ledger;
}

/** A change that the ledger needs. Finding one changes nothing. */
export type Correction = { stored: StoredSchedule; runId: string } & (
  | { type: 'stopped' }
  /** The ledger has lost the cancellation, or something else that the workflow knew. */
  | { type: 'cancelled' | 'behind'; known: Known }
  /** The run needs no second look. */
  | { type: 'none' }
);

/** Of a page of closed runs, the few that are worth a call to Temporal each. */
export async function suspectRuns(ledger: Ledger, runs: Run[]): Promise<Run[]> {
  const outlines = await findOutlines(ledger, idsOf(runs));
  const suspects = runs.filter(({ scheduleId, state, startedAt }) => {
    const outline = outlines.get(scheduleId);
    if (outline === undefined) return false;
    // A whole run of which the ledger shows nothing may have been a refund or a retry that it has lost.
    return outline.isUnfinished || (state === 'completed' && outline.updatedAt < startedAt);
  });
  const dealtWith = await findRunReceipts(ledger, idsOf(suspects));
  return suspects.filter(({ runId }) => !dealtWith.has(runReceiptKey(runId)));
}

export function idsOf(runs: Run[]): string[] {
  return runs.map(({ scheduleId }) => scheduleId);
}

/** What a closed run means for its schedule. Absent if that has been dealt with, or the ledger lacks the schedule. */
export async function correctionFor({ client, ledger }: Records, run: Run): Promise<Correction | undefined> {
  const { scheduleId, runId, closedAt = Date.now() } = run;
  // Read before Temporal is asked, so that `applyCorrection` can tell if a command has come since.
  const stored = await ledger.find(scheduleId);
  if (stored === undefined || (await findRunReceipts(ledger, [scheduleId])).has(runReceiptKey(runId))) return undefined;
  const nothing = { type: 'none', stored, runId } as const;
  // That run belonged to an earlier schedule with this id.
  if (closedAt < stored.createdAt) return nothing;
  if (run.state === 'completed') {
    const result = await resultOf(client, run);
    return (result && comparison(stored, run, result)) ?? nothing;
  }
  // A reset terminates one run and starts another, and any command starts one too.
  const latest = await latestRun(client, scheduleId);
  if (latest?.runId !== runId || isFinished(stored.state)) return nothing;
  return lostCancellation(stored, latest) ?? { type: 'stopped', stored, runId };
}

/** A cancelled schedule's workflow stays open while an attempt is unsettled, so there may be no result to read. */
export function lostCancellation(stored: StoredSchedule, run: LatestRun): Correction | undefined {
  return run.showsCancelled ? comparison(stored, run, { status: 'CANCELLED', version: stored.version }) : undefined;
}

function comparison(stored: StoredSchedule, run: Run, result: RunResult): Correction | undefined {
  const { state } = stored;
  // A result does not say how far the schedule came. One that completed may have charged every episode it had.
  const ranToItsEnd = result.status === 'COMPLETED' && !hasEnded(state);
  const newestBegun = ranToItsEnd ? (state.position.lastIndex ?? state.position.index) : state.newestBegun;
  const known = { ...result, id: state.id, newestBegun, now: run.closedAt ?? Date.now() };
  if (!isLedgerBehind(stored, known)) return undefined;
  const type = result.status === 'CANCELLED' && !hasEnded(state) ? 'cancelled' : 'behind';
  return { type, stored, runId: run.runId, known };
}

/**
 * Makes the change, once however many processes find it, and marks it for a refresh so that a workflow reads it.
 * Returns false if the schedule has changed since it was read, and must be looked at again.
 */
export async function applyCorrection(ledger: Ledger, correction: Correction): Promise<boolean> {
  const { stored, runId } = correction;
  const now = Date.now();
  const { value } = await ledger.change(stored.state.id, async (transaction) => {
    if (transaction.stored.version !== stored.version) return false;
    await transaction.once(runReceiptKey(runId), now);
    await correct(transaction, correction, now);
    return true;
  });
  return value;
}

async function correct(transaction: ScheduleTransaction, correction: Correction, now: Instant): Promise<void> {
  if (correction.type === 'none') return;
  if (correction.type === 'stopped') {
    await transaction.apply({ type: 'workflow-stopped' }, { actor: ACTOR, now });
    // One that had ended or was already suspended does not change, but still needs a workflow.
    transaction.raiseVersionAbove(transaction.stored.version);
  } else {
    await suspendIfLedgerBehind(transaction, correction.known, now, ACTOR);
  }
  transaction.markNeedsRefresh();
}
