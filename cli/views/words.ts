import type { AttentionReason, EpisodeReason, StatusReason } from '../../schedule/vocabulary.js';
import { type Text, type Tone, toned } from '../output.js';

const STATUS_REASON_WORDS: Record<StatusReason, string> = {
  HARD_DECLINE: 'the card was declined for good',
  FAILURE_COUNT: 'too many attempts in a row were declined',
  PAYMENT_FAILED: 'an episode failed, with no retry to come',
  BACKLOG: 'more than three episodes were held up',
  INVALID_REQUEST: 'the gateway rejected the request as invalid',
  CHARGEBACK: 'a payment was charged back',
  LEDGER_RESTORED: 'the ledger was restored from a backup',
  WORKFLOW_STOPPED: 'its workflow was stopped in Temporal',
  INITIAL_PAYMENT_FAILED: 'the initial payment failed',
  INITIAL_PAYMENT_EXPIRED: 'the initial payment was not finished in time',
};

const EPISODE_REASON_WORDS: Record<EpisodeReason, string> = {
  BEFORE_CREATION: 'dated before the schedule was created',
  PAID_ELSEWHERE: 'collected elsewhere',
  MISSED_WHILE_RETRYING: 'fell due while an earlier episode was being retried',
  MISSED_WHILE_STOPPED: 'fell due while the schedule was stopped',
  WAIVED: 'waived',
  VOIDED: 'the authorisation was released',
  ZERO_AMOUNT: 'nothing to charge',
  DECLINED: 'declined',
  HARD_DECLINE: 'declined for good',
  PAST_END_DATE: 'the end date came before its next attempt',
  HELD_UP: 'held up past its date',
  CATCH_UP: 'a catch-up after its date',
  SETTLED_OUTSIDE: 'paid outside',
  WRITTEN_OFF: 'written off',
  RETURNED: 'returned after it was paid',
  CANCELLED_AT_GATEWAY: 'cancelled at the gateway',
  CHARGEBACK: 'charged back',
};

const ATTENTION_WORDS: Record<AttentionReason, string> = {
  BROKEN: 'Episodic cannot work out its next step',
  PAID_TWICE: 'an episode was paid twice',
  PAID_UNEXPECTEDLY: 'a payment went through after it was called off',
  RESOLUTION_CONTRADICTED: 'the gateway contradicted a resolved outcome',
  GATEWAY_DISAGREES: 'the gateway contradicted the record',
  AMOUNT_DIFFERS: 'the gateway moved a different amount',
  PAYMENT_RETURNED: 'a payment was returned, and is owed again',
  PENDING_STUCK: 'a gateway call has been pending for too long',
  UNKNOWN: "a gateway call's outcome is unknown",
  AUTHORISATION_STUCK: 'money is held, and was neither taken nor released',
  SUSPENDED: 'it is suspended',
};

const OUTCOME_WORDS = {
  PAID: 'paid',
  SOFT_DECLINE: 'declined',
  HARD_DECLINE: 'declined for good',
  UNKNOWN: 'outcome unknown',
  PROCESSING: 'under way',
};

const TONES: Partial<Record<string, Tone>> = {
  ACTIVE: 'good',
  PAID: 'good',
  SUCCEEDED: 'good',
  DELIVERED: 'good',
  OK: 'good',
  HALTED: 'bad',
  FAILING: 'caution',
  PENDING: 'caution',
  PAUSED: 'caution',
  PROCESSING: 'caution',
  RETRYING: 'caution',
  SOFT_DECLINE: 'caution',
  SUSPENDED: 'bad',
  FAILED: 'bad',
  HARD_DECLINE: 'bad',
  UNKNOWN: 'bad',
  CANCELLED: 'faint',
  SKIPPED: 'faint',
};

/** A later server may send a code that has no words here. */
function wording(words: Partial<Record<string, string>>): (code: string | null | undefined) => string {
  return (code) => (code ? (words[code] ?? code.toLowerCase().replaceAll('_', ' ')) : '');
}

export const statusReasonWords = wording(STATUS_REASON_WORDS);
export const episodeReasonWords = wording(EPISODE_REASON_WORDS);
export const attentionWords = wording(ATTENTION_WORDS);
export const outcomeWords = wording(OUTCOME_WORDS);

/** Any status or outcome in its colour, or `text` in that colour. */
export function statusText(status: string, text = status): Text {
  return toned(TONES[status], text);
}

export function statusWithReason(status: string, reason: string | null | undefined): Text {
  return statusText(status, reason ? `${status}: ${statusReasonWords(reason)}` : status);
}

/** The gateway's own code and message, as ` (51 Insufficient funds)`. */
export function gatewayWords({ code, message }: { code?: unknown; message?: unknown }): string {
  const [shortForm = '', longForm = ''] = [code, message].map((part) => (typeof part === 'string' ? part : ''));
  const said = longForm.includes(`(${shortForm})`) ? longForm : `${shortForm} ${longForm}`.trim();
  return said === '' ? '' : ` (${said})`;
}
