import type { Instant } from '../civil-date.js';
import type { Command } from '../command.js';
import type { MinorUnits } from '../terms.js';
import { Draft, type Recalled } from './draft.js';
import { passTime } from './bookings.js';
import { collectNext } from './collection.js';
import { settle, skip } from './commands/debt-commands.js';
import { cancelByCommand, pauseByCommand, withdraw } from './commands/stop-commands.js';
import { type Chargeback, recordChargeback, recordOutsideRefund } from './outcomes/outside.js';
import { captureOrVoid, refund, resolve, retry } from './commands/episode-commands.js';
import { openPage, type PageRequest } from './hosted-page.js';
import { dueInCalendar, unsettledAttempt } from './outlook.js';
import { CommandRefusedError } from './refusal.js';
import type { OperationResult } from './outcomes/operation-result.js';
import { applyResult, markSent } from './outcomes/results.js';
import { hasEnded, type OperationKey, type ScheduleState, type StepResult } from './state.js';
import { continueByCommand, suspendFromOutside } from './stopping.js';
import { completeIfDone, recordPassedOver, tick } from './tick.js';
import { update } from './commands/update.js';

export type MachineEvent =
  | { type: 'tick' }
  /** A send was permitted. `checkAt` is when to ask after it if the sender is not heard from. */
  | { type: 'sent'; operation: OperationKey; checkAt: Instant }
  | { type: 'result'; operation: OperationKey; result: OperationResult }
  | { type: 'command'; command: Command }
  | ({ type: 'chargeback' } & Chargeback)
  /** A refund of this attempt that was made in the gateway's own portal. The caller sees that it comes only once. */
  | { type: 'outside-refund'; operation: OperationKey; amountMinor: MinorUnits }
  | ({ type: 'hosted-page' } & PageRequest)
  /** Someone cancelled or terminated the workflow in Temporal. */
  | { type: 'workflow-stopped' }
  /** The ledger is older than the workflow, which had seen attempts up to episode `newestBegun`. */
  | { type: 'ledger-restored'; newestBegun: number };

export interface Subject {
  episode?: number;
  operation?: OperationKey;
  debts?: boolean;
  /** The episode of the unsettled attempt, if an earlier one has since paid it. Any step may have to void its hold. */
  attempted?: number;
}

/** The final records that `step` needs to be given for this event, if they exist. */
export function subjectOf(state: ScheduleState, event: MachineEvent): Subject {
  const attempted = unsettledAttempt(state)?.episode;
  const isOpen = state.episodes.some(({ index }) => index === attempted);
  return { ...namedBy(state, event), attempted: isOpen ? undefined : attempted };
}

function namedBy(state: ScheduleState, event: MachineEvent): Subject {
  if ('operation' in event) {
    const bringsCard = event.type === 'result' && 'instrument' in event.result && event.result.instrument !== undefined;
    const debts = bringsCard && unsettledAttempt(state)?.trigger === 'CUSTOMER';
    return { episode: event.operation.episode, operation: event.operation, debts };
  }
  if (event.type === 'hosted-page') return { debts: true };
  if (event.type === 'chargeback') return { episode: event.episode };
  if (event.type !== 'command') return {};
  const { command } = event;
  if (command.type === 'update') return { episode: state.hardDeclined, debts: command.changes.collect };
  return { episode: 'episode' in command ? command.episode : undefined };
}

/**
 * The one state machine behind the workflow, `preview` and `simulate`. It is pure, and leaves `state` as it was.
 *
 * @throws CommandRefusedError, NoSuchEpisodeError or InvalidInputError for a command that cannot be obeyed.
 */
export function step(state: ScheduleState, event: MachineEvent, now: Instant, recalled: Recalled = {}): StepResult {
  const draft = new Draft(state, now, recalled);
  // A permit follows the tick or check that allowed it, and nothing may come between the two.
  if (event.type !== 'sent') {
    // A command goes before whatever is due at the same instant.
    const through = event.type === 'tick' ? now : now - 1;
    passTime(draft, through, { endsPause: event.type !== 'command' || event.command.type !== 'continue' });
  }
  recordPassedOver(draft);
  applyEvent(draft, event);
  collectNext(draft);
  completeIfDone(draft);
  return draft.result;
}

function applyEvent(draft: Draft, event: MachineEvent): void {
  const { state } = draft;
  switch (event.type) {
    case 'tick':
      return tick(draft);
    case 'sent':
      return markSent(draft, draft.operation(event.operation), event.checkAt);
    case 'result':
      return applyResult(draft, draft.operation(event.operation), event.result);
    case 'command':
      return obey(draft, event.command);
    case 'chargeback':
      return recordChargeback(draft, event);
    case 'outside-refund':
      return recordOutsideRefund(draft, draft.operation(event.operation), event.amountMinor);
    case 'hosted-page': {
      const { type, ...request } = event;
      return openPage(draft, request);
    }
    case 'workflow-stopped':
      return suspendFromOutside(draft, 'WORKFLOW_STOPPED');
    case 'ledger-restored': {
      const newestDue = dueInCalendar(state, draft.now).at(-1)?.index ?? state.position.index - 1;
      state.doubtedThrough = Math.max(state.doubtedThrough ?? 0, event.newestBegun, newestDue);
      return suspendFromOutside(draft, 'LEDGER_RESTORED');
    }
  }
}

function obey(draft: Draft, command: Command): void {
  const { state } = draft;
  switch (command.type) {
    case 'pause':
      return pauseByCommand(draft, command);
    case 'continue':
      return continueByCommand(draft, command);
    case 'cancel':
      return cancelByCommand(draft, command);
    case 'withdraw':
      return withdraw(draft, command);
    case 'settle':
      return settle(draft, command);
    case 'skip':
      return skip(draft, command);
    case 'retry':
      return retry(draft, command);
    case 'update':
      return update(draft, command.changes);
    case 'resolve':
      return resolve(draft, command);
    case 'capture':
    case 'void':
      return captureOrVoid(draft, command);
    case 'refund':
      return refund(draft, command);
    case 'dismiss':
      if (state.broken !== undefined && hasEnded(state)) {
        // No tick is coming to clear it.
        state.broken = undefined;
        return draft.emit('schedule.alert_dismissed', { alert: 'BROKEN' });
      }
      if (state.alert === undefined) throw new CommandRefusedError('The schedule has no alert to dismiss.');
      draft.emit('schedule.alert_dismissed', { alert: state.alert });
      state.alert = undefined;
  }
}
