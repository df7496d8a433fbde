import type { Attempt, Episode, FollowUp, Schedule } from '../../client/resources.js';
import { type Column, printFields, printLine, printTable, type Text, toned } from '../output.js';
import { balanceWords, isAboveZero, plannedWords } from './money.js';
import { wallTime, zonedTime } from './time.js';
import {
  attentionWords,
  episodeReasonWords,
  gatewayWords,
  outcomeWords,
  statusText,
  statusWithReason,
} from './words.js';
import { describeCard } from '../../schedule/text/card.js';

/** Shorter tokens would be given away by their ending. */
const MIN_HINTED_TOKEN_CHARACTERS = 12;

const STOP_WORDS = {
  PAUSE: 'falls in a pause',
  SUSPENSION: 'not charged while suspended',
  CANCEL: 'after the booked cancellation',
};

/** An attempt, capture, void or refund. */
export interface GatewayCall extends Omit<FollowUp, 'status' | 'madeAtGateway'> {
  madeAtGateway?: boolean;
  kind: 'attempt' | 'capture' | 'void' | 'refund';
  status: FollowUp['status'] | NonNullable<Attempt['outcome']> | 'AUTHORISED';
}

export function callsOf({ attempts, captures, voids, refunds }: Episode): GatewayCall[] {
  const followUps = (kind: GatewayCall['kind'], calls: FollowUp[]): GatewayCall[] =>
    calls.map((call) => ({ ...call, kind }));
  return [
    ...attempts.map((attempt): GatewayCall => {
      const status = attempt.authorised ? 'AUTHORISED' : (attempt.outcome ?? 'PROCESSING');
      return { ...attempt, kind: 'attempt', status };
    }),
    ...followUps('capture', captures),
    ...followUps('void', voids),
    ...followUps('refund', refunds),
  ].sort((first, second) => Date.parse(first.at) - Date.parse(second.at));
}

export function callOutcome(call: GatewayCall): string {
  const source = call.resolvedByPerson
    ? ', as stated by a person'
    : call.madeAtGateway === true
      ? ", in the gateway's own portal"
      : '';
  return `${outcomeWords(call.status)}${gatewayWords(call)}${source}`;
}

export function zoneOf({ schedule }: Schedule): string {
  return schedule?.timeZone ?? 'UTC';
}

export const SCHEDULE_COLUMNS: Column<Schedule>[] = [
  { heading: 'Id', cell: ({ id }) => id },
  { heading: 'Status', cell: ({ status }) => statusText(status) },
  { heading: 'Next due', cell: (row) => (row.nextDueAt === null ? '-' : zonedTime(row.nextDueAt, zoneOf(row))) },
  { heading: 'Amount', cell: (row) => (row.nextAmount ? `${row.nextAmount} ${row.currency}` : '-'), align: 'right' },
  {
    heading: 'Past due',
    cell: ({ balance: { owed }, currency }) => (isAboveZero(owed) ? toned('bad', `${owed} ${currency}`) : undefined),
    align: 'right',
    optional: true,
  },
  { heading: 'Gateway', cell: ({ gateway }) => gateway },
  {
    heading: 'Customer',
    cell: ({ customer }) => customer?.reference ?? customer?.email,
    optional: true,
  },
  { heading: 'Name', cell: ({ customer }) => customer?.name, optional: true },
  { heading: 'Attention', cell: ({ attention }) => toned('bad', attentionWords(attention)), optional: true },
];

/** "episode 3, 25.00 GBP, at 2027-01-31 09:00 UTC", if an automatic attempt is coming. */
export function nextAttemptWords(schedule: Schedule): string | undefined {
  const { nextDueAt, nextEpisode, nextAmount, currency } = schedule;
  if (nextDueAt === null || nextEpisode === null || nextAmount === null) return undefined;
  return `episode ${nextEpisode}, ${nextAmount} ${currency}, at ${zonedTime(nextDueAt, zoneOf(schedule))}`;
}

export function scheduleStatusText(schedule: Schedule): Text {
  const { status, statusReason, pausedUntil } = schedule;
  if (pausedUntil === null) return statusWithReason(status, statusReason);
  return statusText(status, `${status} until ${zonedTime(pausedUntil, zoneOf(schedule))}`);
}

