import type { Episode, Schedule } from '../../client/resources.js';
import type { StatusReason } from '../../schedule/vocabulary.js';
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

function alertSteps({ id, attention }: Schedule): NextStep[] {
  if (attention !== 'PAID_TWICE' && attention !== 'PAID_UNEXPECTEDLY' && attention !== 'RESOLUTION_CONTRADICTED')
    return [];
  return [{ advice: 'Refund what should not have been taken, then clear the alert:', commands: [['dismiss', id]] }];
}

function settlingSteps({ id, status }: Schedule, episode: Episode): NextStep[] {
  const { index } = episode;
  const calls = callsOf(episode);
  const isBeingSettled = calls.some(
    (call) =>
      (call.kind === 'capture' || call.kind === 'void') && call.status !== 'FAILED' && call.status !== 'NOT_SENT',
  );
  return calls.flatMap((call): NextStep[] => {
    if (call.status === 'UNKNOWN') {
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
  if (statusReason === 'FAILURE_COUNT') return [newCard, continuing('Then, or to try the same card again:')];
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
