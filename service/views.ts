import type { StoredOperation, StoredSchedule } from '../ledger/schedules/records.js';
import { despiteBreakage } from '../ledger/schedules/stand-in.js';
import { balanceOf } from '../schedule/balance/balance.js';
import { formatInstant, type Instant } from '../schedule/civil-date.js';
import { describeStanding } from '../schedule/describe.js';
import { definitionToJson } from '../schedule/input/request-json.js';
import { heldInCalendar } from '../schedule/machine/backlog.js';
import {
  chargedBackMinor,
  collectedMinor,
  owedMinor,
  receivedMinor,
  sumOf,
} from '../schedule/machine/episode-money.js';
import { plannedChanges } from '../schedule/machine/bookings.js';
import { attentionReason, nextAttempt } from '../schedule/machine/outlook.js';
import type { Episode as EpisodeRecord, OperationStatus, ScheduleState } from '../schedule/machine/state.js';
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

export function scheduleView(
  stored: StoredSchedule,
  redirect: Schedule['redirect'] = null,
  now = Date.now(),
): Schedule {
  return despiteBreakage(stored, (shown) => {
    const view = wholeView(shown, redirect, now);
    if (shown.standIn === undefined) return view;
    const balance = { ...view.balance, remaining: null };
    return {
      ...view,
      ...shown.standIn,
      balance,
      summary: 'Its terms cannot be read',
      nextDueAt: null,
      nextEpisode: null,
      nextAmount: null,
    };
  });
}

function wholeView(stored: StoredSchedule, redirect: Schedule['redirect'], now: Instant): Schedule {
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
    broken: state.broken ?? null,
    summary: describeStanding(state),
    nextDueAt: instantOrNull(next?.at),
    nextEpisode: next?.episode.index ?? null,
    nextAmount: next === undefined ? null : formatAmount(next.amountMinor, currency),
    pausedUntil: instantOrNull(state.status === 'PAUSED' ? state.stop?.pause?.until : undefined),
    balance: balanceOf(state, now),
    planned: plannedChanges(state),
    redirect,
    gateway: terms.gateway,
    instrument: terms.instrument ?? null,
    card: terms.card ?? null,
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

function callView({
  reference,
  currency,
  operation,
  dispatch,
}: StoredOperation): Omit<FollowUp, 'status' | 'madeAtGateway'> {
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
  const { status, trigger } = stored.operation;
  return { ...callView(stored), status: FOLLOW_UP_STATUSES[status], madeAtGateway: trigger === 'GATEWAY' };
}

function stoppedBy({ status, stop, booked }: ScheduleState, { date, dueAt }: EpisodeRecord): Episode['stoppedBy'] {
  if (booked?.cancelOn !== undefined && date >= booked.cancelOn) return 'CANCEL';
  if (status === 'SUSPENDED') return 'SUSPENSION';
  const pauses = [stop && { from: stop.since, until: stop.pause?.until }, booked?.pause];
  return pauses.some((pause) => pause !== undefined && dueAt >= pause.from && dueAt < (pause.until ?? Infinity))
    ? 'PAUSE'
    : null;
}

/** `operations` may include those of other episodes. */
export function episodeViews(
  state: ScheduleState,
  episodes: EpisodeRecord[],
  operations: StoredOperation[],
  now: Instant,
): Episode[] {
  const held = new Set(heldInCalendar(state, now).map(({ index }) => index));
  return episodes.map((episode) => {
    const isComing = episode.index >= state.position.index && !held.has(episode.index);
    return {
      ...episodeView(episode, state.terms.currency, operations),
      stoppedBy: isComing && episode.status === 'SCHEDULED' ? stoppedBy(state, episode) : null,
      owedAmount: formatAmount(isComing ? 0 : owedMinor(episode), state.terms.currency),
    };
  });
}

function episodeView(
  episode: EpisodeRecord,
  currency: string,
  operations: StoredOperation[],
): Omit<Episode, 'stoppedBy' | 'owedAmount'> {
  const ofType = (type: OperationType): StoredOperation[] =>
    operations.filter(({ operation }) => operation.episode === episode.index && operation.type === type);
  const text = (minor: number): string => formatAmount(minor, currency);
  const kept = episode.payments.filter(({ returned }) => returned !== true);
  return {
    index: episode.index,
    status: episode.status,
    reason: episode.reason ?? null,
    date: episode.date,
    dueAt: formatInstant(episode.dueAt),
    amount: formatAmount(episode.amountMinor, currency),
    currency,
    nextRetryAt: instantOrNull(episode.status === 'RETRYING' ? episode.plan?.at : undefined),
    paidAmount: text(receivedMinor(episode)),
    settledAmount: text(sumOf(episode.outsidePayments ?? [])),
    returnedAmount: text(sumOf(episode.payments) - collectedMinor(episode)),
    chargedBackAmount: text(chargedBackMinor(episode)),
    refundedAmount: text(episode.payments.reduce((sum, { refundedMinor }) => sum + refundedMinor, 0)),
    refundableAmount: text(kept.reduce((sum, each) => sum + Math.max(0, each.amountMinor - each.refundedMinor), 0)),
    attempts: ofType('CHARGE').map(attemptView),
    captures: ofType('CAPTURE').map(followUpView),
    voids: ofType('VOID').map(followUpView),
    refunds: ofType('REFUND').map(followUpView),
  };
}
