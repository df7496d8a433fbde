import { plannedChangeSchema } from '../../client/balance-resources.js';
import type { PlannedChange } from '../../schedule/command.js';
import type { Terms } from '../../schedule/terms.js';
import {
  ATTENTION_REASONS,
  EPISODE_REASONS,
  type EventType,
  OPERATION_TYPES,
  STATUS_REASONS,
} from '../../schedule/vocabulary.js';
import { changedValues } from '../../schedule/text/changed-values.js';
import { capitalised } from '../../schedule/text/words.js';
import { dateText, localDateText, money } from './format.js';
import {
  ATTENTION_WORDS,
  BOOKING_WORDS,
  EPISODE_REASON_WORDS,
  episodeName,
  gatewayWords,
  OPERATION_WORDS,
  OUTCOME_WORDS,
  STATUS_REASON_WORDS,
} from './words.js';

export interface AnyEvent {
  type: EventType;
  episode?: number | null;
  data: Record<string, unknown>;
}

const CHANGE_WORDS = new Map([
  ['instrument', 'payment method'],
  ['amounts', 'amount'],
  ['schedule', 'terms'],
  ['calendar', 'dates'],
  ['customer', 'customer details'],
  ['metadata', 'labels'],
  ['nextDate', 'next date'],
]);

/** The words for a value in an event, if it is one of those known. */
function wordsFor<Key extends string, Words>(
  known: readonly Key[],
  words: Record<Key, Words>,
  value: unknown,
): Words | undefined {
  const key = known.find((candidate) => candidate === value);
  return key && words[key];
}

function joined(...parts: (string | false | undefined)[]): string {
  return parts.filter((part) => typeof part === 'string' && part !== '').join(': ');
}

/** One event in a sentence, with no full stop. */
export function describeEvent({ type, episode, data }: AnyEvent, kind: Terms['kind'], zone: string): string {
  const payment = episodeName(episode ?? 0, kind);
  const Payment = capitalised(payment);
  const { amount: figure, currency } = data;
  const amount = typeof figure === 'string' && typeof currency === 'string' ? money(figure, currency) : '';
  const operation = wordsFor(OPERATION_TYPES, OPERATION_WORDS, data.operation) ?? 'attempt';
  const subject = operation === 'attempt' ? Payment : `${capitalised(operation)} of ${payment}`;
  const outcome = wordsFor(['PAID', 'SOFT_DECLINE', 'HARD_DECLINE', 'NOT_SENT'], OUTCOME_WORDS, data.outcome);
  const why = wordsFor(STATUS_REASONS, STATUS_REASON_WORDS, data.reason)?.replace(/\.$/, '');
  const episodeWhy = wordsFor(EPISODE_REASONS, EPISODE_REASON_WORDS, data.reason);
  const alert = wordsFor(ATTENTION_REASONS, ATTENTION_WORDS, data.alert)?.title;
  const dated = (words: string, at: unknown): string =>
    typeof at === 'string' ? `${words} ${localDateText(at, zone)}` : '';
  const planned = plannedChangeSchema.safeParse(data).data;
  const booking = planned && describePlanned(planned, zone);

  switch (type) {
    case 'schedule.created':
      return 'Schedule created';
    case 'schedule.activated':
      return 'Schedule started';
    case 'schedule.updated':
      return data.instrumentDeleted === true ? 'Payment method deleted' : joined('Changed', describeChanges(data));
    case 'schedule.change_planned':
      return joined('Booked', booking);
    case 'schedule.change_withdrawn':
      return joined('Withdrawn', booking);
    case 'schedule.paused':
      return `Paused${dated(' until', data.until)}`;
    case 'schedule.continued':
      return 'Continued';
    case 'schedule.suspended':
      return joined('Suspended', why);
    case 'schedule.completed':
      return 'Completed';
    case 'schedule.cancelled':
      return joined('Cancelled', why);
    case 'schedule.alert':
      return data.alert === 'BROKEN' ? joined(alert, gatewayWords(data)) : joined(`Alert on ${payment}`, alert);
    case 'schedule.alert_dismissed':
      return joined('Alert dismissed', alert);
    case 'schedule.signal_ignored':
      return joined('A signal from Temporal was ignored', typeof data.reason === 'string' && data.reason);
    case 'schedule.instrument_closed':
      return 'The gateway says that the card is closed';
    case 'schedule.card_expiring':
      return 'The card is about to expire';
    case 'schedule.link_requested':
      return "The customer's link is to be emailed";
    case 'payment.overdue':
      return `Reminder that ${amount} is owed`;
    case 'schedule.erased':
      return "The customer's details were erased";
    case 'episode.skipped':
      return joined(`${Payment} (${amount}) skipped`, episodeWhy);
    case 'episode.failed':
      return `${Payment} (${amount}) failed, with no retry to come`;
    case 'payment.upcoming':
      return `Advance notice of ${payment}`;
    case 'payment.requested':
      if (data.trigger === 'CUSTOMER') return `The customer set out to pay ${payment} (${amount})`;
      return `${operation === 'attempt' ? 'Retry' : capitalised(operation)} of ${payment} requested (${amount})`;
    case 'payment.delayed':
      return joined(`${subject} held up`, gatewayWords(data));
    case 'payment.pending':
      return `${subject} is waiting for the ${data.trigger === 'CUSTOMER' ? 'customer' : 'gateway'}`;
    case 'payment.authorised':
      return `${Payment} authorised (${amount})`;
    case 'payment.succeeded':
      return `${Payment} paid${data.trigger === 'RETRY' ? ' on retry' : ''} (${amount})`;
    case 'payment.failed':
      return joined(
        `${subject} ${outcome ?? 'declined'}${dated(', next retry', data.nextRetryAt)}`,
        gatewayWords(data),
      );
    case 'payment.unknown':
      return `${subject} was sent, and its outcome is unknown`;
    case 'payment.resolved':
      return `${subject} recorded as ${outcome ?? 'settled'}`;
    case 'payment.settled':
      return joined(`${amount} of ${payment} paid another way`, typeof data.method === 'string' && data.method);
    case 'payment.returned':
      return joined(`${Payment} (${amount}) returned, and owed again`, gatewayWords(data));
    case 'payment.corrected':
      return `${subject} corrected by the gateway from ${String(data.previousAmount)} to ${amount}`;
    case 'payment.voided':
      return `Hold on ${payment} released (${amount})`;
    case 'payment.refunded':
      return `${amount} refunded on ${payment}${data.trigger === 'GATEWAY' ? ", in the gateway's own portal" : ''}`;
    case 'payment.refund_failed':
      return joined(`Refund of ${amount} on ${payment} refused`, gatewayWords(data));
    case 'payment.charged_back':
      return `${Payment} charged back (${amount})`;
    case 'payment.chargeback_reversed':
      return `Chargeback on ${payment} reversed (${amount})`;
  }
}

