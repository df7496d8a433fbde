import type { Episode, Schedule } from '../../client/resources.js';
import type { AttentionReason, StatusReason } from '../../schedule/vocabulary.js';
import type { ConnectionOptions } from '../connect.js';
import { commandLine } from '../hints.js';
import { printLine, toned } from '../output.js';
import { callsOf } from './schedules.js';

export interface NextStep {
  advice: string;
  /** Each is what follows `episodic`. */
  commands: (string | number)[][];
}

const BEFORE_CONTINUING: Partial<Record<StatusReason, string>> = {
  BACKLOG: 'Skip any episode that should not be charged, then release the rest:',
  INVALID_REQUEST: 'Put right what the gateway rejected, then continue:',
  CHARGEBACK: 'Once the dispute is dealt with, continue:',
  LEDGER_RESTORED: "Compare its episodes with the gateway's records, then continue:",
};

/** What a person can do about the schedule as it stands, most urgent first. */
export function nextSteps(schedule: Schedule, episodes: readonly Episode[]): NextStep[] {
  const unsettled = episodes.flatMap((episode) => settlingSteps(schedule, episode));
  return [...alertSteps(schedule), ...unsettled, ...restartingSteps(schedule), ...retryingSteps(schedule, episodes)];
}

const BEFORE_DISMISSING: Partial<Record<AttentionReason, string>> = {
  PAID_TWICE: 'Refund what should not have been taken',
  PAID_UNEXPECTEDLY: 'Refund what should not have been taken',
  RESOLUTION_CONTRADICTED: 'Refund what should not have been taken',
  GATEWAY_DISAGREES: "Compare its episodes with the gateway's records",
  AMOUNT_DIFFERS: 'Refund the excess or collect the rest',
  PAYMENT_RETURNED: 'Retry, settle or skip the returned episode',
};

function alertSteps({ id, attention }: Schedule): NextStep[] {
  const advice = attention === null ? undefined : BEFORE_DISMISSING[attention];
  return advice === undefined ? [] : [{ advice: `${advice}, then clear the alert:`, commands: [['dismiss', id]] }];
}

function settlingSteps({ id, status, attention }: Schedule, episode: Episode): NextStep[] {
  const { index } = episode;
  const calls = callsOf(episode);
  const isBeingSettled = calls.some(
    (call) =>
      (call.kind === 'capture' || call.kind === 'void') && call.status !== 'FAILED' && call.status !== 'NOT_SENT',
  );
  return calls.flatMap((call): NextStep[] => {
    if (call.status === 'UNKNOWN' || (call.status === 'PENDING' && attention === 'PENDING_STUCK')) {
      const refund = call.kind === 'refund' ? ['--refund', call.number] : [];
      const advice =
        `Look up ${call.reference} at the gateway, then give the outcome of episode ${index}'s ${call.kind} ` +
        '(PAID, SOFT_DECLINE, HARD_DECLINE or NOT_SENT):';
      return [{ advice, commands: [['resolve', id, index, ...refund, '--outcome', 'OUTCOME']] }];
    }
    if (call.status !== 'AUTHORISED' || isBeingSettled) return [];
    const verbs = status === 'CANCELLED' ? ['void'] : ['capture', 'void'];
    return [
      {
        advice: `Episode ${index} is authorised, and waits for you:`,
        commands: verbs.map((verb) => [verb, id, index]),
      },
    ];
  });
}

function restartingSteps({ id, status, statusReason, pausedUntil }: Schedule): NextStep[] {
  const continuing = (advice: string): NextStep => ({ advice, commands: [['continue', id]] });
  if (status === 'PAUSED') return pausedUntil === null ? [continuing('Nothing is charged until you continue it:')] : [];
  if (status !== 'SUSPENDED') return [];
  const newCard = { advice: 'Give it a new card:', commands: [['update', id, '--token', 'NEW_TOKEN']] };
  if (statusReason === 'HARD_DECLINE') return [newCard];
  if (statusReason === 'FAILURE_COUNT' || statusReason === 'PAYMENT_FAILED') {
    const collecting = {
      advice: 'Give it a new card, and collect what is owed:',
      commands: [['update', id, '--token', 'NEW_TOKEN', '--collect']],
    };
    return [collecting, continuing('Or go on with the same card:')];
  }
  return [continuing((statusReason && BEFORE_CONTINUING[statusReason]) ?? 'Start it again:')];
}

function retryingSteps({ id, status }: Schedule, episodes: readonly Episode[]): NextStep[] {
  if (status !== 'ACTIVE' && status !== 'COMPLETED') return [];
  if (episodes.some((episode) => episode.status === 'PROCESSING')) return [];
  const unpaid = episodes.findLast((episode) => episode.status === 'RETRYING' || episode.status === 'FAILED');
  if (unpaid === undefined) return [];
  const command =
    unpaid.reason === 'HARD_DECLINE' && status === 'COMPLETED'
      ? ['update', id, '--token', 'NEW_TOKEN']
      : ['retry', id, unpaid.index];
  return [{ advice: `To try episode ${unpaid.index} again now:`, commands: [command] }];
}

export function printNextSteps(steps: readonly NextStep[], connection: ConnectionOptions): void {
  for (const { advice, commands } of steps) {
    printLine();
    printLine(advice);
    for (const words of commands) printLine('  ', toned('command', commandLine(words, connection)));
  }
}
