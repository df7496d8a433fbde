import type { ScheduleEvent } from '../../client/resources.js';
import type { PlannedChange } from '../../schedule/command.js';
import { changedValues } from '../../schedule/text/changed-values.js';
import type { EventType } from '../../schedule/vocabulary.js';
import { printLine, type Text, type Tone, toned } from '../output.js';
import { plannedWords } from './money.js';
import { zonedTime } from './time.js';
import { attentionWords, episodeReasonWords, gatewayWords, outcomeWords, statusReasonWords } from './words.js';

type EventFacts = Pick<ScheduleEvent, 'type' | 'data'> & { episode?: number | null };

const TONES: Partial<Record<EventType, Tone>> = {
  'payment.succeeded': 'good',
  'payment.refunded': 'good',
  'payment.pending': 'caution',
  'payment.delayed': 'caution',
  'payment.failed': 'caution',
  'payment.unknown': 'bad',
  'payment.refund_failed': 'bad',
  'payment.charged_back': 'bad',
  'payment.returned': 'bad',
  'payment.settled': 'good',
  'episode.failed': 'bad',
  'schedule.suspended': 'bad',
  'schedule.alert': 'bad',
};

export function eventTypeText(type: EventType, text: string = type): Text {
  return toned(TONES[type], text);
}

function valueWords(values: unknown): string {
  const changes = changedValues(values).map(({ field, from, to }) => `${field} from ${from} to ${to}`);
  return changes.length === 0 ? '' : `: ${changes.join('; ')}`;
}

/** What an event's type leaves unsaid, such as "episode 1: 25.00 GBP paid". */
export function describeEvent({ type, episode, data }: EventFacts, zone = 'UTC'): string {
  const text = (name: string): string => (typeof data[name] === 'string' ? data[name] : '');
  const time = (lead: string, name: string): string => text(name) && `${lead} ${zonedTime(text(name), zone)}`;
  const operation = text('operation').toLowerCase();
  const call = operation === '' || operation === 'charge' ? '' : `${operation} of `;
  const money = `${call}${text('amount')} ${text('currency')}`;
  const said = gatewayWords(data);
  const booking = (): string =>
    typeof data.change === 'string' ? plannedWords(data as unknown as PlannedChange, zone) : '';

  const descriptions: Partial<Record<EventType, () => string>> = {
    'schedule.updated': () =>
      Array.isArray(data.changed) ? `changed ${data.changed.join(', ')}${valueWords(data.values)}` : '',
    'schedule.change_planned': booking,
    'schedule.change_withdrawn': booking,
    'schedule.paused': () => time('until', 'until'),
    'schedule.suspended': () => statusReasonWords(text('reason')),
    'schedule.cancelled': () => statusReasonWords(text('reason')),
    'schedule.alert': () => attentionWords(text('alert')) + (data.alert === 'BROKEN' ? said : ''),
    'schedule.alert_dismissed': () => attentionWords(text('alert')),
    'schedule.signal_ignored': () => `${text('signal')}: ${text('reason')}`,
    'episode.skipped': () => `${money}, ${episodeReasonWords(text('reason'))}`,
    'episode.failed': () =>
      `${money} is left unpaid${text('reason') === 'PAST_END_DATE' ? `: ${episodeReasonWords('PAST_END_DATE')}` : ''}`,
    'payment.upcoming': () => money + time(' due', 'dueAt'),
    'payment.overdue': () => `${money} is still owed`,
    'payment.delayed': () => `${money} could not be sent yet${said}`,
    'payment.succeeded': () => `${money} paid`,
    'payment.failed': () => `${money} ${outcomeWords(text('outcome'))}${said}${time('; retry at', 'nextRetryAt')}`,
    'payment.settled': () => `${money} paid outside${text('method') && ` (${text('method')})`}, ${text('left')} left`,
    'payment.returned': () => `${money} returned, and owed again${said}`,
    'payment.corrected': () => `${money}, corrected from ${text('previousAmount')}`,
    'payment.refunded': () => money + (data.trigger === 'GATEWAY' ? ", in the gateway's own portal" : said),
    'payment.resolved': () => `${money} stated as ${outcomeWords(text('outcome'))}`,
  };
  const what = descriptions[type]?.() ?? (text('amount') && money + said);
  const note = text('note') && `"${text('note')}"`;
  return [typeof episode === 'number' ? `episode ${episode}:` : '', what, note].filter(Boolean).join(' ');
}

/**
 * Prints events as they come, so a column only ever widens. `live` is for what is happening now: it gives the local
 * time of day and no actor.
 */
export function eventPrinter(style: 'live' | 'log'): (events: readonly ScheduleEvent[]) => void {
  const widths = { id: 0, scheduleId: 0, type: 'schedule.continued'.length };
  return (events) => {
    for (const field of ['id', 'scheduleId', 'type'] as const) {
      for (const event of events) widths[field] = Math.max(widths[field], event[field].length);
    }
    for (const event of events) {
      const column = (field: keyof typeof widths): string => event[field].padEnd(widths[field] + 2);
      const when = style === 'live' ? new Date(event.at).toTimeString().slice(0, 8) : `${event.at.slice(0, 19)}Z`;
      const description = describeEvent(event);
      printLine(
        toned('faint', `${style === 'log' ? column('id') : ''}${when}  `),
        column('scheduleId'),
        eventTypeText(event.type, column('type')),
        description,
        toned('faint', style === 'log' ? `${description && ' '}[${event.actor}]` : ''),
      );
    }
  };
}
