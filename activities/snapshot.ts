import { listOperations } from '../ledger/schedules/queries.js';
import type { StoredOperation, StoredSchedule } from '../ledger/schedules/records.js';
import { despiteBreakage } from '../ledger/schedules/stand-in.js';
import { formatInstant, HOUR_MS, MINUTE_MS } from '../schedule/civil-date.js';
import { isFinished, nextAttempt, nextWakeAt } from '../schedule/machine/outlook.js';
import type { ScheduleState } from '../schedule/machine/state.js';
import { retryPolicies } from '../schedule/retry-policies.js';
import type { Snapshot } from '../workflows/contract.js';
import type { ActivityContext } from './context.js';
import { OPERATIONS_SHOWN, storyOf, wakeSummary } from './story.js';

/** What the workflow is given. It goes into history, so it is small, and holds no token, name or email address. */
export async function snapshotOf(context: ActivityContext, stored: StoredSchedule): Promise<Snapshot> {
  const { state } = stored;
  const recent = await listOperations(
    context.ledger,
    state.id,
    state.newestBegun - OPERATIONS_SHOWN + 1,
    state.newestBegun + 1,
  );
  return despiteBreakage(stored, (shown) =>
    shown.standIn === undefined ? workedOut(context, stored, recent) : ofBroken(workedOut(context, shown, []), state),
  );
}

/** The workflow goes on taking commands, and has a tick tried now and then: that marks the fault, or finds it mended. */
function ofBroken(snapshot: Snapshot, state: ScheduleState): Snapshot {
  const at = Date.now() + (state.broken === undefined ? MINUTE_MS : HOUR_MS);
  const finished = isFinished(state) || undefined;
  return {
    ...snapshot,
    wake: finished ? undefined : { at, summary: 'Try the rules again' },
    standing: `${state.status}, and BROKEN`,
    details: `**${state.status}**: its next step cannot be worked out. The API and the console give the reason.`,
    newestBegun: state.newestBegun,
    finished,
  };
}

function workedOut(
  context: ActivityContext,
  { state, version, updatedAt }: StoredSchedule,
  recent: StoredOperation[],
): Snapshot {
  const next = nextAttempt(state);
  const wakeAt = nextWakeAt(state);
  const { gateway, customer, definition } = state.terms;
  return {
    id: state.id,
    version,
    status: state.status,
    statusReason: state.statusReason ?? null,
    nextDueAt: next === undefined ? null : formatInstant(next.at),
    nextEpisode: next?.episode.index ?? null,
    wake: wakeAt === undefined ? undefined : { at: wakeAt, summary: wakeSummary(state, wakeAt) },
    ...storyOf(
      state,
      recent.map(({ operation }) => operation),
      Math.max(Date.now(), updatedAt),
    ),
    index: context.searchAttributes ? { gateway, customer: customer?.reference } : undefined,
    faults: retryPolicies(definition.retry).faults,
    newestBegun: state.newestBegun,
    sending: state.operations.some(({ status }) => status === 'SENT') || undefined,
    finished: isFinished(state) || undefined,
  };
}