/** `pause from 1 Mar 2027 until 1 Apr 2027`. */
export function describePlanned(planned: PlannedChange, zone: string): string {
  const name = BOOKING_WORDS[planned.change];
  if (planned.change === 'CANCEL') return `${name} on ${dateText(planned.on)}`;
  if (planned.change === 'PRICE') return `${name} of ${planned.amount} from ${dateText(planned.from)}`;
  const until = planned.until === null ? 'further notice' : localDateText(planned.until, zone);
  return `${name} from ${localDateText(planned.from, zone)} until ${until}`;
}

function describeChanges({ changed, amounts, nextDate, values }: AnyEvent['data']): string {
  const newValues = new Map([
    ['amounts', Array.isArray(amounts) ? ` to ${amounts.slice(0, 3).join(', ')}${amounts.length > 3 ? '…' : ''}` : ''],
    ['nextDate', typeof nextDate === 'string' ? ` to ${dateText(nextDate)}` : ''],
  ]);
  const names = Array.isArray(changed) ? changed.map(String) : [];
  const all = changedValues(values);
  // A plain price is in two fields.
  const known = all.filter(
    ({ field, to }) => field !== 'schedule.amounts' || !all.some((each) => each.field === 'amount' && each.to === to),
  );
  // Their values say all, and more.
  const untold = names.filter(
    (name) => known.length === 0 || !['amounts', 'schedule', 'calendar', 'nextDate'].includes(name),
  );
  return [
    ...untold.map((name) => `${CHANGE_WORDS.get(name) ?? name}${newValues.get(name) ?? ''}`),
    ...known.map(({ field, from, to }) => {
      const name = field
        .replace(/^schedule\.(terminator\.)?/, '')
        .replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
      return `${name} from ${from} to ${to}`.replace(/\b\d{4}-\d\d-\d\d\b/g, dateText);
    }),
  ].join('; ');
}

export function describeActor(actor: string): string {
  const [, via, name = ''] = /^(console|key|gateway):(.+)$/.exec(actor) ?? [];
  if (via === 'console') return `${name}, in the console`;
  if (via === 'key') return `${name}, through the API`;
  if (via === 'gateway') return `Gateway ${name}`;
  if (actor === 'customer') return 'The customer';
  if (actor === 'signal' || actor === 'update' || actor === 'temporal') return 'Through Temporal';
  if (actor === 'customer') return 'The customer';
  return actor === 'workflow' ? 'Automatic' : actor;
}
