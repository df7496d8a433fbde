import { listOperations } from '../ledger/schedules/queries.js';
import type { StoredOperation, StoredSchedule } from '../ledger/schedules/records.js';
import { despiteBreakage } from '../ledger/schedules/stand-in.js';
import { formatInstant, HOUR_MS, type Instant, MINUTE_MS, SECOND_MS } from '../schedule/civil-date.js';
import { describeTerms } from '../schedule/describe.js';
import { bookedCancelAt, dueOperation, isFinished, nextAttempt, nextWakeAt } from '../schedule/machine/outlook.js';
import { NO_EPISODE, type Operation, type ScheduleState } from '../schedule/machine/state.js';
import { formatMoney } from '../schedule/money.js';
import { retryPolicies } from '../schedule/retry-policies.js';
import type { Snapshot } from '../workflows/contract.js';
import type { ActivityContext } from './context.js';

const OPERATIONS_SHOWN = 5;
const OPERATION_WORDS = { CHARGE: 'attempt', CAPTURE: 'capture', VOID: 'void', REFUND: 'refund' };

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
    details: `**${state.status}**: its next step cannot be worked out. The API and the console give the reason.`,
    newestBegun: state.newestBegun,
    finished,
  };
}

function workedOut(context: ActivityContext, { state, version }: StoredSchedule, recent: StoredOperation[]): Snapshot {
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
    details: details(state, recent),
    index: context.searchAttributes ? { gateway, customer: customer?.reference } : undefined,
    faults: retryPolicies(definition.retry).faults,
    newestBegun: state.newestBegun,
    sending: state.operations.some(({ status }) => status === 'SENT') || undefined,
    finished: isFinished(state) || undefined,
  };
}

function nextAttemptSummary(state: ScheduleState): string | undefined {
  const next = nextAttempt(state);
  if (next === undefined) return undefined;
  const {
    amountMinor,
    episode: { index },
  } = next;
  return `Episode ${index}${next.trigger === 'RETRY' ? ' retry' : ''}: ${formatMoney(amountMinor, state.terms.currency)}`;
}

function operationSummary({ terms }: ScheduleState, { episode, type, number, amountMinor }: Operation): string {
  if (episode === NO_EPISODE) return "The customer's card check";
  return `Episode ${episode}, ${OPERATION_WORDS[type]} ${number}: ${formatMoney(amountMinor, terms.currency)}`;
}

function wakeSummary(state: ScheduleState, wakeAt: Instant): string {
  const operation = dueOperation(state, wakeAt);
  if (operation !== undefined) {
    return `${operation.status === 'QUEUED' ? '' : 'Check on '}${operationSummary(state, operation)}`;
  }
  if (state.status === 'PENDING') return 'Stop waiting for the initial payment';
  if (wakeAt === bookedCancelAt(state)) return 'The booked cancellation';
  if (wakeAt === state.booked?.pause?.from) return 'The booked pause';
  return nextAttemptSummary(state) ?? 'End of the pause';
}

function timeText(instant: Instant): string {
  return formatInstant(instant - (instant % SECOND_MS))
    .replace('T', ' ')
    .replace('Z', ' UTC');
}

/** Built from our own words, amounts and times alone, so nothing in it can be read as a merchant's Markdown. */
function details(state: ScheduleState, recent: StoredOperation[]): string {
  const next = nextAttempt(state);
  const until = state.status === 'PAUSED' ? state.stop?.pause?.until : undefined;
  const reason = state.statusReason === undefined ? '' : ` (${state.statusReason})`;
  const status = `**${state.status}**${reason}${until === undefined ? '' : ` until ${timeText(until)}`}`;
  const latest = recent
    .map(({ operation }) => operation)
    .sort((first, second) => second.startedAt - first.startedAt)
    .slice(0, OPERATIONS_SHOWN)
    .map((each) => `- ${operationSummary(state, each)}, **${each.status}**, ${timeText(each.startedAt)}`);
  return [
    `${status}: ${describeTerms(state.terms)}`,
    `**Next:** ${next === undefined ? 'nothing planned' : `${nextAttemptSummary(state) ?? ''}, ${timeText(next.at)}`}`,
    latest.length === 0 ? 'Nothing has been charged.' : ['**Latest:**', ...latest].join('\n'),
  ].join('\n\n');
}
