export const SCHEDULE_STATUSES = ['PENDING', 'ACTIVE', 'PAUSED', 'SUSPENDED', 'COMPLETED', 'CANCELLED'] as const;
export type ScheduleStatus = (typeof SCHEDULE_STATUSES)[number];

export const EPISODE_STATUSES = [
  'SCHEDULED',
  'PROCESSING',
  'RETRYING',
  'PAID',
  'FAILED',
  'SKIPPED',
  'CANCELLED',
] as const;
export type EpisodeStatus = (typeof EPISODE_STATUSES)[number];

export const OUTCOMES = ['PAID', 'SOFT_DECLINE', 'HARD_DECLINE', 'PENDING', 'UNKNOWN'] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** Every kind of gateway call that moves or releases money. `CHARGE` also covers payouts and card checks. */
export const OPERATION_TYPES = ['CHARGE', 'CAPTURE', 'VOID', 'REFUND'] as const;
export type OperationType = (typeof OPERATION_TYPES)[number];

/** Why a schedule is suspended, or was cancelled without a `cancel`. */
export const STATUS_REASONS = [
  'HARD_DECLINE',
  'FAILURE_COUNT',
  'PAYMENT_FAILED',
  'BACKLOG',
  'INVALID_REQUEST',
  'CHARGEBACK',
  'LEDGER_RESTORED',
  'WORKFLOW_STOPPED',
  'INITIAL_PAYMENT_FAILED',
  'INITIAL_PAYMENT_EXPIRED',
] as const;
export type StatusReason = (typeof STATUS_REASONS)[number];

/** Why an episode has its status. */
export const EPISODE_REASONS = [
  'BEFORE_CREATION',
  'PAID_ELSEWHERE',
  'MISSED_WHILE_RETRYING',
  'MISSED_WHILE_STOPPED',
  'WAIVED',
  'VOIDED',
  'ZERO_AMOUNT',
  'DECLINED',
  'HARD_DECLINE',
  'PAST_END_DATE',
  'HELD_UP',
  'CATCH_UP',
  'SETTLED_OUTSIDE',
  'WRITTEN_OFF',
  'RETURNED',
  'CANCELLED_AT_GATEWAY',
  'CHARGEBACK',
] as const;
export type EpisodeReason = (typeof EPISODE_REASONS)[number];

/** Why a person should look at a schedule, most urgent first. */
export const ATTENTION_REASONS = [
  'BROKEN',
  'PAID_TWICE',
  'PAID_UNEXPECTEDLY',
  'RESOLUTION_CONTRADICTED',
  'GATEWAY_DISAGREES',
  'AMOUNT_DIFFERS',
  'PAYMENT_RETURNED',
  'UNKNOWN',
  'PENDING_STUCK',
  'AUTHORISATION_STUCK',
  'SUSPENDED',
] as const;
export type AttentionReason = (typeof ATTENTION_REASONS)[number];

export const EVENT_TYPES = [
  'schedule.created',
  'schedule.activated',
  'schedule.updated',
  'schedule.change_planned',
  'schedule.change_withdrawn',
  'schedule.paused',
  'schedule.continued',
  'schedule.suspended',
  'schedule.completed',
  'schedule.cancelled',
  'schedule.alert',
  'schedule.alert_dismissed',
  'schedule.signal_ignored',
  'schedule.instrument_closed',
  'schedule.card_expiring',
  'schedule.link_requested',
  'schedule.erased',
  'episode.skipped',
  'episode.failed',
  'payment.upcoming',
  'payment.requested',
  'payment.delayed',
  'payment.pending',
  'payment.authorised',
  'payment.succeeded',
  'payment.failed',
  'payment.overdue',
  'payment.unknown',
  'payment.resolved',
  'payment.settled',
  'payment.returned',
  'payment.corrected',
  'payment.voided',
  'payment.refunded',
  'payment.refund_failed',
  'payment.charged_back',
  'payment.chargeback_reversed',
] as const;
export type EventType = (typeof EVENT_TYPES)[number];

/** Every way in which money moves, as finance sees it. */
export const PAYMENT_TYPES = [
  'CHARGE',
  'PAYOUT',
  'REFUND',
  'REFUND_REVERSAL',
  'CHARGEBACK',
  'CHARGEBACK_REVERSAL',
  'RETURN',
  'CORRECTION',
  'OUTSIDE',
] as const;
export type PaymentType = (typeof PAYMENT_TYPES)[number];

export const PAYMENT_STATUSES = ['PAID', 'FAILED'] as const;
export type PaymentStatus = (typeof PAYMENT_STATUSES)[number];
