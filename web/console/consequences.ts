import type { CommandResult, Schedule } from '../../client/resources.js';
import { fingerprintOf } from '../../ledger/reference.js';
import { chargesAhead, NEXT_SHOWN, type NextCharge, nextCharge } from '../../schedule/balance/impact.js';
import type { Instant } from '../../schedule/civil-date.js';
import { isZero } from '../../schedule/input/definition-rules.js';
import type { ScheduleState } from '../../schedule/machine/state.js';
import { formatAmount, parseAmount } from '../../schedule/money.js';
import type { Terms } from '../../schedule/terms.js';
import { capitalised, counted } from '../../schedule/text/words.js';
import type { CommandTarget } from './addresses.js';
import { describePlanned } from './event-words.js';
import { dateText, localDateText, money } from './format.js';
import { type Html, html } from './html.js';
import { customerName, episodeName, inMerchantWords, nounOf, OPERATION_WORDS } from './words.js';

// A dry run's reply in words. Nothing here works out what a command does.

const LATER_TIMES_SHOWN = 3;

/** What a person is asked to agree to. */
export interface Consequences {
  /** Money that moves straight away. */
  moves: string[];
  notes: string[];
  warnings: string[];
  later: string[];
}

type Payer = Pick<Schedule, 'kind' | 'capture' | 'currency'> & { customer?: Terms['customer'] | null };

/** `25.00 GBP (payment 3)`, or `75.00 GBP (3 payments)`. */
function describeSum(items: { episode: number; amount: string }[], { currency, kind }: Payer): string {
  const [first] = items;
  const which = items.length === 1 && first ? episodeName(first.episode, kind) : counted(items.length, nounOf(kind));
  const total = items.reduce((sum, { amount }) => sum + BigInt(parseAmount(amount, currency)), 0n);
  return `${money(formatAmount(total, currency), currency)} (${which})`;
}

function customerOf({ customer }: Payer): string {
  return customerName(customer) ?? 'the customer';
}

function charging(sum: string, payer: Payer, when = 'now'): string {
  const verb = payer.kind === 'PAYOUT' ? 'paid out to' : payer.capture === 'MANUAL' ? 'held from' : 'charged to';
  return `${sum} will be ${verb} ${customerOf(payer)} ${when}.`;
}

/** The list is cut after six, so its last line may be part of a larger sum, which a warning then gives. */
function laterLines(next: NextCharge[], payer: Payer): string[] {
  const times = [...new Set(next.map(({ at }) => at))].slice(0, LATER_TIMES_SHOWN);
  return times.map((time) => {
    const charges = next.filter(({ at }) => at === time);
    const mayBeCut = next.length >= NEXT_SHOWN && charges.length > 1 && time === next.at(-1)?.at;
    return `${dateText(charges[0]?.date ?? '')}: ${mayBeCut ? 'at least ' : ''}${describeSum(charges, payer)}`;
  });
}

export function creationConsequences(state: ScheduleState, now: Instant): Consequences {
  const { terms } = state;
  const { atOnce, later } = chargesAhead(state, now);
  const shown = (charges: typeof later): NextCharge[] => charges.map((charge) => nextCharge(charge, terms));
  if (state.status === 'PENDING') {
    const due = atOnce.filter(({ amountMinor }) => amountMinor > 0);
    const notes = [
      'You will get a link for the customer. The schedule is cancelled if they have not entered their card within a day.',
    ];
    if (due.length > 0) notes.push(charging(describeSum(shown(due), terms), terms, 'once they have'));
    return { moves: [], notes, warnings: [], later: laterLines(shown(later), terms) };
  }
  const moves = atOnce.length === 0 ? [] : [charging(describeSum(shown(atOnce), terms), terms)];
  return { moves, notes: [], warnings: [], later: laterLines(shown(later), terms) };
}

/** `outcome` is the one that a `resolve` states. */
export function commandConsequences(
  before: Schedule,
  target: CommandTarget,
  reply: CommandResult,
  outcome?: string,
): Consequences {
  const changesDates = target.type !== 'refund' && target.type !== 'dismiss';
  return {
    moves: moves(target, reply),
    notes: [
      ...newStatus(before, reply),
      ...newBookings(before, reply),
      ...recorded(target, reply, outcome),
      ...stillOpen(reply),
      ...newDebt(reply),
    ],
    warnings: reply.warnings.map(inMerchantWords),
    later: changesDates ? laterLines(reply.impact?.after.next ?? [], reply) : [],
  };
}

