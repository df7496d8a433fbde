import type { StoredOperation, StoredSchedule } from '../ledger/schedules/records.js';
import { balanceOf } from '../schedule/balance/balance.js';
import { formatInstant, type Instant } from '../schedule/civil-date.js';
import { describeTerms } from '../schedule/describe.js';
import { definitionToJson } from '../schedule/input/request-json.js';
import { plannedChanges } from '../schedule/machine/bookings.js';
import { attentionReason, nextAttempt } from '../schedule/machine/outlook.js';
import type { Episode as EpisodeRecord, OperationStatus } from '../schedule/machine/state.js';
import { formatAmount } from '../schedule/money.js';
import type { OperationType } from '../schedule/vocabulary.js';
import { workflowIdOf } from '../workflows/contract.js';
import type { Attempt, Episode, FollowUp, Schedule } from '../client/resources.js';

const ATTEMPT_OUTCOMES: Record<OperationStatus, Attempt['outcome']> = {
  QUEUED: null,
  SENT: null,
  PENDING: 'PENDING',
  AUTHORISED: 'PENDING',
  UNKNOWN: 'UNKNOWN',
  PAID: 'PAID',
  SOFT_DECLINE: 'SOFT_DECLINE',
  HARD_DECLINE: 'HARD_DECLINE',
  NOT_SENT: 'NOT_SENT',
  VOIDED: 'VOIDED',
};

const FOLLOW_UP_STATUSES: Record<OperationStatus, FollowUp['status']> = {
  QUEUED: 'PROCESSING',
  SENT: 'PROCESSING',
  PENDING: 'PENDING',
  AUTHORISED: 'PENDING',
  UNKNOWN: 'UNKNOWN',
  PAID: 'SUCCEEDED',
  SOFT_DECLINE: 'FAILED',
  HARD_DECLINE: 'FAILED',
  NOT_SENT: 'NOT_SENT',
  VOIDED: 'NOT_SENT',
};

function instantOrNull(instant: Instant | undefined): string | null {
  return instant === undefined ? null : formatInstant(instant);
}

export function scheduleView(stored: StoredSchedule, redirect: Schedule['redirect'] = null): Schedule {
  const { state } = stored;
  const { terms } = state;
  const { currency, definition } = terms;
  const next = nextAttempt(state);
  const hasDates = definition.calendar.type !== 'fixed' || definition.calendar.dates.length > 0;
  return {
    id: state.id,
    status: state.status,
    statusReason: state.statusReason ?? null,
    attention: attentionReason(state) ?? null,
    summary: describeTerms(terms),
    nextDueAt: instantOrNull(next?.at),
    nextEpisode: next?.episode.index ?? null,
    nextAmount: next === undefined ? null : formatAmount(next.amountMinor, currency),
    pausedUntil: instantOrNull(state.status === 'PAUSED' ? state.stop?.pause?.until : undefined),
    balance: balanceOf(state, Date.now()),
    planned: plannedChanges(state),
    redirect,
    gateway: terms.gateway,
    instrument: terms.instrument ?? null,
    currency,
    amount: terms.amountMinor === undefined ? null : formatAmount(terms.amountMinor, currency),
    kind: terms.kind,
    capture: terms.capture,
    customer: terms.customer ?? null,
    metadata: terms.metadata ?? {},
    gatewayOptions: terms.gatewayOptions ?? null,
    schedule: hasDates ? definitionToJson(definition, currency) : null,
    workflowId: workflowIdOf(state.id),
    version: stored.version,
    createdAt: formatInstant(stored.createdAt),
    updatedAt: formatInstant(stored.updatedAt),
  };
}

function callView({ reference, currency, operation, dispatch }: StoredOperation): Omit<FollowUp, 'status'> {
  return {
    number: operation.number,
    reference,
    amount: formatAmount(operation.amountMinor, currency),
    at: formatInstant(operation.startedAt),
    gatewayId: dispatch.gatewayId ?? null,
    code: operation.code ?? null,
    message: operation.message ?? null,
    resolvedByPerson: operation.resolved === true,
  };
}

export function attemptView(stored: StoredOperation): Attempt {
  const { status, trigger } = stored.operation;
  const merchantRef = stored.dispatch.merchantRef ?? null;
  return {
    ...callView(stored),
    outcome: ATTEMPT_OUTCOMES[status],
    authorised: status === 'AUTHORISED',
    trigger: trigger === 'GATEWAY' ? 'MANUAL' : trigger,
    merchantRef,
  };
}

export function followUpView(stored: StoredOperation): FollowUp {
  return { ...callView(stored), status: FOLLOW_UP_STATUSES[stored.operation.status] };
}

/** `operations` may include those of other episodes. */
export function episodeView(episode: EpisodeRecord, currency: string, operations: StoredOperation[]): Episode {
  const ofType = (type: OperationType): StoredOperation[] =>
    operations.filter(({ operation }) => operation.episode === episode.index && operation.type === type);
  const total = (field: 'amountMinor' | 'refundedMinor'): string =>
    formatAmount(
      episode.payments.reduce((sum, payment) => sum + payment[field], 0),
      currency,
    );
  return {
    index: episode.index,
    status: episode.status,
    reason: episode.reason ?? null,
    date: episode.date,
    dueAt: formatInstant(episode.dueAt),
    amount: formatAmount(episode.amountMinor, currency),
    currency,
    nextRetryAt: instantOrNull(episode.status === 'RETRYING' ? episode.plan?.at : undefined),
    paidAmount: total('amountMinor'),
    refundedAmount: total('refundedMinor'),
    attempts: ofType('CHARGE').map(attemptView),
    captures: ofType('CAPTURE').map(followUpView),
    voids: ofType('VOID').map(followUpView),
    refunds: ofType('REFUND').map(followUpView),
  };
}
