import type { Attempt, FollowUp, Schedule } from '../../client/resources.js';
import type { CommandType, PlannedChange } from '../../schedule/command.js';
import type { Customer, Terms } from '../../schedule/terms.js';
import { capitalised } from '../../schedule/text/words.js';
import type {
  AttentionReason,
  EpisodeReason,
  EpisodeStatus,
  OperationType,
  ScheduleStatus,
  StatusReason,
} from '../../schedule/vocabulary.js';
import { dateText, money } from './format.js';
import { type Html, html } from './html.js';
import { isZero } from '../../schedule/input/definition-rules.js';

// The merchant's words for the machine's. An episode is a payment, and an instrument is a payment method.

export type Tone = 'good' | 'bad' | 'warning' | 'info' | 'quiet';
export type Label = readonly [text: string, tone: Tone];

export function badge([text, tone]: Label): Html {
  return html`<span class="badge ${tone}">${text}</span>`;
}

export const SCHEDULE_LABELS: Record<ScheduleStatus, Label> = {
  ACTIVE: ['Active', 'good'],
  PAUSED: ['Paused', 'warning'],
  SUSPENDED: ['Suspended', 'bad'],
  PENDING: ['Setting up', 'info'],
  COMPLETED: ['Completed', 'quiet'],
  CANCELLED: ['Cancelled', 'quiet'],
};

export const EPISODE_LABELS: Record<EpisodeStatus, Label> = {
  SCHEDULED: ['Scheduled', 'quiet'],
  PROCESSING: ['In progress', 'info'],
  RETRYING: ['Retrying', 'warning'],
  PAID: ['Paid', 'good'],
  FAILED: ['Failed', 'bad'],
  SKIPPED: ['Skipped', 'quiet'],
  CANCELLED: ['Cancelled', 'quiet'],
};

export const OUTCOME_WORDS: Record<NonNullable<Attempt['outcome']> | FollowUp['status'], string> = {
  PAID: 'paid',
  SOFT_DECLINE: 'declined',
  HARD_DECLINE: 'declined for good',
  PENDING: 'waiting for the gateway',
  UNKNOWN: 'outcome unknown',
  NOT_SENT: 'not sent',
  VOIDED: 'released',
  PROCESSING: 'being sent',
  SUCCEEDED: 'done',
  FAILED: 'refused',
};

export const OPERATION_WORDS: Record<OperationType, string> = {
  CHARGE: 'attempt',
  CAPTURE: 'capture',
  VOID: 'release',
  REFUND: 'refund',
};

export const EPISODE_REASON_WORDS: Record<EpisodeReason, string> = {
  BEFORE_CREATION: 'dated before the schedule was created',
  PAID_ELSEWHERE: 'collected elsewhere',
  MISSED_WHILE_RETRYING: 'fell due while an earlier one was being retried',
  MISSED_WHILE_STOPPED: 'fell due while the schedule was stopped',
  WAIVED: 'waived',
  VOIDED: 'the hold was released',
  ZERO_AMOUNT: 'nothing to pay',
  DECLINED: 'declined',
  HARD_DECLINE: 'declined for good',
  PAST_END_DATE: 'no retry is allowed after the end date',
  HELD_UP: 'held up, and still owed',
  CATCH_UP: 'missed earlier, and being caught up',
  SETTLED_OUTSIDE: 'paid another way',
  WRITTEN_OFF: 'written off',
  RETURNED: 'returned after it was paid',
  CANCELLED_AT_GATEWAY: 'cancelled at the gateway',
  CHARGEBACK: 'charged back',
};

export const STATUS_REASON_WORDS: Record<StatusReason, string> = {
  HARD_DECLINE: 'The bank declined the payment method for good.',
  FAILURE_COUNT: 'Too many attempts in a row were declined.',
  PAYMENT_FAILED: 'A payment failed, with no retry to come.',
  BACKLOG: 'Several payments were held up, and would all be charged at once.',
  INVALID_REQUEST: 'The gateway rejected the request as invalid.',
  CHARGEBACK: 'The customer disputed a payment with their bank.',
  LEDGER_RESTORED: 'The records were restored from a backup, and may be missing payments.',
  WORKFLOW_STOPPED: 'Someone stopped its workflow in Temporal.',
  INITIAL_PAYMENT_FAILED: 'The initial payment failed.',
  INITIAL_PAYMENT_EXPIRED: 'The customer did not finish the initial payment in time.',
};

export const ATTENTION_WORDS: Record<AttentionReason, { title: string; advice: string }> = {
  BROKEN: {
    title: 'Cannot be processed',
    advice: 'Nothing is charged while this lasts. Pass the reason to whoever runs Episodic, or cancel the schedule.',
  },
  PAID_TWICE: { title: 'Paid twice', advice: 'Refund the extra payment, then dismiss the alert.' },
  PAID_UNEXPECTEDLY: {
    title: 'Paid after being called off',
    advice: 'Refund the payment if it is not owed, then dismiss the alert.',
  },
  RESOLUTION_CONTRADICTED: {
    title: 'The gateway disagrees with the record',
    advice: "Check the payment in the gateway's portal, put things right with the customer, then dismiss the alert.",
  },
  GATEWAY_DISAGREES: {
    title: 'The gateway reports something else',
    advice: "Check the payment in the gateway's portal, put things right with the customer, then dismiss the alert.",
  },
  AMOUNT_DIFFERS: {
    title: 'A different amount moved',
    advice: 'Refund the excess or collect the rest, then dismiss the alert.',
  },
  PAYMENT_RETURNED: {
    title: 'Payment returned',
    advice: 'It is owed again. Retry it, record that it was paid another way or write it off, then dismiss the alert.',
  },
  PENDING_STUCK: {
    title: 'Pending for too long',
    advice: "Look up the reference in the gateway's portal, then record what happened.",
  },
  UNKNOWN: {
    title: 'Outcome unknown',
    advice: "Look up the reference in the gateway's portal, then record what happened.",
  },
  AUTHORISATION_STUCK: { title: 'Money held but not taken', advice: 'Capture the money, or release it.' },
  SUSPENDED: { title: 'Suspended', advice: 'Nothing is charged until the schedule is continued.' },
};

