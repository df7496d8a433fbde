import { z } from 'zod';
import { batchesOf } from '../platform/batches.js';
import { IdTakenError, registerSchedule } from '../activities/registration.js';
import { type ImportReply, type ImportResult, MAX_IMPORT_BATCH } from '../client/import-resources.js';
import type { StoredSchedule } from '../ledger/schedules/records.js';
import { parseFields } from '../platform/parse-fields.js';
import { DAY_MS, formatInstant, SECOND_MS } from '../schedule/civil-date.js';
import { withCommands } from '../schedule/imported.js';
import { MAX_LIST_ENTRIES } from '../schedule/input/limits.js';
import { parseRequest } from '../schedule/input/request.js';
import { InvalidInputError, withCodes } from '../schedule/invalid-input.js';
import { nextAttempt, nextWakeAt } from '../schedule/machine/outlook.js';
import { withPublicErrors } from './failures.js';
import type { ActingOptions, ScheduleService } from './schedule-service.js';
import { startNewWorkflow } from './workflow-starter.js';

/** Enough to share a commit, and few enough to leave the event loop and the connections to other requests. */
const WRITTEN_TOGETHER = 25;
const START_TIMEOUT_MS = 2 * SECOND_MS;

const entrySchema = z.looseObject({ commands: z.array(z.unknown()).max(MAX_LIST_ENTRIES).optional() });
const bodySchema = z.strictObject({ schedules: z.array(entrySchema).min(1).max(MAX_IMPORT_BATCH) });

/**
 * Creates schedules that are moving in. Each stands alone, and each is safe to repeat.
 *
 * The ledger's row is the durable fact. Starting a workflow costs several times as much as writing one, and thousands
 * started at once would stand in Temporal's queue ahead of charges and commands. So that is left to the workers'
 * sweep, which keeps a steady pace, unless the schedule has something to do within a day.
 */
export async function importSchedules(
  service: ScheduleService,
  body: unknown,
  { actor = 'library' }: ActingOptions,
): Promise<ImportReply> {
  return withPublicErrors(async () => {
    const parsed = parseFields(bodySchema, body, 'body');
    if (!parsed.success) throw new InvalidInputError(parsed.faults);
    await service.checkTemporal();
    const { schedules } = parsed.data;
    const data: ImportResult[] = [];
    for (const some of batchesOf(schedules, WRITTEN_TOGETHER)) {
      data.push(...(await Promise.all(some.map((entry) => importOne(service, entry, actor)))));
    }
    return { data };
  });
}

async function importOne(
  service: ScheduleService,
  { commands = [], ...request }: z.output<typeof entrySchema>,
  actor: string,
): Promise<ImportResult> {
  try {
    const parsed = parseRequest(request);
    if (parsed.id === undefined) throw InvalidInputError.at('id', 'is missing; an import needs one', 'missing');
    if (parsed.terms.initialPayment !== undefined) {
      throw InvalidInputError.at('initialPayment', 'is not taken by an import; create this schedule by itself');
    }
    const imported = { ...parsed, submitted: withCommands(parsed.submitted, commands), commands };
    const { isNew, stored } = await registerSchedule(service, parsed.id, imported, { actor, now: Date.now() });
    await startIfSoonDue(service, stored);
    const dueAt = nextAttempt(stored.state)?.at;
    const nextDueAt = dueAt === undefined ? null : formatInstant(dueAt);
    return { outcome: isNew ? 'created' : 'existing', nextDueAt, faults: [] };
  } catch (error) {
    if (error instanceof InvalidInputError)
      return { outcome: 'invalid_input', nextDueAt: null, faults: withCodes(error.faults) };
    if (!(error instanceof IdTakenError)) throw error;
    return { outcome: 'id_taken', nextDueAt: null, faults: withCodes([{ field: '', message: error.message }]) };
  }
}

async function startIfSoonDue({ temporal, ledger }: ScheduleService, stored: StoredSchedule): Promise<void> {
  const { state, version, needsRefresh } = stored;
  if (!needsRefresh || (nextWakeAt(state) ?? Infinity) > Date.now() + DAY_MS) return;
  const start = (): Promise<void> => startNewWorkflow(temporal, ledger, state.id, version);
  // The row stays marked if this fails, so the sweep starts it.
  await temporal.client.withDeadline(Date.now() + START_TIMEOUT_MS, start).catch(() => undefined);
}
