import { EpisodicError } from '../client/errors.js';
import { operationWithReference } from '../ledger/schedules/operation-queries.js';
import type { StoredOperation } from '../ledger/schedules/records.js';
import { compact } from '../schedule/input/json.js';
import { formatAmount } from '../schedule/money.js';
import type { OperationType } from '../schedule/vocabulary.js';
import type { ScheduleService } from './schedule-service.js';

export const RESOLUTIONS = ['PAID', 'SOFT_DECLINE', 'HARD_DECLINE', 'NOT_SENT'] as const;

/** What a person found in the gateway's records under one reference. */
export interface Statement {
  row: number;
  reference: string;
  outcome: (typeof RESOLUTIONS)[number];
  gatewayId?: string;
}

export interface Resolution extends Statement {
  /** `RESOLVED`, in a dry run, is what would happen. `AGREED` needed nothing. */
  result: 'RESOLVED' | 'AGREED' | 'REFUSED';
  /** Why it was refused, or what the gateway said instead. */
  note?: string;
  scheduleId?: string;
  episode?: number;
  operation?: OperationType;
  amount?: string;
  currency?: string;
}

/**
 * Sends `resolve` for each statement whose operation is still in doubt. A statement is tied to its reference, so a
 * repeat never rules on the attempt that an earlier `NOT_SENT` brought about.
 */
export async function* resolveMany(
  service: ScheduleService,
  statements: Statement[],
  { dryRun = false, actor, reason }: { dryRun?: boolean; actor: string; reason?: string },
): AsyncGenerator<Resolution> {
  for (const statement of statements) {
    const { reference, outcome, gatewayId } = statement;
    const stored = await operationWithReference(service.ledger, reference);
    if (stored === undefined) {
      yield { ...statement, result: 'REFUSED', note: 'The ledger has no such reference.' };
      continue;
    }
    const { scheduleId, currency, operation } = stored;
    const { type, episode, number, status, amountMinor } = operation;
    const known = {
      ...statement,
      scheduleId,
      episode,
      operation: type,
      amount: formatAmount(amountMinor, currency),
      currency,
    };
    if (status !== 'UNKNOWN' && status !== 'PENDING') {
      const note = `The ledger has it as ${status}.`;
      yield agrees(stored, outcome) ? { ...known, result: 'AGREED' } : { ...known, result: 'REFUSED', note };
      continue;
    }
    if (dryRun) {
      yield { ...known, result: 'RESOLVED' };
      continue;
    }
    try {
      const input = compact({ episode, outcome, gatewayId, reason, refund: type === 'REFUND' ? number : undefined });
      await service.command(scheduleId, 'resolve', input, { actor });
      const after = (await operationWithReference(service.ledger, reference)) ?? stored;
      const note = agrees(after, outcome)
        ? undefined
        : `The gateway says ${after.operation.status}, which was recorded.`;
      yield { ...known, result: 'RESOLVED', note };
    } catch (error) {
      if (!(error instanceof EpisodicError) || error.code === 'unavailable' || error.code === 'internal') throw error;
      yield { ...known, result: 'REFUSED', note: error.message };
    }
  }
}

function agrees({ operation: { status } }: StoredOperation, outcome: Statement['outcome']): boolean {
  return status === outcome || (status.endsWith('_DECLINE') && outcome.endsWith('_DECLINE'));
}
