import type { Client } from '@temporalio/client';
import type { ScheduleRequest } from '../../client/index.js';
import type { Ledger } from '../../ledger/ledger.js';
import { addMonths, utcDateOf } from '../../schedule/civil-date.js';
import { parseRequest } from '../../schedule/input/request.js';
import { createSchedule } from '../../schedule/machine/creation.js';
import { dueOperation, nextWakeAt } from '../../schedule/machine/outlook.js';
import { startNewWorkflow } from '../../service/workflow-starter.js';

const AGE_MONTHS = 24;
/**
 * A run lasts 90 days, so on billing day monthly schedules have none, one or two episodes in their histories, in equal
 * shares. This many, left overdue for the workflow to charge back to back, give at least as many activations to replay.
 */
const OVERDUE_EPISODES = [0, 1, 3];
let createdCount = 0;

/** A server's clock cannot be turned back, so the earlier episodes are played straight into the ledger. */
export async function createAged(
  { ledger, temporal }: { ledger: Ledger; temporal: Client },
  request: ScheduleRequest,
  dueAt: number,
): Promise<void> {
  const { id } = request;
  const overdue = OVERDUE_EPISODES[createdCount++ % OVERDUE_EPISODES.length];
  const startDate = addMonths(utcDateOf(dueAt), -AGE_MONTHS);
  const { terms } = parseRequest({ ...request, schedule: { ...request.schedule, startDate } });
  const createdAt = Date.parse(startDate);
  await ledger.create(createSchedule(id, terms, createdAt), '', { actor: 'bench', now: createdAt });
  const { stored } = await ledger.change(id, async (transaction) => {
    for (let paid = 0; paid < AGE_MONTHS - overdue; paid += 1) {
      const cause = { actor: 'bench', now: nextWakeAt(transaction.state) };
      await transaction.apply({ type: 'tick' }, cause);
      const operation = dueOperation(transaction.state, cause.now);
      await transaction.apply({ type: 'sent', operation, checkAt: cause.now }, cause);
      await transaction.apply({ type: 'result', operation, result: { outcome: 'PAID' } }, cause);
    }
  });
  await startNewWorkflow({ client: temporal, taskQueue: 'episodic' }, ledger, id, stored.version);
}