export function printSchedule(schedule: Schedule): void {
  const { id, summary, attention, customer, gateway, instrument, metadata, redirect, createdAt } = schedule;
  const hasHint = instrument !== null && instrument.token.length >= MIN_HINTED_TOKEN_CHARACTERS;
  const card = instrument === null ? ', no instrument' : hasHint ? `, token …${instrument.token.slice(-4)}` : '';
  printFields([
    ['Schedule', toned('strong', id)],
    ['Status', scheduleStatusText(schedule)],
    ['Attention', attention !== null && attention !== 'SUSPENDED' ? toned('bad', attentionWords(attention)) : null],
    ['Reason', schedule.broken],
    ['Terms', summary],
    [
      'Past due',
      isAboveZero(schedule.balance.owed) ? toned('bad', `${schedule.balance.owed} ${schedule.currency}`) : null,
    ],
    ['Balance', balanceWords(schedule.balance, schedule.currency)],
    ['Next', nextAttemptWords(schedule)],
    ['Booked', schedule.planned.map((change) => plannedWords(change, zoneOf(schedule))).join('; ')],
    ['Send to', redirect && (redirect.url ?? 'the page in redirect.html, which --json gives')],
    ['Customer', [customer?.reference, customer?.name, customer?.email].filter(Boolean).join(', ')],
    ['Gateway', gateway + card],
    ['Card', schedule.card && describeCard(schedule.card)],
    [
      'Metadata',
      Object.entries(metadata)
        .map((entry) => entry.join('='))
        .join(', '),
    ],
    ['Created', zonedTime(createdAt, zoneOf(schedule))],
  ]);
}

function episodeNote(episode: Episode, zone: string): string {
  const { reason, nextRetryAt, status, amount, paidAmount, refundedAmount } = episode;
  const notes = [
    episode.index === 0 && 'initial payment',
    // The attempts beneath it, or the amounts below, say as much.
    !['DECLINED', 'HARD_DECLINE', 'CHARGEBACK', 'SETTLED_OUTSIDE'].includes(reason ?? '') && episodeReasonWords(reason),
    nextRetryAt && `next retry ${wallTime(nextRetryAt, zone)}`,
    status === 'PAID' && paidAmount !== amount && `${paidAmount} paid`,
    episode.stoppedBy && STOP_WORDS[episode.stoppedBy],
    ...Object.entries({
      'paid outside': episode.settledAmount,
      returned: episode.returnedAmount,
      refunded: refundedAmount,
      'charged back': episode.chargedBackAmount,
      owed: episode.owedAmount,
    }).map(([name, figure]) => isAboveZero(figure) && `${figure} ${name}`),
  ];
  return notes.filter(Boolean).join('; ');
}

/** Each episode, with its gateway calls beneath it unless a single paid attempt is all there is to tell. */
export function printEpisodes(episodes: readonly Episode[], zone: string): void {
  const rows = episodes.flatMap((episode) => {
    const calls = callsOf(episode);
    const isRoutine = calls.length === 1 && calls[0]?.status === 'PAID' && !calls[0].resolvedByPerson;
    const heading = {
      index: String(episode.index),
      when: wallTime(episode.dueAt, zone),
      amount: `${episode.amount} ${episode.currency}`,
      status: statusText(episode.status),
      note: episodeNote(episode, zone),
    };
    const callRows = calls.map((call) => ({
      index: '',
      when: toned('faint', wallTime(call.at, zone)),
      amount: toned('faint', `${call.amount} ${episode.currency}`),
      status: toned('faint', `${call.kind} ${call.number}`),
      note: statusText(call.status, callOutcome(call)),
    }));
    return [heading, ...(isRoutine ? [] : callRows)];
  });
  printTable(rows, [
    { heading: 'Episode', cell: ({ index }) => index, align: 'right' },
    { heading: `When (${zone})`, cell: ({ when }) => when },
    { heading: 'Amount', cell: ({ amount }) => amount, align: 'right' },
    { heading: 'Status', cell: ({ status }) => status },
    { heading: 'Note', cell: ({ note }) => note, optional: true },
  ]);
}

/** One episode, with what is needed to find each of its calls at the gateway. */
export function printEpisode(episode: Episode, zone: string): void {
  printFields([
    ['Episode', toned('strong', String(episode.index))],
    ['Status', statusText(episode.status)],
    ['Due', zonedTime(episode.dueAt, zone)],
    ['Amount', `${episode.amount} ${episode.currency}`],
    ['Note', episodeNote(episode, zone)],
  ]);
  for (const call of callsOf(episode)) {
    printLine();
    printLine(
      `${call.kind} ${call.number}: ${call.amount} ${episode.currency} `,
      statusText(call.status, callOutcome(call)),
    );
    printFields(
      [
        ['At', zonedTime(call.at, zone)],
        ['Reference', call.reference],
        ["Gateway's id", call.gatewayId],
      ],
      '  ',
    );
  }
}