function moves({ type }: CommandTarget, reply: CommandResult): string[] {
  const { impact, episode, reference, currency, inFlight } = reply;
  const { chargedNow = '0', refundedNow = '0' } = impact ?? {};
  const calls = episode === null ? [] : [...episode.attempts, ...episode.captures, ...episode.refunds];
  /** Names the episode only if the whole sum is its own. */
  const sum = (amount: string): string =>
    episode !== null && calls.some((call) => call.amount === amount)
      ? describeSum([{ episode: episode.index, amount }], reply)
      : money(amount, currency);
  const release = episode?.voids.find((call) => call.reference === reference);
  const when = inFlight.some((call) => call.type === 'CHARGE') ? 'as soon as the open attempt is settled' : 'now';
  return [
    !isZero(chargedNow) &&
      (type === 'capture'
        ? `${sum(chargedNow)} will be taken from ${customerOf(reply)} now.`
        : charging(sum(chargedNow), reply, when)),
    !isZero(refundedNow) && `${sum(refundedNow)} will be refunded to ${customerOf(reply)} now.`,
    release !== undefined && `The hold on ${sum(release.amount)} will be released now.`,
  ].filter((move) => move !== false);
}

function recorded({ type, episode = 0, refund }: CommandTarget, { kind }: CommandResult, outcome?: string): string[] {
  if (type !== 'resolve') return [];
  const subject = `${refund === undefined ? 'The open call' : `Refund ${refund}`} of ${episodeName(episode, kind)} will be recorded as`;
  if (outcome === 'PAID') return [`${subject} ${refund === undefined ? 'paid' : 'done'}.`];
  return [
    `${subject} ${outcome === 'NOT_SENT' ? 'never sent' : 'declined'}. If it did go through, sending it again will move the money twice.`,
  ];
}

function stillOpen({ inFlight, kind }: CommandResult): string[] {
  return inFlight.map(
    ({ type, episode }) =>
      `The ${OPERATION_WORDS[type]} of ${episodeName(episode, kind)} has already been sent, and may still go through.`,
  );
}

function newDebt({ impact, currency }: CommandResult): string[] {
  if (impact === null || !isZero(impact.chargedNow)) return [];
  const [was, now] = [impact.before.balance.owed, impact.after.balance.owed];
  if (was === now) return isZero(now) ? [] : [`${money(now, currency)} will still be owed.`];
  return [`${isZero(now) ? 'Nothing' : money(now, currency)} will be owed, where ${money(was, currency)} is now.`];
}

function zoneOf({ schedule }: Schedule): string {
  return schedule?.timeZone ?? 'UTC';
}

function newBookings(before: Schedule, after: Schedule): string[] {
  const [was, now] = [before, after].map(({ planned }) =>
    planned.map((change) => describePlanned(change, zoneOf(after))),
  ) as [string[], string[]];
  return [
    ...now.filter((change) => !was.includes(change)).map((change) => `The ${change} will be booked.`),
    ...was.filter((change) => !now.includes(change)).map((change) => `The ${change} will be called off.`),
  ];
}

function newStatus(before: Schedule, after: Schedule): string[] {
  const { status, pausedUntil, kind } = after;
  if (before.status === status && before.pausedUntil === pausedUntil) return [];
  const end = pausedUntil === null ? 'someone continues the schedule' : localDateText(pausedUntil, zoneOf(after));
  return {
    PENDING: [],
    ACTIVE: ['The schedule will be active.'],
    PAUSED: [`Nothing will be charged or retried until ${end}.`],
    SUSPENDED: ['The schedule will be suspended.'],
    COMPLETED: [`The schedule will be complete, with no ${nounOf(kind)} left.`],
    CANCELLED: ['The schedule will end for good. This cannot be undone.'],
  }[status];
}

/** A form carries this, so that it is obeyed only if what it said would happen is still what will. */
export function digestOf(consequences: Consequences): string {
  return fingerprintOf(JSON.stringify(consequences));
}

export function moneyStatement({ moves }: Consequences): Html {
  if (moves.length === 0) return html`<p class="statement">No money moves now.</p>`;
  return html`${moves.map((move) => html`<p class="statement moves">${move}</p>`)}`;
}

export function consequencesView(consequences: Consequences, kind: Terms['kind']): Html {
  const { notes, warnings, later } = consequences;
  return html`${moneyStatement(consequences)} ${notes.map((note) => html`<p>${note}</p>`)}
  ${warnings.map((warning) => html`<p class="notice warning">${warning}</p>`)}
  ${
    later.length > 0 &&
    html`<h3>${capitalised(`next ${nounOf(kind)}s`)}</h3>
      <ul>
        ${later.map((line) => html`<li>${line}</li>`)}
      </ul>`
  }`;
}
