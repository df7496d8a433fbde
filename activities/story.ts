import { owedSum } from '../schedule/balance/balance.js';
import { formatInstant, type Instant, SECOND_MS } from '../schedule/civil-date.js';
import { describeTerms } from '../schedule/describe.js';
import { bookedCancelAt, dueOperation, nextAttempt } from '../schedule/machine/outlook.js';
import { NO_EPISODE, type Operation, type OperationStatus, type ScheduleState } from '../schedule/machine/state.js';
import { formatMoney } from '../schedule/money.js';
import { retryPolicies } from '../schedule/retry-policies.js';

// What Temporal's Web UI says of a schedule. It is built from our own words, amounts and times alone, so nothing in it
// is private or can be read as a merchant's Markdown. The UI cuts a label at 120 characters.

export const OPERATIONS_SHOWN = 5;

const OPERATION_WORDS = { CHARGE: 'attempt', CAPTURE: 'capture', VOID: 'void', REFUND: 'refund' };
const ATTEMPT_WORDS: Record<OperationStatus, string> = {
  QUEUED: 'not sent yet',
  SENT: 'sent',
  PENDING: 'pending',
  UNKNOWN: 'outcome UNKNOWN',
  AUTHORISED: 'authorised',
  PAID: 'paid',
  SOFT_DECLINE: 'DECLINED',
  HARD_DECLINE: 'DECLINED',
  NOT_SENT: 'not sent',
  VOIDED: 'voided',
};

function nextAttemptSummary(state: ScheduleState): string | undefined {
  const next = nextAttempt(state);
  if (next === undefined) return undefined;
  const { index } = next.episode;
  const used = state.episodes.find((episode) => episode.index === index)?.retriesUsed ?? 0;
  // An update can lower the limit under a retry that is already planned.
  const limit = Math.max(used + 1, retryPolicies(state.terms.definition.retry).declines.maxRetries);
  const retry = next.trigger === 'RETRY' ? `, retry ${used + 1} of ${limit}` : '';
  return `Episode ${index}${retry}: ${formatMoney(next.amountMinor, state.terms.currency)}`;
}

function operationSummary({ terms }: ScheduleState, { episode, type, number, amountMinor }: Operation): string {
  if (episode === NO_EPISODE) return "The customer's card check";
  return `Episode ${episode}, ${OPERATION_WORDS[type]} ${number}: ${formatMoney(amountMinor, terms.currency)}`;
}

/** What the workflow will do at `wakeAt`. */
export function wakeSummary(state: ScheduleState, wakeAt: Instant): string {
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

function statusText(state: ScheduleState, status: string): string {
  const until = state.status === 'PAUSED' ? state.stop?.pause?.until : undefined;
  const reason = state.statusReason === undefined ? '' : ` (${state.statusReason})`;
  return `${status}${reason}${until === undefined ? '' : ` until ${timeText(until)}`}`;
}

/** `standing` is one line, for the label of the timer that comes next. `details` is Markdown. */
export function storyOf(
  state: ScheduleState,
  recent: Operation[],
  now: Instant,
): { standing: string; details: string } {
  const latest = recent.toSorted((first, second) => second.startedAt - first.startedAt || second.number - first.number);
  const attempt = latest.find(({ type }) => type === 'CHARGE');
  const owedMinor = owedSum(state, now);
  const owed = owedMinor > 0n && formatMoney(owedMinor, state.terms.currency);
  const next = nextAttempt(state);
  const lines = latest
    .slice(0, OPERATIONS_SHOWN)
    .map((each) => `- ${operationSummary(state, each)}, **${each.status}**, ${timeText(each.startedAt)}`);

  const standing = [
    (state.status !== 'ACTIVE' || attempt === undefined) && statusText(state, state.status),
    attempt !== undefined && `Episode ${attempt.episode} ${ATTEMPT_WORDS[attempt.status]}`,
    owed && `${owed} owed`,
  ];
  const details = [
    `${statusText(state, `**${state.status}**`)}: ${describeTerms(state.terms)}`,
    owed && `**Owed:** ${owed}`,
    `**Next:** ${next === undefined ? 'nothing planned' : `${nextAttemptSummary(state) ?? ''}, ${timeText(next.at)}`}`,
    lines.length === 0 ? 'Nothing has been charged.' : ['**Latest:**', ...lines].join('\n'),
  ];
  return { standing: standing.filter(Boolean).join('. '), details: details.filter(Boolean).join('\n\n') };
}