/** In the order of their buttons. `done` is left out where the gateway's answer is all that there is to say. */
export const COMMAND_WORDS: Record<CommandType, { button: string; title: string; done?: string }> = {
  continue: { button: 'Continue', title: 'Continue schedule', done: 'The schedule has been continued.' },
  pause: { button: 'Pause', title: 'Pause schedule', done: 'The schedule is paused.' },
  update: { button: 'Change', title: 'Change schedule', done: 'The change is saved.' },
  withdraw: { button: 'Withdraw', title: 'Withdraw a booked change', done: 'The booking is withdrawn.' },
  dismiss: { button: 'Dismiss alert', title: 'Dismiss alert', done: 'The alert is dismissed.' },
  cancel: { button: 'Cancel schedule', title: 'Cancel schedule', done: 'The schedule is cancelled.' },
  resolve: { button: 'Resolve', title: 'Resolve {episode}', done: 'The outcome is recorded.' },
  capture: { button: 'Capture', title: 'Capture {episode}' },
  void: { button: 'Release', title: 'Release {episode}' },
  retry: { button: 'Retry now', title: 'Retry {episode}' },
  refund: { button: 'Refund', title: 'Refund {episode}' },
  settle: { button: 'Mark paid', title: 'Mark {episode} as paid another way', done: 'The payment is recorded.' },
  skip: { button: 'Skip', title: 'Skip {episode}', done: 'Skipped {episode}.' },
};

export const BOOKING_WORDS: Record<PlannedChange['change'], string> = {
  PRICE: 'new price',
  PAUSE: 'pause',
  CANCEL: 'cancellation',
};

export function nounOf(kind: Terms['kind']): string {
  return kind === 'PAYOUT' ? 'payout' : 'payment';
}

/** `payment 3`. */
export function episodeName(index: number, kind: Terms['kind']): string {
  return index === 0 ? `initial ${nounOf(kind)}` : `${nounOf(kind)} ${index}`;
}

export function customerName(customer: Customer | null | undefined): string | undefined {
  return [customer?.name, customer?.email, customer?.reference].find((text) => text !== undefined && isVisible(text));
}

export function isVisible(text: string): boolean {
  return /[^\s\p{Default_Ignorable_Code_Point}\u2800]/u.test(text);
}

/** A schedule's status. One that owes money is never just a green "Active". */
export function statusBadges({ status, balance: { owed }, currency, kind }: Schedule): Html {
  if (isZero(owed)) return badge(SCHEDULE_LABELS[status]);
  const words = kind === 'PAYOUT' ? 'Not paid out' : 'Past due';
  const debt = html`<span class="badge bad">${words} <span class="number">${money(owed, currency)}</span></span>`;
  return status === 'ACTIVE' ? debt : html`${badge(SCHEDULE_LABELS[status])} ${debt}`;
}

export function scheduleName({ id, customer }: Pick<Schedule, 'id' | 'customer'>): string {
  return customerName(customer) ?? id;
}

/** The gateway's own words, such as `Insufficient funds (code 51)`. Empty if it gave none. */
export function gatewayWords({ code, message }: { code?: unknown; message?: unknown }): string {
  if (typeof message !== 'string') return typeof code === 'string' ? `Code ${code}` : '';
  return typeof code === 'string' ? `${message} (code ${code})` : message;
}

/** Rewords a sentence from the rules. What it quotes is the user's own text, and is left alone. */
export function inMerchantWords(sentence: string): string {
  const reword = (text: string): string =>
    text
      .replace(/\b([Aa])n episode/g, '$1 payment')
      .replace(/\bepisode(s?)\b/g, 'payment$1')
      .replace(/\bEpisode(s?)\b/g, 'Payment$1')
      .replace(/\binstrument\b/g, 'payment method')
      .replace('continue with force', 'choose to use it again anyway')
      .replace('The ledger has no', 'There is no')
      .replace(
        /\b(ACTIVE|PAUSED|SUSPENDED|COMPLETED|CANCELLED|SCHEDULED|PROCESSING|RETRYING|PAID|FAILED|SKIPPED|PENDING|UNKNOWN)\b/g,
        (status) => status.toLowerCase(),
      )
      .replace(/\b\d{4}-\d\d-\d\d\b(?!T)/g, dateText);
  const parts = sentence.split(/("(?:[^"\\]|\\.)*")/);
  return capitalised(parts.map((part, index) => (index % 2 === 0 ? reword(part) : part)).join(''));
}

export const UNCONFIRMED =
  'There was no answer, so this may or may not have been done. Confirm again: it will not be done twice.';
