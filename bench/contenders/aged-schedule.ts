import type { Client } from '@temporalio/client';
import type { EpisodicClient, ScheduleRequest } from '../../client/index.js';
import type { Ledger } from '../../ledger/ledger.js';
import { addMonths, utcDateOf } from '../../schedule/civil-date.js';
import { parseRequest } from '../../schedule/input/request.js';
import { createSchedule } from '../../schedule/machine/creation.js';
import { dueOperation, nextWakeAt } from '../../schedule/machine/outlook.js';
import { startNewWorkflow } from '../../worker/workflow-starter.js';

const AGE_MONTHS = 24;
/** A run lasts 180 days, so on billing day a monthly schedule has from none to five episodes in its history. */
const EPISODES_IN_RUN = 5;

/**
 * A server's clock cannot be turned back, so the earlier episodes are played straight into the ledger, and the last
 * five are left overdue for the real workflow to charge. That gives it about the longest history it could have.
 */
export async function createAged(
  { ledger, client, temporal }: { ledger: Ledger; client: EpisodicClient; temporal: Client },
  request: ScheduleRequest,
  dueAt: number,
): Promise<void> {
  const { id } = request;
  const startDate = addMonths(utcDateOf(dueAt), -AGE_MONTHS);
  const { terms } = parseRequest({ ...request, schedule: { ...request.schedule, startDate } });
  const createdAt = Date.parse(startDate);
  await ledger.create(createSchedule(id, terms, createdAt), '', { actor: 'bench', now: createdAt });
  const { stored } = await ledger.change(id, async (transaction) => {
    for (let paid = 0; paid < AGE_MONTHS - EPISODES_IN_RUN; paid += 1) {
      const cause = { actor: 'bench', now: nextWakeAt(transaction.state) };
      await transaction.apply({ type: 'tick' }, cause);
      const operation = dueOperation(transaction.state, cause.now);
      await transaction.apply({ type: 'sent', operation, checkAt: cause.now }, cause);
      await transaction.apply({ type: 'result', operation, result: { outcome: 'PAID' } }, cause);
    }
    // Five overdue episodes suspend the schedule, until the `continue` below releases them.
    await transaction.apply({ type: 'tick' }, { actor: 'bench', now: Date.now() });
  });
  await startNewWorkflow({ client: temporal, taskQueue: 'episodic' }, ledger, id, stored.version);
  await client.command(id, 'continue', {});
}
