import { fingerprintOf } from '../../ledger/reference.js';
import type { Instant } from '../../schedule/civil-date.js';
import type { Operation, ScheduleState, StepResult } from '../../schedule/machine/state.js';
import type { Terms } from '../../schedule/terms.js';
import { capitalised, counted } from '../../schedule/text/words.js';
import { chargesAhead } from './dry-run.js';
import { localDateText, minorMoney } from './format.js';
import { type Html, html } from './html.js';
import { customerName, episodeName, nounOf, OPERATION_WORDS } from './words.js';

/** What a person is asked to agree to. */
export interface Consequences {
  /** Money that moves straight away. */
  moves: string[];
  notes: string[];
  later: string[];
}

type Sum = { episode: number; amountMinor: number }[];

function totalOf(items: Sum, currency: string): string {
  const totalMinor = items.reduce((sum, { amountMinor }) => sum + amountMinor, 0);
  return Number.isSafeInteger(totalMinor)
    ? minorMoney(totalMinor, currency)
    : `More than ${minorMoney(Number.MAX_SAFE_INTEGER, currency)}`;
}

/** `25.00 GBP (payment 3)`, or `75.00 GBP (3 payments)`. */
function describeSum(items: Sum, { currency, kind }: Terms): string {
  const [first] = items;
  const which = items.length === 1 && first ? episodeName(first.episode, kind) : counted(items.length, nounOf(kind));
  return `${totalOf(items, currency)} (${which})`;
}

/** Puts a step's result into words. `before` is absent for a creation. */
export function consequencesOf(before: ScheduleState | undefined, result: StepResult, now: Instant): Consequences {
  const { state, effects } = result;
  const { terms } = state;
  const customer = customerName(terms.customer) ?? 'the customer';
  const { atOnce, later } = chargesAhead(state, now);
  const moves = effects.operations.flatMap((operation) => {
    const sum = describeSum([operation], terms);
    if (operation.status !== 'QUEUED' || operation.type === 'CHARGE') return [];
    if (operation.type === 'VOID') return [`The hold on ${sum} will be released now.`];
    return [`${sum} will be ${operation.type === 'REFUND' ? 'refunded to' : 'taken from'} ${customer} now.`];
  });
  if (atOnce.length > 0) {
    const verb = terms.kind === 'PAYOUT' ? 'paid out to' : terms.capture === 'MANUAL' ? 'held from' : 'charged to';
    const isWaiting = state.operations.some(({ type, status }) => type === 'CHARGE' && status !== 'QUEUED');
    const when = isWaiting ? 'as soon as the open attempt is settled' : 'now';
    moves.push(`${describeSum(atOnce, terms)} will be ${verb} ${customer} ${when}.`);
  }
  return {
    moves,
    notes: [...recordedOutcomes(result), ...forgone(result), ...stillOpen(state), ...newStatus(before, state)],
    later: [...later].map(
      ([at, charges]) => `${localDateText(at, terms.definition.timeZone)}: ${describeSum(charges, terms)}`,
    ),
  };
}

function recordedOutcomes({ state: { terms }, effects }: StepResult): string[] {
  const resolution = effects.events.find(({ type }) => type === 'payment.resolved');
  if (resolution === undefined) return [];
  const { episode, data } = resolution;
  const isIt = ({ type, number, episode: index }: Operation): boolean =>
    type === data.operation && number === data.number && index === episode;
  return effects.operations.filter(isIt).map((operation) => {
    const subject = `The ${OPERATION_WORDS[operation.type]} of ${describeSum([operation], terms)} will be recorded as`;
    if (data.outcome === 'PAID') return `${subject} ${operation.type === 'CHARGE' ? 'paid' : 'done'}.`;
    const outcome = data.outcome === 'NOT_SENT' ? 'never sent' : 'declined';
    return `${subject} ${outcome}. If it did go through, sending it again will move the money twice.`;
  });
}

function forgone({ state: { terms }, effects }: StepResult): string[] {
  const skipped = effects.events.filter(({ type }) => type === 'episode.skipped');
  const withStatus = (status: string): Sum =>
    effects.episodes
      .filter((episode) => episode.status === status && episode.reason !== 'WAIVED')
      .map(({ index, amountMinor }) => ({ episode: index, amountMinor }));
  // A waived episode that is still in the calendar has an event, and no record yet.
  const waived = skipped
    .filter(({ data }) => data.reason === 'WAIVED')
    .map(({ episode = 0, data }) => ({ episode, amountMinor: minorUnitsIn(data.amount) }));
  const groups: [Sum, string][] = [
    [[...waived, ...withStatus('SKIPPED')], 'will be skipped and never charged.'],
    [withStatus('CANCELLED'), 'still owed will not be collected.'],
    [withStatus('FAILED'), 'will be marked as failed, with no automatic retry.'],
  ];
  return groups.filter(([items]) => items.length > 0).map(([items, fate]) => `${describeSum(items, terms)} ${fate}`);
}

/** An event's amount always has its currency's number of decimal places. */
function minorUnitsIn(amount: unknown): number {
  return Number(String(amount).replace('.', ''));
}

function stillOpen({ operations, terms }: ScheduleState): string[] {
  return operations
    .filter(({ status }) => status === 'SENT' || status === 'PENDING' || status === 'UNKNOWN')
    .map(
      (operation) =>
        `The ${OPERATION_WORDS[operation.type]} of ${describeSum([operation], terms)} has already been sent, and may still go through.`,
    );
}

function newStatus(before: ScheduleState | undefined, { status, stop, terms }: ScheduleState): string[] {
  if (before === undefined || before.status === status) return [];
  const until = stop?.pause?.until;
  const end = until === undefined ? 'someone continues the schedule' : localDateText(until, terms.definition.timeZone);
  return {
    PENDING: [],
    ACTIVE: ['The schedule will be active.'],
    PAUSED: [`Nothing will be charged or retried until ${end}.`],
    SUSPENDED: ['The schedule will be suspended.'],
    COMPLETED: [`The schedule will be complete, with no ${nounOf(terms.kind)} left.`],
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
  const { notes, later } = consequences;
  return html`${moneyStatement(consequences)} ${notes.map((note) => html`<p>${note}</p>`)}
  ${
    later.length > 0 &&
    html`<h3>${capitalised(`next ${nounOf(kind)}s`)}</h3>
      <ul>
        ${later.map((line) => html`<li>${line}</li>`)}
      </ul>`
  }`;
}
